"""An assessment's estimates for past years, from which a projection can start in any of them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.population.fishing import FleetF, ssb_at
from fishrisk.population.stock import Stock
from fishrisk.population.summaries import html_summary


@dataclass(frozen=True, eq=False, repr=False)
class StockHistory:
    """A `stock`, and its past by `years`, the last of which is `stock.year`.

    Attributes
    ----------
    numbers : (year, group, age), at the start of each year.
    fleet_f : (year, fleet), on the scale of `stock.relative_f`.
    recruit_se : (year,), the standard error of each year class's log size; NaN if unknown.
    mature_weight : (group, age), tonnes of mature females per unit of numbers, which puts
        assessments that count eggs on one scale. None if the source does not allow it.
    """

    stock: Stock
    years: Ints
    numbers: Floats
    fleet_f: Floats
    recruit_se: Floats
    mature_weight: Floats | None

    def at(self, year: int) -> Stock:
        """The stock at the start of `year`, fished by the fleet mix of the year before.

        Biology and selectivity stay those of the forecast.
        """
        name = f"{self.stock.name}: the start year"
        at = limits.whole(name, year, self.years[1], self.years[-1]) - self.years[0]
        recent = self.fleet_f[at - 1]
        if not recent.any():
            raise InputError(f"{name} {year} follows a year with no catch, so it has no fleet mix")
        totals = self.fleet_f[:at].sum(axis=1)
        earlier = replace(self.stock, relative_f=recent / recent.sum(), benchmark={})
        return replace(
            earlier,
            year=year,
            numbers=self.numbers[at],
            current_f=float(totals[-1]),
            past_ssb=tuple(np.atleast_1d(ssb_at(earlier, self.numbers[:at], totals))),
            fixed_catches={},
            notes=(),
        )

    @property
    def ssb(self) -> Floats:
        """(year,), at the forecast's biology: not the report's own if that has changed."""
        return ssb_at(self.stock, self.numbers, FleetF(self.fleet_f))

    def _repr_html_(self) -> str:
        recent = pd.DataFrame({"year": self.years, "ssb": self.ssb}).tail(10)
        about = f"{self!r}. Spawning output is in {self.stock.ssb_unit}, at the forecast's biology."
        return html_summary(about, recent)

    def __repr__(self) -> str:
        return f"History of {self.stock.name!r}, {self.years[0]}-{self.years[-1]}"
