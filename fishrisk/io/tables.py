"""CSV and Excel tables as people save them."""

import csv
import io
import itertools
import json
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io.headings import is_transformed
from fishrisk.io.numerals import decimal_evidence, is_ambiguous, is_missing, is_number, parse_number
from fishrisk.io.text import PathLike, decode, read_bytes
from fishrisk.io.workbooks import Cell, Row, read_sheets
from fishrisk.limits import shown

IGNORE = "ignore"
_HEADER_SEARCH_ROWS = 200
_NAMED = 8  # cases that a sentence lists
Score = Callable[[list[str]], int]  # how much a row looks like the header


def listed(names: Iterable[Any]) -> str:
    """The first few of `names`, for a sentence."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - _NAMED} more" if len(texts) > _NAMED else ""
    return ", ".join(texts[:_NAMED]) + more


def quoted(names: Iterable[Any]) -> str:
    return listed(repr(str(name)[:80]) for name in dict.fromkeys(names))


def setting(name: str, value: str = IGNORE, parameter: str = "columns") -> str:
    """A parameter as the user would give it, in Python or in YAML."""
    return f"{parameter}={json.dumps({name[:80]: value[:80]}, ensure_ascii=False)}"


def key(name: Cell) -> str:
    """A name without its case, spacing and punctuation: "Stock  Name" gives "stock_name"."""
    return re.sub(r"[\W_]+", "_", text_of(name).casefold()).strip("_")


def text_of(cell: Cell) -> str:
    if isinstance(cell, str):
        return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    return f"{cell:.15g}"


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below a header. A column is given by its position, or its name in any case."""

    source: str
    rows: list[Row]
    decimal: str | None  # as the user gave it
    separator: str | None  # None in a workbook
    columns: list[str] = field(default_factory=list)  # as written; "" where there is no name
    above: list[Row] = field(default_factory=list)  # titles, and upper rows of the header
    title: str = ""  # all the text above the header, comments too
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

    def pick(self, name: str, rivals: list[int]) -> int:
        """The one column, of those that could be, that is `name`. The user's word comes first."""
        chosen = [i for i in rivals if i in self.said] or rivals
        if not chosen:
            raise self.lacks(name)
        if len(chosen) > 1:
            raise self.error(
                f"{len(chosen)} columns are named {name!r} or mean it: "
                f"{quoted(self.columns[i] for i in chosen)}. Set one aside with "
                f"{setting(self.name(chosen[-1]))}."
            )
        return chosen[0]

    def lacks(self, name: str) -> InputError:
        advice = f"If one of them is that, give {setting('its heading', name)}."
        if transformed := [heading for heading in self.columns if is_transformed(heading)]:
            advice += f" Logarithms and rates must be converted first: {quoted(transformed)}."
        found = ", ".join(map(shown, self.columns[:30]))
        return self.error(f"expected a column named {name!r}; found {found}. {advice}")

    def error(self, problem: str, *cell: Any) -> InputError:
        """An error in the table, or at the `cell` that `where` would name."""
        return InputError(f"{self.where(*cell) if cell else self.source}: {problem}")

    def warn(self, *doubts: str) -> None:
        for doubt in dict.fromkeys(doubts):
            warnings.warn(f"{self.source}: {doubt}", stacklevel=3)

    def where(self, row: int, column: int | str | None = None) -> str:
        """The place of a row or cell, to begin a message. `row` counts the data rows from 0."""
        place = f"{self.source}, {'line' if self.separator else 'row'} {self.rows[row][0]}"
        if column is None:
            return place
        index = self._index(column)
        return f"{place}, column {shown(self.columns[index] or index + 1)}"

    def only(self, chosen: Iterable[Any]) -> "Table":
        """The rows for which `chosen` is true."""
        return replace(self, rows=list(itertools.compress(self.rows, chosen)))

    def text(self, column: int | str) -> list[str]:
        """A column as trimmed text."""
        cells = self._cells(column)
        texts = {cell: text_of(cell) for cell in set(cells)}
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
        cells, decimal = self._cells(column), self.decimal or self._decimal(column)
        values = np.full(len(cells), np.nan)
        for row in range(len(cells)) if rows is None else rows.tolist():
            cell = cells[row]
            value = parse_number(cell, decimal) if isinstance(cell, str) else cell
            if value is not None:
                values[row] = value
            elif not (blanks and is_missing(str(cell))):
                found = shown(cell) if cell else "an empty cell"
                mark = f", but the decimal mark here is {decimal!r}" if is_number(cell) else ""
                raise self.error(f"expected a number, found {found}{mark}", row, column)
        for row in np.flatnonzero((values < low) | (values > high) | np.isinf(values))[:1]:
            limits.number(f"{self.where(row, column)}: the value", values[row], low, high)
        return values

    def whole(
        self, column: int | str, low: float = -1e15, high: float = 1e15, rows: Ints | None = None
    ) -> Ints:
        """A column of whole numbers, such as years or ages. Rows not in `rows` give 0."""
        values = np.nan_to_num(self.numbers(column, low, high, rows=rows))
        for row in np.flatnonzero(values % 1)[:1]:
            raise self.error(f"expected a whole number, found {values[row]:g}", row, column)
        return values.astype(np.int64)

    def has_numbers(self, column: int) -> bool:
        return any(map(is_number, self._cells(column)))

    def _index(self, column: int | str) -> int:
        if not isinstance(column, str):
            return column
        return self.pick(column, [i for i, h in enumerate(self.headings) if key(h) == key(column)])

    def _cells(self, column: int | str) -> list[Cell]:
        index = self._index(column)
        return [cells[index] for _, cells in self.rows]

    def _decimal(self, column: int | str) -> str:
        """The decimal mark, from the column's own numbers or else from the other columns'."""
        texts = [cell if isinstance(cell, str) else "" for cell in self._cells(column)]
        if own := decimal_evidence(texts):
            return next(iter(own))
        unsure = next(filter(is_ambiguous, texts), None)
        if unsure is None:
            return "."
        if len(self._marks) == 1:
            return next(iter(self._marks))
        if self.separator == "," and not self._marks and not any("," in text for text in texts):
            return "."  # plain CSV
        problem = (
            f"{unsure!r} is ambiguous: it is {parse_number(unsure, '.'):g} with a decimal point "
            f"and {parse_number(unsure, ','):g} with a decimal comma, and nothing in the file "
            'settles which. Give decimal="." or decimal=",", or save the numbers without '
            "thousands separators."
        )
        raise self.error(problem, texts.index(unsure), column)

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks proved by columns that hold nothing but numbers."""
        marks: set[str] = set()
        for index in range(len(self.columns)):
            texts = [c for c in self._cells(index) if isinstance(c, str) and not is_missing(c)]
            for mark in decimal_evidence(texts):
                if all(parse_number(text, mark) is not None for text in texts):
                    marks.add(mark)
        return marks


def read_table(path: PathLike, expect: Collection[str] | Score = (), **reading: Any) -> Table:
    """Read a CSV, other delimited text or .xlsx file. `reading` goes to `read_rows`.

    `expect` holds names that the header may contain, or scores a row. That tells it from a title,
    and picks the separator and the sheet. Empty rows, and comments that begin with #, are skipped.
    """
    names = set() if callable(expect) else set(map(key, expect))
    score = expect if callable(expect) else lambda cells: len(names & set(map(key, cells)))
    return with_header(read_rows(path, score, **reading), score)


def read_rows(
    path: PathLike,
    score: Score,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    prefer: Callable[[list[Row]], bool] = lambda rows: False,
) -> Table:
    """All rows that are not empty: of the sheet, or by the separator, that gives a header.

    One whose rows satisfy `prefer` needs no header.
    """
    limits.choice("decimal", decimal, (None, ".", ","))
    source, raw = str(path), read_bytes(path, limit=limits.MAX_TABLE_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an .xls or encrypted workbook; save it as .xlsx or CSV")
    if not raw.startswith(b"PK\x03\x04"):
        text = decode(raw, source, encoding=encoding, warn=True)
        separator = _separator(text, score, prefer, source)
        if text.count(separator) + text.count("\n") > limits.MAX_CELLS:
            raise InputError(f"{source}: more than the limit of {limits.MAX_CELLS:,} cells")
        return Table(source, list(_split(text, separator, source)), decimal, separator)
    sheets = read_sheets(raw, source)
    found = [n for n in sheets if sheet is None or n.strip().casefold() == str(sheet).casefold()]
    if not found:
        problem = f"no sheet named {shown(sheet)} has data; found {quoted(sheets)}"
        raise InputError(f"{source}: {problem if sheets else 'the workbook is empty'}")
    headed = [name for name in found if _header(sheets[name], score)[0]]
    found = [name for name in found if prefer(sheets[name])] or headed or found
    if len(found) > 1:
        problem = f"several sheets could hold the table ({quoted(found)}); give sheet="
        raise InputError(f"{source}: {problem}")
    return Table(f"{source}, sheet {found[0]!r}", sheets[found[0]], decimal, None)


def with_header(table: Table, score: Score) -> Table:
    """The result of `read_rows` as named columns, less those that are empty."""
    rows, header = table.rows, _header(table.rows, score)[1]
    columns = [text_of(cell) for cell in rows[header][1]]
    if table.separator is None:  # a merged cell leaves the end of its row empty
        columns += [""] * (max(len(cells) for _, cells in rows[header:][:2]) - len(columns))
    elif _has_row_names(rows[header + 1 :], len(columns)):
        columns.insert(0, "")
    body = [row for row in rows[header + 1 :] if not _is_comment(row[1])]
    _fill_out(replace(table, rows=body, columns=columns))
    used = [i for i, name in enumerate(columns) if name or any(row[i] != "" for _, row in body)]
    if len(used) < len(columns):
        body = [(line, [cells[i] for i in used]) for line, cells in body]
    # A title that its commas have split is shorter or longer than the header.
    above: list[Row] = [
        (line, [text_of(cells[i]) if i < len(cells) else "" for i in used])
        for line, cells in rows[:header]
        if (table.separator is None or len(cells) == len(columns) or cells[0] == "")
        and not _is_comment(cells)
    ]
    title = "; ".join(text_of(cell) for _, cells in rows[:header] for cell in cells if cell != "")
    return replace(table, columns=[columns[i] for i in used], rows=body, above=above, title=title)


def _has_row_names(rows: list[Row], width: int) -> bool:
    """R's write.table numbers the rows from 1, and gives that column no place in the header."""
    numbered = (len(row) == width + 1 and row[0] == str(n) for n, (_, row) in enumerate(rows, 1))
    return all(numbered) and any(cells[-1] != "" for _, cells in rows)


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


