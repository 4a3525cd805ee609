"""The two kinds of Lowestoft (VPA suite) file: a table by year and age, and survey indices."""

import csv
import re
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.data import Fleet
from fishrisk.errors import InputError
from fishrisk.io.numerals import decimal_evidence, is_ambiguous, is_missing, is_number, parse_number
from fishrisk.io.text import read_text
from fishrisk.limits import shown

_LAYOUTS = "1 (year by age), 2 (one row of ages), 3 (one value) or 5 (one value a year)"
warn = partial(warnings.warn, stacklevel=2)


@dataclass(frozen=True)
class AgeTable:
    """`values` has axes (year, age), with NaN for NA. `lines` has each year's line number."""

    path: Path
    years: Ints
    ages: Ints
    values: Floats
    lines: Ints


def read_age_table(path: Path, decimal: str | None = None) -> AgeTable:
    """A file of catches, weights, mortality, maturity or proportions, in any layout."""
    file = _Lines(path, decimal)
    file.take("the line of sex and file codes")
    years, ages = file.years(), file.ages()
    (layout,) = file.header(f"the layout code {_LAYOUTS}", 1)
    if layout not in (1, 2, 3, 5):
        raise file.error(f"expected the layout code {_LAYOUTS}, found {layout:g}")
    if layout == 5 and len(file.rest()) == 1:
        values, lines = file.block(1, len(years), "one a year")
        values = values.T
    else:
        rows, by_age = len(years) if layout in (1, 5) else 1, layout in (1, 2)
        what = f"ages {ages[0]}-{ages[-1]}" if by_age else f"layout {layout:g}"
        values, lines = file.block(rows, len(ages) if by_age else 1, what, spare=by_age)
    if file.rest():
        file.take("")
        raise file.error(
            f"expected the end of the file, found more than years {years[0]}-{years[-1]} "
            f"and layout {layout:g} call for"
        )
    values = np.broadcast_to(values, (len(years), len(ages))).copy()
    return AgeTable(path, years, ages, values, np.broadcast_to(lines, len(years)))


def read_surveys(path: Path, decimal: str | None = None) -> list[Fleet]:
    """Indices per unit effort. Values of zero or less are missing; age -1 marks biomass."""
    file = _Lines(path, decimal)
    (code,) = file.header("100 plus the number of surveys", 1)
    fleets: list[Fleet] = []
    zeros = 0
    while file.rest(1):
        if len(fleets) == limits.MAX_FLEETS:
            raise file.error(f"more than the limit of {limits.MAX_FLEETS} surveys")
        fleet, own = _survey(file)
        fleets, zeros = [*fleets, fleet], zeros + own
    if not fleets:
        raise file.error("expected a survey, found the end of the file")
    # The count is often left stale when surveys are removed, so it cannot be enforced.
    if len(fleets) < code - 100 < 100:
        warn(f"{path} announces {code - 100:g} surveys and holds {len(fleets)}.")
    warn_of_zeros(path, zeros)
    return fleets


def warn_of_zeros(path: Path, count: int) -> None:
    if count:
        warn(
            f"{path} has {count} zero(s), which are taken as missing, as in SAM. Where they are "
            "true zeros, those year classes come out too strong."
        )


def _survey(file: "_Lines") -> tuple[Fleet, int]:
    """A survey, and how many zeros it had."""
    name = file.take("a survey's name")
    if len(file.split(name)) > 1 and all(map(_is_value, file.split(name))):
        raise file.error(
            "expected a survey's name, found numbers: the survey above may have more rows than "
            "its years call for"
        )
    name = " ".join(name.strip(' \t,;"').split())
    years = file.years()
    *_, start, end = file.header("two codes, then the start and end as fractions of the year", 4)
    if not (0 <= start <= 1 and 0 <= end <= 1):
        raise file.error(f"expected a start and end from 0 to 1, found {start:g} and {end:g}")
    ages = file.ages(or_none=True)
    biomass = not len(ages)
    what = "effort, then " + ("biomass" if biomass else f"ages {ages[0]}-{ages[-1]}")
    table, _ = file.block(len(years), 1 + max(len(ages), 1), what, spare=True)
    if len(years) > 1 and (table[:, 0] == years).all():
        raise file.error(
            f"expected {what}, found rows that begin with the year; use an effort of 1"
        )
    zeros = int((table[table[:, 0] > 0, 1:] == 0).sum())
    table[~(table > 0)] = np.nan
    with np.errstate(over="ignore", under="ignore"):
        values = table[:, 1:] / table[:, :1]
    if np.isnan(values).all() or np.isinf(values).any() or (values == 0).any():
        raise file.error(f"expected positive, finite values and effort in survey {shown(name)}")
    time = (start + end) / 2
    return Fleet(name, "biomass" if biomass else "survey", years, ages, values, time), zeros


def _is_value(text: str) -> bool:
    return is_number(text) or is_missing(text)


