"""What a reviewer asks of harvest specifications: tables, and the reasons for care."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishrisk.advice import pacific
from fishrisk.advice.rules import RULES
from fishrisk.advice.specifications import Specifications
from fishrisk.jobs.catch_limits.answer import REBUILD, has_limit, is_closed
from fishrisk.jobs.catch_limits.answer import headline as headline
from fishrisk.jobs.wording import amount, year_ranges
from fishrisk.population.reference_points import equilibrium
from fishrisk.population.states import DEPLETION_ERROR, SCALE_R0, STATE_Z, state_fraction
from fishrisk.population.stock import Stock

# Shares of unfished spawning output that prompt a pointer to rebuilding. They are recalled as the
# Pacific Council's overfished thresholds, with no source in hand, so they decide nothing.
_OVERFISHED = {RULES["pacific_40_10"].name: 0.25, RULES["pacific_25_5"].name: 0.125}


def describe(specs: Specifications, kind: str) -> str:
    """The stock as it was read, and the levels that its status is measured against."""
    stock, marks = specs.stock, specs.benchmarks
    fleets = len(set(stock.fleet_names))
    return (
        f"{stock.name} ({kind}) is projected from the start of {stock.year}, with ages "
        f"{stock.first_age}–{stock.ages[-1]}{'+' * stock.plus_group} and {fleets} "
        f"fleet{'s' * (fleets > 1)}. The OFL is at {marks.basis}. Unfished spawning output is "
        f"{amount(marks.ssb_unfished)} {stock.ssb_unit}"
        + (f", and Bmsy or its proxy is {amount(marks.ssb_msy)}." if has_limit(specs) else ".")
    )


def biomass(specs: Specifications) -> pd.DataFrame:
    """`year`, `ssb` and `depletion`, to one year past the last catch."""
    table = specs.ssb.reset_index()
    return table.assign(depletion=table["ssb"] / specs.benchmarks.ssb_unfished)


def committee_table(specs: Specifications) -> tuple[pd.DataFrame, dict[str, int]]:
    """The columns that a committee reads, and decimals at which OFL x buffer gives the ABC."""
    names = {"ofl": "OFL", "p_star": "P*", "abc": "ABC", "acl": "ACL", "f_report": "F"}
    hidden = ["f", "capped", *(["status"] if specs.rule.status != "msy" else [])]
    status = "ssb/Bmsy" + ", year before" * specs.rule.previous_year
    table = specs.table.drop(columns=hidden).rename(columns=names | {"status": status})
    tonnes = int(np.clip(3 - np.log10(max(table["OFL"].median(), 1e-3)), 0, 6) + 0.5)
    digits = dict.fromkeys(["OFL", "ABC", "cut", "ACL", "catch"], tonnes)
    digits |= {"depletion": 3, status: 3, "sigma": 4, "P*": 3, "F": 4}
    return table, digits | {"buffer": specs.rule.decimals or 6}


def cautions(specs: Specifications) -> list[str]:
    """What is unusual about these specifications, in sentences."""
    stock, rule, marks, table, found = specs.stock, specs.rule, specs.benchmarks, specs.table, []
    if years := year_ranges(table["year"][table["capped"]]):
        found.append(f"The stock cannot yield the fixed catch in {years}; it gives what it can.")
    over = table["year"][table["catch"] > 1.001 * table["ofl"]]
    if has_limit(specs) and (years := year_ranges(over)):
        found.append(f"Fixed catches exceed the projected OFL in {years}.")
    if years := year_ranges(table["year"][is_closed(table)]):
        found.append(f"The rule closes the fishery in {years}.")
    in_file = {*stock.fixed_catches, *(stock.forecast.given if stock.forecast else ())}
    if years := year_ranges(list(in_file.intersection(specs.advised["year"]) - set(specs.given))):
        found.append(
            f"The file's forecast fixes a catch or F in {years}. Here it is not fixed; "
            "fixed_catches changes that."
        )
    lower, at_limit = equilibrium(stock, marks.f * np.array([0.9, 1.0])).catch
    if lower >= at_limit and has_limit(specs):
        outcome = "a lower F would yield more" if at_limit else "the stock collapses at it"
        found.append(f"The limit, {marks.basis}, is above Fmsy: in the long run {outcome}.")
    if rule.previous_year and not stock.past_ssb:
        found.append(
            f"The rule reads the previous year's status, which the file lacks for {stock.year}; "
            "that year's own is used."
        )
    if rule.name in _OVERFISHED:
        found += _pacific_cautions(specs)
    return found + (overfished(specs) if rule.limit_fraction is None else [])


def overfished(specs: Specifications) -> list[str]:
    """A pointer to rebuilding, if the stock starts low. It is no finding of status."""
    stock, marks, now = specs.stock, specs.benchmarks, specs.ssb.iloc[0]
    threshold = _OVERFISHED.get(specs.rule.name)
    if threshold and stock.spr_target in pacific.RAMP_BY_SPR:  # not a borrowed rule
        level, name = marks.ssb_unfished, "unfished"
    else:
        # The equilibrium at an F that is no limit, or is above Fmsy, would flatter the stock.
        stated = stock.forecast.msy.ssb if stock.forecast and stock.forecast.msy else 0.0
        level = max(marks.ssb_msy * has_limit(specs), stated * specs.rule.as_run)
        threshold, name = 0.5, "Bmsy or its proxy"
    if now >= threshold * level:
        return []
    return [
        f"At {now / level:.1%} of {name} in {stock.year}, the stock may count as overfished: check "
        f"your council's threshold. {REBUILD}"
    ]


def _pacific_cautions(specs: Specifications) -> list[str]:
    found, target = [], specs.stock.spr_target
    if (specs.table["p_star"] > pacific.HIGHEST_P_STAR).any():
        found.append(f"The Pacific Council allows no P* above {pacific.HIGHEST_P_STAR}.")
    if target and pacific.RAMP_BY_SPR.get(target, pacific.GROUNDFISH_RAMP) != specs.rule.ramp:
        found.append(
            f"The file's SPR target is {target:.0%}. The Pacific Council uses pacific_25_5 for "
            "flatfish, whose target is 30%, and pacific_40_10 for other groundfish."
        )
    if years := year_ranges([y for y in specs.advised["year"] if y <= specs.assessment_year + 1]):
        found.append(
            f"The catch of {years} is set by the rule. In Pacific practice it is already decided; "
            "give it in fixed_catches."
        )
    return found


def against_own_forecast(stock: Stock, forecast: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """`stock.agreement` by year, beside the catches of the file's `forecast`; and its misses."""
    table = forecast.filter(["catch"]).rename_axis("year")
    for name, rows in stock.agreement.query("quantity in ('ssb', 'ofl')").groupby("quantity"):
        by_year = rows.astype({"year": int}).set_index("year")
        table[f"{name}_in_file"], table[f"{name}_here"] = by_year["file"], by_year["computed"]
        table[f"{name}_difference_%"] = 100 * by_year["difference"]
    return table.reset_index(), list(stock.disagreements)


