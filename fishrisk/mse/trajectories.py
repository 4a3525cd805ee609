"""What happened in every replicate and year of a closed-loop run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.mse.procedure import Procedure
from fishrisk.population.summaries import html_summary


@dataclass(frozen=True, eq=False, repr=False)
class Trajectories:
    """Arrays have axes (replicate, year). Weights are tonnes, and recruits thousands.

    `estimated_ssb` and `estimated_fbar` are what the assessment that ended in that year said, with
    its bias; NaN if none did. `failed` marks a year whose advice was due from a fit that failed,
    so the last advice stood. `capped` marks a catch that fell short because F reached its cap.
    `ofl` and `estimated_ofl`, the true and the forecast catch at `f_limit`, need that argument.
    Refits have `rho_ssb` and `rho_fbar`, Mohn's rho of that year's assessment without the bias
    that is imposed on it. `catch` includes any that goes unreported.
    """

    procedure: Procedure
    years: Ints
    ssb: Floats
    fbar: Floats
    recruits: Floats
    catch: Floats
    advice: Floats
    estimated_ssb: Floats
    estimated_fbar: Floats
    failed: Flags
    capped: Flags
    ofl: Floats | None = None
    estimated_ofl: Floats | None = None
    rho_ssb: Floats | None = None
    rho_fbar: Floats | None = None
    rough: bool = False  # a quick estimator stood in for refits
    ssb_unit: str = "t"

    def to_frame(self) -> pd.DataFrame:
        """One row per replicate and year."""
        replicate, step = np.indices(self.ssb.shape).reshape(2, -1)
        tables = {name: v.ravel() for name, v in vars(self).items() if np.ndim(v) == 2}
        return pd.DataFrame({"replicate": replicate, "year": self.years[step], **tables})

    def incidents(self) -> pd.DataFrame:
        """The replicates and years with a failed fit or a capped catch."""
        where = replicate, step = np.nonzero(self.failed | self.capped)
        flags = {"failed": self.failed[where], "capped": self.capped[where]}
        return pd.DataFrame({"replicate": replicate, "year": self.years[step], **flags})

    def _repr_html_(self) -> str:
        medians = {n: np.median(getattr(self, n), axis=0) for n in ("ssb", "fbar", "catch")}
        table = pd.DataFrame(medians, pd.Index(self.years, name="year"))
        return html_summary(f"{self!r}. Medians:", table, max_rows=10)

    def __repr__(self) -> str:
        return (
            f"Trajectories of {self.years[0]}-{self.years[-1]}: {len(self.ssb)} replicates, "
            f"{self.failed.sum()} failed fits, {self.capped.sum()} capped catches"
        )
