"""P* in the closed loop: all that its notebook uses."""

from fishrisk.studies.pstar import figures, findings, headlines
from fishrisk.studies.pstar.design import FULL_REPLICATES, QUICK_REPLICATES, SIGMA, Design
from fishrisk.studies.pstar.stocks import subjects, west_coast
from fishrisk.studies.pstar.study import quick_run, run_study
from fishrisk.studies.stored import method_stamp, running, stored_results

__all__ = [
    "FULL_REPLICATES",
    "QUICK_REPLICATES",
    "SIGMA",
    "Design",
    "figures",
    "findings",
    "headlines",
    "method_stamp",
    "quick_run",
    "run_study",
    "running",
    "stored_results",
    "subjects",
    "west_coast",
]
