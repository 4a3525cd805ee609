"""Limits on input and run size, all far above real use, and checks for arguments."""

import math
import reprlib
from collections.abc import Collection, Hashable
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeVar

from fishrisk.errors import InputError

if TYPE_CHECKING:
    from fishrisk.arrays import Floats

MAX_FILE_BYTES = 500_000_000  # on disk, and again once unzipped
MAX_TABLE_BYTES = 100_000_000  # a CSV file or workbook, on disk and unzipped
MAX_SMALL_FILE_BYTES = 10_000_000  # a Lowestoft, configuration or parameter file
MAX_CELLS = 10_000_000
MAX_NESTING = 50
MAX_AGES = 500
MAX_YEARS = 2_000
MAX_FLEETS = 200
MAX_ASSESSMENT_SIZE = 1_000_000  # years x ages x ages, which sets a fit's memory
MAX_REPLICATES = 1_000_000
MAX_RUN_VALUES = 500_000_000  # numbers held at once: 4 GB

T = TypeVar("T")


def shown(value: Any) -> str:
    """A value as a message quotes it: short, whatever its size."""
    return reprlib.repr(value.item() if getattr(value, "shape", None) == () else value)


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """`value` as a finite float from `low` to `high`; with `strict`, not equal to either."""
    if not _is_real(value):
        raise InputError(f"{name} must be a number{_span(low, high, strict)}; got {shown(value)}")
    if low < value < high and abs(value) < 1e300:  # as nearly always
        return float(value)
    return float(numbers(name, value, low, high, strict=strict))


def numbers(
    name: str, values: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> "Floats":
    """Like `number`, for a scalar or an array of any shape."""
    import numpy as np  # here, as the command line needs none and every run waits for it

    expected = f"{name} must be a number{_span(low, high, strict)}"
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iuf" and not all(map(_is_real, array.flat)):
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{expected}; got {shown(values)}") from None
    inside = (array > low) & (array < high) if strict else (array >= low) & (array <= high)
    good = inside & np.isfinite(array)
    if not good.all():
        raise InputError(f"{expected}; got {array[~good].flat[0]:g}")
    return array


def whole(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """`value` as an int from `low` to `high`. A float such as 1e3 is accepted."""
    if not (
        _is_real(value) and low <= value <= high and abs(value) < 2**63 and value == int(value)
    ):
        raise InputError(f"{name} must be a whole number{_span(low, high)}; got {shown(value)}")
    return int(value)


def window(name: str, years: Any, first: int, last: int) -> tuple[int, int]:
    """The first and last of `years`, which is either those two or a count back from `last`."""
    if not isinstance(years, list | tuple) and not getattr(years, "ndim", 0):
        count = whole(name, years, 1, 999)  # so that a lone year is not taken for one
        return max(last + 1 - count, first), last
    if len(years) != 2:
        raise InputError(f"{name} must be a number of years, or the first and last year")
    start, end = (whole(f"each of {name}", year) for year in years)
    if not first <= start <= end <= last:
        raise InputError(
            f"{name} must be a first and a last year within {first}-{last}; got {start} and {end}"
        )
    return start, end


def choice(name: str, value: T, options: Collection[T]) -> T:
    """`value`, if it is one of `options`."""
    if isinstance(value, tuple) or not isinstance(value, Hashable) or value not in options:
        listed = ", ".join(map(repr, options))
        raise InputError(f"{name} must be one of {listed}; got {shown(value)}")
    return value


def instance(name: str, value: T, kind: type) -> T:
    """`value`, if it is of this `kind`: not the path of its file, say, or another result."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be of the type {kind.__name__}; got {shown(value)}")
    return value


def run_size(limit: int = MAX_RUN_VALUES, **sizes: int) -> None:
    """Refuse a run too large to hold, as in `run_size(replicates=n, years=y, ages=a)`."""
    total = math.prod(int(size) for size in sizes.values())
    if total > limit:
        parts = " x ".join(f"{size:,} {name.replace('_', ' ')}" for name, size in sizes.items())
        raise InputError(f"the run is too large: {parts} is {total:,}; the limit is {limit:,}")


def _is_real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _span(low: float, high: float, strict: bool = False) -> str:
    bounds = [("above" if strict else "at least", low), ("below" if strict else "at most", high)]
    words = [f"{word} {bound:,.10g}" for word, bound in bounds if math.isfinite(bound)]
    return ", " + " and ".join(words) if words else ""
