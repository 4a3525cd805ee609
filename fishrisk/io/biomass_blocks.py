"""The block format of Ralston et al. (2011): a name, a size line, a heading and a row per year."""

import csv
import io
import re

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.io.tables import Table
from fishrisk.io.text import PathLike, decode, read_bytes
from fishrisk.io.workbooks import Cell, Row, read_sheets
from fishrisk.limits import shown

_GAP = r"""["' \t\xa0]*[\t,;| ]["' \t\xa0]*"""
# The size line and the heading below it, which starts with the filler -1.
_BLOCK_START = re.compile(
    rf"""^["' \t]{{0,99}}\d{{1,4}}(?>{_GAP})\d{{4}}(?>{_GAP})\d{{4}}[\s"',;|]*+"""
    rf"""[-−]1(?:[.,]0+(?!\d))?(?P<gap>(?>{_GAP}))\d{{4}}""",
    re.MULTILINE,
)
_WHOLE = re.compile(r"-?[0-9]{1,9}(?:[.,]0{1,2})?")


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
            and _BLOCK_START.search("\n".join("\t".join(map(_text, row)) for _, row in rows[:200]))
        }
        if not sheets:
            return None
        if len(sheets) > 1:
            raise InputError(f"{source}: several sheets hold blocks ({list(sheets)}); give sheet=")
        ((name, rows),) = sheets.items()
        source, separator = f"{source}, sheet {name!r}", None
    else:
        text = decode(raw, source, encoding=encoding)
        start = _BLOCK_START.search(text[:100_000])
        if start is None:
            return None
        separator = next(mark for mark in ";|,\t " if mark in start["gap"])
        rows = _split(decode(raw, source, encoding=encoding, warn=True), separator, source)
    cells = _unpack([_trimmed(row) for row in rows if _has_data(row)], source)
    return Table(source, ["stock", "assessment", "year", "biomass"], cells, [], decimal, separator)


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
    at = next((i for i, row in enumerate(rows) if _size(row)), 0) - 1
    if at < 0 or any(_whole(row[1][0]) is not None and len(row[1]) > 1 for row in rows[:at]):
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
        assessments = [_whole(cell) for cell in heading[1:]]
        if _whole(heading[0]) != -1 or len(assessments) != count or None in assessments:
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
            if _whole(cells[0]) != year or len(cells) != count + 1:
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
    count, first, last = (_whole(cell) or 0 for cell in row[1])
    return (count, first, last) if 0 < count < 1000 <= first <= last <= 9999 else None


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _whole(cell: Cell) -> int | None:
    text = _text(cell).replace("−", "-")
    return int(float(text.replace(",", "."))) if _WHOLE.fullmatch(text) else None


def _has_data(row: Row) -> bool:
    first = next((cell for cell in row[1] if cell != ""), None)
    return first is not None and not re.match(r"#+(\s|$)", _text(first))


def _trimmed(row: Row) -> Row:
    filled = [i for i, cell in enumerate(row[1]) if cell != ""]
    return row[0], row[1][filled[0] : filled[-1] + 1]
