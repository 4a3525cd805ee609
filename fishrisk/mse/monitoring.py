"""The data that the managers' assessment is given, as the simulated years go by."""

from dataclasses import replace
from typing import Any

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.model import Model
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.scenarios import BASE, Scenario

_STILL_SAMPLED = 5  # an age that a fleet has not seen for this many years is not simulated


def future_data(
    model: OperatingModel, data: AssessmentData, scenario: Scenario = BASE
) -> AssessmentData:
    """`data` with room for the simulated years, which get the mean of the resampled biology."""
    years = np.arange(data.years[0], model.years[-1] + 1)
    tables: dict[str, Any] = {}
    for name, table in data.tables().items():
        longer = np.vstack([table, np.full((len(years) - len(table), table.shape[1]), np.nan)])
        mean = table[model.biology_years - years[0]].mean(axis=0)
        tables[name] = np.where(np.isnan(longer), mean, longer)
    tables["natural_mortality"][years >= model.years[0]] *= scenario.assumed_m_shift
    return replace(data, years=years, **tables)


class Monitoring:
    """Every replicate has the real data, then its own. A fleet goes on reporting as promptly as
    it did, unless it ended more than a year before the catch."""

    def __init__(self, model: OperatingModel, assessment: Model) -> None:
        data, self._first = model.fit.data, int(assessment.parameters.fleet_start[0])
        self._first_row = int(model.years[0] - data.years[0])
        self._real_years = len(data.years)
        self.observed = np.repeat(assessment.observed[None], len(model.replicates), axis=0)
        self._simulated = np.full_like(self.observed[:, self._first_row :, self._first :], np.nan)
        self._delay: list[int] = []  # by column: years from an observation to its first use
        sampled = []
        for fleet in data.fleets:
            delay = model.years[0] - (fleet.years[-1] if len(fleet.years) else 0)
            self._delay += [delay] * fleet.values.shape[1]
            closed = np.isin(fleet.years, model.fit.config.closed_years) & (fleet.kind != "survey")
            sampled.append((fleet.values[~closed][-_STILL_SAMPLED:] > 0).any(axis=0) & (delay <= 2))
        self._columns = np.flatnonzero(np.concatenate(sampled))

    def record(self, step: int, log_observations: Floats) -> None:
        """Take in a simulated year's data, and release what an assessment that year would have."""
        self._simulated[:, step] = log_observations
        steps = step - np.take(self._delay, self._columns)
        new = (steps >= 0) & (step > 0)
        steps, columns = steps[new], self._columns[new]
        released = self._simulated[:, steps, columns]
        self.observed[:, self._first_row + steps, self._first + columns] = released

    def years_assessed(self, step: int) -> int:
        """How many years of states an assessment in this simulated year has."""
        return self._real_years + step
