"""Low and base states of nature from an assessment's decision table."""

import re

import numpy as np
import pandas as pd

from fishrisk.arrays import Ints
from fishrisk.errors import InputError
from fishrisk.io.numerals import parse_number
from fishrisk.io.tables import Table, key, read_table
from fishrisk.io.text import PathLike
from fishrisk.limits import shown

_STATES = ("low", "base", "high")
_YEAR = ("year", "yr", "years")
_SPAWNING = re.compile(r"spawn|biomass|(^|_)(ssb|spb|sb|so)(_|$)")
_RELATIVE = re.compile(r"deplet|frac|unfished|relative|ratio|status|percent")


def read_decision_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Spawning output by catch stream and year: `stream`, `year`, `low`, `base` and maybe `high`.

    The states' columns are those with "spawn", "SSB" or "biomass" in the heading. Unless the
    headings name the states there must be three: low, base and high, in that order. A stream ends
    where the year steps back, and takes its name from the text to the left of the years.
    """
    table = read_table(path, (*_YEAR, "catch"), sheet=sheet, decimal=decimal, encoding=encoding)
    year_column = table.require(*_YEAR)
    frame = pd.DataFrame({"year": table.whole(year_column, 0, 9999)})
    for state, column in _state_columns(table).items():
        frame[state] = table.numbers(column, 0)
    labels = _labels(table, year_column)
    blocks = _blocks(table, frame["year"].to_numpy(), labels)
    shared = _shared_years(frame, blocks)
    blocks[0] = blocks[0][len(shared) :]
    streams: dict[str, Ints] = {}
    for count, rows in enumerate(blocks, 1):
        name = " ".join(dict.fromkeys(labels[row] for row in rows if labels[row]))
        name = name or f"stream {count}"
        streams[f"{name} ({count})" if name in streams else name] = np.r_[shared, rows]
    for name, rows in streams.items():
        first = frame.iloc[rows[0]]
        if not first["low"] < first["base"] <= first.get("high", np.inf):
            raise InputError(
                f"{table.where(rows[0], year_column)}: expected spawning output to rise from the "
                f"low state to the base and the high where stream {shown(name)} starts; found "
                f"{', '.join(f'{value:g}' for value in first.iloc[1:])}"
            )
    stacked = frame.iloc[np.concatenate(list(streams.values()))].reset_index(drop=True)
    stacked.insert(0, "stream", [name for name, rows in streams.items() for _ in rows])
    return stacked


def _labels(table: Table, year_column: int) -> list[str]:
    """Each row's text to the left of its year. A column of numbers alone is data, not a label."""
    columns = [table.text(index) for index in range(year_column)]
    worded = [cells for cells in columns if any(parse_number(cell) is None for cell in cells)]
    return [" ".join(filter(None, cells)) for cells in zip([""] * len(table), *worded, strict=True)]


def _state_columns(table: Table) -> dict[str, int]:
    words = {index: key(heading) for index, heading in enumerate(table.columns)}
    spawning = [
        index
        for index, word in words.items()
        if (_SPAWNING.search(word) or word in _STATES)
        and not (_RELATIVE.search(word) or "%" in table.columns[index])
    ]
    named = {s: [i for i in spawning if s in words[i].split("_")] for s in _STATES}
    if len(named["low"]) == len(named["base"]) == 1 >= len(named["high"]):
        return {state: found[0] for state, found in named.items() if found}
    if len(spawning) == 3 and not any(named.values()):
        return dict(zip(_STATES, spawning, strict=True))
    raise InputError(
        f"{table.source}: expected three columns of spawning output (low, base, high), or "
        f"columns such as 'low SSB' and 'base SSB'; found {len(spawning)} among "
        f"{', '.join(map(shown, table.columns[:20]))}"
    )


def _blocks(table: Table, years: Ints, labels: list[str]) -> list[Ints]:
    """The rows of each stream, in order of year."""
    blocks = np.split(np.arange(len(years)), np.flatnonzero(np.diff(years) <= 0) + 1)
    if all(labels) and min(map(len, blocks)) < 2:  # not in blocks, but every row says whose it is
        groups = pd.Series(years).groupby(np.array(labels), sort=False)
        blocks = [group.sort_values().index.to_numpy() for _, group in groups]
    for block in blocks:
        gaps = block[1:][np.diff(years[block]) != 1]
        if len(gaps) or len(block) < 2:
            raise InputError(
                f"{table.where([*gaps, *block][0], table.require(*_YEAR))}: expected each catch "
                "stream to run through consecutive years, two or more"
            )
    return blocks


def _shared_years(frame: pd.DataFrame, blocks: list[Ints]) -> Ints:
    """Opening years that are printed once, above the first stream, but belong to all."""
    first = frame.iloc[blocks[0]].to_numpy()
    starts = frame.iloc[[block[0] for block in blocks[1:]]].drop_duplicates().to_numpy()
    if len(starts) != 1:
        return blocks[0][:0]
    joins = np.flatnonzero((first == starts).all(axis=1))
    return blocks[0][: joins[0] if len(joins) else 0]
