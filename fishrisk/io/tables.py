"""CSV and Excel tables as people save them."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io.numerals import MISSING, decimal_evidence, is_ambiguous, parse_number
from fishrisk.io.text import PathLike, decode, read_bytes
from fishrisk.io.workbooks import Cell, Row, read_sheets
from fishrisk.limits import shown

_HEADER_SEARCH_ROWS = 200


def key(name: Cell) -> str:
    """A name without its case, spacing and punctuation: "Stock  Name" gives "stock_name"."""
    return re.sub(r"[\W_]+", "_", _text(name).casefold()).strip("_")


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below a header. A column is given by its position, or its name in any case."""

    source: str
    columns: list[str]  # as written; "" where there is no name
    rows: list[Row]
    decimal: str | None = None  # as the user gave it
    separator: str | None = None  # None in a workbook

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is present."""
        for name in names:
            found = [i for i, column in enumerate(self.columns) if key(column) == key(name)]
            if len(found) > 1:
                raise InputError(f"{self.source}: {len(found)} columns are named {name!r}")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> int:
        """Like `find`, for a column that must be there."""
        found = self.find(*names)
        if found is None:
            raise InputError(
                f"{self.source}: expected a column named {' or '.join(map(repr, names))}; "
                f"found {', '.join(map(shown, self.columns[:20]))}"
            )
        return found

    def where(self, row: int, column: int | str) -> str:
        """The place of a cell, to begin a message. `row` counts the data rows from 0."""
        index = self._index(column)
        name = shown(self.columns[index] or index + 1)
        word = "line" if self.separator else "row"
        return f"{self.source}, {word} {self.rows[row][0]}, column {name}"

    def text(self, column: int | str) -> list[str]:
        """A column as trimmed text."""
        return [_text(cell) for cell in self._cells(column)]

    def numbers(
        self, column: int | str, low: float = -np.inf, high: float = np.inf, *, blanks: bool = False
    ) -> Floats:
        """A column of numbers from `low` to `high`. With `blanks`, empty cells and NA give NaN."""
        cells = self._cells(column)
        decimal = self._decimal(column)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            value = parse_number(cell, decimal) if isinstance(cell, str) else cell
            if value is None:
                if blanks and str(cell).casefold() in MISSING:
                    continue
                found = shown(cell) if cell else "an empty cell"
                if parse_number(str(cell), "," if decimal == "." else ".") is not None:
                    found += f", but the decimal mark here is {decimal!r}"
                raise InputError(f"{self.where(row, column)}: expected a number, found {found}")
            values[row] = value
        for row in np.flatnonzero((values < low) | (values > high) | np.isinf(values))[:1]:
            limits.number(f"{self.where(row, column)}: the value", values[row], low, high)
        return values

    def whole(self, column: int | str, low: float = -1e15, high: float = 1e15) -> Ints:
        """A column of whole numbers, such as years or ages."""
        values = self.numbers(column, low, high)
        for row in np.flatnonzero(values % 1)[:1]:
            raise InputError(
                f"{self.where(row, column)}: expected a whole number, found {values[row]:g}"
            )
        return values.astype(np.int64)

    def _index(self, column: int | str) -> int:
        return self.require(column) if isinstance(column, str) else column

    def _cells(self, column: int | str) -> list[Cell]:
        index = self._index(column)
        return [cells[index] for _, cells in self.rows]

    def _decimal(self, column: int | str) -> str:
        """The decimal mark, from the column's own numbers or else from the other columns'."""
        if self.decimal:
            return self.decimal
        texts = [cell if isinstance(cell, str) else "" for cell in self._cells(column)]
        if own := decimal_evidence(texts):
            return next(iter(own))
        unsure = [row for row, text in enumerate(texts) if is_ambiguous(text)]
        if not unsure:
            return "."
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if self.separator == "," and not self._marks and not any("," in text for text in texts):
            return "."  # plain CSV
        text = texts[unsure[0]]
        raise InputError(
            f"{self.where(unsure[0], column)}: {text!r} is ambiguous: it is "
            f"{parse_number(text, '.'):g} with a decimal point and {parse_number(text, ','):g} "
            "with a decimal comma, and nothing in the file settles which. "
            'Give decimal="." or decimal=",", or save the numbers without thousands separators.'
        )

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks proved by columns that hold nothing but numbers."""
        marks: set[str] = set()
        for index in range(len(self.columns)):
            texts = [cell for cell in self._cells(index) if isinstance(cell, str)]
            texts = [text for text in texts if text.casefold() not in MISSING]
            for mark in decimal_evidence(texts):
                if all(parse_number(text, mark) is not None for text in texts):
                    marks.add(mark)
        return marks


