"""The probability of passing a limit: equations 1-4 of Shertzer, Prager & Williams (2010)."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError


def exceedance_probability(
    value: Any, limit: Any, *, correlation: float = 0.0, paired: bool = False
) -> float:
    """Pr(value > limit), where each is a number, draws, or a frozen `scipy.stats` distribution.

    With a point `limit` this is equation 1 (for F) or 4 (for catch), and with an uncertain one,
    equation 2. For equation 3, give `paired` draws, or two distributions and the `correlation` of
    their normal scores, which for lognormals is that of their logarithms.
    """
    correlation = limits.number("correlation", correlation, -1, 1, strict=True)
    smooth = is_distribution(value), is_distribution(limit)
    if correlation and not all(smooth):
        raise InputError("a correlation needs two distributions; for draws, use paired=True")
    if paired and any(smooth):
        raise InputError("paired=True needs draws of both the value and the limit")
    if all(smooth):
        return _integral(value, limit, correlation)
    if smooth[0]:
        return float(np.mean(value.sf(_draws("limit", limit))))
    if smooth[1]:
        return float(np.mean(limit.cdf(_draws("value", value))))
    values, bounds = _draws("value", value), _draws("limit", limit)
    if not paired:
        return float(np.mean(np.searchsorted(np.sort(bounds), values)) / len(bounds))
    if len(values) != len(bounds):
        raise InputError(f"paired draws must be equally many; got {len(values)} and {len(bounds)}")
    return float(np.mean(values > bounds))


def probability_in_any_year(annual: float, years: int) -> float:
    """The chance of at least one event in `years` independent years: 1 - (1 - P*)^n."""
    return 1 - (1 - limits.number("annual", annual, 0, 1)) ** limits.whole("years", years)


def catch_at_risk(thresholds: Floats, probability: float) -> tuple[float, float]:
    """The catch that exceeds the share `probability` of `thresholds`, and its Monte Carlo SE.

    Catch rises with F, so F passes a replicate's limit exactly when the catch passes that
    replicate's OFL. The paper's search over catch therefore ends at this quantile.
    """
    spread = np.sqrt(probability * (1 - probability) / len(thresholds))
    levels = np.clip(probability + spread * np.array([-1, 0, 1]), 0, 1)
    # Weibull's positions, k / (n + 1), make the probability unbiased for a fresh draw.
    low, catch, high = np.quantile(thresholds, levels, method="weibull")
    return float(catch), float(high - low) / 2


def is_distribution(thing: object) -> bool:
    return all(hasattr(thing, method) for method in ("cdf", "sf", "ppf"))


def _draws(name: str, values: Any) -> Floats:
    draws = limits.numbers(name, values).ravel()
    if not draws.size:
        raise InputError(f"{name} has no draws")
    return draws


def _integral(value: Any, limit: Any, correlation: float) -> float:
    """Over the limit's normal score; given that, the value's own score is normal too."""
    from scipy.integrate import quad  # slow to import, and catch limits never need it

    def beyond(score: float) -> float:
        needed = ndtri(value.cdf(limit.ppf(ndtr(score))))
        chance = ndtr((correlation * score - needed) / np.sqrt(1 - correlation**2))
        return chance * np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)

    probability = quad(beyond, -8, 8, limit=200)[0]
    if np.isnan(probability):
        raise InputError("a distribution's parameters are not valid: it gives NaN")
    return float(probability)
