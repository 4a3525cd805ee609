"""The buffers that follow from estimates of sigma and their intervals."""

import numpy as np
import pandas as pd

from fishrisk.advice.buffers import buffer, checked_p_star
from fishrisk.sigma.intervals import FEWEST_TO_RESAMPLE

_ROUNDING = 1e-9  # the mean of identical logs can differ from them by rounding
_LARGEST = 10  # that `buffer` takes; the interval from two assessments can reach past it
USUAL_P_STARS = (0.45, 0.4, 0.35, 0.25)


def buffer_table(pooled: pd.DataFrame, p_star: float) -> pd.DataFrame:
    """ABC / OFL at `p_star` and the usual values, for each row's `sigma`, `low` and `high`.

    A sigma of zero is unknown and gives NaN, never "no buffer". So does one above 10.
    """
    p_stars = sorted({float(checked_p_star(p_star)), *USUAL_P_STARS}, reverse=True)
    rows = [
        (method, p, row["sigma"], *(_buffer(row[name], p) for name in ("sigma", "high", "low")))
        for method, row in pooled.iterrows()
        for p in p_stars
    ]
    return pd.DataFrame(rows, columns=["method", "p_star", "sigma", "buffer", "low", "high"])


def describe(pooled: pd.DataFrame, p_star: float) -> list[str]:
    """A sentence or two for each row: its `stocks`, `sigma`, interval and buffer."""
    sentences = []
    for method, row in pooled.iterrows():
        stocks = "one stock" if row["stocks"] == 1 else f"{row['stocks']:.0f} stocks"
        basis = f"from {stocks} (95% interval {row['low']:.2f} to {row['high']:.2f})"
        fraction = _buffer(row["sigma"], p_star)
        follows = f"At P* = {p_star:g}, the ABC would be {fraction:.1%} of the OFL."
        if np.isnan(fraction):
            fault = "differ beyond belief" if row["sigma"] > _LARGEST else "do not differ"
            follows = f"The assessments {fault}, so they cannot set a buffer."
        sentences.append(f"The {method} sigma is {row['sigma']:.3f}, {basis}. {follows}")
    if (pooled["stocks"] < FEWEST_TO_RESAMPLE).any():
        sentences.append(f"With fewer than {FEWEST_TO_RESAMPLE} stocks, sigma is barely known.")
    return sentences


def _buffer(sigma: float, p_star: float) -> float:
    return float(buffer(sigma, p_star)) if _ROUNDING < sigma <= _LARGEST else np.nan
