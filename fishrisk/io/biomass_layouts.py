"""A long or wide table of biomass as one list of cells, each with all that is said of it."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fishrisk.io.headings import KINDS, OTHER, RELATIVE, meaning, role, words
from fishrisk.io.numerals import is_missing, whole_in
from fishrisk.io.table_choices import HEADING, split_header, with_role, with_units_row
from fishrisk.io.tables import IGNORE, Table, quoted, setting
from fishrisk.sigma.history import YEAR_IN_LABEL

SUMMARIES = {"total", "sum", "mean", "average", "avg", "median"}


@dataclass(eq=False)
class Cells:
    """The cells that may hold biomass, and the sentences on how they were read.

    `frame` has row, column, stock, assessment, year (as written) and filled. `labels` has the same
    index, and the text that each other column or row of the header gives. `roles` says what each
    of those is for.
    """

    table: Table
    frame: pd.DataFrame
    labels: pd.DataFrame
    roles: dict[str, str]
    year: int | None  # the column of years; None if they are the headings
    layout: str
    doubts: list[str] = field(default_factory=list)

    def doubt(self, sentence: str) -> None:
        self.doubts.append(sentence)


def header_score(cells: list[str]) -> int:
    """How much a row looks like the header. Of several rows, the one that heads the years wins."""
    roles = {role(cell)[0] for cell in cells if not cell[:1].isdigit()}
    return 2 * ("year" in roles) + len(roles & {"stock", "species", "assessment"})


def list_cells(table: Table, stock: str) -> Cells:
    """Tell the layout from the columns that are there."""
    _refuse_tables_side_by_side(table)
    year, assessment = _column(table, "year"), _column(table, "assessment")
    if year is None and assessment is None:
        raise table.error(
            "expected the columns stock, assessment, year and biomass; or a column 'year' and one "
            "per assessment; or a column 'assessment' and one per year; or blocks. Found "
            f"{quoted(table.columns)}. Say which is which, as in {setting('its heading', 'year')}."
        )
    header: dict[str, list[str]] = {}
    if year is None:
        layout, headings, values = "years across", table.headings, _year_columns(table)
    elif assessment is not None and table.text(assessment)[-1]:
        table, headings = with_units_row(table, year)
        layout, values = "long", _value_columns(table, headings, {year, assessment})
    else:
        table, header = split_header(table, year)
        layout, headings, assessment = "wide", header.pop(HEADING), None
        values = _series_columns(table, headings, year)

    rows, columns = np.tile(np.arange(len(table)), len(values)), np.repeat(values, len(table))
    frame = pd.DataFrame({"row": rows, "column": columns})
    frame["filled"] = [not is_missing(text) for i in values for text in table.text(i)]
    if year is None:
        frame["year"] = np.repeat([_year_heading(headings[i]) for i in values], len(table))
    else:
        frame["year"] = table.text(year) * len(values)
    cells = Cells(table, frame, pd.DataFrame(index=frame.index), {}, year, layout)
    has_own_unit = all(meaning(headings[i]).tonnes for i in values)
    for i, heading in enumerate(table.headings):
        if heading != IGNORE and i not in values:
            name = table.name(i) + " column" * (table.name(i) == HEADING)
            cells.labels[name] = table.text(i) * len(values)
            cells.roles[name] = _label_role(table, i, year, assessment)
            # Biomass that has its own unit is not what 'Units' after 'Catch' speaks of.
            is_after = meaning(headings[i - 1]).kind == OTHER and not meaning(heading).kind
            if i and is_after and cells.roles[name] == "unit" and has_own_unit:
                cells.roles[name] = "other"
    for name, texts in {**header, HEADING: headings}.items():
        cells.labels[name] = np.array(texts, object)[columns]
        said = table.said_of_rows.get(name, name)
        cells.roles[name] = "other" if said == IGNORE else role(said)[0]
    if layout == "wide":
        _name_series(cells, list(header))
    else:
        frame["assessment"] = _names(cells, table.name(assessment or 0))
    _name_stocks(cells, stock)
    return cells


def _refuse_tables_side_by_side(table: Table) -> None:
    """Setting the later columns of years aside would put their series in the wrong years."""
    stems = [re.sub(r"\.+\d+$", "", heading) for heading in table.columns]  # R's Year.1
    years = [i for i, stem in enumerate(stems) if role(stem)[0] == "year" and stems.count(stem) > 1]
    if len(years) > 1 and not any(role(table.said.get(i, IGNORE))[0] for i in years):
        for row, cells in enumerate(zip(*map(table.text, years), strict=True)):
            if len({cell for cell in cells if not is_missing(cell)}) > 1:
                raise table.error(
                    f"the columns {quoted(map(table.name, years))} give different years. Put the "
                    "series beside one column of years or, if one is the year of assessment, give "
                    f"{setting(table.name(years[0]), 'assessment')}.",
                    row,
                )


def _year_heading(heading: str) -> int:
    """The year in a heading such as 1995 or X1995, or else 0."""
    return whole_in(re.sub(r"^[^\W\d]+[ .]?", "", heading)) or 0


def _column(table: Table, wanted: str) -> int | None:
    return table.pick(wanted, rivals) if (rivals := with_role(table, wanted)) else None


def _label_role(table: Table, i: int, year: int | None, assessment: int | None) -> str:
    """What a column that holds no biomass is for."""
    heading = table.headings[i]
    found, said = role(YEAR_IN_LABEL.sub("", heading))[0], meaning(heading)
    if i in (year, assessment):
        return "year" if i == year else "assessment"
    if found in ("year", "assessment", "row") and table.has_numbers(i):
        return "note"
    if said.kind == OTHER or ((said.bound or said.kind) and not found and table.has_numbers(i)):
        return "other"
    if found == "stock" and i in table.said:
        return "named stock"
    return {"row": "", "year": "", "assessment": "note"}.get(found, found)


def _value_columns(table: Table, headings: list[str], taken: set[int]) -> list[int]:
    """The columns of a long table that hold some kind of biomass: for each kind, the plainest."""
    kinds: dict[str, list[int]] = {}
    for i, heading in enumerate(headings):
        said = meaning(heading)
        is_text = not table.has_numbers(i) and not all(map(is_missing, table.text(i)))
        is_value = said.kind in KINDS or (not said.kind and (said.value or said.tonnes))
        if is_value and not (i in taken or role(heading)[0] or said.bound or said.era or is_text):
            kinds.setdefault(said.kind, []).append(i)
    if chosen := [i for found in kinds.values() for i in found if i in table.said]:
        return chosen
    if not kinds:
        raise table.lacks("biomass")
    if "" in kinds and set(kinds) - {"", RELATIVE}:
        del kinds[""]

    def extras(i: int) -> tuple[bool, ...]:
        said = meaning(headings[i])
        return bool(said.unknown), bool(said.run), bool(said.sex)

    plainest = {kind: min(map(extras, found)) for kind, found in kinds.items()}
    return sorted(i for kind, found in kinds.items() for i in found if extras(i) == plainest[kind])


def _year_columns(table: Table) -> list[int]:
    dated = [i for i, heading in enumerate(table.headings) if _year_heading(heading)]
    if not dated:
        raise table.lacks("year")
    for i in range(dated[0], dated[-1]):
        heading = table.headings[i]
        if i not in dated and heading != IGNORE and role(heading)[0] in ("", "row"):
            raise table.error(
                f"column {i + 1}: expected a year as its heading, found {table.columns[i]!r}. "
                f"Correct it, or give {setting(table.name(i))}."
            )
    return dated


def _series_columns(table: Table, headings: list[str], year: int) -> list[int]:
    """The columns of numbers in a wide table, less those that only number or name the rows."""
    found = []
    for i, heading in enumerate(headings):
        is_label = role(heading)[0] not in ("", "row", "purpose") or (
            role(YEAR_IN_LABEL.sub("", heading))[0] in ("note", "unit", "kind")
            and not table.has_numbers(i)
        )
        is_row_number = i not in table.said and _numbers_rows(table, i, i < year)
        if not (i == year or heading == IGNORE or is_label or is_row_number):
            found += [i] * (is_dated(heading) or table.has_numbers(i))
    if not found:
        raise table.lacks("assessment")
    return found


def _numbers_rows(table: Table, column: int, is_first: bool) -> bool:
    """R and pandas write row numbers, which keep their old values after a subset or a sort."""
    numbers = [whole_in(text, 0, 10**7) for text in table.text(column)]
    if None in numbers:
        return False
    heading = table.headings[column]
    if role(heading)[0] == "row" and is_first:
        return len(set(numbers)) == len(numbers)
    counts = len(numbers) > 2 and (np.diff(np.array(numbers)) == 1).all()
    return bool(counts and not is_dated(heading) and (numbers[0] in (0, 1) or role(heading)[0]))


def _name_series(cells: Cells, header: list[str]) -> None:
    """Find the row of a wide table's header that names assessments, and any that names stocks."""
    labels, roles = cells.labels, cells.roles
    rows = [name for name in [HEADING, *reversed(header)] if roles[name] in ("", "assessment")]
    dated = [n for n in rows if any(map(is_dated, labels[n].unique()))]
    worded = [n for n in rows if any(meaning(t).unknown or meaning(t).run for t in set(labels[n]))]
    chosen = [*(n for n in rows if roles[n] == "assessment"), *dated, *worded, HEADING][0]
    names = labels[chosen]
    if chosen == HEADING:  # a column that the user calls just "biomass" keeps its own name
        for i, said in cells.table.said.items():
            if meaning(said).kind and not is_dated(said):
                names = names.mask(cells.frame["column"] == i, cells.table.columns[i])
    roles[chosen] = "series"
    for name in worded:
        texts = [meaning(text) for text in labels[name].unique()]
        if name == chosen or len(texts) < 2 or any(t.kind or t.bound or t.scale for t in texts):
            continue
        if not any(text.unknown for text in texts):
            names = (names + " " + labels[name]).str.strip()
        elif "stock" not in roles.values():
            series = pd.DataFrame({"group": labels[name], "name": names}).drop_duplicates()
            these = f"names in {name} ({quoted(labels[name])})"
            if series["group"].value_counts().min() < 2 and series["name"].is_unique:
                advice = f'Give {setting(name)}, or "stock" if they are.'
                raise cells.table.error(f"the {these} may or may not be stocks. {advice}")
            roles[name] = "stock"
            cells.doubt(f"The {these} are taken to be stocks. If not, give {setting(name)}.")
    cells.frame["assessment"] = names


