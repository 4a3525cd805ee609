"""The futures of a `Stock`, which comes with no data that an assessment could be refitted to."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.mse.operating_model import Futures
from fishrisk.mse.scenarios import BASE, Scenario
from fishrisk.mse.stock_recruit import autocorrelated
from fishrisk.population import plausible
from fishrisk.population.projection import Population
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
        return plausible.usual_catch(self.stock)

    def __repr__(self) -> str:
        return (
            f"StockModel of {self.stock.name!r}, {self.years[0]}-{self.years[-1]}: "
            f"{len(self.replicates)} replicates, assessed with sigma {self.assessment_sigma:g} "
            f"and autocorrelation {self.assessment_autocorrelation:g}"
        )


class ProjectedStock:
    """The truth of a `StockModel`, with the methods of `TrueStock`."""

    def __init__(self, model: StockModel, scenario: Scenario = BASE) -> None:
        self.model, self.scenario, self.step = model, scenario, -1
        errors = autocorrelated(model.normals("recruitment"), model.recruitment_autocorrelation)
        self._recruitment = lognormal_factor(errors, model.recruitment_sigma)
        stock, start = model.stock, np.exp(model.start_sigma * model.normals("start")[:, 0])
        self.now = Population.of(stock).scaled(start)
        self._f = np.full(len(start), stock.current_f)
        self.last_ssb = start * stock.past_ssb[-1] if stock.past_ssb else self.ssb()

    def begin_year(self) -> None:
        self.step += 1
        if not self.step:
            return
        factor = self._recruitment[:, self.step] * self.scenario.recruitment_shift
        self.now = self.now.after(self._f, factor)
        if self.scenario.m_shift != 1:
            usual = self.model.stock.in_year(self.now.year)
            m = usual.natural_mortality * self.scenario.m_shift
            self.now.stock = replace(usual, natural_mortality=m)

    def ssb(self) -> Floats:
        return self.now.ssb_at(self._f)

    def catch_at(self, level: Floats | float) -> Floats:
        return self.now.catch_at(level)

    def fish(self, wanted: Floats) -> tuple[Floats, Flags]:
        self._f, capped = self.now.f_for(wanted, self.model.max_f)
        self.last_ssb = self.ssb()
        return np.where(capped, self.catch_at(self._f), wanted), capped

    def fbar(self) -> Floats:
        return self._f

    def recruits(self) -> Floats:
        return self.now.numbers_at(self._f)[..., 0].sum(axis=-1)
