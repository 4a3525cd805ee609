"""The numbers in the text of Goto et al. (2022), from runs of the existing rule at each bias."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats
from fishrisk.mse.comparison import Objectives
from fishrisk.mse.performance import catch_change, period_steps
from fishrisk.mse.trajectories import Trajectories
from fishrisk.studies.shared import bootstrap

_RESAMPLES = 100
# From the Results: period, measure, bias in percent, and the printed number.
_CHANGES = (  # percent, in the median, from no bias
    ("short", "catch", 10, 15),
    ("short", "catch", 50, 44),
    ("short", "SSB", 50, -30),
    ("short", "F", 10, 19),
    ("short", "F", 50, 80),
    ("long", "SSB", 50, -35),
    ("long", "F", 50, 37),
    ("long", "ICV", 50, 72),
    ("long", "variation in SSB", 50, 71),
    ("long", "variation in F", 50, 71),
)
_FOLDS = (("short", 50, 17), ("long", 10, 2), ("long", 50, 13))  # risk, over that with no bias
_SEEN = (("short", "F", 42), ("long", "SSB", 53))  # "underestimated in the EM by on average"


def text_numbers(runs: Sequence[Trajectories], objectives: Objectives) -> pd.DataFrame:
    """`item`, `published`, its `rounding`, `computed`, and `se` from resampling the replicates."""
    series = {}
    for run in runs:
        measures = {"catch": run.catch, "SSB": run.ssb, "F": run.fbar, "ICV": catch_change(run)}
        for name in ("SSB", "F"):
            measures[f"variation in {name}"] = catch_change(replace(run, catch=measures[name]))
        for (period, years), name in product(objectives.periods.items(), measures):
            bias = round(100 * run.procedure.bias)
            series[period, name, bias] = measures[name][:, period_steps(run, years)]

    def numbers(rows: Any) -> pd.DataFrame:
        found = _numbers({key: values[rows] for key, values in series.items()}, objectives.b_lim)
        return pd.DataFrame(found, columns=["item", "published", "rounding", "computed"])

    draws = bootstrap(lambda rows: numbers(rows)["computed"], len(runs[0].ssb), _RESAMPLES, seed=1)
    return numbers(slice(None)).assign(se=draws.std(axis=0, ddof=1))


def _numbers(series: dict[tuple[str, str, int], Floats], b_lim: float) -> Iterator[tuple]:
    """From (replicate, year) values, by period, measure and bias."""
    biases = sorted({bias for *_, bias in series})
    for period, name, bias, printed in _CHANGES:
        ratio = np.median(series[period, name, bias]) / np.median(series[period, name, 0])
        item = f"Existing rule, bias {bias}%, {period}-term {name} (% change)"
        yield item, float(printed), 0.5, 100 * (ratio - 1)
    for period, bias, printed in _FOLDS:
        risk, base = ((series[period, "SSB", b] < b_lim).mean(axis=0).max() for b in (bias, 0))
        item = f"Existing rule, bias {bias}%, {period}-term risk (fold)"
        yield item, printed, 0.5, risk / (base or np.nan)
    catch = np.mean([np.median(series["long", "catch", bias]) for bias in biases])
    yield "Existing rule, long-term catch over all biases (t)", 113_000, 500, catch
    for period, name, printed in _SEEN:
        base = np.median(series[period, name, 0])
        shares = [share_seen(series[period, name, bias], base) for bias in biases[1:]]
        item = f"Figure 2, share of the {period}-term change in {name} in its EM (%)"
        yield item, printed, 0.5, 100 * np.mean(shares)


def share_seen(true: Floats, no_bias_median: float) -> float:
    """How much of the change in a median shows in the paper's "EM" panels, as we reconstruct them.

    Those panels match the true values pooled with a copy that is rescaled to the no-bias median.
    No assessment enters them.
    """
    median = float(np.median(true))
    pooled = float(np.median([true, true * no_bias_median / median]))
    return (pooled - no_bias_median) / ((median - no_bias_median) or np.nan)
