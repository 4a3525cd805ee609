"""Shertzer et al. (2010): all that its notebook uses."""

from fishrisk.plots import pascl as figures
from fishrisk.studies.shertzer import checks, refits
from fishrisk.studies.shertzer.agepro import AGEPRO_CATCHES, agepro_catches, agepro_example
from fishrisk.studies.shertzer.checks import answer
from fishrisk.studies.shertzer.refits import load_refits, load_run
from fishrisk.studies.shertzer.study import (
    by_year,
    design_table,
    factorial,
    first_year,
    notes,
    patterns,
    proof,
    proofs,
    sensitivity,
)

__all__ = [
    "AGEPRO_CATCHES",
    "agepro_catches",
    "agepro_example",
    "answer",
    "by_year",
    "checks",
    "design_table",
    "factorial",
    "figures",
    "first_year",
    "load_refits",
    "load_run",
    "notes",
    "patterns",
    "proof",
    "proofs",
    "refits",
    "sensitivity",
]
