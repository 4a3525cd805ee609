"""A table as CSV at full precision, and as the rounded text that every other form of it shows."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from numbers import Integral, Real
from typing import Any, TypeAlias

import pandas as pd

Tabular: TypeAlias = pd.DataFrame | pd.Series
Digits = int | Mapping[str, int] | None

_FORMULA = re.compile(r"\s*[=+@-].|[\t\r]", re.DOTALL)
_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?")


@dataclass(frozen=True, eq=False)
class Table:
    """A flat frame as a report gives it. `digits` is the decimals, for all columns or by column."""

    frame: pd.DataFrame
    caption: str = ""
    digits: Digits = None

    @property
    def headings(self) -> list[str]:
        return [str(name).replace("_", " ") for name in self.frame.columns]

    @property
    def numeric(self) -> list[bool]:
        return [pd.api.types.is_numeric_dtype(kind) for kind in self.frame.dtypes]

    @property
    def layout(self) -> dict[str, Any]:
        """What a CSV file does not hold, and a sweep needs to show the table again."""
        numbers = compress(self.frame.columns, self.numeric)
        return {"caption": self.caption, "decimals": {str(n): self._decimals(n) for n in numbers}}

    @cached_property
    def rows(self) -> list[tuple[str, ...]]:
        columns = [_column(values, self._decimals(name)) for name, values in self.frame.items()]
        return list(zip(*columns, strict=True))

    def _decimals(self, column: Any) -> int | None:
        return self.digits.get(column) if isinstance(self.digits, Mapping) else self.digits


def flat(frame: Tabular) -> pd.DataFrame:
    """The frame with one header row, and with its index as columns if that holds any labels."""
    frame = pd.DataFrame(frame)
    if isinstance(frame.columns, pd.MultiIndex):
        names = [" ".join(map(str, levels)).strip() for levels in frame.columns]
        frame = frame.set_axis(names, axis="columns")
    if any(name is not None for name in frame.index.names):
        repeated = all(
            name in frame and list(frame[name]) == list(frame.index.get_level_values(name))
            for name in frame.index.names
        )
        return frame.reset_index(drop=repeated, allow_duplicates=True)
    # Unnamed whole numbers are row positions left by a filter or a sort, unless they are all years.
    numbered = pd.api.types.is_integer_dtype(frame.index)
    years = numbered and bool(((frame.index > 1800) & (frame.index < 2200)).all())
    return frame.reset_index(drop=frame.empty or (numbered and not years), allow_duplicates=True)


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = frame.rename(columns=_inert)
    for position, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(_inert))
    # With CRLF the writer quotes a cell that holds either character; with LF, a lone CR gets out.
    returns = "\r" in safe.select_dtypes(exclude="number").to_csv() + str(list(safe.columns))
    return safe.to_csv(index=False, lineterminator="\r\n" if returns else "\n").encode()


def _inert(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def as_written(cell: str) -> str:
    """A cell of one of our CSV files, without the apostrophe that `csv_bytes` gave it."""
    return cell[1:] if cell and _inert(cell[1:]) == cell else cell


def _column(values: pd.Series, digits: int | None) -> list[str]:
    """Cells as text. Unless told otherwise, a column's typical value gets three figures."""
    if digits is not None or not pd.api.types.is_float_dtype(values):
        return [_cell(value, digits) for value in values]
    values = values.astype(float)
    sizes = values.abs()[lambda size: (size > 0) & (size < math.inf)]
    if (sizes % 1 == 0).all():
        return [_cell(value, 0) for value in values]
    if sizes.median() < 1e-3:
        return [_cell(value, None) for value in values]
    digits = max(0, 2 - math.floor(math.log10(sizes.median())))
    smallest = 0.5 * 10.0**-digits  # anything less would pass for zero
    return [f"{v:.2g}" if 0 < abs(v) < smallest else _cell(v, digits) for v in values]


def _cell(value: Any, digits: int | None) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    if isinstance(value, Integral):
        digits = 0
    elif digits is None:
        return f"{number:z.4g}" if abs(number) < 1e4 else f"{number:,.0f}"
    return f"{number:z{',' if abs(number) >= 1e4 else ''}.{digits}f}"  # years get no comma
