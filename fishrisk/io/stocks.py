"""A stock from whichever file the user has: Stock Synthesis, BAM or an at-age table."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats
from fishrisk.errors import InputError, recorded_warnings
from fishrisk.io.at_age import ASSUMED, read_at_age
from fishrisk.io.bam import read_bam_run
from fishrisk.io.rbinary import is_r_binary
from fishrisk.io.ss3.forecast_file import NAMES
from fishrisk.io.ss3.sections import files_in
from fishrisk.io.ss3.stock import stock_and_results
from fishrisk.io.text import PathLike, as_path, read_bytes
from fishrisk.population.stock import Stock

SS3, BAM, TABLE = "Stock Synthesis report", "BAM output", "at-age table"
_SUFFIXES = dict(sso=SS3, rdat=BAM, rdata=BAM, rda=BAM, rds=BAM, csv=TABLE, xlsx=TABLE)


@dataclass(frozen=True, eq=False)
class StockFile:
    """A stock, and what its file says beside it.

    `ofl_cv` is the CV of the first forecast year's OFL: NaN if unknown, never zero. `forecast` is
    the file's own, by year: `catch`, `ssb` and, from Stock Synthesis, `ofl`. It may be empty.
    `doubts` are the reader's warnings and assumed units, taken out of the stock's `notes`.
    `recruit_deviations` are Stock Synthesis's main ones, oldest first.
    """

    stock: Stock
    kind: str
    ofl_cv: float = np.nan
    forecast: pd.DataFrame = field(default_factory=pd.DataFrame)
    doubts: tuple[str, ...] = ()
    recruit_deviations: Floats = field(default_factory=lambda: np.empty(0))


def read_stock_file(
    path: PathLike, *, relative_f_years: tuple[int, int] | None = None, **reading: Any
) -> StockFile:
    """Read any of the three kinds. `reading` is for a table, as in `read_at_age`."""
    kind = file_kind(path)
    if relative_f_years and kind != SS3:
        raise InputError(f"{path}: relative_f_years is for a {SS3}, and this is read as {kind}")
    if kind == SS3:
        stock, results, warned = stock_and_results(path, relative_f_years)
        assert stock.forecast is not None
        main = results.parameters["value"].filter(like="main_recrdev").to_numpy()
        return StockFile(stock, SS3, results.ofl_cv, stock.forecast.table, tuple(warned), main)
    with recorded_warnings() as said:
        if kind == BAM:
            run = read_bam_run(path)
            forecast = run.projection.astype({"year": int}).set_index("year")[["catch", "ssb"]]
            found = StockFile(run.stock, BAM, forecast=forecast)
        else:
            found = StockFile(read_at_age(path, **reading), TABLE)
    notes = found.stock.notes
    # A warning repeats its note after the file's name.
    doubts = tuple(next(filter(words.endswith, notes), words) for words in said)
    doubts += tuple(note for note in notes if note.startswith(ASSUMED))  # it scales every catch
    notes = tuple(note for note in notes if note not in doubts)
    return replace(found, stock=replace(found.stock, notes=notes), doubts=doubts)


def settings_beside(path: Path, kind: str) -> list[Path]:
    """The forecast.ss that is read with a report, if `path` is a file."""
    return files_in(path.parent, *NAMES) if kind == SS3 and path.is_file() else []


def file_kind(path: PathLike) -> str:
    """By the name's ending, or else by how the content begins. A folder is Stock Synthesis's."""
    file = as_path(path)
    suffix = "sso" if file.is_dir() else file.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in _SUFFIXES:
        return _SUFFIXES[suffix]
    raw = read_bytes(file)
    head = raw[:20_000].replace(b"\0", b"")  # UTF-16 and UTF-32 pad these words with zeros
    if is_r_binary(raw) or re.search(rb"structure\s*\(\s*list", head):
        return BAM
    return SS3 if re.search(rb"V3\.\d\d|Data_File|LIKELIHOOD|DERIVED_QUANT", head) else TABLE
