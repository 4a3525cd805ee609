"""A `Stock` from a Stock Synthesis run, checked against the run's own forecast."""

import warnings
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.advice.rules import ControlRule
from fishrisk.errors import InputError
from fishrisk.io.ss3 import biology, checking, mixes, recovery, settings
from fishrisk.io.ss3.choosing import UNREADABLE, best_reading, in_words
from fishrisk.io.ss3.forecast_file import NAMES, read_forecast_file
from fishrisk.io.ss3.population import Run
from fishrisk.io.ss3.results import SS3Results, prints_last_season, results_of
from fishrisk.io.ss3.sections import ReportText, files_in
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.io.text import PathLike
from fishrisk.population.agreement import worst_misses
from fishrisk.population.history import StockHistory
from fishrisk.population.stock import Stock


class CannotProject(InputError):
    """A sound run that has too little detail to project, with what it gives all the same.

    `forecast` holds its own `ssb`, `ofl` and `catch` by year from `year`, and `ofl_cv` is the CV
    of the first OFL. `rule` is its control rule, if a forecast.ss states one, and `pacific` the
    name of the Pacific Council's rule that it follows.
    """

    reason = name = ""
    year = 0
    forecast = pd.DataFrame()
    ofl_cv = np.nan
    rule: ControlRule | None = None
    pacific: str | None = None


def read_ss3(path: PathLike, *, relative_f_years: tuple[int, int] | None = None) -> Stock:
    """The stock at the start of the first forecast year of a Stock Synthesis run.

    `path` is a Report.sso (versions 3.03 to 3.30, gzipped or not) or the folder that holds it.
    Numbers are in thousands, catch is dead catch in tonnes, and `f` is the sum of the fleets' F.

    The run's forecast settings come from a forecast.ss beside the report, or else from what the
    report shows. The forecast is then repeated: `Stock.agreement` has the comparison, and a
    difference of more than 1% draws a warning.

    With `relative_f_years=(first, last)`, the mean fleet mix of those years and the forecast's
    selectivity serve reference points and projections alike, in place of the run's own.
    """
    stock, _, doubts = stock_and_results(path, relative_f_years)
    if doubts:
        warnings.warn(f"{ReportText.find(path)}: {' '.join(doubts)}", stacklevel=2)
    return replace(stock, notes=(*doubts, *stock.notes))


def stock_and_results(
    path: PathLike, relative_f_years: tuple[int, int] | None = None
) -> tuple[Stock, SS3Results, list[str]]:
    """`read_ss3`, with the run's own results, and its warnings apart from its notes."""
    report = ReportText(path)
    results = results_of(report)
    _refuse_broken(report, results)
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused, or shows as a miss
            run = Run(AgeTables(report), results)
            stock, reading, doubts = best_reading(run)
            msy, msy_note = checking.two_msys(stock, reading.points)
    except UNREADABLE as error:
        raise _cannot_project(report, results, in_words(error)) from error
    misses = checking.disagreements(run, stock)
    own = _own_forecast(results).assign(ofl=run.ofl)
    if results.version.startswith("3.0") and "ofl" in set(
        worst_misses(stock.agreement)["quantity"]
    ):
        own["ofl"] = np.nan  # they are catches, as the disagreement says
    notes = [*run.notes, *stock.notes, *_remarks(run, reading), *filter(None, [msy_note])]
    forecast = replace(reading.forecast, table=own, msy=msy, msy_note=msy_note)
    stock = replace(stock, forecast=forecast, disagreements=tuple(misses), notes=tuple(notes))
    if relative_f_years is not None:
        stock, doubt = _with_chosen_mix(stock, run.tables, relative_f_years)
        doubts += doubt
    return stock, results, [*misses, *doubts]


def _own_forecast(results: SS3Results) -> pd.DataFrame:
    """The run's own `catch`, `ssb` and `ofl`, by forecast year."""
    own = {"catch": results.forecast_catch, "ssb": results.ssb, "ofl": results.ofl}
    table = pd.DataFrame({name: frame["value"] for name, frame in own.items()})
    table = table.loc[results.end_year + 1 :]
    return table[table[["catch", "ofl"]].notna().any(axis=1).cummin()]


def _refuse_broken(report: ReportText, results: SS3Results) -> None:
    reason, catches = "", _own_forecast(results)[["catch", "ofl"]]
    negative = catches[(catches < -1e-3 * catches.max().max()).any(axis=1)]
    if len(negative):
        year, lowest = negative.index[0], negative.iloc[0].min()
        reason = f"its forecast has negative catches ({lowest:,.0f} t in {year})"
    elif not (results.series("ssb").value > 1e-100).any() and results.unfished_ssb < 1e-100:
        reason = (
            "its results are all zeros, as in the Report.sso that an MCMC leaves behind. Give the "
            "best fit's, or this folder's derived_posteriors.sso as an ensemble"
        )
    if reason:
        raise InputError(f"{report.path}: the run is broken: {reason}")


