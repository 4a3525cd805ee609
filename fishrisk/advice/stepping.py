"""A stock part-way through a projection. Every method of advice moves on by this one step."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fishrisk.arrays import Flags, Floats
from fishrisk.population import Stock, projection
from fishrisk.population.projection import MAX_F, Rate, State


@dataclass(eq=False)
class Population:
    """The `state` at the start of `year`, and the `stock` with that year's biology and fishery.

    Fs, catches (tonnes) and spawning output are (...), for numbers of (..., group, age).
    """

    year: int
    stock: Stock
    state: State

    @staticmethod
    def of(stock: Stock, numbers: Floats | None = None) -> "Population":
        """In the stock's first year, with its own numbers or with draws of them."""
        return Population(stock.year, stock, projection.initial_state(stock, numbers))

    def after(self, f: Rate, recruit_factor: Floats | float = 1.0) -> "Population":
        """A year later, having been fished at `f`."""
        state = projection.step(self.stock, self.state, f, recruit_factor)
        return Population(self.year + 1, self.stock.in_year(self.year + 1), state)

    def ssb_at(self, f: Rate) -> Floats:
        return projection.ssb_at(self.stock, self.state.numbers, f)

    def catch_at(self, f: Rate) -> Floats:
        return projection.catch_at(self.stock, projection.recruited(self.stock, self.state, f), f)

    def catch_by_fleet(self, f: Rate, measure: str = "yield") -> Floats:
        numbers = projection.recruited(self.stock, self.state, f)
        return projection.catch_by_fleet(self.stock, numbers, f, measure)

    def f_for(self, catch: Floats | float, max_f: float = MAX_F) -> tuple[Floats, Flags]:
        """The F that takes `catch`, and where that is out of reach."""
        return projection.f_for_state(self.stock, self.state, catch, max_f)

    def f_on_slope(self, f: float, share: Callable[[Floats], Floats | float]) -> Floats:
        """The F that equals `f` x `share`(the spawning output which that same F leaves).

        `share` is from 0 to 1 and does not fall as spawning output rises, so there is one solution.
        """

        def excess(k: Floats) -> Floats:
            return k - share(self.ssb_at(k * f))

        # False position, since share is nearly straight over the biomass that a year can remove.
        low = np.zeros(self.state.numbers.shape[:-2])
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
