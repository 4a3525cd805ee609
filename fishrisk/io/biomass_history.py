"""Biomass series from repeated assessments: blocks, a long table or a wide one."""

import re
import warnings

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.biomass_blocks import read_blocks, whole_in
from fishrisk.io.numerals import MISSING, parse_number
from fishrisk.io.tables import Table, key, read_table
from fishrisk.io.text import PathLike
from fishrisk.limits import shown
from fishrisk.sigma.history import COLUMNS, YEAR_IN_LABEL

STOCK = (
    *("stock", "stock_name", "stockname", "fishstock", "stock_id", "stockid"),
    *("stock_key_label", "stockkeylabel", "species"),
)
ASSESSMENT = (
    "assessment",
    "assessment_year",
    "assessmentyear",
    "assess_year",
    "assessed",
    "run",
    "model",
)
YEAR = ("year", "yr", "years")
BIOMASS = ("biomass", "ssb", "spawning_biomass", "spawning_output", "spawnbio", "sb", "value")
_SUMMARIES = {"total", "sum", "mean", "average", "median"}
_OTHER_QUANTITIES = _SUMMARIES | {
    *("low", "lower", "high", "upper", "sd", "se", "cv", "stddev"),
    *("catch", "landings", "recruits", "recruitment"),
}
_NO_ESTIMATE = -1


def read_biomass_history(
    path: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    stock: str = "stock",
) -> pd.DataFrame:
    """A frame with the columns stock, assessment, year and biomass, in the file's own units.

    Reads the block format of Ralston et al. (2011), a long table, or a wide table with a column
    per assessment or per year, as text or .xlsx. `assessment` is a year where the labels allow,
    otherwise text. `stock` names the stock if the file has no such column. `sheet`, `decimal`
    ("." or ",") and `encoding` are needed only where the file leaves them in doubt.
    """
    limits.choice("decimal", decimal, (None, ".", ","))
    table = read_blocks(path, sheet, decimal, encoding)
    if table is not None:
        return _finished(_long(table, stock, blocks=True), table)
    names = STOCK + ASSESSMENT + YEAR + BIOMASS
    table = read_table(path, names, sheet=sheet, decimal=decimal, encoding=encoding)
    has_year, has_assessment = (table.find(*kind) is not None for kind in (YEAR, ASSESSMENT))
    if has_year and (has_assessment or _biomass_column(table) is not None):
        frame = _long(table, stock)
    elif has_year or has_assessment:
        frame = _wide(table, stock, years_across=has_assessment)
    else:
        raise InputError(
            f"{table.source}: expected the columns stock, assessment, year and biomass; or a "
            "column 'year' and one per assessment; or a column 'assessment' and one per year; or "
            f"blocks. Found {', '.join(map(shown, table.columns[:20]))}"
        )
    return _finished(frame, table)


def _long(table: Table, stock: str, blocks: bool = False) -> pd.DataFrame:
    assessment = table.require(*ASSESSMENT)
    column = _biomass_column(table)
    if column is None:
        column = table.require(*BIOMASS)
    biomass = _estimates(table, column, filler=blocks)
    if not blocks and (blank := np.flatnonzero(np.isnan(biomass))).size:
        warnings.warn(
            f"{table.where(blank[0], column)}: no biomass; {blank.size} such rows are left out",
            stacklevel=3,
        )
    return pd.DataFrame(
        {
            "stock": _stocks(table, stock),
            "assessment": _labels(table, assessment),
            "year": table.whole(table.require(*YEAR), 1000, 9999),
            "biomass": biomass,
            "row": range(len(table)),
            "column": column,
        }
    )


def _wide(table: Table, stock: str, years_across: bool) -> pd.DataFrame:
    down = table.require(*(ASSESSMENT if years_across else YEAR))
    columns = _series_columns(table, {down, table.find(*STOCK)}, years_across)
    rows = len(table)
    values = np.concatenate([_estimates(table, column, filler=True) for column in columns])
    headings = np.repeat([table.columns[column] for column in columns], rows)
    if years_across:
        assessments = np.tile(_labels(table, down), len(columns))
        years = np.repeat([_year_heading(table.columns[column]) for column in columns], rows)
    else:
        assessments, years = headings, np.tile(table.whole(down, 1000, 9999), len(columns))
    return pd.DataFrame(
        {
            "stock": _stocks(table, stock) * len(columns),
            "assessment": assessments,
            "year": years,
            "biomass": values,
            "row": np.tile(np.arange(rows), len(columns)),
            "column": np.repeat(columns, rows),
        }
    )


def _series_columns(table: Table, taken: set[int | None], years_across: bool) -> list[int]:
    """The columns of biomass in a wide table. A column of something else must not pass for one."""
    others = [i for i in range(len(table.columns)) if i not in taken]
    dated = {i for i in others if _year_heading(table.columns[i])}
    if not years_across:
        dated |= {i for i in others if YEAR_IN_LABEL.search(table.columns[i])}
    columns = [i for i in others if i in dated or (not years_across and _has_numbers(table, i))]
    # R and pandas write row numbers in a first column that has no heading.
    if columns[:1] == [0] and not table.columns[0] and _counts_rows(table):
        columns.pop(0)
    for i in columns:
        heading = table.columns[i]
        words = set(re.split(r"[_\d]+", key(heading)))
        if not heading or words & _OTHER_QUANTITIES or (dated and i not in dated):
            raise InputError(
                f"{table.source}, column {shown(heading or i + 1)}: in a wide table every column "
                "of numbers is one assessment's biomass. Remove this one, or head it with the "
                "assessment's year."
            )
    if years_across and dated:
        for i in range(min(dated), max(dated)):
            if i not in dated and i not in taken:
                raise InputError(
                    f"{table.source}, column {i + 1}: expected a year as its heading, "
                    f"found {shown(table.columns[i])}"
                )
    if not columns:
        wanted = "a column 'year', or one per year" if years_across else "a column per assessment"
        found = ", ".join(map(shown, table.columns[:20]))
        raise InputError(f"{table.source}: expected {wanted}; found {found}")
    return columns


