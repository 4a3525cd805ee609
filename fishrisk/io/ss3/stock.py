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
from fishrisk.io.ss3 import recovery, settings
from fishrisk.io.ss3.checking import RECOVERED, Reading, explained
from fishrisk.io.ss3.forecast_file import NAMES, read_forecast_file
from fishrisk.io.ss3.mixes import mean_mix, with_mixes
from fishrisk.io.ss3.results import SS3Results, prints_last_season
from fishrisk.io.ss3.run import Run
from fishrisk.io.ss3.sections import ReportText, files_in, find_report
from fishrisk.io.text import PathLike
from fishrisk.population.agreement import TOLERANCE
from fishrisk.population.forecast import Forecast
from fishrisk.population.history import StockHistory
from fishrisk.population.stock import Stock

# An InputError is a ValueError. The others come of a layout that no report seen so far has had.
_UNREADABLE = (ValueError, LookupError, ArithmeticError)


class CannotProject(InputError):
    """A sound run that has too little detail to project, with what it gives all the same.

    `forecast` holds its own `ssb`, `ofl` and `catch` by year from `year`, and `ofl_cv` is the CV
    of the first OFL. `rule` is its control rule, if a forecast.ss states one, and `pacific` the
    name of the Pacific Council's rule that it follows.
    """

    reason: str
    name: str
    year: int
    forecast: pd.DataFrame
    ofl_cv: float
    rule: ControlRule | None
    pacific: str | None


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
        warnings.warn(f"{find_report(path)}: {' '.join(doubts)}", stacklevel=2)
    return replace(stock, notes=(*doubts, *stock.notes))


def stock_and_results(
    path: PathLike, relative_f_years: tuple[int, int] | None = None
) -> tuple[Stock, SS3Results, list[str]]:
    """`read_ss3`, with the run's own results, and its warnings apart from its notes."""
    report, results = _sound_report(path)
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused, or shows as a miss
            run = Run(report, results)
            reading, doubts = _best_reading(run)
            stock = explained(run, *reading)
    except _UNREADABLE as error:
        raise _cannot_project(report, results, _in_words(error)) from error
    if relative_f_years is not None:
        stock = _with_chosen_mix(run, stock, relative_f_years, doubts)
    return stock, results, [*stock.disagreements, *doubts]


def read_ss3_history(path: PathLike) -> StockHistory:
    """The estimates of every year of a Stock Synthesis run, to project from past years."""
    return read_run(path)[1]


def read_run(path: PathLike) -> tuple[Run, StockHistory]:
    """`read_ss3_history`, with the report's tables."""
    report, results = _sound_report(path)
    try:
        with np.errstate(all="ignore"):
            return (run := Run(report, results)), run.history
    except _UNREADABLE as error:
        raise InputError(report.named(_in_words(error))) from error


def _sound_report(path: PathLike) -> tuple[ReportText, SS3Results]:
    results = SS3Results(report := ReportText(path))
    broken, catches = f"{report.path}: the run is broken", results.forecast[["catch", "ofl"]]
    negative = catches[(catches < -1e-3 * catches.max().max()).any(axis=1)]
    if len(negative):
        year, lowest = negative.index[0], negative.iloc[0].min()
        raise InputError(f"{broken}: its forecast has negative catches ({lowest:,.0f} t in {year})")
    if not (results.series("ssb").value > 1e-100).any() and results.unfished_ssb < 1e-100:
        raise InputError(
            f"{broken}: its results are all zeros, as in the Report.sso that an MCMC leaves "
            "behind. Give the best fit's, or this folder's derived_posteriors.sso as an ensemble"
        )
    return report, results


def _in_words(error: Exception) -> str:
    unknown = f"it is laid out in a way that this reader does not know ({error!r})"
    return str(error) if isinstance(error, InputError) else unknown


