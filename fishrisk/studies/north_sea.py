"""The two North Sea stocks of the registry, fitted and recorded in a report."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fishrisk.assessment.config import Config
from fishrisk.assessment.configure import default_config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.fit import Fit, assess
from fishrisk.io.lowestoft import read_lowestoft
from fishrisk.io.sam_config import read_sam_config
from fishrisk.runs.report import Report


def cod_config(data: AssessmentData) -> Config:
    """The model of SAM's cod example, whose files include no configuration.

    Every age has its own F and catchabilities, young fish have their own variances, and the
    catches of 1993-2005 are scaled by a factor for each year.
    """
    years = np.arange(1993, 2006)
    return replace(
        default_config(data),
        f_state=np.arange(6),
        f_sd=np.minimum(np.arange(6), 1),
        catchability=np.array([[-1] * 6, [0, 1, 2, 3, 4, -1], [5, 6, 7, 8, -1, -1]]),
        observation_sd=np.array([[0, 1, 2, 2, 2, 2], [3, 4, 4, 4, 4, -1], [5, 6, 6, 6, -1, -1]]),
        scaled_years=years,
        catch_scale=np.repeat(np.arange(len(years))[:, None], 6, axis=1),
        fbar_ages=(2, 4),
    )


def fit_folder(folder: Path) -> Fit:
    return assess(read_lowestoft(folder), read_sam_config(folder / "model.cfg"))


def fit_stocks(report: Report) -> dict[str, Fit]:
    """Fits of "saithe" and "cod"; or, unless both can be had, of the simulated "example"."""
    saithe, cod = (report.optional_input(f"{name}/upstream") for name in ("saithe", "nscod"))
    if saithe is None or cod is None:
        return {"example": fit_folder(report.example("lowestoft"))}
    data = read_lowestoft(cod)
    return {"saithe": fit_folder(saithe), "cod": assess(data, cod_config(data))}
