"""The answer in sentences. What rests on a projection that misses its file never comes first."""

from typing import Any

import numpy as np
import pandas as pd

from fishrisk.advice.buffers import buffer
from fishrisk.advice.ensemble import FEW_MEMBERS, Ensemble
from fishrisk.advice.north_pacific import Scenarios
from fishrisk.advice.rules import RULES
from fishrisk.advice.specifications import Specifications
from fishrisk.jobs.wording import amount, catches, year_ranges
from fishrisk.population.stock import Stock

REBUILD = "These limits include no rebuilding plan: fr.rebuild gives Tmin, Tmax and the chances."
NO_BUFFER = "It has no buffer for uncertainty, so the ABC is the OFL; p_star adds one."
_CLOSED = 0.001  # of the OFL
_LISTED = 4  # years or fleets that one sentence holds


def has_limit(specs: Specifications) -> bool:
    """False if the "OFL" is only the catch at the run's recent or arbitrary F."""
    own = specs.stock.forecast
    return not own or own.is_limit or specs.benchmarks.basis != own.basis


def headline(specs: Specifications) -> list[str]:
    """The limits, and the outlook. If the stock misses its own file, the file's come first."""
    stock, own = specs.stock, specs.stock.forecast
    paragraphs = [_limits(specs), _outlook(specs)]
    if stock.agrees is not False:
        return paragraphs
    trouble = f"{stock.name}: our projection disagrees with the file"
    lead = own_limits(trouble, specs.from_file, specs.first["year"])
    if own and not own.is_limit and len(specs.from_file):
        lead += f" That F, {own.basis}, is not a limit."
    rest = [lead, " ".join([*stock.disagreements, "All that follows is unverified."])]
    return rest + [f"Unverified: {words}" for words in paragraphs]


def own_limits(trouble: str, from_file: pd.DataFrame, first: int) -> str:
    """The `trouble` and the file's OFLs from the year `first`, in one sentence; then terms."""
    if from_file.empty:
        return f"{trouble}, which holds no OFL of its own to give instead."
    rows = from_file[from_file["year"] >= min(first, from_file["year"].max())].head(_LISTED)
    listed = "; ".join(
        f"in {row.year} an OFL of {amount(row.ofl)} t and an ABC of {amount(row.abc)} t "
        f"({row.buffer:.1%})"
        for row in rows.itertuples()
    )
    return (
        f"{trouble}, so these are the file's own overfishing limits (OFLs), with the buffer that "
        f"gives the acceptable biological catch (ABC): {listed}. They assume the F and earlier "
        "catches of the file's forecast, and include no cut for low biomass."
    )


def is_closed(rows: Any) -> Any:
    """Of a row or a table. Stock Synthesis's rule leaves a trace of catch in a closure."""
    return np.logical_not(rows["fixed"]) & (rows["acl"] <= _CLOSED * rows["ofl"])


def _limits(specs: Specifications) -> str:
    stock, rule, advised, first = specs.stock, specs.rule, specs.advised, specs.first
    if rule.name == RULES["north_pacific_tier_3"].name and specs.years > 2:
        return _tier_3(specs)
    ofl, abc, acl, catch = (f"{amount(first[key])} t" for key in ("ofl", "abc", "acl", "catch"))
    opening = f"{stock.name}, {first['year']}, under the {rule.name}:"
    if not has_limit(specs):
        return (
            f"{opening} the catch is {catch} of {stock.catch_basis}"
            f"{', as fixed' * bool(first['fixed'])}. The run's forecast is at "
            f"{specs.benchmarks.basis}, so what the tables call its OFL, {ofl}, is no overfishing "
            "limit; spr or f_limit sets one."
        )
    limit = f"{ofl} of {stock.catch_basis}, at {specs.benchmarks.basis}"
    words = f"{opening} the overfishing limit (OFL) is {limit}."
    if advised.empty:
        return words
    share = f"{first['buffer']:.1%} of the OFL"
    risk = f"a risk of overfishing (P*) of {first['p_star']:.3g}"
    if not rule.has_buffer:
        share = "the whole OFL, since the rule has no buffer for uncertainty"
    elif rule.p_star is None:
        share += f", which implies {risk} if sigma is {first['sigma']:.4g}"
    else:
        share += f", at {risk} with sigma {first['sigma']:.4g}"
    if is_closed(first):
        acl = "zero"
    elif first["cut"] > _CLOSED * first["abc"]:
        acl += f", after a cut of {amount(first['cut'])} t"
    else:
        acl += ", the whole ABC"
    words += f" The acceptable biological catch (ABC) is {abc}: {share}."
    words += f" The annual catch limit (ACL) is {acl}."
    if specs.off_acl[first.name]:
        words += f" With the fleets as the run sets them, the catch is {catch}."
    if len(advised) > 1:
        words += f" In {advised['year'].iloc[-1]} the ACL is {amount(advised['acl'].iloc[-1])} t."
    return words


