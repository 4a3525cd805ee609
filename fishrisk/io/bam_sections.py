"""The parts of a BAM output file, looked up by name, with errors that say where."""

import re
from dataclasses import dataclass

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.rbinary import is_r_binary, parse_r_binary, read_unzipped
from fishrisk.io.rtext import parse_r_text
from fishrisk.io.rvalue import NULL, RValue
from fishrisk.io.text import PathLike, decode

MAX_BAM_BYTES = 200_000_000


@dataclass(frozen=True)
class Section:
    """A named R list. `place` starts a message, as in "run.rdat: parms"."""

    place: str
    value: RValue

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.value.members()]

    def __contains__(self, name: str) -> bool:
        return name.casefold() in map(str.casefold, self.names)

    def __getitem__(self, name: str) -> "Section":
        members = self.value.members()
        found = [value for label, value in members if label == name] or [
            value for label, value in members if label.casefold() == name.casefold()
        ]
        if not found:
            raise InputError(f"{self.place} has no '{name}', which BAM output is expected to have")
        if not all(_same(found[0], other) for other in found[1:]):
            raise InputError(f"{self.place} has '{name}' more than once, with different values")
        return Section(f"{self.place}, {name}", found[0])

    def optional(self, name: str) -> "Section":
        return self[name] if name in self else Section(f"{self.place}, {name}", NULL)

    def text(self, name: str) -> str:
        """One string, or "" where there is none."""
        value = self.optional(name).value
        return (
            " ".join((value.items[0] or "").split()) if value.is_text and len(value.items) else ""
        )

    def raw(self) -> Floats:
        """The numbers, missing ones too."""
        if self.value.is_list or self.value.is_text:
            raise InputError(f"{self.place}: expected numbers")
        return self.value.items

    def numbers(self, count: int | None = None, high: float = 1e100) -> Floats:
        """Numbers from 0 to `high`."""
        values = limits.numbers(self.place, self.raw(), 0, high)
        if count is not None and len(values) != count:
            raise InputError(f"{self.place}: expected {count} number(s), found {len(values)}")
        return values

    def number(self, high: float = 1e100) -> float:
        return float(self.numbers(1, high)[0])

    def row(self, year: int, count: int) -> Floats | None:
        """One year of a year-by-age matrix, or None if it has no such year."""
        shape = self.value.attributes.get("dim", NULL)
        names = self.value.attributes.get("dimnames", NULL)
        values, years = self.raw(), names.items[0] if names.is_list and names.items else NULL
        rows = len(years.items)
        if years.is_list or list(shape.items) != [rows, count] or len(values) != rows * count:
            raise InputError(f"{self.place}: expected a matrix of years by {count} ages")
        labels = [re.sub(r"\.0$", "", str(label).strip()) for label in years.items]
        if labels.count(str(year)) != 1:
            return None
        row = values[labels.index(str(year)) :: rows]  # R stores a matrix by columns
        return limits.numbers(f"{self.place}, year {year}", row, 0, 1e100)


def _same(one: RValue, other: RValue) -> bool:
    if one.is_list or other.is_list:
        return False
    return np.array_equal(one.items, other.items, equal_nan=not (one.is_text or other.is_text))


def read_sections(path: PathLike) -> Section:
    """The run in a binary or text file, told apart by content."""
    raw = read_unzipped(path, MAX_BAM_BYTES)
    if is_r_binary(raw):
        objects = parse_r_binary(raw, str(path))
    else:
        objects = {"": parse_r_text(decode(raw, str(path)), str(path))}
    runs = {name: Section(str(path), value) for name, value in objects.items()}
    runs = {name: run for name, run in runs.items() if "parms" in run}
    if not runs:
        raise InputError(f"{path}: expected BAM output, an R list with 'parms' and 'N.age'")
    if len(runs) > 1:
        raise InputError(f"{path} holds several runs, {limits.shown(list(runs))}; save just one")
    return next(iter(runs.values()))
