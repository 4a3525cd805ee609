"""The exact gradient of the Laplace approximation in the fixed parameters.

With f the joint value, H its Hessian and S = inverse of H held fixed, let psi = trace(S H) / 2,
which has the same first derivatives as log det(H) / 2. With v = -S (gradient of psi in the
states), the gradient is the partial derivative of f + psi + v'(gradient of f in the states).
Only the elements of S within the band are needed. Symbols are those of `joint`; in addition
t_i = trace(S M_i) / 2. Derivatives accumulate in `d_parameters` (through the offsets) and
`d_covariance`.
"""

from fishrisk.assessment.kernels.band import element
from fishrisk.assessment.kernels.compiling import kernel
from fishrisk.assessment.kernels.joint import is_observed, multiply
from fishrisk.assessment.kernels.lanes import LaneArray, Lanes, as_lanes, everywhere, fill
from fishrisk.assessment.kernels.tables import LINEAR, Scratch, Tables


@kernel
def add_explicit_terms(t: Tables, s: Scratch, last: int) -> None:
    """Add the partial derivatives of f + psi, and leave psi's state gradient in `direction`."""
    inverse, pull = as_lanes(s.inverse), as_lanes(s.direction)
    traces, weighted_traces = as_lanes(s.by_residual)[0], as_lanes(s.by_residual)[1]
    through = as_lanes(s.by_slot)[0]  # S J' P, at each slot's own state and residual
    spread, half = as_lanes(s.by_packed)[0], as_lanes(s.by_packed)[1]  # J S J', and P times that
    fill(pull[: last * t.states_per_year], 0.0)
    for y in range(last):
        base, present = y * t.states_per_year, as_lanes(s.present)[y]
        jacobian, q = as_lanes(s.jacobian)[y], as_lanes(s.weighted)[y]
        for block in range(len(t.block_start) - 1):
            start, stop = t.block_start[block], t.block_start[block + 1]
            if not is_observed(present, start, stop):
                continue
            n, precision = stop - start, as_lanes(s.precision)[y, t.packed_start[block] :]
            fill(spread[: n * n], 0.0)
            for one in range(t.slot_start[start], t.slot_start[stop]):
                i, row = t.slot_residual[one] - start, base + t.slot_state[one]
                total = everywhere(0.0)
                for j in range(n):
                    covariance = everywhere(0.0)
                    for two in range(t.slot_start[start + j], t.slot_start[start + j + 1]):
                        covariance += (
                            element(inverse, row, base + t.slot_state[two]) * jacobian[two]
                        )
                    total += precision[i * n + j] * covariance
                    spread[i * n + j] += jacobian[one] * covariance
                through[one] = total
            for i in range(start, stop):
                traces[i] = everywhere(0.0)
                for part in range(t.part_start[i], t.part_start[i + 1]):
                    a = t.atom_start[part]
                    if t.atom_start[part + 1] - a > 1:
                        traces[i] += _curvature_of_sum(t, s, y, part, q[i])
                    elif t.atom_kind[a] != LINEAR:
                        slot, slopes = t.atom_f_slot[a], as_lanes(s.slopes)[y, a]
                        k, sign = base + t.slot_state[slot], t.part_sign[part]
                        traces[i] += 0.5 * sign * slopes[1] * inverse[k, 0]
                        pull[k] += sign * (
                            slopes[1] * through[slot] - 0.5 * q[i] * slopes[2] * inverse[k, 0]
                        )
            multiply(precision, traces, start, stop, weighted_traces)
            for one in range(t.slot_start[start], t.slot_start[stop]):
                pull[base + t.slot_state[one]] += (
                    jacobian[one] * weighted_traces[t.slot_residual[one]]
                )
            d_covariance = as_lanes(s.d_covariance)[t.packed_start[block] :]
            for i in range(n):
                multiply(spread, precision[i * n :], 0, n, half)
                for j in range(i + 1):
                    total, line = precision[i * n + j], precision[j * n :]
                    for k in range(n):
                        total -= half[k] * line[k]
                    d_covariance[i * n + j] += total if j < i else 0.5 * total
            for i in range(start, stop):
                if t.offset_key[y, i] >= 0:
                    change = weighted_traces[i] - q[i]
                    as_lanes(s.d_parameters)[t.offset_key[y, i]] += t.offset_sign[i] * change
                weighted_traces[i] -= 0.5 * q[i]
            _add_outer(d_covariance, q[start:], weighted_traces[start:], n)


