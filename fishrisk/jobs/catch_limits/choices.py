"""From a user's choices to a control rule, with an account of where its sigma came from."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fishrisk.advice import pacific
from fishrisk.advice.buffers import checked_sigma, cv_from_sigma, sigma_from_cv
from fishrisk.advice.north_pacific import SEA_LION_FLOOR, TARGET, slope
from fishrisk.advice.rules import RULES, ControlRule, control_rule
from fishrisk.errors import InputError
from fishrisk.jobs.catch_limits.source import Source
from fishrisk.limits import number
from fishrisk.population.stock import Stock


def default_rule(source: Source, category: int | None = None) -> tuple[str | ControlRule, str]:
    """The rule for a user who names none, and a sentence on why."""
    if spm := source.spm:
        rule = RULES["north_pacific_tier_3"]
        rule = replace(rule, abc_spr=spm.abc_spr, limit_spr=spm.stock.spr_target)
        why = "No rule was named, so Tier 3 is used, with the file's SPR rates."
        if spm.sea_lion_prey:
            step = (SEA_LION_FLOOR, float(slope(SEA_LION_FLOOR / TARGET)))
            rule = replace(rule, f_fraction=((SEA_LION_FLOOR - 1e-6, 0.0), step, (TARGET, 1.0)))
            why += " As prey of sea lions, the stock has no ABC below 20% of unfished."
        return rule, why
    if source.pacific:
        return source.pacific, (
            "No rule was named, and the run's settings fit the Pacific Council's, so that is used "
            "with the Council's buffer."
        )
    if source.rule is not None and category is None:
        return source.rule, "No rule was named, so the run's own is used."
    cause = "the file holds none" if category is None else "a Pacific category was"
    return "pacific_40_10", (
        f"No rule was named and {cause}, so the Pacific Council's is assumed. It may not be your "
        "council's: rule sets another."
    )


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
    chosen = control_rule(rule, stock)
    run = stock.forecast if stock and chosen.as_run else None
    is_pacific = isinstance(rule, str) and rule.startswith("pacific")
    if category is not None and not is_pacific:
        raise InputError("category belongs to the Pacific rules; for this one give sigma or cv")
    if p_star is not None:
        from_file = chosen.as_run or chosen.limit_fraction is not None
        if not (from_file or isinstance(chosen.p_star, float | int)):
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
    elif run and run.sigma:
        baseline, origin = chosen.sigma, "which the run's buffers imply"
    else:
        stated = "sigma" in rule if isinstance(rule, Mapping) else not isinstance(rule, str)
        assumed = not stated or chosen.as_run or chosen.limit_fraction is not None
        baseline, origin = chosen.sigma, "an assumed value" if assumed else "as given"

    if isinstance(sigma_growth, str) and sigma_growth == "mortality":
        if stock is None:
            raise InputError('sigma_growth "mortality" needs M, which this file does not give')
        rate = pacific.growth_rate(list(stock.m_by_sex.values()))
    elif sigma_growth is None:
        rate = 0.0 if category == 3 else chosen.sigma_growth
    else:
        rate = number('sigma_growth, unless "mortality",', sigma_growth, 0, 2)
    changed = (baseline, rate) != (chosen.sigma, chosen.sigma_growth)
    if changed and run and run.p_star and p_star is None:  # buffers from a P* follow its sigma
        chosen = chosen.with_p_star(run.p_star)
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