def own_rule(specs: Specifications) -> str:
    """What the run's own rule does, or how the run's forecast differs from another rule's."""
    rule, first, own = specs.rule, specs.first, specs.stock.forecast
    if not rule.as_run:
        by_year = own.table.get("catch", {}) if own and own.years else {}
        stated = by_year.get(first["year"], np.nan)
        if not abs(stated - first["catch"]) > 0.005 * first["ofl"]:
            return ""
        return (
            f"The run's own forecast takes {amount(stated)} t in {first['year']}; the rule "
            '"assessment" follows that.'
        )
    steps, now = [], rule.in_year(first["year"])
    if now.f_fraction is not None and rule.has_buffer:
        steps.append(f"fishes at {100 * now.value('f_fraction', 1):.3g}% of the OFL's F")
    if rule.ramp is not None and (scale := specs.benchmarks.scale(rule.status)):
        bottom, top = (amount(end * scale) for end in rule.ramp)
        steps.append(
            f"cuts F below a spawning output of {top}, to nothing at {bottom}; it reads "
            f"{amount(first['status'] * scale)} in {first['year']}"
        )
    words = f"It {' and '.join(steps)}." if steps else ""
    if own and own.source == "the report":
        words += " With no forecast.ss to state it, it is inferred from the printed catches."
    if not rule.has_buffer:
        in_headline = has_limit(specs) and len(specs.advised)
        words += " p_star adds a buffer." if in_headline else f" {NO_BUFFER}"
    return words.strip()


def _tier_3(specs: Specifications) -> str:
    """The Council sets limits for the two years after the assessment's, whatever is then caught."""
    stock, rule, years = specs.stock, specs.rule, []
    for row in specs.table.iloc[1:3].itertuples():
        tier = "3a" if rule.value("limit_fraction", row.status) == 1 else "3b"
        years.append(f"{amount(row.ofl)} t and {amount(row.abc)} t in {row.year} (Tier {tier})")
    abc = f"F{100 * rule.abc_spr:.3g}%" if rule.abc_spr else f"a P* of {rule.p_star}"
    return (
        f"{stock.name}, under the {rule.name}: the overfishing limit (OFL) and the maximum "
        f"acceptable biological catch (ABC) are {', and '.join(years)}. The OFL is at "
        f"{specs.benchmarks.basis} and the ABC at {abc}; F is cut below 40% of unfished."
    )


def _outlook(specs: Specifications) -> str:
    depletion, fixed = specs.ssb / specs.benchmarks.ssb_unfished, specs.fixed_catches
    listed = catches(fixed)
    if len(fixed) > _LISTED:
        listed = f"those of {year_ranges(list(fixed))}"
    if specs.advised.empty:
        listed += ", which leaves the rule none to set (an empty fixed_catches frees them)"
    partly = year_ranges([year for year in specs.given if year not in fixed])
    return (
        f"Spawning output is {depletion.iloc[0]:.0%} of unfished in {depletion.index[0]}, and "
        f"{depletion.iloc[-1]:.0%} in {depletion.index[-1]} if every catch is taken in full and "
        "recruitment is as expected. "
        + (f"These catches are taken as fixed: {listed}." if fixed else "No year's total is fixed.")
        + (f" Some fleets' catch or F is fixed in {partly}." if partly else "")
    )


