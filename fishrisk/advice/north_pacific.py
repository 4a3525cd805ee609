"""The North Pacific Council's groundfish tiers: 1, 5, and Tier 3's scenarios and status tests.

They follow the Alaska Fisheries Science Center's projection program (afsc-assessments/spmR) and
its 2023 assessment of eastern Bering Sea pollock.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.advice.buffers import cv_from_sigma
from fishrisk.advice.catches import Catches, interim_catches
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.population import Stock, projection
from fishrisk.population.projection import MAX_NUMBERS, Population
from fishrisk.population.reference_points import f_at_spr, unfished_ssb
from fishrisk.population.summaries import Summarised
from fishrisk.streams import stream

ALPHA = 0.05  # of the target biomass: below this there is no fishing
TARGET = 0.40  # of unfished biomass: where Tier 3's slope begins
SEA_LION_FLOOR = 0.20  # of unfished biomass: below this, prey of Steller sea lions have no ABC
_TEST_YEARS = 13  # the status tests look 12 years past the first


class Limits(NamedTuple):
    """The OFL and the maximum ABC, in the unit of the biomass given."""

    ofl: float
    abc: float


def slope(status: Floats | float) -> Floats:
    """The share of F allowed at `status`, which is spawning biomass over its target."""
    return np.clip((status - ALPHA) / (1 - ALPHA), 0.0, 1.0)


def north_pacific_tier_1(
    biomass: float, biomass_se: float, log_rate: float, log_rate_se: float, status: float = 1.0
) -> Limits:
    """Geometric mean fishable biomass times the arithmetic (OFL) or harmonic (ABC) mean rate.

    `log_rate` is the log of the MSY harvest rate, and `status` is spawning biomass over Bmsy.
    """
    biomass = limits.number("biomass", biomass, 0, strict=True)
    cv = limits.number("biomass_se", biomass_se, 0) / biomass
    rate = math.exp(limits.number("log_rate", log_rate, high=1))
    spread = math.exp(limits.number("log_rate_se", log_rate_se, 0, 10, strict=True) ** 2 / 2)
    share = float(slope(limits.number("status", status, 0)))
    catch = biomass * math.exp(-(cv**2) / 2) * rate * share
    return Limits(catch * spread, catch / spread)


def north_pacific_tier_5(biomass: float, natural_mortality: float) -> Limits:
    """The OFL is M times biomass, and the maximum ABC is 75% of that."""
    m = limits.number("natural_mortality", natural_mortality, 0, 5, strict=True)
    ofl = m * limits.number("biomass", biomass, 0)
    return Limits(ofl, 0.75 * ofl)


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Summarised):
    """Tier 3's seven projections. `table` has means over the replicates, catches in tonnes.

    Its columns are `scenario`, `year`, `ssb`, `f`, `catch`, the maximum `abc`, `ofl`, and `capped`:
    the share of replicates that could not yield a fixed catch. `names` says what each scenario is.
    """

    table: pd.DataFrame
    names: dict[int, str]
    stock: Stock
    ssb_unfished: float
    ssb_msy: float

    @property
    def overfished(self) -> bool:
        """Below half of B35%, or below B35% and not back above it after ten years at the OFL."""
        return self._fails(6, self.stock.year)

    @property
    def approaching_overfished(self) -> bool:
        """The same test two years on, after two years at the maximum ABC."""
        return self._fails(7, self.stock.year + 2)

    @property
    def verdict(self) -> str:
        if self.overfished or self.approaching_overfished:
            return "overfished" if self.overfished else "approaching an overfished state"
        return "not overfished, and not approaching that state"

    def by_year(self, column: str = "ssb") -> pd.DataFrame:
        """One column of `table`, with a row for each year and a column for each scenario."""
        return self.table.pivot(index="year", columns="scenario", values=column)

    def _fails(self, scenario: int, year: int) -> bool:
        status = self.by_year()[scenario] / self.ssb_msy
        return bool(status[year] < 0.5 or max(status[year], status[year + 10]) < 1)

    def _shown(self) -> list[str | pd.DataFrame]:
        key = "; ".join(f"{number}, {name}" for number, name in self.names.items())
        heading = f"Tier 3 scenarios for {self.stock.name}: {self.verdict}"
        return [heading, self.by_year(), f"Mean spawning biomass. Scenarios: {key}."]


def north_pacific_scenarios(
    stock: Stock,
    *,
    fixed_catches: Catches | None = None,
    years: int = 14,
    author_fraction: float = 1.0,
    abc_spr: float = 0.40,
    ofl_spr: float = 0.35,
    other_spr: float = 0.75,
    sea_lion_prey: bool = False,
    program: str = "spm",
    replicates: int = 1000,
    seed: int = 0,
) -> Scenarios:
    """Project the seven scenarios for `years` years from the assessment's, `stock.year`.

    Scenarios 1 to 5 take all the `fixed_catches` (by default the stock's), and 6 and 7 only the
    first. The recent F is `stock.current_f`. With `program` "proj", scenarios 3 and 4 are the older
    program's. Recruits are inverse Gaussian, with the mean and CV of the stock's recruitment.
    """
    limits.instance("stock", stock, Stock)
    years = limits.whole("years", years, _TEST_YEARS, 200)
    count = limits.whole("replicates", replicates, 1, limits.MAX_REPLICATES)
    limits.run_size(MAX_NUMBERS, replicates=count, age_classes=stock.numbers.size)
    fixed = interim_catches(stock, stock.fixed_catches if fixed_catches is None else fixed_catches)
    if not fixed:
        raise InputError(f"the scenarios need fixed_catches, for {stock.year} at least")
    author = limits.number("author_fraction", author_fraction, 0, 1)
    limits.number("ofl_spr, which abc_spr bounds,", ofl_spr, 0, limits.number("abc_spr", abc_spr))
    unfished, f_abc, f_ofl = unfished_ssb(stock), f_at_spr(stock, abc_spr), f_at_spr(stock, ofl_spr)
    floor = SEA_LION_FLOOR * unfished * limits.choice("sea_lion_prey", sea_lion_prey, (False, True))

    def share(ssb: Floats) -> Floats:
        return slope(ssb / (TARGET * unfished))

    is_spm = limits.choice("program", program, ("spm", "proj")) == "spm"
    recent = ("the recent F", stock.current_f)
    other = (f"F{other_spr:.0%}", f_at_spr(stock, other_spr) if is_spm else np.nan)

    def plans(t: int, abc: Floats, ofl: Floats) -> list[tuple[str, Floats | float]]:
        """Each scenario's name and F, `t` years on, from the maximum ABC's F and the OFL's."""
        return [
            ("the maximum ABC", abc),
            (f"{author:.0%} of the maximum ABC's F", author * abc),
            recent if is_spm else ("half the maximum ABC's F", abc / 2),
            other if is_spm else recent,
            ("no fishing", 0.0),
            ("the OFL", ofl),
            ("the maximum ABC for two years, then the OFL", abc if t < 3 else ofl),
        ]

    rows, names, factors = [], {}, _recruit_factors(stock, years, count, seed)
    for scenario in range(1, 8):
        now = Population.of(stock)
        for t in range(years):
            abc, ofl = now.f_on_slope(f_abc, share), now.f_on_slope(f_ofl, share)
            abc = abc * (now.ssb_at(abc) >= floor)
            (names[scenario], f), capped = plans(t, abc, ofl)[scenario - 1], np.array(False)
            if now.year in fixed and (scenario < 6 or t == 0):
                f, capped = now.f_for(fixed[now.year])
            values = (now.ssb_at(f), f, *map(now.catch_at, (f, abc, ofl)), capped)
            rows.append((scenario, now.year, *map(np.mean, values)))
            now = now.after(f, factors[t])
    columns = ["scenario", "year", "ssb", "f", "catch", "abc", "ofl", "capped"]
    table = pd.DataFrame(rows, columns=columns)
    return Scenarios(table, names, stock, unfished, ofl_spr * unfished)


def _recruit_factors(stock: Stock, years: int, count: int, seed: int) -> Floats:
    """(year, replicate), with mean one."""
    sigma = projection.recruitment_of(stock).sigma
    if np.isnan(sigma):
        raise InputError(f"{stock.name} has no recruitment sigma, which the scenarios need")
    shape = 1 / max(cv_from_sigma(sigma) ** 2, 1e-12)
    return np.array([stream(seed, "tier 3", t).wald(1, shape, count) for t in range(years)])
