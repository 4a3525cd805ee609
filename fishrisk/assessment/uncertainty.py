"""The joint normal approximation to a fit's parameters and states."""

import numpy as np
from scipy.linalg import solve_banded

from fishrisk.arrays import Floats
from fishrisk.assessment.model import Model
from fishrisk.assessment.optimise import differentiate, invert_hessian


class Uncertainty:
    """Parameters have the inverse Hessian as covariance. Given them, states are normal about
    their mode, which moves with the parameters by `slopes` (year, state, parameter)."""

    def __init__(self, model: Model, values: Floats, states: Floats) -> None:
        hessian, self.slopes = differentiate(model, values, states)
        self.parameter_covariance, _ = invert_hessian(hessian)
        self._factor, inverse = model.state_bands(values, states)
        years, size = states.shape
        i, j = np.indices((size, size))
        given_parameters = inverse.reshape(years, size, -1)[:, np.minimum(i, j), np.abs(i - j)]
        spread = self.slopes @ self.parameter_covariance @ self.slopes.swapaxes(1, 2)
        self.state_covariance: Floats = given_parameters + spread  # (year, state, state)

    def state_deviations(self, parameter_deviations: Floats, normals: Floats) -> Floats:
        """Deviations (draw, year, state) that go with those of the parameters (draw, parameter).

        `normals` are standard normal, with the shape of the result.
        """
        width = self._factor.shape[1] - 1
        upper = np.zeros((width + 1, len(self._factor)))  # the transposed factor, as LAPACK has it
        upper[width] = 1.0
        for offset in range(1, width + 1):
            upper[width - offset, offset:] = self._factor[:-offset, offset]
        scaled = normals.reshape(len(normals), -1) * np.sqrt(self._factor[:, 0])
        own = solve_banded((0, width), upper, scaled.T).T.reshape(normals.shape)
        return own + np.einsum("ysp,dp->dys", self.slopes, parameter_deviations)
