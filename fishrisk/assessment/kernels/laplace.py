"""Newton's method for the most likely states, and the Laplace approximation around them."""

import math

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.kernels.band import factorise, selected_inverse, solve
from fishrisk.assessment.kernels.compiling import entry_point, inlined, kernel
from fishrisk.assessment.kernels.gradient import add_direction_terms, add_explicit_terms
from fishrisk.assessment.kernels.joint import assemble, evaluate, prepare
from fishrisk.assessment.kernels.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    any_lane,
    as_lanes,
    clear,
    everywhere,
    is_finite,
    where,
)
from fishrisk.assessment.kernels.tables import Scratch, Tables

MODE, GRADIENT, TERMINAL = range(3)  # what `approximate` works out

_NEWTON_STEPS = 200
_LEAST_GAIN = 1e-13  # short of which the search goes on where there is no minimum yet
_HALVINGS = 30
_LONGEST_STEP = 2.0  # in any log state


@kernel
def _dot(a: LaneArray, b: LaneArray, first: int, last: int) -> Lanes:
    total = everywhere(0.0)
    for k in range(first, last):
        total += a[k] * b[k]
    return total


@kernel
def _find_mode(t: Tables, s: Scratch, first: int, last: int, tolerance: float) -> Lanes:
    """The approximation, NaN without a mode. The last Newton step is left in `step`, untaken."""
    states, trial, step = as_lanes(s.states), as_lanes(s.trial), as_lanes(s.step)
    gradient, factor = as_lanes(s.gradient), as_lanes(s.factor)
    low, high = first * t.states_per_year, last * t.states_per_year
    constant = prepare(t, s, first, last) - 0.5 * (high - low) * math.log(2 * math.pi)
    for k in range(max(low - t.memory * t.states_per_year, 0), low):
        trial[k] = states[k]
    value, result = evaluate(t, s, states, first, last), everywhere(math.nan)
    for _ in range(_NEWTON_STEPS):
        assemble(t, s, everywhere(1.0), first, last)
        log_determinant = factorise(factor, t.reach, low, high)
        convex = is_finite(log_determinant)
        if any_lane(1.0 - convex):
            assemble(t, s, convex, first, last)
            factorise(factor, t.reach, low, high)
        for k in range(low, high):
            step[k] = 0.0 - gradient[k]
        solve(factor, t.reach, low, high, step)
        gain = -0.5 * _dot(gradient, step, low, high)
        result = constant + value - as_lanes(s.unseen)[0] - gain + 0.5 * log_determinant
        result = where(gain < tolerance, result, math.nan)
        moving = (gain > where(convex, tolerance, _LEAST_GAIN)) * is_finite(gain)
        if not any_lane(moving):
            break
        longest = everywhere(_LONGEST_STEP)
        for k in range(low, high):
            size = where(step[k] < 0.0, 0.0 - step[k], step[k])
            longest = where(size > longest, size, longest)
        length, before = _LONGEST_STEP / longest, value
        for _ in range(_HALVINGS):
            for k in range(low, high):
                trial[k] = where(moving, states[k] + length * step[k], states[k])
            value = evaluate(t, s, trial, first, last)
            worse = moving * (1.0 - (value < before + 1e-10 * (high - low)))  # allows for rounding
            if not any_lane(worse):
                break
            length = where(worse, 0.5 * length, length)
        for k in range(low, high):
            states[k] = trial[k]
    return result


@kernel
def _differentiate(t: Tables, s: Scratch, last: int) -> Lanes:
    """Fill the derivatives. Gives the change in log det(H) / 2 over the untaken Newton step."""
    direction, step, high = as_lanes(s.direction), as_lanes(s.step), last * t.states_per_year
    add_explicit_terms(t, s, last)
    change = _dot(direction, step, 0, high)
    solve(as_lanes(s.factor), t.reach, 0, high, direction)
    for k in range(high):
        direction[k] = step[k] - direction[k]
    add_direction_terms(t, s, direction, last)
    return change


@kernel
def _differentiate_state(t: Tables, s: Scratch, last: int, state: int) -> None:
    """Fill the derivatives of one most likely state, by the implicit function theorem."""
    direction, high = as_lanes(s.direction), last * t.states_per_year
    clear(direction, 0, high)
    direction[state] = everywhere(-1.0)
    solve(as_lanes(s.factor), t.reach, 0, high, direction)
    add_direction_terms(t, s, direction, last)


@inlined
def _copy_in(source: Floats, target: Floats, lane: int) -> None:
    for k in range(len(source)):
        target[k, lane] = source[k]


@inlined
def _copy_out(source: Floats, lane: int, target: Floats) -> None:
    for k in range(len(target)):
        target[k] = source[k, lane]


@entry_point
def approximate(
    t: Tables,
    s: Scratch,
    job: int,
    first: int,
    last: int,
    tolerance: float,
    observed: Floats,
    rows: Ints,
    parameters: Floats,
    covariance: Floats,
    states: Floats,
    nll: Floats,
    d_parameters: Floats,
    d_covariance: Floats,
    terminal: Floats,
) -> None:
    """The Laplace approximation for data sets `observed[rows]`, axes (year, residual).

    Every other array has one entry per row. `states`, axes (year, state), cover the years up to
    `last` and, where `first` > 0, start with `t.memory` fixed years; they move to the mode.
    GRADIENT fills the derivatives of `nll`. TERMINAL fills those of each last-year state, and
    `terminal` with the states' covariance given the parameters.
    """
    size, fixed = t.states_per_year, max(first - t.memory, 0)
    end, result = (last - 1) * size, s.by_slot[0]
    for group in range(0, len(rows), WIDTH):
        used = min(WIDTH, len(rows) - group)
        for lane in range(WIDTH):
            r = group + min(lane, used - 1)
            _copy_in(parameters[r], s.parameters, lane)
            _copy_in(covariance[r], s.covariance, lane)
            for y in range(fixed, last):
                _copy_in(observed[rows[r], y], s.observed[y], lane)
                _copy_in(states[r, y - fixed], s.states[y * size :], lane)
        value = _find_mode(t, s, first, last, tolerance)
        if job != MODE:
            selected_inverse(
                as_lanes(s.factor),
                t.reach,
                end if job == TERMINAL else 0,
                last * size,
                as_lanes(s.inverse),
            )
        for k in range(d_parameters.shape[1]):
            clear(as_lanes(s.d_parameters), 0, len(s.d_parameters))
            clear(as_lanes(s.d_covariance), 0, len(s.d_covariance))
            if job == GRADIENT:
                value += _differentiate(t, s, last)
            else:
                _differentiate_state(t, s, last, end + k)
            for lane in range(used):
                _copy_out(s.d_parameters, lane, d_parameters[group + lane, k])
                _copy_out(s.d_covariance, lane, d_covariance[group + lane, k])
                if job == TERMINAL:
                    for j in range(size):
                        terminal[group + lane, k, j] = s.inverse[end + min(j, k), abs(j - k), lane]
        as_lanes(result)[0] = value
        for lane in range(used):
            nll[group + lane] = result[0, lane]
            for y in range(first, last):
                for k in range(size):
                    at = y * size + k
                    states[group + lane, y - fixed, k] = s.states[at, lane] + s.step[at, lane]
