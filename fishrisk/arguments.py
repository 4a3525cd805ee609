"""Checks of numeric arguments, with messages that name the argument and what was expected."""

import reprlib
from typing import Any

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.errors import InputError


def numbers(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    hint: str = "",
) -> Floats:
    """`value` as an array of finite floats within the bounds. Text and booleans are refused."""
    try:
        given = np.asarray(value)
        numeric = given.dtype.kind in "iuf"
    except ValueError:  # ragged
        numeric = False
    if not numeric:
        raise InputError(f"{name} must be a number or numbers; got {reprlib.repr(value)}")
    array = given.astype(float)
    good, wanted = np.isfinite(array), []
    for words, bound, holds in (
        ("above", above, np.greater),
        ("at least", at_least, np.greater_equal),
        ("at most", at_most, np.less_equal),
    ):
        if bound is not None:
            good = good & holds(array, bound)
            wanted.append(f"{words} {bound:g}")
    if not good.all():
        raise InputError(
            f"{name} must be {' and '.join(wanted) or 'finite'}; got {array[~good][0]:g}"
            + (f" ({hint})" if hint else "")
        )
    return array


def number(name: str, value: Any, **bounds: Any) -> float:
    """One finite number, within the bounds that `numbers` takes."""
    array = numbers(name, value, **bounds)
    if array.ndim:
        raise InputError(f"{name} must be one number; got {reprlib.repr(value)}")
    return float(array)


def whole_number(name: str, value: Any, **bounds: Any) -> int:
    """One whole number, within the bounds that `numbers` takes."""
    checked = number(name, value, **bounds)
    if not checked.is_integer():
        raise InputError(f"{name} must be a whole number; got {checked:g}")
    return int(checked)


def together(**arrays: Floats) -> tuple[Floats, ...]:
    """The arrays, broadcast to one shape."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"these shapes do not broadcast together: {shapes}") from None


def plain(array: Any) -> Any:
    """A float where `array` has no axes, otherwise the array."""
    return float(array) if np.ndim(array) == 0 else array
