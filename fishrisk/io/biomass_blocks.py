"""The block format of Ralston et al. (2011): a name, a size line, a heading and a row per year."""

import itertools
import re
from dataclasses import replace

from fishrisk.errors import InputError
from fishrisk.io.numerals import whole_in
from fishrisk.io.tables import Table, text_of
from fishrisk.io.workbooks import Cell, Row
from fishrisk.limits import shown
from fishrisk.sigma.history import COLUMNS

_ROWS_SEARCHED = 50  # for the first block, below any title


def has_blocks(rows: list[Row]) -> bool:
    return _first_block(_tidy(rows[:1000])) is not None


def unpack_blocks(table: Table) -> Table:
    """The result of `read_rows` as a long table, each block checked against its size line."""
    table = replace(table, rows=_tidy(table.rows))
    rows = [cells for _, cells in table.rows]
    at = (_first_block(table.rows) or 0) - 1
    if at < 0 or any(_size(row) or _is_heading(row) for row in rows[:at]):
        raise table.error("expected a stock's name and then its size line first")
    unpacked: list[Row] = []
    while at < len(rows):
        stock = " ".join(map(text_of, rows[at]))
        if not (size := at + 2 < len(rows) and _size(rows[at + 1])):
            raise InputError(
                f"{table.where(at)}: expected a stock's name ({shown(stock)}?), then a line "
                "with its number of assessments, first year and last year, then a heading"
            )
        (count, first, last), whose = size, f"for {shown(stock)}"
        assessments = [whole_in(cell) for cell in rows[at + 2][1:]]
        if not _is_heading(rows[at + 2]) or len(assessments) != count or None in assessments:
            raise table.error(f"expected -1 and {count} assessment years {whose}", at + 2)
        at += 3
        for year in range(first, last + 1):
            if at == len(rows):
                raise table.error(f"the file is cut off; expected rows up to {last} {whose}")
            line, (given, *values) = table.rows[at]
            if whole_in(given) != year or len(values) != count:
                raise InputError(
                    f"{table.where(at)}: expected the year {year} and {count} values (-1 for none) "
                    f"{whose}; found {shown(text_of(given))} and {len(values)}"
                )
            for assessment, value in zip(assessments, values, strict=True):
                unpacked.append((line, [stock, str(assessment), float(year), value]))
            at += 1
    return replace(table, columns=COLUMNS, rows=unpacked)


def _first_block(rows: list[Row]) -> int | None:
    """The position of the first size line that has a heading below it."""
    pairs = enumerate(itertools.pairwise(cells for _, cells in rows[:_ROWS_SEARCHED]))
    return next((i for i, (row, below) in pairs if _size(row) and _is_heading(below)), None)


def _is_heading(row: list[Cell]) -> bool:
    return whole_in(row[0], -1, -1) is not None


def _size(row: list[Cell]) -> tuple[int, int, int] | None:
    if len(row) != 3:
        return None
    count, first, last = whole_in(row[0], 1, 999), whole_in(row[1]), whole_in(row[2])
    return (count, first, last) if count and first and last and first <= last else None


def _tidy(rows: list[Row]) -> list[Row]:
    """The rows without their padding, and without comments."""
    tidy = []
    for line, cells in rows:
        filled = [i for i, cell in enumerate(cells) if cell != ""]
        if not re.match(r"#+(\s|$)", str(cells[filled[0]])):
            tidy.append((line, cells[filled[0] : filled[-1] + 1]))
    return tidy
