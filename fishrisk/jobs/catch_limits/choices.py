"""From a user's choices to a control rule, with an account of where its sigma came from."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fishrisk.advice import pacific
from fishrisk.advice.buffers import checked_sigma, cv_from_sigma, sigma_from_cv
from fishrisk.advice.rules import ControlRule, control_rule
from fishrisk.errors import InputError
from fishrisk.limits import number
from fishrisk.population.stock import Stock


def choose_rule(
    stock: Stock,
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
    chosen = control_rule(rule)
    is_pacific = isinstance(rule, str) and rule.startswith("pacific")
    if category is not None and not is_pacific:
        raise InputError("category belongs to the Pacific rules; for this one give sigma or cv")
    if p_star is not None:
        if not isinstance(chosen.p_star, float | int):
            raise InputError(f"the {chosen.name} has no constant P*, so p_star cannot be set")
        chosen = chosen.with_p_star(p_star)

    own = sigma_from_cv(assessment_cv) if assessment_cv > 0 else math.nan
    if sigma is not None and cv is not None:
        raise InputError("give sigma or cv, not both")
    if sigma is not None or cv is not None:
        given = number("sigma", sigma) if cv is None else sigma_from_cv(number("cv", cv, 0, 10))
        baseline, origin = float(checked_sigma(given)), "as given"
    elif is_pacific:
        tier = 1 if category is None else category
        baseline, origin = pacific.category_sigma(tier), f"the Council's for category {tier}"
        if own > baseline:
            baseline, origin = (
                min(own, chosen.sigma_cap),
                f"the assessment's, as it exceeds {origin}",
            )
    else:
        named = isinstance(rule, str) or (isinstance(rule, Mapping) and "sigma" not in rule)
        baseline, origin = chosen.sigma, "an assumed value" if named else "as given"

    if isinstance(sigma_growth, str) and sigma_growth == "mortality":
        rate = pacific.growth_rate(list(stock.m_by_sex.values()))
    elif sigma_growth is None:
        rate = 0.0 if category == 3 else chosen.sigma_growth
    else:
        rate = number('sigma_growth, unless "mortality",', sigma_growth, 0, 2)
    chosen = replace(chosen, sigma=baseline, sigma_growth=rate)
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
