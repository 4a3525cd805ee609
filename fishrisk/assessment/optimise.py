"""Quasi-Newton estimation of the fixed parameters, for many data sets in step."""

from dataclasses import dataclass

import numpy as np

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.assessment.model import Model

_LONGEST_STEP = 1.0  # in any parameter
_SHORTEST_STEP = 1e-6  # as a fraction of the quasi-Newton step
_ROUNDING = 1e-9  # in the log likelihood
_FLAT = 1e-3  # a second derivative that differences cannot tell from zero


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
    multiples: tuple[float, ...] = (1.0,),
) -> tuple[Floats, Flags]:
    """BFGS with backtracking. Updates `at` in place; gives each row's nll and its convergence.

    A row has converged once a full step promises to gain less than `tolerance`. Curvature carried
    over from a neighbouring fit is what lets a warm start finish in a few steps. Each step is
    tried at all its `multiples` at once, and the best is taken.
    """
    everyone, bound = np.arange(len(observed)), model.parameters.bound
    # One tolerance serves the states too, as the kernel corrects for its last Newton step.
    nll, gradient = model.nll_and_gradient(observed, everyone, at.values, at.states, tolerance)
    length, converged = np.ones(len(nll)), np.zeros(len(nll), bool)
    rows = everyone[np.isfinite(nll)]
    for _ in range(steps):
        direction = _direction(at.values[rows], at.curvature[rows], gradient[rows], bound)
        converged[rows] = -0.5 * (gradient[rows] * direction).sum(axis=1) < tolerance
        going = ~converged[rows] & (length[rows] > _SHORTEST_STEP)
        rows, direction = rows[going], direction[going]
        if not len(rows):
            break
        scale = length[rows] * np.minimum(1, _LONGEST_STEP / np.abs(direction).max(axis=1))
        tried = np.repeat(rows, len(multiples))
        moves = (scale[:, None] * multiples)[..., None] * direction[:, None]
        values = np.clip(at.values[tried] + moves.reshape(len(tried), -1), -bound, bound)
        states = at.states[tried]
        new_nll, new_gradient = model.nll_and_gradient(observed, tried, values, states, tolerance)
        best = np.fmin(new_nll, np.inf).reshape(len(rows), -1).argmin(axis=1)
        best += np.arange(0, len(tried), len(multiples))
        values, states = values[best], states[best]
        new_nll, new_gradient, step = new_nll[best], new_gradient[best], values - at.values[rows]
        _learn_curvature(at.curvature, rows, step, new_gradient - gradient[rows])
        better = new_nll < nll[rows] + 1e-4 * (gradient[rows] * step).sum(axis=1) + _ROUNDING
        length[rows] = np.where(better, 1.0, length[rows] / 2)
        moved = rows[better]
        at.values[moved], at.states[moved] = values[better], states[better]
        nll[moved], gradient[moved] = new_nll[better], new_gradient[better]
    return nll, converged


def _direction(values: Floats, curvature: Floats, gradient: Floats, bound: Floats) -> Floats:
    free = (np.abs(values) < bound) | (values * gradient > 0)
    return -np.einsum("rij,rj->ri", curvature, gradient * free) * free


def _learn_curvature(curvature: Floats, rows: Ints, step: Floats, change: Floats) -> None:
    """The BFGS update of the inverse Hessian, where the step found the function convex."""
    bend = (step * change).sum(axis=1)
    convex = bend > 1e-12
    rows, step, change, bend = rows[convex], step[convex], change[convex], bend[convex, None]
    expected = np.einsum("rij,rj->ri", curvature[rows], change)
    stretch = 1 + (change * expected).sum(axis=1, keepdims=True) / bend
    half = step[:, :, None] * ((0.5 * stretch * step - expected) / bend)[:, None, :]
    curvature[rows] += half + half.swapaxes(1, 2)


def differentiate(model: Model, values: Floats, states: Floats) -> tuple[Floats, Floats]:
    """The Hessian in the parameters, and the modes' slopes (year, state, parameter).

    Central differences of the exact gradient, on the model's own data.
    """
    count, nudge = len(values), 1e-4
    moved = values + nudge * np.vstack([np.eye(count), -np.eye(count)])
    modes = np.repeat(states[None], 2 * count, axis=0)
    rows = np.zeros(2 * count, np.int64)
    _, gradient = model.nll_and_gradient(model.observed[None], rows, moved, modes, 1e-12)
    hessian = (gradient[:count] - gradient[count:]) / (2 * nudge)
    slopes = (modes[:count] - modes[count:]) / (2 * nudge)
    return (hessian + hessian.T) / 2, np.moveaxis(slopes, 0, -1)


def invert_hessian(hessian: Floats) -> tuple[Floats, bool]:
    """The inverse, and whether the point is a minimum.

    A direction in which the likelihood is flat, as when a standard deviation has gone to zero,
    gets a very large variance, not an infinite one.
    """
    if not np.isfinite(hessian).all():
        return np.full(hessian.shape, np.nan), False
    bends, axes = np.linalg.eigh(hessian)
    return (axes / np.maximum(np.abs(bends), _FLAT)) @ axes.T, bool(bends[0] > -10 * _FLAT)
