"""Low and base states of nature from an assessment's decision table."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io import table_choices as choices
from fishrisk.io.headings import KINDS, OTHER, OUTPUT, RELATIVE, SPAWNING, meaning, role, words
from fishrisk.io.numerals import parse_number
from fishrisk.io.table_choices import IGNORE, quoted, setting
from fishrisk.io.tables import Table, read_table
from fishrisk.io.text import PathLike
from fishrisk.limits import shown

_STATES = ("low", "base", "high")
_STATE_WORDS = dict(zip(_STATES, _STATES, strict=True))
_STATE_WORDS |= {"pessimistic": "low", "reference": "base", "optimistic": "high"}
_BEYOND_STATES = 30  # states of nature start within this factor of each other


def read_decision_table(
    path: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: choices.Columns = None,
    keep: choices.Keep = None,
) -> pd.DataFrame:
    """Spawning output by catch stream and year: `stream`, `year`, `low`, `base` and maybe `high`.

    The states' columns are those with "spawn", "SSB" or "biomass" in the heading. Unless the
    headings name the states there must be three: low, base and high, in that order. A stream ends
    where the year steps back, and takes its name from the text to the left of the years.
    `columns` says what a column holds, as in {"4": "low SSB (kt)"}, and `keep` picks rows.
    """
    table = read_table(path, _header_score, sheet=sheet, decimal=decimal, encoding=encoding)
    table = choices.with_columns(table, columns)
    years = [i for i, heading in enumerate(table.headings) if role(heading)[0] == "year"]
    if not years:
        raise table.lacks("year")
    year_column = min(years, key=lambda i: (i not in table.said, role(table.headings[i])[1]))
    table, header = choices.split_header(table, year_column)
    headings = [
        table.said.get(i) or " ".join(filter(None, cells))
        for i, cells in enumerate(zip(*header.values(), strict=True))
    ]
    table, described = _spawning_rows(choices.with_rows(table, keep))
    frame = pd.DataFrame({"year": table.whole(year_column, 0, 9999)})
    frame = frame.assign(**_in_one_unit(table, headings, _state_columns(table, headings)))
    labels = _labels(table, year_column, described)
    blocks = _blocks(table, year_column, frame["year"].to_numpy(), labels)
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


def _header_score(cells: list[str]) -> int:
    return 2 * any(role(cell)[0] == "year" for cell in cells) + ("catch" in map(words, cells))


def _spawning_rows(table: Table) -> tuple[Table, set[int]]:
    """Without rows that a column marks as something else; and the columns that mark rows."""
    marking = set()
    for i, heading in enumerate(table.headings):
        texts = table.text(i)
        said = {text: meaning(text) for text in texts if text}
        spawning = [
            text
            for text, found in said.items()
            if found.kind in (SPAWNING, OUTPUT) and not (found.unknown or found.bound)
        ]
        if heading == IGNORE or role(heading)[0] == "unit":
            marking.add(i)
        elif spawning and (role(heading)[0] == "kind" or len(said) > 1):
            others = [text for text in said if text not in spawning]
            is_clear = all(said[t].kind or said[t].bound for t in others) and "" not in texts
            if role(heading)[0] == "kind" and (len(spawning) > 1 or not is_clear):
                raise InputError(
                    f"{table.source}: {table.name(i)!r} gives several quantities ({quoted(said)}). "
                    f"Choose with {setting('keep', table.name(i), spawning[0])}."
                )
            if is_clear and len(spawning) == 1:
                marking.add(i)
                rows = [r for r, t in zip(table.rows, texts, strict=True) if t in spawning]
                table = replace(table, rows=rows)
                if others:
                    left = f"Left out: {quoted(others)} in {table.name(i)!r}."
                    warnings.warn(f"{table.source}: {left}", stacklevel=3)
    return table, marking


def _labels(table: Table, year_column: int, described: set[int]) -> list[str]:
    """Each row's text to the left of its year. A column of numbers alone is data, not a label."""
    columns = [table.text(index) for index in range(year_column) if index not in described]
    worded = [cells for cells in columns if any(parse_number(cell) is None for cell in cells)]
    return [" ".join(filter(None, cells)) for cells in zip([""] * len(table), *worded, strict=True)]


