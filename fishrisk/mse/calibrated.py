"""An estimator that runs no assessment, and gives the truth the errors of a refitted one."""

from dataclasses import dataclass

import numpy as np

from fishrisk.arrays import Flags, Floats
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.model import CLOSED
from fishrisk.assessment.start import next_states
from fishrisk.mse.monitoring import future_data
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.outlook import Outlook
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.truth import TrueStock

_LOWEST_FBAR = 0.01  # the regression has seen nothing like the steps to a lower one
_RIDGE = 1e-3  # per observation; steadies the regression, as F states move together


class TrueStates:
    """The truth as log states, for the year that each assessment ends in; and the surprise in
    each, which is how far it lies from where the year before was heading. Through a closure the F
    states stay where they were, and `closed` says so."""

    def __init__(self, model: OperatingModel) -> None:
        self._config = model.fit.config
        keys = self._config.f_state
        self._f_ages = [keys.tolist().index(state) for state in range(keys.max() + 1)]
        self.lead = int(model.fit.data.years[-1] - model.years[0]) + 1
        data, draws = model.fit.data, model.replicates
        self._states = [np.log(np.hstack([draws.last_numbers, draws.last_f[:, self._f_ages]]))]
        self._surprises = [np.zeros_like(self._states[0])]
        self._taken, self.closed = self._states[0], [np.zeros(len(draws), bool)]
        self._m = data.natural_mortality[model.years[0] - 1 - data.years[0]]

    def observe(self, truth: TrueStock) -> None:
        f = np.maximum(truth.f, _LOWEST_FBAR * truth.selectivity)[:, self._f_ages]
        states = np.log(np.hstack([np.maximum(truth.numbers, 1e-100), f]))
        expected = next_states(self._taken, self._m, self._config)
        self.closed.append(closed := truth.fbar() == 0)
        f_states, self._taken = slice(-f.shape[1], None), states.copy()
        expected[:, f_states] = self._states[-1][:, f_states]
        states[closed, f_states] = expected[closed, f_states]
        self._taken[closed, f_states] += np.log(CLOSED)
        self._surprises.append(states - expected)
        self._states.append(states)

    def at(self, step: int) -> tuple[Floats, Floats]:
        return self._states[step + self.lead], self._surprises[step + self.lead]


@dataclass(frozen=True, eq=False)
class Calibration:
    """The refitted assessment's error in its last year's states, as a vector autoregression.

    error = (1, last year's error, the surprise) @ coefficients + noise @ root. The surprise is
    there because an assessment lags: it is too hopeful just after the stock has had bad luck.
    """

    coefficients: Floats
    root: Floats
    ratios: Floats  # by the assessment's age: see `Outlook.median_ratios`

    @classmethod
    def fit(cls, errors: Floats, surprises: Floats, ratios: Floats, interval: int) -> "Calibration":
        """Axes are (replicate, year, ...). The first two come from a run with yearly refits, and
        `ratios` from one with this `interval`, since they grow with the length of a forecast."""
        x = _predictors(errors[:, :-1], surprises[:, 1:])
        x, y = x.reshape(-1, x.shape[-1]), errors[:, 1:].reshape(-1, errors.shape[-1])
        coefficients = np.linalg.solve(x.T @ x + _RIDGE * len(x) * np.diag(x.var(axis=0)), x.T @ y)
        misses = y - x @ coefficients
        variances, axes = np.linalg.eigh(misses.T @ misses / len(misses))
        root = (axes * np.sqrt(np.maximum(variances, 0))).T
        ages = range(1, min(interval + 1, ratios.shape[1]))
        by_age = [np.median(ratios[:, age::interval], axis=(0, 1)) for age in ages]
        return cls(coefficients, root, np.array(by_age))


def _predictors(error: Floats, surprise: Floats) -> Floats:
    return np.concatenate([np.ones_like(error[..., :1]), error, surprise], axis=-1)


class Shortcut:
    """Autocorrelated error on the true states, then the noise-free forecast."""

    def __init__(
        self, model: OperatingModel, procedure: Procedure, start: Fit, calibration: Calibration
    ) -> None:
        self.model, self.procedure, self.calibration = model, procedure, calibration
        self.data, self.config = future_data(model, start.data, procedure.scenario), start.config
        self.truth, self.real_years = TrueStates(model), len(start.states)
        self.states = np.empty((len(model.replicates), len(self.data.years), start.states.shape[1]))
        self.states[:, : self.real_years] = start.states
        self.noise = model.normals("shortcut", start.states.shape[1]) @ calibration.root

    def observe(self, truth: TrueStock) -> None:
        self.truth.observe(truth)
        if truth.step:
            year = self.real_years - 1 + truth.step
            states, surprise = self.truth.at(truth.step)
            error = self.states[:, year - 1] - self.truth.at(truth.step - 1)[0]
            expected = np.einsum(
                "ri,ij->rj", _predictors(error, surprise), self.calibration.coefficients
            )
            self.states[:, year] = states + expected + self.noise[:, truth.step]

    def assess(self, step: int, truth: TrueStock) -> tuple[Outlook, Flags]:
        states, pool = self.states[:, : self.real_years + step], self.model.first_recruitment_year
        closed, states = self.truth.closed[step + self.truth.lead], states.copy()
        states[closed, -1, len(self.data.ages) :] += np.log(CLOSED)
        outlook = Outlook(states, self.data, self.config, self.procedure, pool)
        return outlook, np.zeros(len(states), bool)

    def ready(self, outlook: Outlook, truth: TrueStock) -> None:
        outlook.ratios[:] = self.calibration.ratios[(truth.step - 1) % self.procedure.interval]
        outlook.catch_ratio = outlook.ratios[:, 0]