def _finished(frame: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Sorted by stock (in the file's order), assessment and year, with repeats refused."""
    frame["stock"] = _one_spelling(frame["stock"])
    order = {stock: i for i, stock in enumerate(frame["stock"].unique())}
    empty = set(order) - set(frame["stock"][frame["biomass"].notna()].unique())
    if empty:
        raise InputError(f"{table.source}: expected biomass for {shown(min(empty))}, found none")
    frame = frame.dropna(subset="biomass")
    _warn_of_merged_stocks(frame, table)
    frame["assessment"] = _as_years(_one_spelling(frame["assessment"]))
    repeated = frame[frame.duplicated(["stock", "assessment", "year"])]
    if len(repeated):
        row = repeated.iloc[0]
        raise InputError(
            f"{table.where(row['row'], row['column'])}: a second value for {shown(row['stock'])}, "
            f"assessment {shown(row['assessment'])}, year {row['year']}. Expected one; give rival "
            "models of the same year different labels, and each stock its name."
        )
    frame["order"] = frame["stock"].map(order)
    return frame.sort_values(["order", "assessment", "year"], ignore_index=True)[COLUMNS]


def _warn_of_merged_stocks(frame: pd.DataFrame, table: Table) -> None:
    """Two areas of one species, assessed in different years, would pass for one stock."""
    for column, heading in enumerate(table.columns):
        if re.fullmatch(r"(area|region|species|stock)_?(code|name|key|id)?", key(heading)):
            labels = pd.Series(table.text(column)).str.casefold()
            counts = frame["row"].map(labels).groupby(frame["stock"]).nunique()
            if counts.max() > 1:
                warnings.warn(
                    f"{table.source}: rows that differ in {shown(heading)} are taken as one stock, "
                    f"{shown(counts.idxmax())}. If they are not, name each in a column 'stock'.",
                    stacklevel=4,
                )


def _biomass_column(table: Table) -> int | None:
    """By its name, or by its name and a unit, as in "SSB (t)"."""
    if (exact := table.find(*BIOMASS)) is not None:
        return exact
    units = r"(?:_(?:in|thousands?|millions?|billions?|1?000s?|[km]?t|kg|ton(?:ne)?s|eggs))+"
    pattern = re.compile(rf"(?:{'|'.join(BIOMASS)}){units}")
    found = [i for i, name in enumerate(table.columns) if pattern.fullmatch(key(name))]
    return found[0] if len(found) == 1 else None


def _estimates(table: Table, column: int, filler: bool) -> Floats:
    values = table.numbers(column, blanks=True)
    if filler:
        values[values == _NO_ESTIMATE] = np.nan
    for row in np.flatnonzero(values <= 0)[:1]:
        raise InputError(
            f"{table.where(row, column)}: expected a biomass above zero, found {values[row]:g}. "
            f"Where there is no estimate, {'write -1' if filler else 'leave the row out'}."
        )
    return values


def _stocks(table: Table, default: str) -> list[str]:
    column = table.find(*STOCK)
    return [str(default)] * len(table) if column is None else _labels(table, column)


def _labels(table: Table, column: int) -> list[str]:
    labels = table.text(column)
    if "" in labels:
        place = table.where(labels.index(""), column)
        raise InputError(f"{place}: expected a name on every row, found an empty cell")
    if key(labels[-1]) in _SUMMARIES and labels.count(labels[-1]) == 1:
        place = table.where(len(labels) - 1, column)
        raise InputError(f"{place}: {shown(labels[-1])} looks like a summary row; remove it")
    return labels


def _one_spelling(labels: pd.Series) -> pd.Series:
    """Labels that differ only in letter case are one, spelt as it first appears."""
    first: dict[str, str] = {}
    return labels.map({text: first.setdefault(text.casefold(), text) for text in labels.unique()})


def _as_years(labels: pd.Series) -> pd.Series:
    """Years, if the labels are years amid the same words ("SSB 2015", "SSB 2019")."""
    labels = labels.map({text: str(whole_in(text) or text) for text in labels.unique()})
    found = {text: YEAR_IN_LABEL.search(text) for text in labels.unique()}
    years = {text: int(match[0]) for text, match in found.items() if match}
    forms = {YEAR_IN_LABEL.sub("#", text.casefold(), count=1) for text in found}
    return labels.map(years) if len(years) == len(found) and len(forms) == 1 else labels


def _year_heading(heading: str) -> int:
    """The year in a heading such as 1995 or X1995, or else 0."""
    return whole_in(re.sub(r"^[^\W\d]+[ .]?", "", heading)) or 0


def _has_numbers(table: Table, column: int) -> bool:
    texts = (text for text in table.text(column) if text.casefold() not in MISSING)
    return any(parse_number(text, mark) is not None for text in texts for mark in ".,")


def _counts_rows(table: Table) -> bool:
    counts = [str(i) for i in range(len(table) + 1)]
    return table.text(0) in (counts[1:], counts[:-1])
