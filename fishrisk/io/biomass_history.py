"""Biomass series from repeated assessments: blocks, a long table or a wide one."""

import numpy as np
import pandas as pd

from fishrisk.io import biomass_series as series
from fishrisk.io.biomass_blocks import has_blocks, unpack_blocks
from fishrisk.io.biomass_labels import check_series, describe
from fishrisk.io.biomass_layouts import Cells, header_score, list_cells
from fishrisk.io.numerals import whole_in
from fishrisk.io.table_choices import Columns, Keep, kept, with_columns
from fishrisk.io.tables import quoted, read_rows, with_header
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
    table = read_rows(path, header_score, sheet, decimal, encoding, prefer=has_blocks)
    is_blocks = has_blocks(table.rows)
    table = unpack_blocks(table) if is_blocks else with_header(table, header_score)
    cells = list_cells(with_columns(table, columns), stock)
    cells.labels, settled = kept(table, cells.labels, keep)
    cells.frame = cells.frame.loc[cells.labels.index]
    cells.frame["stock"] = _one_spelling(cells.frame["stock"])
    order = {name: i for i, name in enumerate(cells.frame["stock"].unique())}

    unused = describe(cells, settled)
    series.drop_other_things(cells)
    series.choose_kind(cells)
    if cells.layout == "wide":
        check_series(cells)
    _read_numbers(cells, has_gaps=is_blocks or cells.layout != "long")
    cells.frame["assessment"] = _as_years(_one_spelling(cells.frame["assessment"]))
    series.choose_runs(cells)
    series.convert_units(cells)
    if cells.layout == "wide":
        series.check_sizes(cells)

    frame = cells.frame.assign(order=cells.frame["stock"].map(order))
    if lost := sorted({*order} - {*frame["stock"].unique()}):
        cells.doubt(f"Left out, having no biomass: {quoted(lost)}.")
    table.warn(*cells.doubts)
    notes = [f"Columns of biomass: {quoted(map(table.name, frame['column'].unique()))}."]
    notes += [f"Columns not used: {quoted(unused)}."] if unused else []
    history = frame.sort_values(["order", "assessment", "year"], ignore_index=True)[COLUMNS]
    history.attrs["notes"] = () if is_blocks else tuple(notes)
    return history.infer_objects()


def _read_numbers(cells: Cells, has_gaps: bool) -> None:
    """Add year and biomass, and drop the cells that have no estimate."""
    table, frame = cells.table, cells.frame.assign(biomass=np.nan)
    if cells.year is not None:
        frame["year"] = table.whole(cells.year, 1000, 9999, frame["row"].unique())[frame["row"]]
    for column, rows in frame.groupby("column")["row"]:
        values = table.numbers(column, blanks=True, rows=rows.to_numpy())
        if has_gaps:
            values[values == _NO_ESTIMATE] = np.nan
        for row in np.flatnonzero(values <= 0)[:1]:
            problem = f"expected a biomass above zero, found {values[row]:g}"
            advice = "write -1" if has_gaps else "leave the row out"
            raise table.error(f"{problem}. Where there is no estimate, {advice}.", row, column)
        frame.loc[rows.index, "biomass"] = values[rows]
    blank = frame[frame["biomass"].isna()]
    cells.frame = frame.drop(blank.index)
    if empty := set(blank["stock"].unique()) - set(cells.frame["stock"].unique()):
        problem = f"expected biomass for {min(empty)!r}, found none"
        raise table.error(f"{problem}. Name the other stocks in keep.")
    if len(blank) and not has_gaps:
        place = table.where(*blank.iloc[0][["row", "column"]]).removeprefix(f"{table.source}, ")
        cells.doubt(f"{place}: no biomass; {len(blank)} such rows are left out.")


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
