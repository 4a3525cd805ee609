"""The exact gradient of the Laplace approximation in the fixed parameters.

With f the joint value, H its Hessian and S = inverse of H held fixed, let psi = trace(S H) / 2,
which has the same first derivatives as log det(H) / 2. With v = -S (gradient of psi in the
states), the gradient is the partial derivative of f + psi + v'(gradient of f in the states).
Only the elements of S within the band are needed. Symbols are those of `joint`; in addition
t_i = trace(S M_i) / 2. Derivatives accumulate in `d_parameters` (through the offsets) and
`d_covariance`.
"""

from fishrisk.assessment.kernels.band import selected_inverse
from fishrisk.assessment.kernels.compiling import inlined, kernel
from fishrisk.assessment.kernels.general import add_general_terms
from fishrisk.assessment.kernels.joint import is_observed, multiply
from fishrisk.assessment.kernels.lanes import LaneArray, Lanes, as_lanes, clear, everywhere
from fishrisk.assessment.kernels.tables import LINEAR, Scratch, Tables, span


@kernel
def add_explicit_terms(t: Tables, s: Scratch, last: int) -> None:
    """Add the partial derivatives of f + psi, and leave psi's state gradient in `direction`.

    S is worked out on the way back through the years, so that each part is used while in cache.
    """
    pull, d_parameters = as_lanes(s.direction), as_lanes(s.d_parameters)
    traces, weighted_traces = as_lanes(s.by_residual)[0], as_lanes(s.by_residual)[1]
    known = high = last * t.states_per_year
    clear(pull, 0, high)
    for y in range(last - 1, -1, -1):
        needed = max(y - t.memory, 0) * t.states_per_year
        selected_inverse(as_lanes(s.factor), t.reach, needed, known, high, as_lanes(s.inverse))
        known = needed
        base, jacobian, q = y * t.states_per_year, as_lanes(s.jacobian)[y], as_lanes(s.weighted)[y]
        for block in range(len(t.block_start) - 1):
            rows, at = span(t.block_start, block), t.packed_start[block]
            if not is_observed(as_lanes(s.present)[y], rows):
                continue
            _spread(t, s, y, block)
            for i in rows:
                traces[i] = everywhere(0.0)
                for part in span(t.part_start, i):
                    if t.atom_start[part + 1] - t.atom_start[part] > 1:
                        traces[i] += _curvature_of_sum(t, s, y, part, q[i])
                    else:
                        traces[i] += _curvature_of_atom(t, s, y, part, q[i])
            if t.is_general[block]:
                _set_aside(s, y, at, rows, traces, True)
                continue
            multiply(as_lanes(s.precision)[y], at, rows, traces, weighted_traces)
            for i in rows:
                for slot in span(t.slot_start, i):
                    pull[base + t.slot_state[slot]] += jacobian[slot] * weighted_traces[i]
                if t.offset_key[y, i] >= 0:
                    change = weighted_traces[i] - q[i]
                    d_parameters[t.offset_key[y, i]] += t.offset_sign[i] * change
                weighted_traces[i] -= 0.5 * q[i]
            _add_outer(as_lanes(s.d_covariance), at, rows, q, weighted_traces)
            _add_precision_terms(s, y, at, rows.stop - rows.start)
    if len(t.general_blocks):
        add_general_terms(t, s, last, 1.0)


@inlined
def _set_aside(s: Scratch, y: int, at: int, rows: range, shift: LaneArray, spread: bool) -> None:
    """Keep what `add_general_terms` needs of a block."""
    n, half = rows.stop - rows.start, as_lanes(s.by_packed)[0]
    for i in range(n):
        as_lanes(s.shift)[y, rows.start + i] = shift[rows.start + i]
        for j in range(n if spread else 0):
            as_lanes(s.spread)[y, at + i * n + j] = half[at + i * n + j] + half[at + j * n + i]


@inlined
def _spread(t: Tables, s: Scratch, y: int, block: int) -> None:
    """Products with S. `spread` plus its transpose is J S J'. At each slot's state, `through` is
    its residual's column of S J' P, and `with_part` is S times its part's own gradient."""
    flat, jacobian = as_lanes(s.inverse)[0], as_lanes(s.jacobian)[y]
    through, with_part = as_lanes(s.by_slot)[0], as_lanes(s.by_slot)[1]
    precision, spread = as_lanes(s.precision)[y], as_lanes(s.by_packed)[0]
    clear(spread, t.packed_start[block], t.packed_start[block + 1])
    for slot in range(t.slot_start[t.block_start[block]], t.slot_start[t.block_start[block + 1]]):
        through[slot] = with_part[slot] = everywhere(0.0)
    at, corner = t.packed_start[block], everywhere(0.0)  # a lone residual's only entry
    for number in span(t.pair_start, block):
        pair = t.pairs[number]
        one, two, entry, in_sum = pair.one, pair.two, pair.entry, pair.sum >= 0
        covariance = flat[y * t.states_per_year * len(flat) + pair.place] * pair.half
        to_one, to_two = covariance * jacobian[two], covariance * jacobian[one]
        weight, both = precision[entry], to_one * jacobian[one]
        if entry == at:
            corner += both
        else:
            spread[entry] += both
        through[one] += weight * to_one
        through[two] += weight * to_two
        if in_sum:
            with_part[one] += to_one
            with_part[two] += to_two
    spread[at] = corner


