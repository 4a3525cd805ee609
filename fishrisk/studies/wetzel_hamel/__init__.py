"""Wetzel & Hamel (2023): all that its notebook uses."""

from fishrisk.advice.pacific import growth_rate, pacific_buffers
from fishrisk.studies.wetzel_hamel import checks, figures, study
from fishrisk.studies.wetzel_hamel.answer import answer
from fishrisk.studies.wetzel_hamel.pairs import own_pairs, public_pairs, summarise_pairs
from fishrisk.studies.wetzel_hamel.refits import load_refits

__all__ = [
    "answer",
    "checks",
    "figures",
    "growth_rate",
    "load_refits",
    "own_pairs",
    "pacific_buffers",
    "public_pairs",
    "study",
    "summarise_pairs",
]