def _cannot_project(report: ReportText, results: SS3Results, cause: str) -> CannotProject:
    words, own, rule, pacific = report.named(cause), _own_forecast(results), None, None
    seasons = int(report.stated(r"N_seasons:?\s+(\d{1,2})") or 1)
    if prints_last_season(results.version, seasons):
        own["ofl"] = np.nan
    fleets = report.stated(r"Catch_units\S*:(.*)").split()
    areas = set(report.stated(r"fleet_area:(.*)").split())
    for path in files_in(report.path.parent, *NAMES):
        with suppress(InputError):
            file = read_forecast_file(path, results.version, len(fleets), seasons, len(areas))
            if file.years == len(own) and rule is None:
                rule = ControlRule(**settings.rule_of(file, results))
                pacific = settings.pacific_rule(file.spr_target, rule) if file.limit == 1 else None
                if file.limit in (0, 4, 5) and file.years:
                    words += ". Its forecast is at a recent or given F, so its OFLs are no limits"
    ofls = [f"{value:,.6g} t in {year}" for year, value in own["ofl"].dropna().head(12).items()]
    error = CannotProject(words + f". Its own OFLs are {', '.join(ofls)}" * bool(ofls))
    error.reason = words.removeprefix(str(report.path)).lstrip(":, ")
    error.name, error.year, error.forecast = results.name, results.end_year + 1, own
    error.ofl_cv, error.rule, error.pacific = results.ofl_cv, rule, pacific
    return error


def _remarks(run: Run, reading: settings.Reading) -> list[str]:
    stock, notes = reading.stock, []
    if run.results.ssb.se.isna().all():
        unknown = ", and so is which of its forecast catches were fixed"
        unknown *= reading.forecast.source == recovery.SOURCE
        notes.append(f"The run has no standard errors, so its uncertainty is unknown{unknown}.")
    if stock.spr_target is None:
        notes.append("The report shows no SPR target, so a named rule takes Fmsy as its limit.")
    if stock.held_f is not None:
        held = dict.fromkeys(np.array(stock.fleets)[stock.held_f > 0])
        notes.append(f"The F of {', '.join(held)} is held as in the run, whatever the rule says.")
    levels = [stock.in_year(year).recruit_level for year in run.forecast_years or [stock.year]]
    if not stock.recruits_follow_curve or set(levels) != {1}:
        times = " to ".join(dict.fromkeys(f"{level:.3g}" for level in (min(levels), max(levels))))
        base = "the stock-recruit curve" if stock.recruits_follow_curve else "R0"
        notes.append(f"As in the run's forecast, projected recruits are {times} times {base}.")
    if (reading.printed_recruits != 1).any():
        notes.append(
            "The run sets its OFLs and catches from recruits with no bias adjustment or deviation, "
            "and prints spawning output from recruits with them. Projections follow the first, so "
            "their later spawning output is not the report's; the agreement repeats both."
        )
    if run.last_season_only:
        notes.append(
            "This version prints only the last season's catch as its OFL; ours is the year's."
        )
    return notes


def _with_chosen_mix(stock: Stock, tables: AgeTables, years: Any) -> tuple[Stock, list[str]]:
    if not isinstance(years, tuple | list) or len(years) != 2:
        raise InputError(f"relative_f_years must be (first, last); got {limits.shown(years)}")
    name = f"{tables.report.path}: a year of relative_f_years"
    first = limits.whole(name, years[0], tables.start_year, tables.years[-1])
    last = limits.whole(name, years[1], first, tables.years[-1])
    if (mix := mixes.mean_mix(stock, tables, first, last)) is None:
        raise InputError(f"{tables.report.path}: no fleet fished in {first}-{last}")
    fishery = ("relative_f", "selectivity", "selected_weight")
    benchmark = {name: value for name, value in stock.benchmark.items() if name not in fishery}
    notes = [
        note for note in stock.notes if not note.startswith(("The fleet mix", "As in the report"))
    ]
    same = np.allclose(mix.shares, stock.relative_f, atol=5e-3) and len(benchmark) == len(
        stock.benchmark
    )
    changed = settings.with_mixes(replace(stock, benchmark=benchmark), mix, mix, notes)
    if (own := stock.forecast) and own.basis.endswith("(SPR)") and own.f and not same:
        changed = replace(changed, forecast=replace(own, f=None, spr=stock.spr_target))
    doubt = (
        "The run used other years for its fleet mix or selectivity, so these results are not its "
        "own. The agreement is that of the run's years."
    )
    return replace(changed, current_f=stock.current_f, notes=tuple(notes)), [doubt] * (not same)


def read_ss3_history(path: PathLike) -> StockHistory:
    """The estimates of every year of a Stock Synthesis run, to project from past years."""
    report = ReportText(path)
    results = results_of(report)
    _refuse_broken(report, results)
    return history_of(AgeTables(report), results)


def history_of(tables: AgeTables, results: SS3Results) -> StockHistory:
    run = Run(tables, results)
    # Projections from past years compare assessments, so each takes its curve in the plain form.
    curve = run.stock.recruitment and replace(run.stock.recruitment, flat_top=False, offset=0.0)
    stock = replace(run.stock, recruitment=curve, notes=tuple(run.notes))
    years = np.arange(tables.start_year, stock.year + 1)
    past = slice(tables.at(tables.start_year), tables.at(stock.year))
    first = tables.first_age
    fecundity = np.pad(stock.fecundity, ((0, 0), (first, 0)))
    weight = biology.mature_weight(tables, results, fecundity)
    return StockHistory(
        stock=stock,
        years=years,
        numbers=np.concatenate([tables.numbers[past, :, first:], stock.numbers[None]]),
        fleet_f=np.vstack([tables.fleet_f[past], stock.current_f * stock.relative_f]),
        recruit_se=results.recruitment_deviations.se.reindex(years).to_numpy(),
        mature_weight=None if weight is None else weight[:, first:],
    )
