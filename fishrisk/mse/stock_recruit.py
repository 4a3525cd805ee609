"""Stock-recruit curves fitted to each replicate's own history, and their future deviations."""

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.population.recruitment import beverton_holt, hockey_stick, ricker

CURVES = {"hockey_stick": hockey_stick, "beverton_holt": beverton_holt, "ricker": ricker}
_HIGHEST_CORRELATION = 0.9  # twenty years cannot tell a higher one from a trend


def fit_curve(
    curve: str, ssb: Floats, recruits: Floats, breakpoint: float
) -> tuple[Floats, Floats, Floats]:
    """Least squares on log recruits, with axes (replicate, year). Gives a, b and the residuals.

    A hockey stick's b is the given `breakpoint`. For the other curves 1 / b is searched from a
    tenth of the lowest SSB to ten times the highest: flat data would otherwise put a Beverton-Holt
    curve's bend at zero, where no depletion could ever cost a recruit.
    """
    if curve == "hockey_stick":
        candidates = np.full((1, len(ssb)), breakpoint)
    else:
        candidates = 1 / np.geomspace(ssb.min(axis=1) / 10, ssb.max(axis=1) * 10, 400)

    def log_ratios(b: Floats) -> Floats:
        return np.log(recruits / np.maximum(CURVES[curve](ssb, 1.0, b[:, None]), 1e-200))

    best = np.argmin([log_ratios(b).var(axis=1) for b in candidates], axis=0)
    b = candidates[best, np.arange(len(ssb))]
    log_a = log_ratios(b).mean(axis=1)
    return np.exp(log_a), b, log_ratios(b) - log_a[:, None]


def lag_one_correlation(residuals: Floats) -> Floats:
    """Of each replicate's residuals, raised by its small-sample bias of about (1 + 4 r) / n."""
    centred = residuals - residuals.mean(axis=1, keepdims=True)
    products, squares = (centred[:, 1:] * centred[:, :-1]).sum(axis=1), (centred**2).sum(axis=1)
    r = products / np.maximum(squares, 1e-300)
    return (r + (1 + 4 * r) / residuals.shape[1]).clip(-_HIGHEST_CORRELATION, _HIGHEST_CORRELATION)


def autocorrelated(draws: Floats, correlation: Floats | float) -> Floats:
    """An AR(1) series with the variance of `draws` (replicate, year), starting at their first."""
    series, fresh = draws.copy(), np.sqrt(1 - np.square(correlation))
    for year in range(1, draws.shape[1]):
        series[:, year] = correlation * series[:, year - 1] + fresh * draws[:, year]
    return series


def smoothed_resample(residuals: Floats, uniforms: Floats, normals: Floats) -> Floats:
    """Draws (replicate, year) from a kernel density of each replicate's `residuals`.

    The bandwidth is Silverman's rule, 0.9 min(sd, IQR / 1.34) n^(-1/5).
    """
    count = residuals.shape[1]
    lower, upper = np.percentile(residuals, [25, 75], axis=1)
    bandwidth = 0.9 * np.minimum(residuals.std(axis=1, ddof=1), (upper - lower) / 1.34) / count**0.2
    picked = np.take_along_axis(residuals, (uniforms * count).astype(int), axis=1)
    return picked + bandwidth[:, None] * normals
