"""Low and base states of nature from an assessment's decision table."""

from typing import Any

import numpy as np
import pandas as pd

from fishrisk.arrays import Ints
from fishrisk.errors import InputError
from fishrisk.io import table_choices as choices
from fishrisk.io.headings import KINDS, OTHER, RELATIVE, SPAWNERS, SPAWNING, meaning, role, words
from fishrisk.io.numerals import parse_number
from fishrisk.io.tables import IGNORE, Table, quoted, read_table, setting
from fishrisk.io.text import PathLike
from fishrisk.limits import shown

_STATES = ("low", "base", "high")
_STATE_WORDS = dict(zip(_STATES, _STATES, strict=True))
_STATE_WORDS |= {"pessimistic": "low", "reference": "base", "optimistic": "high"}
_BEYOND_STATES = 30  # states of nature start within this factor of each other


def read_decision_table(
    path: PathLike, *, columns: choices.Columns = None, keep: choices.Keep = None, **reading: Any
) -> pd.DataFrame:
    """Spawning output by catch stream and year: `stream`, `year`, `low`, `base` and maybe `high`.

    The states' columns are those with "spawn", "SSB" or "biomass" in the heading. Unless the
    headings name the states there must be three: low, base and high, in that order. A stream ends
    where the year steps back, and takes its name from the text to the left of the years.
    `columns` says what a column holds, as in {"4": "low SSB (kt)"}, and `keep` picks rows.
    `reading` takes sheet, decimal and encoding.
    """
    table = choices.with_columns(read_table(path, _header_score, **reading), columns)
    year_column = table.pick("year", choices.with_role(table, "year")[:1])
    table, header = choices.split_header(table, year_column)
    headings = [
        table.said.get(i) or " ".join(filter(None, cells))
        for i, cells in enumerate(zip(*header.values(), strict=True))
    ]
    table, described = _spawning_rows(choices.with_rows(table, keep))
    years = table.whole(year_column, 0, 9999)
    frame = _in_one_unit(table, headings, _state_columns(table, headings))
    frame.insert(0, "year", years)
    labels = _labels(table, year_column, described)
    blocks = _blocks(table, year_column, years, labels)
    shared = _shared_years(frame, blocks)
    blocks[0] = blocks[0][len(shared) :]
    streams: dict[str, pd.DataFrame] = {}
    for count, own in enumerate(blocks, 1):
        name = " ".join(dict.fromkeys(labels[i] for i in own if labels[i])) or f"stream {count}"
        name = f"{name} ({count})" if name in streams else name
        streams[name] = frame.iloc[np.r_[shared, own]]
        first = streams[name].iloc[0]
        if not first["low"] < first["base"] <= first.get("high", np.inf):
            raise InputError(
                f"{table.where(first.name, year_column)}: expected spawning output to rise from "
                f"the low state to the base and the high where stream {shown(name)} starts; found "
                f"{', '.join(f'{value:g}' for value in first.iloc[1:])}"
            )
    return pd.concat(streams, names=["stream"]).reset_index("stream").reset_index(drop=True)


def _header_score(cells: list[str]) -> int:
    return 2 * any(role(cell)[0] == "year" for cell in cells) + ("catch" in map(words, cells))


def _spawning_rows(table: Table) -> tuple[Table, set[int]]:
    """Without rows that a column marks as something else; and the columns that mark rows."""
    marking = set()
    for i, heading in enumerate(table.headings):
        texts, name, purpose = table.text(i), table.name(i), role(heading)[0]
        said = {text: meaning(text) for text in texts if text}
        spawning = [t for t, m in said.items() if m.kind in SPAWNERS and not (m.unknown or m.bound)]
        others = [text for text in said if text not in spawning]
        is_clear = all(texts) and all(said[text].kind or said[text].bound for text in others)
        if heading == IGNORE or purpose == "unit":
            marking.add(i)
        elif len(spawning) == 1 and is_clear and (others or purpose == "kind"):
            marking.add(i)
            table = table.only(text in spawning for text in texts)
            if others:
                table.warn(f"Left out: {quoted(others)} in {name!r}.")
        elif spawning and purpose == "kind":
            advice = f"Choose with {setting(name, spawning[0], 'keep')}."
            raise table.error(f"{name!r} gives several quantities ({quoted(said)}). {advice}")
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
        kind = SPAWNING if said.kind in SPAWNERS else said.kind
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
    raise table.error(
        "expected three columns of spawning output (low, base, high), or columns such as 'low SSB' "
        f"and 'base SSB'; found {', '.join(map(shown, headings[:20]))}. Name them by heading or "
        'number, as in columns={"4": "low SSB", "6": "base SSB"}.'
    )


def _in_one_unit(table: Table, headings: list[str], states: dict[str, int]) -> pd.DataFrame:
    """Each state's values in the unit of the base state's first row."""
    values = pd.DataFrame({state: table.numbers(i, 0) for state, i in states.items()})
    scales = values.assign(**{s: meaning(headings[i]).scale or np.nan for s, i in states.items()})
    for i, heading in enumerate(headings):
        if role(heading)[0] == "unit" and meaning(heading).kind not in (OTHER, RELATIVE):
            texts = pd.Series(table.text(i)).replace("", np.nan).ffill().fillna("")
            stated = texts.map(lambda text: meaning(text).scale or np.nan)
            if texts.nunique() > 1 and np.isnan(stated).any():
                problem = f"{table.name(i)!r} gives units that are not understood ({quoted(texts)})"
                raise table.error(f"{problem}. Correct it, or give {setting(table.name(i))}.")
            for state in set(words(heading).split()) & set(states) or states:
                scales[state] = scales[state].fillna(stated)
    values *= (scales / scales["base"][0]).fillna(1)
    for state, column in states.items():
        first, base = values[state][0], values["base"][0]
        if first > base * _BEYOND_STATES or first < base / _BEYOND_STATES:
            raise InputError(
                f"{table.where(0, column)}: the {state} state starts at {first:g} and the base at "
                f"{base:g}, so their units must differ. State each, as in "
                f"{setting(table.name(column), f'{state} SSB (kt)')}."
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
            problem = "expected each catch stream to run through consecutive years, two or more"
            raise table.error(problem, [*gaps, *block][0], year_column)
    return blocks


def _shared_years(frame: pd.DataFrame, blocks: list[Ints]) -> Ints:
    """Opening years that are printed once, above the first stream, but belong to all."""
    first = frame.iloc[blocks[0]].to_numpy()
    starts = frame.iloc[[block[0] for block in blocks[1:]]].drop_duplicates().to_numpy()
    joins = np.flatnonzero((first == starts).all(axis=1)).tolist() if len(starts) == 1 else []
    return blocks[0][: next(iter(joins), 0)]
