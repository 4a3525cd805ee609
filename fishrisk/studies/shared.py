"""What several studies do alike: stacking tables, resampling replicates, and checking a paper."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats, Ints
from fishrisk.runs.checks import RECOMPUTED
from fishrisk.runs.report import Report
from fishrisk.streams import stream


def stacked(tables: Mapping[Any, pd.DataFrame], *names: str) -> pd.DataFrame:
    """Tables one below another, with their keys in first columns of these `names`."""
    return pd.concat(tables, names=[*names, None]).droplevel(-1).reset_index()


def bootstrap(statistic: Callable[[Ints], Any], replicates: int, times: int, seed: int) -> Floats:
    """The `statistic` of each of `times` draws of row numbers, with replacement."""
    picks = stream(seed, "resampled replicates").integers(replicates, size=(times, replicates))
    return np.array([statistic(rows) for rows in picks])


def checker(report: Report, basis: str) -> Callable[..., None]:
    """`report.check` for rows of one `basis`. Only a row with a known `cause` may differ."""

    def check(
        item: str, published: float, ours: Any, tolerance: float, note: str = "", *, cause: str = ""
    ) -> None:
        how: dict[str, Any] = {"required": not cause, "needs_inputs": basis == RECOMPUTED}
        report.check(item, published, ours, tolerance, cause or note, basis=basis, **how)

    return check
