"""The numbers in the text of Goto et al. (2022), from runs of the existing rule at each bias."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats, Ints
from fishrisk.mse.comparison import Objectives
from fishrisk.mse.performance import catch_change, period_steps
from fishrisk.mse.trajectories import Trajectories
from fishrisk.streams import stream

_RESAMPLES = 100
_WORDS = {"catch": "catch", "ssb": "SSB", "fbar": "F", "icv": "ICV"}
_WORDS |= {"ssb_change": "variation in SSB", "fbar_change": "variation in F"}
# From the Results: period, measure, bias in percent, and the printed number.
_CHANGES = (  # percent, in the median, from no bias
    ("short", "catch", 10, 15),
    ("short", "catch", 50, 44),
    ("short", "ssb", 50, -30),
    ("short", "fbar", 10, 19),
    ("short", "fbar", 50, 80),
    ("long", "ssb", 50, -35),
    ("long", "fbar", 50, 37),
    ("long", "icv", 50, 72),
    ("long", "ssb_change", 50, 71),
    ("long", "fbar_change", 50, 71),
)
_FOLDS = (("short", 50, 17), ("long", 10, 2), ("long", 50, 13))  # risk, over that with no bias
_SEEN = (("short", "fbar", 42), ("long", "ssb", 53))  # "underestimated in the EM by on average"


def text_numbers(runs: Sequence[Trajectories], objectives: Objectives) -> pd.DataFrame:
    """`item`, `published`, its `rounding`, `computed`, and `se` from resampling the replicates."""
    series = {}
    for run in runs:
        measures = {"catch": run.catch, "ssb": run.ssb, "fbar": run.fbar, "icv": catch_change(run)}
        for name in ("ssb", "fbar"):
            measures[f"{name}_change"] = catch_change(replace(run, catch=measures[name]))
        for period, years in objectives.periods.items():
            for name, values in measures.items():
                bias = round(100 * run.procedure.bias)
                series[period, name, bias] = values[:, period_steps(run, years)]
    biases, count = sorted({bias for *_, bias in series}), len(runs[0].ssb)

    def numbers(rows: Ints) -> list[tuple[str, float, float, float]]:
        def median(period: str, name: str, bias: int) -> float:
            return float(np.median(series[period, name, bias][rows]))

        def risk(period: str, bias: int) -> float:
            return float((series[period, "ssb", bias][rows] < objectives.b_lim).mean(axis=0).max())

        found = []
        for period, name, bias, printed in _CHANGES:
            item = f"Existing rule, bias {bias}%, {period}-term {_WORDS[name]} (% change)"
            change = 100 * (median(period, name, bias) / median(period, name, 0) - 1)
            found.append((item, float(printed), 0.5, change))
        for period, bias, printed in _FOLDS:
            fold = risk(period, bias) / (risk(period, 0) or np.nan)
            found.append(
                (f"Existing rule, bias {bias}%, {period}-term risk (fold)", printed, 0.5, fold)
            )
        catch = float(np.mean([median("long", "catch", bias) for bias in biases]))
        found.append(("Existing rule, long-term catch over all biases (t)", 113_000, 500, catch))
        for period, name, printed in _SEEN:
            base = median(period, name, 0)
            shares = [share_seen(series[period, name, bias][rows], base) for bias in biases[1:]]
            item = f"Figure 2, share of the {period}-term change in {_WORDS[name]} in its EM (%)"
            found.append((item, printed, 0.5, 100 * float(np.mean(shares))))
        return found

    table = pd.DataFrame(
        numbers(np.arange(count)), columns=["item", "published", "rounding", "computed"]
    )
    picks = stream(1, "resampled replicates").integers(count, size=(_RESAMPLES, count))
    return table.assign(
        se=np.std([[row[-1] for row in numbers(rows)] for rows in picks], 0, ddof=1)
    )


def share_seen(true: Floats, no_bias_median: float) -> float:
    """How much of the change in a median shows in the paper's "EM" panels, as we reconstruct them.

    Those panels match the true values pooled with a copy that is rescaled to the no-bias median.
    No assessment enters them.
    """
    median = float(np.median(true))
    pooled = float(np.median([true, true * no_bias_median / median]))
    return (pooled - no_bias_median) / ((median - no_bias_median) or np.nan)
