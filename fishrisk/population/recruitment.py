"""Stock-recruit curves: as plain array functions, and as the `Recruitment` of a stock."""

from dataclasses import dataclass

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.limits import number
from fishrisk.population.dynamics import Values

CURVES = ("beverton_holt", "ricker", "hockey_stick", "constant")


def beverton_holt(ssb: Values, a: Values, b: Values) -> Floats:
    """a S / (1 + b S): `a` is the slope at the origin and a / b the asymptote."""
    return np.asarray(a * ssb / (1.0 + b * ssb))


def ricker(ssb: Values, a: Values, b: Values) -> Floats:
    """a S exp(-b S): `a` is the slope at the origin and the peak is at S = 1 / b."""
    return a * ssb * np.exp(-b * ssb)


def hockey_stick(ssb: Values, a: Values, b: Values) -> Floats:
    """a min(S, b): `a` is the slope and `b` the breakpoint."""
    return a * np.minimum(ssb, b)


def lognormal_factor(normal: Values, sigma: Values) -> Floats:
    """exp(sigma z - sigma^2 / 2), which has mean one when z is standard normal."""
    return np.exp(sigma * normal - 0.5 * sigma**2)


@dataclass(frozen=True)
class Recruitment:
    """Mean recruits as a function of spawning output.

    The curve gives `r0` recruits (all sexes and areas, in the stock's unit of numbers) at spawning
    output `ssb0`, and `steepness` x `r0` at a fifth of it. A hockey stick is flat at `r0` above
    `breakpoint`. The mean is the curve times `bias_correction`, which is exp(sigma^2 / 2) where
    the curve is the median. `sigma` is the log-scale SD of recruits, NaN if unknown.
    """

    curve: str
    r0: float
    ssb0: float = np.nan
    steepness: float = np.nan
    breakpoint: float = np.nan
    sigma: float = np.nan
    bias_correction: float = 1.0

    def __post_init__(self) -> None:
        if self.curve not in CURVES:
            raise InputError(f"curve must be one of {', '.join(CURVES)}; got {self.curve!r}")
        number("r0", self.r0, 0, strict=True)
        number("bias_correction", self.bias_correction, 0, strict=True)
        if self.sigma == self.sigma:
            number("the recruitment sigma", self.sigma, 0, 10)
        if self.curve == "hockey_stick":
            number("breakpoint", self.breakpoint, 0, strict=True)
        elif self.curve != "constant":
            number("ssb0", self.ssb0, 0, strict=True)
            number("steepness", self.steepness, 0.2, strict=True)
            if self.curve == "beverton_holt":
                number("steepness", self.steepness, 0.2, 1)

    @property
    def is_constant(self) -> bool:
        """Whether recruits are the same at any spawning output."""
        return self.curve == "constant" or (self.curve == "beverton_holt" and self.steepness == 1)

    def _coefficients(self) -> tuple[float, float]:
        """`a` and `b` of the array functions, for the mean."""
        r0, h = self.r0 * self.bias_correction, self.steepness
        if self.curve == "hockey_stick":
            return r0 / self.breakpoint, self.breakpoint
        if self.curve == "ricker":
            return r0 / self.ssb0 * (5 * h) ** 1.25, 1.25 * np.log(5 * h) / self.ssb0
        return 4 * h * r0 / (self.ssb0 * (1 - h)), (5 * h - 1) / (self.ssb0 * (1 - h))

    def mean(self, ssb: Values) -> Floats:
        """Mean recruits from spawning output `ssb`."""
        if self.is_constant:
            return np.full(np.shape(ssb), self.r0 * self.bias_correction)
        curve = {"beverton_holt": beverton_holt, "ricker": ricker, "hockey_stick": hockey_stick}
        return curve[self.curve](ssb, *self._coefficients())

    def equilibrium(self, ssb_per_recruit: Values) -> Floats:
        """Recruits that just replace themselves; zero where the stock collapses."""
        if self.is_constant:
            return self.mean(ssb_per_recruit)
        a, b = self._coefficients()
        replacement = np.maximum(a * ssb_per_recruit, 1.0)
        if self.curve == "hockey_stick":
            return np.where(replacement > 1.0, a * b, 0.0)
        surplus = np.log(replacement) if self.curve == "ricker" else replacement - 1.0
        return a * surplus / (b * replacement)
