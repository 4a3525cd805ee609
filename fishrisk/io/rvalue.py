"""An R object as plain data, whether it came from a binary file or from text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.errors import InputError


@dataclass(frozen=True, eq=False)
class RValue:
    """A vector or list with its attributes. R's NULL is an empty list.

    `items` is a float array for numbers and logicals (NA is NaN), an object array for text (NA is
    None), and a list of RValue for a list.
    """

    items: Any
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    @property
    def is_list(self) -> bool:
        return isinstance(self.items, list)

    @property
    def is_text(self) -> bool:
        return not self.is_list and self.items.dtype == object

    def labels(self, attribute: str = "names") -> list[str]:
        """An attribute that holds text, or nothing where there is none."""
        found = self.attributes.get(attribute)
        return [text or "" for text in found.items] if found and found.is_text else []

    def members(self) -> list[tuple[str, "RValue"]]:
        """The named elements of a list, or the columns of a data frame. Names may repeat."""
        names = self.labels()
        if not self.is_list or len(names) != len(self.items):
            return []
        return list(zip(names, self.items, strict=True))

    def frame(self, source: str) -> pd.DataFrame:
        """A data frame's columns. Factors become text; whole numbers stay floats."""
        columns = {}
        for name, column in self.members():
            if column.is_list or len(column.items) != len(self.items[0].items) or name in columns:
                raise InputError(f"{source}: {name!r} is not one plain column of a data frame")
            columns[name] = column.items
            if (levels := column.labels("levels")) and not column.is_text:
                codes = np.nan_to_num(column.items, nan=len(levels) + 1)
                if not np.isin(codes, np.arange(1, len(levels) + 2)).all():
                    raise InputError(f"{source}: the factor {name!r} has a code with no level")
                columns[name] = np.array([*levels, None], dtype=object)[codes.astype(int) - 1]
        return pd.DataFrame(columns)


NULL = RValue([])


def text_vector(texts: Sequence[str | None]) -> RValue:
    return RValue(np.array(texts, dtype=object))
