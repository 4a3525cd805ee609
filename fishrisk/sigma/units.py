"""Steps between a stock's assessments that may be a change of unit, not of opinion."""

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.sigma.history import SERIES, checked_history, list_assessments

# A real revision changes a series' shape too, so a step that is the same every year is suspect
# even when small. Rounding in a printed table leaves about this much scatter in the log ratio.
_SAME_SHAPE = 0.01
_SMALLEST_FIXED_STEP = 1.5
_FEWEST_YEARS_FOR_SHAPE = 5


def assessment_steps(history: pd.DataFrame) -> pd.DataFrame:
    """Each assessment against the latest earlier one with which it shares years.

    Columns: stock, earlier, later, years (shared), ratio (the median of later over earlier) and
    scatter (the standard deviation of the log ratios).
    """
    history = checked_history(history)
    series = list_assessments(history)[SERIES]  # each stock's oldest first
    rows = history.merge(series.reset_index(names="later")).sort_values("later", kind="stable")
    before = rows.groupby(["stock", "year"], sort=False)[["later", "biomass"]].shift()
    rows = rows.assign(earlier=before["later"], step=np.log(rows["biomass"] / before["biomass"]))
    rows = rows[rows["earlier"] == rows.groupby("later")["earlier"].transform("max")]
    pairs = rows.groupby(["stock", "earlier", "later"], sort=False)["step"]
    steps = pairs.agg(years="size", ratio="median", scatter="std").reset_index()
    labels = {end: steps[end].astype(int).map(series["assessment"]) for end in ("earlier", "later")}
    return steps.assign(**labels, ratio=np.exp(steps["ratio"]))


def suspect_units(history: pd.DataFrame, factor: float = 3.0) -> pd.DataFrame:
    """The `assessment_steps` beyond `factor`, or of one fixed multiple, each with its `sign`.

    Numbers alone cannot tell a change of unit from a large revision, so nothing is removed.
    """
    factor = limits.number("factor", factor, 1, strict=True)
    steps = assessment_steps(history)
    size = np.maximum(steps["ratio"], 1 / steps["ratio"])
    fixed = (steps["scatter"] < _SAME_SHAPE) & (steps["years"] >= _FEWEST_YEARS_FOR_SHAPE)
    steps["sign"] = np.select(
        [size > 30, fixed & size.between(1.9, 2.3), fixed, size > factor],
        [
            "far too large for a revision: kilograms, thousands of tonnes or eggs?",
            "the same shape at about twice the scale: one sex against both, or pounds?",
            "the same shape at another scale",
            "another unit or definition, or a very large revision",
        ],
        default="",
    )
    return steps[(size > factor) | (fixed & (size > _SMALLEST_FIXED_STEP))].reset_index(drop=True)
