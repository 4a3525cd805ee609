"""What the user says of a table (`columns` and `keep`), and headers of more than one row."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io.headings import is_transformed, meaning, role, unit_in
from fishrisk.io.numerals import is_number
from fishrisk.io.tables import IGNORE, Table, quoted, text_of
from fishrisk.limits import shown

Columns = Mapping[str, str] | None
Keep = Mapping[str, Any] | None
HEADING = "heading"
_HEADER_ROWS = 8
_YEAR_OR_MULTIPLE = re.compile(r"(19|20)\d\d|1?'?(,?000)+")  # numbers that may stand in a header


def table_options(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a notebook's parameters that say how to read a table, if they are given."""
    names = ("sheet", "decimal", "encoding", "columns", "keep")
    return {name: parameters[name] for name in names if parameters.get(name)}


def with_columns(table: Table, columns: Columns) -> Table:
    """The table with the user's headings. A column is named by heading, pattern or number."""
    said: dict[int, str] = {}
    of_rows = {}
    for name, heading in _mapping("columns", columns).items():
        if not isinstance(heading, str | int):
            raise InputError(f"columns: expected a heading for {name!r}; got {shown(heading)}")
        found = [i for i, written in enumerate(table.columns) if _matches(name, written)]
        if not found and name.isdecimal() and 0 < int(name) <= len(table.columns):
            found = [int(name) - 1]
        text = str(heading).strip()
        text = IGNORE if text.casefold() == IGNORE else text
        if not found and re.fullmatch(rf"row \d+|{HEADING}", name):
            of_rows[name] = text
        elif not found:
            _warn_absent(table, "columns", name, table.columns)
        said |= {i: _renamed(table, i, text) for i in found}
    return replace(table, said=said, said_of_rows=of_rows)


def _renamed(table: Table, column: int, heading: str) -> str:
    """A new name for a column of values keeps the old one's unit, unless it gives another."""
    written = table.columns[column]
    if heading == IGNORE or role(heading)[0]:
        return heading
    if is_transformed(written):
        table.warn(f"{written!r} is used as it stands: no logarithm or rate is converted.")
    unit = "" if unit_in(heading) or "(" in heading else unit_in(written)
    return f"{heading} ({unit})" if unit else heading


def kept(table: Table, labels: pd.DataFrame, keep: Keep) -> tuple[pd.DataFrame, list[str]]:
    """The rows of the text `labels` that have the values asked for, and the columns that chose."""
    used = []
    for name, wanted in _mapping("keep", keep).items():
        column = next((c for c in labels.columns if _matches(name, c)), None)
        if column is None:
            _warn_absent(table, "keep", name, labels.columns)
            continue
        found, values = labels[column].unique(), []
        for value in wanted if isinstance(wanted, list | tuple) and wanted else [wanted]:
            if not (matching := [text for text in found if _matches(str(value), text)]):
                problem = f"keep asks for {shown(value)} in {column!r}; found {quoted(found)}"
                raise table.error(problem)
            values += matching
        labels = labels[labels[column].isin(values)]
        used.append(column)
    return labels, used


def with_rows(table: Table, keep: Keep) -> Table:
    """The rows that `keep` asks for."""
    labels = pd.DataFrame({table.name(i): table.text(i) for i in range(len(table.columns))})
    return table.only(labels.index.isin(kept(table, labels, keep)[0].index))


def with_role(table: Table, wanted: str) -> list[int]:
    """The columns that the user names as this, or else those with the plainest such name."""
    roles = enumerate(map(role, table.headings))
    ranks = {i: -1 if i in table.said else rank for i, (found, rank) in roles if found == wanted}
    return [i for i, rank in ranks.items() if rank == min(ranks.values())]


def split_header(
    table: Table, down: int, merged: bool = True
) -> tuple[Table, dict[str, list[str]]]:
    """The data, and by name the rows of the header, whose `merged` cells are repeated.

    `down` is the column of years or ages. The row that heads it is named "heading" unless its
    corner names it. The header runs on until that column starts, and back up to the title.
    """
    starts = table.text(down)[:_HEADER_ROWS]
    depth = next((i for i, t in enumerate(starts) if re.match(r"\d", t) or meaning(t).era), 0)
    below = [(line, list(map(text_of, cells))) for line, cells in table.rows[:depth]]
    # Names of rows stand in the corner: over `down`, or over text or row numbers to its left.
    corner = [i for i in range(down) if not table.has_numbers(i) or role(table.columns[i])[0]]
    corner = [i for i in corner if table.columns[i] or not i] + [down]
    across = [i for i in range(len(table.columns)) if i not in corner]
    numbers = [row[i] for _, row in below for i in across if is_number(row[i])]
    if not all(map(_YEAR_OR_MULTIPLE.fullmatch, numbers)):
        below = []  # data with its year or age missing, which is refused in its turn
    above = []  # the rest are titles
    for line, row in table.above[-_HEADER_ROWS:]:
        cells = list(map(str, row))
        name = next((cells[i] for i in corner if cells[i]), "")
        filled = [cells[i] for i in across if cells[i]]
        is_clear = role(name)[0] == "unit" or not any(meaning(c).unknown for c in [name, *filled])
        is_merged = 2 * len({*filled}) <= len(across)
        is_spread = not name or role(name)[0] not in ("", "note") or is_merged
        if (is_clear and filled and not meaning(name).kind) or (is_spread and len(filled) > 1):
            above.append((line, cells))
    rows: dict[str, list[str]] = {}
    for place, (line, cells) in enumerate([*above, (0, table.headings), *below]):
        if merged and place < len(above) + bool(below):
            for left, right in itertools.pairwise(across):
                cells[right] = cells[right] or cells[left]
        name = next((cells[i] for i in corner if cells[i] not in ("", *rows)), "")
        if not line or table.said_of_rows.get(f"row {line}") != IGNORE:
            rows[(name if role(name)[0] and name else f"row {line}") if line else HEADING] = cells
    return replace(table, rows=table.rows[len(below) :]), rows


def with_units_row(table: Table, down: int) -> tuple[Table, list[str]]:
    """The data, and the headings joined to any row of units above or below them."""
    table, rows = split_header(table, down, merged=False)
    headings, is_below = table.headings, False
    for name, cells in rows.items():
        is_below |= name == HEADING
        for i, cell in enumerate(cells if name != HEADING else []):
            is_unit = meaning(cell).scale and not (meaning(cell).unknown or meaning(cell).kind)
            if i != down and i not in table.said and (is_unit or (is_below and cell.strip("-"))):
                headings[i] += f" ({cell})"
    return table, headings


def _mapping(parameter: str, given: Keep) -> dict[str, Any]:
    if given and not isinstance(given, Mapping):
        raise InputError(f"{parameter} must be given by heading, as in {{heading: value}}")
    return {str(name): value for name, value in (given or {}).items()}


def _matches(pattern: str, text: str) -> bool:
    """In any case and spacing; * stands for any text."""
    literal = re.sub(r"[?[]", r"[\g<0>]", " ".join(pattern.casefold().split()))
    return fnmatchcase(text.casefold(), literal)


def _warn_absent(table: Table, parameter: str, name: str, found: Iterable[str]) -> None:
    """Not an error, since one run may read two tables with the same parameters."""
    absent = f"{parameter} names {name!r}, which is not among {quoted(found)}"
    table.warn(f"{absent}, so it has no effect on this file.")
