"""A fit's stock-recruit pairs: the curves that resamples of them support, and Blim's candidates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.fit import Fit
from fishrisk.mse.stock_recruit import CURVES

LOWEST = "the lowest estimated SSB"
BREAKPOINT = "the breakpoint of a segmented curve"
_TRIALS = 1500  # values of b, at most 1.5% apart


class Curves(NamedTuple):
    """Median recruitment in each replicate: the curve's name, a, b and the residuals' log sd."""

    name: np.ndarray
    a: Floats
    b: Floats
    sigma: Floats

    def median(self, ssb: Floats) -> Floats:
        """Thousands of recruits from `ssb` tonnes, with axes (..., replicate)."""
        recruits = np.empty(np.broadcast_shapes(ssb.shape, self.a.shape))
        for name, curve in CURVES.items():
            if (rows := self.name == name).any():
                np.copyto(recruits, curve(ssb, self.a, self.b), where=rows)
        return recruits


def recruit_pairs(fit: Fit) -> pd.DataFrame:
    """By year of spawning: ssb, and the recruits that it gave up to the last year with catch."""
    estimates, age = fit.estimates.loc[: fit.data.fleets[0].years[-1]], int(fit.data.ages[0])
    return estimates[["ssb"]].assign(recruits=estimates["recruits"].shift(-age)).dropna()


def fit_curves(
    pairs: pd.DataFrame, names: Sequence[str], bend: float | None, counts: Ints | None = None
) -> Curves:
    """The likeliest of the named curves, with lognormal errors, for each row of `counts`.

    `counts` has axes (replicate, pair): how often a resample holds each pair, by default once. A
    hockey stick bends at `bend`, or else somewhere within the SSB seen: where the data are flat,
    at the lowest, since they say nothing of what lies below.
    """
    ssb, recruits = pairs["ssb"].to_numpy(), pairs["recruits"].to_numpy()
    weights = (np.ones((1, len(ssb))) if counts is None else counts) / len(ssb)
    low, high = ssb.min(), ssb.max()
    trials = {
        "ricker": 1 / np.geomspace(high / 30, high * 1e4, _TRIALS),
        "hockey_stick": np.geomspace(low, high, _TRIALS) if bend is None else np.array([bend]),
        "beverton_holt": 1 / np.geomspace(low / 1e3, high * 1e3, _TRIALS),
    }
    label = np.concatenate([np.full(len(trials[name]), name) for name in names])
    b = np.concatenate([trials[name] for name in names])
    log_ratio = np.log(
        recruits / np.concatenate([CURVES[name](ssb, 1.0, trials[name][:, None]) for name in names])
    )
    log_a = weights @ log_ratio.T
    variance = np.maximum(weights @ (log_ratio**2).T - log_a**2, 0)
    rows, best = np.arange(len(weights)), variance.round(10).argmin(axis=1)
    return Curves(label[best], np.exp(log_a[rows, best]), b[best], np.sqrt(variance[rows, best]))


def lag_one_correlation(pairs: pd.DataFrame, curves: Curves) -> Floats:
    """Of the pairs' log residuals about each replicate's curve."""
    residuals = np.log(pairs[["recruits"]].to_numpy() / curves.median(pairs[["ssb"]].to_numpy()))
    before, after = (part - part.mean(axis=0) for part in (residuals[:-1], residuals[1:]))
    spread = np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    return np.asarray((before * after).sum(axis=0) / np.maximum(spread, 1e-300))


def b_lim_candidates(pairs: pd.DataFrame, lowest_ssb: float) -> pd.DataFrame:
    """Values of Blim that ICES's stock types suggest, and which is the `default`.

    That is the breakpoint (type 2) if a segmented curve fits better than constant recruitment at
    the 5% level, allowing for autocorrelation, and bends below the upper quartile of SSB, so that
    a plateau has been seen. If it bends higher, it is the mean of the three lowest SSBs that gave
    more than median recruitment. With no such sign it is the lowest SSB (type 5).
    """
    segmented = fit_curves(pairs, ["hockey_stick"], None)
    rho = max(float(lag_one_correlation(pairs, segmented)[0]), 0.0)
    independent = len(pairs) * (1 - rho**2) / (1 + rho**2)  # Bartlett's, if SSB is as persistent
    gain = np.log(pairs["recruits"]).var(ddof=0) / max(segmented.sigma[0] ** 2, 1e-12)
    impaired = independent * np.log(max(gain, 1.0)) > stats.chi2.ppf(0.95, 1)
    good = pairs["ssb"][pairs["recruits"] >= pairs["recruits"].median()]
    large = pairs["ssb"][pairs["recruits"] >= pairs["recruits"].quantile(0.9)]
    table = pd.DataFrame(
        [
            (LOWEST, lowest_ssb, "5 or 6"),
            (BREAKPOINT, segmented.b[0], "2"),
            (
                "the mean of the three lowest SSBs with good recruitment",
                good.nsmallest(3).mean(),
                "",
            ),
            ("the lowest SSB that gave a year class in the top tenth", large.min(), "1"),
        ],
        columns=["candidate", "b_lim", "stock_type"],
    )
    chosen = 0 if not impaired else 1 if segmented.b[0] < pairs["ssb"].quantile(0.75) else 2
    return table.assign(default=table.index == chosen)
