"""What each cell of a biomass table holds, from its heading and the labels beside it."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from fishrisk.io.biomass_layouts import SUMMARIES, Cells, is_dated
from fishrisk.io.headings import (
    BIOMASS,
    EXPLOITABLE,
    KINDS,
    OTHER,
    OUTPUT,
    RELATIVE,
    SIZE,
    SPAWNING,
    TOTAL,
    Meaning,
    meaning,
    units_in,
    words,
)
from fishrisk.io.numerals import is_missing, is_number, whole_in
from fishrisk.io.table_choices import HEADING
from fishrisk.io.tables import quoted, setting
from fishrisk.sigma.history import SERIES, YEAR_IN_LABEL

UNKNOWN = "not understood: "
_YES, _NO = {"true", "t", "yes", "y", "1"}, {"false", "f", "no", "n", "0"}
_NUMBERED = re.compile(r"(?i)run|mod|version|scenario|case|peel|\d-\d\d")  # so not a bare letter
_SEXES = {"f": "female", "m": "male", "both": "both sexes", "combined": "both sexes"}
_NO_BIOMASS = (OTHER, RELATIVE)
_OTHER_BIOMASS = (TOTAL, EXPLOITABLE, OUTPUT)
_FIELDS = ("kind", "bound", "era", "purpose", "sex")
# Where labels disagree, "biomass" yields to "SSB", and that to "relative" or "catch".
_FIRMNESS = defaultdict(lambda: 3, {"": 0, SIZE: 1, BIOMASS: 2, RELATIVE: 4, OTHER: 5})


def describe(cells: Cells, settled: list[str]) -> list[str]:
    """Add to `cells.frame` each cell's kind, unit, era and so on, and the label that said so.

    The labels in `settled` were chosen by the user, and give only their unit. Returns the labels
    that play no part.
    """
    spoken = {name: _spoken(cells, name, name in settled) for name in cells.labels}
    texts = pd.DataFrame({name: text for name, text in spoken.items() if text is not None})
    # The heading first, then bare columns such as 'units', then 'SSB units': the last word wins.
    order = sorted(texts, key=lambda name: (name != HEADING, bool(_subject(name))))
    groups = texts.groupby(order, sort=False).ngroup()
    found = pd.DataFrame(
        _combined(cells, dict(zip(order, row, strict=True)), settled)
        for row in texts.loc[groups.drop_duplicates().index, order].to_numpy()
    )
    if len(units_in(cells.table.title)) > 1 and (found["unit"] == "").any():
        cells.doubt("The title names several units, and is not used. Put each in its heading.")
    cells.frame = cells.frame.join(found.iloc[groups].set_index(groups.index))
    if cells.layout == "wide":  # the user's "biomass" marks an assessment, and names no other kind
        is_marked = cells.frame["column"].isin(cells.table.said) & (cells.frame["kind"] == BIOMASS)
        cells.frame.loc[is_marked, "kind"] = ""
    keys = ("stock", "named stock", "species", "assessment", "year", "series")
    return [n for n in cells.labels if n not in (*texts, *settled) and cells.roles[n] not in keys]


def _subject(name: str) -> str:
    """The kind that a label is about, as in 'total_unit'."""
    return "" if name == HEADING else meaning(name).kind


def _names_quantity(said: Meaning) -> bool:
    return bool(said.scale or said.sex or said.kind in (SPAWNING, *_OTHER_BIOMASS))


def _spoken(cells: Cells, name: str, settled: bool) -> pd.Series | None:
    """A label's text, if it says what the cells hold; or else None, with a doubt if it might."""
    texts, purpose = cells.labels[name], cells.roles[name]
    if purpose == "series" and {"a", "b", "c"} <= set(map(words, texts.unique())):
        return texts.map(lambda text: f"run {text}")
    if name == HEADING or purpose == "series":
        return texts.str[:0] if purpose in ("stock", "other") else texts
    if purpose in ("stock", "named stock", "species", "area", "other"):
        return None
    distinct = [text for text in texts.unique() if not is_missing(text)]
    if purpose == "year":  # such as "Virgin" in place of a year
        return texts.where(texts.isin([t for t in distinct if meaning(t).era]), "")
    if purpose == "assessment":  # such as "2019" above "2019 lower"
        years = [YEAR_IN_LABEL.findall(text) for text in distinct]
        plain = [t for t, y in zip(distinct, years, strict=True) if y and not meaning(t).unknown]
        if len(set(map(tuple, years))) == len(years):  # with no rival, "2019 low" is only a name
            plain = [t for t in plain if _names_quantity(meaning(t))]
        return texts.where(texts.isin(plain), "")
    texts = texts.where(texts.isin(distinct), "")
    is_flag, flagged = {*map(words, distinct)} <= _YES | _NO, meaning(name)
    if is_flag and (flagged.era or flagged.purpose):
        no = "not used" * (flagged.purpose == "main")
        return texts.map({"": ""} | {t: name if words(t) in _YES else no for t in distinct})
    if is_flag and flagged.kind in KINDS and len(distinct) > 1 and not settled:  # such as 'is_ssb'
        chosen = setting(name, max(distinct, key=lambda text: words(text) in _YES), "keep")
        advice = f"Choose with {chosen}, or give {setting(name)}."
        raise cells.table.error(f"{name!r} marks only some rows as {flagged.kind}. {advice}")
    if is_dated(name) and cells.layout == "wide":  # such as 'unit 2019', about one assessment
        years = cells.frame["assessment"].map(YEAR_IN_LABEL.findall)
        texts = texts.where(years.map(YEAR_IN_LABEL.findall(name).__eq__), "")
    if words(name) == "sex":
        return texts.map({text: _SEXES.get(words(text), text) for text in [*distinct, ""]})
    if purpose == "unit":  # which may stand on a series' first row alone
        series = [cells.frame[key] for key in (*SERIES, "column")]
        texts = texts.where(texts != "").groupby(series).ffill().fillna("")
    if purpose in ("unit", "kind", "purpose"):
        return texts
    if distinct and all(map(is_number, distinct[:50])):
        if not (purpose or settled):
            advice = f"If they are the biomass to compare, give {setting(name, 'biomass')}."
            cells.doubt(f"The numbers in {name!r} are not used. {advice}")
        return None
    if texts.groupby(cells.frame["stock"]).nunique().max() < 2:
        return None
    return _understood(cells, name, texts, distinct[:1000], settled)


