"""The abundance series of NOAA's Stock SMART, as in the R package `stocksmart`."""

import contextlib
import hashlib

import numpy as np
import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io import locations
from fishrisk.io.checkpoints import Checkpoints
from fishrisk.io.rbinary import is_r_binary, read_r_frames
from fishrisk.io.tables import read_table
from fishrisk.io.text import PathLike, read_bytes

# Part of the cache's key: raise it whenever the converted table changes.
CONVERSION_VERSION = 1
_TEXT = {
    "stock_name": "stock",
    "regional_ecosystem": "region",
    "assessment_type": "type",
    "description": "description",
    "units": "units",
}
_WHOLE = {"assessment_id": "id", "assessment_year": "assessed", "year": "year"}
_BZIP2_OR_XZ = (b"BZh", b"\xfd7zXZ")
_NEEDED = [*_TEXT, *_WHOLE, "value", "metric"]


def read_stock_smart(path: PathLike) -> pd.DataFrame:
    """Abundance rows: stock, region, type, description, units, id, assessed, year and value.

    `path` is stock_assessment_data.rda, or a table with its column names. The conversion is kept
    in the user's cache under the file's checksum.
    """
    raw = read_bytes(path)
    checksum = hashlib.sha256(raw)
    checksum.update(f"stock smart {CONVERSION_VERSION}".encode())
    key, cache = checksum.hexdigest(), None
    with contextlib.suppress(InputError):  # with no folder for a cache, reading is only slower
        cache = Checkpoints(locations.cache_folder() / "stock_smart")
    arrays = cache.load(key) if cache else None
    if arrays is None:
        arrays = _converted(_read(path, raw), str(path))
        if cache:
            with contextlib.suppress(OSError):
                cache.save(key, arrays)
    text = {name: arrays[f"{name} labels"].astype(object)[arrays[name]] for name in _TEXT.values()}
    return pd.DataFrame(text | {name: arrays[name] for name in [*_WHOLE.values(), "value"]})


def _read(path: PathLike, raw: bytes) -> pd.DataFrame:
    if not (is_r_binary(raw) or raw.startswith(_BZIP2_OR_XZ)):
        table = read_table(path, _NEEDED)
        return pd.DataFrame(
            {name: table.text(name) for name in [*_TEXT, "metric"]}
            | {name: table.numbers(name, blanks=True) for name in [*_WHOLE, "value"]}
        )
    for frame in read_r_frames(path).values():
        if set(_NEEDED) <= set(frame.columns):
            return frame
    raise InputError(f"{path}: expected a data frame with the columns {', '.join(_NEEDED)}")


def _converted(frame: pd.DataFrame, source: str) -> dict[str, np.ndarray]:
    rows = frame.reset_index(drop=True)
    rows = rows[rows["metric"].astype(str).str.casefold() == "abundance"]
    if rows.empty:
        raise InputError(f"{source}: expected rows whose metric is 'Abundance'")
    arrays = {"value": pd.to_numeric(rows["value"], errors="coerce").to_numpy(float)}
    for column, name in _TEXT.items():
        codes, labels = pd.factorize(rows[column].fillna("").astype(str).str.strip())
        arrays |= {name: codes, f"{name} labels": np.array(list(labels), dtype=str)}
    for column, name in _WHOLE.items():
        values = pd.to_numeric(rows[column], errors="coerce")
        low, high = (0, 10**12) if name == "id" else (1500, 2199)
        bad = ~values.between(low, high) | (values % 1 != 0)
        if bad.any():
            raise InputError(
                f"{source}, data row {bad.idxmax() + 1}: expected {column} to be a whole number "
                f"from {low} to {high}, found {rows[column][bad].iloc[0]}"
            )
        arrays[name] = values.to_numpy(np.int64)
    return arrays
