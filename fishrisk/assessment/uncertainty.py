"""The joint normal approximation to a fit's parameters and states."""

import numpy as np
from scipy.linalg import solve_banded

from fishrisk.arrays import Floats
from fishrisk.assessment.model import Model

# Nudges to a parameter, and a gain in log likelihood from the states that they would not notice.
_ONE_SIDED, _CENTRAL = ((1e-6,), 1e-17), ((1e-4, -1e-4), 1e-12)
_ASYMMETRY = 1e-4  # of a differenced Hessian, relative to itself: a measure of its error
_FLAT = 1e-3  # a second derivative that differences cannot tell from zero


class Uncertainty:
    """Parameters have the inverse Hessian as covariance. Given them, states are normal about
    their mode, which moves with the parameters by `slopes` (year, state, parameter).

    The Hessian comes from differences of the exact `gradient`, on the model's own data. They are
    one-sided, which is half the work, unless the likelihood is too flat for that to be accurate.
    """

    def __init__(self, model: Model, values: Floats, states: Floats) -> None:
        mode = states[None].copy()
        model.update_states(model.observed[None], np.zeros(1, np.int64), values[None], mode, np.inf)
        for nudges, tolerance in (_ONE_SIDED, _CENTRAL):
            self.gradient, hessian, self.slopes = _differences(
                model, values, mode, nudges, tolerance
            )
            self.parameter_covariance, self.is_minimum = _invert((hessian + hessian.T) / 2)
            if np.abs(self.parameter_covariance @ (hessian - hessian.T)).max() < _ASYMMETRY:
                break
        factor, inverse = model.last_bands(states.size)
        self._factor, (years, size) = factor.copy(), states.shape
        i, j = np.indices((size, size))
        given_parameters = inverse.reshape(years, size, -1)[:, np.minimum(i, j), np.abs(i - j)]
        spread = self.slopes @ self.parameter_covariance @ self.slopes.mT
        self.state_covariance: Floats = given_parameters + spread  # (year, state, state)

    def state_deviations(self, parameter_deviations: Floats, normals: Floats) -> Floats:
        """Deviations (draw, year, state) that go with those of the parameters (draw, parameter).

        `normals` are standard normal, with the shape of the result.
        """
        width, variance = self._factor.shape[1] - 1, self._factor[:, 0]
        upper = np.zeros((width + 1, len(self._factor)))  # the transposed factor, as LAPACK has it
        upper[width] = 1.0
        for offset in range(1, width + 1):
            upper[width - offset, offset:] = (self._factor[:, offset] * variance)[:-offset]
        scaled = normals.reshape(len(normals), -1) * np.sqrt(variance)
        own = solve_banded((0, width), upper, scaled.T).T.reshape(normals.shape)
        return own + np.einsum("ysp,dp->dys", self.slopes, parameter_deviations)


def _differences(
    model: Model, values: Floats, mode: Floats, nudges: tuple[float, ...], tolerance: float
) -> tuple[Floats, Floats, Floats]:
    """The gradient, its derivatives and those of the `mode`. `values` are the last row tried."""
    count = len(values)
    moved = np.vstack([*(values + nudge * np.eye(count) for nudge in nudges), values])
    modes, rows = np.repeat(mode, len(moved), axis=0), np.zeros(len(moved), np.int64)
    _, gradients = model.nll_and_gradient(model.observed[None], rows, moved, modes, tolerance)
    behind, span = slice(count, 2 * count), np.abs(nudges).sum()
    hessian, slopes = ((found[:count] - found[behind]) / span for found in (gradients, modes))
    return gradients[-1], hessian, np.ascontiguousarray(np.moveaxis(slopes, 0, -1))


def _invert(hessian: Floats) -> tuple[Floats, bool]:
    """The inverse, and whether the point is a minimum.

    A direction in which the likelihood is flat, as when a standard deviation has gone to zero,
    gets a very large variance, not an infinite one.
    """
    if not np.isfinite(hessian).all():
        return np.full(hessian.shape, np.nan), False
    bends, axes = np.linalg.eigh(hessian)
    return (axes / np.maximum(np.abs(bends), _FLAT)) @ axes.T, bool(bends[0] > -10 * _FLAT)