def read_table(
    path: PathLike,
    expect: Collection[str] = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a CSV, other delimited text or .xlsx file, gzipped or not.

    `expect` holds names that the header may contain. They tell it from a title, and pick the
    separator and the sheet. Empty rows, and comments that begin with #, are skipped.
    """
    limits.choice("decimal", decimal, (None, ".", ","))
    names = {key(name) for name in expect}
    source, separator = str(path), None
    raw = read_bytes(path, limit=limits.MAX_TABLE_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an .xls or encrypted workbook; save it as .xlsx or CSV")
    if raw.startswith(b"PK\x03\x04"):
        sheet, rows = _choose_sheet(read_sheets(raw, source), sheet, names, source)
        source += f", sheet {sheet!r}"
    else:
        text = decode(raw, source, encoding=encoding, warn=True)
        separator = _separator(text, names, source)
        if text.count(separator) + text.count("\n") > limits.MAX_CELLS:
            raise InputError(f"{source}: more than the limit of {limits.MAX_CELLS:,} cells")
        rows = list(_split(text, separator, source))
    header = _header(rows, names)[1]
    columns = [_text(cell) for cell in rows[header][1]]
    body = _rectangle(rows[header + 1 :], columns, source, separator)
    used = [i for i, name in enumerate(columns) if name or any(row[i] != "" for _, row in body)]
    if len(used) < len(columns):
        body = [(line, [cells[i] for i in used]) for line, cells in body]
    return Table(source, [columns[i] for i in used], body, decimal, separator)


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    return f"{cell:.15g}"


def _filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def _split(text: str, separator: str, source: str) -> Iterator[Row]:
    """The rows that are not empty, with trimmed cells."""
    lines = (line.strip() + "\n" if separator == " " else line for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            trimmed: list[Cell] = [cell.strip() for cell in cells]
            if any(trimmed):
                yield reader.line_num, trimmed
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: not a table ({error})") from None


def _separator(text: str, names: set[str], source: str) -> str:
    """The separator that finds most expected names, and then splits most rows."""
    if declared := re.match(r'"?sep=([,;|\t])', text):
        return declared[1]
    scores = {}
    for separator in "\t;|, ":  # in order of preference: commas and spaces occur inside cells
        try:
            head = _split(text[:1_000_000], separator, source)
            rows = list(itertools.islice(head, _HEADER_SEARCH_ROWS))
        except InputError:
            continue
        if rows:
            matches, header = _header(rows, names)
            width = len(rows[header][1])
            even = sum(len(cells) == width > 1 for _, cells in rows[header:])
            scores[separator] = (matches * (width > 1), even > len(rows) / 2, even > 1)
    if not scores:
        raise InputError(f"{source}: expected a table with a header and rows")
    best = max(scores, key=scores.__getitem__)
    return best if any(scores[best]) else ","


def _header(rows: list[Row], names: set[str]) -> tuple[int, int]:
    """How many expected names the header has, and its position in `rows`."""
    head = [cells for _, cells in rows[:_HEADER_SEARCH_ROWS]]
    matches = [len(names.intersection(map(key, cells[:1000]))) for cells in head]
    if max(matches):
        best = max(range(len(head)), key=lambda i: (matches[i], _filled(head[i])))
        return matches[best], best
    usual = sorted(map(_filled, head))[len(head) // 2]
    return 0, next(
        i
        for i, cells in enumerate(head)
        if _filled(cells) >= max(usual - 1, 2) or i == len(head) - 1
    )


def _choose_sheet(
    sheets: dict[str, list[Row]], wanted: str | None, names: set[str], source: str
) -> tuple[str, list[Row]]:
    sheets = {name: [row for row in rows if _filled(row[1])] for name, rows in sheets.items()}
    found = [name for name, rows in sheets.items() if rows]
    if not found:
        raise InputError(f"{source}: the workbook is empty")
    listed = ", ".join(map(shown, found[:20]))
    if wanted is not None:
        found = [name for name in found if name.strip().casefold() == str(wanted).casefold()]
        if not found:
            raise InputError(f"{source}: no sheet named {shown(wanted)} has data; found {listed}")
    found = [name for name in found if _header(sheets[name], names)[0]] or found
    if len(found) > 1:
        raise InputError(f"{source}: several sheets could hold the table ({listed}); give sheet=")
    return found[0], sheets[found[0]]


def _rectangle(
    rows: list[Row], columns: list[str], source: str, separator: str | None
) -> list[Row]:
    """Rows as wide as the header. One that may have lost or gained a separator is refused."""
    width = len(columns)
    named = max(i for i, name in enumerate(["-", *columns]) if name)
    rows = [row for row in rows if not _is_comment(row[1])]
    if not rows:
        raise InputError(f"{source}: expected rows of data below the header")
    limits.run_size(limits.MAX_CELLS, rows=len(rows), **{f"columns in {source}": width})
    short = sum(len(cells) < named for _, cells in rows)
    # Some programs leave out a row's trailing empty cells, but then as a habit.
    may_be_short = separator is None or (short > 1 and separator != " ")
    for line, cells in rows:
        if _filled(cells[width:]) or (len(cells) < named and not may_be_short):
            raise InputError(
                f"{source}, {'line' if separator else 'row'} {line}: expected {named} cells as in "
                f"the header, found {len(cells)}. Look for a missing cell or heading, or a "
                "separator inside a number or name that is not in quotes."
            )
        cells[:] = cells[:width] + [""] * (width - len(cells))
    return rows


def _is_comment(cells: list[Cell]) -> bool:
    """Not the data of a stock called "#1", nor a row that begins with an error such as #N/A."""
    first = str(cells[0])
    return bool(re.match(r"#+(\s|$)", first) or (re.match(r"#\D", first) and _filled(cells) == 1))
