"""Quasi-Newton estimation of the fixed parameters, for many data sets in step."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.assessment.kernels.compiling import entry_point, inlined
from fishrisk.assessment.model import Model

LOOSE = 1e-4  # a tolerance from which a search is only meant to get near
_LONGEST_STEP = 1.0  # in any parameter
_SHORTEST_STEP = 1e-6  # as a fraction of the quasi-Newton step
_ROUNDING = 1e-9  # in the log likelihood
_PROBE = 1e-4  # of a standard error
_VAGUEST = 10.0  # the longest standard error that a probe goes by
_LEAST_BEND = 0.02  # of that expected: a probe that finds less is not believed
_STATES_SHARE = 1e-3  # of the gain that a step promises, left to gain in the states


@dataclass(frozen=True)
class Estimates:
    """One row per data set. `curvature` approximates the inverse Hessian in the parameters."""

    values: Floats  # (row, parameter)
    curvature: Floats  # (row, parameter, parameter)
    states: Floats  # (row, year, state)


def minimise(
    model: Model,
    observed: Floats,
    at: Estimates,
    tolerance: float,
    steps: int = 1000,
    probes: int = 0,
) -> tuple[Floats, Flags]:
    """BFGS with backtracking. Updates `at` in place; gives each row's nll and its convergence.

    A row has converged once a full step promises to gain less than `tolerance`. Curvature carried
    over from a neighbouring fit is what lets a warm start finish in a few steps. A lone fit leaves
    vector lanes free, in which `probes` measure the curvature in further directions at each step.
    """
    count, bound = len(observed), model.parameters.bound
    nll, gradient = np.full(count, np.inf), np.zeros(at.values.shape)
    length, converged = np.ones(count), np.zeros(count, bool)
    rows, values, gain = np.arange(count), at.values.copy(), np.ones(count)
    for turn in range(steps + 1):
        nudges = np.empty((len(rows), probes, len(bound)))
        for i, row in enumerate(rows if probes else ()):
            nudges[i] = _probes(at.curvature[row], gradient[row], turn, probes, tolerance >= LOOSE)
        tried = np.concatenate([values[:, None], values[:, None] + _PROBE * nudges], axis=1)
        each = np.repeat(rows, 1 + probes)
        states = at.states[each]
        # The states need be no nearer than this, as the kernel corrects for its last Newton step.
        near = max(tolerance, _STATES_SHARE * min(gain.min(), 1))
        new_nll, found = model.nll_and_gradient(
            observed, each, tried.reshape(len(each), -1), states, near
        )
        new_nll, found = new_nll[:: 1 + probes], found.reshape(tried.shape)
        step, change = values - at.values[rows], found[:, 0] - gradient[rows]
        better = new_nll < nll[rows] + 1e-4 * (gradient[rows] * step).sum(axis=1) + _ROUNDING
        _learn(at.curvature, rows, step[:, None], change[:, None], 1e-12)
        if probes:
            changes = (found[:, 1:] - found[:, :1]) * (better / _PROBE)[:, None, None]
            _learn(at.curvature, rows, nudges, changes, _LEAST_BEND)
        length[rows] = np.where(better, 1.0, length[rows] / 2)
        moved = rows[better]
        at.values[moved], at.states[moved] = values[better], states[:: 1 + probes][better]
        nll[moved], gradient[moved] = new_nll[better], found[better, 0]

        direction, gain = newton_step(at.values[rows], at.curvature[rows], gradient[rows], bound)
        converged[rows] = (np.abs(gain) < tolerance) & (nll[rows] < np.inf)
        going = np.flatnonzero((gain >= tolerance) & (length[rows] > _SHORTEST_STEP))
        going = going[gain[going].argsort()]  # a vector's lanes then wait less for each other
        rows, direction, gain = rows[going], direction[going], gain[going]
        if not len(rows):
            break
        scale = length[rows] * np.minimum(1, _LONGEST_STEP / np.abs(direction).max(axis=1))
        values = (at.values[rows] + scale[:, None] * direction).clip(-bound, bound)
    return np.where(nll < np.inf, nll, np.nan), converged


def newton_step(
    values: Floats, curvature: Floats, gradient: Floats, bound: Floats
) -> tuple[Floats, Floats]:
    """A step (..., parameter) that holds parameters at their bounds, and the gain it promises."""
    held = (np.abs(values) >= bound) & (values * gradient <= 0)
    direction = -np.einsum("...ij,...j->...i", curvature, gradient)
    if held.any():  # add the push from the bounds that leaves those parameters where they are
        among = np.where(held[..., None] & held[..., None, :], curvature, np.eye(len(bound)))
        push = np.linalg.pinv(among, hermitian=True) @ (held * direction)[..., None]
        direction = ~held * (direction - (curvature @ push)[..., 0])
    return direction, -0.5 * (gradient * direction).sum(axis=-1)


def _probes(curvature: Floats, gradient: Floats, turn: int, count: int, loose: bool) -> Floats:
    """Directions (probe, parameter) a standard error long: a Cholesky factor's, in turn. A `loose`
    search would end before it got round them all, so it takes the steepest."""
    factor, chosen = dpotrf(curvature)[0], np.arange(count)
    if loose:
        chosen = np.argsort(-np.abs(factor @ gradient), kind="stable")[chosen % len(factor)]
    else:
        chosen = (turn * count + chosen) % len(factor)
    directions = factor[chosen]
    return directions / np.maximum(np.abs(directions).max(axis=1, keepdims=True) / _VAGUEST, 1)


@entry_point
def _learn(curvature: Floats, rows: Ints, steps: Floats, changes: Floats, least: float) -> None:
    """The BFGS update of some inverse Hessians, from `steps` (row, step, parameter) and the
    `changes` that they made in the gradient. One that bends less than `least` is left out.

    Later steps are made conjugate to each that is used, so that none undoes what it taught.
    """
    count, size = steps.shape[1:]
    expected = np.empty(size)
    for r in range(len(rows)):
        inverse = curvature[rows[r]]
        for k in range(count):
            step, change = steps[r, k], changes[r, k]
            bend = _dot(step, change)
            if not least < bend < np.inf:
                continue
            for i in range(size):
                expected[i] = _dot(inverse[i], change) / bend
            stretch = 0.5 * (1 + _dot(expected, change)) / bend
            for i in range(size):
                expected[i] = stretch * step[i] - expected[i]
            for i in range(size):
                for j in range(size):
                    inverse[i, j] += step[i] * expected[j] + expected[i] * step[j]
            for later in range(k + 1, count):
                share = _dot(steps[r, later], change) / bend
                for i in range(size):
                    steps[r, later, i] -= share * step[i]
                    changes[r, later, i] -= share * change[i]


@inlined
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
