"""The P* buffer on a lognormal OFL, and how its sigma grows as an assessment ages."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from fishrisk.arrays import Floats, plain, together
from fishrisk.errors import InputError
from fishrisk.limits import numbers

GROWTH_RATE = 0.075  # per year, as a fraction of the first year's sigma: all species together
GROWTH_PER_M = 0.52  # their alternative, r = 0.52 M


def buffer(sigma: ArrayLike, p_star: ArrayLike) -> Any:
    """ABC / OFL = exp(sigma * z), with z the standard normal quantile of `p_star`.

    Ralston et al. (2011); Wetzel & Hamel (2023), eq. 4. The OFL estimate is taken as the median
    of a lognormal distribution whose log has standard deviation `sigma`, and `p_star` is the
    accepted probability that the ABC exceeds the true OFL. The arguments broadcast; two scalars
    give a float. The result is a multiplier (0.939), not a reduction (6.1%).

    `sigma` must be above zero: an assessment run without a Hessian prints a standard error of
    zero, which means unknown, and must not turn into "no buffer". `p_star` must be above 0 and
    at most 0.5, since an ABC may not exceed the OFL.
    """
    sigmas, risks = together(sigma=checked_sigma(sigma), p_star=checked_p_star(p_star))
    return plain(np.exp(sigmas * ndtri(risks)))


def overfishing_probability(fraction: ArrayLike, sigma: ArrayLike) -> Any:
    """The P* of catching `fraction` of the OFL: the inverse of `buffer`. Broadcasts."""
    fractions, sigmas = together(
        fraction=numbers("fraction of the OFL", fraction, 0), sigma=checked_sigma(sigma)
    )
    with np.errstate(divide="ignore"):
        return plain(ndtr(np.log(fractions) / sigmas))


def aged_sigma(sigma: ArrayLike, age: ArrayLike, rate: ArrayLike = GROWTH_RATE) -> Any:
    """sigma * (1 + rate * (age - 1)): Wetzel & Hamel (2023), Table 4. Broadcasts.

    `age` is the fishing year minus the assessment year, so the year after the assessment has
    age 1 and the baseline `sigma`. So does the assessment year itself, age 0.
    """
    sigmas, ages, rates = together(
        sigma=checked_sigma(sigma),
        age=numbers("the assessment's age", age, 0, 5000),
        rate=numbers("sigma's growth rate", rate, 0, 2),
    )
    return plain(sigmas * (1 + rates * np.maximum(ages - 1, 0)))


def sigma_from_cv(cv: ArrayLike) -> Any:
    """Log-scale standard deviation of a lognormal, sqrt(ln(1 + CV^2)). A CV of 100% is 1."""
    return plain(np.sqrt(np.log1p(numbers("cv", cv, 0, 1e100) ** 2)))


def cv_from_sigma(sigma: ArrayLike) -> Any:
    """Coefficient of variation of a lognormal, sqrt(exp(sigma^2) - 1)."""
    return plain(np.sqrt(np.expm1(numbers("sigma", sigma, 0, 25) ** 2)))


def checked_sigma(sigma: ArrayLike) -> Floats:
    """`sigma` as an array, if a buffer can rest on it."""
    sigmas = numbers("sigma", sigma, 0, 10)
    if not sigmas.all():
        raise InputError("sigma must be above 0: a standard error of zero means unknown")
    return sigmas


def checked_p_star(p_star: ArrayLike) -> Floats:
    """`p_star` as an array, if it keeps the ABC at or below the OFL."""
    risks = numbers("p_star", p_star, 0, 0.5)
    if not risks.all():
        raise InputError("p_star must be above 0: any catch carries some risk")
    return risks
