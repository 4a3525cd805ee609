"""How the estimates change as the latest years of data are taken away."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.fit import COLD_TOLERANCE, Fit, assess
from fishrisk.errors import InputError
from fishrisk.population.summaries import html_summary

QUANTITIES = ["ssb", "fbar", "recruits"]
RHO_RANGE = (-0.15, 0.20)  # the usual rule of thumb for SSB
_FEWEST_YEARS = 5


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective:
    """`estimates` has ssb, fbar and recruits by peel and year; peel 0 is the full fit.

    `peels` has each peel's last_year, nll and convergence and, for each quantity, its last
    estimate over the full fit's estimate for that year, less 1.
    """

    estimates: pd.DataFrame
    peels: pd.DataFrame

    @property
    def rho(self) -> pd.Series:
        """Mohn's rho: the mean relative difference over the peels that converged."""
        return self.peels.loc[self.peels["converged"], QUANTITIES].mean().rename("rho")

    def _repr_html_(self) -> str:
        return html_summary(repr(self), self.peels.round(3))

    def __repr__(self) -> str:
        rho = ", ".join(f"{value:+z.3f} for {name}" for name, value in self.rho.items())
        return f"Retrospective of {len(self.peels)} peels: Mohn's rho is {rho}"


def most_peels(data: AssessmentData) -> int:
    return max(len(data.fleets[0].years) - _FEWEST_YEARS, 1)


def retrospective(fit: Fit, peels: int = 5) -> Retrospective:
    """Refit with each fleet's own last 1, 2, ..., `peels` years removed."""
    years = len(limits.instance("fit", fit, Fit).data.fleets[0].years)
    peels = limits.whole(f"peels (of {years} years)", peels, 1, most_peels(fit.data))
    estimates, rows, start = {0: fit.estimates[QUANTITIES]}, [], fit
    for peel in range(1, peels + 1):
        data = fit.data.peel(peel)
        row = {"peel": peel, "last_year": data.years[-1], "nll": np.nan, "converged": False}
        try:
            refit = assess(data, fit.config, start=start, tolerance=COLD_TOLERANCE)
        except InputError:  # too little is left; the row shows the failure
            rows.append(row | dict.fromkeys(QUANTITIES, np.nan))
            continue
        estimates[peel] = refit.estimates[QUANTITIES]
        difference = estimates[peel].iloc[-1] / estimates[0].loc[data.years[-1]] - 1
        rows.append(row | {"nll": refit.nll, "converged": refit.converged, **difference})
        start = refit if refit.converged else start
    table = pd.DataFrame(rows).set_index("peel")
    return Retrospective(pd.concat(estimates, names=["peel"]), table)
