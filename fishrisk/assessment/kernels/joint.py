"""The joint likelihood of states and data, with its gradient and Hessian in the states.

With residuals r, precision P, q = P r, and J and M the first and second derivatives of the
predictions: the value is r'q / 2, the gradient -J'q, and the Hessian J'PJ - sum of q_i M_i.
Routines cover years `first` up to `last`.
"""

import math

from fishrisk.assessment.kernels.compiling import inlined, kernel
from fishrisk.assessment.kernels.general import evaluate_general, prepare_general
from fishrisk.assessment.kernels.lanes import (
    LaneArray,
    Lanes,
    any_lane,
    as_lanes,
    clear,
    everywhere,
    exp,
    is_finite,
    log,
    where,
)
from fishrisk.assessment.kernels.tables import CATCH, DECAY, LINEAR, Scratch, Tables, span

_RIDGE = 1e-6  # keeps the Gauss-Newton matrix invertible


@inlined
def is_observed(present: LaneArray, rows: range) -> bool:
    for i in rows:  # noqa: SIM110, as Numba has no generator expressions
        if any_lane(present[i]):
            return True
    return False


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
    total = prepare_general(t, s, first, last) if len(t.general_blocks) else everywhere(0.0)
    for block in range(len(t.block_start) - 1):
        if t.is_general[block]:
            continue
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


@inlined
def f_effect(kind: int, rate: float, log_f: Lanes, f: Lanes, slopes: LaneArray) -> Lanes:
    """What fishing adds to an atom. Its first three derivatives in log F go to `slopes`."""
    if kind == CATCH:  # log of F (1 - exp(-Z)) / Z
        survival, over_z = exp(0.0 - f - rate), 1.0 / (f + rate)
        odds = survival / (1.0 - survival)
        bend = odds * (1.0 + odds)
        one = f * (odds - over_z)
        two = f * f * (over_z * over_z - bend)
        three = f * f * f * (bend * (1.0 + 2.0 * odds) - 2.0 * over_z * over_z * over_z)
        slopes[0], slopes[1], slopes[2] = 1.0 + one, one + two, one + 3.0 * two + three
        return log_f + log((1.0 - survival) * over_z)
    loss = f * -rate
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
    for y in range(max(first - t.memory, 0), last):
        for k in range(y * t.states_per_year + t.ages, (y + 1) * t.states_per_year):
            f[k] = exp(states[k])
    for y in range(max(first, 0), last):
        observed, present = as_lanes(s.observed)[y], as_lanes(s.present)[y]
        precision, weighted = as_lanes(s.precision)[y], as_lanes(s.weighted)[y]
        clear(as_lanes(s.jacobian)[y], 0, len(t.slot_state))
        for block in range(len(t.block_start) - 1):
            rows = span(t.block_start, block)
            if not is_observed(present, rows):
                continue
            for i in rows:
                predicted = everywhere(0.0)
                for part in span(t.part_start, i):
                    predicted += _predict(t, s, states, y, part)
                residual[i] = where(present[i], observed[i] - predicted, 0.0)
                if t.is_general[block]:
                    as_lanes(s.inner)[y, i] = predicted
            if not t.is_general[block]:
                multiply(precision, t.packed_start[block], rows, residual, weighted)
                for i in rows:
                    total += 0.5 * residual[i] * weighted[i]
    if len(t.general_blocks):
        total += evaluate_general(t, s, everywhere(1.0), first, last)
    return total


