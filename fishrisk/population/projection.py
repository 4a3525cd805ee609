"""A `Stock` from one year to the next, and projections by F or by catch."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Flags, Floats, Ints, together
from fishrisk.errors import InputError
from fishrisk.population import dynamics, fishing
from fishrisk.population.dynamics import Values
from fishrisk.population.fishing import MAX_F, Rate
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.stock import Stock
from fishrisk.population.summaries import html_summary

MAX_PROJECTED_VALUES = 100_000_000  # numbers at age; working copies take a few times more
MAX_NUMBERS = 30_000_000  # of one `Population`; the F solver holds ten such arrays
_PASSES = 10  # between F and the recruits of age 0; each takes most of the error away


def recruitment_of(stock: Stock) -> Recruitment:
    if stock.recruitment is None:
        raise InputError(f"{stock.name}: this needs a stock-recruit curve, and the stock has none")
    return stock.recruitment


def recruitment_sigma(stock: Stock, given: float | None = None) -> float:
    """The SD of log recruitment: that `given`, or else the stock's own."""
    sigma = recruitment_of(stock).sigma if given is None else given
    if sigma != sigma:
        raise InputError(f"{stock.name} has no recruitment sigma: give recruitment_sigma")
    return sigma


def mean_recruits(stock: Stock, ssb: Values) -> Floats:
    """The mean recruits that a projection takes from spawning output `ssb`."""
    curve = recruitment_of(stock)
    if stock.recruits_follow_curve:
        return stock.recruit_level * curve.mean(ssb)
    return np.full(np.shape(ssb), stock.recruit_level * curve.r0)


@dataclass(eq=False)
class Population:
    """A stock part-way through a projection. Every method moves on by this one step, `after`.

    `numbers` (..., group, age) are those at the start of `year`, and `stock` has that year's
    biology and fishery. `past_ssb` is the earlier spawning whose recruits are yet to come. Recruits
    of age 0 that are spawned after some of the year's fishing are those of `assumed_f`. Fs, catches
    (tonnes) and spawning output are (...).
    """

    year: int
    stock: Stock
    numbers: Floats
    past_ssb: tuple[Values, ...]
    assumed_f: Rate | None

    @staticmethod
    def of(stock: Stock, numbers: Floats | None = None) -> "Population":
        """In the stock's first year, with its own numbers or with draws of them."""
        numbers = stock.numbers if numbers is None else numbers
        waiting = max(stock.first_age - 1, 0)
        known = tuple(stock.past_ssb[-waiting:]) if waiting else ()
        assumed = (fishing.ssb_at(stock, numbers, stock.current_f),) * (waiting - len(known))
        assumed_f = stock.current_f if stock.seasons else None
        return Population(stock.year, stock, numbers, assumed + known, assumed_f)

    def after(self, f: Rate, recruit_factor: Values = 1.0) -> "Population":
        """A year later, having been fished at `f`. Recruits are their mean times the factor."""
        stock, following = self.stock, self.stock.in_year(self.year + 1)
        alive = fishing.survivors(stock, self.numbers_at(f), f)
        waiting: list[Values] = []
        if stock.first_age == 0:
            adults = dynamics.age_one_year(alive, 0.0, plus_group=stock.plus_group)
            parents: Values = fishing.ssb_at(following, adults, f)
        else:
            parents, *waiting = (*self.past_ssb, self.ssb_at(f))
        recruits = np.asarray(mean_recruits(following, parents) * recruit_factor)
        numbers = dynamics.age_one_year(
            alive, recruits[..., None] * following.recruit_split, plus_group=stock.plus_group
        )
        return Population(self.year + 1, following, numbers, tuple(waiting), f)

    def scaled(self, factor: Floats) -> "Population":
        """With `factor` (replicate) times as many fish."""
        past_ssb = tuple(ssb * factor for ssb in self.past_ssb)
        return replace(self, numbers=self.numbers * factor[:, None, None], past_ssb=past_ssb)

    def numbers_at(self, f: Rate) -> Floats:
        """The numbers, with the recruits of age 0 that this year's `f` leaves parents for."""
        stock = self.stock
        if self.assumed_f is None or stock.first_age or not fishing.fished_before_spawning(stock):
            return self.numbers
        actual, assumed = (mean_recruits(stock, self.ssb_at(rate)) for rate in (f, self.assumed_f))
        change = (actual / np.maximum(assumed, 1e-300))[..., None, None]
        return self.numbers * np.where(stock.ages == 0, change, 1.0)

    def ssb_at(self, f: Rate) -> Floats:
        return fishing.ssb_at(self.stock, self.numbers, f)

    def catch_at(self, f: Rate) -> Floats:
        return fishing.catch_at(self.stock, self.numbers_at(f), f)

    def catch_by_fleet(self, f: Rate, measure: str = "yield") -> Floats:
        return fishing.catch_by_fleet(self.stock, self.numbers_at(f), f, measure)

    def f_for(self, catch: Values, max_f: float = MAX_F) -> tuple[Floats, Flags]:
        """The F that takes `catch` from the `numbers_at` that F, and where it is out of reach."""
        f, capped = fishing.f_for_catch(self.stock, self.numbers, catch, max_f)
        for _ in range(_PASSES):
            if (numbers := self.numbers_at(f)) is self.numbers:
                break
            before, (f, capped) = f, fishing.f_for_catch(self.stock, numbers, catch, max_f)
            if np.array_equal(f, before):
                break
        return f, capped

    def f_on_slope(self, f: float, share: Callable[[Floats], Floats | float]) -> Floats:
        """The F that equals `f` x `share`(the spawning output which that same F leaves).

        `share` is from 0 to 1 and does not fall as spawning output rises, so there is one solution.
        """

        def excess(k: Floats) -> Floats:
            return k - share(self.ssb_at(k * f))

        # False position, since share is nearly straight over the biomass that a year can remove.
        low = np.zeros(self.numbers.shape[:-2])
        below = excess(low)
        k = high = -below
        above = miss = excess(high)
        for _ in range(100):
            if np.abs(miss).max() < 1e-10:
                break
            k = high - above * (high - low) / np.maximum(above - below, 1e-300)
            miss = excess(k)
            low, below = np.where(miss < 0, (k, miss), (low, below))
            high, above = np.where(miss < 0, (high, above), (k, miss))
        return k * f


