"""The advice rule that a run applies, and the sentences of its answer."""

from dataclasses import dataclass

from fishrisk.assessment.configure import first_year_gap
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.forecast import last_catch_year
from fishrisk.assessment.history import stock_history
from fishrisk.jobs.assess_stock.catch_options import CatchOptions
from fishrisk.jobs.assess_stock.cautions import is_first_look
from fishrisk.mse.ices_points import IcesReferencePoints

_LEADS = {"Advice rule": "the advice rule", "F target": "the target F"}


@dataclass(frozen=True)
class Rule:
    """Mean F and tonnes, with sentences on where each came from."""

    f_target: float | None
    b_trigger: float | None
    b_lim: float | None
    basis: str = ""

    def completed(self, points: IcesReferencePoints) -> "Rule":
        """With the rest from `points`. A given target F has no default trigger."""
        f, trigger = self.f_target, self.b_trigger
        said = f"Blim is {points.b_lim:,.0f} t ({points.basis['b_lim']})"
        if self.b_lim is None:
            said += ", a judgement to check on the stock-recruit plot"
        if f is None:
            f, trigger = points.f_msy, points.b_trigger
            said += f". The target F is Fmsy, {f:.3f} ({points.basis['f_msy']})"
            said += f". Btrigger is {trigger:,.0f} t ({points.basis['b_trigger']})"
        else:
            said += f". The target F is {f:.3f}, as given{', with no trigger' * (trigger is None)}"
            said += f"; Fmsy is {points.f_msy:.3f}"
            if f > points.f_p05:
                said += ", and the target is above the precautionary limit Fp.05, "
                said += f"{points.f_p05:.3f}"
        own = "These points are worked out from this fit, and are not those that ICES has agreed."
        return Rule(f, trigger, points.b_lim, f"{said}. {own}")


def advice(
    stock: str, fit: Fit, rule: Rule, options: CatchOptions, interim_catch: float | None
) -> str:
    history, last = stock_history(fit, options.forecast), last_catch_year(fit)
    now, before = history.loc[last + 1], history.loc[last]
    first, year = options.headline, options.year
    status = " and ".join(
        f"{'above' if now.ssb >= level else 'below'} {label} ({level:,.0f} t)"
        for label, level in (("Btrigger", rule.b_trigger), ("Blim", rule.b_lim))
        if level is not None
    )
    interim = "F status quo" if interim_catch is None else f"a catch of {interim_catch:,.0f} t"
    lead = "On a model that is not an agreed assessment, the" if is_first_look(fit) else "The"
    young, old = fit.config.fbar_ages
    return (
        f"{lead} SSB of {stock} in {last + 1} is {now.ssb:,.0f} t (95% interval {now.ssb_low:,.0f}–"
        f"{now.ssb_high:,.0f}){status and ', ' + status}. Mean F at ages {young}–{old} "
        f"in {last} was {before.fbar:.3f} ({before.fbar_low:.3f}–{before.fbar_high:.3f}). "
        f"After {interim} in {year - 1}, "
        f"{_LEADS.get(first.basis, first.basis)} (F = {first.fbar:.3f}) gives a catch of "
        f"{first.catch:,.0f} t in {year}, and an SSB of {first.next_ssb:,.0f} t in {year + 1} "
        f"({first.ssb_change_pct:+z.0f}%).{_risk(rule, options)}"
    ) + " With no target F, this is an option, not advice." * (rule.f_target is None)


def failure(stock: str, fit: Fit) -> list[str]:
    return [
        f"The assessment of {stock} did NOT converge, so it gives no estimates and no advice.",
        first_year_gap(fit.data)
        or "Look in the table of parameters for extreme values or standard errors, and try a "
        "configuration in which more ages share them.",
    ]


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
