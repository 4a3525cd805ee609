"""How often a run's catch exceeds the true OFL, and how wrong its OFL is as assessments age."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.errors import InputError
from fishrisk.mse.trajectories import Trajectories
from fishrisk.studies.shared import bootstrap

SPREADS = ("central", "low_state", "sd")
_RESAMPLES = 400


def overfished(run: Trajectories) -> Flags:
    """Where the catch exceeds the true OFL; axes (replicate, year under advice)."""
    return run.catch[:, 1:] > _ofls(run)[0]


def assessment_ages(run: Trajectories) -> Ints:
    """For each year under advice, the years since its assessment was made."""
    return np.arange(len(run.years) - 1) % run.procedure.interval + 1


def resampled(
    statistic: Callable[[Floats], Floats | float], values: Floats, seed: int
) -> tuple[Floats, Floats, Floats]:
    """A statistic of `values` (replicate, ...), and its 95% interval from resampling replicates."""
    draws = bootstrap(lambda rows: statistic(values[rows]), len(values), _RESAMPLES, seed)
    low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="nearest")  # may hold infinity
    return np.asarray(statistic(values)), low, high


def spread(errors: Floats, measure: str) -> float:
    """One of `SPREADS` of log(estimate / truth). For normal errors each gives their sd.

    "low_state" is equation 2 of Wetzel & Hamel (2023), with the one truth in eight that lies
    furthest below the estimate as the low state of nature.
    """
    if measure == "sd":
        return float(errors.std(ddof=1))
    shares = {"central": (0.25, 0.75), "low_state": (0.5, 0.875)}[measure]
    return float(np.ptp(np.quantile(errors, shares)) / np.ptp(ndtri(shares)))


def error_growth(run: Trajectories, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The spread of the OFL's log error by measure and age, and its growth rate by measure.

    The rate is equation 3 of Wetzel & Hamel (2023) at the greatest age. Years whose assessment
    failed have no estimated OFL, and are counted as `missing`.
    """
    true, estimated = _ofls(run)
    errors, ages = np.log(estimated / true), assessment_ages(run)
    every = np.unique(ages)
    if len(every) < 2:
        raise InputError("the growth of error needs two or more years between assessments")

    def by_age(values: Floats) -> list[Floats]:
        return [part[~np.isnan(part)] for part in (values[:, ages == age] for age in every)]

    def statistics(values: Floats) -> Floats:
        parts = by_age(values)
        found = np.array([[spread(part, measure) for part in parts] for measure in SPREADS])
        return np.column_stack([found, (found[:, -1] / found[:, 0] - 1) / (every[-1] - 1)])

    value, low, high = resampled(statistics, errors, seed)
    shared = {
        "median_error": [np.median(part) for part in by_age(errors)],
        "realised": [overfished(run)[:, ages == age].mean() for age in every],
        "missing": [np.isnan(errors[:, ages == age]).sum() for age in every],
    }
    spreads = [
        pd.DataFrame(
            {"measure": measure, "age": every, "sigma": value[i, :-1]}
            | {"low": low[i, :-1], "high": high[i, :-1]}
            | shared
        )
        for i, measure in enumerate(SPREADS)
    ]
    rates = {"measure": SPREADS, "first_sigma": value[:, 0], "last_sigma": value[:, -2]}
    rates |= {"rate": value[:, -1], "low": low[:, -1], "high": high[:, -1]}
    return pd.concat(spreads, ignore_index=True), pd.DataFrame(rates)


def cut_for_risk(cuts: Floats, realised: Floats, p_star: float) -> float:
    """The least cut, -log(buffer), that brings realised risk down to `p_star`.

    `realised` was found at the rising `cuts`, and is interpolated on the probit scale, on which a
    lognormal error makes it a straight line. Infinite if even the last cut is too little.
    """
    enough = np.flatnonzero(realised <= p_star)
    if not len(enough):
        return np.inf
    if (at := enough[0]) == 0:
        return float(cuts[0])
    risks = np.array([p_star, realised[at], realised[at - 1]])
    if np.isfinite(probits := ndtri(risks)).all():  # a share of none or all has no probit
        risks = probits
    return float(np.interp(risks[0], risks[1:], cuts[[at, at - 1]]))


def percent_change(new: Floats, old: Floats) -> tuple[float, float]:
    """The change in the mean of paired replicates, in percent, and its standard error."""
    ratio = new.mean() / old.mean()
    se = (new - ratio * old).std(ddof=1) / np.sqrt(len(new)) / old.mean()
    return float(100 * (ratio - 1)), float(100 * se)


def _ofls(run: Trajectories) -> tuple[Floats, Floats]:
    if run.ofl is None or run.estimated_ofl is None:
        raise InputError("this run holds no OFL: give f_limit when running it")
    return run.ofl[:, 1:], run.estimated_ofl[:, 1:]