@dataclass(frozen=True, eq=False)
class Projection:
    """Results by (..., year). `ssb`, `recruits` and `numbers` run a year past the last catch.

    If F precedes spawning, that last `ssb` assumes the F of the year before.
    """

    years: Ints
    f: Floats
    catch: Floats
    capped: Flags
    ssb: Floats
    recruits: Floats
    numbers: Floats  # (..., year, group, age)

    def to_frame(self) -> pd.DataFrame:
        """One row a year: medians over replicates, and the share of them in which F was capped."""

        def by_year(values: np.ndarray, summary: Callable[..., Floats] = np.median) -> pd.Series:
            summarised = summary(values.reshape(-1, values.shape[-1]), axis=0)
            return pd.Series(summarised, index=self.years[: len(summarised)])

        columns = {name: by_year(getattr(self, name)) for name in ("f", "catch", "ssb", "recruits")}
        columns["capped"] = by_year(self.capped, np.mean)
        return pd.DataFrame(columns).rename_axis("year")

    def _repr_html_(self) -> str:
        return html_summary(self.to_frame())


def project(
    stock: Stock,
    years: int,
    *,
    f: Any = None,
    catch: Any = None,
    numbers: Any = None,
    recruit_factors: Any = 1.0,
    max_f: float = MAX_F,
) -> Projection:
    """Fish for `years` years from `stock.year`.

    `f` and `catch` broadcast to (..., year). Each year takes its `catch`, or its `f` where the
    catch is NaN or not given. `recruit_factors` (..., year) multiply the mean recruits that enter
    at the end of each year, and `numbers` (..., group, age) replace the stock's starting numbers.
    """
    years = limits.whole("years", years, 1, limits.MAX_YEARS)
    max_f = limits.number("max_f", max_f, 0, strict=True)
    start = stock.numbers if numbers is None else limits.numbers("numbers", numbers, 0)
    if start.shape[-2:] != stock.numbers.shape:
        raise InputError(f"numbers must end in the shape {stock.numbers.shape}; got {start.shape}")
    fs, catches, factors, *_ = together(
        f=_with_gaps("f", f),
        catch=_with_gaps("catch", catch),
        recruit_factors=limits.numbers("recruit_factors", recruit_factors, 0),
        replicates_by_years=np.broadcast_to(0.0, (*start.shape[:-2], years)),
    )
    if fs.shape[-1] != years:
        raise InputError(f"expected values for {years} year(s); got {fs.shape[-1]}")
    limits.run_size(MAX_PROJECTED_VALUES, replicate_years=fs.size, age_classes=stock.numbers.size)
    by_catch = ~np.isnan(catches)
    if (np.isnan(fs) & ~by_catch).any():
        raise InputError("every projected year needs an f or a catch")

    fs, capped = fs.copy(), np.zeros(fs.shape, dtype=bool)
    path = np.empty((*fs.shape[:-1], years + 1, *stock.numbers.shape))
    taken, ssb = np.empty(fs.shape), np.empty(path.shape[:-2])
    now = Population.of(stock, start)
    for year in range(years):
        if (solved := by_catch[..., year]).any():
            found, capped[..., year] = now.f_for(np.where(solved, catches[..., year], 0.0), max_f)
            fs[..., year] = np.where(solved, found, fs[..., year])
        rate = fs[..., year]
        path[..., year, :, :] = now.numbers_at(rate)
        taken[..., year], ssb[..., year] = now.catch_at(rate), now.ssb_at(rate)
        now = now.after(rate, factors[..., year])
    path[..., years, :, :], ssb[..., years] = now.numbers, now.ssb_at(rate)
    dates, recruits = stock.year + np.arange(years + 1), path[..., 0].sum(axis=-1)
    return Projection(dates, fs, taken, capped, ssb, recruits, path)


def _with_gaps(name: str, value: Any) -> Floats:
    """Numbers of zero or more, in which NaN (or None) means not given."""
    try:
        array = np.asarray(np.nan if value is None else value, dtype=float)
    except (TypeError, ValueError):
        return limits.numbers(name, value)
    limits.numbers(name, array[~np.isnan(array)], 0)
    return array