@inlined
def _predict(t: Tables, s: Scratch, states: LaneArray, y: int, part: int) -> Lanes:
    """A part's signed value. Fills in its atoms' shares and slopes, and its slots of J."""
    f, slopes, share = as_lanes(s.f), as_lanes(s.slopes)[y], as_lanes(s.share)[y]
    base, jacobian = y * t.states_per_year, as_lanes(s.jacobian)[y]
    atoms, sign = span(t.atom_start, part), t.part_sign[part]
    for a in atoms:
        share[a] = states[base + t.atom_state[a]] + t.atom_constant[y, a]
        if t.atom_kind[a] != LINEAR:
            k = base + t.atom_f_state[a]
            share[a] += f_effect(t.atom_kind[a], t.atom_rate[y, a], states[k], f[k], slopes[a])
    if atoms.stop - atoms.start == 1:
        value, share[atoms.start] = share[atoms.start], everywhere(1.0)
    else:
        total = everywhere(0.0)
        for a in atoms:
            share[a] = exp(share[a])
            total += share[a]
        value, inverse = log(total), 1.0 / total
        for a in atoms:
            share[a] *= inverse
    for a in atoms:
        jacobian[t.atom_slot[a]] += sign * share[a]
        if t.atom_kind[a] != LINEAR:
            jacobian[t.atom_f_slot[a]] += sign * share[a] * slopes[a, 0]
    return sign * value


@inlined
def multiply(packed: LaneArray, at: int, rows: range, x: LaneArray, out: LaneArray) -> None:
    """The block that begins `at` in a packed matrix, times its `rows` of `x`."""
    if rows.stop - rows.start == 1:  # as most are, and setting up loops costs more than this
        out[rows.start] = packed[at] * x[rows.start]
        return
    for i in rows:
        total = everywhere(0.0)
        for j in rows:
            total += packed[at] * x[j]
            at += 1
        out[i] = total


@kernel
def assemble(t: Tables, s: Scratch, exact: Lanes, first: int, last: int) -> None:
    """Gradient and Hessian at the states last evaluated; Gauss-Newton where not `exact`."""
    gradient, hessian, part_weight = as_lanes(s.gradient), as_lanes(s.factor), as_lanes(s.by_part)
    flat, ridge = hessian[0], (1.0 - exact) * _RIDGE  # columns follow each other in memory
    if len(t.general_blocks) and any_lane(1.0 - exact):
        evaluate_general(t, s, exact, first, last)
    for y in range(max(first - t.memory, 0), last):
        base, present = y * t.states_per_year, as_lanes(s.present)[y]
        jacobian, weighted = as_lanes(s.jacobian)[y], as_lanes(s.weighted)[y]
        precision, origin = as_lanes(s.precision)[y], base * len(flat)
        clear(flat, origin, origin + t.states_per_year * len(flat))
        for k in range(base, base + t.states_per_year):
            gradient[k], hessian[k, 0] = everywhere(0.0), ridge
        for block in range(len(t.block_start) - 1):
            if y < first or not is_observed(present, span(t.block_start, block)):
                continue
            for i in span(t.block_start, block):
                for slot in span(t.slot_start, i):
                    gradient[base + t.slot_state[slot]] -= jacobian[slot] * weighted[i]
                for part in span(t.part_start, i):
                    part_weight[part] = exact * weighted[i] * t.part_sign[part]
                    _subtract_atoms(t, s, y, part, part_weight[part])
            for number in span(t.pair_start, block):
                pair = t.pairs[number]
                weight = precision[pair.entry]
                if pair.sum >= 0:
                    weight += part_weight[pair.sum]
                flat[origin + pair.place] += weight * jacobian[pair.one] * jacobian[pair.two]


@inlined
def _subtract_atoms(t: Tables, s: Scratch, y: int, part: int, weight: Lanes) -> None:
    """A log-sum-exp's second derivative is the mean, by share, of each atom's own and of the
    square of its gradient, less the square of the part's gradient. This takes off the mean."""
    hessian, slopes, share = as_lanes(s.factor), as_lanes(s.slopes)[y], as_lanes(s.share)[y]
    base, atoms = y * t.states_per_year, span(t.atom_start, part)
    is_sum = atoms.stop - atoms.start > 1  # of one atom, the two squares cancel
    for a in atoms:
        own, n, k = weight * share[a], base + t.atom_state[a], base + t.atom_f_state[a]
        if is_sum:
            hessian[n, 0] -= own
        if t.atom_kind[a] != LINEAR:
            hessian[k, 0] -= own * slopes[a, 1]
            if is_sum:
                hessian[k, 0] -= own * slopes[a, 0] * slopes[a, 0]
                hessian[n, k - n] -= own * slopes[a, 0]
