"""How a procedure performed over a period, with Monte Carlo error."""

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.mse.trajectories import Trajectories
from fishrisk.population.plausible import doubt_size


def performance(run: Trajectories, b_lim: float, period: tuple[int, int]) -> dict[str, float]:
    """Measures of the true stock over the years of `period`, inclusive. Each has its `_se`.

    `catch`, `ssb`, `fbar` and `icv_pct` (equation 6) are medians over replicates and years pooled.
    The risks are of SSB below `b_lim`, in percent: `risk1_pct` is the mean of the yearly
    probabilities, `risk2_pct` that of at least one such year, and `risk3_pct` the largest yearly
    probability. Being a maximum, that one is biased upwards when replicates are few.
    """
    steps = period_steps(limits.instance("run", run, Trajectories), period)
    b_lim = limits.number("b_lim", b_lim, 0)
    doubt_size("b_lim", b_lim, run.ssb[:, [0, -1]].mean(axis=0), unit=run.ssb_unit)
    measures = {
        "catch": pooled_median(run.catch[:, steps]),
        "icv_pct": pooled_median(100 * catch_change(run)[:, steps]),
        "ssb": pooled_median(run.ssb[:, steps]),
        "fbar": pooled_median(run.fbar[:, steps]),
    }
    below: Floats = np.where(run.ssb[:, steps] < b_lim, 100.0, 0.0)
    measures["risk1_pct"] = replicate_mean(below.mean(axis=1))
    measures["risk2_pct"] = replicate_mean(below.max(axis=1))
    measures["risk3_pct"] = replicate_mean(below[:, below.mean(axis=0).argmax()])
    return {
        key: number
        for name, pair in measures.items()
        for key, number in zip((name, f"{name}_se"), pair, strict=True)
    }


def period_steps(run: Trajectories, period: tuple[int, int]) -> slice:
    """The columns of `run` for a period."""
    check_period("the period", period, run.years)
    return slice(period[0] - run.years[0], period[1] + 1 - run.years[0])


def check_period(name: str, period: tuple[int, int], years: Ints) -> None:
    first, last = period
    if not years[1] <= first <= last <= years[-1]:
        raise InputError(
            f"{name}, {first}-{last}, must lie within {years[1]}-{years[-1]}, "
            "the years under advice"
        )


def catch_change(run: Trajectories) -> Floats:
    """|C(y) / C(y - 1) - 1|: NaN in the first year, 0 while closed, infinite on reopening."""
    change = np.full(run.catch.shape, np.nan)
    now, before = run.catch[:, 1:], run.catch[:, :-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        change[:, 1:] = np.where(now == before, 0.0, np.abs(now / before - 1))
    return change


def replicate_mean(by_replicate: Floats) -> tuple[float, float]:
    """The mean of one value per replicate, and its standard error."""
    count = len(by_replicate)
    se = by_replicate.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan
    return float(by_replicate.mean()), float(se)


def risk_error(risk_pct: float, replicates: int) -> float:
    """The binomial standard error of a risk, in percentage points."""
    return float(np.sqrt(risk_pct * (100 - risk_pct) / replicates))


def pooled_median(values: Floats) -> tuple[float, float]:
    """The median of (replicate, year) values, and its standard error.

    Woodruff's method: the error in the share of values below the median, taken over replicates
    because a replicate's years are not independent, is read back through the quantiles.
    """
    median = float(np.median(values))
    _, se = replicate_mean((values <= median).mean(axis=1))
    if np.isnan(se):
        return median, se
    shares = np.clip([0.5 - 2 * se, 0.5 + 2 * se], 0, 1)
    low, high = np.quantile(values, shares, method="nearest").tolist()
    return median, (high - low) / 4
