"""A user's choices: the control rule and where its sigma came from, and the units of the rest."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fishrisk.advice import pacific
from fishrisk.advice.buffers import cv_from_sigma, sigma_from_cv
from fishrisk.advice.rules import ControlRule, control_rule
from fishrisk.advice.specifications import Specifications
from fishrisk.errors import InputError
from fishrisk.limits import number
from fishrisk.population.fishing import catch_by_fleet
from fishrisk.population.plausible import check_size
from fishrisk.population.reference_points import equilibrium
from fishrisk.population.stock import Stock

_CATCH = "catch at the limit F"


def choose_rule(
    stock: Stock | None,
    rule: str | Mapping[str, Any] | ControlRule,
    *,
    p_star: float | None = None,
    sigma: float | None = None,
    cv: float | None = None,
    category: int | None = None,
    sigma_growth: float | str | None = None,
    assessment_cv: float = math.nan,
) -> tuple[ControlRule, list[str]]:
    """`rule` with the given settings in place of its own, and sentences on its sigma.

    `sigma`, or `cv`, is used as given. Without them a Pacific rule takes the larger of the
    `category`'s sigma and the assessment's own, from the CV of its OFL. An `assessment_cv` of zero
    or NaN is unknown. `sigma_growth` is a yearly rate, or "mortality" for the Council's 0.52 M.
    """
    named = control_rule(rule, stock)
    is_pacific = isinstance(rule, str) and rule.startswith("pacific")
    from_file = named.as_run or named.limit_fraction is not None
    if category is not None and not is_pacific:
        raise InputError("category belongs to the Pacific rules; for this one give sigma or cv")
    if p_star is not None and not (from_file or isinstance(named.p_star, float | int)):
        raise InputError(f"the {named.name} has no constant P*, so p_star cannot be set")
    if sigma is not None and cv is not None:
        raise InputError("give sigma or cv, not both")

    own = sigma_from_cv(assessment_cv) if assessment_cv > 0 else math.nan
    baseline, origin = named.sigma, "as given"
    if sigma is not None or cv is not None:
        baseline = number("sigma", sigma) if cv is None else sigma_from_cv(number("cv", cv, 0, 10))
    elif is_pacific:
        tier = 1 if category is None else category
        baseline, origin = pacific.category_sigma(tier), f"the Council's for category {tier}"
        if own > baseline:
            baseline = min(own, named.sigma_cap)
            origin = f"the assessment's, as it exceeds {origin}"
    elif named.as_run and stock and stock.forecast and stock.forecast.sigma:
        origin = "which the run's buffers imply"
    elif from_file or isinstance(rule, str) or (isinstance(rule, Mapping) and "sigma" not in rule):
        origin = "an assumed value"

    if isinstance(sigma_growth, str) and sigma_growth == "mortality":
        if stock is None:
            raise InputError('sigma_growth "mortality" needs M, which this file does not give')
        rate = pacific.growth_rate(list(stock.m_by_sex.values()))
    elif sigma_growth is None:
        rate = 0.0 if category == 3 else named.sigma_growth
    else:
        rate = number('sigma_growth, unless "mortality",', sigma_growth, 0, 2)
    if (baseline, rate) != (named.sigma, named.sigma_growth):
        named = control_rule(rule, stock, sigma=baseline, sigma_growth=rate)
    chosen = named if p_star is None else named.with_p_star(p_star)
    return chosen, _account(chosen, origin, own)


def _account(rule: ControlRule, origin: str, own: float) -> list[str]:
    cv = cv_from_sigma(rule.sigma)
    words = [f"The baseline sigma is {rule.sigma:.3g} (a CV of {cv:.0%}), {origin}."]
    if rule.sigma_growth:
        words.append(
            f"From the second year after the assessment it grows by {100 * rule.sigma_growth:.3g}% "
            "of that each year."
        )
    if rule.sigma_cap < ControlRule.sigma_cap:
        words.append(f"The rule never uses more than {rule.sigma_cap:g}.")
    if math.isnan(own):
        words.append("The file gives no standard error for the OFL, so its own sigma is unknown.")
    else:
        words.append(f"The assessment's own estimate, from its first OFL, is {own:.3g}.")
    if rule.p_star is None:
        words.append("Sigma does not set this rule's ABC: it gives the P* that the ABC implies.")
    return words


def check_sizes(specs: Specifications, chosen: Mapping[str, Any], *, is_spm: bool = False) -> None:
    """Stop on a value among the parameters, `chosen`, that must be in another unit."""
    stock, marks, rule = specs.stock, specs.benchmarks, specs.rule
    by_fleet = catch_by_fleet(stock, stock.numbers, marks.f)
    yields = [by_fleet.sum(), equilibrium(stock, marks.f).catch]
    if not is_spm:  # whose catches are typed by hand too
        yields += stock.fixed_catches.values()
    for catch in tonnes(specs.fixed_catches if is_spm else chosen["fixed_catches"]):
        seen = yields
        if isinstance(catch, Mapping):  # minor fleets alone may well take very little
            usual = by_fleet[np.isin(stock.fleet_names, list(catch))].sum()
            catch, seen = sum(catch.values()), [*yields, max(usual / 300, 1e-9)]
        try:
            check_size("fixed_catches", catch, seen, _CATCH)
        except InputError as error:
            other = ", or set spm_scale if the file's numbers x weight is not in tonnes"
            raise InputError(f"{error}{other * is_spm}") from None
    for name, stream in chosen["catch_streams"].items():
        check_size(f"catch stream {name!r}", tonnes(stream), yields, _CATCH)

    levels = {"ssb_msy": chosen["ssb_msy"]}
    if rule.status == "absolute" and not rule.as_run:
        curves: Any = (rule.p_star, rule.f_fraction, rule.ofl_fraction, rule.acl_fraction)
        points = [point[0] for curve in curves if np.ndim(curve) for point in curve]
        levels["the rule's highest trigger"] = max([*points, *(rule.ramp or ())], default=None)
    for name, level in levels.items():
        sizes = [specs.ssb.iloc[0], marks.ssb_unfished]
        check_size(name, level, sizes, "spawning output", stock.ssb_unit)


def tonnes(catches: Any) -> list[Any]:
    """Each year's entry of a catch, a list or {year: catch}."""
    if isinstance(catches, Mapping):
        return list(catches.values())
    return [] if catches is None else list(np.ravel(catches))