def _separator(text: str, score: Score, prefer: Callable[[list[Row]], bool], source: str) -> str:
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
        if prefer(rows):
            return separator
        if rows:
            matches, header = _header(rows, score)
            width = len(rows[header][1])
            even = sum(len(cells) == width > 1 for _, cells in rows[header:])
            is_even, as_wide = even > len(rows) / 2, sum(len(c) >= width for _, c in rows[header:])
            if width == 1 or (separator == " " and as_wide < 2):  # words, not headings
                matches = 0
            scores[separator] = (matches * is_even, matches, is_even, even > 1)
    if not scores:
        raise InputError(f"{source}: expected a table with a header and rows")
    best = max(scores, key=scores.__getitem__)
    return best if any(scores[best]) else ","


def _header(rows: list[Row], score: Score) -> tuple[int, int]:
    """The header's score, and its position in `rows`."""
    head = [cells for _, cells in rows[:_HEADER_SEARCH_ROWS]]
    matches = [score([c for c in cells[:1000] if isinstance(c, str)]) for cells in head]
    sizes = [_filled(cells) for cells in head]
    if max(matches):
        return max(matches), max(range(len(head)), key=lambda i: (matches[i], sizes[i]))
    least = max(sorted(sizes)[len(head) // 2] - 1, 2)
    return 0, next((i for i, size in enumerate(sizes) if size >= least), len(head) - 1)


def _fill_out(table: Table) -> None:
    """Make rows as wide as the header. One that may have lost or gained a separator is refused."""
    width = len(table.columns)
    named = max(i for i, name in enumerate(["-", *table.columns]) if name)
    if not table.rows:
        raise table.error("expected rows of data below the header")
    limits.run_size(limits.MAX_CELLS, rows=len(table), **{f"columns in {table.source}": width})
    short = sum(len(cells) < named for _, cells in table.rows)
    # Some programs leave out a row's trailing empty cells, but then as a habit.
    may_be_short = table.separator is None or (short > 1 and table.separator != " ")
    for row, (_, cells) in enumerate(table.rows):
        if _filled(cells[width:]) or (len(cells) < named and not may_be_short):
            raise InputError(
                f"{table.where(row)}: expected {named} cells as in the header, found {len(cells)}. "
                "Look for a missing cell or heading, or a separator inside a number or name that "
                "is not in quotes."
            )
        cells[:] = cells[:width] + [""] * (width - len(cells))


def _is_comment(cells: list[Cell]) -> bool:
    """Not the data of a stock called "#1", nor a row that begins with an error such as #N/A."""
    first = str(cells[0])
    return bool(re.match(r"#+(\s|$)", first) or (re.match(r"#\D", first) and _filled(cells) == 1))
