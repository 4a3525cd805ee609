"""Blocks whose density is not a fixed normal in the predictions u. A plain model has none.

Row by row, a curve g gives the mean mu = offset + g(u), and z = (observation - mu) / exp(l), where
the log scale l may depend on mu. A helper row has no density: its z = -g(u - observation) adds to
the next row's, which lets a curve act on one side of an equation. With A the inverse Cholesky
factor of the block's covariance, the value is

    phi = sum of rho(A z) + sum of l - log det A,

and rho is minus the log of a mixture of the normal and Student's t on 3 degrees of freedom.
These routines leave q = -phi' and P = phi'' where `joint` has those of a normal block. A digit
after a name counts derivatives, and `d_` marks a derivative of the objective.
"""

import math

from fishrisk.assessment.kernels.compiling import inlined, kernel
from fishrisk.assessment.kernels.lanes import (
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
from fishrisk.assessment.kernels.tables import (
    AUTOREGRESSION,
    BEVERTON_HOLT,
    LINKED,
    POWER,
    RELATIVE,
    RICKER,
    STRAIGHT,
    UNSEEN,
    Scratch,
    Tables,
    span,
)

T_PEAK = 2 / (math.pi * math.sqrt(3)) * math.sqrt(2 * math.pi)  # over the normal's
_Z, _Z1, _Z2, _L1, _L2, _W, _RHO1, _RHO2, _RHO3, _D_Z, _SHIFT, _MEAN, _D_W = range(13)  # of `work`


@kernel
def _softplus(x: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """log(1 + exp(x)), and three derivatives."""
    small = exp(where(x > 0.0, 0.0 - x, x))
    rest = where(small < 1e-5, small * (1.0 - 0.5 * small), log(1.0 + small))
    one = where(x > 0.0, 1.0, small) / (1.0 + small)
    two = one * (1.0 - one)
    return where(x > 0.0, x, 0.0) + rest, one, two, two * (1.0 - 2.0 * one)


@kernel
def _curve(kind: int, width: float, x: Lanes, p: Lanes) -> tuple[Lanes, ...]:
    """g and three derivatives in x, then the derivatives of the first three of those in p."""
    zero = everywhere(0.0)
    if kind == STRAIGHT:
        return x, everywhere(1.0), zero, zero, zero, zero, zero
    if kind == POWER:
        a = exp(p)
        return a * x, a, zero, zero, a * x, a, zero
    if kind == AUTOREGRESSION:
        a = 1.0 - 2.0 / (1.0 + exp(2.0 * p))
        return a * x, a, zero, zero, (1.0 - a * a) * x, 1.0 - a * a, zero
    if kind == RICKER:
        b = 0.0 - exp(x + p)
        return x + b, 1.0 + b, b, b, b, b, b
    if kind == BEVERTON_HOLT:
        b, b1, b2, b3 = _softplus(x + p)
        return x - b, 1.0 - b1, 0.0 - b2, 0.0 - b3, 0.0 - b1, 0.0 - b2, 0.0 - b3
    b, b1, b2, b3 = _softplus((p - x) / width)  # the hockey stick
    return b * -width, b1, b2 / -width, b3 / width**2, 0.0 - b1, b2 / width, b3 / -(width**2)


@inlined
def _row(t: Tables, s: Scratch, y: int, i: int) -> tuple[Lanes, ...]:
    """The curve; mu, its residual and whether that is seen; l; and the link, whose log sd is
    h(alpha + k mu), as k and three derivatives of h."""
    row, cell, parameters = t.rows[i], t.cells[y, i], as_lanes(s.parameters)
    observed, x, zero = as_lanes(s.observed)[y, i], as_lanes(s.inner)[y, i], everywhere(0.0)
    seen = is_finite(observed)
    if row.helper:
        x, observed = x - where(seen, observed, 0.0), zero
    curve = _curve(row.curve, row.width, x, parameters[max(row.shape, 0)])
    mu, log_scale, link = curve[0], everywhere(cell.log_scale), (zero, zero, zero, zero)
    if t.offset_key[y, i] >= 0:
        mu += t.offset_sign[i] * parameters[t.offset_key[y, i]]
    if cell.extra >= 0:
        log_scale += parameters[cell.extra]
    if cell.kind != RELATIVE and row.sd >= 0:  # the block's covariance has this sd already
        log_scale -= parameters[row.sd]
    if cell.kind >= LINKED:
        k = exp(parameters[row.link]) - 1.0
        variance, a, b, c = _softplus(parameters[row.sd] + k * mu)
        a, b, c = a / variance, b / variance, c / variance
        log_scale += 0.5 * log(variance)
        link = k, 0.5 * a, 0.5 * (b - a * a), 0.5 * c - 1.5 * a * b + a * a * a
    return curve, mu, where(seen, observed - mu, 0.0), seen, log_scale, link


@kernel
def _mixture(w: Lanes, tails: float) -> tuple[Lanes, ...]:
    """rho less its constant, three derivatives, and rho' / w, which is positive."""
    if tails == 0.0:
        return 0.5 * w * w, w, everywhere(1.0), everywhere(0.0), everywhere(1.0)
    v = 1.0 / (3.0 + w * w)
    normal, student = (1.0 - tails) * exp(-0.5 * w * w), 9.0 * tails * T_PEAK * v * v
    b = student / (normal + student)
    a, t2, t3 = 1.0 - b, 4.0 * (3.0 - w * w) * v * v, 8.0 * w * (w * w - 9.0) * v * v * v
    apart, ratio = w * (1.0 - 4.0 * v), a + 4.0 * b * v
    third = b * t3 + a * b * apart * ((b - a) * apart * apart - 3.0 * (1.0 - t2))
    return 0.0 - log(normal + student), ratio * w, a + b * t2 - a * b * apart * apart, third, ratio


@kernel
def prepare_general(t: Tables, s: Scratch, first: int, last: int) -> Lanes:
    """Work out A for the rows that are seen. Gives the densities' summed constants."""
    covariance, total = as_lanes(s.covariance), everywhere(0.0)
    observed, counts = as_lanes(s.observed), as_lanes(s.counts)
    for block in t.general_blocks:
        rows, at, constant = span(t.block_start, block), t.packed_start[block], everywhere(0.0)
        n, start = rows.stop - rows.start, rows.start
        for y in range(first, last):
            root, as_last_year = as_lanes(s.whitening)[y, at:], y > first
            for i in rows:
                seen = is_finite(observed[y, i])
                as_lanes(s.present)[y, i] = seen + 1.0 * (t.cells[y, i].kind == UNSEEN)
                counts[y, i] = seen * (1 - t.rows[i].helper)
                as_last_year = as_last_year and not any_lane(counts[y, i] - counts[y - 1, i])
            if as_last_year:
                for k in range(n * n):
                    root[k] = as_lanes(s.whitening)[y - 1, at + k]
                total += constant
                continue
            clear(root, 0, n * n)
            constant = everywhere(0.0)
            for i in range(n):  # Gram-Schmidt: row i less its regression on the rows before
                variance, counted = covariance[at + i * n + i], counts[y, start + i]
                root[i * n + i] = everywhere(1.0)
                for k in range(i):
                    shared = everywhere(0.0)
                    for j in range(k + 1):
                        shared += root[k * n + j] * covariance[at + i * n + j]
                    variance -= shared * shared
                    for j in range(k + 1):
                        root[i * n + j] -= shared * root[k * n + j]
                log_sd = where(counted, 0.5 * log(variance), 0.0)
                constant += log_sd + counted * (0.5 * math.log(2 * math.pi))
                for j in range(i + 1):
                    root[i * n + j] *= counted * exp(0.0 - log_sd)
                if i and t.rows[start + i - 1].helper:
                    root[i * n + i - 1] = root[i * n + i]
            total += constant
    return total


@inlined
def _is_present(s: Scratch, y: int, rows: range) -> bool:
    total = everywhere(0.0)
    for i in rows:
        total += as_lanes(s.present)[y, i]
    return any_lane(total)


@inlined
def _forward(t: Tables, s: Scratch, y: int, block: int, exact: Lanes) -> tuple[Lanes, Lanes]:
    """Fill `work` up to the derivatives in z. Gives phi, and the part that unseen rows add."""
    rows, work, root = span(t.block_start, block), as_lanes(s.work), as_lanes(s.whitening)[y]
    n, value, unseen = rows.stop - rows.start, everywhere(0.0), everywhere(0.0)
    for i in rows:
        (_, g1, g2, _, _, _, _), _, r, seen, log_scale, (k, h1, h2, _) = _row(t, s, y, i)
        present, l1, l2 = as_lanes(s.present)[y, i] > 0.0, k * h1, k * k * h2
        e = seen * exp(0.0 - log_scale)
        slope, bend = e * (-1.0 - r * l1), e * (2.0 * l1 + r * (l1 * l1 - l2))
        work[i, _Z], work[i, _Z1], work[i, _Z2] = r * e, slope * g1, bend * g1 * g1 + slope * g2
        work[i, _L1], work[i, _L2] = present * l1 * g1, present * l2 * g1 * g1
        value, unseen = value + present * log_scale, unseen + (present - seen) * log_scale
        line, w = t.packed_start[block] + (i - rows.start) * n - rows.start, everywhere(0.0)
        for j in range(rows.start, i + 1):
            w += root[line + j] * work[j, _Z]
        rho, rho1, rho2, rho3, ratio = _mixture(w, t.rows[i].tails)
        work[i, _W], work[i, _RHO1], work[i, _RHO3] = w, rho1, rho3
        work[i, _RHO2], work[i, _D_Z] = where(exact, rho2, ratio), everywhere(0.0)
        value += as_lanes(s.counts)[y, i] * rho
        for j in range(rows.start, i + 1):
            work[j, _D_Z] += root[line + j] * rho1
    return value, unseen


@kernel
def evaluate_general(t: Tables, s: Scratch, exact: Lanes, first: int, last: int) -> Lanes:
    """The value at the predictions in `inner`, with q and P; Gauss-Newton where not `exact`."""
    work, total, unseen = as_lanes(s.work), everywhere(0.0), everywhere(0.0)
    for y in range(first, last):
        for block in t.general_blocks:
            rows, at = span(t.block_start, block), t.packed_start[block]
            if not _is_present(s, y, rows):
                continue
            value, aside = _forward(t, s, y, block, exact)
            total, unseen, n = total + value, unseen + aside, rows.stop - rows.start
            root, precision = as_lanes(s.whitening)[y, at:], as_lanes(s.precision)[y, at:]
            own = work[rows.start :]
            for i in range(n):
                for j in range(i + 1):
                    bend = everywhere(0.0)
                    for k in range(i, n):
                        bend += root[k * n + i] * own[k, _RHO2] * root[k * n + j]
                    precision[i * n + j] = precision[j * n + i] = bend * own[i, _Z1] * own[j, _Z1]
                bend = own[i, _D_Z] * own[i, _Z2] + own[i, _L2]
                precision[i * n + i] += where(exact + (bend > 0.0), bend, 0.0)
                slope = own[i, _D_Z] * own[i, _Z1] + own[i, _L1]
                as_lanes(s.weighted)[y, rows.start + i] = 0.0 - slope
    as_lanes(s.unseen)[0] = unseen
    return total


@kernel
def add_general_terms(t: Tables, s: Scratch, last: int, own: float) -> None:
    """Add the partial derivatives of phi'c, with c in `shift`. If `own` is 1, add also those of
    phi + trace(phi'' B) / 2, with B = J S J' in `spread`, and psi's share of its state gradient."""
    work, explicit = as_lanes(s.work), own > 0.0
    for y in range(last):
        for block in t.general_blocks:
            rows, at = span(t.block_start, block), t.packed_start[block]
            if not _is_present(s, y, rows):
                continue
            _forward(t, s, y, block, everywhere(1.0))
            n, root, part = (
                rows.stop - rows.start,
                as_lanes(s.whitening)[y, at:],
                work[rows.start :],
            )
            spread, shift = as_lanes(s.spread)[y, at:], as_lanes(s.shift)[y, rows.start :]
            through, d_root = as_lanes(s.by_packed)[0], as_lanes(s.by_packed)[1]
            for k in range(n):
                variance = spread[k * n + k] if explicit else everywhere(0.0)
                part[k, _SHIFT] = shift[k] * part[k, _Z1] + 0.5 * variance * part[k, _Z2]
                part[k, _MEAN] = everywhere(0.0)
                for j in range(k + 1):
                    part[k, _MEAN] += root[k * n + j] * part[j, _SHIFT]
                clear(through, k * n, k * n + n)  # A diag(z') B
                for j in range(k + 1 if explicit else 0):
                    for m in range(n):
                        through[k * n + m] += root[k * n + j] * part[j, _Z1] * spread[j * n + m]
                part[k, _D_W] = own * part[k, _RHO1] + part[k, _RHO2] * part[k, _MEAN]
                for j in range(k, -1, -1):  # the derivative in A, times A'
                    between = everywhere(0.0)
                    for m in range(j + 1 if explicit else 0):
                        between += through[k * n + m] * part[m, _Z1] * root[j * n + m]
                    if j == k:
                        part[k, _D_W] += 0.5 * part[k, _RHO3] * between
                    total = part[k, _D_W] * part[j, _W] + part[k, _RHO1] * part[j, _MEAN]
                    total += part[k, _RHO2] * between
                    d_root[k * n + j] = 0.5 * (total - own) if j == k else total
            for i in range(n):
                d_z = d_z1 = everywhere(0.0)
                for k in range(i, n):
                    d_z += root[k * n + i] * part[k, _D_W]
                    d_z1 += root[k * n + i] * part[k, _RHO2] * through[k * n + i]
                variance = spread[i * n + i] if explicit else everywhere(0.0)
                d_z1 += part[i, _D_Z] * shift[i]
                d_u = _pull_row(t, s, y, rows.start + i, own, d_z, d_z1, shift[i], variance)
                if explicit:
                    d_u += as_lanes(s.weighted)[y, rows.start + i]
                    for slot in span(t.slot_start, rows.start + i):
                        state = y * t.states_per_year + t.slot_state[slot]
                        as_lanes(s.direction)[state] += as_lanes(s.jacobian)[y, slot] * d_u
            _pull_whitening(t, s, y, block)


@inlined
def _pull_whitening(t: Tables, s: Scratch, y: int, block: int) -> None:
    """Add -A' G A to the covariance's lower triangle, for the lower triangle G in `by_packed`."""
    rows, at, d_covariance = span(t.block_start, block), t.packed_start[block], s.d_covariance
    n, root = rows.stop - rows.start, as_lanes(s.whitening)[y, at:]
    line, d_root, counts = as_lanes(s.by_packed)[0], as_lanes(s.by_packed)[1], s.counts[y]
    for k in range(n):
        for j in range(k + 1):
            line[j] = everywhere(0.0)
            for m in range(j, k + 1):
                line[j] += d_root[k * n + m] * root[m * n + j]
            line[j] *= as_lanes(counts)[rows.start + j]
        for i in range(k + 1):
            weight = root[k * n + i] * as_lanes(counts)[rows.start + i]
            for j in range(k + 1):
                as_lanes(d_covariance)[at + max(i, j) * n + min(i, j)] -= weight * line[j]


@inlined
def _pull_row(
    t: Tables, s: Scratch, y: int, i: int, own: float, d_z: Lanes, d_z1: Lanes, c: Lanes, b: Lanes
) -> Lanes:
    """Carry the derivatives in z and z' back to the row's parameters, and give the one in u."""
    row, cell, d, work = t.rows[i], t.cells[y, i], as_lanes(s.d_parameters), as_lanes(s.work)
    (_, g1, g2, g3, p0, p1, p2), mu, r, seen, log_scale, (k, h1, h2, h3) = _row(t, s, y, i)
    present, d_z2 = as_lanes(s.present)[y, i] > 0.0, 0.5 * b * work[i, _D_Z]
    e, l1, l2, c, b = seen * exp(0.0 - log_scale), k * h1, k * k * h2, present * c, present * b
    slope, bend = e * (-1.0 - r * l1), e * (2.0 * l1 + r * (l1 * l1 - l2))
    d_slope, d_bend = d_z1 * g1 + d_z2 * g2, d_z2 * g1 * g1
    d_l = own * seen - d_z * work[i, _Z] - d_slope * slope - d_bend * bend
    d_l1 = e * (2.0 * d_bend * (1.0 + r * l1) - d_slope * r) + c * g1
    d_l2 = 0.5 * b * g1 * g1 - d_bend * e * r
    d_link = d_l * h1 + d_l1 * k * h2 + d_l2 * k * k * h3
    d_mu = d_link * k - e * (d_z - d_slope * l1 + d_bend * (l1 * l1 - l2))
    d_g1, d_g2 = d_z1 * slope + 2.0 * d_z2 * bend * g1 + c * l1 + b * l2 * g1, d_z2 * slope
    if t.offset_key[y, i] >= 0:
        d[t.offset_key[y, i]] += t.offset_sign[i] * d_mu
    if row.shape >= 0:
        d[row.shape] += d_mu * p0 + d_g1 * p1 + d_g2 * p2
    if cell.extra >= 0:
        d[cell.extra] += d_l
    if cell.kind != RELATIVE and row.sd >= 0:
        d[row.sd] += d_link - d_l
    if cell.kind >= LINKED:
        d[row.link] += (d_link * mu + d_l1 * h1 + 2.0 * d_l2 * k * h2) * (k + 1.0)
    return d_mu * g1 + d_g1 * g2 + d_g2 * g3