def fleets_and_f(specs: Specifications) -> str:
    """The first advised year's F as the file states it, and its catch by fleet."""
    first, words = specs.first, []
    if is_closed(first):
        return ""
    if (basis := specs.stock.f_basis) and "f_report" in first:
        words.append(f"F is {first['f_report']:.3g} on the report's basis ({basis.name})")
    catch = specs.catch_by_fleet.loc[first["year"]]
    catch = catch[catch > 0].sort_values(ascending=False)
    if len(catch) > 1:
        parts = [f"{name} {amount(t)} t" for name, t in catch[:_LISTED].items()]
        others = [f"others {amount(catch[_LISTED:].sum())} t"] * (len(catch) > _LISTED)
        words.append(f"the catch by fleet is {', '.join(parts + others)}")
    return f"In {first['year']} {', and '.join(words)}." if words else ""


def checks(stock: Stock) -> str:
    """How well the stock repeats its own file, unless the headline says; and the two MSYs."""
    rows, msy = stock.agreement, stock.forecast.msy_note if stock.forecast else ""
    if stock.agrees is None:
        return f"The file holds no results of its own to check this projection against. {msy}"
    if not stock.agrees:
        return msy
    inferred, ofls = rows["used_to_infer"], rows["quantity"].str.startswith("ofl")
    words = (
        "With the file's own settings we reproduce its "
        f"{'forecast' if (rows['quantity'] == 'catch').any() else 'results'} within "
        f"{max(rows['difference'].abs().max(), 1e-4):.2%} ({len(rows)} value{'s' * (len(rows) > 1)}"
    )
    words += f", of which {inferred.sum()} served to infer a setting)." if inferred.any() else ")."
    if stock.forecast and inferred[ofls].all():
        words += " None of them is an independent check of an OFL."
    return f"{words} {msy}"


def tier_3_status(result: Scenarios) -> str:
    year = result.stock.year
    status = f"{result.by_year()[6][year] / result.ssb_msy:.0%} of the Bmsy proxy in {year}"
    words = f"By the Council's tests the stock, at {status}, is {result.verdict}."
    return f"{words} {REBUILD}" if result.overfished else words


def from_ensemble(ensemble: Ensemble, p_star: float, sigma: float) -> list[str]:
    """The quantile, beside the lognormal buffers of its own sigma and of the rule's."""
    median, count, best = ensemble.ofl.median(), len(ensemble.ofl), ensemble.best_fit_ofl
    words = (
        f"{ensemble.name}, {ensemble.year}, from an ensemble of {count:,} assessments: the median "
        f"overfishing limit (OFL) is {amount(median)} t, and the acceptable biological catch (ABC) "
        f"is {amount(ensemble.abc(p_star))} t, the quantile of their OFLs at a risk of overfishing "
        f"(P*) of {p_star:.3g}. A lognormal buffer on the median gives "
        f"{amount(median * buffer(ensemble.sigma, p_star))} t with the ensemble's own sigma, "
        f"{ensemble.sigma:.3g}, and {amount(median * buffer(sigma, p_star))} t with a sigma of "
        f"{sigma:.3g}."
    )
    if np.isfinite(best):
        words += (
            f" The best fit's OFL, {amount(best)} t, is {abs(best / median - 1):.0%} "
            f"{'below' if best < median else 'above'} the median."
        )
    fixed = catches(ensemble.fixed_catches)
    terms = [
        f"Each member's OFL is at its own {ensemble.basis}{fixed and ', after '}{fixed}.",
        "The ABC includes no cut for low biomass, and only the uncertainty that the members span.",
        *[f"With only {count} members the quantile is rough."] * (count < FEW_MEMBERS),
        *ensemble.notes,
    ]
    return [words, " ".join(terms)]
