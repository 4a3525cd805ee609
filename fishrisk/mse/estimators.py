"""The assessment in the loop: refitted in full, or with its states alone updated."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.assessment.config import ROUNDED
from fishrisk.assessment.fit import REFIT_TOLERANCE, Fit
from fishrisk.assessment.model import Model
from fishrisk.assessment.optimise import Estimates, minimise
from fishrisk.assessment.quantities import fbar, numbers_and_f, ssb
from fishrisk.assessment.start import next_states
from fishrisk.mse.monitoring import Monitoring, future_data
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.outlook import Noise, Outlook
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.truth import TrueStock

_REFIT_STEPS = 200
_TIGHT_TOLERANCE, _TIGHT_STEPS = 1e-4, 30
_PEELS = 5
_UPDATE_YEARS = 8


class Estimator(Protocol):
    """`step` counts the simulated years from 0. Arrays start with the replicate axis."""

    def observe(self, truth: Any) -> None:
        """Called once a year, after fishing."""

    def assess(self, step: int, truth: Any) -> tuple[Outlook, Flags]:
        """The assessment made in that year, and where it failed. `truth` has begun the next."""

    def ready(self, outlook: Outlook, truth: Any) -> None:
        """Called when `outlook` has reached the year that `truth` is about to be fished in."""


@dataclass(frozen=True)
class Pilot:
    """What a refitted run leaves for cheaper ones; axes (replicate, year, ...)."""

    parameters: Floats  # by the year of the assessment
    ratios: Floats  # by the year advised on: see `Outlook.median_ratios`
    failed: Flags  # likewise
    f_movement: Floats  # by the year of the assessment: see `_Assessor.observe`

    def __getitem__(self, rows: slice) -> "Pilot":
        return Pilot(*(values[rows] for values in vars(self).values()))


class _Assessor:
    """Holds the data and each replicate's states. `start` is the managers' fit to the real data."""

    def __init__(self, model: OperatingModel, procedure: Procedure, start: Fit) -> None:
        self.model, self.procedure, self.config = model, procedure, start.config
        self.data = future_data(model, start.data, procedure.scenario)
        # Refits would stall on the corner of a hockey stick.
        self.assessment = Model(self.data, replace(start.config, bend=ROUNDED))
        self.monitoring = Monitoring(model, self.assessment)
        self.rows = np.arange(len(model.replicates))
        shape = len(self.rows), len(self.data.years), start.states.shape[1]
        self.states = np.zeros(shape, order="F")  # as `Outlook` likes it
        self.known = len(start.states)
        self.states[:, : self.known] = start.states
        self.f_movement = np.zeros((len(self.rows), len(model.years) + 1))
        self._last_fbar = fbar(model.replicates.last_f, model.fit.config)

    def observe(self, truth: TrueStock) -> None:
        """Also sums the squared steps of the true log Fbar. A closure is none: managers know
        of it, and tell the assessment."""
        self.monitoring.record(truth.step, truth.log_observations())
        level = truth.fbar()
        if not level.all():
            row = int(self.model.years[truth.step] - self.data.years[0])
            self.assessment.scale_f(self.monitoring.observed, self.states, row, np.sign(level))
        level = np.where(level > 0, level, self._last_fbar)
        moved, self._last_fbar = np.log(level / self._last_fbar) ** 2, level
        self.f_movement[:, truth.step + 1] = self.f_movement[:, truth.step] + moved

    def extend(self, step: int) -> None:
        """Project the states over the years since the last assessment."""
        for year in range(self.known, self.monitoring.years_assessed(step)):
            m = self.data.natural_mortality[year - 1]
            self.states[:, year] = next_states(self.states[:, year - 1], m, self.config)
            self.states[:, year] += self.assessment.known_steps(self.monitoring.observed, year)
            self.known += 1

    def update(self, step: int, values: Floats) -> Flags:
        """Extend the states and fit the recent ones, given parameter `values`. Gives where that
        succeeded; elsewhere they stay as projected."""
        first = self.known + 1 - _UPDATE_YEARS
        self.extend(step)
        states = self.states[:, : self.known]
        return self.assessment.update_recent(self.monitoring.observed, values, states, first)

    def outlook(self, noise: Noise | None = None) -> Outlook:
        states, pool = self.states[:, : self.known], self.model.first_recruitment_year
        return Outlook(states, self.data, self.config, self.procedure, pool, noise)


class Refit(_Assessor):
    """Every parameter, every time, from the last estimates and curvature. The reference."""

    def __init__(self, model: OperatingModel, procedure: Procedure, start: Fit) -> None:
        super().__init__(model, procedure, start)
        count, years = len(self.rows), len(model.years)
        self.values = np.repeat(start.values[None], count, axis=0)
        self.curvature = np.repeat(start.curvature[None], count, axis=0)
        parameters = np.zeros((count, years, len(start.values)))
        failed = np.zeros((count, years), bool)
        self.pilot = Pilot(parameters, np.ones((count, years, 2)), failed, self.f_movement)
        self.last_states = np.full((count, years, start.states.shape[1]), np.nan)
        self.rho = np.full((count, years, 2), np.nan)
        self._steps = int(model.years[0] - start.data.years[-1]) + procedure.interval
        dimensions = start.states.shape[1] + self._steps * len(start.data.ages)
        self._mirrored = model.normals("forecast", dimensions) < 0
        self._seen = self._count_observations()

    def assess(self, step: int, truth: TrueStock) -> tuple[Outlook, Flags]:
        self.update(step, self.values)  # a cheap start, which saves a Newton step over all years
        observed = self.monitoring.observed
        before, self._seen = self._seen, self._count_observations()
        self.curvature *= (before / self._seen)[:, None, None]  # variances fall as data accrue
        at = Estimates(
            self.values.copy(), self.curvature.copy(), self.states[:, : self.known].copy()
        )
        _, converged = minimise(self.assessment, observed, at, REFIT_TOLERANCE, _REFIT_STEPS)
        if not converged.all():
            converged[~converged] = self._try_again(at, np.flatnonzero(~converged))
        covariance = self.assessment.terminal_covariance(
            observed, self.rows, at.values, at.states, REFIT_TOLERANCE, at.curvature
        )
        good = converged & np.isfinite(covariance).all(axis=(1, 2))
        self.values[good], self.curvature[good] = at.values[good], at.curvature[good]
        self.states[good, : self.known], covariance[~good] = at.states[good], 0.0
        self.pilot.parameters[:, step], self.pilot.failed[:, step + 1] = self.values, ~good
        self.last_states[:, step] = self.states[:, self.known - 1]
        self.rho[good, step] = self._retrospective(step)[good]
        return self.outlook(self._noise(step, covariance)), ~good

    def _try_again(self, at: Estimates, rows: Ints) -> Flags:
        """Where an sd is all but zero, loosely found states blur the likelihood and stall the
        search. A tighter one gets past that, and is then judged by the usual tolerance."""
        again = Estimates(at.values[rows], self.curvature[rows], at.states[rows])
        observed = self.monitoring.observed[rows]
        minimise(self.assessment, observed, again, _TIGHT_TOLERANCE, _TIGHT_STEPS)
        _, converged = minimise(self.assessment, observed, again, REFIT_TOLERANCE, _REFIT_STEPS)
        at.values[rows], at.curvature[rows], at.states[rows] = vars(again).values()
        return converged

    def _count_observations(self) -> Floats:
        fleets = slice(self.assessment.parameters.fleet_start[0], None)
        return np.isfinite(self.monitoring.observed[..., fleets]).sum(axis=(1, 2))

    def _retrospective(self, step: int) -> Floats:
        """Mohn's rho (replicate; SSB, Fbar), with the last five years' assessments as peels."""
        ago = np.arange(self.procedure.interval, min(step, _PEELS) + 1, self.procedure.interval)
        if not len(ago):
            return np.full((len(self.rows), 2), np.nan)
        years = self.known - 1 - ago
        both = np.stack([self.last_states[:, step - ago], self.states[:, years]])
        numbers, f = numbers_and_f(both, self.config)
        biology = {name: table[years] for name, table in self.data.tables().items()}
        then, now = np.stack([ssb(numbers, f, biology), fbar(f, self.config)], axis=-1)
        return (then / now).mean(axis=1) - 1

    def ready(self, outlook: Outlook, truth: TrueStock) -> None:
        self.pilot.ratios[:, truth.step] = outlook.median_ratios()
        outlook.catch_ratio = self.pilot.ratios[:, truth.step, 0]

    def _noise(self, step: int, covariance: Floats) -> Noise:
        ages = len(self.data.ages)
        parameters = self.assessment.parameters
        sd = np.exp(parameters.take(self.values, parameters.sd[:ages])) * (np.arange(ages) > 0)
        return Noise.draw(self.model.seed, step, self._mirrored[:, step], covariance, sd)


class Update(_Assessor):
    """States only. Each replicate borrows its parameters, year by year, from a refitted `pilot`
    that had the same random numbers, and with them the ratios that make one draw a median.

    Only the random walk of F depends much on the rule. Its variance is a mean of squared steps,
    so it gains whatever this rule's steps add to that mean over the pilot's.
    """

    def __init__(
        self, model: OperatingModel, procedure: Procedure, start: Fit, pilot: Pilot
    ) -> None:
        super().__init__(model, procedure, start)
        self.pilot = pilot

    def assess(self, step: int, truth: TrueStock) -> tuple[Outlook, Flags]:
        walked = max(self.known, self.monitoring.years_assessed(step)) - 1
        extra = (self.f_movement[:, step] - self.pilot.f_movement[:, step]) / walked
        values = self.assessment.parameters.with_common_f_variance(
            self.pilot.parameters[:, step], extra
        )
        good = self.update(step, values)
        return self.outlook(), ~good | self.pilot.failed[:, step + 1]

    def ready(self, outlook: Outlook, truth: TrueStock) -> None:
        outlook.ratios = self.pilot.ratios[:, truth.step]
        outlook.catch_ratio = outlook.ratios[:, 0]
