"""What the user says of a table (`columns` and `keep`), and headers of more than one row."""

import itertools
import json
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fishrisk.errors import InputError
from fishrisk.io.headings import meaning, role
from fishrisk.io.tables import Table, is_number
from fishrisk.limits import shown

Columns = Mapping[str, str] | None
Keep = Mapping[str, Any] | None
IGNORE, HEADING = "ignore", "heading"
_NAMED = 8  # cases that a sentence lists
_HEADER_ROWS = 8


def setting(parameter: str, name: str, value: str) -> str:
    """A parameter as the user would give it, in Python or in YAML."""
    return f"{parameter}={json.dumps({name[:80]: value[:80]}, ensure_ascii=False)}"


def quoted(names: Iterable[Any]) -> str:
    """The first few distinct `names`, for a sentence."""
    distinct = [repr(str(name)[:80]) for name in dict.fromkeys(names)]
    more = f" and {len(distinct) - _NAMED} more" if len(distinct) > _NAMED else ""
    return ", ".join(distinct[:_NAMED]) + more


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
            _warn_absent(table.source, "columns", name, table.columns)
        said |= dict.fromkeys(found, text)
    return replace(table, said=said, said_of_rows=of_rows)


def kept(labels: pd.DataFrame, keep: Keep, source: str) -> tuple[NDArray[np.bool_], list[str]]:
    """Which rows of the text `labels` have the values asked for, and the columns that chose."""
    chosen, used = np.ones(len(labels), bool), []
    for name, wanted in _mapping("keep", keep).items():
        column = next((c for c in labels.columns if _matches(name, c)), None)
        if column is None:
            _warn_absent(source, "keep", name, labels.columns)
            continue
        found, values = labels[column][chosen].unique(), []
        for value in wanted if isinstance(wanted, list | tuple) and wanted else [wanted]:
            if not (matching := [text for text in found if _matches(str(value), text)]):
                raise InputError(
                    f"{source}: keep asks for {shown(value)} in {column!r}; found {quoted(found)}"
                )
            values += matching
        chosen &= labels[column].isin(values).to_numpy()
        used.append(column)
    return chosen, used


def with_rows(table: Table, keep: Keep) -> Table:
    """The rows that `keep` asks for."""
    if not _mapping("keep", keep):
        return table
    labels = pd.DataFrame({table.name(i): table.text(i) for i in range(len(table.columns))})
    chosen = kept(labels, keep, table.source)[0]
    return replace(table, rows=[row for row, yes in zip(table.rows, chosen, strict=True) if yes])


def split_header(
    table: Table, down: int, merged: bool = True
) -> tuple[Table, dict[str, list[str]]]:
    """The data, and by name the rows of the header, whose `merged` cells are repeated.

    `down` is the column of years or ages. The row that heads it is named "heading" unless its
    corner names it. The header runs on until that column starts, and back up to the title.
    """
    starts = table.text(down)[:_HEADER_ROWS]
    depth = next((i for i, t in enumerate(starts) if re.match(r"\d", t) or meaning(t).era), 0)
    head = replace(table, rows=table.rows[:depth])
    texts = [head.text(i) for i in range(len(table.columns))]
    below = [(line, [column[i] for column in texts]) for i, (line, _) in enumerate(head.rows)]
    # Names of rows stand in the corner: over `down`, or over text or row numbers to its left.
    corner = [i for i in range(down) if not table.has_numbers(i) or role(table.columns[i])[0]]
    corner = [i for i in corner if table.columns[i] or not i] + [down]
    across = [i for i in range(len(table.columns)) if i not in corner]
    if any(is_number(row[i]) and not _is_label(row[i]) for _, row in below for i in across):
        below = []  # data with its year or age missing, which is refused in its turn
    above = []  # the rest are titles
    for line, row in table.above[-_HEADER_ROWS:]:
        cells = list(map(str, row))
        name = next((cells[i] for i in corner if cells[i]), "")
        filled = [cells[i] for i in across if cells[i]]
        is_clear = role(name)[0] == "unit" or not any(meaning(c).unknown for c in [name, *filled])
        is_spread = (
            not name or role(name)[0] not in ("", "note") or 2 * len({*filled}) <= len(across)
        )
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


def _is_label(number: str) -> bool:
    """A year or a multiple, as may stand in a header."""
    return bool(re.fullmatch(r"(19|20)\d\d|1?'?(,?000)+", number))


def _mapping(parameter: str, given: Keep) -> dict[str, Any]:
    if given and not isinstance(given, Mapping):
        raise InputError(f"{parameter} must be given by heading, as in {{heading: value}}")
    return {str(name): value for name, value in (given or {}).items()}


def _matches(pattern: str, text: str) -> bool:
    """In any case and spacing; * stands for any text."""
    first, *others = " ".join(pattern.casefold().split()).split("*")
    text = text.casefold()
    if not others or not text.startswith(first):
        return text == first
    at = len(first)
    for piece in others[:-1]:
        if (at := text.find(piece, at)) < 0:
            return False
        at += len(piece)
    return text[at:].endswith(others[-1])


def _warn_absent(source: str, parameter: str, name: str, found: Iterable[str]) -> None:
    """Not an error, since one run may read two tables with the same parameters."""
    warnings.warn(
        f"{source}: {parameter} names {name!r}, which is not among {quoted(found)}, "
        "so it has no effect on this file.",
        stacklevel=4,
    )