def _best_reading(run: Run) -> tuple[Reading, list[str]]:
    """The settings that give the report's forecast: those of forecast.ss or of its echo if they
    do, else those recovered. Also why a file is passed over."""
    tried, unused = [], {}
    sizes = len(run.fleets), run.seasons, int(run.series.integers("area").max())
    for path in files_in(run.report.path.parent, *NAMES):
        try:
            file = read_forecast_file(path, run.report.version, *sizes)
            tried.append(settings.from_file(run, file))
        except _UNREADABLE as error:
            unused[path.name.lower().removesuffix(".gz")] = _in_words(error)
    if len(tried) == 2:
        # The run's echo of forecast.ss shows even an edit that leaves its results alone.
        own, echo = tried
        if echo.miss < own.miss + (-1e-4 if _same_rule(own.forecast, echo.forecast) else 1e-4):
            tried.reverse()
    if not tried:
        tried.append(recovery.from_report(run))
    elif tried[0].miss > TOLERANCE:
        with suppress(*_UNREADABLE):
            recovered = recovery.from_report(run)
            # An F fitted to the OFLs would explain any of them, so it cannot overrule a target.
            fitted = recovered.forecast.spr is None and tried[0].forecast.is_limit
            if recovered.miss <= TOLERANCE and not fitted:
                tried.insert(0, recovered)
    best, source = tried[0], tried[0].forecast.source
    for other in tried[1:]:
        if other.miss > best.miss + 1e-4:
            why = f"its settings miss the report's results by {other.miss:.1%}"
        elif not _same_rule(other.forecast, best.forecast):
            why = "its rule or catches are not those that the run echoed"
        else:
            continue
        unused[other.forecast.source] = f"{settings.EDITED}: {why}"
    return best, [
        f"{name} is not used, as {why}. The settings are those of {source}."
        for name, why in unused.items()
        if name == "forecast.ss" or source == RECOVERED
    ]


def _same_rule(one: Forecast, other: Forecast) -> bool:
    """Whether ramp, fixed catches and last buffer are alike, to the figures that are echoed."""

    def values(forecast: Forecast) -> list[float]:
        given = [each.value for year in forecast.given.values() for each in year]
        buffer = forecast.rule.get("f_fraction", forecast.rule.get("ofl_fraction"))
        return [*(forecast.ramp or ()), buffer, *given]

    ours, theirs = values(one), values(other)
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-4, atol=0)


def _cannot_project(report: ReportText, results: SS3Results, cause: str) -> CannotProject:
    words, own, rule, pacific = report.named(cause), results.forecast, None, None
    seasons = int(report.stated(r"N_seasons:?\s+(\d{1,2})") or 1)
    if prints_last_season(report.version, seasons):
        own["ofl"] = np.nan
    fleets = report.stated(r"Catch_units\S*:(.*)").split()
    areas = set(report.stated(r"fleet_area:(.*)").split())
    for path in files_in(report.path.parent, *NAMES):
        with suppress(InputError):
            file = read_forecast_file(path, report.version, len(fleets), seasons, len(areas))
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


def _with_chosen_mix(run: Run, stock: Stock, years: Any, doubts: list[str]) -> Stock:
    if not isinstance(years, tuple | list) or len(years) != 2:
        raise InputError(f"relative_f_years must be (first, last); got {limits.shown(years)}")
    name = f"{run.report.path}: a year of relative_f_years"
    first = limits.whole(name, years[0], run.start_year, run.years[-1])
    last = limits.whole(name, years[1], first, run.years[-1])
    if not (mix := mean_mix(run, stock, first, last)):
        raise InputError(f"{run.report.path}: no fleet fished in {first}-{last}")
    fishery, own = {"relative_f", "selectivity", "selected_weight"}, stock.forecast
    if fishery & set(stock.benchmark) or not np.allclose(mix.shares, stock.relative_f, atol=5e-3):
        doubts.append(
            "The run used other years for its fleet mix or selectivity, so these results are not "
            "its own. The agreement is that of the run's years."
        )
        if own and own.basis.endswith("(SPR)") and own.f:
            own = replace(own, f=None, spr=stock.spr_target)
    benchmark = {name: value for name, value in stock.benchmark.items() if name not in fishery}
    notes = [x for x in stock.notes if not x.startswith(("The fleet mix", "As in the report"))]
    stock = with_mixes(replace(stock, benchmark=benchmark), mix, mix, notes)
    return replace(stock, forecast=own, notes=tuple(notes))
