"""An evaluation of rules in sentences, which share one `verdict` and so never disagree."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishrisk.jobs.catch_limits.review import amount
from fishrisk.jobs.evaluate_rules.subject import Subject
from fishrisk.mse.comparison import Objectives
from fishrisk.mse.grid import best_rules
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.performance import risk_error
from fishrisk.mse.reference import GIVEN, Levels
from fishrisk.mse.stock_model import StockModel

ENOUGH_REPLICATES = 1000  # as in Goto et al. (2022): a risk of 5% then has an error of 0.7 points
LEVELS = {"b_lim": "Blim", "b_trigger": "Btrigger", "f_target": "Ftarget", "f_limit": "Limit F"}
_RISKS = {1: "the mean yearly chance", 2: "the chance of any year", 3: "the highest yearly chance"}
SAFE, UNSAFE = "precautionary", "not precautionary"


def verdict(row: pd.Series) -> str:
    if row["too_close"]:
        return f"{'under' if row['precautionary'] else 'over'} the limit, but too near to call"
    if row["precautionary"] and row.get("rough"):
        return "under the limit, but not confirmed by refits"
    return SAFE if row["precautionary"] else UNSAFE


def conclude(
    subject: Subject,
    model: OperatingModel | StockModel,
    levels: Levels,
    objectives: Objectives,
    table: pd.DataFrame,
    across: pd.DataFrame | None,
    attempts: pd.DataFrame | None,
    sides: tuple[Sequence[float], Sequence[float]],
) -> list[str]:
    """The whole answer: the verdicts, the scenarios, what was assumed, and the cautions."""
    said = headline(subject.name, table, attempts, objectives, levels.ssb_unit)
    said[0] = f"{subject.doubt} {said[0]}".strip()
    doubts = [*subject.cautions, *cautions(table, levels, objectives), *levels.notes]
    if across is not None:
        said += across_scenarios(across, objectives)
        if failed := across["failed_fits"][across["period"] == objectives.judged].sum():
            doubts.append(f"Failed fits in the scenarios: {failed:,}.")
    if attempts is not None:
        doubts += tuning_cautions(attempts, *sides, levels.f_limit)
    assumed = " ".join([*defaults(levels), *describe_error(model)])
    return [*said, *[assumed] * bool(assumed), *[f"Cautions. {' '.join(doubts)}"] * bool(doubts)]


def describe_error(model: OperatingModel | StockModel) -> list[str]:
    """What stands in for the assessment, where there are no data to refit."""
    if isinstance(model, OperatingModel):
        return []
    start = f"have an error of {model.start_sigma:.2g}, that of the file's OFL"
    return [
        "A stock file has no data to assess again, so managers see the true stock with a stated "
        f"error: sigma {model.assessment_sigma:.3g}, autocorrelation "
        f"{model.assessment_autocorrelation:g}, besides any bias. The starting numbers "
        f"{start if model.start_sigma else 'are taken as known, which understates short-term risk'}"
        f". Recruitment has an SD of {model.recruitment_sigma:.3g} and an autocorrelation of "
        f"{model.recruitment_autocorrelation:.2g}.",
        *model.notes,
    ]


def headline(
    name: str,
    table: pd.DataFrame,
    attempts: pd.DataFrame | None,
    objectives: Objectives,
    ssb_unit: str = "t",
) -> list[str]:
    """A paragraph for each bias, from `compare` and, if rules were tuned, `confirm`."""
    first, last = objectives.periods[objectives.judged]
    early = table[table["period"] == next(iter(objectives.periods))].set_index(["rule", "bias"])
    table = table.join(early["risk_pct"].rename("early_risk_pct"), on=["rule", "bias"])
    said = []
    for bias, rows in table[table["period"] == objectives.judged].groupby("bias"):
        words = f"{_under(bias)}, {_listed(rows, objectives)}"
        if attempts is not None:
            words += " " + _tuned(attempts[attempts["bias"] == bias], objectives, ssb_unit)
        said.append(words)
    said[0] = (
        f"For {name}, {said[0]} Precautionary means that {_RISKS[objectives.risk]} of SSB below "
        f"{biomass(objectives.b_lim, ssb_unit)} in {first}–{last} (ICES risk {objectives.risk}) is "
        f"at most {objectives.risk_limit:g}%."
    )
    return [words[0].upper() + words[1:] for words in said]


def biomass(value: float, unit: str) -> str:
    return f"{amount(value)} {unit if unit.split()[0] == 't' else f'({unit})'}"


def _under(bias: float) -> str:
    if not bias:
        return "with no bias in the assessment"
    way = "over" if bias > 0 else "under"
    return f"if assessments {way}state the stock by {100 * abs(bias):.3g}%"


def _listed(rows: pd.DataFrame, objectives: Objectives) -> str:
    verdicts = rows.apply(verdict, axis=1)
    safe, unsafe = rows[verdicts == SAFE], rows[verdicts == UNSAFE]
    groups = {
        SAFE: safe,
        "too near the limit to call": rows[rows["too_close"]],
        "under the limit but not confirmed by refits": rows[verdicts.str.endswith("refits")],
        UNSAFE: unsafe,
    }
    words = "; ".join(
        f"{_names(group['rule'])} {'is' if len(group) == 1 else 'are'} {label}"
        for label, group in groups.items()
        if len(group)
    )
    if safe.empty:
        row = rows.loc[rows["risk_pct"].idxmin()]
        best = f"The least risky, {row['rule']}," if len(rows) > 1 else "It"
        return f"{words}. {best} gives {_outcome(row, row['early_risk_pct'], objectives)}."
    row = safe.loc[safe["catch"].idxmax()]
    near = safe["rule"][safe["catch"] >= row["catch"] - row["catch_se"]].drop(row.name)
    ties = f" The catch of {_names(near)} is within a standard error of that." if len(near) else ""
    best = (
        f"Of the precautionary rules {row['rule']} gives most:"
        if len(safe) > 1
        else f"{row['rule']} gives"
    )
    return f"{words}. {best} {_outcome(row, row['early_risk_pct'], objectives)}.{ties}"


def _names(names: Sequence[str] | pd.Series) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def _outcome(row: pd.Series, early_risk: float, objectives: Objectives) -> str:
    words = f"{amount(row['catch'])} t a year at a risk of {row['risk_pct']:.1f}%"
    if len(objectives.periods) == 1:
        return words
    name, (first, last) = next(iter(objectives.periods.items()))
    over = ", which is over the limit" if early_risk > objectives.risk_limit else ""
    return f"{words} ({early_risk:.1f}% in the {name} term, {first}–{last}{over})"


def _tuned(attempts: pd.DataFrame, objectives: Objectives, unit: str) -> str:
    if attempts.empty:
        return "No hockey stick of the search is under the limit, so there is no tuned rule."
    row = attempts.iloc[-1]
    rule = f"Ftarget {row['f_target']:g} and Btrigger {biomass(row['b_trigger'], unit)}"
    early = row[f"{next(iter(objectives.periods))}_risk{objectives.risk}_pct"]
    outcome, worst = _outcome(row, early, objectives), "scenario" in row
    if worst:
        outcome += f" in its worst scenario, {row['scenario']}"
    if not row["precautionary"]:
        return f"No tuned rule was confirmed: with full refits, {rule} gave {outcome}."
    tuned = "hockey stick tuned for the worst case" if worst else "tuned hockey stick"
    return f"The {tuned} has {rule}, and is {verdict(row)}: {outcome}."


def across_scenarios(table: pd.DataFrame, objectives: Objectives) -> list[str]:
    """Each rule's worst case, from `compare` of `run_scenarios`."""
    rows, parts = table[table["period"] == objectives.judged], []
    early = (
        table[table["period"] == next(iter(objectives.periods))].groupby("rule")["risk_pct"].max()
    )
    for name, own in rows.groupby("rule", sort=False):
        row = own.sort_values(["risk_pct", "rough"], ascending=[False, True]).iloc[0]
        where = f" with {row['scenario']}" if row["risk_pct"] else ""
        words = verdict(row)
        if words == SAFE:
            words += f" in all; at most {early[name]:.1f}% in the short term"
        else:
            words = words.replace(UNSAFE, "over the limit")
        parts.append(f"{name} {row['risk_pct']:.1f}%{where} ({words})")
    count = rows["scenario"].nunique() - 1
    opening = f"Across {count} further scenario{'s' * (count > 1)}, with no bias imposed"
    return [f"{opening}, each rule's highest risk is: {'; '.join(parts)}."]


def defaults(levels: Levels) -> list[str]:
    """The levels that were not given, since each changes the advice."""
    parts = [
        f"{label} {biomass(value, levels.ssb_unit) if key[0] == 'b' else f'{value:.3g}'} ({basis})"
        for key, label in LEVELS.items()
        for value, basis in [(getattr(levels, key), levels.basis[key])]
        if basis != GIVEN and (key, value) != ("f_limit", levels.f_target)
    ]
    return [f"Not given, and so assumed: {'; '.join(parts)}."] if parts else []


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
