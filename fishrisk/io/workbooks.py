"""The cells of an Excel workbook."""

import io
import warnings
import zipfile
from typing import Any

from fishrisk.errors import InputError
from fishrisk.limits import MAX_CELLS, MAX_TABLE_BYTES

Cell = str | float
Row = tuple[int, list[Cell]]  # the line or row number as an editor shows it, and the cells

_NOT_CALCULATED = "="


def read_sheets(raw: bytes, source: str) -> dict[str, list[Row]]:
    """The rows of each visible sheet. A formula gives its saved value, or else its own text."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MAX_TABLE_BYTES:
            raise InputError(
                f"{source}: once unzipped, the workbook is larger than the limit of "
                f"{MAX_TABLE_BYTES / 1e6:g} MB"
            )
        sheets = _load(raw, source, saved_values=False)
        formulas = [
            (name, i, j)
            for name, rows in sheets.items()
            for i, (_, cells) in enumerate(rows)
            for j, cell in enumerate(cells)
            if isinstance(cell, str) and cell.startswith("=")
        ]
        saved = _load(raw, source, saved_values=True) if formulas else {}
        for name, i, j in formulas:
            if (value := saved[name][i][1][j]) != _NOT_CALCULATED:
                sheets[name][i][1][j] = value
        return sheets
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for damaged files
        raise InputError(
            f"{source}: expected an .xlsx workbook, found a damaged or other zip file "
            f"({type(error).__name__})"
        ) from None


def _load(raw: bytes, source: str, saved_values: bool) -> dict[str, list[Row]]:
    import openpyxl

    sheets: dict[str, list[Row]] = {}
    count = 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and other unread features
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=saved_values)
        for sheet in book.worksheets:
            if sheet.sheet_state != "visible":
                continue
            sheet.reset_dimensions()  # some programs record the wrong size
            rows = sheets[sheet.title] = []
            for number, cells in enumerate(sheet.iter_rows(), start=1):
                count += len(cells) + 1
                if count > MAX_CELLS:
                    raise InputError(f"{source}: more than the limit of {MAX_CELLS:,} cells")
                if cells:
                    rows.append((number, [_cell(cell, saved_values) for cell in cells]))
    return sheets


def _cell(cell: Any, saved_values: bool) -> Cell:
    value = cell.value
    if value is None:
        # A formula that was never calculated must not pass for an empty cell.
        return _NOT_CALCULATED if saved_values and cell.data_type == "n" else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(getattr(value, "text", value)).strip()
