"""PASCL's catch targets, for a set of specifications or for an ensemble."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishrisk.advice.pascl import FEWEST_IN_TAIL, P_ACT, Pascl, pascl
from fishrisk.advice.pascl_draws import PasclUncertainty
from fishrisk.advice.specifications import Specifications
from fishrisk.jobs.catch_limits.answer import has_limit, is_closed
from fishrisk.jobs.wording import amount
from fishrisk.limits import choice, number, whole
from fishrisk.population.projection import recruitment_of

NONE = "No catch target is computed: {}."


class Targets(NamedTuple):
    """A `table` by year in tonnes, with its `caption`. If it is empty the `notes` say why."""

    table: pd.DataFrame
    notes: list[str]
    caption: str = ""
    sentence: str = ""


def catch_targets(
    specs: Specifications,
    uncertainty: PasclUncertainty,
    *,
    method: str = "integrated",
    p_act: float = 0.2,
    years: int = 3,
    replicates: int = 10_000,
    seed: int = 0,
) -> Targets:
    """PASCL at the P* of the first advised year, beside the rule's ACL."""
    lowered = risks(specs.first["p_star"], p_act, method)
    if reason := why_not(specs, uncertainty, replicates):
        return Targets(pd.DataFrame(), [NONE.format(reason)])
    settled = arguments(specs, uncertainty, years) | lowered
    return of(pascl(**settled, method=method, replicates=replicates, seed=seed), p_act, specs)


def why_not(specs: Specifications, uncertainty: PasclUncertainty, replicates: int) -> str:
    """Why PASCL cannot follow these specifications; empty if it can."""
    first, replicates = specs.first, whole("replicates", replicates, 100)
    if first["fixed"]:
        return "every year's catch is fixed"
    if is_closed(first):
        return "the rule closes the fishery"
    if any(year >= first["year"] for year in specs.given):
        return "PASCL needs every fixed catch to come before the first advised year"
    if specs.rule.limit_fraction is not None:
        return "this rule's limit F slopes with biomass, and that of these targets does not"
    if not has_limit(specs):
        return "the run's F is no limit to measure a risk against; give spr or f_limit"
    if first["p_star"] * replicates < FEWEST_IN_TAIL:
        return f"the rule's P* is too near zero for {replicates:,} replicates"
    if uncertainty.recruitment_sigma is None and np.isnan(recruitment_of(specs.stock).sigma):
        return "the file gives no SD of log recruitment; give recruitment_sigma"
    return ""


def arguments(specs: Specifications, uncertainty: PasclUncertainty, years: int) -> dict[str, Any]:
    """Those of `pascl` that give it the stock, limit F and fixed catches of `specs`."""
    return {
        "stock": specs.stock,
        "uncertainty": replace(uncertainty, f_limit=specs.benchmarks.f),
        "years": min(whole("the years of PASCL", years, 1), len(specs.advised)),
        "interim_catches": specs.fixed_catches,
        "max_f": specs.benchmarks.max_f,
    }


def risks(p_star: float, p_act: float, method: str) -> dict[str, Any]:
    """The two probabilities, lowered to what the `method` allows."""
    p_star, p_act = min(p_star, 0.5), number("p_act", p_act, 0, 0.5)
    integrated = choice("the PASCL method", method, P_ACT) == "integrated"
    return {"p_star": p_star, "p_act": min(p_act, p_star) if integrated else p_act}


def of(result: Pascl, p_act: float, specs: Specifications | None) -> Targets:
    """PASCL knows nothing of the rule's cut, so `target` is the lower of its ACT and the ACL."""
    columns = ["ofl", "abc", "abc_se", "act", "act_se", "p_overfishing", "p_over_abc"]
    table, notes = result.table[columns].rename(columns={"ofl": "median_ofl"}), []
    given, spread = result.uncertainty, "Starting stocks and limit Fs are the members' own."
    if specs and result.source is specs.stock:
        table["rule_acl"] = specs.advised.set_index("year")["acl"]
        sigmas = f"abundance {given.abundance_sigma:.3g}, limit F {given.f_limit_sigma:.3g}"
        spread = f"Log-scale SDs: {sigmas}."
    table["target"] = table.filter(["act", "rule_acl"]).min(axis=1)
    if (risk := result.p_act) < p_act:
        notes.append(f"The target's risk is lowered from {p_act:g} to the ABC's, {risk:.3g}.")
    if (table["target"] < table["act"]).any():
        notes.append(
            "Where PASCL's ACT is above the rule's ACL the target is the ACL. The risks and later "
            "years still assume that the ACT is fished, so they err on the safe side."
        )
    integrated = result.method == "integrated"
    caption = (
        f"{result.method.capitalize()} PASCL, in tonnes, from {len(result.ofl_draws):,} replicates;"
        f" se is Monte Carlo error. The ABC exceeds the OFL with probability {result.p_star:.3g}, "
        f"and the catch exceeds the {'OFL' if integrated else 'ABC'} with probability {risk:.3g}."
    )
    sentence = (
        f"If catches miss their target with a CV of {given.implementation_cv:.0%}, a target of "
        f"{amount(table['target'].iloc[0])} t in {table.index[0]} keeps the chance of exceeding "
        f"{'the true OFL' if integrated else 'the ABC of PASCL'} within {risk:.0%}."
    )
    return Targets(table.reset_index(), [*notes, *result.notes], f"{caption} {spread}", sentence)
