"""Biomass series from repeated assessments: blocks, a long table or a wide one."""

import warnings

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.io import biomass_series as series
from fishrisk.io.biomass_blocks import read_blocks, whole_in
from fishrisk.io.biomass_labels import check_series, describe
from fishrisk.io.biomass_layouts import Cells, header_score, list_cells, year_heading
from fishrisk.io.numerals import MISSING
from fishrisk.io.table_choices import Columns, Keep, kept, quoted, with_columns
from fishrisk.io.tables import read_table
from fishrisk.io.text import PathLike
from fishrisk.sigma.history import COLUMNS, YEAR_IN_LABEL

_NO_ESTIMATE = -1


def read_biomass_history(
    path: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    stock: str = "stock",
    columns: Columns = None,
    keep: Keep = None,
) -> pd.DataFrame:
    """A frame of stock, assessment, year and biomass, with one kind and unit for each stock.

    Reads the block format of Ralston et al. (2011), a long table, or a wide table with a column
    per assessment or per year, as text or .xlsx. `assessment` is a year where the labels allow,
    otherwise text. A warning names whatever is left out or converted, and `attrs["notes"]` the
    columns that were used. `stock` names the stock if the file does not.

    The rest are needed only where the file leaves a doubt: `sheet`; `decimal` ("." or ",");
    `encoding`; `columns`, which says what a column holds, as in {"B": "SSB (kt)", "F": "ignore"};
    and `keep`, which picks rows or series by a label, as in {"Purpose": "Advice"}.
    """
    limits.choice("decimal", decimal, (None, ".", ","))
    blocks = read_blocks(path, sheet, decimal, encoding)
    table = blocks or read_table(
        path, header_score, sheet=sheet, decimal=decimal, encoding=encoding
    )
    cells = list_cells(with_columns(table, columns), stock)
    if blocks:
        cells.layout = "blocks"
    chosen, settled = kept(cells.labels, keep, table.source)
    cells.frame, cells.labels = cells.frame[chosen].copy(), cells.labels[chosen]
    cells.frame["stock"] = _one_spelling(cells.frame["stock"])
    stocks = list(cells.frame["stock"].unique())

    describe(cells, settled)
    _locate(cells)
    series.drop_other_things(cells)
    series.choose_kind(cells)
    if cells.layout == "wide":
        check_series(cells)
    _read_numbers(cells)
    cells.frame["assessment"] = _as_years(_one_spelling(cells.frame["assessment"]))
    series.choose_runs(cells)
    series.convert_units(cells)
    if cells.layout == "wide":
        series.check_sizes(cells)

    frame = cells.frame
    if lost := sorted({*stocks} - {*frame["stock"].unique()}):
        cells.doubts.append(f"Left out, having no biomass: {quoted(lost)}.")
    for doubt in dict.fromkeys(cells.doubts):
        warnings.warn(f"{table.source}: {doubt}", stacklevel=2)
    used = f"Columns of biomass: {quoted(table.name(i) for i in frame['column'].unique())}."
    frame["order"] = frame["stock"].map({name: i for i, name in enumerate(stocks)})
    history = frame.sort_values(["order", "assessment", "year"], ignore_index=True)[COLUMNS]
    history = history.infer_objects()
    history.attrs["notes"] = () if blocks else (used, *cells.notes)
    return history


def _locate(cells: Cells) -> None:
    """Add each cell's year as written (`when`), and whether it is `filled`."""
    table, frame = cells.table, cells.frame
    filled = np.zeros((len(table), len(table.columns)), bool)
    for column in frame["column"].unique():
        filled[:, column] = [text.casefold() not in MISSING for text in table.text(column)]
    frame["filled"] = filled[frame["row"], frame["column"]]
    if cells.year is None:
        frame["when"] = np.array([year_heading(name) for name in table.headings])[frame["column"]]
    else:
        frame["when"] = np.array(table.text(cells.year), object)[frame["row"]]


def _read_numbers(cells: Cells) -> None:
    """Add year and biomass, and drop the cells that have no estimate."""
    table, frame, is_long = cells.table, cells.frame.copy(), cells.layout == "long"
    frame["year"] = frame["when"]
    if cells.year is not None:
        frame["year"] = table.whole(cells.year, 1000, 9999, frame["row"].unique())[frame["row"]]
    frame["biomass"] = np.nan
    for column, rows in frame.groupby("column")["row"]:
        values = table.numbers(column, blanks=True, rows=rows.to_numpy())
        if not is_long:
            values[values == _NO_ESTIMATE] = np.nan
        for row in np.flatnonzero(values <= 0)[:1]:
            raise InputError(
                f"{table.where(row, column)}: expected a biomass above zero, found {values[row]:g}"
                f". Where there is no estimate, {'leave the row out' if is_long else 'write -1'}."
            )
        frame.loc[rows.index, "biomass"] = values[rows]
    blank = frame[frame["biomass"].isna()]
    cells.frame = frame.drop(blank.index)
    if empty := set(blank["stock"].unique()) - set(cells.frame["stock"].unique()):
        raise cells.refuse(
            f"expected biomass for {min(empty)!r}, found none. Name the other stocks in keep."
        )
    if is_long and len(blank):
        place = table.where(*blank.iloc[0][["row", "column"]]).removeprefix(f"{table.source}, ")
        cells.doubts.append(f"{place}: no biomass; {len(blank)} such rows are left out.")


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
