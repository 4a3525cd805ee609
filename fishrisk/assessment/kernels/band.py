"""Symmetric band matrices. The Hessian over the states is one, as a year only touches the next.

`band[j, d]` holds element (j + d, j), and `reach[j]` is the last d that column j can fill.
Routines work on columns `first` up to `last`, and ignore the rest.
"""

from fishrisk.arrays import Ints
from fishrisk.assessment.kernels.compiling import inlined, kernel
from fishrisk.assessment.kernels.lanes import LaneArray, Lanes, any_lane, everywhere, log

_PANEL = 4  # columns factorised together, which saves most of the loads and stores


def width(reach: Ints) -> int:
    """How many d a band must hold. Those beyond a column's reach are zeros."""
    return int(reach.max()) + _PANEL


@inlined
def _panel_row(band: LaneArray, j: int, row: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    d = row - j
    return band[j, d], band[j + 1, d - 1], band[j + 2, d - 2], band[j + 3, d - 3]


@kernel
def factorise(band: LaneArray, reach: Ints, first: int, last: int) -> Lanes:
    """Overwrite with 1/D and L D of L D L'. Gives the log determinant, NaN if not positive."""
    log_determinant = everywhere(0.0)
    for j in range(first, last, _PANEL):
        stop, product = min(j + _PANEL, last), everywhere(1.0)
        end = min(stop + reach[stop - 1], last)
        for k in range(j, stop):
            product *= band[k, 0] * (band[k, 0] > 0.0)
            band[k, 0] = 1.0 / band[k, 0]
            for i in range(k + 1, stop):
                multiplier = band[k, i - k] * band[k, 0]
                for row in range(i, end):
                    band[i, row - i] -= multiplier * band[k, row - k]
        log_determinant += log(product)
        for i in range(stop, end):
            a, b, c, d = _panel_row(band, j, i)
            a, b, c, d = a * band[j, 0], b * band[j + 1, 0], c * band[j + 2, 0], d * band[j + 3, 0]
            for row in range(i, end):
                p, q, r, s = _panel_row(band, j, row)
                band[i, row - i] = band[i, row - i] - a * p - b * q - c * r - d * s
    return log_determinant


@kernel
def solve(factor: LaneArray, reach: Ints, first: int, last: int, x: LaneArray) -> None:
    """Overwrite the right-hand side `x` with the solution."""
    for j in range(first, last):
        known = x[j] * factor[j, 0]
        if any_lane(known):
            for a in range(1, min(reach[j] + 1, last - j)):
                x[j + a] -= factor[j, a] * known
    for j in range(last - 1, first - 1, -1):
        total = x[j]
        for a in range(min(reach[j], last - j - 1), 0, -1):  # the newest last, to wait least
            total -= factor[j, a] * x[j + a]
        x[j] = total * factor[j, 0]


@kernel
def selected_inverse(
    factor: LaneArray, reach: Ints, first: int, stop: int, last: int, inverse: LaneArray
) -> None:
    """The elements of the inverse that lie in the band, by Takahashi's recursion.

    Fills the columns from `first` up to `stop`, and needs those from there to `last`.
    """
    for j in range(stop - 1, first - 1, -1):
        column, result, end = factor[j], inverse[j], min(reach[j] + 1, last - j)
        for a in range(end - 1, 0, -1):
            weight = column[a]
            total = 0.0 - inverse[j + a, 0] * weight
            for b in range(a + 1, end):
                known = inverse[j + a, b - a]
                total -= known * column[b]
                result[b] -= known * weight
            result[a] = total
        diagonal = everywhere(1.0)
        for a in range(1, end):
            result[a] *= column[0]
            diagonal -= column[a] * result[a]
        result[0] = diagonal * column[0]