@inlined
def _add_precision_terms(s: Scratch, y: int, at: int, n: int) -> None:
    """Add (P - P J S J' P) / 2, as derivatives in the lower triangle."""
    precision, d_covariance = as_lanes(s.precision)[y], as_lanes(s.d_covariance)
    spread, line = as_lanes(s.by_packed)[0], as_lanes(s.by_packed)[1]
    if n == 1:
        d_covariance[at] += precision[at] * (0.5 - spread[at] * precision[at])
        return
    for i in range(n):
        for j in range(i + 1):
            total = spread[at + i * n + j] + spread[at + j * n + i]
            spread[at + i * n + j] = spread[at + j * n + i] = total
    for i in range(n):
        for j in range(n):
            total = everywhere(0.0)
            for k in range(n):
                total += precision[at + i * n + k] * spread[at + j * n + k]
            line[j] = total
        for j in range(i + 1):
            total = precision[at + i * n + j]
            for k in range(n):
                total -= line[k] * precision[at + j * n + k]
            d_covariance[at + i * n + j] += total if j < i else 0.5 * total


@inlined
def _curvature_of_atom(t: Tables, s: Scratch, y: int, part: int, q: Lanes) -> Lanes:
    """A lone atom's share of t. Adds its second and third derivatives to psi's gradient."""
    a, sign = t.atom_start[part], t.part_sign[part]
    if t.atom_kind[a] == LINEAR:
        return everywhere(0.0)
    k, slopes = y * t.states_per_year + t.atom_f_state[a], as_lanes(s.slopes)[y]
    variance, through = as_lanes(s.inverse)[k, 0], as_lanes(s.by_slot)[0][t.atom_f_slot[a]]
    as_lanes(s.direction)[k] += sign * (slopes[a, 1] * through - 0.5 * q * slopes[a, 2] * variance)
    return 0.5 * sign * slopes[a, 1] * variance


@inlined
def _curvature_of_sum(t: Tables, s: Scratch, y: int, part: int, q: Lanes) -> Lanes:
    """The same for a log-sum-exp, from each atom's gradient less their mean, the part's own."""
    inverse, pull, jacobian = as_lanes(s.inverse), as_lanes(s.direction), as_lanes(s.jacobian)[y]
    through, with_part = as_lanes(s.by_slot)[0], as_lanes(s.by_slot)[1]
    base, sign = y * t.states_per_year, t.part_sign[part]
    mean_variance = mean_through = trace = to_mean = everywhere(0.0)
    for slot in span(t.part_slot_start, part):
        mean_variance += jacobian[slot] * with_part[slot]
        mean_through += sign * jacobian[slot] * through[slot]
    for a in span(t.atom_start, part):
        slot, n, share = t.atom_slot[a], base + t.atom_state[a], as_lanes(s.share)[y, a]
        own = inverse[n, 0] - 2.0 * sign * with_part[slot] + mean_variance
        along = through[slot] - mean_through
        if t.atom_kind[a] != LINEAR:
            f_slot, k, slopes = t.atom_f_slot[a], base + t.atom_f_state[a], as_lanes(s.slopes)[y]
            first, second, third = slopes[a, 0], slopes[a, 1], slopes[a, 2]
            cross = inverse[n, k - n] - sign * with_part[f_slot]
            own += 2.0 * first * cross + (first * first + second) * inverse[k, 0]
            along += first * through[f_slot]
            bend = 0.5 * third * inverse[k, 0] + second * (cross + first * inverse[k, 0])
            in_f = second * through[f_slot] - q * bend + first * (along - 0.5 * q * own)
            pull[k] += sign * share * in_f
        pull[n] += sign * share * (along - 0.5 * q * own)
        to_mean += share * (along - 0.5 * q * own)
        trace += 0.5 * sign * share * own
    for slot in span(t.part_slot_start, part):
        pull[base + t.slot_state[slot]] -= jacobian[slot] * to_mean
    return trace


@kernel
def add_direction_terms(t: Tables, s: Scratch, v: LaneArray, last: int) -> None:
    """Add the partial derivatives of v'(gradient of f in the states)."""
    moves, weighted_moves = as_lanes(s.by_residual)[0], as_lanes(s.by_residual)[1]
    d_parameters = as_lanes(s.d_parameters)
    for y in range(last):
        base, jacobian = y * t.states_per_year, as_lanes(s.jacobian)[y]
        for block in range(len(t.block_start) - 1):
            rows, at = span(t.block_start, block), t.packed_start[block]
            if not is_observed(as_lanes(s.present)[y], rows):
                continue
            for i in rows:
                total = everywhere(0.0)
                for slot in span(t.slot_start, i):
                    total += jacobian[slot] * v[base + t.slot_state[slot]]
                moves[i] = total
            if t.is_general[block]:
                _set_aside(s, y, at, rows, moves, False)
                continue
            multiply(as_lanes(s.precision)[y], at, rows, moves, weighted_moves)
            for i in rows:
                if t.offset_key[y, i] >= 0:
                    d_parameters[t.offset_key[y, i]] += t.offset_sign[i] * weighted_moves[i]
            _add_outer(as_lanes(s.d_covariance), at, rows, as_lanes(s.weighted)[y], weighted_moves)
    if len(t.general_blocks):
        add_general_terms(t, s, last, 0.0)


@inlined
def _add_outer(lower: LaneArray, at: int, rows: range, a: LaneArray, b: LaneArray) -> None:
    """Add the derivative of a'Cb in each element of the lower triangle of a symmetric block C."""
    if rows.stop - rows.start == 1:
        lower[at] += a[rows.start] * b[rows.start]
        return
    for i in rows:
        line = at + (i - rows.start) * (rows.stop - rows.start) - rows.start
        for j in range(rows.start, i):
            lower[line + j] += a[i] * b[j] + a[j] * b[i]
        lower[line + i] += a[i] * b[i]