def worst_differences(stock: Stock) -> pd.DataFrame:
    """For each quantity of `stock.agreement`, the number of values and the one furthest off."""
    rows = stock.agreement
    by_quantity = rows["difference"].abs().groupby(rows["quantity"], sort=False)
    worst = rows.loc[by_quantity.idxmax()].assign(values=by_quantity.size().to_numpy())
    worst["difference_%"] = 100 * worst.pop("difference")
    return worst.astype({"file": object, "computed": object})  # each is rounded on its own scale


def describe_states(specs: Specifications, given: Mapping[str, Stock], scale_r0: float) -> str:
    """Where the low and high states come from, and how far scaled ones miss real ones."""
    words, sigma, error = [], specs.starting_sigma, DEPLETION_ERROR
    for state in ("low", "high"):
        factor = state_fraction(state, sigma)
        if state in given:
            words.append(f"The {state} state is read from its own file ({given[state].name}).")
        else:
            words.append(
                f"The {state} state is the base model with numbers at age multiplied by "
                f"{factor:.3g}, and unfished recruitment by {factor**scale_r0:.3g}."
            )
    if len(given) < 2:
        words.append(
            f"Scaling puts a state {STATE_Z} sigmas from the base, and stands in for a refit, "
            f"which would differ in mortality or productivity too. Against {error['pairs']} real "
            "low states, each matched in its first year's spawning output, "
            f"{'this' if scale_r0 == SCALE_R0 else 'the default'} scaling missed depletion by "
            f"{error['first']} on average in the first year ({error['worst']} at worst) and "
            f"{error['tenth']} in the tenth. No high state was tested."
        )
    return " ".join(words)


def decision_sentences(decisions: pd.DataFrame) -> list[str]:
    """What the first stream of a decision table does to the low and high states."""
    rows = decisions[decisions["stream"] == decisions["stream"].iloc[0]]
    last, short = rows.iloc[-1], rows["year"][rows["short"].str.contains("low")]
    words = (
        "If the low state of nature is the true one and no new assessment corrects them, the "
        "projected catches leave "
        f"{last['low_depletion']:.0%} of unfished spawning output in {last['year']}"
        + (f" (it cannot yield them in {year_ranges(short)})" if len(short) else "")
        + f"; if the high one, {last['high_depletion']:.0%}."
    )
    first = rows.iloc[0]
    if first["low_ssb"] <= first["base_ssb"] <= first["high_ssb"]:
        return [words]
    return [words, "The states do not start in the order low, base, high: check their files."]
