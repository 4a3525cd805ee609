"""How sigma grows as an assessment ages (Wetzel & Hamel 2023)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fishrisk.advice.buffers import checked_sigma
from fishrisk.arrays import plain, together
from fishrisk.limits import numbers

GROWTH_RATE = 0.075  # per year, as a fraction of the first year's sigma: all species together
GROWTH_PER_M = 0.52  # their alternative, r = 0.52 M


def aged_sigma(sigma: ArrayLike, age: ArrayLike, rate: ArrayLike = GROWTH_RATE) -> Any:
    """sigma * (1 + rate * (age - 1)): Wetzel & Hamel (2023), Table 4. Broadcasts.

    `age` is the fishing year minus the assessment year, so the year after the assessment has
    age 1 and the baseline `sigma`. So does the assessment year itself, age 0.
    """
    sigmas, ages, rates = together(
        sigma=checked_sigma(sigma),
        age=numbers("the assessment's age", age, 0, 5000),
        rate=numbers("sigma's growth rate", rate, 0, 2),
    )
    return plain(sigmas * (1 + rates * np.maximum(ages - 1, 0)))
