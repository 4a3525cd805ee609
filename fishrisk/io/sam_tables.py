"""Tables of what SAM leaves to a script: observation weights, and parameters' values."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fishrisk.assessment.config import Cell, Config
from fishrisk.io.tables import Table, key, quoted, read_table
from fishrisk.io.text import PathLike

_REMARKS = ("note", "remark", "comment", "source")
TABLES = ("weights", "fixed", "initial")


def find_tables(folder: Path) -> dict[str, Path]:
    """A folder's weights.csv, fixed.csv and initial.csv, in any case, by their stems."""
    names = [f"{kind}.csv" for kind in TABLES]
    present = sorted(path for path in folder.glob("*") if path.name.lower() in names)
    return {path.stem.lower(): path for path in present}


def with_tables(config: Config, paths: Mapping[str, PathLike]) -> Config:
    """`config` with the tables at `paths`, which are named as by `find_tables`."""
    tables: dict[str, Any] = {
        kind: read_weights(path) if kind == "weights" else read_values(path)
        for kind, path in paths.items()
    }
    return replace(config, **tables)


def read_weights(path: PathLike) -> dict[Cell, float]:
    """Columns fleet (from 1), year, age (-1 for a biomass index) and weight, blank for none."""
    table = _read(path, "fleet", "year", "age", "weight")
    cell = table.whole("fleet", 1, 9999), table.whole("year", 0, 9999), table.whole("age", -1, 999)
    weights = _by_key(table, cell, table.numbers("weight", 0, blanks=True))
    if not (given := {cell: weight for cell, weight in weights.items() if weight >= 0}):
        raise table.error("every weight is blank")
    return given


def read_values(path: PathLike) -> dict[tuple[str, int], float]:
    """Columns name, index (from 0) and value, all as in SAM."""
    table = _read(path, "name", "index", "value")
    labels = np.array(table.text("name")), table.whole("index", 0, 9999)
    return _by_key(table, labels, table.numbers("value"))


def _read(path: PathLike, *names: str) -> Table:
    table = read_table(path, names)
    found = [key(name) for name in table.columns if key(name).rstrip("s") not in _REMARKS]
    if sorted(found) != sorted(names):
        raise table.error(f"expected the columns {', '.join(names)}; found {quoted(table.columns)}")
    return table


def _by_key(table: Table, keys: tuple[np.ndarray, ...], values: np.ndarray) -> dict[Any, float]:
    result = {}
    for row, name in enumerate(zip(*(column.tolist() for column in keys), strict=True)):
        if name in result:
            raise table.error(f"{name} is given twice", row, 0)
        result[name] = float(values[row])
    return result
