"""One assessment model, evaluated on many data sets or parameter vectors at once."""

import threading

import numpy as np

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.kernels.laplace import GRADIENT, MODE, TERMINAL, approximate
from fishrisk.assessment.kernels.tables import Scratch, allocate
from fishrisk.assessment.parameters import Parameters
from fishrisk.assessment.terms import build_tables, likelihood_constant, log_observations

CLOSED = 1e-6  # the multiplier on F that stands for zero, which has no logarithm
_ROUGH = 3.0  # a generous tolerance, because one more Newton step follows
_THREAD = threading.local()  # holds the scratch space of the model that it last used


class Model:
    """The Laplace approximation to the likelihood, for data laid out like `data`.

    Methods take `observed` (data set, year, residual) and the `rows` of it to use; `values`
    (row, parameter); and `states` (row, year, state), which give the years to fit, start the
    search and are overwritten with the mode. `tolerance` is the gain in log likelihood at which
    that search ends. Results are NaN for a row that has no mode.
    """

    def __init__(self, data: AssessmentData, config: Config) -> None:
        self.parameters = Parameters(data, config)
        self.tables = build_tables(data, config, self.parameters)
        self.observed = log_observations(data, config, self.parameters)
        self.memory = self.tables.memory
        self._constant = likelihood_constant(data, config)
        self._f_states = slice(len(data.ages), self.tables.states_per_year)
        for row, year in enumerate(data.years.tolist()):
            if year in config.closed_years:
                self.scale_f(self.observed[None], None, row, np.zeros(1))

    def scale_f(
        self, observed: Floats, states: Floats | None, year: int, multiplier: Floats
    ) -> None:
        """Make it known, in place, that F in row `year` is `multiplier` (data set) times what its
        random walk would have it; 0 is a closure. The walk carries on beneath.

        The states stay those of the F that was taken, so this is a known step into the year and
        out of it, and costs nothing. `states` move with it. Multipliers of one year compound.
        """
        step, f = np.log(np.maximum(multiplier, CLOSED))[:, None], self._f_states
        before, now = self.parameters.f_level_rows
        observed[:, year, now] -= step
        observed[:, year + 1 : year + 2, before] += step[:, None]
        if states is not None:
            states[:, year : year + 1, f] += step[:, None]

    def known_steps(self, observed: Floats, year: int) -> Floats:
        """What `scale_f` adds to the states (data set, state) expected from the year before."""
        before, now = (observed[:, year, rows] for rows in self.parameters.f_level_rows)
        steps = np.zeros((len(observed), self.tables.states_per_year))
        steps[:, self._f_states] = -now - before if self.parameters.separable else -now
        return steps

    def nll_and_gradient(
        self, observed: Floats, rows: Ints, values: Floats, states: Floats, tolerance: float
    ) -> tuple[Floats, Floats]:
        nll, gradient, _ = self._run(GRADIENT, observed, rows, values, states, tolerance)
        return nll, gradient[:, 0]

    def update_states(
        self,
        observed: Floats,
        rows: Ints,
        values: Floats,
        states: Floats,
        tolerance: float,
        fixed_year: int = -1,
    ) -> Floats:
        """Find the mode only. `states` may start at a `fixed_year`, from which `memory` years
        (one, unless recruitment follows an earlier SSB) are taken as known."""
        first = 0 if fixed_year < 0 else fixed_year + self.memory
        return self._run(MODE, observed, rows, values, states, tolerance, first)[0]

    def update_recent(self, observed: Floats, values: Floats, states: Floats, first: int) -> Flags:
        """Move every data set's states, from year `first` on, most of the way to their mode. New
        data barely move older ones. Gives where that succeeded; elsewhere they stay."""
        fixed, rows = max(first - self.memory, -1), np.arange(len(observed))
        window = states[:, max(fixed, 0) :]
        moved = window.copy()
        good = np.isfinite(self.update_states(observed, rows, values, moved, _ROUGH, fixed))
        moved[~good] = window[~good]
        window[:] = moved
        return good

    def terminal_covariance(
        self,
        observed: Floats,
        rows: Ints,
        values: Floats,
        states: Floats,
        tolerance: float,
        parameter_covariance: Floats,
    ) -> Floats:
        """Covariance of the last year's states, with the parameters' part by the delta method."""
        _, slopes, given_parameters = self._run(TERMINAL, observed, rows, values, states, tolerance)
        return given_parameters + slopes @ parameter_covariance @ slopes.swapaxes(-1, -2)

    def last_bands(self, states: int) -> tuple[Floats, Floats]:
        """The factored Hessian and its inverse (see `kernels.band`), for the last row whose
        gradient was worked out, which had this many `states`. The next call overwrites them."""
        return self._scratch.factor[:states, :, -1], self._scratch.inverse[:states, :, -1]

    @property
    def _scratch(self) -> Scratch:
        if getattr(_THREAD, "tables", None) is not self.tables:
            places = len(self.parameters) + len(self.parameters.fixed)
            _THREAD.scratch, _THREAD.tables = allocate(self.tables, places), self.tables
        return _THREAD.scratch

    def _run(
        self,
        job: int,
        observed: Floats,
        rows: Ints,
        values: Floats,
        states: Floats,
        tolerance: float,
        first: int = 0,
    ) -> tuple[Floats, Floats, Floats]:
        count, size = len(rows), self.tables.states_per_year
        last = max(first - self.memory, 0) + states.shape[1]
        # The kernel checks no bounds.
        assert observed.shape[1:] == self.observed.shape and first < last <= len(self.observed)
        assert values.shape == (count, len(self.parameters)) and states.shape[::2] == (count, size)
        assert observed.flags.c_contiguous and states.flags.c_contiguous
        values = np.ascontiguousarray(self.parameters.complete(values))
        outputs = {MODE: 0, GRADIENT: 1, TERMINAL: size}[job]
        nll, terminal = np.empty(count), np.empty((count, outputs, size))
        direct = np.empty((count, outputs, values.shape[1]))
        approximate(
            *(self.tables, self.parameters.blocks, self._scratch, job, first, last, tolerance),
            *(observed, rows, values, states, nll, direct, terminal),
        )
        return nll + self._constant, direct[..., : len(self.parameters)], terminal
