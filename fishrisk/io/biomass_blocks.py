"""The block format of Ralston et al. (2011): a name, a size line, a heading and a row per year."""

import contextlib
import csv
import io
import itertools
import re

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.io.numerals import parse_number
from fishrisk.io.tables import Table
from fishrisk.io.text import PathLike, decode, read_bytes
from fishrisk.io.workbooks import Cell, Row, read_sheets
from fishrisk.limits import shown

_ROWS_SEARCHED = 50  # for the first block, below any title


def read_blocks(
    path: PathLike, sheet: str | None, decimal: str | None, encoding: str | None
) -> Table | None:
    """The blocks as a long table (stock, assessment, year, biomass); None for another format."""
    source, raw = str(path), read_bytes(path, limit=limits.MAX_TABLE_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        return None
    if raw.startswith(b"PK\x03\x04"):
        sheets = {
            name: rows
            for name, rows in read_sheets(raw, source).items()
            if (sheet is None or name.strip().casefold() == str(sheet).casefold())
            and _first_block(_tidy(rows[:1000])) is not None
        }
        if not sheets:
            return None
        if len(sheets) > 1:
            raise InputError(f"{source}: several sheets hold blocks ({list(sheets)}); give sheet=")
        ((name, rows),) = sheets.items()
        source, separator = f"{source}, sheet {name!r}", None
    else:
        separator = _separator(decode(raw, source, encoding=encoding))
        if separator is None:
            return None
        rows = _split(decode(raw, source, encoding=encoding, warn=True), separator, source)
    cells = _unpack(_tidy(rows), source)
    return Table(source, ["stock", "assessment", "year", "biomass"], cells, decimal, separator)


def whole_in(cell: Cell, low: int = 1000, high: int = 9999) -> int | None:
    """The whole number (by default a year) that a cell spells, even as 2,011 or 2011.0."""
    for mark in ".,":
        value = parse_number(cell, mark) if isinstance(cell, str) else cell
        if value is not None and low <= value <= high and value % 1 == 0:
            return int(value)
    return None


def _separator(text: str) -> str | None:
    """The separator under which the text opens with a block, if there is one."""
    head = "\n".join(text[:100_000].split("\n")[: 4 * _ROWS_SEARCHED])
    for separator in "\t;|, ":
        with contextlib.suppress(InputError):
            if _first_block(_tidy(_split(head, separator, ""))) is not None:
                return separator
    return None


def _first_block(rows: list[Row]) -> int | None:
    """The position of the first size line that has a heading, which opens with -1, below it."""
    pairs = enumerate(itertools.pairwise(rows[:_ROWS_SEARCHED]))
    return next((i for i, (row, below) in pairs if _size(row) and _is_heading(below)), None)


def _is_heading(row: Row) -> bool:
    return whole_in(row[1][0], -1, -1) is not None


def _split(text: str, separator: str, source: str) -> list[Row]:
    if text.count(separator) + text.count("\n") > limits.MAX_CELLS:
        raise InputError(f"{source}: more than the limit of {limits.MAX_CELLS:,} cells")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{source}, line {reader.line_num}: not a table ({error})") from None


def _unpack(rows: list[Row], source: str) -> list[Row]:
    """One row per stock, assessment and year, each block checked against its size line."""
    at = (_first_block(rows) or 0) - 1
    if at < 0 or any(_size(row) or _is_heading(row) for row in rows[:at]):
        raise InputError(f"{source}: expected a stock's name and then its size line first")
    unpacked: list[Row] = []
    while at < len(rows):
        line, cells = rows[at]
        stock = " ".join(map(_text, cells))
        size = _size(rows[at + 1]) if at + 2 < len(rows) else None
        if size is None:
            raise InputError(
                f"{source}, line {line}: expected a stock's name ({shown(stock)}?), then a line "
                "with its number of assessments, first year and last year, then a heading"
            )
        count, first, last = size
        line, heading = rows[at + 2]
        assessments = [whole_in(cell) for cell in heading[1:]]
        if not _is_heading(rows[at + 2]) or len(assessments) != count or None in assessments:
            raise InputError(
                f"{source}, line {line}: expected -1 and {count} assessment years "
                f"for {shown(stock)}"
            )
        at += 3
        for year in range(first, last + 1):
            if at == len(rows):
                raise InputError(
                    f"{source}: the file is cut off; expected rows up to {last} for {shown(stock)}"
                )
            line, cells = rows[at]
            if whole_in(cells[0]) != year or len(cells) != count + 1:
                raise InputError(
                    f"{source}, line {line}: expected the year {year} and {count} values "
                    f"(-1 for none) for {shown(stock)}; found {shown(_text(cells[0]))} "
                    f"and {len(cells) - 1}"
                )
            unpacked += [
                (line, [stock, str(assessment), float(year), value])
                for assessment, value in zip(assessments, cells[1:], strict=True)
            ]
            at += 1
    return unpacked


def _size(row: Row) -> tuple[int, int, int] | None:
    if len(row[1]) != 3:
        return None
    count, first, last = whole_in(row[1][0], 1, 999), whole_in(row[1][1]), whole_in(row[1][2])
    return (count, first, last) if count and first and last and first <= last else None


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _tidy(rows: list[Row]) -> list[Row]:
    """The rows without their padding, and without empty ones and comments."""
    tidy = []
    for line, cells in rows:
        filled = [i for i, cell in enumerate(cells) if cell != ""]
        if filled and not re.match(r"#+(\s|$)", _text(cells[filled[0]])):
            tidy.append((line, cells[filled[0] : filled[-1] + 1]))
    return tidy
