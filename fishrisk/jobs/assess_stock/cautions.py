"""What a reader should know before trusting a converged fit, in plain sentences."""

import numpy as np
import pandas as pd

from fishrisk.assessment.choose import CHOSEN
from fishrisk.assessment.config import HOCKEY_STICK
from fishrisk.assessment.configure import DEFAULT
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.forecast import last_catch_year
from fishrisk.assessment.residuals import residual_summary
from fishrisk.assessment.retrospective import RHO_RANGE, Retrospective

_VAGUE_LOG_SE = 0.35  # the interval then spans a factor of four
_TINY_SD = 0.01
_MANY_SE = 3.0
_CORNER = ("rec_pars", 1)
_SD_OF = {"logSdLogFsta": "F", "logSdLogN": "N", "logSdLogObs": "an observation"}


def is_first_look(fit: Fit) -> bool:
    return fit.config.source in (DEFAULT, CHOSEN)


def cautions(fit: Fit, residuals: pd.DataFrame, retro: Retrospective | None = None) -> list[str]:
    """Signs that the fit is poorly determined, or does not describe the data."""
    found = []
    if is_first_look(fit):
        found.append(
            f"This first look uses {fit.config.source}, so it is not an agreed assessment. A model "
            "made for the stock can give quite different estimates and catches."
        )
    if fit.config.has_tails or (fit.config.recruitment == HOCKEY_STICK and _CORNER in fit.labels):
        cause = "heavy tails" if fit.config.has_tails else "a free breakpoint"
        found.append(
            f"With {cause} the likelihood has several peaks, whose SSB can differ widely, and SAM "
            "may have stopped on another. To reproduce a SAM run, put its estimates in initial.csv."
        )
    year = last_catch_year(fit)
    last = fit.summary.loc[year]
    if not last["ssb_log_se"] < _VAGUE_LOG_SE:
        found.append(
            f"The data say little about the stock's size: SSB in {year} could be anywhere from "
            f"{last['ssb_low']:,.0f} to {last['ssb_high']:,.0f} t."
        )
    keys, links = fit.config.observation_sd, fit.config.variance_link
    linked = [("logSdLogObs", key) for key in (keys[links >= 0] if links is not None else [])]
    for (name, key), value in zip(fit.labels, fit.values, strict=True):
        if name in _SD_OF and value < np.log(_TINY_SD) and (name, key) not in linked:
            found.append(
                f"The standard deviation of {_SD_OF[name]} ({name} {key}) is estimated at about "
                "zero, so the intervals may be too narrow."
            )
    for fleet in residual_summary(residuals).itertuples():
        if fleet.autocorrelation * np.sqrt(fleet.n) > _MANY_SE:
            found.append(
                f"The residuals of {fleet.name} come in runs (correlation "
                f"{fleet.autocorrelation:.2f} between years): the model misses a trend in it."
            )
    if year in fit.config.scaled_years:
        found.append(
            f"The catch of {year} is scaled, so forecast catches are total removals, not what "
            "would be reported."
        )
    if retro is not None:
        rho, failed = retro.rho["ssb"], int((~retro.peels["converged"]).sum())
        if failed:
            found.append(
                f"{failed} of {len(retro.peels)} retrospective fits did not converge, and are left "
                "out of Mohn's rho."
            )
        if rho < RHO_RANGE[0] or rho > RHO_RANGE[1]:
            found.append(
                f"Mohn's rho for SSB is {rho:+.2f}, outside the usual range of {RHO_RANGE[0]:.2f} "
                f"to {RHO_RANGE[1]:.2f}: SSB has been revised {'down' if rho > 0 else 'up'} as "
                "data were added, and the latest estimate may be too."
            )
    return found
