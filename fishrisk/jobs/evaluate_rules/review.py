"""What a committee reads of an evaluation of rules: its tables, and what was simulated."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd

from fishrisk.assessment.retrospective import RHO_RANGE
from fishrisk.jobs.evaluate_rules import choices
from fishrisk.jobs.evaluate_rules.answer import LEVELS, verdict
from fishrisk.jobs.levels import Levels
from fishrisk.jobs.wording import amount, catches, signed
from fishrisk.mse.comparison import Objectives, Runs
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.scenarios import Scenario
from fishrisk.mse.stock_model import StockModel
from fishrisk.mse.trajectories import Trajectories
from fishrisk.plots.closed_loop import MAX_COLUMNS
from fishrisk.runs.report import Report

_MEASURES = {
    "catch": "catch (t)",
    "icv_pct": "catch change (%)",
    "ssb": "SSB ({})",
    **{f"risk{n}_pct": f"risk {n} (%)" for n in (1, 2, 3)},
}


def describe_model(model: OperatingModel | StockModel) -> str:
    first = model.years[0]
    span = f"{len(model.replicates):,} replicates run from {first} to {model.years[-1]}"
    if isinstance(model, StockModel):
        fixed = catches(model.decided)
        return (
            f"{span}{fixed and f', with fixed catches of {fixed}'}. F is the multiplier on the "
            f"file's selectivity, and SSB is in {model.stock.ssb_unit}."
        )
    curves = {"hockey_stick": "hockey stick", "beverton_holt": "Beverton-Holt curve"}
    curve = curves.get(model.curve, "Ricker curve")
    catch, biology = model.first_catch, model.biology_years
    taken = "what the last year's F takes" if catch is None else f"{amount(catch)} t"
    said = (
        f"{span}. The catch of {first} is {taken}, and advice applies after that. Biology is drawn "
        f"from {biology[0]}–{biology[-1]}, and recruitment follows a {curve} fitted to "
        f"{model.first_recruitment_year}–{first - 1}."
    )
    return " ".join([said, *model.notes])


def levels_table(levels: Levels) -> pd.DataFrame:
    rows = [(label, getattr(levels, key), levels.basis[key]) for key, label in LEVELS.items()]
    rows.append(("Bmsy", levels.ssb_msy, "where the stock settles at the limit F"))
    return pd.DataFrame(rows, columns=["level", "value", "basis"], dtype=object)


def rules_table(procedures: Mapping[str, Procedure], ssb_unit: str = "t") -> pd.DataFrame:
    rows = [
        (name, choices.describe_rule(p.rule, ssb_unit), choices.describe_circumstances(p))
        for name, p in procedures.items()
    ]
    return pd.DataFrame(rows, columns=["rule", "advises", "applied"])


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
            "Btrigger": amount(row["b_trigger"]),
            "catch in the search (t)": amount(row["grid_catch"]),
            "risk in the search (%)": f"{row['grid_risk_pct']:.1f}",
            "final catch (t)": _with_error(row, "catch"),
            "final risk (%)": _with_error(row, "risk_pct"),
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


def pages(runs: Runs) -> Iterator[tuple[float, dict[str, Trajectories]]]:
    """The runs of the lowest and the highest bias, in groups that fit across a page."""
    biases = [run.procedure.bias for _, run in runs]
    for bias in sorted({min(biases), max(biases)}):
        own = [(name, run) for name, run in runs if run.procedure.bias == bias]
        for group in np.array_split(range(len(own)), -(-len(own) // MAX_COLUMNS)):
            yield bias, dict(own[i] for i in group)


def show_performance(
    report: Report, runs: Runs, table: pd.DataFrame, objectives: Objectives
) -> None:
    """Keep `compare`'s table, the trajectories and the incidents, and show each period."""
    unit, found = runs[0][1].ssb_unit, incidents(runs)
    report.table("performance", table, "Every measure, by rule, bias and period.", show=False)
    report.table("by_year", by_year(runs, objectives.b_lim), "Medians and 90% ranges.", show=False)
    report.table("incidents", found, "Failed fits and capped catches.", show=False)
    for period, (first, last) in reversed([*objectives.periods.items()]):
        shown, caption = committee_table(table, period, unit), f"The {period} term, {first}–{last}."
        if period == objectives.judged:
            report.show(shown, f"{caption} The verdict is on risk {objectives.risk}.", name=period)
        else:
            report.show(shown.drop(columns="verdict"), caption, name=period)
    report.say(
        f"Failed fits, where the last advice stands: {found['failed'].sum():,}. Catches that fell "
        f"short because F reached its cap: {found['capped'].sum():,}. No replicate is dropped, and "
        "tables/incidents.csv lists each case."
    )


def show_scenarios(
    report: Report, scenarios: Iterable[Scenario], table: pd.DataFrame, objectives: Objectives
) -> None:
    """Keep `compare`'s table of the scenarios, and show each rule's catch in each."""
    report.table("scenarios", table, "Every measure, by rule, scenario and period.", show=False)
    rows = table[table["period"] == objectives.judged]
    catch = rows.pivot_table("catch", "scenario", "rule", sort=False).map(amount)
    words = pd.Series({s.name: choices.describe_scenario(s) for s in scenarios})
    shown = pd.concat([words.rename("what happens"), catch], axis=1).rename_axis("scenario")
    caption = "The scenarios, and each rule's median long-term catch (t), reported or not."
    report.show(shown, caption, name="catch_by_scenario")


def show_retrospective(
    report: Report, runs: Mapping[str, Trajectories], objectives: Objectives
) -> None:
    """By scenario and period: how wrong the refitted assessment is, and what its peels show."""
    rows = []
    for (scenario, run), (period, years) in product(runs.items(), objectives.periods.items()):
        seen = run.to_frame().query(f"{years[0]} <= year <= {years[1]}")
        seen["ssb_error_pct"] = 100 * (seen["estimated_ssb"] / seen["ssb"] - 1)
        row = {n: seen[n].dropna().median() for n in ("ssb_error_pct", "rho_ssb", "rho_fbar")}
        outside = 100 * (~seen["rho_ssb"].dropna().between(*RHO_RANGE)).mean()
        rows.append({"scenario": scenario, "period": period, **row, "rho_outside_pct": outside})
    caption = (
        "Medians of the error in the last assessed SSB and of Mohn's rho, and the share of "
        f"assessments whose rho for SSB is outside {RHO_RANGE[0]:.2f} to {RHO_RANGE[1]:.2f}."
    )
    digits = {"ssb_error_pct": 0, "rho_ssb": 2, "rho_fbar": 2, "rho_outside_pct": 0}
    report.table("retrospective", pd.DataFrame(rows), caption, digits=digits)


def show_tuning(report: Report, grid: pd.DataFrame, attempts: pd.DataFrame) -> None:
    report.table("grid", grid, "Every hockey stick of the search.", show=False)
    report.table("tuned", attempts, "The best of the search, in its final run.", show=False)
    if len(attempts):
        report.show(tuning_table(attempts, "long"), "The best of the search.", name="tuning")
