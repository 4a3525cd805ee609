"""Low and high states of nature, made by scaling a stock."""

import math

from fishrisk.limits import choice, number
from fishrisk.population.stock import Stock

# The low and high states each stand for a quarter of outcomes, so sit 12.5% from either end.
STATE_Z = 1.15
_SIDES = {"low": -1, "high": 1}
# The power of a state's factor that scales its unfished size. Of 0, 0.25, ..., 1 this comes nearest
# to 13 real low states, whose depletion it misses by this much on average and at worst in the first
# year, and on average in the tenth. tests/population/test_states.py measures them.
SCALE_R0 = 0.5
DEPLETION_ERROR = {"pairs": 13, "first": 0.08, "worst": 0.36, "tenth": 0.07}


def state_fraction(state: str, sigma: float) -> float:
    """A state's spawning output over the base model's (Wetzel & Hamel 2023, eq. 1)."""
    side = _SIDES[choice("state", state, _SIDES)]
    return math.exp(side * STATE_Z * number("sigma", sigma, 0, 10, strict=True))


def scaled_state(stock: Stock, state: str, sigma: float, *, scale_r0: float = SCALE_R0) -> Stock:
    """`stock` with every age scaled by `state_fraction`: a stand-in for a refitted state.

    The unfished stock is scaled by that fraction to the power `scale_r0`. With 1 (or True) the
    state starts at the base model's depletion; with 0 (or False) only its depletion differs.
    """
    factor = state_fraction(state, sigma)
    power = scale_r0 if isinstance(scale_r0, bool) else number("scale_r0", scale_r0, 0, 1)
    return stock.scaled(numbers=factor, unfished=factor**power)
