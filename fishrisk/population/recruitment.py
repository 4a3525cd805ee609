"""Stock-recruit curves: as plain array functions, and as the `Recruitment` of a stock."""

from dataclasses import dataclass, replace

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.limits import number
from fishrisk.population.dynamics import Values

CURVES = (
    "beverton_holt",
    "ricker",
    "hockey_stick",
    "constant",
    "survival",
    "shepherd",
    "ricker_power",
)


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

    The rest serves Stock Synthesis's curves (Methot & Wetzel 2013), with x = S / `ssb0`. `shape`
    is the power c in the first three.

    - "survival" (Taylor et al. 2013): R / R0 = x exp(k (1 - x^c)).
    - "shepherd": R / R0 = a x / (1 + (a - 1) x^c).
    - "ricker_power" (Punt & Cope 2019): R / R0 = x (5 h)^(((1 - x) / 0.8)^c), for x up to 1.
    - A hockey stick starts from `floor` x `r0` at no spawning output.
    - With `flat_top`, recruits stop rising at `ssb0`. `offset` is added to spawning output. Neither
      acts on equilibria.
    """

    curve: str
    r0: float
    ssb0: float = np.nan
    steepness: float = np.nan
    breakpoint: float = np.nan
    sigma: float = np.nan
    bias_correction: float = 1.0
    shape: float = 1.0
    floor: float = 0.0
    flat_top: bool = False
    offset: float = 0.0

    def __post_init__(self) -> None:
        if self.curve not in CURVES:
            raise InputError(f"curve must be one of {', '.join(CURVES)}; got {self.curve!r}")
        number("r0", self.r0, 0, strict=True)
        number("bias_correction", self.bias_correction, 0, strict=True)
        number("the curve's shape", self.shape, 0, strict=True)
        number("the curve's floor", self.floor, 0, 1)
        number("the curve's offset", self.offset, 0)
        if self.sigma == self.sigma:
            number("the recruitment sigma", self.sigma, 0, 10)
        if self.curve == "hockey_stick":
            number("breakpoint", self.breakpoint, 0, strict=True)
        elif self.curve != "constant":
            number("ssb0", self.ssb0, 0, strict=True)
            h, c = number("steepness", self.steepness, 0.2, strict=True), self.shape
            if self.curve == "beverton_holt":
                number("steepness", h, 0.2, 1)
            if self.curve == "shepherd" and h * 5 * 0.2**c >= 1:
                raise InputError(f"a Shepherd curve's steepness is below {0.2 ** (1 - c):g}")

    @property
    def is_constant(self) -> bool:
        """Whether recruits are the same at any spawning output."""
        return self.curve == "constant" or (self.curve == "beverton_holt" and self.steepness == 1)

    def scaled(self, factor: float) -> "Recruitment":
        """The same curve for a stock `factor` times as large."""
        return replace(
            self, r0=self.r0 * factor, ssb0=self.ssb0 * factor, breakpoint=self.breakpoint * factor
        )

    @property
    def _slope(self) -> float:
        """R / R0 over x at the origin, for the curves that have a steepness."""
        h, c = self.steepness, self.shape
        if self.curve == "beverton_holt":
            return 4 * h / (1 - h)
        if self.curve == "shepherd":
            return 5 * h * (1 - 0.2**c) / (1 - 5 * h * 0.2**c)
        power = {"ricker": 1.25, "survival": 1 / (1 - 0.2**c), "ricker_power": 1.25**c}
        return (5 * h) ** power[self.curve]

    @property
    def _power(self) -> float:
        return 1.0 if self.curve in ("beverton_holt", "ricker") else self.shape

    def mean(self, ssb: Values) -> Floats:
        """Mean recruits from spawning output `ssb`."""
        r0 = self.r0 * self.bias_correction
        if self.is_constant:
            return np.full(np.shape(ssb), r0)
        if self.curve == "hockey_stick":
            rising = hockey_stick(ssb + self.offset, 1 / self.breakpoint, self.breakpoint)
            return r0 * (self.floor + (1 - self.floor) * rising)
        x, a, c = np.asarray((ssb + self.offset) / self.ssb0), self._slope, self._power
        if self.flat_top or self.curve == "ricker_power":
            x = np.minimum(x, 1.0)
        if self.curve in ("beverton_holt", "shepherd"):
            return r0 * a * x / (1 + (a - 1) * x**c)
        return r0 * x * a ** ((1 - x) ** c if self.curve == "ricker_power" else 1 - x**c)

    def equilibrium(self, ssb_per_recruit: Values) -> Floats:
        """Recruits that just replace themselves; zero where the stock collapses."""
        r0 = self.r0 * self.bias_correction
        if self.is_constant:
            return self.mean(ssb_per_recruit)
        if self.curve == "hockey_stick":
            reach = np.asarray(r0 * ssb_per_recruit / self.breakpoint)
            low = self.floor / np.maximum(1 - (1 - self.floor) * reach, 1e-300)
            return r0 * np.where(reach > 1, 1.0, low)
        a, c = self._slope, self._power
        spr = np.maximum(r0 * ssb_per_recruit / self.ssb0, 1 / a)
        if self.curve in ("beverton_holt", "shepherd"):
            x = (np.maximum(a * spr - 1, 0) / (a - 1)) ** (1 / c)
        elif self.curve == "ricker_power":
            below = (np.maximum(-np.log(spr), 0) / np.log(a)) ** (1 / c)
            x = np.maximum(1 - below, spr * (spr > 1))
        else:
            x = np.maximum(1 + np.log(spr) / np.log(a), 0) ** (1 / c)
        return r0 * np.where(spr > 1 / a, x, 0.0) / spr
