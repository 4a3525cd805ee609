"""Goto et al. (2022): all that its two notebooks use."""

from fishrisk.studies.goto import archive, checks, design, figures, study, supplement
from fishrisk.studies.goto.misspecified import misspecified_m
from fishrisk.studies.goto.study import Study
from fishrisk.studies.stored import method_stamp, running, stored_results

__all__ = [
    "Study",
    "archive",
    "checks",
    "design",
    "figures",
    "method_stamp",
    "misspecified_m",
    "running",
    "stored_results",
    "study",
    "supplement",
]
