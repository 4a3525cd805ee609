"""Catching a biomass or catch that was given in thousand tonnes or kilograms."""

import warnings
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.population.fishing import catch_at
from fishrisk.population.stock import Stock

# A slip of units is a factor of 1000. Real levels lie far inside these multiples of the highest.
_LEAST, _MOST = 1 / 300, 20


def check_size(name: str, values: Any, seen: Any, what: str = "SSB", unit: str = "t") -> None:
    """Refuse `values` of the parameter `name` that are absurd beside the stock's own `what`.

    `seen` are the stock's values, such as its SSB by year; NaN is ignored. Absurd is over 20 times
    the highest, or under both the lowest and a 300th of the highest. Zero and None always pass.
    """
    known = np.asarray(seen, float).ravel()
    known = known[np.isfinite(known) & (known > 0)]
    if values is None or not len(known):
        return
    low, high = known.min(), known.max()
    for value in limits.numbers(name, values, 0).ravel():
        small = 0 < value < min(low, _LEAST * high)
        if small or value > _MOST * high:
            span = " to ".join(dict.fromkeys(map(_rounded, (low, high))))
            slip = "thousand tonnes" if small else "kilograms"
            expected = f"tonnes, not {slip}" if unit == "t" else f"that unit, {unit}"
            raise InputError(
                f"{name} is {value:,.10g}, far too {'small' if small else 'large'} for a stock "
                f"whose {what} is {span} {unit}: give it in {expected}"
            )


def doubt_size(name: str, values: Any, seen: Any, what: str = "SSB", unit: str = "t") -> None:
    """`check_size` as a warning, for a caller in Python, who may mean to try an extreme."""
    try:
        check_size(name, values, seen, what, unit)
    except InputError as doubt:
        warnings.warn(f"{doubt}.", stacklevel=3)


def usual_catch(stock: Stock) -> float:
    """Tonnes, for a stock with no history of catches: what an F equal to M would take now."""
    f = np.mean(list(stock.m_by_sex.values())) / (stock.total_selectivity.max() or 1.0)
    return float(catch_at(stock, stock.numbers, f))


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.15g}"
