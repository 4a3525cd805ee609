"""Rebuilding: how soon a stock can recover, how long it may take, and the chances at each rate.

The defaults are the conventions of the Pacific Council's program (pfmc-assessments/rebuilder).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fishrisk import limits
from fishrisk.advice.benchmarks import Benchmarks, benchmarks
from fishrisk.advice.catches import MAX_YEARS, Catches, interim_catches
from fishrisk.advice.pacific import GROUNDFISH_RAMP, RAMP_BY_SPR
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.population import Recruitment, Stock, fishing, projection, reference_points
from fishrisk.population.projection import MAX_NUMBERS, Population
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.population.summaries import Summarised
from fishrisk.streams import stream

_T_MAX = {
    "generation": "Tmin plus one generation time",
    "75_percent_f": "the time to rebuild at 75% of the limit F",
    "twice_t_min": "twice the time to Tmin",
}


class Rate(NamedTuple):
    """A constant harvest rate: the multiplier on selectivity, and the SPR that it leaves."""

    f: float
    spr: float


class Futures(NamedTuple):
    """Replicates that start as `first`. Every F meets the same recruitments.

    `spread` is the SD of log recruitment, or else the past recruits that it is drawn between.
    """

    first: Population
    spread: float | Floats
    seed: int
    fixed: dict[int, float]
    marks: Benchmarks
    target: float
    stays_rebuilt: bool

    def at(self, f: float) -> Iterator[dict[str, Any]]:
        """A row for every year, without end: the `fixed` catches, and then `f`."""
        now, before = self.first, np.array(False)
        for elapsed in count():
            rate, capped = np.array(f), np.array(False)
            if now.year in self.fixed:
                rate, capped = now.f_for(self.fixed[now.year], self.marks.max_f)
            ssb, catch = now.ssb_at(rate), now.catch_at(rate)
            rebuilt = (ssb >= self.target) | before
            shares = {"probability": rebuilt.mean(), "capped": capped.mean()}
            yield {"year": now.year, "ssb": np.median(ssb), "catch": np.median(catch)} | shares
            before = rebuilt & (self.stays_rebuilt and now.year not in self.fixed)
            now = now.after(rate, self._recruit_factors(elapsed, len(ssb)))

    def even_chance(self, f: float) -> int:
        for row in islice(self.at(f), len(self.fixed), len(self.fixed) + MAX_YEARS):
            if row["probability"] >= 0.5:
                return row["year"]
        raise InputError(
            f"{self.first.stock.name}: at F = {f:.3g} there is no even chance of reaching "
            f"{self.target:,.6g} {self.first.stock.ssb_unit} within {MAX_YEARS} years"
        )

    def _recruit_factors(self, elapsed: int, size: int) -> Floats:
        # Mirrored pairs steady the chances near one half, on which Tmin turns.
        half = stream(self.seed, "rebuilding", elapsed).standard_normal(size)
        normal = np.stack([half, -half], axis=1).ravel()[:size]
        if np.ndim(self.spread):
            return np.quantile(self.spread, ndtr(normal))
        return lognormal_factor(normal, self.spread)


@dataclass(frozen=True, eq=False, repr=False)
class Rebuilding(Summarised):
    """`start`, `t_min` and `t_max` are calendar years; `generation_time` is in whole years.

    `table` has a row for each `spr`: its `f`, the median `first_catch` in tonnes, `t_target` (the
    first year with an even chance; missing if not within the projection), and the chance of
    recovery by Tmid and Tmax. `probability`, and the medians `ssb` and `catch`, have a row for each
    year and a column for each SPR. `target` is spawning output. `conventions` should be shown.
    """

    start: int
    t_min: int
    generation_time: int
    t_max: int
    target: float
    table: pd.DataFrame
    probability: pd.DataFrame
    ssb: pd.DataFrame
    catch: pd.DataFrame
    conventions: tuple[str, ...]
    stock: Stock
    futures: Futures

    def rate(self, year: int | None = None, probability: float = 0.5) -> Rate:
        """Frebuild: the highest constant F with this chance of recovery by `year` (Tmax)."""
        last = self.start + MAX_YEARS
        year = limits.whole("year", self.t_max if year is None else year, self.start, last)
        wanted = limits.number("probability", probability, 0, 1, strict=True)

        def chance(f: float) -> float:
            return next(row["probability"] for row in self.futures.at(f) if row["year"] == year)

        if chance(0.0) < wanted:
            raise InputError(f"even with no fishing the chance by {year} is only {chance(0.0):.3g}")
        low, high = 0.0, self.futures.marks.f
        while chance(high) >= wanted:
            if high > self.futures.marks.max_f:
                raise InputError(f"the stock has that chance by {year} at any F")
            low, high = high, 2 * high
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if chance(middle) >= wanted else (low, middle)
        return Rate(low, float(reference_points.spawning_potential_ratio(self.stock, low)))

    def _shown(self) -> list[str | pd.DataFrame]:
        heading = (
            f"Rebuilding {self.stock.name} from {self.start}: Tmin {self.t_min}, generation time "
            f"{self.generation_time} years, Tmax {self.t_max}"
        ) + " (unverified)" * (self.stock.agrees is False)
        return [heading, self.table, " ".join(self.conventions)]


def generation_time(stock: Stock) -> float:
    """The mean age of unfished spawners, by output; the plus group counts at its first age."""
    none, ages = fishing.FleetF.none(stock), stock.ages
    alive = reference_points.numbers_per_recruit(stock, none)
    by_age = fishing.ssb_at(stock.at_benchmark, alive * np.eye(len(ages))[:, None, :], none)
    return float(np.average(ages, weights=by_age))


def rebuild(
    stock: Stock,
    *,
    fixed_catches: Catches | None = None,
    sprs: ArrayLike = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
    target: float | str | None = None,
    ssb_target: float | None = None,
    t_max_method: str = "generation",
    stays_rebuilt: bool = True,
    spr: float | None = None,
    f_limit: float | str | None = None,
    recruitment_sigma: float | None = None,
    recruits: ArrayLike | None = None,
    numbers: Any = None,
    replicates: int = 2000,
    seed: int = 0,
) -> Rebuilding:
    """Project at each of `sprs`. The plan starts in the year after the `fixed_catches`.

    `target` is a fraction of unfished spawning output, or "msy" for the equilibrium at the limit F
    (`spr` or `f_limit`, as in `benchmarks`); `ssb_target` gives it in the stock's unit. The default
    is 0.4 for a stock whose SPR target is 45% or 50%, and "msy" for any other.

    Tmax is ten years if Tmin is under ten, and otherwise follows `t_max_method`: "generation",
    "75_percent_f" or "twice_t_min". With `stays_rebuilt` a replicate counts from the first year
    that it reaches the target; without, only in the years that it is there, as in AGEPRO.

    Recruits are lognormal about the stock's curve, or drawn between the sorted past `recruits`.
    `numbers` are draws of the starting numbers, (draw, group, age), which the replicates share.
    """
    fixed = interim_catches(limits.instance("stock", stock, Stock), fixed_catches)
    start, marks = stock.year + len(fixed), benchmarks(stock, spr=spr, f_limit=f_limit)
    highest = float(reference_points.spawning_potential_ratio(stock, 0.0))  # under 1 if F is held
    rates = np.unique(np.minimum(limits.numbers("sprs", sprs, 0, 1), highest))
    limits.whole("the number of sprs", len(rates), 1, 100)
    limits.choice("t_max_method", t_max_method, _T_MAX)
    level, about_target = _target(stock, marks, target, ssb_target)
    limits.choice("stays_rebuilt", stays_rebuilt, (False, True))
    size = limits.whole("replicates", replicates, 10, limits.MAX_REPLICATES)
    limits.run_size(MAX_NUMBERS, replicates=size, age_classes=stock.numbers.size)
    recruiting, spread, drawn = _recruitment(stock, recruitment_sigma, recruits)
    pool = stock.numbers[None] if numbers is None else limits.numbers("numbers", numbers, 0)
    if pool.shape[1:] != stock.numbers.shape or not 0 < len(pool) <= size:
        raise InputError(f"numbers must be at most {size:,} draws of shape {stock.numbers.shape}")
    first = Population.of(recruiting, pool[np.arange(size) % len(pool)])
    futures = Futures(first, spread, seed, fixed, marks, level, stays_rebuilt)

    t_min, generation = futures.even_chance(0.0), round(generation_time(stock))
    t_max, about_t_max = _t_max(futures, start, t_min, generation, t_max_method)

    fs = [reference_points.f_at_spr(stock, rate) if rate < highest else 0.0 for rate in rates]
    years = t_max + generation - stock.year + 1
    paths = [pd.DataFrame(islice(futures.at(f), years)).set_index("year") for f in fs]
    by_year = pd.concat(paths, keys=rates, names=["spr"])
    chance, ssb, catch = (by_year[name].unstack("spr") for name in ("probability", "ssb", "catch"))
    even = chance.loc[start:] >= 0.5
    table = pd.DataFrame({"f": fs, "first_catch": catch.loc[start]})
    table["t_target"] = even.idxmax().where(even.any()).astype("Int64")
    table["p_by_t_mid"] = chance.loc[(t_min + t_max + 1) // 2]
    table["p_by_t_max"] = chance.loc[t_max]

    known = "Starting numbers and biology are" if numbers is None else "Biology is"
    counted = "from the first year" if stays_rebuilt else "only in the years"
    if t_min == start:
        about_target += ". The stock is there already"
    conventions = (
        *(f"Unverified, since the stock misses its file: {miss}" for miss in stock.disagreements),
        f"The target is {level:,.6g} {stock.ssb_unit}: {about_target}.",
        f"The plan starts in {start}, after {len(fixed)} fixed catch(es).",
        f"A replicate counts as rebuilt {counted} that it is at the target.",
        f"Tmin is the first year with an even chance and no fishing. Tmax is {about_t_max}.",
        "Generation time counts the plus group at its first age.",
        "Each rate is constant, and its catch is not capped at the ABC.",
        f"Recruits are {drawn}, in {size:,} replicates. {known} taken as known.",
        *_caveats(stock, paths[0]["capped"]),
    )
    results = (table.reset_index(), chance, ssb, catch, conventions, stock, futures)
    return Rebuilding(start, t_min, generation, t_max, level, *results)


def _t_max(
    futures: Futures, start: int, t_min: int, generation: int, method: str
) -> tuple[int, str]:
    if t_min - start < 10:
        return start + 10, "ten years, as Tmin is under ten"
    words = _T_MAX[method]
    if t_min - start == 10:
        words += f" (if a Tmin of exactly ten counts as short, it is {t_min})"
    if method == "75_percent_f":
        return futures.even_chance(0.75 * futures.marks.f), words
    return t_min + (generation if method == "generation" else t_min - start), words


def _caveats(stock: Stock, capped: pd.Series) -> Iterator[str]:
    if stock.held_f is not None:
        yield "The F that the assessment holds, as for bycatch, never stops."
    for year, part in capped[capped > 0].items():
        yield f"{part:.0%} of them cannot yield the catch of {year}."


def _target(
    stock: Stock, marks: Benchmarks, target: float | str | None, ssb_target: float | None
) -> tuple[float, str]:
    if ssb_target is not None:
        if target is not None:
            raise InputError("give target or ssb_target, not both")
        return limits.number("ssb_target", ssb_target, 0, strict=True), "as given"
    if target is None:
        is_pacific = RAMP_BY_SPR.get(stock.spr_target or 0) == GROUNDFISH_RAMP
        target = GROUNDFISH_RAMP[1] if is_pacific else "msy"
    if target == "msy":
        return marks.scale("msy"), f"the equilibrium at {marks.basis}"
    share = limits.number('target, unless "msy",', target, 0, 1, strict=True)
    return share * marks.ssb_unfished, f"{100 * share:.3g}% of unfished spawning output"


def _recruitment(stock: Stock, sigma: float | None, past: Any) -> tuple[Stock, Any, str]:
    """The stock to project, the `spread` of its futures, and those in words."""
    if past is None:
        sigma = limits.number("recruitment_sigma", projection.recruitment_sigma(stock, sigma), 0, 5)
        mean = "the curve" if stock.recruits_follow_curve else "the forecast's constant level"
        return stock, sigma, f"lognormal, with {mean} as their mean and a log SD of {sigma:.3g}"
    past = np.ravel(limits.numbers("recruits", past, 0))
    # A mean of one in every year, so that a year's factor is its recruitment.
    flat = stock.with_constant("recruitment", Recruitment("constant", 1.0))
    words = f"drawn between {limits.whole('recruits', len(past), 2)} past values"
    return flat.with_constant("recruit_level", 1.0), past, words
