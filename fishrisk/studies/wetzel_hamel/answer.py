"""The sentences with which the notebook of Wetzel & Hamel opens."""

import pandas as pd

from fishrisk.runs.report import Report
from fishrisk.studies.wetzel_hamel.checks import RATIOS
from fishrisk.studies.wetzel_hamel.pairs import summarise_pairs
from fishrisk.studies.wetzel_hamel.refits import REFITTED, Refits
from fishrisk.studies.wetzel_hamel.study import SCALED, final_year, rates


def answer(
    report: Report, refits: Refits, scaled: pd.DataFrame, own: pd.DataFrame | None
) -> list[str]:
    """The user's `own` pairs, if any, then the refits, then the scaled states."""
    refitted, last = rates(refits.growth).iloc[0], final_year(refits.growth).set_index("model")
    misses = {model: abs(last["ratio"][model] - RATIOS[model][0]) for model in RATIOS}
    worst = max(misses, key=misses.__getitem__)
    paper = (
        f"In ten years sigma grows to {refitted['last_median']:.2f} times its first value, or by "
        f"{refitted['r']:.3f} a year (published: 1.67 and 0.075). This is an approximation, from "
        f"stored refits of {len(last)} of the paper's 21 models, made by Stock Synthesis and not "
        f"by fishrisk. Single stocks can miss widely: {worst.lower()} gives "
        f"{last['ratio'][worst]:.1f}, and {RATIOS[worst][0]:.1f} in the paper."
    )
    return [*_own(own), paper, _scaled(report, refits, scaled)]


def _own(pairs: pd.DataFrame | None) -> list[str]:
    if pairs is None:
        return []
    return [
        " ".join(
            f"{row.source} ({row.stream}): sigma goes from {row.first_sigma:.2f} in "
            f"{row.first_year} to {row.last_sigma:.2f} in {row.last_year}, so r is {row.r:.3f}."
            for row in summarise_pairs(pairs).itertuples()
        )
    ]


def _scaled(report: Report, refits: Refits, scaled: pd.DataFrame) -> str:
    count, median = scaled["model"].nunique(), rates(scaled).set_index("state")["last_median"]
    source = "simulated stocks, as no report could be had" if report.simulated else "public reports"
    words = (
        f"A scaled low state needs no refit. On {count} {source}, it gives a median of "
        f"{median[SCALED]:.2f} in year {scaled['projection_year'].max()}, and from "
        f"{median['R0 unchanged']:.2f} to {median['R0 scaled']:.2f} as R0 is cut by less or more."
    )
    if len(errors := refits.errors(scaled)):
        miss = errors["error"].abs()
        words += (
            f" Against {len(errors)} {REFITTED} models it is off by {miss.mean():.2f} on average "
            f"and {miss.max():.2f} at worst, so it is a rough guide for one stock."
        )
    return words
