"""Symmetric band matrices. The Hessian over the states is one, as a year only touches the next.

`band[j, d]` holds element (j + d, j), and `reach[j]` is the last d that column j can fill.
Routines work on columns `first` up to `last`, and ignore the rest.
"""

from fishrisk.arrays import Ints
from fishrisk.assessment.kernels.compiling import kernel
from fishrisk.assessment.kernels.lanes import LaneArray, Lanes, any_lane, everywhere, log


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
            multiplier = column[a] * inverse
            for b in range(a, end):
                band[j + a, b - a] -= multiplier * column[b]
            column[a] = multiplier
        column[0] = inverse
    return log_determinant + log(product)


@kernel
def solve(factor: LaneArray, reach: Ints, first: int, last: int, x: LaneArray) -> None:
    """Overwrite the right-hand side `x` with the solution."""
    for j in range(first, last):
        known = x[j]
        if not any_lane(known):
            continue
        for a in range(1, min(reach[j] + 1, last - j)):
            x[j + a] -= factor[j, a] * known
    for j in range(last - 1, first - 1, -1):
        total = x[j] * factor[j, 0]
        for a in range(1, min(reach[j] + 1, last - j)):
            total -= factor[j, a] * x[j + a]
        x[j] = total


@kernel
def selected_inverse(factor: LaneArray, reach: Ints, last: int, inverse: LaneArray) -> None:
    """The elements of the inverse that lie in the band, by Takahashi's recursion."""
    for j in range(last - 1, -1, -1):
        column, result, end = factor[j], inverse[j], min(reach[j] + 1, last - j)
        for a in range(end - 1, 0, -1):
            weight = column[a]
            total = 0.0 - inverse[j + a, 0] * weight
            for b in range(a + 1, end):
                known = inverse[j + a, b - a]
                total -= known * column[b]
                result[b] -= known * weight
            result[a] = total
        diagonal = column[0]
        for a in range(1, end):
            diagonal -= column[a] * result[a]
        result[0] = diagonal
