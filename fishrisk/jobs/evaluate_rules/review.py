"""What a committee reads of an evaluation of rules: its tables, its answer and its cautions."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from fishrisk.jobs.catch_limits.review import amount
from fishrisk.jobs.evaluate_rules.choices import describe_circumstances, describe_rule
from fishrisk.mse.comparison import Objectives
from fishrisk.mse.grid import best_rules
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.performance import risk_error
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.reference import Levels
from fishrisk.mse.trajectories import Trajectories

ENOUGH_REPLICATES = 1000  # as in Goto et al. (2022): a risk of 5% then has an error of 0.7 points
_LEVELS = {"b_lim": "Blim", "b_trigger": "Btrigger", "f_limit": "Limit F", "f_target": "Ftarget"}
_RISKS = {1: "the mean yearly chance", 2: "the chance of any year", 3: "the highest yearly chance"}
_MEASURES = {
    "catch": "catch (t)",
    "icv_pct": "catch change (%)",
    "ssb": "SSB ({})",
    **{f"risk{n}_pct": f"risk {n} (%)" for n in (1, 2, 3)},
}

Runs = Iterable[tuple[str, Trajectories]]


def describe_model(model: OperatingModel) -> str:
    first, biology = model.years[0], model.biology_years
    curve = {"hockey_stick": "hockey stick", "beverton_holt": "Beverton-Holt curve"}
    catch = model.first_catch
    taken = "what the last year's F takes" if catch is None else f"{amount(catch)} t"
    return " ".join(
        [
            f"{len(model.replicates):,} replicates run from {first} to {model.years[-1]}. The "
            f"catch of {first} is {taken}, and advice applies after that. Biology is drawn from "
            f"{biology[0]}–{biology[-1]}, and recruitment follows a "
            f"{curve.get(model.curve, 'Ricker curve')} fitted to {model.first_recruitment_year}–"
            f"{first - 1}.",
            *model.notes,
        ]
    )


def levels_table(levels: Levels) -> pd.DataFrame:
    rows = [(label, getattr(levels, key), levels.basis[key]) for key, label in _LEVELS.items()]
    rows.append(("Bmsy", levels.ssb_msy, "where the stock settles at the limit F"))
    return pd.DataFrame(rows, columns=["level", "value", "basis"], dtype=object)


def rules_table(procedures: Mapping[str, Procedure]) -> pd.DataFrame:
    return pd.DataFrame(
        {"rule": name, "advises": describe_rule(p.rule), "applied": describe_circumstances(p)}
        for name, p in procedures.items()
    )


def signed(bias: float) -> str:
    return f"{100 * bias:+.3g}%" if bias else "0%"


def verdict(row: pd.Series) -> str:
    if row["too_close"]:
        return f"{'under' if row['precautionary'] else 'over'} the limit, but too near to call"
    return "precautionary" if row["precautionary"] else "not precautionary"


def committee_table(table: pd.DataFrame, period: str, ssb_unit: str = "t") -> pd.DataFrame:
    """One period of `compare`'s table, as text: each measure ± its Monte Carlo standard error."""
    rows = table[table["period"] == period]
    shown = {"rule": rows["rule"], "bias": rows["bias"].map(signed)}
    for name, label in _MEASURES.items():
        shown[label.format(ssb_unit)] = [_with_error(row, name) for _, row in rows.iterrows()]
    return pd.DataFrame(shown | {"verdict": rows.apply(verdict, axis=1)})


def tuning_table(attempts: pd.DataFrame, period: str) -> pd.DataFrame:
    """The result of `confirm`, as text."""
    return pd.DataFrame(
        {
            "bias": signed(row["bias"]),
            "Ftarget": f"{row['f_target']:g}",
            "Btrigger (t)": amount(row["b_trigger"]),
            "catch in the search (t)": amount(row["grid_catch"]),
            "risk in the search (%)": f"{row['grid_risk_pct']:.1f}",
            "catch with refits (t)": _with_error(row, "catch"),
            "risk with refits (%)": _with_error(row, "risk_pct"),
            "catch change (%)": _with_error(row, f"{period}_icv_pct"),
            "failed fits": row["failed_fits"],
            "capped catches": row["capped_catches"],
            "verdict": verdict(row),
        }
        for _, row in attempts.iterrows()
    )


def _with_error(row: pd.Series, name: str) -> str:
    value, se = row[name], row[f"{name}_se"]
    written = "{:.1f}".format if name.endswith("pct") else amount
    if np.isinf(value):
        return "unbounded"  # most years reopen a closed fishery
    return f"{written(value)}\xa0±\xa0{written(se)}" if np.isfinite(se) else written(value)


def by_year(runs: Runs, b_lim: float) -> pd.DataFrame:
    """For each run and year: the median and 90% range of SSB, F and catch, and the risk."""
    frames = []
    for name, run in runs:
        columns = {"rule": name, "bias": run.procedure.bias, "year": run.years}
        for measure in ("ssb", "fbar", "catch"):
            quantiles = np.quantile(getattr(run, measure), [0.5, 0.05, 0.95], axis=0)
            names = (measure, f"{measure}_low", f"{measure}_high")
            columns |= dict(zip(names, quantiles, strict=True))
        frames.append(pd.DataFrame(columns).assign(risk_pct=100 * (run.ssb < b_lim).mean(axis=0)))
    return pd.concat(frames, ignore_index=True)