@kernel
def _curvature_of_sum(t: Tables, s: Scratch, y: int, part: int, q: Lanes) -> Lanes:
    """A log-sum-exp's share of t. Adds its second and third derivatives to psi's gradient.

    They follow from each atom's gradient less the part's own, which is their weighted mean.
    """
    inverse, pull, jacobian = as_lanes(s.inverse), as_lanes(s.direction), as_lanes(s.jacobian)[y]
    through, with_mean = as_lanes(s.by_slot)[0], as_lanes(s.by_slot)[1]
    base, sign = y * t.states_per_year, t.part_sign[part]
    slots = range(t.part_slot_start[part], t.part_slot_start[part + 1])
    mean_variance = mean_through = trace = to_mean = everywhere(0.0)
    for one in slots:
        total = everywhere(0.0)
        for two in slots:
            total += (
                element(inverse, base + t.slot_state[one], base + t.slot_state[two]) * jacobian[two]
            )
        with_mean[one] = sign * total
        mean_variance += total * jacobian[one]
        mean_through += sign * jacobian[one] * through[one]
    for a in range(t.atom_start[part], t.atom_start[part + 1]):
        slot, share = t.atom_slot[a], as_lanes(s.share)[y, a]
        n = base + t.slot_state[slot]
        own = inverse[n, 0] - 2.0 * with_mean[slot] + mean_variance
        along = through[slot] - mean_through
        if t.atom_kind[a] != LINEAR:
            f_slot, slopes = t.atom_f_slot[a], as_lanes(s.slopes)[y, a]
            k = base + t.slot_state[f_slot]
            cross = element(inverse, n, k) - with_mean[f_slot]
            own += 2.0 * slopes[0] * cross + (slopes[0] * slopes[0] + slopes[1]) * inverse[k, 0]
            along += slopes[0] * through[f_slot]
            third = 0.5 * slopes[2] * inverse[k, 0] + slopes[1] * (
                cross + slopes[0] * inverse[k, 0]
            )
            pull[k] += (
                sign
                * share
                * (slopes[1] * through[f_slot] - q * third + slopes[0] * (along - 0.5 * q * own))
            )
        pull[n] += sign * share * (along - 0.5 * q * own)
        to_mean += share * (along - 0.5 * q * own)
        trace += 0.5 * sign * share * own
    for one in slots:
        pull[base + t.slot_state[one]] -= jacobian[one] * to_mean
    return trace


@kernel
def add_direction_terms(t: Tables, s: Scratch, v: LaneArray, last: int) -> None:
    """Add the partial derivatives of v'(gradient of f in the states)."""
    moved, weighted_moves = as_lanes(s.by_residual)[0], as_lanes(s.by_residual)[1]
    for y in range(last):
        base, present, jacobian = (
            y * t.states_per_year,
            as_lanes(s.present)[y],
            as_lanes(s.jacobian)[y],
        )
        for block in range(len(t.block_start) - 1):
            start, stop, at = t.block_start[block], t.block_start[block + 1], t.packed_start[block]
            if not is_observed(present, start, stop):
                continue
            for i in range(start, stop):
                total = everywhere(0.0)
                for one in range(t.slot_start[i], t.slot_start[i + 1]):
                    total += jacobian[one] * v[base + t.slot_state[one]]
                moved[i] = total
            multiply(as_lanes(s.precision)[y, at:], moved, start, stop, weighted_moves)
            for i in range(start, stop):
                if t.offset_key[y, i] >= 0:
                    as_lanes(s.d_parameters)[t.offset_key[y, i]] += (
                        t.offset_sign[i] * weighted_moves[i]
                    )
            q = as_lanes(s.weighted)[y, start:]
            _add_outer(as_lanes(s.d_covariance)[at:], q, weighted_moves[start:], stop - start)


@kernel
def _add_outer(lower: LaneArray, a: LaneArray, b: LaneArray, n: int) -> None:
    """Add the derivative of a'Cb in each element of the lower triangle of a symmetric C."""
    for i in range(n):
        row = lower[i * n :]
        for j in range(i):
            row[j] += a[i] * b[j] + a[j] * b[i]
        row[i] += a[i] * b[i]
