"""What we compute, beside what the stock's own file states."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

TOLERANCE = 0.01
_TRACE = 1e-6  # a catch or F below this is none
Row = tuple[str, int | None, float, float, bool]  # quantity, year, file, computed, used_to_infer


class Disagreement(UserWarning):
    """Our results differ from those in the stock's own file."""


def compared(rows: Iterable[Row] = ()) -> pd.DataFrame:
    """The rows that the file has a value for, with `difference` as a fraction of that value.

    A closure is printed as a tiny catch, so a catch or OFL below 1% of the largest of them is
    measured against that 1%. A value that could not be computed differs infinitely.
    """
    names = ["quantity", "year", "file", "computed", "used_to_infer"]
    types = {"year": "Int64", "file": float, "computed": float, "used_to_infer": bool}
    table = pd.DataFrame([row for row in rows if np.isfinite(row[2])], columns=names).astype(types)
    stated, kind = table["file"].to_numpy(), table["quantity"].to_numpy()
    scale = np.abs(stated)
    for family in (["catch", "ofl"], ["f"]):
        among = np.isin(kind, family)
        least = max(TOLERANCE * scale[among].max(initial=0), _TRACE)
        scale[among] = np.maximum(scale[among], least)
    difference = (table["computed"].to_numpy() - stated) / np.maximum(scale, 1e-300)
    table.insert(4, "difference", np.where(np.isnan(difference), np.inf, difference))
    return table


def worst_misses(agreement: pd.DataFrame) -> pd.DataFrame:
    """The row furthest off of each quantity that misses, in the table's order."""
    size = agreement["difference"].abs()
    missed = size[size > TOLERANCE]
    return agreement.loc[missed.groupby(agreement["quantity"], sort=False).idxmax()]
