"""The fleet mixes that a Report.sso does not print, recovered from its results.

Stock Synthesis finds the F multiplier for a target SPR under one fleet mix (the benchmark's) and
applies it to another (the forecast's). Each is normally the mean F by fleet over some years. We
take the pair that gives back the report's equilibrium yield and its first OFLs.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3.benchmarks import Point
from fishrisk.io.ss3.population import Run
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population.projection import FleetF, catch_at, fleet_f, ssb_at
from fishrisk.population.reference_points import f_at_spr, numbers_per_recruit
from fishrisk.population.stock import Stock

EXACT = 5e-4  # the run's own search for the target leaves errors of up to 3e-4
_UNRELATED = 0.25  # further off than any fleet mix explains: the printed OFL is something else
_YEARS_SEARCHED = 20


class Mix(NamedTuple):
    """Relative F by fleet, summing to 1, and where it came from."""

    source: str
    shares: Floats


class Settings(NamedTuple):
    error: float
    forecast: Mix
    benchmark: Mix
    basis: str  # the name of a reference point


def mean_f(stock: Stock, tables: AgeTables, first: int, last: int) -> Floats:
    """(fleet,): the mean F of these years, apart from the fleets whose F is held."""
    scaled = fleet_f(stock, 0.0) == 0
    return tables.fleet_f[tables.at(first) : tables.at(last) + 1].mean(axis=0) * scaled


def mean_mix(stock: Stock, tables: AgeTables, first: int, last: int) -> Mix | None:
    total = mean_f(stock, tables, first, last)
    return Mix(f"that of {_span(first, last)}", total / total.sum()) if total.any() else None


def recent_basis(first: int, last: int) -> str:
    return f"the {'mean ' * (first < last)}F of {_span(first, last)}"


def _span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


def recover_settings(stock: Stock, run: Run, points: dict[str, Point], ofls: int) -> Settings:
    """The fleet mixes that fit the report best; the last fished year's if it gives no clue.

    They are judged on its first `ofls` OFLs.
    """
    tables = run.tables
    usual = _distinct(_usual_mixes(stock, tables))
    if not usual:
        raise InputError(f"{tables.report.path}: no fleet ever fishes, so there is no fleet mix")
    ofl = run.ofl.reindex(tables.years[tables.years >= stock.year][:ofls])
    ofl = ofl[(ofl > 0).cummin()]
    numbers = tables.numbers[tables.at(stock.year) :, :, tables.first_age :]
    judge = _Judge(
        stock, points, np.concatenate([stock.numbers[None], numbers[1:]]), ofl.to_numpy()
    )

    fits = []
    for basis in (name for name, point in points.items() if point.spr > 0):
        fits.append(judge.best(basis, usual, usual))
        if fits[-1].error < EXACT:
            return fits[-1]
    if not fits:
        return Settings(np.inf, usual[0], usual[0], "")
    closest = min(fits, key=attrgetter("error"))
    if closest.error > _UNRELATED:
        by_yield = judge._replace(ofl=np.empty(0)).best(fits[0].basis, usual, usual)
        return by_yield._replace(error=np.inf)
    if len(tables.fleet_number) > 1 and len(ofl):
        # Among this many candidates only an exact fit is evidence.
        many = _distinct([*usual, *_year_ranges(stock, tables)])
        for basis in dict.fromkeys([fits[0].basis, closest.basis]):
            found = judge.best(basis, many, many, worst=EXACT)
            if found.error < EXACT:
                return found
    return fits[0]


class _Judge(NamedTuple):
    """Scores fleet mixes against the report's `ofl` (year,) from `numbers` (year, group, age)."""

    stock: Stock
    points: dict[str, Point]
    numbers: Floats
    ofl: Floats

    def best(
        self, basis: str, forecasts: list[Mix], benchmarks: list[Mix], worst: float = np.inf
    ) -> Settings:
        best = Settings(worst, forecasts[0], benchmarks[0], basis)
        point = self.points[basis]
        yield_per_ssb = point.catch / point.ssb if point.catch > 0 and point.ssb > 0 else np.nan
        shares = np.array([mix.shares for mix in forecasts])
        for benchmark in benchmarks:
            candidate = replace(self.stock.at_benchmark, relative_f=benchmark.shares)
            try:
                f = f_at_spr(candidate, point.spr)
            except InputError:
                continue
            alive = numbers_per_recruit(candidate, f)
            ratio = catch_at(candidate, alive, f) / ssb_at(candidate, alive, f) / yield_per_ssb
            yield_error = float(np.nan_to_num(abs(ratio - 1)))
            if yield_error >= best.error:
                continue
            if not len(self.ofl):
                best = Settings(yield_error, benchmark, benchmark, basis)
                continue
            rates = FleetF(f * shares + fleet_f(self.stock, 0.0))
            ofls = np.transpose(
                [
                    catch_at(self.stock.in_year(self.stock.year + at), self.numbers[at], rates)
                    for at in range(len(self.ofl))
                ]
            )
            errors = yield_error + np.abs(ofls / self.ofl - 1).mean(axis=1)
            # Between mixes that fit alike, the earlier one is the likelier setting.
            at = int(np.argmax(errors < errors.min() + 1e-5))
            if errors[at] < best.error - 1e-5:
                best = Settings(float(errors[at]), forecasts[at], benchmark, basis)
        return best


def _usual_mixes(stock: Stock, tables: AgeTables) -> Iterator[Mix | None]:
    end = tables.end_year
    fished = (mean_mix(stock, tables, year, year) for year in range(end, tables.start_year - 1, -1))
    yield next(filter(None, fished), None)
    for year in np.unique(np.minimum([end + 1, end + 3, tables.years[-1]], tables.years[-1]))[::-1]:
        if mix := mean_mix(stock, tables, year, year):
            yield Mix(f"that of the forecast for {year}", mix.shares)
    # Later releases of 3.30 print the benchmark's F at age; a run with no benchmark may print NaN.
    with suppress(InputError):
        f, selected = (tables.factor(name, tables.benchmark_year) for name in ("f", "asel2"))
        by_fleet = f.sum(axis=(1, 2)) / np.maximum(selected.sum(axis=(1, 2)), 1e-300)
        by_fleet *= fleet_f(stock, 0.0) == 0
        if by_fleet.any():
            yield Mix("that of the benchmark years", by_fleet / by_fleet.sum())


def _year_ranges(stock: Stock, tables: AgeTables) -> Iterator[Mix | None]:
    earliest = max(tables.start_year, tables.end_year - _YEARS_SEARCHED + 1)
    for last in range(tables.end_year, earliest - 1, -1):
        for first in range(last, earliest - 1, -1):
            yield mean_mix(stock, tables, first, last)
    yield mean_mix(stock, tables, tables.start_year, tables.end_year)


def _distinct(mixes: Iterable[Mix | None]) -> list[Mix]:
    first: dict[bytes, Mix] = {}
    for mix in filter(None, mixes):
        first.setdefault(mix.shares.round(5).tobytes(), mix)
    return list(first.values())
