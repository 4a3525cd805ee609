"""The true stock, year by year, and the data that it yields (Goto et al. 2022, equations 1-3)."""

import numpy as np

from fishrisk.arrays import Flags, Floats
from fishrisk.assessment.observations import Observer
from fishrisk.assessment.quantities import fbar
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.scenarios import BASE, Scenario
from fishrisk.mse.stock_recruit import CURVES
from fishrisk.population import dynamics

_FIRST_MAX_F = 5.0  # the first year's catch is a fact, so it is all but never capped


class TrueStock:
    """Call `begin_year`, then `fish`, for each simulated year. Axes are (replicate, age)."""

    def __init__(self, model: OperatingModel, scenario: Scenario = BASE) -> None:
        self.model, self.draws, self._scenario = model, model.replicates, scenario
        self.data, self.config = model.fit.data, model.fit.config
        self.step = -1
        self.numbers, self.f = self.draws.last_numbers, self.draws.last_f
        self.m = self.data.natural_mortality[model.years[0] - 1 - self.data.years[0]]
        self._ssb = list(self.draws.recent_ssb.T)
        values = model.fit.values if self.draws.parameters is None else self.draws.parameters
        self._observer, self._tables = Observer(self.data, self.config, values), self.data.tables()
        self._fecundity = self.data.maturity * self.data.stock_weight

    def begin_year(self) -> None:
        """Last year's survivors, this year's recruits and this year's biology."""
        self.step += 1
        draws, age = self.draws, int(self.data.ages[0])
        self.scenario = self._scenario if self.step else BASE
        survivors = self.numbers * dynamics.survival(self.f, self.m)
        self._rows = draws.biology_year[:, self.step] - self.data.years[0]
        self.m = self.data.natural_mortality.take(self._rows, axis=0) * self.scenario.m_shift
        self.weight = self.data.catch_weight.take(self._rows, axis=0)
        self.selectivity = draws.selectivity[:, self.step]
        before = dynamics.age_one_year(survivors, 0.0, plus_group=self.config.plus_group)
        self.numbers = before * np.exp(draws.process_error[:, self.step])
        # Recruits of age 0 come from this year's spawners, whose F is not yet known: use the last.
        parents = self._ssb[-age] if age else self.ssb()
        expected = CURVES[self.model.curve](parents, draws.recruitment_a, draws.recruitment_b)
        expected *= self.scenario.recruitment_shift
        before[:, 0] = self.numbers[:, 0] = expected * np.exp(draws.recruitment_error[:, self.step])
        self._fished = before if self.model.catch_before_process_error else self.numbers

    def ssb(self) -> Floats:
        """Tonnes, at the F last applied."""
        before = self.data.f_before_spawning[self._rows], self.data.m_before_spawning[self._rows]
        return dynamics.spawning_output(
            self.numbers, self._fecundity[self._rows], self.f, self.m, *before
        )

    def catch_at(self, level: Floats | float) -> Floats:
        """The tonnes that an Fbar of `level` would take this year."""
        f = np.asarray(level)[..., None] * self.selectivity
        return dynamics.sum_over_ages(dynamics.catch_at_age(self._fished, f, self.m) * self.weight)

    def fish(self, wanted: Floats) -> tuple[Floats, Flags]:
        """Take `wanted` tonnes. Gives the catch, and where the cap on F made it fall short."""
        level, capped = dynamics.solve_f(
            wanted,
            self._fished,
            self.selectivity,
            self.m,
            self.selectivity * self.weight,
            max_f=self.model.max_f if self.step else max(self.model.max_f, _FIRST_MAX_F),
        )
        self.f = level[:, None] * self.selectivity
        self.last_ssb = self.ssb()
        self._ssb.append(self.last_ssb)
        return (np.where(capped, self.catch_at(level), wanted) if capped.any() else wanted), capped

    def fbar(self) -> Floats:
        return fbar(self.f, self.config)

    def recruits(self) -> Floats:
        return self.numbers[:, 0]

    def log_observations(self) -> Floats:
        """This year's data, with axes (replicate, column). A closed fishery's are missing."""
        observer, error = self._observer, self.draws.observation_error[:, self.step]
        biology = {name: table.take(self._rows, axis=0) for name, table in self._tables.items()}
        biology["natural_mortality"] = self.m
        seen = observer.unscaled(self.numbers, self.f, biology, self._fished)
        expected = self.draws.log_catchability + observer.power * seen
        caught = len(self.data.fleets[0].ages)
        expected[:, :caught] -= np.log1p(self.scenario.unreported_catch)
        expected[:, caught:] += self.step * np.log1p(self.scenario.catchability_creep)
        if self.config.variance_link is not None:  # the sd follows what is expected
            ones = np.ones(error.shape)
            error = error * observer.errors(expected, ones) / observer.errors(0 * ones, ones)
        return expected + error
