"""Short names for the array types used in annotations, and two helpers for broadcasting."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fishrisk.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def together(**arrays: Floats) -> tuple[Floats, ...]:
    """The arrays, broadcast to one shape. Their names go in the message if they cannot be."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {np.shape(array)}" for name, array in arrays.items())
        raise InputError(f"these shapes do not broadcast together: {shapes}") from None


def plain(array: Any) -> Any:
    """A float where `array` has no axes, otherwise the array."""
    return float(array) if np.ndim(array) == 0 else array
