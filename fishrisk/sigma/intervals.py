"""Confidence intervals for a log-scale standard deviation."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.streams import stream

_CELLS_AT_ONCE = 1_000_000  # draws x stocks held in memory
FEWEST_TO_RESAMPLE = 5  # with fewer, many resamples repeat one stock and have no spread
# An interval allows for this CV of stocks' true variances, and for this many more stocks like the
# worst. Both were chosen by simulation, to cover 90% where stocks are very unequal: see
# scripts/interval_coverage.py.
_AMONG_STOCKS, _UNSEEN = 1.2, 2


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


def percentile_interval(
    values: ArrayLike, level: float = 0.95, stocks: int | None = None
) -> Floats:
    """The central interval [low or high, ...] of resampled `values` [draw, ...].

    Given the number of `stocks`, it is widened to match Student's t (the expanded percentiles).
    """
    tail = _tail(level)
    if stocks is not None:
        tail = special.ndtr(np.sqrt(stocks / (stocks - 1)) * special.stdtrit(stocks - 1, tail))
    return np.quantile(np.asarray(values, dtype=float), [tail, 1 - tail], axis=0)


def resampled_interval(
    sum_squares: ArrayLike,
    df: ArrayLike,
    *,
    assessments: ArrayLike = 2,
    level: float = 0.95,
    seed: int = 1,
    draws: int = 10_000,
) -> tuple[float, float]:
    """The interval of sqrt(total `sum_squares` / total `df`); all three are by stock.

    Each limit is the wider of two. One is the studentised bootstrap of whole stocks. A few stocks
    can agree by chance, so the other is chi-square, with Satterthwaite's degrees of freedom for
    assessments that differ only in scale and stocks that differ in variance. One stock says
    nothing of the variation among stocks, and gives (nan, nan).
    """
    tail = _tail(level)
    squares, weights, counts = np.array(np.broadcast_arrays(sum_squares, df, assessments), float)
    if (squares < 0).any() or (weights <= 0).any() or (counts < 2).any():
        raise InputError(
            "each stock needs a sum of squares of zero or more, a positive df and two assessments"
        )
    terms = np.column_stack([squares, weights, squares**2, squares * weights, weights**2])
    drawn, errors = _variance_and_error(resampled_totals(terms, seed=seed, draws=draws))
    if len(terms) < 2:
        return np.nan, np.nan
    variance, error = map(float, _variance_and_error(terms.sum(axis=0)))
    shares = weights / weights.sum()
    effective = 1 / (shares**2 @ (1 / (counts - 1) + _AMONG_STOCKS**2 / 2))
    low, high = chi_square_interval(np.sqrt(variance), effective, level)
    spread = errors > 1e-6 * drawn
    if len(terms) >= FEWEST_TO_RESAMPLE and spread.any():
        drawn, errors = drawn[spread], errors[spread]
        # The low limit is found on the log scale, which keeps it above zero.
        above = np.quantile(np.log(drawn / variance) * drawn / errors, 1 - tail)
        below = np.quantile((drawn - variance) / errors, tail)
        low = min(low, np.sqrt(variance * np.exp(-max(above, 0) * error / variance)))
        # No resample holds a stock worse than the worst seen.
        unseen = _UNSEEN * (squares - variance * weights).max() / weights.sum()
        high = np.sqrt(max(high**2, variance - min(below, 0) * error) + unseen)
    return float(low), float(high)


def _variance_and_error(totals: Floats) -> tuple[Floats, Floats]:
    """A ratio of sums and its linearised standard error, from totals [..., term]."""
    squares, weights, squares_2, products, weights_2 = np.moveaxis(totals, -1, 0)
    variance = squares / weights
    scatter = squares_2 - 2 * variance * products + variance**2 * weights_2
    return variance, np.sqrt(np.maximum(scatter, 0)) / weights


def _times_drawn(drawn: Ints) -> Floats:
    rows, stocks = drawn.shape
    cells = (drawn + stocks * np.arange(rows)[:, None]).ravel()
    return np.bincount(cells, minlength=drawn.size).reshape(rows, stocks).astype(float)


def _tail(level: float) -> float:
    return (1 - limits.number("level", level, 0, 1, strict=True)) / 2


def _check_estimate(sigma: float, df: float) -> None:
    limits.number("sigma", sigma, 0)
    limits.number("df", df, 0, strict=True)
