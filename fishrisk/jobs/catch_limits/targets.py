"""PASCL catch targets for the stock, limit F and fixed catches of a set of specifications."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishrisk.advice.pascl import pascl
from fishrisk.advice.pascl_draws import PasclUncertainty
from fishrisk.advice.specifications import Specifications
from fishrisk.jobs.catch_limits.review import amount
from fishrisk.limits import choice, number, whole
from fishrisk.population.projection import recruitment_of

_FEWEST_OVER_LIMIT = 5  # replicates; a quantile further out than that is noise


@dataclass(frozen=True, eq=False)
class Targets:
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
    """PASCL at the P* of the first advised year, beside the rule's ACL.

    PASCL knows nothing of the rule's cut, so `target` is the lower of its ACT and the ACL.
    """
    choice("the PASCL method", method, ("integrated", "sequential"))
    p_act, replicates = number("p_act", p_act, 0, 0.5), whole("replicates", replicates, 100)
    stock, advised = specs.stock, specs.advised
    if reason := _why_not(specs, uncertainty, replicates):
        return Targets(pd.DataFrame(), [f"No catch target is computed: {reason}."])
    notes, p_star = [], min(float(advised["p_star"].iloc[0]), 0.5)
    if method == "integrated" and p_act > p_star:
        notes.append(f"The target's risk is lowered from {p_act:g} to the ABC's, {p_star:.3g}.")
        p_act = p_star
    result = pascl(
        stock,
        replace(uncertainty, f_limit=specs.benchmarks.f),
        method=method,
        p_star=p_star,
        p_act=p_act,
        years=min(whole("the years of PASCL", years, 1), len(advised)),
        interim_catches=specs.fixed_catches,
        replicates=replicates,
        seed=seed,
        max_f=specs.benchmarks.max_f,
    )
    columns = ["ofl", "abc", "abc_se", "act", "act_se", "p_overfishing", "p_over_abc"]
    table = result.table[columns].rename(columns={"ofl": "median_ofl"})
    table["rule_acl"] = advised.set_index("year")["acl"]
    table["target"] = table[["act", "rule_acl"]].min(axis=1)
    if (table["act"] > table["rule_acl"]).any():
        notes.append(
            "Where PASCL's ACT is above the rule's ACL the target is the ACL. The risks and later "
            "years still assume that the ACT is fished, so they err on the safe side."
        )
    exceeded = "OFL" if method == "integrated" else "ABC"
    caption = (
        f"{method.capitalize()} PASCL, in tonnes, from {replicates:,} replicates; se is Monte "
        f"Carlo error. The ABC exceeds the OFL with probability {p_star:.3g}, and the catch "
        f"exceeds the {exceeded} with probability {p_act:.3g}. Log-scale SDs: abundance "
        f"{uncertainty.abundance_sigma:.3g}, limit F {uncertainty.f_limit_sigma:.3g}."
    )
    sentence = (
        f"If catches miss their target with a CV of {uncertainty.implementation_cv:.0%}, a target "
        f"of {amount(table['target'].iloc[0])} t in {table.index[0]} keeps the chance of exceeding "
        f"{'the true OFL' if method == 'integrated' else 'the ABC of PASCL'} within {p_act:.0%}."
    )
    return Targets(table.reset_index(), [*notes, *result.notes], caption, sentence)


def _why_not(specs: Specifications, uncertainty: PasclUncertainty, replicates: int) -> str:
    advised = specs.advised
    if advised.empty:
        return "every year's catch is fixed"
    if any(year > advised["year"].iloc[0] for year in specs.fixed_catches):
        return "PASCL needs every fixed catch to come before the first advised year"
    if advised["p_star"].iloc[0] * replicates < _FEWEST_OVER_LIMIT:
        return f"the rule's P* is too near zero for {replicates:,} replicates"
    if uncertainty.recruitment_sigma is None and np.isnan(recruitment_of(specs.stock).sigma):
        return "the file gives no SD of log recruitment; give recruitment_sigma"
    return ""
