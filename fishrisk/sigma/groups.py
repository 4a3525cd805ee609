"""Do groups of stocks differ? The random-effect model of Ralston et al. (2011)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from fishrisk import limits
from fishrisk.errors import InputError


@dataclass(frozen=True)
class GroupVariance:
    """Variances between and within groups, and the one-way F test of equal group means."""

    between: float
    within: float
    p_value: float


def group_variance(values: ArrayLike, groups: Sequence[str] | pd.Series) -> GroupVariance:
    """Fit value = mean + group effect + error by restricted maximum likelihood (REML)."""
    y = limits.numbers("values", values)
    codes, names = pd.factorize(np.asarray(groups))
    if y.shape != codes.shape or (codes < 0).any() or not 1 < len(names) < len(y):
        raise InputError(
            "expected a group for each value, two or more groups, and more values than groups"
        )
    sizes = np.bincount(codes)
    means = np.bincount(codes, y) / sizes
    inside = float(((y - means[codes]) ** 2).sum())
    if inside == 0:
        raise InputError("the values do not vary within any group")

    def weighted_squares(ratio: float) -> tuple[float, float]:
        weights = sizes / (1 + sizes * ratio)
        centre = weights @ means / weights.sum()
        return inside + weights @ (means - centre) ** 2, weights.sum()

    def deviance(log_ratio: float) -> float:
        """With the within-group variance profiled out; the ratio is between over within."""
        ratio = np.exp(log_ratio)
        squares, weight = weighted_squares(ratio)
        return (len(y) - 1) * np.log(squares) + np.log1p(sizes * ratio).sum() + np.log(weight)

    # Unequal groups can give two optima, so a grid comes before the search.
    start = min(np.arange(-20.0, 30.0, 0.5), key=deviance)
    best = optimize.minimize_scalar(deviance, bounds=(start - 0.5, start + 0.5), method="bounded")
    ratio = 0.0 if deviance(-np.inf) <= best.fun else float(np.exp(best.x))
    within = float(weighted_squares(ratio)[0] / (len(y) - 1))

    df_between, df_within = len(names) - 1, len(y) - len(names)
    f = (weighted_squares(0.0)[0] - inside) / df_between / (inside / df_within)
    return GroupVariance(ratio * within, within, float(special.fdtrc(df_between, df_within, f)))
