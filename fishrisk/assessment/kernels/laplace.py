"""Newton's method for the most likely states, and the Laplace approximation around them."""

import math

import numpy as np

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.kernels.band import factorise, selected_inverse, solve
from fishrisk.assessment.kernels.compiling import inlined, kernel, slow_entry_point
from fishrisk.assessment.kernels.covariance import Blocks, fill_covariance, pull_back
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
    gather,
    is_finite,
    prefetch,
    where,
)
from fishrisk.assessment.kernels.tables import Scratch, Tables

MODE, GRADIENT, TERMINAL = range(3)  # what `approximate` works out

_NEWTON_STEPS = 200
# In a window of years, new data move the last few most, so a rough search in those comes first.
_NEW_YEARS, _ROUGH = 3, 50.0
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
    """The approximation less the densities' constants, or NaN without a mode.
    The last Newton step is left in `step`, untaken."""
    states, trial, step = as_lanes(s.states), as_lanes(s.trial), as_lanes(s.step)
    gradient, factor = as_lanes(s.gradient), as_lanes(s.factor)
    low, high = first * t.states_per_year, last * t.states_per_year
    constant = -0.5 * (high - low) * math.log(2 * math.pi)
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
def _copy_in(source: Floats, rows: Ints, start: int, stop: int, target: LaneArray) -> None:
    """Columns of `source`, each lane from its own row."""
    for k in range(max(start, 0), stop):
        target[k - start] = gather(source, rows, k)


@inlined
def _fetch(row: Floats, start: int, stop: int) -> None:
    """Start on bringing what the next group needs into cache."""
    for k in range(start, stop, 8):
        prefetch(row, k)


@inlined
def _copy_out(source: Floats, lane: int, target: Floats) -> None:
    for k in range(len(target)):
        target[k] = source[k, lane]


@slow_entry_point
def approximate(
    t: Tables,
    blocks: Blocks,
    s: Scratch,
    job: int,
    first: int,
    last: int,
    tolerance: float,
    observed: Floats,
    rows: Ints,
    parameters: Floats,
    states: Floats,
    nll: Floats,
    d_parameters: Floats,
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
    x, structure = as_lanes(s.parameters), as_lanes(s.structure)
    flat_observed, flat_states = observed.reshape(len(observed), -1), states.reshape(len(rows), -1)
    modes, steps = as_lanes(s.states)[fixed * size :], as_lanes(s.step)[fixed * size :]
    window = flat_states.shape[1]
    width, own, data = observed.shape[2], np.empty(WIDTH, np.int64), np.empty(WIDTH, np.int64)
    for group in range(0, len(rows), WIDTH):
        used = min(WIDTH, len(rows) - group)
        for lane in range(WIDTH):
            own[lane] = group + min(lane, used - 1)
            data[lane] = rows[own[lane]]
        _copy_in(parameters, own, 0, len(x), x)
        _copy_in(flat_observed, data, fixed * width, last * width, as_lanes(s.observed)[fixed])
        _copy_in(flat_states, own, 0, window, modes)
        fill_covariance(blocks, x, structure, as_lanes(s.covariance))
        value = prepare(t, s, first, last)
        if 0 < first < last - _NEW_YEARS:
            found = is_finite(_find_mode(t, s, last - _NEW_YEARS, last, _ROUGH))
            for k in range(window - _NEW_YEARS * size, window):
                modes[k] += where(found, steps[k], 0.0)
        for lane in range(min(WIDTH, len(rows) - group - WIDTH)):
            after = group + WIDTH + lane
            _fetch(flat_observed[rows[after]], fixed * width, last * width)
            _fetch(flat_states[after], 0, window)
        value += _find_mode(t, s, first, last, tolerance)
        if job == TERMINAL:
            high = end + size
            selected_inverse(as_lanes(s.factor), t.reach, end, high, high, as_lanes(s.inverse))
        for k in range(d_parameters.shape[1]):
            clear(as_lanes(s.d_parameters), 0, len(s.d_parameters))
            clear(as_lanes(s.d_covariance), 0, len(s.d_covariance))
            if job == GRADIENT:
                value += _differentiate(t, s, last)
            else:
                _differentiate_state(t, s, last, end + k)
            pull_back(blocks, x, structure, as_lanes(s.d_covariance), as_lanes(s.d_parameters))
            for lane in range(used):
                _copy_out(s.d_parameters, lane, d_parameters[group + lane, k])
                if job == TERMINAL:
                    for j in range(size):
                        terminal[group + lane, k, j] = s.inverse[end + min(j, k), abs(j - k), lane]
        as_lanes(result)[0] = value
        for k in range((first - fixed) * size, window):
            modes[k] += steps[k]
        for lane in range(used):
            nll[group + lane] = result[0, lane]
            _copy_out(s.states[fixed * size :], lane, flat_states[group + lane])
