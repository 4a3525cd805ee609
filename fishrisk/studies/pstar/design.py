"""What a trial of P* buffers is run on: its scenarios and its stocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.advice.aging import GROWTH_RATE
from fishrisk.assessment.fit import Fit
from fishrisk.errors import InputError
from fishrisk.mse.procedure import Procedure

YEARS = 20  # under advice
P_STAR, SIGMA = 0.45, 0.5  # the Pacific Council's for data-rich stocks, and the reference rule's
CONTROL_TOLERANCE = 0.02
ASSESSED_TOLERANCE = 0.03  # that control's sigma is an estimate, and it has fewer replicates
FULL_REPLICATES, QUICK_REPLICATES = 500, 20
_MAX_SCENARIOS = 20_000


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
        def axis(name: str, low: float, high: float, strict: bool = True) -> tuple[float, ...]:
            values = limits.numbers(name, getattr(self, name), low, high, strict=strict)
            if not values.size:
                raise InputError(f"{name} needs at least one value")
            return tuple(np.unique(values).tolist())

        intervals = axis("intervals", 1, YEARS, strict=False)
        axes = {
            "p_stars": axis("p_stars", 0.001, 0.5),  # at a half, sigma has no effect
            "sigmas": axis("sigmas", 0, 2.5),
            "intervals": tuple(limits.whole("intervals", years, 1, YEARS) for years in intervals),
            "biases": axis("biases", -1, 5),
        }
        limits.run_size(_MAX_SCENARIOS, **{name: len(values) for name, values in axes.items()})
        checked: dict[str, Any] = axes | {
            "growth": limits.number("growth", self.growth, 0, 0.3),
            "replicates": limits.whole("replicates", self.replicates, 5, limits.MAX_REPLICATES),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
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
