"""The joint likelihood of states and data, with its gradient and Hessian in the states.

With residuals r, precision P, q = P r, and J and M the first and second derivatives of the
predictions: the value is r'q / 2, the gradient -J'q, and the Hessian J'PJ - sum of q_i M_i.
Routines cover years `first` up to `last`.
"""

import math

from fishrisk.assessment.kernels.band import add
from fishrisk.assessment.kernels.compiling import kernel
from fishrisk.assessment.kernels.lanes import (
    LaneArray,
    Lanes,
    any_lane,
    as_lanes,
    everywhere,
    exp,
    fill,
    is_finite,
    log,
    where,
)
from fishrisk.assessment.kernels.tables import CATCH, DECAY, LINEAR, Scratch, Tables

_RIDGE = 1e-6  # keeps the Gauss-Newton matrix invertible


@kernel
def is_observed(present: LaneArray, start: int, stop: int) -> bool:
    total = everywhere(0.0)
    for i in range(start, stop):
        total += present[i]
    return any_lane(total)


@kernel
def _invert(covariance: LaneArray, present: LaneArray, n: int, out: LaneArray) -> Lanes:
    """Invert the rows and columns that are present, and give their normalising constant."""
    for i in range(n):
        for j in range(n):
            out[i * n + j] = where(present[i] * present[j], covariance[i * n + j], 1.0 * (i == j))
    constant = everywhere(0.0)
    for k in range(n):  # Gauss-Jordan, which needs no pivoting on a positive definite matrix
        constant += 0.5 * (log(out[k * n + k]) + present[k] * math.log(2 * math.pi))
        inverse = 1.0 / out[k * n + k]
        out[k * n + k] = present[k]
        for j in range(n):
            out[k * n + j] *= inverse
        for i in range(n):
            if i != k:
                multiplier = out[i * n + k]
                out[i * n + k] = everywhere(0.0)
                for j in range(n):
                    out[i * n + j] -= multiplier * out[k * n + j]
    return constant


@kernel
def prepare(t: Tables, s: Scratch, first: int, last: int) -> Lanes:
    """Apply the parameters: offsets and precisions. Gives the densities' summed constants."""
    observed, present, precision = as_lanes(s.observed), as_lanes(s.present), as_lanes(s.precision)
    parameters, covariance = as_lanes(s.parameters), as_lanes(s.covariance)
    total = everywhere(0.0)
    for block in range(len(t.block_start) - 1):
        start, stop = t.block_start[block], t.block_start[block + 1]
        at, n, constant = t.packed_start[block], stop - start, everywhere(0.0)
        for y in range(first, last):
            as_last_year = y > first
            for i in range(start, stop):
                present[y, i] = is_finite(observed[y, i])
                if t.offset_key[y, i] >= 0:
                    observed[y, i] -= t.offset_sign[i] * parameters[t.offset_key[y, i]]
                as_last_year = as_last_year and not any_lane(present[y, i] - present[y - 1, i])
            if as_last_year:
                for k in range(at, at + n * n):
                    precision[y, k] = precision[y - 1, k]
            else:
                constant = _invert(covariance[at:], present[y, start:], n, precision[y, at:])
            total += constant
    return total


@kernel
def f_effect(kind: int, time: float, m: float, log_f: Lanes, f: Lanes, slopes: LaneArray) -> Lanes:
    """What fishing adds to an atom. Its first three derivatives in log F go to `slopes`."""
    if kind == CATCH:  # log of F (1 - exp(-Z)) / Z
        survival, over_z = exp(0.0 - f - m), 1.0 / (f + m)
        odds = survival / (1.0 - survival)
        bend = odds * (1.0 + odds)
        one = f * (odds - over_z)
        two = f * f * (over_z * over_z - bend)
        three = f * f * f * (bend * (1.0 + 2.0 * odds) - 2.0 * over_z * over_z * over_z)
        slopes[0], slopes[1], slopes[2] = 1.0 + one, one + two, one + 3.0 * two + three
        return log_f + log((1.0 - survival) * over_z)
    loss = f * -time
    slopes[1] = slopes[2] = loss
    if kind == DECAY:
        slopes[0] = loss
        return loss
    slopes[0] = 1.0 + loss  # EXPLOITABLE: survivors weighted by F
    return log_f + loss


