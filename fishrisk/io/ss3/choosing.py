"""Which account of a run's settings to believe: forecast.ss, its echo, or the report's own."""

import numpy as np

from fishrisk.errors import InputError
from fishrisk.io.ss3 import checking, recovery, settings
from fishrisk.io.ss3.forecast_file import NAMES, read_forecast_file
from fishrisk.io.ss3.population import Run
from fishrisk.io.ss3.sections import files_in
from fishrisk.population.agreement import TOLERANCE
from fishrisk.population.forecast import Forecast
from fishrisk.population.stock import Stock

# An InputError is a ValueError. The others come of a layout that no report seen so far has had.
UNREADABLE = (ValueError, LookupError, ArithmeticError)


def best_reading(run: Run) -> tuple[Stock, settings.Reading, list[str]]:
    """The settings that give the report's forecast: a file's if they do, else those recovered."""
    tried, unused = _from_files(run)
    if not tried or _miss(tried[0][0]) > TOLERANCE:
        try:
            reading = recovery.from_report(run)
            recovered = checking.checked(run, reading)
        except UNREADABLE:
            if not tried:
                raise
        else:
            # An F fitted to the OFLs would explain any of them, so it cannot overrule a target.
            fitted = reading.forecast.spr is None and tried and tried[0][1].forecast.is_limit
            if not tried or (_miss(recovered) <= TOLERANCE and not fitted):
                tried.insert(0, (recovered, reading))
    (stock, reading), *others = tried
    source = reading.forecast.source
    for other, own in others:
        if _miss(other) > _miss(stock) + 1e-4:
            why = f"its settings miss the report's results by {_miss(other):.1%}"
        elif not _same_rule(own.forecast, reading.forecast):
            why = "its rule or catches are not those that the run echoed"
        else:
            continue
        unused[own.forecast.source] = f"{settings.EDITED}: {why}"
    doubts = [
        f"{name} is not used, as {why}. The settings are those of {source}."
        for name, why in unused.items()
        if name == "forecast.ss" or source == recovery.SOURCE
    ]
    return stock, reading, doubts


def in_words(error: Exception) -> str:
    unknown = f"it is laid out in a way that this reader does not know ({error!r})"
    return str(error) if isinstance(error, InputError) else unknown


def _from_files(run: Run) -> tuple[list[tuple[Stock, settings.Reading]], dict[str, str]]:
    """The readings of the files beside the report, best first, and why others give none."""
    tables, tried, unused = run.tables, [], {}
    sizes = len(tables.fleets), tables.seasons, int(tables.series.integers("area").max())
    for path in files_in(tables.report.path.parent, *NAMES):
        try:
            reading = settings.from_file(run, read_forecast_file(path, run.results.version, *sizes))
            both = [(checking.checked(run, reading), reading)]
            if _miss(both[0][0]) > 1e-3 and (capped := settings.with_ceiling(run, reading)):
                both.append((checking.checked(run, capped), capped))
            tried.append(min(both, key=lambda each: _miss(each[0])))
        except UNREADABLE as error:
            unused[path.name.lower().removesuffix(".gz")] = in_words(error)
    if len(tried) == 2:
        # The run's echo of forecast.ss shows even an edit that leaves its results alone.
        (own, first), (echo, second) = tried
        slack = -1e-4 if _same_rule(first.forecast, second.forecast) else 1e-4
        tried = tried[::-1] if _miss(echo) < _miss(own) + slack else tried
    return tried, unused


def _same_rule(one: Forecast, other: Forecast) -> bool:
    """Whether ramp, fixed catches and last buffer are alike, to the figures that are echoed."""

    def values(forecast: Forecast) -> list[float]:
        given = [each.value for year in forecast.given.values() for each in year]
        buffer = forecast.rule.get("f_fraction", forecast.rule.get("ofl_fraction"))
        return [*(forecast.ramp or ()), buffer, *given]

    ours, theirs = values(one), values(other)
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=1e-4, atol=0)


def _miss(stock: Stock) -> float:
    """The largest difference among the results that forecast.ss sets."""
    table = stock.agreement
    settable = table["year"].notna() if stock.forecast and stock.forecast.years else slice(None)
    return float(np.max(table["difference"].abs()[settable].to_numpy(), initial=0))
