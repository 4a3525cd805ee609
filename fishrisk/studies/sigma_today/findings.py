"""The answer of the notebook `sigma_today`."""

import numpy as np
import pandas as pd

from fishrisk.studies.sigma_today.hindcast import TWO_ERRORS
from fishrisk.studies.sigma_today.screen import LENIENT, STANDARD

# Ralston et al.'s 17 stocks, divided by degrees of freedom as here, and as they published it.
RALSTON, RALSTON_PUBLISHED = 0.418, 0.358


def on_sigma(
    summary: pd.DataFrame, by_screen: pd.DataFrame, bias: pd.DataFrame, window: int
) -> list[str]:
    """Today's sigma beside Ralston et al.'s, and how far it rests on the screen."""
    overall, regions = summary.iloc[0], summary["sigma"][1:]
    varied = by_screen.set_index("screen")["sigma"]
    at_ours, at_theirs = (
        bias[bias["true_sigma"] == sigma].set_index("errors") for sigma in bias["true_sigma"][:2]
    )
    lost = (1 - at_ours["kept"]).clip(lower=0)
    return [
        f"Repeated assessments of {overall['stocks']} stocks give a sigma of "
        f"{overall['sigma']:.2f} (95% interval {overall['low']:.2f} to {overall['high']:.2f}) over "
        f"{window} years, updates included. Ralston et al.'s stocks give {RALSTON} with the same "
        f"divisor; with the divisor of their published {RALSTON_PUBLISHED}, ours is "
        f"{overall['sigma_published_divisor']:.2f}. Regions run from {regions.min():.2f} to "
        f"{regions.max():.2f}.",
        f"In {bias['replicates'][0]} simulations of series with that sigma and no faults, the "
        "screen lowers it by about "
        f"{lost['normal']:.0%} if errors are normal and {lost['heavy-tailed']:.0%} if they are "
        f"heavy-tailed. A true {RALSTON} comes out near {at_theirs['screened']['normal']:.2f} and "
        f"{at_theirs['screened']['heavy-tailed']:.2f}. On the file itself, variations on the "
        f"screen give {varied[STANDARD:].min():.2f} to {varied[STANDARD:].max():.2f}, and counting "
        f"every step of up to 30 times as real gives {varied[LENIENT]:.2f}.",
    ]


def on_revisions(hindcast: pd.DataFrame, tests: pd.DataFrame) -> list[str]:
    """Both readings of the revisions, each with its question; then their bias and shape."""
    spread, down = (tests.loc[name] for name in ("standard deviation", "share downward"))
    ends = spread[["estimate", "low", "high"]].to_numpy(float)
    biased = tests["rejected"][["mean", "share downward"]].any()
    misshapen = [name for name in ("skewness", "excess kurtosis") if tests["rejected"][name]]
    size = "{:.2f} ({:.2f} to {:.2f})".format
    return [
        "How far will a later assessment move the last year's biomass, on which advice rests? "
        f"Revisions have a standard deviation of {size(*ends)}. With the sigma known at the time, "
        f"the newest assessment put biomass below the buffered value in "
        f"{_rates(hindcast, 'standard')}.",
        "How wrong was the assessment itself, which is what sigma and P* are about? A revision "
        "holds the errors of two assessments. If they are independent and of one size, each has a "
        f"standard deviation of {size(*ends / np.sqrt(2))}, and the buffer was overtaken in "
        f"{_rates(hindcast, TWO_ERRORS)}.",
        f"Revisions were downward in {down['estimate']:.0%} of cases ({down['low']:.0%} to "
        f"{down['high']:.0%}), and one-sided bias is {'shown' if biased else 'not shown'}. The "
        "lognormal shape is "
        + (f"rejected for its {' and '.join(misshapen)}." if misshapen else "not rejected.")
        + " Neither reading sees errors that both assessments share, and biomass is not the OFL.",
    ]


def _rates(hindcast: pd.DataFrame, variant: str) -> str:
    rows = hindcast[hindcast["variant"] == variant].set_index("p_star").loc[[0.45, 0.25, 0.1]]
    rate = "{realised:.0%} of cases ({low:.0%} to {high:.0%}) at P* = {0:g}".format
    return "{}, {} and {}".format(*(rate(p_star, **row) for p_star, row in rows.iterrows()))