def incidents(runs: Runs) -> pd.DataFrame:
    """Every failed fit and capped catch, by rule, bias, replicate and year."""
    frames = [run.incidents().assign(rule=name, bias=run.procedure.bias) for name, run in runs]
    columns = ["rule", "bias", "replicate", "year", "failed", "capped"]
    return pd.concat(frames, ignore_index=True)[columns]


def headline(
    name: str, table: pd.DataFrame, attempts: pd.DataFrame | None, objectives: Objectives
) -> list[str]:
    """The answer in plain sentences, from `compare` and, if rules were tuned, `confirm`."""
    first, last = objectives.periods[objectives.judged]
    said = [
        f"For {name}, a rule counts as precautionary if {_RISKS[objectives.risk]} of SSB below "
        f"{amount(objectives.b_lim)} t in {first}–{last} (ICES risk {objectives.risk}) is at most "
        f"{objectives.risk_limit:g}%."
    ]
    for bias, rows in table[table["period"] == objectives.judged].groupby("bias"):
        safe = rows[rows["precautionary"]]
        ties = ""
        if safe.empty:
            row = rows.loc[rows["risk_pct"].idxmin()]
            words = f"no listed rule is precautionary. The least risky is {row['rule']}"
        else:
            row = safe.loc[safe["catch"].idxmax()]
            words = (
                f"{len(safe)} of the {len(rows)} listed rules {'is' if len(safe) == 1 else 'are'} "
                f"precautionary, and of those {row['rule']} has the highest median catch"
            )
            near = safe["rule"][safe["catch"] >= row["catch"] - row["catch_se"]].drop(row.name)
            if len(near):
                ties = f" Within a standard error of that catch: {', '.join(near)}."
        words = f"{_under(bias)}, {words}: {_outcome(row)}.{ties}"
        if attempts is not None:
            words += " " + _tuned(attempts[attempts["bias"] == bias])
        said.append(words)
    return said


def _under(bias: float) -> str:
    if not bias:
        return "With no bias in the assessment"
    return (
        f"If assessments {'over' if bias > 0 else 'under'}state the stock by {100 * abs(bias):.3g}%"
    )


def _outcome(row: pd.Series) -> str:
    doubt = " (too near the limit to call)" if row["too_close"] else ""
    return f"{amount(row['catch'])} t a year at a risk of {row['risk_pct']:.1f}%{doubt}"


def _tuned(attempts: pd.DataFrame) -> str:
    if attempts.empty:
        return "No hockey stick of the search is precautionary, so there is no tuned rule."
    row = attempts.iloc[-1]
    rule = f"Ftarget {row['f_target']:g} and Btrigger {amount(row['b_trigger'])} t"
    if row["precautionary"]:
        return f"The tuned hockey stick has {rule}. With full refits it gives {_outcome(row)}."
    return f"No tuned rule was confirmed: with full refits, {rule} gave {_outcome(row)}."


def cautions(table: pd.DataFrame, levels: Levels, objectives: Objectives) -> list[str]:
    """What limits the trust that an evaluation deserves."""
    rows, said = table[table["period"] == objectives.judged], []
    if (count := rows["replicates"].min()) < ENOUGH_REPLICATES:
        limit = objectives.risk_limit
        said.append(
            f"With {count} replicates, a risk of {limit:g}% has a standard error of up to "
            f"{risk_error(limit, count):.1f} points. "
            f"Use {ENOUGH_REPLICATES:,} for advice."
        )
    if levels.basis["b_lim"] != "as given":
        said.append(f"No Blim was given, so {levels.basis['b_lim']} stands in for it.")
    if (highest := max(rows["ssb"].max(), levels.ssb_msy)) > 1.25 * levels.ssb_highest:
        said.append(
            f"Bmsy or a rule's median SSB reaches {amount(highest)} t, and the stock has never "
            f"been seen above {amount(levels.ssb_highest)} t. Recruitment there is extrapolated."
        )
    for column, words in (
        ("failed_fits", "the fit failed, so the last advice stood"),
        ("capped_catches", "the stock could not yield the advised catch"),
    ):
        if total := rows[column].sum():
            names = ", ".join(rows["rule"][rows[column] > 0].unique())
            said.append(f"In {total:,} replicate-years {words} ({names}).")
    return said


def tuning_cautions(
    attempts: pd.DataFrame, f_targets: Sequence[float], b_triggers: Sequence[float], f_limit: float
) -> list[str]:
    """On a tuned rule that lies on a side of the grid, or aims above the limit F."""
    said, tuned = [], best_rules(attempts)
    if (tuned["f_target"] > f_limit).any():
        said.append(f"A tuned Ftarget is above the limit F of {f_limit:.3g}; only risk limits it.")
    for column, label, axis in (
        ("f_target", "Ftarget", np.unique(f_targets)),
        ("b_trigger", "Btrigger", np.unique(b_triggers)),
    ):
        for side, edge in (("lowest", axis[0]), ("highest", axis[-1])):
            if len(axis) > 1 and edge and (tuned[column] == edge).any():
                said.append(
                    f"A tuned rule has the {side} {label} of the grid, so a better one may lie "
                    f"beyond: widen {column}s."
                )
    return said
