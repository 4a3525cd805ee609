"""The cells of an Excel workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from fishrisk.errors import InputError
from fishrisk.limits import MAX_CELLS, MAX_TABLE_BYTES

Cell = str | float
Row = tuple[int, list[Cell]]  # the line or row number as an editor shows it, and the cells


def read_sheets(raw: bytes, source: str) -> dict[str, list[Row]]:
    """The rows that have something in them, of each visible sheet that has any."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_TABLE_BYTES:
                raise InputError(
                    f"{source}: once unzipped, the workbook is larger than the limit of "
                    f"{MAX_TABLE_BYTES / 1e6:g} MB"
                )
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            return _load(raw, source)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for damaged files
        raise InputError(
            f"{source}: expected an .xlsx workbook, found a damaged or other zip file "
            f"({type(error).__name__})"
        ) from None


def _load(raw: bytes, source: str) -> dict[str, list[Row]]:
    rows, count = [], 0
    for title, number, cells in _rows(raw, saved_values=False):
        if (count := count + len(cells) + 1) > MAX_CELLS:
            raise InputError(f"{source}: more than the limit of {MAX_CELLS:,} cells")
        rows.append((title, number, [_cell(cell.value) for cell in cells]))
    if any(str(cell).startswith("=") for *_, row in rows for cell in row):
        for (*_, row), (*_, saved) in zip(rows, _rows(raw, saved_values=True), strict=True):
            for i, cell in enumerate(saved):
                # A formula that was never calculated keeps its text, so as not to pass for a blank.
                if cell.value is not None or cell.data_type != "n":
                    row[i] = _cell(cell.value)
    sheets: dict[str, list[Row]] = {}
    for title, number, row in rows:
        if any(cell != "" for cell in row):
            sheets.setdefault(title, []).append((number, row))
    return sheets


def _rows(raw: bytes, saved_values: bool) -> Iterator[tuple[str, int, Any]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=saved_values)
    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            sheet.reset_dimensions()  # some programs record the wrong size
            for number, cells in enumerate(sheet.iter_rows(), start=1):
                yield sheet.title, number, cells


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(getattr(value, "text", value)).strip()
