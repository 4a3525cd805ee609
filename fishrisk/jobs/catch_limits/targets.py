"""PASCL catch targets for the stock, limit F and fixed catches of a set of specifications."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.pascl import Pascl, pascl
from fishrisk.advice.pascl_draws import PasclUncertainty
from fishrisk.advice.specifications import Specifications
from fishrisk.jobs.catch_limits.answer import amount, has_limit, is_closed
from fishrisk.limits import choice, number, whole
from fishrisk.population.projection import recruitment_of

_FEWEST_OVER_LIMIT = 5  # replicates; a quantile further out than that is noise
_NONE = "No catch target is computed: "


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
        return Targets(pd.DataFrame(), [f"{_NONE}{reason}."])
    p_star = min(float(advised["p_star"].iloc[0]), 0.5)
    result = pascl(
        stock,
        replace(uncertainty, f_limit=specs.benchmarks.f),
        method=method,
        p_star=p_star,
        p_act=_within(p_act, p_star, method),
        years=min(whole("the years of PASCL", years, 1), len(advised)),
        interim_catches=specs.fixed_catches,
        replicates=replicates,
        seed=seed,
        max_f=specs.benchmarks.max_f,
    )
    spread = (
        f"Log-scale SDs: abundance {uncertainty.abundance_sigma:.3g}, limit F "
        f"{uncertainty.f_limit_sigma:.3g}."
    )
    return _targets(result, p_act, spread, advised.set_index("year")["acl"])


def ensemble_targets(
    ensemble: Ensemble,
    uncertainty: PasclUncertainty,
    *,
    p_star: float,
    method: str,
    p_act: float,
    **size: int,
) -> Targets:
    """PASCL from the members' own stocks and limit Fs. `size` is years, replicates and seed."""
    if not ensemble.stocks:
        return Targets(pd.DataFrame(), [f"{_NONE}the members cannot be projected."])
    lowered = _within(number("p_act", p_act, 0, 0.5), p_star, method)
    result = pascl(ensemble, uncertainty, method=method, p_star=p_star, p_act=lowered, **size)  # type: ignore[arg-type]
    return _targets(result, p_act, "Starting stocks and limit Fs are the members' own.")


def _within(p_act: float, p_star: float, method: str) -> float:
    return min(p_act, p_star) if method == "integrated" else p_act


def _targets(result: Pascl, p_act: float, spread: str, acl: pd.Series | None = None) -> Targets:
    columns = ["ofl", "abc", "abc_se", "act", "act_se", "p_overfishing", "p_over_abc"]
    table, notes = result.table[columns].rename(columns={"ofl": "median_ofl"}), []
    if result.p_act < p_act:
        notes.append(
            f"The target's risk is lowered from {p_act:g} to the ABC's, {result.p_act:.3g}."
        )
    if acl is not None:
        table["rule_acl"] = acl
    table["target"] = table.filter(["act", "rule_acl"]).min(axis=1)
    if (table["target"] < table["act"]).any():
        notes.append(
            "Where PASCL's ACT is above the rule's ACL the target is the ACL. The risks and later "
            "years still assume that the ACT is fished, so they err on the safe side."
        )
    integrated = result.method == "integrated"
    caption = (
        f"{result.method.capitalize()} PASCL, in tonnes, from {len(result.ofl_draws):,} replicates;"
        " se is Monte Carlo error. The ABC exceeds the OFL with probability "
        f"{result.p_star:.3g}, and the catch exceeds the {'OFL' if integrated else 'ABC'} with "
        f"probability {result.p_act:.3g}. {spread}"
    )
    sentence = (
        f"If catches miss their target with a CV of {result.uncertainty.implementation_cv:.0%}, a "
        f"target of {amount(table['target'].iloc[0])} t in {table.index[0]} keeps the chance of "
        f"exceeding {'the true OFL' if integrated else 'the ABC of PASCL'} within "
        f"{result.p_act:.0%}."
    )
    return Targets(table.reset_index(), [*notes, *result.notes], caption, sentence)


def _why_not(specs: Specifications, uncertainty: PasclUncertainty, replicates: int) -> str:
    advised = specs.advised
    if advised.empty:
        return "every year's catch is fixed"
    if is_closed(advised.iloc[0]):
        return "the rule closes the fishery"
    if any(year >= advised["year"].iloc[0] for year in specs.given):
        return "PASCL needs every fixed catch to come before the first advised year"
    if specs.rule.limit_fraction is not None:
        return "this rule's limit F slopes with biomass, and that of these targets does not"
    if not has_limit(specs):
        return "the run's F is no limit to measure a risk against; give spr or f_limit"
    if advised["p_star"].iloc[0] * replicates < _FEWEST_OVER_LIMIT:
        return f"the rule's P* is too near zero for {replicates:,} replicates"
    if uncertainty.recruitment_sigma is None and np.isnan(recruitment_of(specs.stock).sigma):
        return "the file gives no SD of log recruitment; give recruitment_sigma"
    return ""
