"""An evaluation of rules in sentences, which share one `verdict` and so never disagree."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fishrisk.jobs.evaluate_rules.subject import Subject
from fishrisk.jobs.levels import Levels
from fishrisk.jobs.wording import amount, and_list, biomass
from fishrisk.mse.comparison import Objectives
from fishrisk.mse.grid import best_rules
from fishrisk.mse.ices_points import GIVEN
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.performance import risk_error
from fishrisk.mse.stock_model import StockModel

ENOUGH_REPLICATES = 1000  # as in Goto et al. (2022): a risk of 5% then has an error of 0.7 points
LEVELS = {"b_lim": "Blim", "b_trigger": "Btrigger", "f_target": "Ftarget", "f_limit": "Limit F"}
_RISKS = {1: "the mean yearly chance", 2: "the chance of any year", 3: "the highest yearly chance"}
SAFE, UNSAFE = "precautionary", "not precautionary"
_NEAR, _ROUGH = "too near the limit to call", "under the limit but not confirmed by refits"


def _standing(row: pd.Series) -> str:
    if row["too_close"]:
        return _NEAR
    if not row["precautionary"]:
        return UNSAFE
    return _ROUGH if row.get("rough") else SAFE


def verdict(row: pd.Series) -> str:
    """On one run. A sentence about several groups them by their `_standing`."""
    side = "under" if row["precautionary"] else "over"
    fuller = {
        _NEAR: f"{side} the limit, but too near to call",
        _ROUGH: "under the limit, but not confirmed by refits",
    }
    return fuller.get(_standing(row), _standing(row))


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
    first, *said = headline(subject.name, table, attempts, objectives, levels.ssb_unit)
    doubts = [*subject.cautions, *cautions(table, levels, objectives), *levels.notes]
    if across is not None:
        said += across_scenarios(across, objectives)
        if failed := _judged(across, objectives)["failed_fits"].sum():
            doubts.append(f"Failed fits in the scenarios: {failed:,}.")
    if attempts is not None:
        doubts += tuning_cautions(attempts, *sides, levels.f_limit)
    if assumed := defaults(levels) + describe_error(model):
        said.append(" ".join(assumed))
    if doubts:
        said.append(" ".join(["Cautions.", *doubts]))
    return [f"{subject.doubt} {first}".strip(), *said]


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
    said = []
    for bias, rows in _judged(table, objectives).groupby("bias"):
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


def _under(bias: float) -> str:
    if not bias:
        return "with no bias in the assessment"
    way = "over" if bias > 0 else "under"
    return f"if assessments {way}state the stock by {100 * abs(bias):.3g}%"


def _judged(table: pd.DataFrame, objectives: Objectives) -> pd.DataFrame:
    """The rows of `compare` for the judged period, each with its run's risk in the first."""
    run = ["rule", "bias", "scenario"]
    early = table[table["period"] == next(iter(objectives.periods))].set_index(run)["risk_pct"]
    return table[table["period"] == objectives.judged].join(early.rename("early_risk_pct"), on=run)


def _listed(rows: pd.DataFrame, objectives: Objectives) -> str:
    labels = rows.apply(_standing, axis=1)
    words = "; ".join(
        f"{and_list(names)} {'is' if len(names) == 1 else 'are'} {label}"
        for label in (SAFE, _NEAR, _ROUGH, UNSAFE)
        if len(names := rows["rule"][labels == label])
    )
    if (safe := rows[labels == SAFE]).empty:
        row = rows.loc[rows["risk_pct"].idxmin()]
        best = f"The least risky, {row['rule']}," if len(rows) > 1 else "It"
        return f"{words}. {best} gives {_outcome(row, row['early_risk_pct'], objectives)}."
    row = safe.loc[safe["catch"].idxmax()]
    near = and_list(safe["rule"][safe["catch"] >= row["catch"] - row["catch_se"]].drop(row.name))
    ties = near and f" The catch of {near} is within a standard error of that."
    best = "Of the precautionary rules {} gives most:" if len(safe) > 1 else "{} gives"
    outcome = _outcome(row, row["early_risk_pct"], objectives)
    return f"{words}. {best.format(row['rule'])} {outcome}.{ties}"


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
        outcome += f" in its worst scenario, {row['scenario']} (the catch is the base case's)"
    if not row["precautionary"]:
        return f"No tuned rule was confirmed: with full refits, {rule} gave {outcome}."
    tuned = "hockey stick tuned for the worst case" if worst else "tuned hockey stick"
    return f"The {tuned} has {rule}, and is {verdict(row)}: {outcome}."


def across_scenarios(table: pd.DataFrame, objectives: Objectives) -> list[str]:
    """Each rule's worst case, from `compare` of `run_scenarios`."""
    parts = []
    for name, own in _judged(table, objectives).groupby("rule", sort=False):
        row = own.sort_values(["risk_pct", "rough"], ascending=[False, True]).iloc[0]
        where = f" with {row['scenario']}" if row["risk_pct"] else ""
        words = verdict(row).replace(UNSAFE, "over the limit")
        if words == SAFE:
            words += f" in all; at most {own['early_risk_pct'].max():.1f}% in the short term"
        parts.append(f"{name} {row['risk_pct']:.1f}%{where} ({words})")
    count = table["scenario"].nunique() - 1
    opening = f"Across {count} further scenario{'s' * (count > 1)}, with no bias imposed"
    return [f"{opening}, each rule's highest risk is: {'; '.join(parts)}."]


def defaults(levels: Levels) -> list[str]:
    """The levels that were not given, since each changes the advice."""
    parts = []
    for key, label in LEVELS.items():
        value, basis = getattr(levels, key), levels.basis[key]
        if basis != GIVEN and (key, value) != ("f_limit", levels.f_target):
            shown = biomass(value, levels.ssb_unit) if key.startswith("b_") else f"{value:.3g}"
            parts.append(f"{label} {shown} ({basis})")
    return [f"Not given, and so assumed: {'; '.join(parts)}."] if parts else []


def cautions(table: pd.DataFrame, levels: Levels, objectives: Objectives) -> list[str]:
    """What limits the trust that an evaluation deserves."""
    rows, said = _judged(table, objectives), []
    if (count := rows["replicates"].min()) < ENOUGH_REPLICATES:
        limit = objectives.risk_limit
        said.append(
            f"With {count} replicates, a risk of {limit:g}% has a standard error of up to "
            f"{risk_error(limit, count):.1f} points. Use {ENOUGH_REPLICATES:,} for advice."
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
    for column, axis in (("f_target", np.unique(f_targets)), ("b_trigger", np.unique(b_triggers))):
        for side, edge in (("lowest", axis[0]), ("highest", axis[-1])):
            if len(axis) > 1 and edge and (tuned[column] == edge).any():
                said.append(
                    f"A tuned rule has the {side} {LEVELS[column]} of the grid, so a better one "
                    f"may lie beyond: widen {column}s."
                )
    return said