@kernel
def evaluate(t: Tables, s: Scratch, states: LaneArray, first: int, last: int) -> Lanes:
    """The value at `states`, less constants. Leaves J, q and the atoms' slopes in the scratch."""
    f, residual, total = as_lanes(s.f), as_lanes(s.by_residual)[0], everywhere(0.0)
    for y in range(max(first - 1, 0), last):
        for k in range(y * t.states_per_year + t.ages, (y + 1) * t.states_per_year):
            f[k] = exp(states[k])
    for y in range(first, last):
        base, observed, present = (
            y * t.states_per_year,
            as_lanes(s.observed)[y],
            as_lanes(s.present)[y],
        )
        slopes, share = as_lanes(s.slopes)[y], as_lanes(s.share)[y]
        jacobian, weighted = as_lanes(s.jacobian)[y], as_lanes(s.weighted)[y]
        for block in range(len(t.block_start) - 1):
            start, stop = t.block_start[block], t.block_start[block + 1]
            if not is_observed(present, start, stop):
                continue
            fill(jacobian[t.slot_start[start] : t.slot_start[stop]], 0.0)
            for i in range(start, stop):
                predicted = everywhere(0.0)
                for part in range(t.part_start[i], t.part_start[i + 1]):
                    begin, end, sign = t.atom_start[part], t.atom_start[part + 1], t.part_sign[part]
                    for a in range(begin, end):
                        share[a] = (
                            states[base + t.slot_state[t.atom_slot[a]]] + t.atom_constant[y, a]
                        )
                        if t.atom_kind[a] != LINEAR:
                            k = base + t.slot_state[t.atom_f_slot[a]]
                            share[a] += f_effect(
                                t.atom_kind[a],
                                t.atom_time[a],
                                t.atom_m[y, a],
                                states[k],
                                f[k],
                                slopes[a],
                            )
                    predicted += sign * _log_sum_exp(share[begin:end])
                    for a in range(begin, end):
                        jacobian[t.atom_slot[a]] += sign * share[a]
                        if t.atom_kind[a] != LINEAR:
                            jacobian[t.atom_f_slot[a]] += sign * share[a] * slopes[a, 0]
                residual[i] = where(present[i], observed[i] - predicted, 0.0)
            multiply(
                as_lanes(s.precision)[y, t.packed_start[block] :], residual, start, stop, weighted
            )
            for i in range(start, stop):
                total += 0.5 * residual[i] * weighted[i]
    return total


@kernel
def _log_sum_exp(values: LaneArray) -> Lanes:
    """Replaces the values by their shares of the sum."""
    if len(values) == 1:
        result, values[0] = values[0], everywhere(1.0)
        return result
    total = everywhere(0.0)
    for a in range(len(values)):
        values[a] = exp(values[a])
        total += values[a]
    inverse = 1.0 / total
    for a in range(len(values)):
        values[a] *= inverse
    return log(total)


@kernel
def multiply(matrix: LaneArray, x: LaneArray, start: int, stop: int, out: LaneArray) -> None:
    """One block's packed matrix times its stretch of `x`."""
    n, own = stop - start, x[start:]
    for i in range(n):
        row, total = matrix[i * n :], everywhere(0.0)
        for j in range(n):
            total += row[j] * own[j]
        out[start + i] = total


@kernel
def assemble(t: Tables, s: Scratch, exact: Lanes, first: int, last: int) -> None:
    """Gradient and Hessian at the states last evaluated; Gauss-Newton where not `exact`."""
    gradient, hessian = as_lanes(s.gradient), as_lanes(s.factor)
    for k in range(max(first - 1, 0) * t.states_per_year, last * t.states_per_year):
        gradient[k] = everywhere(0.0)
        fill(hessian[k, : t.reach[k] + 1], 0.0)
        hessian[k, 0] = (1.0 - exact) * _RIDGE
    for y in range(first, last):
        base, present = y * t.states_per_year, as_lanes(s.present)[y]
        jacobian, weighted = as_lanes(s.jacobian)[y], as_lanes(s.weighted)[y]
        slopes, share = as_lanes(s.slopes)[y], as_lanes(s.share)[y]
        for block in range(len(t.block_start) - 1):
            start, stop = t.block_start[block], t.block_start[block + 1]
            if not is_observed(present, start, stop):
                continue
            precision = as_lanes(s.precision)[y, t.packed_start[block] :]
            for one in range(t.slot_start[start], t.slot_start[stop]):
                i, row = t.slot_residual[one], base + t.slot_state[one]
                gradient[row] -= jacobian[one] * weighted[i]
                line = (i - start) * (stop - start) - start
                for two in range(t.slot_start[start], one + 1):
                    column = base + t.slot_state[two]
                    value = precision[line + t.slot_residual[two]] * jacobian[one] * jacobian[two]
                    add(
                        hessian,
                        row,
                        column,
                        value + value if row == column and one != two else value,
                    )
            for i in range(start, stop):
                for part in range(t.part_start[i], t.part_start[i + 1]):
                    weight = exact * weighted[i] * -t.part_sign[part]
                    is_sum = t.atom_start[part + 1] - t.atom_start[part] > 1
                    for a in range(t.atom_start[part], t.atom_start[part + 1]):
                        own, n = weight * share[a], base + t.slot_state[t.atom_slot[a]]
                        if is_sum:
                            hessian[n, 0] += own
                        if t.atom_kind[a] != LINEAR:
                            k = base + t.slot_state[t.atom_f_slot[a]]
                            hessian[k, 0] += own * slopes[a, 1]
                            if is_sum:
                                hessian[k, 0] += own * slopes[a, 0] * slopes[a, 0]
                                add(hessian, n, k, own * slopes[a, 0])
                    if is_sum:
                        for one in range(t.part_slot_start[part], t.part_slot_start[part + 1]):
                            for two in range(t.part_slot_start[part], one + 1):
                                value = 0.0 - weight * jacobian[one] * jacobian[two]
                                add(
                                    hessian,
                                    base + t.slot_state[one],
                                    base + t.slot_state[two],
                                    value,
                                )
