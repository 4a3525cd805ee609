"""Low and high states of nature, made by scaling a stock."""

import math
from dataclasses import replace

from fishrisk.limits import choice, number
from fishrisk.population.projection import recruitment_of
from fishrisk.population.stock import Stock

# The low and high states each stand for a quarter of outcomes, so sit 12.5% from either end.
STATE_Z = 1.15
_SIDES = {"low": -1, "high": 1}


def state_fraction(state: str, sigma: float) -> float:
    """A state's spawning output over the base model's (Wetzel & Hamel 2023, eq. 1)."""
    side = _SIDES[choice("state", state, _SIDES)]
    return math.exp(side * STATE_Z * number("sigma", sigma, 0, 10, strict=True))


def scaled_state(stock: Stock, state: str, sigma: float, *, scale_r0: bool = True) -> Stock:
    """`stock` with every age scaled by `state_fraction`: a stand-in for a refitted state.

    With `scale_r0` the unfished stock is scaled too, so the state starts at the base model's
    depletion. Without, it is the same stock at another depletion.
    """
    factor, curve = state_fraction(state, sigma), recruitment_of(stock)
    if scale_r0:
        sizes = {name: getattr(curve, name) * factor for name in ("r0", "ssb0", "breakpoint")}
        curve = replace(curve, **sizes)
    return replace(
        stock,
        numbers=stock.numbers * factor,
        past_ssb=tuple(ssb * factor for ssb in stock.past_ssb),
        recruitment=curve,
    )
