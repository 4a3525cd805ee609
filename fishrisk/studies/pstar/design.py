"""What a trial of P* buffers is run on: its scenarios and its stocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fishrisk import limits
from fishrisk.advice.buffers import GROWTH_RATE
from fishrisk.assessment.fit import Fit
from fishrisk.errors import InputError
from fishrisk.mse.procedure import Procedure

YEARS = 20  # under advice
P_STAR, SIGMA = 0.45, 0.5  # the Pacific Council's for data-rich stocks, and the reference rule's
FULL_REPLICATES, QUICK_REPLICATES = 500, 20
_MAX_SCENARIOS = 20_000
# At a P* of one half, sigma has no effect.
_RANGES = {"p_stars": (0.001, 0.5), "sigmas": (0, 2.5), "intervals": (1, YEARS), "biases": (-1, 5)}


@dataclass(frozen=True)
class Design:
    """The factors that are crossed. A buffer is constant, or its sigma grows by `growth` a year."""

    p_stars: Sequence[float] = (0.2, 0.3, 0.4, 0.45)
    sigmas: Sequence[float] = (0.36, 0.5, 1.0)
    intervals: Sequence[int] = (1, 2, 5, 10)
    biases: Sequence[float] = (0.0, 0.2, 0.4)
    growth: float = GROWTH_RATE
    replicates: int = FULL_REPLICATES
    seed: int = 1

    def __post_init__(self) -> None:
        for name, (low, high) in _RANGES.items():
            strict = name != "intervals"
            values = limits.numbers(name, getattr(self, name), low, high, strict=strict)
            if not values.size:
                raise InputError(f"{name} needs at least one value")
            object.__setattr__(self, name, tuple(np.unique(values).tolist()))
        intervals = tuple(limits.whole("intervals", years) for years in self.intervals)
        replicates = limits.whole("replicates", self.replicates, 5, limits.MAX_REPLICATES)
        object.__setattr__(self, "intervals", intervals)
        object.__setattr__(self, "replicates", replicates)
        object.__setattr__(self, "growth", limits.number("growth", self.growth, 0, 0.3))
        limits.run_size(_MAX_SCENARIOS, **{name: len(getattr(self, name)) for name in _RANGES})
        oldest = max(self.sigmas) * (1 + self.growth * (max(self.intervals) - 1))
        limits.number("the largest sigma, once grown,", oldest, 0, 10)

    def corner(self) -> "Design":
        """A few of the scenarios, for a quick run."""
        ends = self.intervals[0], self.intervals[-1]
        return replace(self, sigmas=(SIGMA,), intervals=ends, biases=self.biases[:1], growth=0)


@dataclass(frozen=True, eq=False)
class Subject:
    """A stock to try buffers on. Levels left as None take the defaults of `reference.Levels`.

    `published` are hockey sticks tuned elsewhere, each for its own bias.
    """

    name: str
    fit: Fit
    b_lim: float | None = None
    f_limit: float | None = None
    first_catch: float | None = None
    published: tuple[Procedure, ...] = ()
