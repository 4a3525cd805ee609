"""Confidence intervals for a log-scale standard deviation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.streams import stream

_CELLS_AT_ONCE = 1_000_000  # draws x stocks held in memory


def chi_square_interval(sigma: float, df: float, level: float = 0.95) -> tuple[float, float]:
    """The exact interval if the deviations were independent and normal."""
    tail = _tail(level)
    _check_estimate(sigma, df)
    low, high = sigma * np.sqrt(df / special.chdtri(df, [tail, 1 - tail]))
    return float(low), float(high)


def normal_interval(sigma: float, df: float, level: float = 0.95) -> tuple[float, float]:
    """The large-sample form of `chi_square_interval`: sigma (1 +/- z / sqrt(2 df))."""
    _check_estimate(sigma, df)
    half = float(-special.ndtri(_tail(level)) / np.sqrt(2 * df))
    return sigma * max(1 - half, 0.0), sigma * (1 + half)


def resampled_totals(per_stock: ArrayLike, *, seed: int = 1, draws: int = 10_000) -> Floats:
    """Column totals [draw, column] of `per_stock` [stock, column], stocks drawn with replacement.

    Whole stocks are drawn because a stock's deviations are far from independent of each other.
    """
    draws = limits.whole("draws", draws, 100, limits.MAX_REPLICATES)
    table = np.asarray(per_stock, dtype=float)
    if table.ndim != 2 or not table.size or not np.isfinite(table).all():
        raise InputError("resampling needs a row of finite numbers for each stock")
    # Sorted, so that neither the stocks' names nor their order in a file moves the answer.
    table = table[np.lexsort(table.T)]
    stocks = len(table)
    limits.run_size(draws=draws, stocks=stocks)
    generator = stream(seed, "stocks")
    step = max(1, _CELLS_AT_ONCE // stocks)
    totals = []
    for start in range(0, draws, step):
        rows = min(step, draws - start)
        drawn = generator.integers(stocks, size=(rows, stocks))
        totals.append(_times_drawn(drawn) @ table)
    return np.concatenate(totals)


def percentile_interval(values: ArrayLike, level: float = 0.95) -> Floats:
    """The central interval [low or high, ...] of resampled `values` [draw, ...]."""
    tail = _tail(level)
    return np.quantile(np.asarray(values, dtype=float), [tail, 1 - tail], axis=0)


def resampled_interval(
    sum_squares: ArrayLike,
    df: ArrayLike,
    *,
    level: float = 0.95,
    seed: int = 1,
    draws: int = 10_000,
) -> tuple[float, float]:
    """The percentile interval of sqrt(total `sum_squares` / total `df`), both given by stock.

    One stock says nothing of the variation among stocks, and gives (nan, nan).
    """
    per_stock = np.column_stack([sum_squares, df]).astype(float)
    if (per_stock[:, 0] < 0).any() or (per_stock[:, 1] <= 0).any():
        raise InputError("each stock needs a sum of squares of zero or more and a positive df")
    totals = resampled_totals(per_stock, seed=seed, draws=draws)
    low, high = percentile_interval(np.sqrt(totals[:, 0] / totals[:, 1]), level)
    return (float(low), float(high)) if len(per_stock) > 1 else (np.nan, np.nan)


def _times_drawn(drawn: Ints) -> Floats:
    rows, stocks = drawn.shape
    cells = (drawn + stocks * np.arange(rows)[:, None]).ravel()
    return np.bincount(cells, minlength=drawn.size).reshape(rows, stocks).astype(float)


def _tail(level: float) -> float:
    return (1 - limits.number("level", level, 0, 1, strict=True)) / 2


def _check_estimate(sigma: float, df: float) -> None:
    limits.number("sigma", sigma, 0)
    limits.number("df", df, 0, strict=True)
