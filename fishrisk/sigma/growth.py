"""Sigma's growth over a projection, from a base and a low state of nature (Wetzel & Hamel 2023)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishrisk.arrays import Floats, together
from fishrisk.errors import InputError
from fishrisk.limits import numbers, whole
from fishrisk.population.states import STATE_Z


def sigma_growth(base: pd.Series, low: pd.Series, years: int = 10) -> pd.DataFrame:
    """Eqs. 2 and 3 for two series of spawning output under the same catches.

    The series are indexed by calendar year, share a unit, and start in the first projection year.
    Up to `years` rows: `year`, `projection_year` (from 1), `base`, `low`, `sigma` (eq. 2), `ratio`
    (sigma over its first value) and `rate` (eq. 3, undefined in year 1). The paper divides by 0.36,
    which is the first value of its own pairs. A low state that has died out has infinite sigma.
    """
    years = whole("years", years, 2)
    base, low = base.iloc[:years], low.iloc[:years]
    calendar = numbers("the series' years", base.index)
    if len(calendar) < 2 or not base.index.equals(low.index) or (np.diff(calendar) != 1).any():
        raise InputError(
            "the base and low series must cover the same consecutive years, two or more; "
            f"got {list(base.index)} and {list(low.index)}"
        )
    upper = numbers("the base state's spawning output", base, 0, strict=True)
    lower = numbers("the low state's spawning output", low, 0)
    if not 0 < lower[0] < upper[0]:
        raise InputError(
            f"in {base.index[0]} the low state ({lower[0]:g}) must be above zero and below the "
            f"base state ({upper[0]:g}); are the two swapped, or the same model?"
        )
    with np.errstate(divide="ignore"):
        sigma = np.log(upper / lower) / STATE_Z
    ratio, elapsed = sigma / sigma[0], np.arange(len(sigma))
    return pd.DataFrame(
        {
            "year": calendar.astype(int),
            "projection_year": elapsed + 1,
            "base": upper,
            "low": lower,
            "sigma": sigma,
            "ratio": ratio,
            "rate": (ratio - 1) / np.where(elapsed > 0, elapsed, np.nan),
        }
    )


def growth_by_stream(states: pd.DataFrame, years: int = 10) -> pd.DataFrame:
    """`sigma_growth` for each `stream` of a table with the columns `year`, `base` and `low`."""
    streams = {
        name: sigma_growth(rows["base"], rows["low"], years)
        for name, rows in states.set_index("year").groupby("stream", sort=False)
    }
    return pd.concat(streams, names=["stream"]).reset_index("stream").reset_index(drop=True)


def species_weights(species: Iterable[str]) -> Floats:
    """A weight for each model, such that each species' models sum to 1."""
    names = pd.Series(list(species))
    return 1 / names.map(names.value_counts()).to_numpy(float)


def weighted_quantile(values: ArrayLike, weights: ArrayLike, probability: float) -> float:
    """The value that splits the weight, or the mean of two where the split falls between them.

    With equal weights, probability 0.5 gives the ordinary median. Infinite values are allowed.
    """
    order = np.argsort(values)
    ordered, weight = np.asarray(values, float)[order], np.asarray(weights, float)[order]
    share = np.round(np.cumsum(weight) / weight.sum(), 12)  # so that thirds sum to a half exactly
    below, above = int((share < probability).sum()), int((share <= probability).sum())
    return float(ordered[below] + ordered[min(above, len(ordered) - 1)]) / 2


def pooled_growth(growth: pd.DataFrame, by: str | None = None) -> pd.DataFrame:
    """Median and quartiles of `ratio` by projection year, each species counting once (Table 3).

    `growth` stacks the results of `sigma_growth`, with the columns `species` and `by` added.
    """
    keys = [by, "projection_year"] if by else ["projection_year"]
    rows = []
    for key, models in growth.groupby(keys, sort=False, dropna=False):
        weights = species_weights(models["species"])
        quartiles = [weighted_quantile(models["ratio"], weights, p) for p in (0.25, 0.5, 0.75)]
        rows.append((*key, models["species"].nunique(), *quartiles))
    return pd.DataFrame(rows, columns=[*keys, "species", "lower", "median", "upper"])


def growth_rate(ratios: ArrayLike, fitted: bool = False) -> float:
    """The yearly rate r from sigma's ratios in projection years 1, 2, ...

    The paper's is eq. 3 in the last year. `fitted` gives the least-squares line through year 1.
    """
    rise = np.ravel(np.asarray(ratios, float)) - 1
    if len(rise) < 2 or np.isnan(rise).any():
        raise InputError("a growth rate needs sigma's ratio in two or more years, none missing")
    elapsed = np.arange(len(rise))
    return float(rise @ elapsed / (elapsed @ elapsed) if fitted else rise[-1] / elapsed[-1])


@dataclass(frozen=True)
class Line:
    """A least-squares line through `points` points. All NaN where there are fewer than three."""

    intercept: float
    slope: float
    r_squared: float
    points: int


def trait_regression(trait: ArrayLike, ratio: ArrayLike, weights: ArrayLike = 1.0) -> Line:
    """Sigma's final ratio against one life-history trait (Figures 6 and 7).

    Models with a missing trait or an infinite ratio cannot be fitted; `points` counts the rest.
    """
    x, y, w = together(
        trait=np.asarray(trait, float),
        ratio=np.asarray(ratio, float),
        weights=numbers("weights", weights, 0, strict=True),
    )
    usable = np.isfinite(x) & np.isfinite(y)
    x, y, w = x[usable], y[usable], w[usable]
    if len(x) < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return Line(np.nan, np.nan, np.nan, len(x))
    (xx, xy), (_, yy) = np.cov(x, y, aweights=w)
    intercept = np.average(y - xy / xx * x, weights=w)
    return Line(float(intercept), float(xy / xx), float(xy**2 / (xx * yy)), len(x))


def rate_per_mortality(mortality: ArrayLike, rate: ArrayLike, weights: ArrayLike = 1.0) -> float:
    """The c of r = c M (0.52 in the paper): the weighted median of r / M.

    This is the median line of slope one through log r against log M. Unlike a least-squares fit
    of the logarithms it stays defined when a stock's sigma does not grow.
    """
    m, r, w = together(
        mortality=np.ravel(numbers("natural mortality", mortality, 0, strict=True)),
        rate=np.ravel(np.asarray(rate, float)),
        weights=numbers("weights", weights, 0, strict=True),
    )
    if not len(r) or np.isnan(r).any():
        raise InputError("every stock needs a growth rate")
    return weighted_quantile(r / m, w, 0.5)
