"""The job of the notebook `estimate_sigma`."""

from fishrisk.jobs.estimate_sigma.buffers import buffer_table
from fishrisk.jobs.estimate_sigma.estimates import pooled_table, project_stocks
from fishrisk.jobs.estimate_sigma.sections import (
    answer,
    check_units,
    load,
    show_buffers,
    show_stocks,
)

__all__ = [
    "answer",
    "buffer_table",
    "check_units",
    "load",
    "pooled_table",
    "project_stocks",
    "show_buffers",
    "show_stocks",
]