def _understood(
    cells: Cells, name: str, texts: pd.Series, distinct: list[str], settled: bool
) -> pd.Series | None:
    """As `_spoken`, for labels that differ within a stock, under a heading that tells little."""
    said, is_note = {text: meaning(text) for text in distinct}, cells.roles[name] == "note"
    # Beside a column of SSB, "catch" or "MSY" is said of the assessment, not of the number.
    is_firm = all(_names_quantity(meaning(text)) for text in cells.labels[HEADING].unique())
    asides = _NO_BIOMASS if is_note else (OTHER,) if is_firm else ()
    is_aside = any(one.kind in asides for one in said.values())
    if not (is_aside or any(one.unknown for one in said.values())):
        return texts
    clear = {text: one for text, one in said.items() if not one.unknown}
    if telling := [t for t, one in clear.items() if one.kind == SPAWNING or one.tonnes or one.era]:
        if is_note:  # the other notes are about something else
            return texts.where(texts.isin(telling), "")
        is_unit = any(one.tonnes and not one.kind for one in clear.values())
        cells.roles[name] = "unit" if is_unit else "kind"
        return texts
    if settled:
        return None
    differs = f"{name!r} differs within a stock ({quoted(distinct)})"
    is_prose = is_note or any(len(text.split()) > 3 for text in distinct)
    labels = () if is_prose else said.values()
    if any(one.kind in _OTHER_BIOMASS or (one.tonnes and one.scale != 1) for one in labels):
        raise cells.table.error(
            f"{differs}, in words on units or kinds that are only partly understood. Give "
            f"{setting(name)} if they make no difference, or choose rows with keep."
        )
    may_matter = (
        one.tonnes or one.era or one.purpose == "side" or one.kind in KINDS[:-1]
        for one in said.values()
    )
    if not is_note or any(may_matter):
        cells.doubt(
            f"{differs} and is not used. If it tells stocks, units or kinds apart, give "
            f'{setting(name, "stock")}, "unit" or "kind"; or choose rows with keep.'
        )
    return None


