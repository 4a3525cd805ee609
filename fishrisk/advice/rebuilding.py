"""Rebuilding: how soon a stock can recover, how long it may take, and the chances at each rate.

The defaults are the conventions of the Pacific Council's program (pfmc-assessments/rebuilder).
"""

from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishrisk import limits
from fishrisk.advice.benchmarks import Benchmarks, benchmarks
from fishrisk.advice.catches import Catches, interim_catches
from fishrisk.advice.pacific import GROUNDFISH_RAMP, RAMP_BY_SPR
from fishrisk.advice.rebuilding_draws import MAX_YEARS, Futures
from fishrisk.errors import InputError
from fishrisk.population import Stock, projection, reference_points
from fishrisk.population.summaries import html_summary

_T_MAX = {
    "generation": "Tmin plus one generation time",
    "75_percent_f": "the time to rebuild at 75% of the limit F",
    "twice_t_min": "twice the time to Tmin",
}


class Rate(NamedTuple):
    """A constant harvest rate: the multiplier on selectivity, and the SPR that it leaves."""

    f: float
    spr: float


@dataclass(frozen=True, eq=False, repr=False)
class Rebuilding:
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
            return next(row for row in self.futures.at(f) if row.year == year).probability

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

    def __repr__(self) -> str:
        return (
            f"Rebuilding {self.stock.name} from {self.start}: Tmin {self.t_min}, generation time "
            f"{self.generation_time} years, Tmax {self.t_max}"
            + " (unverified)"
            * (self.stock.agrees is False)
        )

    def _repr_html_(self) -> str:
        return html_summary(repr(self), self.table, " ".join(self.conventions))


def generation_time(stock: Stock) -> float:
    """The mean age of unfished spawners, by output; the plus group counts at its first age."""
    none, ages = projection.FleetF.none(stock), stock.ages
    alive = reference_points.numbers_per_recruit(stock, none)
    by_age = projection.ssb_at(stock.at_benchmark, alive * np.eye(len(ages))[:, None, :], none)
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
    fixed = interim_catches(stock, fixed_catches)
    start, marks = stock.year + len(fixed), benchmarks(stock, spr=spr, f_limit=f_limit)
    highest = float(reference_points.spawning_potential_ratio(stock, 0.0))  # under 1 if F is held
    rates = np.unique(np.minimum(limits.numbers("sprs", sprs, 0, 1), highest))
    limits.whole("the number of sprs", len(rates), 1, 100)
    limits.choice("t_max_method", t_max_method, _T_MAX)
    level, about_target = _target(stock, marks, target, ssb_target)
    futures = Futures(
        stock,
        marks,
        fixed,
        target=level,
        stays_rebuilt=stays_rebuilt,
        numbers=numbers,
        sigma=recruitment_sigma,
        recruits=recruits,
        replicates=replicates,
        seed=seed,
    )

    t_min, generation = futures.even_chance(0.0), round(generation_time(stock))
    if t_min - start < 10:
        t_max, about_t_max = start + 10, "ten years, as Tmin is under ten"
    elif t_max_method == "75_percent_f":
        t_max, about_t_max = futures.even_chance(0.75 * marks.f), _T_MAX[t_max_method]
    else:
        t_max = t_min + (generation if t_max_method == "generation" else t_min - start)
        about_t_max = _T_MAX[t_max_method]
    if t_min - start == 10:
        about_t_max += f" (if a Tmin of exactly ten counts as short, it is {t_min})"

    fs = [reference_points.f_at_spr(stock, rate) if rate < highest else 0.0 for rate in rates]
    years = t_max + generation - stock.year + 1
    paths = {r: pd.DataFrame(islice(futures.at(f), years)) for r, f in zip(rates, fs, strict=True)}
    by_year = pd.concat({r: path.set_index("year") for r, path in paths.items()}, names=["spr"])
    chance, ssb, catch = (by_year[name].unstack("spr") for name in ("probability", "ssb", "catch"))
    even = chance.loc[start:] >= 0.5
    table = pd.DataFrame(
        {
            "f": fs,
            "first_catch": catch.loc[start],
            "t_target": even.idxmax().where(even.any()).astype("Int64"),
            "p_by_t_mid": chance.loc[(t_min + t_max + 1) // 2],
            "p_by_t_max": chance.loc[t_max],
        }
    )
    conventions = (
        *(f"Unverified, since the stock misses its file: {miss}" for miss in stock.disagreements),
        f"The target is {level:,.6g} {stock.ssb_unit}: {about_target}."
        + " The stock is there already." * (t_min == start),
        f"The plan starts in {start}, after {len(fixed)} fixed catch(es).",
        "A replicate counts as rebuilt "
        + ("from the first year" if stays_rebuilt else "only in the years")
        + " that it is at the target.",
        f"Tmin is the first year with an even chance and no fishing. Tmax is {about_t_max}.",
        "Generation time counts the plus group at its first age.",
        "Each rate is constant, and its catch is not capped at the ABC.",
        *futures.notes,
    )
    results = (table.reset_index(), chance, ssb, catch, conventions, stock, futures)
    return Rebuilding(start, t_min, generation, t_max, level, *results)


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
