"""The managers' forecast from an assessment to the year that they advise on."""

import copy
import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fishrisk.arrays import Flags, Floats
from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.quantities import fbar, numbers_and_f
from fishrisk.mse.procedure import Procedure
from fishrisk.population import dynamics
from fishrisk.streams import stream

FORECAST_DRAWS = 256  # quasi-random, which fixes a median as well as 1000 random ones
_RECENT_YEARS = 3  # averaged for selectivity and biology


@dataclass(frozen=True)
class Noise:
    """A forecast's draws. Axes begin (replicate, draw); the first draw has no noise."""

    states: Floats  # (state): deviations of the last year's log states
    process: Floats  # (step, age): log errors
    recruits: Floats  # (step): uniforms that pick from the pool

    @classmethod
    def draw(cls, seed: int, step: int, mirrored: Flags, covariance: Floats, sd: Floats) -> "Noise":
        """Sobol points, `mirrored` (replicate, dimension) so that replicates do not share their
        error. `covariance` is of the last year's states, and `sd` the process error's by age."""
        size, ages = covariance.shape[1], sd.shape[1]
        uniforms, normals = _sobol(seed, step, mirrored.shape[1])
        sign = np.where(mirrored, -1.0, 1.0)
        variances, axes = np.linalg.eigh(covariance)
        axes *= np.copysign(1, axes.sum(axis=1, keepdims=True))  # or rounding decides their signs
        # Sobol's first dimensions are its most even, so they take the largest variances.
        root = (axes * np.sqrt(np.maximum(variances, 0))[:, None])[..., ::-1] * sign[:, None, :size]
        scale = sign[:, None, size:].reshape(len(sd), 1, -1, ages) * sd[:, None, None]
        picks = uniforms[:, size::ages]
        return cls(
            np.asfortranarray((root @ normals[:, :size].T).mT),
            np.multiply(normals[:, size:].reshape(len(normals), -1, ages), scale, order="F"),
            np.where(mirrored[:, None, size::ages], 1 - picks, picks),
        )


@functools.lru_cache(maxsize=64)  # every chunk of every rule asks for the same ones
def _sobol(seed: int, step: int, dimensions: int) -> tuple[Floats, Floats]:
    """Uniform and normal points (draw, dimension), of which the first is the centre."""
    from scipy.stats import qmc  # slow to import, and only a refit needs it

    points = qmc.Sobol(dimensions, seed=stream(seed, "forecast points", step)).random(
        FORECAST_DRAWS
    )
    uniforms = np.vstack([np.full(dimensions, 0.5), points]).clip(1e-9, 1 - 1e-9)
    return uniforms, ndtri(uniforms)


