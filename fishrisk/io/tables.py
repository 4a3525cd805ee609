"""CSV and Excel tables as people save them."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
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
Score = Callable[[list[str]], int]  # how much a row looks like the header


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
    above: list[Row] = field(default_factory=list)  # titles, and upper rows of the header
    said: dict[int, str] = field(default_factory=dict)  # the user's headings, by position
    said_of_rows: dict[str, str] = field(default_factory=dict)  # and names for rows of the header

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def headings(self) -> list[str]:
        """The columns' names, with the user's in place of those written."""
        return [self.said.get(i, name) for i, name in enumerate(self.columns)]

    def name(self, column: int) -> str:
        """A column as a message or the user names it: its heading, or else its number."""
        heading = self.columns[column]
        return heading if heading and self.columns.count(heading) == 1 else str(column + 1)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is present."""
        for name in names:
            found = [i for i, column in enumerate(self.headings) if key(column) == key(name)]
            if len(found) > 1:
                raise InputError(f"{self.source}: {len(found)} columns are named {name!r}")
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> int:
        """Like `find`, for a column that must be there."""
        found = self.find(*names)
        if found is None:
            raise self.lacks(names[0])
        return found

    def lacks(self, name: str) -> InputError:
        """The error for a column that is not there."""
        return InputError(
            f"{self.source}: expected a column named {name!r}; found "
            f"{', '.join(map(shown, self.columns[:30]))}. If one of them is that, give "
            f'columns={{"its heading": "{name}"}}.'
        )

    def where(self, row: int, column: int | str) -> str:
        """The place of a cell, to begin a message. `row` counts the data rows from 0."""
        index = self._index(column)
        name = shown(self.columns[index] or index + 1)
        word = "line" if self.separator else "row"
        return f"{self.source}, {word} {self.rows[row][0]}, column {name}"

    def text(self, column: int | str) -> list[str]:
        """A column as trimmed text."""
        cells = self._cells(column)
        texts = {cell: _text(cell) for cell in set(cells)}
        return [texts[cell] for cell in cells]

    def numbers(
        self,
        column: int | str,
        low: float = -np.inf,
        high: float = np.inf,
        *,
        blanks: bool = False,
        rows: Ints | None = None,
    ) -> Floats:
        """A column of numbers from `low` to `high`. With `blanks`, empty cells and NA give NaN.

        With `rows`, only those are read, and the rest give NaN.
        """
        cells = self._cells(column)
        decimal = self._decimal(column)
        values = np.full(len(cells), np.nan)
        for row in range(len(cells)) if rows is None else rows.tolist():
            cell = cells[row]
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

    def whole(
        self, column: int | str, low: float = -1e15, high: float = 1e15, rows: Ints | None = None
    ) -> Ints:
        """A column of whole numbers, such as years or ages. Rows not in `rows` give 0."""
        values = np.nan_to_num(self.numbers(column, low, high, rows=rows))
        for row in np.flatnonzero(values % 1)[:1]:
            raise InputError(
                f"{self.where(row, column)}: expected a whole number, found {values[row]:g}"
            )
        return values.astype(np.int64)

    def has_numbers(self, column: int) -> bool:
        """Whether any cell is a number, with either decimal mark."""
        return any(is_number(cell) for cell in self._cells(column))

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
    expect: Collection[str] | Score = (),
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Read a CSV, other delimited text or .xlsx file, gzipped or not.

    `expect` holds names that the header may contain, or scores a row. That tells it from a title,
    and picks the separator and the sheet. Empty rows, and comments that begin with #, are skipped.
    """
    limits.choice("decimal", decimal, (None, ".", ","))
    score = expect if callable(expect) else _counting({key(name) for name in expect})
    source, separator = str(path), None
    raw = read_bytes(path, limit=limits.MAX_TABLE_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an .xls or encrypted workbook; save it as .xlsx or CSV")
    if raw.startswith(b"PK\x03\x04"):
        sheet, rows = _choose_sheet(read_sheets(raw, source), sheet, score, source)
        source += f", sheet {sheet!r}"
    else:
        text = decode(raw, source, encoding=encoding, warn=True)
        separator = _separator(text, score, source)
        if text.count(separator) + text.count("\n") > limits.MAX_CELLS:
            raise InputError(f"{source}: more than the limit of {limits.MAX_CELLS:,} cells")
        rows = list(_split(text, separator, source))
    header = _header(rows, score)[1]
    columns = [_text(cell) for cell in rows[header][1]]
    if separator is None:  # a merged cell leaves the end of its row empty
        columns += [""] * (max(len(cells) for _, cells in rows[header:][:2]) - len(columns))
    elif _has_row_names(rows[header + 1 :], len(columns)):
        columns.insert(0, "")
    body = _rectangle(rows[header + 1 :], columns, source, separator)
    used = [i for i, name in enumerate(columns) if name or any(row[i] != "" for _, row in body)]
    if len(used) < len(columns):
        body = [(line, [cells[i] for i in used]) for line, cells in body]
    # A title that its commas have split is shorter or longer than the header.
    above: list[Row] = [
        (line, [_text(cells[i]) if i < len(cells) else "" for i in used])
        for line, cells in rows[:header]
        if (separator is None or len(cells) == len(columns) or cells[0] == "")
        and not _is_comment(cells)
    ]
    return Table(source, [columns[i] for i in used], body, decimal, separator, above)


def is_number(cell: Cell) -> bool:
    """With either decimal mark."""
    return not isinstance(cell, str) or any(parse_number(cell, mark) is not None for mark in ".,")


def _counting(names: set[str]) -> Score:
    return lambda cells: len(names.intersection(map(key, cells)))


def _has_row_names(rows: list[Row], width: int) -> bool:
    """R's write.table numbers the rows from 1, and gives that column no place in the header."""
    numbered = (
        len(cells) == width + 1 and cells[0] == str(n) for n, (_, cells) in enumerate(rows, 1)
    )
    return all(numbered) and any(cells[-1] != "" for _, cells in rows)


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


def _separator(text: str, score: Score, source: str) -> str:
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
            matches, header = _header(rows, score)
            width = len(rows[header][1])
            even = sum(len(cells) == width > 1 for _, cells in rows[header:])
            matches, is_even = matches * (width > 1), even > len(rows) / 2
            scores[separator] = (matches * is_even, matches, is_even, even > 1)
    if not scores:
        raise InputError(f"{source}: expected a table with a header and rows")
    best = max(scores, key=scores.__getitem__)
    return best if any(scores[best]) else ","


def _header(rows: list[Row], score: Score) -> tuple[int, int]:
    """The header's score, and its position in `rows`."""
    head = [cells for _, cells in rows[:_HEADER_SEARCH_ROWS]]
    matches = [score([c for c in cells[:1000] if isinstance(c, str)]) for cells in head]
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
    sheets: dict[str, list[Row]], wanted: str | None, score: Score, source: str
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
    found = [name for name in found if _header(sheets[name], score)[0]] or found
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
