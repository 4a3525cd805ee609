"""What the model expects, from numbers and F, and errors drawn as it assumes them."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.special import ndtr, stdtr

from fishrisk.arrays import Floats
from fishrisk.assessment import config as codes
from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.kernels.tables import LINKED, RELATIVE
from fishrisk.assessment.options import by_column, cell_options, row_options
from fishrisk.assessment.parameters import Parameters
from fishrisk.assessment.quantities import fbar, ssb
from fishrisk.population.dynamics import catch_at_age, sum_over_ages, survival

_WIDEST = 15.0  # standard deviations, at which a drawn heavy-tailed error is cut off


class Observer:
    """The observation model at parameter `values` (..., parameter), such as one row a replicate.

    "Column" runs over all fleets' ages in turn. Other arrays broadcast against the leading axes of
    `values`. A year after the data has each column's recent weight, and no extra sd.
    """

    def __init__(self, data: AssessmentData, config: Config, values: Floats) -> None:
        self.data, self.config, self.values = data, config, values
        self.parameters = Parameters(data, config)
        self._rows = row_options(data, config, self.parameters)
        self._first = int(self.parameters.fleet_start[0])
        self._columns = self._rows[self._first :]
        self.log_q = self._take(by_column(data, self.parameters.catchability))
        self.power = np.exp(self._take(self._columns["shape"]))

    def expected(
        self,
        numbers: Floats,
        f: Floats,
        biology: Mapping[str, Floats],
        fished: Floats | None = None,
    ) -> Floats:
        """Mean log observations (..., column) before any scaling of the catch; NaN for nothing.

        `numbers`, `f` and each of the data's tables in `biology` have axes (..., age). The catch
        is taken from `fished`, if those differ from the numbers that surveys see.
        """
        return self.log_q + self.power * self.unscaled(numbers, f, biology, fished)

    def unscaled(
        self,
        numbers: Floats,
        f: Floats,
        biology: Mapping[str, Floats],
        fished: Floats | None = None,
    ) -> Floats:
        """The same before catchability and its power."""
        caught = numbers if fished is None else fished
        seen = [
            self._of_fleet(number, numbers if number else caught, f, biology)
            for number in range(len(self.data.fleets))
        ]
        values = np.concatenate(seen, axis=-1)
        return np.log(np.where(values > 0, values, np.nan))

    def errors(self, expected: Floats, normals: Floats) -> Floats:
        """A year after the data's errors (..., column) about `expected`, from standard normals."""
        independent = heavy_tailed(normals, self._columns["tails"])
        errors = (self._root @ independent[..., None])[..., 0]
        return errors * self.scale(expected, self._future)

    def process_errors(self, normals: Floats) -> Floats:
        """Errors in log N (..., age), from standard normals."""
        rows = self._rows[: len(self.data.ages)]
        return np.exp(self._take(rows["sd"])) * heavy_tailed(normals, rows["tails"])

    def scale(self, expected: Floats, cells: np.ndarray | None = None) -> Floats:
        """Each observation's sd over that in the covariance matrix; by default, by data year."""
        if cells is None:
            cells = cell_options(self.data, self.config, self.parameters, self._rows)
        if not len(cells):
            return np.ones(expected.shape)
        cells, log_sd = cells[..., self._first :], self._take(self._columns["sd"])
        slope = np.expm1(self._take(self._columns["link"]))
        linked = np.log(np.logaddexp(0, log_sd + slope * np.nan_to_num(expected))) / 2
        own = np.where(cells["kind"] >= LINKED, linked, 0) - log_sd * (cells["kind"] != RELATIVE)
        return np.exp(own + cells["log_scale"] + self._take(cells["extra"]))

    def _take(self, places: np.ndarray) -> Floats:
        return self.parameters.take(self.values, places)

    @cached_property
    def _future(self) -> np.ndarray:
        later = self.data.with_another_year()
        cells = cell_options(later, self.config, Parameters(later, self.config), self._rows)
        return cells[-1] if len(cells) else cells

    @cached_property
    def _root(self) -> Floats:
        """Cholesky factors, even of a correlation that has all but reached one."""
        matrix = self.parameters.covariance_matrix(self.values)[..., self._first :, self._first :]
        return np.asarray(np.linalg.cholesky(matrix * (1 + 1e-10 * np.eye(len(self._columns)))))

    def _of_fleet(self, number: int, n: Floats, f: Floats, biology: Mapping[str, Floats]) -> Floats:
        fleet, m = self.data.fleets[number], biology["natural_mortality"]
        columns = self.data.columns(fleet)
        if fleet.kind == "catch":
            return catch_at_age(n, f, m)[..., columns]
        alive = n * survival(fleet.time * f, fleet.time * m)
        if fleet.kind == "survey":
            if number in self.config.plus_group_fleets:
                alive[..., columns[-1]] = sum_over_ages(alive[..., columns[-1] :])
            return alive[..., columns]
        match self.config.biomass_kind(number):
            case codes.SSB:
                index = ssb(n, f, biology)
            case codes.CATCH_WEIGHT:
                index = sum_over_ages(catch_at_age(n, f, m) * biology["catch_weight"])
            case codes.EXPLOITABLE:
                index = sum_over_ages(biology["catch_weight"] * n * survival(f / 2, m / 2) * f)
                with np.errstate(invalid="ignore"):
                    index = index / sum_over_ages(f)
            case codes.TOTAL_BIOMASS:
                index = sum_over_ages(alive * biology["stock_weight"])
            case codes.TOTAL_NUMBERS:
                index = sum_over_ages(alive)
            case _:
                index = fbar(f, self.config)
        return index[..., None]


def heavy_tailed(normals: Floats, tails: Floats) -> Floats:
    """The same quantiles of a mixture with a share `tails` (column) of Student's t(3)."""
    if not tails.any():
        return normals
    result, grid = normals.copy(), np.linspace(-_WIDEST, 0, 3001)
    for share in np.unique(tails[tails > 0]):
        own, below = normals[..., tails == share], (1 - share) * ndtr(grid) + share * stdtr(3, grid)
        result[..., tails == share] = -np.sign(own) * np.interp(ndtr(-np.abs(own)), below, grid)
    return result


def expected_recruits(config: Config, rec_pars: Floats, parents: Floats) -> Floats:
    """Mean log recruitment on the configuration's curve, for an SSB of `parents` tonnes."""
    x, (a, b) = np.log(parents), rec_pars
    if config.recruitment == codes.HOCKEY_STICK:
        return a + np.minimum(x - b, 0)
    return a + x - (np.exp(x + b) if config.recruitment == codes.RICKER else np.logaddexp(0, x + b))
