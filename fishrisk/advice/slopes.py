"""An F that depends on the spawning output which that same F leaves."""

from collections.abc import Callable

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.population.projection import ssb_at
from fishrisk.population.stock import Stock

_TOLERANCE = 1e-10
_MAX_STEPS = 100


def f_on_slope(
    stock: Stock, numbers: Floats, f: float, share: Callable[[Floats], Floats | float]
) -> Floats:
    """(...): the F that equals `f` x `share`(spawning output at that F), for (..., group, age).

    `share` is from 0 to 1 and does not fall as spawning output rises, so there is one solution.
    """

    def excess(k: Floats) -> Floats:
        return k - share(ssb_at(stock, numbers, k * f))

    # False position, since share is nearly straight over the biomass that one year's F can remove.
    low = np.zeros(np.shape(ssb_at(stock, numbers, 0.0)))
    below = excess(low)
    k = high = -below
    above = miss = excess(high)
    for _ in range(_MAX_STEPS):
        if np.abs(miss).max() < _TOLERANCE:
            break
        k = high - above * (high - low) / np.maximum(above - below, 1e-300)
        miss = excess(k)
        low, below = np.where(miss < 0, (k, miss), (low, below))
        high, above = np.where(miss < 0, (high, above), (k, miss))
    return k * f
