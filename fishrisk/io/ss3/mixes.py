"""Fleet mixes, and how those that a Report.sso does not print are recovered from its results.

Stock Synthesis finds the F multiplier for a target SPR under one fleet mix (the benchmark's) and
applies it to another (the forecast's). Each is normally the mean F by fleet over some years. We
take the pair that gives back the report's equilibrium yield and its first OFLs.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations_with_replacement, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3.benchmarks import Point
from fishrisk.io.ss3.run import Run
from fishrisk.population.fishing import FleetF, catch_at, fleet_f, ssb_at
from fishrisk.population.reference_points import numbers_per_recruit
from fishrisk.population.stock import Stock

EXACT = 5e-4  # the run's own search for the target leaves errors of up to 3e-4
_UNRELATED = 0.25  # further off than any fleet mix explains: the printed OFL is something else
_YEARS_SEARCHED = 20


class Mix(NamedTuple):
    """Each fleet's F, apart from any that is held, and where that came from."""

    source: str
    f: Floats

    @property
    def shares(self) -> Floats:
        return self.f / (self.f.sum() or 1.0)

    def __bool__(self) -> bool:
        return bool(self.f.any())

    def as_limit(self) -> dict[str, Any]:
        """The `Forecast` fields of a forecast at the F of a `mean_mix`."""
        years = self.source.removeprefix("that of ")
        basis = f"the {'mean ' * ('-' in years)}F of {years}"
        return {"basis": basis, "f": float(self.f.sum()), "is_limit": False}


class Fit(NamedTuple):
    """How far the mixes, at the F of `point`, are from the report's results."""

    error: float
    forecast: Mix
    benchmark: Mix
    point: Point


def mean_mix(run: Run, stock: Stock, first: int, last: int) -> Mix:
    f = run.fleet_f[run.between(first, last)].mean(axis=0) * ~stock.is_held
    return Mix(f"that of {first}" if first == last else f"that of {first}-{last}", f)


def with_mixes(stock: Stock, mix: Mix, benchmark_mix: Mix, notes: list[str]) -> Stock:
    benchmark = dict(stock.benchmark)
    if not np.allclose(benchmark_mix.shares, mix.shares, rtol=0, atol=1e-5):
        benchmark["relative_f"] = benchmark_mix.shares
    if len(set(stock.fleets)) > 1:
        notes.append(f"The fleet mix is {mix.source}.")
    words = {
        "relative_f": f"fleet mix ({benchmark_mix.source})",
        "selectivity": "selectivity",
        "natural_mortality": "natural mortality",
        "fecundity": "fecundity",
        "recruit_split": "split of recruits",
    }
    if differing := [words[name] for name in words if name in benchmark]:
        notes.append(
            f"As in the report, reference points use the benchmark's {' and '.join(differing)} "
            "and projections the forecast's, so fishing at a target's F need not settle on it."
        )
    return replace(stock, relative_f=mix.shares, benchmark=benchmark)


def recover_mixes(run: Run, stock: Stock, ofls: int) -> Fit:
    """The fleet mixes that fit the report best; the last fished year's if it gives no clue.

    They are judged on its first `ofls` OFLs.
    """
    if not (usual := _distinct(_usual_mixes(run, stock))):
        raise InputError("no fleet ever fishes, so there is no fleet mix")
    ofl = run.ofl.reindex(run.years[run.years >= stock.year][:ofls])
    ofl, points, fits = ofl[(ofl > 0).cummin()], run.points.aimed_at(stock.spr_target), []
    for point in (point for point in points if point.spr > 0):
        fits.append(_best(run, stock, point, usual, ofl))
        if fits[-1].error < EXACT:
            return fits[-1]
    if not fits:
        return Fit(np.inf, usual[0], usual[0], points.target)
    closest = min(fits, key=lambda fit: fit.error)
    if closest.error > _UNRELATED:
        return _best(run, stock, fits[0].point, usual, ofl.head(0))._replace(error=np.inf)
    if len(run.fleet_number) > 1 and len(ofl):
        years = range(run.end_year, run.start_year - 1, -1)[:_YEARS_SEARCHED]
        spans = [*combinations_with_replacement(years, 2), (run.end_year, run.start_year)]
        many = _distinct([*usual, *(mean_mix(run, stock, first, last) for last, first in spans)])
        for point in dict.fromkeys([fits[0].point, closest.point]):
            # Among this many candidates only an exact fit is evidence.
            if (fit := _best(run, stock, point, many, ofl, worst=EXACT)).error < EXACT:
                return fit
    return fits[0]


def _best(
    run: Run, stock: Stock, point: Point, mixes: list[Mix], ofl: pd.Series, worst: float = np.inf
) -> Fit:
    """The pair of `mixes` that comes nearest to the point's yield, and to `ofl` by year."""
    best = Fit(worst, mixes[0], mixes[0], point)
    yield_per_ssb = point.catch / point.ssb if point.catch > 0 and point.ssb > 0 else np.nan
    shares = np.array([mix.shares for mix in mixes])
    numbers = [stock.numbers, *run.numbers[run.at(stock.year) + 1 :]]
    for benchmark in mixes:
        candidate = replace(stock.at_benchmark, relative_f=benchmark.shares)
        if np.isnan(f := point.solved_f(candidate)):
            continue
        alive = numbers_per_recruit(candidate, f)
        ratio = catch_at(candidate, alive, f) / ssb_at(candidate, alive, f) / yield_per_ssb
        if (yield_error := float(np.nan_to_num(abs(ratio - 1)))) >= best.error:
            continue
        if ofl.empty:
            best = Fit(yield_error, benchmark, benchmark, point)
            continue
        rates = FleetF(f * shares + fleet_f(stock, 0.0))
        ours = [catch_at(stock.in_year(y), numbers[at], rates) for at, y in enumerate(ofl.index)]
        errors = yield_error + np.abs(np.transpose(ours) / ofl.to_numpy() - 1).mean(axis=1)
        # Between mixes that fit alike, the earlier one is the likelier setting.
        at = int(np.argmax(errors < errors.min() + 1e-5))
        if errors[at] < best.error - 1e-5:
            best = Fit(float(errors[at]), mixes[at], benchmark, point)
    return best


def _usual_mixes(run: Run, stock: Stock) -> Iterator[Mix]:
    end, last = run.end_year, int(run.years[-1])
    past = (mean_mix(run, stock, year, year) for year in range(end, run.start_year - 1, -1))
    yield from islice(filter(None, past), 1)
    for year in (last, min(end + 3, last), min(end + 1, last)):
        yield Mix(f"that of the forecast for {year}", mean_mix(run, stock, year, year).f)
    # Later releases of 3.30 print the benchmark's F at age; a run with no benchmark may print NaN.
    with suppress(InputError):
        f, selected = (run.factor(name, run.benchmark_year).sum((1, 2)) for name in ("f", "asel2"))
        yield Mix("that of the benchmark years", f / np.maximum(selected, 1e-300) * ~stock.is_held)


def _distinct(mixes: Iterable[Mix]) -> list[Mix]:
    first: dict[bytes, Mix] = {}
    for mix in filter(None, mixes):
        first.setdefault(mix.shares.round(5).tobytes(), mix)
    return list(first.values())
