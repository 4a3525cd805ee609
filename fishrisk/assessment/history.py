"""A fit's estimates by year, beside the catch that was reported."""

import numpy as np
import pandas as pd

from fishrisk.assessment.fit import Fit
from fishrisk.assessment.forecast import Forecast, last_catch_year


def stock_history(fit: Fit, outlook: Forecast | None = None) -> pd.DataFrame:
    """`fit.summary` with the observed catch, to at least one year past the last catch.

    Years past the last catch have no F or catch. If the fit stops short of the first of them,
    its SSB and recruits come from `outlook`, and its `basis` says "forecast".
    """
    history = fit.summary.drop(columns=fit.summary.filter(like="_log_se").columns)
    history["observed_catch"], last = fit.data.reported_catch(), last_catch_year(fit)
    history.loc[last + 1 :, history.filter(regex="fbar|catch").columns] = np.nan
    history["basis"] = "estimate"
    if outlook is None or last + 1 in history.index:
        return history
    ahead = outlook.summary.loc[[last + 1]].filter(regex="ssb|recruits").assign(basis="forecast")
    return pd.concat([history, ahead])