def _combined(cells: Cells, texts: dict[str, str], settled: list[str]) -> dict[str, object]:
    """One cell's labels as one account. `*_by` names the label, and `*_as` quotes it."""
    own = meaning(texts[HEADING]).kind
    found = {field + part: "" for field in (*_FIELDS, "unit") for part in ("", "_by", "_as")}
    unit, multiplier = meaning(""), None
    for name, text in texts.items():
        said, purpose = meaning(text), cells.roles[name]
        if not text or (own and _subject(name) not in ("", SIZE, BIOMASS, own)):
            continue
        values = {field: getattr(said, field) for field in _FIELDS}
        is_clear = not said.unknown or said.kind or said.bound or said.era or said.purpose
        if purpose == "kind" and not (is_clear or said.scale or len(said.run) > 3):
            values["kind"] = UNKNOWN + text.casefold()
        elif purpose == "series" and words(text) in SUMMARIES:
            values["kind"] = OTHER
        elif purpose == "purpose" and not is_clear:
            values["purpose"] = UNKNOWN
        # Of two that are equally firm the last wins, unless the first rules the cell out.
        if _FIRMNESS[values["kind"]] < _FIRMNESS[found["kind"]] + (found["kind"] in _NO_BIOMASS):
            del values["kind"]
        if name in settled:
            values = {}
        if said.scale or (purpose == "unit" and not said.kind):
            if said.tonnes or said.count or name == HEADING:
                unit = said
            else:
                multiplier = 1.0 if text == "1" else said.multiple
            odd = purpose == "unit" and said.unknown and not said.kind
            values["unit"] = UNKNOWN + text.casefold() if odd else "known"
        for field, value in values.items():
            if value:
                found |= {field: value, f"{field}_by": name, f"{field}_as": text}
    if unit.tonnes:
        found["kind"] = {OUTPUT: SPAWNING, SIZE: BIOMASS}.get(found["kind"], found["kind"])
    elif unit.count and found["kind"] not in (*_NO_BIOMASS, OUTPUT):
        kind = OUTPUT if found["kind"] == SPAWNING else SIZE
        found |= {"kind": kind, "kind_by": found["unit_by"], "kind_as": found["unit_as"]}
    found["measure"] = "weight" if unit.tonnes else "count" if unit.count else ""
    return {**found, "scale": replace(unit, multiple=multiplier or unit.multiple).scale or np.nan}


def check_series(cells: Cells) -> None:
    """Refuse a wide table's column that would pass for an assessment on no more than a guess."""
    _refuse_lost_years(cells)
    series = cells.frame.drop_duplicates(["stock", "column"])
    series = series[~series["column"].isin(cells.table.said)]
    if cells.frame["assessment"].nunique() == 1 and len(series):
        name = series["assessment"].iloc[0]
        if meaning(name).kind and not is_dated(name):
            raise cells.table.lacks("assessment")
    for _, columns in series.groupby("stock", sort=False):
        names = pd.Series(columns["assessment"].to_numpy(), columns["column"])
        dated, years = names.map(is_dated), names.str.findall(YEAR_IN_LABEL).str.join(" ")
        unknown = names.map(lambda name: "" if whole_in(name) else meaning(name).unknown)
        runs = names.map(lambda name: meaning(name).run)
        shared, is_odd = years.duplicated(keep=False) & dated, unknown != ""
        lettered = shared & runs.str.fullmatch(r"(.* )?[a-d1-4]") & ~names.str.contains(_NUMBERED)
        stems = tuple(words(name) + " " for name in names)
        is_left = names.index < cells.year
        doubtful = (
            (names == "")
            | (dated.any() & ~dated)
            | names.str.extract(r"(.+?)\.+\d$")[0].isin(names)  # as R renames a repeated heading
            | (shared & is_odd & (unknown.groupby(years).transform("nunique") > 1))
            | (shared & (years + runs + unknown).duplicated() & ~names.duplicated())
            | (dated & is_odd & ((unknown[dated & is_odd].value_counts() > 1).sum() > 1))
            | (lettered & (years[lettered].nunique() > 1))  # areas or bounds, as likely as runs
            | (is_odd & names.map(words).str.startswith(stems))
            | (is_odd & ~dated & is_left & ~is_left.all())  # where row numbers stand
        )
        for column in names.index[doubtful][:1]:
            name = cells.table.name(column)
            raise cells.table.error(
                f"column {name!r} may not be one assessment's biomass, as every column of a wide "
                f"table must be (in doubt: {quoted(names[doubtful])}). Give {setting(name)}, or "
                '"biomass" if it is, or "assessment" if it names them. A * in a heading stands '
                "for any text. Several stocks need a row of their names above the headings."
            )
        if lettered.any():
            cells.doubt(
                f"Taken as rival assessments of one year: {quoted(names[shared])}. If one is a "
                f"bound or an area, give {setting(cells.table.name(names.index[lettered][-1]))}."
            )
        if unknown.nunique() > 1:
            cells.doubt(
                f"Taken as assessments of one stock: {quoted(names)}. Check that no unit or kind "
                f"hides in the words that are not understood: {quoted(unknown[is_odd])}."
            )


def _refuse_lost_years(cells: Cells) -> None:
    """Beside "2015" and "2018", a lone "2021 revised catch" or "2021 low M" may name a run."""
    headings = cells.labels[HEADING]
    if cells.roles[HEADING] != "series" or (cells.frame["kind"] != "").any():
        return
    kept = set(YEAR_IN_LABEL.findall(" ".join(headings[cells.frame.index].unique())))
    for name in headings.unique():
        said, years = meaning(name), set(YEAR_IN_LABEL.findall(name))
        if years and not years & kept and (said.run or said.unknown):
            raise cells.table.error(
                f"column {name!r} may be that year's assessment, or something else. Give "
                f'{setting(name, "biomass")} if it is one, or "ignore".'
            )
