"""Privitera-Johnson & Punt (2020): all that its notebook uses."""

from fishrisk.plots import projected as figures
from fishrisk.studies.privitera_johnson.checks import check_historical, check_projections
from fishrisk.studies.privitera_johnson.inputs import departures, load, load_histories
from fishrisk.studies.privitera_johnson.study import ADOPTED_CASE, FORMS, Study, historical_table

__all__ = [
    "ADOPTED_CASE",
    "FORMS",
    "Study",
    "check_historical",
    "check_projections",
    "departures",
    "figures",
    "historical_table",
    "load",
    "load_histories",
]