class Outlook:
    """Forecasts for all replicates, from estimated `states` (replicate, year, state).

    With `noise`, answers are medians over its draws, as in SAM's forecast. Without, there is one
    noise-free draw, and answers are multiplied by `ratios` (replicate; catch, SSB) to stand for
    those medians. Bias goes on the last year's states only, not on selectivity or past recruits.
    Arrays lie in memory with the replicate innermost, as NumPy is slow along a few ages.
    """

    def __init__(
        self,
        states: Floats,
        data: AssessmentData,
        config: Config,
        procedure: Procedure,
        first_recruitment_year: int,
        noise: Noise | None = None,
    ) -> None:
        last, ages = states.shape[1] - 1, len(data.ages)
        recent = slice(max(last + 1 - _RECENT_YEARS, 0), last + 1)
        self.year, self.config, self.noise = int(data.years[last]), config, noise
        self.ratios = np.ones((len(states), 2))
        # The noise-free draw yields its share of an advised catch, so that it is fished as hard as
        # the median. Otherwise the ratios of later years would depend on the rule.
        self.catch_ratio = np.ones(len(states))
        self._steps = 0
        mean = {name: table[recent].mean(axis=0) for name, table in data.tables().items()}
        self._m, self._later_m = data.natural_mortality[last], mean["natural_mortality"]
        self._weight, self._fecundity = (
            mean["catch_weight"],
            mean["maturity"] * mean["stock_weight"],
        )
        self._before = mean["f_before_spawning"], mean["m_before_spawning"]
        self._log_pool = states[:, first_recruitment_year - data.years[0] :, 0]
        self._mean_log_recruits = sum(self._log_pool.T) / self._log_pool.shape[1]

        states = np.asfortranarray(states[:, recent])
        recent_f = numbers_and_f(states, config)[1].swapaxes(0, 1)
        pattern = np.asfortranarray(sum(recent_f) / len(recent_f))[:, None]
        self._selectivity = pattern / fbar(pattern, config)[..., None]
        bias = np.repeat([procedure.bias, procedure.f_bias], [ages, states.shape[2] - ages])
        draws = states[:, -1:] + np.log1p(bias) + (0.0 if noise is None else noise.states)
        self._numbers, f = numbers_and_f(draws, config)
        self._status_quo = np.asfortranarray(fbar(f, config))
        self._relative_f = self._status_quo / self._typical(self._status_quo)[:, None]
        self._relative_f[:, 0] = 1
        self.last_fbar = self._status_quo[:, 0]
        self.last_ssb = self._ssb(self._numbers[:, 0], f[:, 0])

    def advance(self, catch: Floats | None = None) -> None:
        """On by a year, in which `catch` tonnes are taken, or else the status quo F."""
        level = self._status_quo
        if catch is not None:
            selected = self._selectivity * self._weight
            taken = np.repeat(catch[:, None], level.shape[1], axis=1).astype(float)
            taken[:, 0] /= self.catch_ratio
            level, _ = dynamics.solve_f(taken, self._numbers, self._selectivity, self._m, selected)
        survivors = self._numbers * dynamics.survival(self._at_age(level), self._m)
        log_recruits = self._mean_log_recruits[:, None]
        if self.noise is not None:
            picks = self.noise.recruits[:, 1:, self._steps] * self._log_pool.shape[1]
            picked = np.take_along_axis(np.sort(self._log_pool), picks.astype(int), axis=1)
            log_recruits = np.hstack([log_recruits, picked])
        self._numbers = dynamics.age_one_year(
            survivors, np.exp(log_recruits), plus_group=self.config.plus_group
        )
        if self.noise is not None:
            self._numbers *= np.exp(self.noise.process[:, :, self._steps])
        self.year, self._steps, self._m = self.year + 1, self._steps + 1, self._later_m

    def ssb(self) -> Floats:
        """This year's SSB in tonnes, with any fishing before spawning at the status quo."""
        return self._typical(self._ssb_at_status_quo()) * self.ratios[:, 1]

    def catch_at(self, level: Floats | float) -> Floats:
        """This year's catch in tonnes, if the median Fbar is `level`."""
        return self._typical(self._catch(level)) * self.ratios[:, 0]

    def median_ratios(self) -> Floats:
        """The medians over the noise-free answers, for use as another forecast's `ratios`."""
        both = self._catch(self.last_fbar), self._ssb_at_status_quo()
        return np.stack([self._typical(draws) / draws[:, 0] for draws in both], axis=1)

    def only(self, row: int) -> "Outlook":
        """A view of one replicate, for asking `catch_at`."""
        one, rows = copy.copy(self), slice(row, row + 1)
        one._numbers, one._selectivity = self._numbers[rows], self._selectivity[rows]
        one._relative_f, one.ratios = self._relative_f[rows], self.ratios[rows]
        return one

    def _catch(self, level: Floats | float) -> Floats:
        f = self._at_age(np.asarray(level)[..., None] * self._relative_f)
        return dynamics.sum_over_ages(
            dynamics.catch_at_age(self._numbers, f, self._m) * self._weight
        )

    def _at_age(self, level: Floats) -> Floats:
        return np.multiply(level[..., None], self._selectivity, order="F")

    def _ssb(self, numbers: Floats, f: Floats) -> Floats:
        return dynamics.spawning_output(numbers, self._fecundity, f, self._m, *self._before)

    def _ssb_at_status_quo(self) -> Floats:
        return self._ssb(self._numbers, self._at_age(self._status_quo))

    def _typical(self, draws: Floats) -> Floats:
        if self.noise is None:
            return draws[:, 0]
        ranked, half = np.sort(draws[:, 1:]), FORECAST_DRAWS // 2  # quicker than np.median
        return np.where(
            np.isnan(ranked[:, -1]), np.nan, ranked[:, half - 1 : half + 1].mean(axis=1)
        )
