"""The futures of a `Stock`, which comes with no data that an assessment could be refitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.mse.operating_model import Futures
from fishrisk.mse.scenarios import BASE, Scenario
from fishrisk.mse.stock_recruit import autocorrelated
from fishrisk.population import projection
from fishrisk.population.projection import State
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.population.stock import Stock


@dataclass(frozen=True, eq=False, repr=False)
class StockModel(Futures):
    """See `condition`. F is the stock's multiplier on selectivity, and SSB is in its unit."""

    stock: Stock
    replicates: Ints  # their numbers
    years: Ints
    seed: int
    decided: Mapping[int, float]
    recruitment_sigma: float
    recruitment_autocorrelation: float
    start_sigma: float
    assessment_sigma: float
    assessment_autocorrelation: float
    max_f: float  # on the most selected age
    notes: tuple[str, ...] = ()

    @property
    def numbers(self) -> Ints:
        return self.replicates

    @property
    def usual_catch(self) -> float:
        """With no history of catches: what an F equal to M would take now."""
        stock = self.stock
        f = np.mean(list(stock.m_by_sex.values())) / stock.total_selectivity.max()
        return float(projection.catch_at(stock, stock.numbers, f))

    def __repr__(self) -> str:
        return (
            f"StockModel of {self.stock.name!r}, {self.years[0]}-{self.years[-1]}: "
            f"{len(self.replicates)} replicates, assessed with sigma {self.assessment_sigma:g} "
            f"and autocorrelation {self.assessment_autocorrelation:g}"
        )


def scaled(state: State, factor: Floats) -> State:
    """The state with `factor` (replicate) times as many fish."""
    numbers = state.numbers * factor.reshape(-1, 1, 1)
    return state._replace(numbers=numbers, past_ssb=tuple(s * factor for s in state.past_ssb))


class ProjectedStock:
    """The truth of a `StockModel`, with the methods of `TrueStock`."""

    def __init__(self, model: StockModel, scenario: Scenario = BASE) -> None:
        self.model, self.scenario, self.stock, self.step = model, scenario, model.stock, -1
        errors = autocorrelated(model.normals("recruitment"), model.recruitment_autocorrelation)
        self._recruitment = lognormal_factor(errors, model.recruitment_sigma)
        start = np.exp(model.start_sigma * model.normals("start")[:, 0])
        self.state = scaled(projection.initial_state(self.stock), start)
        self._f = np.full(len(start), self.stock.current_f)
        self.last_ssb = start * self.stock.past_ssb[-1] if self.stock.past_ssb else self.ssb()

    def begin_year(self) -> None:
        self.step += 1
        if self.step:
            factor = self._recruitment[:, self.step] * self.scenario.recruitment_shift
            self.state = projection.step(self.stock, self.state, self._f, factor)
        self.stock = self.model.stock.in_year(int(self.model.years[self.step]))
        if self.step and self.scenario.m_shift != 1:
            m = self.stock.natural_mortality * self.scenario.m_shift
            self.stock = replace(self.stock, natural_mortality=m)

    def ssb(self) -> Floats:
        return projection.ssb_at(self.stock, self.state.numbers, self._f)

    def catch_at(self, level: Floats | float) -> Floats:
        return projection.catch_at(self.stock, self.state.numbers, level)

    def fish(self, wanted: Floats) -> tuple[Floats, Flags]:
        numbers = self.state.numbers
        self._f, capped = projection.f_for_catch(self.stock, numbers, wanted, self.model.max_f)
        self.last_ssb = self.ssb()
        return np.where(capped, self.catch_at(self._f), wanted), capped

    def fbar(self) -> Floats:
        return self._f

    def recruits(self) -> Floats:
        return self.state.numbers[..., 0].sum(axis=-1)
