"""The advice rule that a run applies, and the sentences of its answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fishrisk.assessment.choose import CHOSEN
from fishrisk.assessment.configure import DEFAULT, first_year_gap
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.forecast import last_catch_year
from fishrisk.assessment.history import stock_history
from fishrisk.assessment.retrospective import Retrospective
from fishrisk.jobs.assess_stock.catch_options import CatchOptions
from fishrisk.mse.ices_points import IcesReferencePoints


@dataclass(frozen=True)
class Rule:
    """Mean F and tonnes, with a sentence on where each came from."""

    f_target: float | None
    b_trigger: float | None
    b_lim: float | None
    basis: str

    @classmethod
    def of(cls, given: Mapping[str, Any], points: IcesReferencePoints | None) -> "Rule":
        """What is `given`, and the rest from `points`. A given target F has no default trigger."""
        f, trigger, limit = (given[name] for name in ("f_target", "b_trigger", "b_lim"))
        if points is None:
            return cls(f, trigger, limit, "")
        said = [f"Blim is {points.b_lim:,.0f} t ({points.basis['b_lim']})"]
        if limit is None:
            said[0] += ", a judgement to check on the stock-recruit plot"
        if f is None:
            f, trigger = points.f_msy, points.b_trigger
            said.append(f"The target F is Fmsy, {f:.3f} ({points.basis['f_msy']})")
            said.append(f"Btrigger is {trigger:,.0f} t ({points.basis['b_trigger']})")
        else:
            above = f > points.f_p05
            said.append(
                f"The target F is {f:.3f}, as given{', with no trigger' * (trigger is None)}; "
                f"Fmsy is {points.f_msy:.3f}"
                + f", and the target is above the precautionary limit Fp.05, {points.f_p05:.3f}"
                * above
            )
        own = "These points are worked out from this fit, and are not those that ICES has agreed"
        return cls(f, trigger, points.b_lim, ". ".join([*said, own]) + ".")


def answer(
    stock: str,
    fit: Fit,
    rule: Rule,
    options: CatchOptions,
    interim_catch: float | None,
    retro: Retrospective | None,
) -> list[str]:
    history, last = stock_history(fit, options.forecast), last_catch_year(fit)
    now, before, first, year = (
        history.loc[last + 1],
        history.loc[last],
        options.headline,
        options.year,
    )
    status = " and ".join(
        f"{'above' if now.ssb >= level else 'below'} {label} ({level:,.0f} t)"
        for label, level in (("Btrigger", rule.b_trigger), ("Blim", rule.b_lim))
        if level is not None
    )
    interim = "F status quo" if interim_catch is None else f"a catch of {interim_catch:,.0f} t"
    lead = "On a model that is not an agreed assessment, the" if _is_ours(fit) else "The"
    young, old = fit.config.fbar_ages
    said = [
        f"{lead} SSB of {stock} in {last + 1} is {now.ssb:,.0f} t (95% interval {now.ssb_low:,.0f}–"
        f"{now.ssb_high:,.0f}){status and ', ' + status}. Mean F at ages {young}–{old} "
        f"in {last} was {before.fbar:.3f} ({before.fbar_low:.3f}–{before.fbar_high:.3f}). "
        f"After {interim} in {year - 1}, "
        f"{_LEADS.get(first.basis, first.basis)} (F = {first.fbar:.3f}) gives a catch of "
        f"{first.catch:,.0f} t in {year}, and an SSB of {first.next_ssb:,.0f} t in {year + 1} "
        f"({first.ssb_change_pct:+z.0f}%).{_risk(rule, options)}"
        + " With no target F, this is an option, not advice."
        * (rule.f_target is None),
        rule.basis,
    ]
    if retro and retro.peels.converged.any():
        said.append(
            f"Mohn's rho is {retro.rho.ssb:+z.3f} for SSB and {retro.rho.fbar:+z.3f} for F."
        )
    return [paragraph for paragraph in said if paragraph]


_LEADS = {"Advice rule": "the advice rule", "F target": "the target F"}


def failure(stock: str, fit: Fit) -> list[str]:
    return [
        f"The assessment of {stock} did NOT converge, so it gives no estimates and no advice.",
        first_year_gap(fit.data)
        or "Look in the table of parameters for extreme values or standard errors, and try a "
        "configuration in which more ages share them.",
    ]


def _is_ours(fit: Fit) -> bool:
    return fit.config.source in (DEFAULT, CHOSEN)


def _risk(rule: Rule, options: CatchOptions) -> str:
    if rule.b_lim is None:
        return ""
    first = options.headline
    chance = f"{first.risk_pct:.1f}%" if first.risk_pct >= 0.1 else "under 0.1%"
    words = f" The chance that it is below Blim is {chance}."
    if first.next_ssb >= rule.b_lim:
        return words
    to_limit = options.table.iloc[-1]  # the option that leaves SSB at Blim
    if to_limit.note:
        return f"{words} Even with no catch SSB stays below Blim, where ICES would advise none."
    return f"{words} ICES would advise no more than the {to_limit.catch:,.0f} t that reaches Blim."
