"""The residuals' covariances as the parameters set them, and derivatives back in the parameters.

A block's covariance is R scaled so that its diagonal holds the variances, exp(2 x log sd). With x
the parameter that `key` names for an element below the diagonal, R is one of SAM's structures:

    EQUAL       tanh(x) off the diagonal
    AR          tanh(x) between neighbours, and the product of those between any two
    DISTANCE    the same with 0.5 ** exp(x)
    FREE        L L', where x is the element of a unit lower triangle L
"""

import math
from typing import NamedTuple

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.kernels.compiling import entry_point, inlined, kernel
from fishrisk.assessment.kernels.lanes import (
    LaneArray,
    Lanes,
    as_lanes,
    clear,
    everywhere,
    exp,
    log,
    unchecked,
)

INDEPENDENT, EQUAL, AR, DISTANCE, FREE = range(5)


@unchecked
class Blocks(NamedTuple):
    """Correlated residuals form a block. "Packed" arrays hold their square matrices end to end."""

    start: Ints  # residuals
    packed_start: Ints
    kind: Ints
    sd: Ints  # by residual: the parameter, or -1 for an sd of one
    key: Ints  # packed


@inlined
def _link(kind: int, x: Lanes) -> tuple[Lanes, Lanes]:
    """A correlation, and its derivative."""
    e = exp(x)
    if kind == DISTANCE:
        rho = exp(math.log(0.5) * e)
        return rho, math.log(0.5) * e * rho
    rho = 1.0 - 2.0 / (1.0 + e * e)
    return rho, 1.0 - rho * rho


@kernel
def fill_covariance(b: Blocks, x: LaneArray, work: LaneArray, covariance: LaneArray) -> None:
    """Leaves R's lower triangles and each residual's scale in the first two rows of `work`."""
    r, scale = work[0], work[1]
    for block in range(len(b.kind)):
        kind, first, at = b.kind[block], b.start[block], b.packed_start[block]
        n = b.start[block + 1] - first
        for i in range(n):
            row = at + i * n
            for j in range(i, -1, -1):
                if j == i:
                    value = everywhere(1.0)
                elif kind == INDEPENDENT:
                    value = everywhere(0.0)
                elif kind == FREE:
                    value = x[b.key[row + j]]
                elif kind == EQUAL or j == i - 1:
                    value = _link(kind, x[b.key[row + j]])[0]
                else:
                    value = r[row + i - 1] * r[row - n + j]
                for k in range(j if kind == FREE else 0):
                    value += x[b.key[row + k]] * x[b.key[at + j * n + k]]
                r[row + j] = value
            log_sd = x[b.sd[first + i]] if b.sd[first + i] >= 0 else everywhere(0.0)
            scale[first + i] = exp(log_sd - 0.5 * log(r[row + i]) if kind == FREE else log_sd)
            for j in range(i + 1):
                value = r[row + j] * scale[first + i] * scale[first + j]
                covariance[row + j] = covariance[at + j * n + i] = value


@kernel
def pull_back(b: Blocks, x: LaneArray, work: LaneArray, d: LaneArray, d_x: LaneArray) -> None:
    """Add to `d_x` what derivatives `d` in the covariances' lower triangles imply. Spoils `d`."""
    r, scale, d_log_scale = work[0], work[1], work[2]
    clear(d_log_scale, 0, len(b.sd))
    for block in range(len(b.kind)):
        kind, first, at = b.kind[block], b.start[block], b.packed_start[block]
        n = b.start[block + 1] - first
        for i in range(n):
            for j in range(i + 1):
                d[at + i * n + j] *= scale[first + i] * scale[first + j]
                d_log_scale[first + i] += d[at + i * n + j] * r[at + i * n + j]
                d_log_scale[first + j] += d[at + i * n + j] * r[at + i * n + j]
        for i in range(n - 1, -1, -1):  # `fill_covariance` backwards
            row = at + i * n
            if b.sd[first + i] >= 0:
                d_x[b.sd[first + i]] += d_log_scale[first + i]
            d[row + i] -= 0.5 * d_log_scale[first + i] / r[row + i]
            for j in range(i + 1):
                for k in range(j if kind == FREE else 0):
                    d_x[b.key[row + k]] += d[row + j] * x[b.key[at + j * n + k]]
                    d_x[b.key[at + j * n + k]] += d[row + j] * x[b.key[row + k]]
                if j == i or kind == INDEPENDENT:
                    continue
                if kind == FREE:
                    d_x[b.key[row + j]] += d[row + j]
                elif kind == EQUAL or j == i - 1:
                    d_x[b.key[row + j]] += d[row + j] * _link(kind, x[b.key[row + j]])[1]
                else:
                    d[row + i - 1] += d[row + j] * r[row - n + j]
                    d[row - n + j] += d[row + j] * r[row + i - 1]


@entry_point
def covariances(b: Blocks, x: Floats, work: Floats, out: Floats) -> None:
    """`fill_covariance` for Python: `x` and `out` have axes (group, ..., lane)."""
    for group in range(len(x)):
        fill_covariance(b, as_lanes(x)[group], as_lanes(work), as_lanes(out)[group])
