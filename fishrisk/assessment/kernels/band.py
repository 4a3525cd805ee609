"""Symmetric band matrices. The Hessian over the states is one, as a year only touches the next.

`band[j, d]` holds element (j + d, j), and `reach[j]` is the last d that column j can fill.
Routines work on columns `first` up to `last`, and ignore the rest.
"""

from fishrisk.arrays import Ints
from fishrisk.assessment.kernels.compiling import kernel
from fishrisk.assessment.kernels.lanes import LaneArray, Lanes, everywhere, log


@kernel
def element(band: LaneArray, i: int, j: int) -> Lanes:
    return band[min(i, j), abs(i - j)]


@kernel
def add(band: LaneArray, i: int, j: int, value: Lanes) -> None:
    band[min(i, j), abs(i - j)] += value


@kernel
def factorise(band: LaneArray, reach: Ints, first: int, last: int) -> Lanes:
    """Overwrite with L and 1/D of L D L'. Gives the log determinant, NaN if not positive."""
    log_determinant, product = everywhere(0.0), everywhere(1.0)
    for j in range(first, last):
        column, end = band[j], min(reach[j] + 1, last - j)
        inverse = 1.0 / column[0]
        product *= column[0] * (column[0] > 0.0)
        if j % 8 == 0:  # a logarithm every few pivots is enough to avoid overflow
            log_determinant, product = log_determinant + log(product), everywhere(1.0)
        for a in range(1, end):
            below, target = column[a:], band[j + a]
            multiplier = column[a] * inverse
            for b in range(end - a):
                target[b] -= multiplier * below[b]
            column[a] = multiplier
        column[0] = inverse
    return log_determinant + log(product)


@kernel
def solve(factor: LaneArray, reach: Ints, first: int, last: int, x: LaneArray) -> None:
    """Overwrite the right-hand side `x` with the solution."""
    for j in range(first, last):
        column, below, known = factor[j, 1:], x[j + 1 :], x[j]
        for a in range(min(reach[j], last - j - 1)):
            below[a] -= column[a] * known
    for j in range(last - 1, first - 1, -1):
        column, below, total = factor[j, 1:], x[j + 1 :], x[j] * factor[j, 0]
        for a in range(min(reach[j], last - j - 1)):
            total -= column[a] * below[a]
        x[j] = total


@kernel
def selected_inverse(factor: LaneArray, reach: Ints, last: int, inverse: LaneArray) -> None:
    """The elements of the inverse that lie in the band, by Takahashi's recursion."""
    for j in range(last - 1, -1, -1):
        column, result, end = factor[j], inverse[j], min(reach[j] + 1, last - j)
        diagonal = column[0]
        for a in range(end - 1, 0, -1):
            known, weights, later = inverse[j + a, 1:], column[a + 1 :], result[a + 1 :]
            weight = column[a]
            total = 0.0 - inverse[j + a, 0] * weight
            for b in range(end - a - 1):
                total -= known[b] * weights[b]
                later[b] -= known[b] * weight
            result[a] = total
        for a in range(1, end):
            diagonal -= column[a] * result[a]
        result[0] = diagonal