class _Lines:
    """A cursor over a file's lines that are neither empty nor comments."""

    def __init__(self, path: Path, decimal: str | None) -> None:
        text = read_text(path, limit=limits.MAX_SMALL_FILE_BYTES)
        self.path, self.position, self.line = path, 0, 1
        self.lines = [
            (number, line)
            for number, line in enumerate(text.split("\n"), start=1)
            if re.match(r'[\s,;"]*+[^#]', line)
        ]
        # Only a file with commas between its fields has two years joined by one.
        self.commas = bool(re.search(r'^ *"?\d{4}"? *, *"?\d{4}"?[, \t]*$', text, re.MULTILINE))
        rows = (self.split(line) for _, line in self.lines[1:])
        marks = decimal_evidence(text for row in rows if all(map(_is_value, row)) for text in row)
        self.decimal = decimal or next(iter(marks), ".")
        # The format's own mark is the point, except where semicolons show another locale.
        semicolons = any(re.search(r"\d *; *\d", line) for _, line in self.lines[1:])
        self.doubtful = "" if decimal or marks else ",." if semicolons else ","
        for number, line in self.lines:  # the first is a title; so is any other before the numbers
            if number > 1 and (fields := self.split(line)) and all(map(is_number, fields[:2])):
                break
            self.take("")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {problem}")

    def rest(self, most: int = 2) -> list[tuple[int, str]]:
        return self.lines[self.position : self.position + most]

    def take(self, expected: str) -> str:
        if not self.rest(1):
            raise self.error(f"expected {expected}, found the end of the file")
        self.line, text = self.lines[self.position]
        self.position += 1
        return text

    def split(self, line: str) -> list[str]:
        """A line's fields. An empty one between commas or semicolons keeps its place."""
        line = line.partition("#")[0].strip().rstrip(",; \t")
        separator = ";" if ";" in line else "," if self.commas and "," in line else None
        if separator is None:
            line = re.sub(r"(?<=\d)[\u00a0\u202f](?=\d{3}\b)", "'", line)
            return line.replace('"', " ").replace(", ", " ").split()
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [line]
        return [field.strip() for field in fields]

    def header(self, expected: str, count: int) -> list[float]:
        """The `count` numbers that begin a line. Words may follow them."""
        line = self.take(expected)
        found = [parse_number(field, self.decimal) for field in self.split(line)]
        values = [value for value in found[:count] if value is not None]
        if len(values) < count or any(value is not None for value in found[count : count + 1]):
            raise self.error(f"expected {expected}, found {shown(line.strip())}")
        return values

    def years(self) -> Ints:
        return self._span("year", 9999, limits.MAX_YEARS)

    def ages(self, or_none: bool = False) -> Ints:
        """With `or_none`, a line that starts with a negative number gives none."""
        fields = [field for _, line in self.rest(1) for field in self.split(line)]
        if or_none and fields and (parse_number(fields[0], self.decimal) or 0) < 0:
            self.take("")
            return np.arange(0)
        return self._span("age", limits.MAX_AGES, limits.MAX_AGES)

    def _span(self, unit: str, high: int, most: int) -> Ints:
        first, last = self.header(f"the first and last {unit}", 2)
        if first % 1 or last % 1 or not 0 <= first <= last <= high or last - first >= most:
            raise self.error(
                f"expected the first and last {unit}, in order, from 0 to {high} and at most "
                f"{most} in all; found {first:g} and {last:g}"
            )
        return np.arange(int(first), int(last) + 1)

    def block(self, rows: int, width: int, what: str, spare: bool = False) -> tuple[Floats, Ints]:
        """Rows of values and their line numbers. With `spare`, all rows may be longer."""
        table: list[list[float]] = []
        lines = []
        for row in range(rows):
            fields = self.split(self.take(f"row {row + 1} of {rows}"))
            if fields and not _is_value(fields[0]):
                raise self.error(f"expected row {row + 1} of {rows}, found {shown(fields[0])}")
            table.append([self._value(field) for field in fields])
            lines.append(self.line)
        longer = spare and rows > 1 and len({len(row) for row in table}) == 1
        for line, values in zip(lines, table, strict=True):
            if len(values) < width or (len(values) > width and not longer):
                self.line = line
                raise self.error(f"expected {width} values ({what}), found {len(values)}")
        array = np.array(table)
        if array.shape[1] > width:
            if (np.diff(array[:, 0]) == 1).all():
                raise self.error(f"expected {what}, found rows that begin with the year")
            warn(
                f"{self.path}, lines {lines[0]}-{lines[-1]}: only the first {width} of "
                f"{array.shape[1]} columns are used ({what})."
            )
        return array[:, :width], np.array(lines)

    def _value(self, text: str) -> float:
        if any(mark in text for mark in self.doubtful) and is_ambiguous(text):
            raise self.error(
                f"{text!r} is ambiguous: its mark may be for decimals or thousands. "
                'Give decimal="," or decimal=".".'
            )
        value = parse_number(text, self.decimal)
        if value is None and not is_missing(text):
            mark = f", but the decimal mark here is {self.decimal!r}" if is_number(text) else ""
            raise self.error(f"expected a number, found {shown(text)}{mark}")
        return np.nan if value is None else value
