"""What follows from the states: numbers and F at age, and the stock's summaries."""

from collections.abc import Mapping

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData
from fishrisk.population.dynamics import catch_at_age, spawning_output, sum_over_ages

QUANTITIES = ("ssb", "fbar", "recruits", "total_biomass", "catch")


def numbers_and_f(states: Floats, config: Config) -> tuple[Floats, Floats]:
    """Numbers (thousands) and F with axes (..., age), from log states (..., state)."""
    ages, values = len(config.f_state), np.exp(states)
    return values[..., :ages], values[..., ages + config.f_state] * (config.f_state >= 0)


def fbar(f: Floats, config: Config) -> Floats:
    """Mean F over the configured ages."""
    low, high = (age - config.min_age for age in config.fbar_ages)
    return sum_over_ages(f[..., low : high + 1]) / (high + 1 - low)


def ssb(numbers: Floats, f: Floats, biology: Mapping[str, Floats]) -> Floats:
    """Tonnes. `biology` holds the data's tables by name; all have axes (..., age)."""
    fecundity, m = biology["maturity"] * biology["stock_weight"], biology["natural_mortality"]
    before = biology["f_before_spawning"], biology["m_before_spawning"]
    return spawning_output(numbers, fecundity, f, m, *before)


def summarise(states: Floats, data: AssessmentData, config: Config) -> dict[str, Floats]:
    """Biomass and catch (tonnes), Fbar and recruits, from states with axes (..., year, state)."""
    numbers, f = numbers_and_f(states, config)
    found = (
        ssb(numbers, f, data.tables()),
        fbar(f, config),
        numbers[..., 0],
        sum_over_ages(numbers * data.stock_weight),
        sum_over_ages(catch_at_age(numbers, f, data.natural_mortality) * data.catch_weight),
    )
    return dict(zip(QUANTITIES, found, strict=True))