def _state_columns(table: Table, headings: list[str]) -> dict[str, int]:
    """The columns of the one kind, spawning output if it is there, that every state has."""
    kinds: dict[str, list[tuple[str, int]]] = {}
    for i, heading in enumerate(headings):
        parts = words(heading).split()
        state = next((_STATE_WORDS[part] for part in parts if part in _STATE_WORDS), "")
        # "Low M=0.07" and "low (12.5%)" describe a state, not a bound or a ratio.
        rest = [part for part in parts if part not in (*_STATE_WORDS, "recruitment")]
        said = meaning(" ".join("ssb" if part == "so" else part for part in rest))
        kind = SPAWNING if said.kind == OUTPUT else said.kind
        is_bare = state and not (kind or said.unknown)
        is_relative = kind == RELATIVE or said.era == "unfished" or "status" in parts
        is_other = said.bound or is_relative or role(heading)[0] == "unit"
        if (kind not in ("", OTHER) or is_bare) and not is_other and table.has_numbers(i):
            kinds.setdefault(kind, []).append((state, i))
    for kind in sorted(kinds, key=(*KINDS, "").index)[:1]:
        named = {s: [i for state, i in kinds[kind] if state == s] for s in _STATES}
        named = {s: [i for i in found if i in table.said] or found for s, found in named.items()}
        if len(named["low"]) == len(named["base"]) == 1 >= len(named["high"]):
            return {state: found[0] for state, found in named.items() if found}
        if len(kinds[kind]) == 3 and not any(named.values()):
            return {state: i for state, (_, i) in zip(_STATES, kinds[kind], strict=True)}
    raise InputError(
        f"{table.source}: expected three columns of spawning output (low, base, high), or columns "
        f"such as 'low SSB' and 'base SSB'; found {', '.join(map(shown, headings[:20]))}. Name "
        'them by heading or number, as in columns={"4": "low SSB", "6": "base SSB"}.'
    )


def _in_one_unit(table: Table, headings: list[str], states: dict[str, int]) -> dict[str, Floats]:
    """Each state's values in the unit of the base state's first row."""
    values = {state: table.numbers(i, 0) for state, i in states.items()}
    scales = {
        s: np.full(len(table), meaning(headings[i]).scale or np.nan) for s, i in states.items()
    }
    for i, heading in enumerate(headings):
        if role(heading)[0] == "unit" and meaning(heading).kind not in (OTHER, RELATIVE):
            texts = pd.Series(table.text(i)).replace("", np.nan).ffill().fillna("")
            stated = np.array([meaning(text).scale or np.nan for text in texts])
            if texts.nunique() > 1 and np.isnan(stated).any():
                raise InputError(
                    f"{table.source}: {table.name(i)!r} gives units that are not understood "
                    f"({quoted(texts)}). Correct it, or give "
                    f"{setting('columns', table.name(i), IGNORE)}."
                )
            for state in set(words(heading).split()) & set(states) or states:
                scales[state] = np.where(np.isnan(scales[state]), stated, scales[state])
    for state in states:
        values[state] *= np.nan_to_num(scales[state] / scales["base"][0], nan=1.0)
    for state, column in states.items():
        first, base = values[state][0], values["base"][0]
        if first > base * _BEYOND_STATES or first < base / _BEYOND_STATES:
            name = table.name(column)
            raise InputError(
                f"{table.where(0, column)}: the {state} state starts at {first:g} and the base at "
                f"{base:g}, so their units must differ. State each, as in "
                f"{setting('columns', name, f'{state} SSB (kt)')}."
            )
    return values


def _blocks(table: Table, year_column: int, years: Ints, labels: list[str]) -> list[Ints]:
    """The rows of each stream, in order of year."""
    blocks = np.split(np.arange(len(years)), np.flatnonzero(np.diff(years) <= 0) + 1)
    if all(labels) and min(map(len, blocks)) < 2:  # not in blocks, but every row says whose it is
        groups = pd.Series(years).groupby(np.array(labels), sort=False)
        blocks = [group.sort_values().index.to_numpy() for _, group in groups]
    for block in blocks:
        gaps = block[1:][np.diff(years[block]) != 1]
        if len(gaps) or len(block) < 2:
            raise InputError(
                f"{table.where([*gaps, *block][0], year_column)}: expected each catch "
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
