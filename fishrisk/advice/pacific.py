"""The Pacific Fishery Management Council's conventions for groundfish buffers.

Sources: the SSC's report of March 2019 (Agenda Item G.3.a) and `get_buffer` in
pfmc-assessments/PEPtools at d1abc42.
"""

from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishrisk.advice.buffers import GROWTH_PER_M, GROWTH_RATE, aged_sigma, buffer
from fishrisk.errors import InputError
from fishrisk.limits import number, numbers, whole

CATEGORY_SIGMA = {1: 0.5, 2: 1.0, 3: 2.0}
SIGMA_CAP = CATEGORY_SIGMA[3]
BUFFER_DECIMALS = 3
HIGHEST_P_STAR = 0.45
INTERIM_YEARS = 2  # the assessment year and the next, whose limits are already in force
GROUNDFISH_RAMP, FLATFISH_RAMP = (0.1, 0.4), (0.05, 0.25)
RAMP_BY_SPR = {0.5: GROUNDFISH_RAMP, 0.45: GROUNDFISH_RAMP, 0.3: FLATFISH_RAMP}
_EARLIER_SIGMAS = (0.36, 0.72, 1.44)  # by category, before 2021


def category_sigma(category: int) -> float:
    """The baseline sigma of a data-rich (1), data-moderate (2) or data-limited (3) assessment."""
    return CATEGORY_SIGMA[whole("category", category, 1, 3)]


def growth_rate(natural_mortality: ArrayLike | None = None) -> float:
    """Sigma's yearly growth: 0.075, or 0.52 M where M is given and exceeds 0.15.

    M is per year, one value or one for each sex; their geometric mean is rounded to 3 decimals.
    """
    if natural_mortality is None:
        return GROWTH_RATE
    by_sex = numbers("natural_mortality", natural_mortality, 0, 5, strict=True)
    if by_sex.size == 0:
        raise InputError("natural_mortality is empty; give one value, or one for each sex")
    mean = round(float(np.exp(np.log(by_sex).mean())), 3)
    return GROWTH_PER_M * mean if mean > 0.15 else GROWTH_RATE


def pacific_buffers(
    years: ArrayLike,
    assessment_year: int,
    sigma: float = CATEGORY_SIGMA[1],
    p_star: float = HIGHEST_P_STAR,
    natural_mortality: ArrayLike | None = None,
) -> pd.DataFrame:
    """The Council's `sigma` and `buffer` (ABC / OFL) for each fishing `year`.

    The year after the assessment is Wetzel & Hamel's year 1. It and the assessment year have
    fixed catches and are given a buffer of 1. Sigma stops growing at category 3's value, and the
    buffer is rounded to three decimals.
    """
    assessed = whole("assessment_year", assessment_year)
    fished = np.ravel(numbers("years", years, assessed))
    if (fished % 1).any():
        raise InputError("years must be whole numbers")
    age = fished - assessed
    aged = aged_sigma(number("sigma", sigma), age, growth_rate(natural_mortality))
    sigmas = np.minimum(aged, SIGMA_CAP)
    ratios = np.round(buffer(sigmas, number("p_star", p_star)), BUFFER_DECIMALS)
    ratios[age < INTERIM_YEARS] = 1.0
    return pd.DataFrame({"year": fished.astype(int), "sigma": sigmas.round(4), "buffer": ratios})


def recognised_buffers(buffers: pd.Series) -> tuple[float, float, float, int] | None:
    """The P*, sigma, growth rate and assessment year of the Council's that give `buffers` by year.

    Buffers of 1, which years with fixed catches have, are passed over. Where two fit, as
    for 0.913, the usual P* of 0.45 is preferred.
    """
    used = buffers[buffers < 1]
    if used.empty:
        return None
    first = int(buffers.index[0])
    series = [(sigma, 0.0, first) for sigma in (*_EARLIER_SIGMAS, *CATEGORY_SIGMA.values())]
    if used.nunique() > 1:
        years = sorted(range(first - 12, first + 2), key=lambda year: abs(year - first))
        series = [(CATEGORY_SIGMA[tier], GROWTH_RATE, year) for year in years for tier in (1, 2)]
    for p_star, (sigma, rate, year) in product((HIGHEST_P_STAR, 0.4), series):
        sigmas = np.minimum(aged_sigma(sigma, np.maximum(used.index - year, 0), rate), SIGMA_CAP)
        if (np.abs(buffer(sigmas, p_star) - used) < 5.1e-4).all():
            return p_star, sigma, rate, year
    return None
