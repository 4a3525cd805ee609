"""Reading a long-run simulation: the peak of its landings, and the F that gives a risk."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.mse.long_run import KEPT, LongRun, Outcome

_SCANS = np.array([0.25, 0.5, 1.0, 2.0, 4.0])  # the highest target of a scan of 41
_PILOT, GROUPS = 100, 20  # replicates of a first look; groups of replicates in the jackknife


def scan_targets(stock: LongRun) -> Floats:
    """41 targets from zero to the first of `_SCANS` at which landings are well past their peak."""
    trials = np.concatenate([[0.05, 0.1, 0.17, 0.35, 0.7], _SCANS])
    landings = np.median(stock.run(trials, replicates=_PILOT).landings, axis=(1, 2))
    if not landings.max() > 0:
        raise InputError("no F gives any landings: check the landed fractions and weights")
    past = (trials[landings.argmax()] < _SCANS) & (landings[-len(_SCANS) :] < 0.9 * landings.max())
    return np.linspace(0, _SCANS[past.argmax() if past.any() else -1], 41)


class YieldCurves:
    """Median landings by F: of all replicates in row 0, then with each group of them left out.

    The medians are smoothed as in EqSim, by local quadratics with tricube weights and span 0.2.
    """

    def __init__(self, targets: Floats, landings: Floats) -> None:
        # Sorting once, and counting each group's values along that order, gives every median.
        flat = landings.reshape(len(targets), -1)
        group = np.arange(flat.shape[1]) // KEPT % GROUPS
        medians = np.empty((GROUPS + 1, len(targets)))
        for column, values in enumerate(flat):
            order = values.argsort()
            for row, left_out in enumerate(range(-1, GROUPS)):
                kept = order[group[order] != left_out]
                medians[row, column] = values[kept[len(kept) // 2]]
        self.f = np.linspace(0, targets[-1], 4001)
        offset = (targets - self.f[:, None]) / targets[-1]
        reach = np.sort(np.abs(offset), axis=1)[:, [len(targets) // 5 - 1]]
        weight = np.maximum(1 - np.abs(offset / reach) ** 3, 0) ** 1.5
        design = weight[..., None] * offset[..., None] ** np.arange(3)
        self.smooth = medians @ (np.linalg.pinv(design)[:, 0] * weight).T
        self.peak = float(self.f[self.smooth[0].argmax()])
        self.has_peak = bool(self.smooth[0, -1] < 0.95 * self.smooth[0].max())

    def points(self, cap: float, cap_se: float) -> tuple[dict[str, float], dict[str, float]]:
        """Fmsy, its range and its landings under the `cap`, and their jackknife standard errors."""
        rows = pd.DataFrame([self._points(landings, cap) for landings in self.smooth])
        variance = rows[1:].var(ddof=0) * (GROUPS - 1)
        if np.isfinite(cap_se):
            above, below = (self._points(self.smooth[0], cap + d) for d in (cap_se, -cap_se))
            variance += ((pd.Series(above) - pd.Series(below)) / 2) ** 2
        return {k: float(v) for k, v in rows.iloc[0].items()}, np.sqrt(variance).to_dict()

    def _points(self, landings: Floats, cap: float) -> dict[str, float]:
        peak = self.f[landings.argmax()]
        f_msy = np.fmin(peak, cap)
        msy = float(np.interp(f_msy, self.f, landings))
        near = self.f[landings >= 0.95 * msy]
        return {
            "f_msy": f_msy,
            "f_lower": near[0],
            "f_upper": np.fmin(near[-1], cap),
            "f_msy_uncapped": peak,
            "msy": msy,
        }


def f_at_risk(
    run: Callable[[Floats], Outcome], b_lim: float, level: float, guess: float
) -> tuple[float, float]:
    """The target at which the pooled share of SSB below Blim is `level`, and its standard error."""

    @cache
    def risks(f: float) -> Floats:
        return np.asarray((run(np.array([f])).ssb[0] < b_lim).mean(axis=1))

    def excess(f: float) -> float:  # on a scale where it is nearly straight
        return float(np.log((risks(f).mean() + 1e-4) / (level + 1e-4)))

    low, high = guess, guess
    while excess(high) < 0:
        if high >= _SCANS[-1]:
            return np.nan, np.nan
        low, high = high, min(1.6 * high, _SCANS[-1])
    while excess(low) >= 0:
        if low == 0:
            return np.nan, np.nan
        low, high = low / 1.6 * (low > 0.01), low
    f = float(brentq(excess, low, high, xtol=1e-6, rtol=2e-3))
    slope = (risks(1.05 * f).mean() - risks(0.95 * f).mean()) / (0.1 * f)
    return f, float(risks(f).std(ddof=1) / np.sqrt(len(risks(f))) / max(slope, 1e-12))


def percentiles(targets: Floats, scan: Outcome, b_lim: float) -> pd.DataFrame:
    columns = {"risk": (scan.ssb < b_lim).mean(axis=(1, 2))}
    for name, values in scan._asdict().items():
        low, median, high = np.quantile(values.reshape(len(targets), -1), [0.05, 0.5, 0.95], axis=1)
        columns |= {name: median, f"{name}_low": low, f"{name}_high": high}
    return pd.DataFrame(columns, pd.Index(targets, name="f_target"))