def _name_stocks(cells: Cells, default: str) -> None:
    """By the stock's column. Without one, each species in each area is a stock."""

    def having(*wanted: str) -> list[str]:
        return [name for each in wanted for name, found in cells.roles.items() if found == each]

    parts = having("named stock") or having("stock", "species")[:1]
    names = pd.Series(str(default), cells.frame.index, object)
    for count, part in enumerate(parts):
        names = names + ", " + _names(cells, part) if count else _names(cells, part)
    for name in having("species", "area", "stock"):
        counts = cells.labels[name].str.casefold().groupby(names.str.casefold()).nunique()
        if name in parts or counts.max() < 2:
            continue
        if having("named stock", "stock"):
            taken, otherwise = f"one stock, {counts.idxmax()!r}", setting(name, "stock")
        else:
            taken, otherwise = "different stocks", setting(name)
            names = names + ", " + _names(cells, name) if parts else _names(cells, name)
            parts.append(name)
        cells.doubt(f"Rows that differ in {name!r} are taken as {taken}. If not, give {otherwise}.")
    cells.frame["stock"] = names


def _names(cells: Cells, label: str) -> pd.Series:
    names, table = cells.labels[label], cells.table
    column = next((i for i in range(len(table.columns)) if table.name(i) == label), None)
    for row, own in cells.frame.loc[names == "", ["row", "column"]].to_numpy()[:1]:
        problem = f"expected a name on every row, found none in {label!r}"
        raise table.error(problem, row, own if column is None else column)
    last = names.iloc[-1]
    if column is not None and words(last) in SUMMARIES and table.text(column).count(last) == 1:
        raise table.error(f"{last!r} looks like a summary row; remove it", len(table) - 1, column)
    return names


def is_dated(heading: str) -> bool:
    return bool(YEAR_IN_LABEL.search(heading) or _year_heading(heading))
