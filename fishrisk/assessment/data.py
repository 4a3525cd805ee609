"""What the state-space assessment is fitted to."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.errors import InputError


@dataclass(frozen=True, eq=False)
class Fleet:
    """One series of observations: catch at age, a survey at age, or a biomass index.

    `values` has axes (year, age), over consecutive `years`, with NaN for missing. A biomass
    index has no ages and one column. `time` is a survey's timing, as a fraction of the year.
    `zero_years` are those in which the file had zeros, and nothing above zero.
    """

    name: str
    kind: Literal["catch", "survey", "biomass"]
    years: Ints
    ages: Ints
    values: Floats
    time: float = 0.0
    zero_years: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class AssessmentData:
    """Observations and biology. The first fleet is the catch, in thousands of fish.

    `years` and `ages` are those of the model's states, and span all fleets. Every table has
    axes (year, age) over them; weights are in kg. The four catch tables are NaN in years that
    their files do not cover, which can only be years without catch data.
    """

    years: Ints
    ages: Ints
    fleets: tuple[Fleet, ...]
    natural_mortality: Floats
    maturity: Floats
    stock_weight: Floats
    f_before_spawning: Floats
    m_before_spawning: Floats
    catch_weight: Floats
    landed_fraction: Floats
    landing_weight: Floats
    discard_weight: Floats

    def tables(self) -> dict[str, Floats]:
        """The (year, age) tables by name."""
        return {k: v for k, v in vars(self).items() if k not in ("years", "ages", "fleets")}

    def columns(self, fleet: Fleet) -> Ints:
        """The age index of each of a fleet's columns; a biomass index counts as the first age."""
        return np.zeros(1, np.int64) if fleet.kind == "biomass" else fleet.ages - self.ages[0]

    def seen(self) -> Flags:
        """Where there is an observation; axes (year, fleet, age)."""
        seen = np.zeros((len(self.years), len(self.fleets), len(self.ages)), bool)
        for number, fleet in enumerate(self.fleets):
            rows = fleet.years[:, None] - self.years[0]
            seen[rows, number, self.columns(fleet)] = fleet.values > 0
        return seen

    def reported_catch(self) -> pd.Series:
        """Tonnes by year: the catch numbers times their weights. NaN if there are none."""
        catch = self.fleets[0]
        weight = self.catch_weight[np.ix_(catch.years - self.years[0], self.columns(catch))]
        return pd.DataFrame(catch.values * weight, catch.years).sum(axis=1, min_count=1)

    def with_another_year(self) -> "AssessmentData":
        """The data with one more year, of the last one's biology and no observations."""
        tables = {name: np.vstack([table, table[-1]]) for name, table in self.tables().items()}
        years = np.append(self.years, self.years[-1] + 1)
        return AssessmentData(years, self.ages, self.fleets, **tables)

    def _repr_html_(self) -> str:
        return self.coverage().to_html(index=False)

    def __repr__(self) -> str:
        span = f"{self.years[0]}-{self.years[-1]}, ages {self.ages[0]}-{self.ages[-1]}"
        return f"AssessmentData of {span}: {len(self.fleets)} fleets"

    def coverage(self) -> pd.DataFrame:
        """A row per fleet: its kind, years and ages, and how many values it has and lacks."""
        return pd.DataFrame(
            {
                "fleet": number,
                "name": fleet.name,
                "kind": fleet.kind,
                "years": f"{fleet.years[0]}–{fleet.years[-1]}" if len(fleet.years) else "",
                "ages": f"{fleet.ages[0]}–{fleet.ages[-1]}" if len(fleet.ages) else "",
                "observed": int((fleet.values > 0).sum()),
                "missing": int(np.isnan(fleet.values).sum()),
            }
            for number, fleet in enumerate(self.fleets, start=1)
        )

    def since(self, year: int) -> "AssessmentData":
        """The data from `year` on."""
        limits.whole("the first year", year, self.years[0], self.fleets[0].years[-1] - 1)
        fleets = tuple(
            replace(fleet, years=fleet.years[kept], values=fleet.values[kept])
            for fleet in self.fleets
            for kept in [fleet.years >= year]
        )
        tables = {name: table[self.years >= year] for name, table in self.tables().items()}
        return AssessmentData(self.years[self.years >= year], self.ages, fleets, **tables)

    def peel(self, years: int) -> "AssessmentData":
        """The data as they stood `years` ago: each fleet loses its own last years."""
        if not 0 <= years < len(self.fleets[0].years) - 1:
            raise InputError(
                f"cannot peel {years} years from {len(self.fleets[0].years)} years of catch"
            )
        keep = [max(len(fleet.years) - years, 0) for fleet in self.fleets]
        fleets = tuple(
            replace(fleet, years=fleet.years[:n], values=fleet.values[:n])
            for fleet, n in zip(self.fleets, keep, strict=True)
        )
        last = max(fleet.years[-1] for fleet in fleets if len(fleet.years))
        n = int(np.searchsorted(self.years, last)) + 1
        tables = {name: table[:n] for name, table in self.tables().items()}
        return AssessmentData(self.years[:n], self.ages, fleets, **tables)
