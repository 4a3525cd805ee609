"""An R object as plain data, whether it came from a binary file or from text."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError


@dataclass(frozen=True, eq=False)
class RValue:
    """A vector or list with its attributes. R's NULL is an empty list.

    `items` is a float array for numbers and logicals (NA is NaN), an object array for text (NA is
    None), and a list of RValue for a list. `place` starts a message, as in "run.rdat, parms".
    """

    items: Any
    attributes: dict[str, "RValue"] = field(default_factory=dict)
    place: str = ""

    @property
    def kind(self) -> str:
        if isinstance(self.items, list):
            return "list"
        return "text" if self.items.dtype == object else "numbers"

    @property
    def first(self) -> "RValue":
        """A list's first element, or NULL."""
        return self.items[0] if self.kind == "list" and self.items else NULL

    @property
    def text(self) -> str:
        """The first string, or "" where there is none."""
        return (self.items[0] or "") if self.kind == "text" and len(self.items) else ""

    def labels(self, attribute: str = "names") -> list[str]:
        """An attribute that holds text, or nothing where there is none."""
        found = self.attributes.get(attribute, NULL)
        return [text or "" for text in found.items] if found.kind == "text" else []

    def members(self) -> list[tuple[str, "RValue"]]:
        """The named elements of a list, or the columns of a data frame. Names may repeat."""
        named = self.kind == "list" and len(self.labels()) == len(self.items)
        return list(zip(self.labels(), self.items, strict=True)) if named else []

    def __contains__(self, name: str) -> bool:
        return any(label.casefold() == name.casefold() for label, _ in self.members())

    def __getitem__(self, name: str) -> "RValue":
        """The member of this name, or failing that of this name in another case."""
        if name not in self:
            raise InputError(f"{self.place} has no '{name}', which it is expected to have")
        alike = [pair for pair in self.members() if pair[0].casefold() == name.casefold()]
        (_, one), *others = [pair for pair in alike if pair[0] == name] or alike
        for _, other in others:
            numeric = one.kind == other.kind == "numbers"
            if one.kind == "list" or not np.array_equal(one.items, other.items, equal_nan=numeric):
                raise InputError(f"{self.place} has '{name}' more than once, with different values")
        return replace(one, place=f"{self.place}, {name}")

    def optional(self, name: str) -> "RValue":
        return self[name] if name in self else NULL  # noqa: SIM401

    def raw(self) -> Floats:
        """The numbers, missing ones too."""
        if self.kind != "numbers":
            raise InputError(f"{self.place}: expected numbers")
        return self.items

    def numbers(self, count: int | None = None, high: float = 1e100) -> Floats:
        """Numbers from 0 to `high`."""
        values = limits.numbers(self.place, self.raw(), 0, high)
        if count is not None and len(values) != count:
            raise InputError(f"{self.place}: expected {count} number(s), found {len(values)}")
        return values

    def number(self, high: float = 1e100) -> float:
        return float(self.numbers(1, high)[0])

    def frame(self, source: str) -> pd.DataFrame:
        """A data frame's columns. Factors become text; whole numbers stay floats."""
        columns = {}
        for name, column in self.members():
            plain = column.kind != "list" and len(column.items) == len(self.first.items)
            if not plain or name in columns:
                raise InputError(f"{source}: {name!r} is not one plain column of a data frame")
            columns[name] = column.items
            if (levels := column.labels("levels")) and column.kind == "numbers":
                codes = np.nan_to_num(column.items, nan=len(levels) + 1)
                if not np.isin(codes, np.arange(1, len(levels) + 2)).all():
                    raise InputError(f"{source}: the factor {name!r} has a code with no level")
                columns[name] = np.array([*levels, None], dtype=object)[codes.astype(int) - 1]
        return pd.DataFrame(columns)


NULL = RValue([])


def text_vector(values: Iterable[Any]) -> RValue:
    """Any numbers among `values` are spelt as R does."""
    spelt = [(f"{x:.15g}" if x == x else None) if isinstance(x, float) else x for x in values]
    return RValue(np.array(spelt, dtype=object))


class Parser:
    """A place `at` in a file's `content`, and the limits on what is built from it."""

    def __init__(self, content: Any, source: str, at: int = 0) -> None:
        self.content, self.source, self.at = content, source, at
        self.allowance = limits.MAX_CELLS  # of objects and implied numbers, which cost most

    def error(self, problem: str) -> InputError:
        if isinstance(self.content, bytes):
            return InputError(f"{self.source}, byte {self.at:,} once unzipped: {problem}")
        line = self.content.count("\n", 0, self.at) + 1
        return InputError(f"{self.source}, line {line}: {problem}")

    def spend(self, count: float, depth: int = 0) -> None:
        if depth > limits.MAX_NESTING:
            raise self.error(f"objects are nested more than {limits.MAX_NESTING} deep")
        if not 0 <= count <= self.allowance:
            raise self.error("the file holds more items than the limit allows")
        self.allowance -= int(count)
