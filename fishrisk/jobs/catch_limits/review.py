"""What a reviewer asks of harvest specifications: the answer in words, and the reasons for care."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishrisk.advice import pacific
from fishrisk.advice.rules import RULES
from fishrisk.advice.specifications import Specifications
from fishrisk.population.projection import catch_at, project
from fishrisk.population.reference_points import equilibrium, f_at_spr
from fishrisk.population.states import STATE_Z, state_fraction
from fishrisk.population.stock import Stock

AGREEMENT = 0.01  # a larger relative difference from the file's own forecast is a caution
_FLATFISH_SPR = 0.30


def amount(value: float) -> str:
    """A catch or biomass for a sentence: whole units, or three figures if it is small."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def headline(specs: Specifications) -> list[str]:
    """The answer in plain sentences."""
    stock, rule, advised = specs.stock, specs.rule, specs.advised
    unfished, end = specs.benchmarks.ssb_unfished, specs.ssb.index[-1]
    outlook = (
        f"Spawning output is {specs.ssb.iloc[0] / unfished:.0%} of unfished in {stock.year}, and "
        f"{specs.ssb.iloc[-1] / unfished:.0%} in {end} if every catch is taken in full and "
        "recruitment is average."
    )
    if advised.empty:
        return [f"{stock.name}: every year's catch is fixed, so the rule sets none.", outlook]
    first, last = advised.iloc[0], advised.iloc[-1]
    risk = "at" if rule.p_star is not None else "which implies"
    cut = f", after a cut of {amount(first['cut'])} t" if first["cut"] else ", the whole ABC"
    limits = (
        f"{stock.name}, {first['year']}, under the {rule.name}: the overfishing limit (OFL) is "
        f"{amount(first['ofl'])} t of {stock.catch_basis}, at {specs.benchmarks.basis}. The "
        f"acceptable biological catch (ABC) is {amount(first['abc'])} t: {first['buffer']:.1%} of "
        f"the OFL, {risk} a risk of overfishing (P*) of {first['p_star']:.3g} with sigma "
        f"{first['sigma']:.4g}. The annual catch limit (ACL) is {amount(first['acl'])} t{cut}."
    )
    if len(advised) > 1:
        limits += f" In {last['year']} the ACL is {amount(last['acl'])} t."
    fixed = [f"{amount(t)} t in {year}" for year, t in sorted(specs.fixed_catches.items())]
    given = f"These catches are taken as fixed: {', '.join(fixed)}." if fixed else ""
    return [limits, f"{outlook} {given or 'No catch is taken as fixed.'}"]


def describe(specs: Specifications, kind: str) -> str:
    """The stock as it was read, and the levels that its status is measured against."""
    stock, marks = specs.stock, specs.benchmarks
    fleets = len(stock.relative_f)
    return (
        f"{stock.name} ({kind}) is projected from the start of {stock.year}, with ages "
        f"{stock.first_age}–{stock.ages[-1]}{'+' * stock.plus_group} and {fleets} "
        f"fleet{'s' * (fleets > 1)}. The limit is {marks.basis}. Unfished spawning output is "
        f"{amount(marks.ssb_unfished)} {stock.ssb_unit}, and Bmsy or its proxy is "
        f"{amount(marks.ssb_msy)}."
    )


def biomass(specs: Specifications) -> pd.DataFrame:
    """`year`, `ssb` and `depletion`, to one year past the last catch."""
    table = specs.ssb.reset_index()
    return table.assign(depletion=table["ssb"] / specs.benchmarks.ssb_unfished)


def committee_table(specs: Specifications) -> tuple[pd.DataFrame, dict[str, int]]:
    """The columns that a committee reads, and decimals at which OFL x buffer gives the ABC."""
    names = {"ofl": "OFL", "p_star": "P*", "abc": "ABC", "acl": "ACL"}
    hidden = ["f", "capped", *(["status"] if specs.rule.status != "msy" else [])]
    status = "ssb/Bmsy" + ", year before" * specs.rule.previous_year
    table = specs.table.drop(columns=hidden).rename(columns=names | {"status": status})
    tonnes = int(np.clip(3 - np.log10(max(table["OFL"].median(), 1e-3)), 0, 6) + 0.5)
    digits = dict.fromkeys(["OFL", "ABC", "cut", "ACL", "catch"], tonnes)
    digits |= {"depletion": 3, status: 3, "sigma": 4, "P*": 3}
    return table, digits | {"buffer": specs.rule.decimals or 6}


def cautions(specs: Specifications) -> list[str]:
    """What is unusual about these specifications, in sentences."""
    stock, rule, table, found = specs.stock, specs.rule, specs.table, []
    if years := _years(table["year"][table["capped"]]):
        found.append(f"The stock cannot yield the fixed catch in {years}; it gives what it can.")
    if years := _years(table["year"][table["fixed"] & (table["catch"] > table["ofl"])]):
        found.append(f"The fixed catch exceeds the projected OFL in {years}.")
    if years := _years(specs.advised["year"][specs.advised["acl"] == 0]):
        found.append(f"The rule closes the fishery in {years}.")
    if years := _years([year for year in stock.fixed_catches if year not in specs.fixed_catches]):
        found.append(
            f"The file's forecast fixes the catch in {years}. Here it is not fixed; fixed_catches "
            "changes that."
        )
    if (status := specs.ssb.iloc[0] / (specs.benchmarks.ssb_msy or np.nan)) < 0.5:
        found.append(
            f"Spawning output starts at {status:.0%} of Bmsy or its proxy. These limits include "
            "no rebuilding plan."
        )
    lower, at_limit = equilibrium(stock, specs.benchmarks.f * np.array([0.9, 1.0])).catch
    if lower >= at_limit:
        outcome = "a lower F would yield more" if at_limit else "the stock collapses at it"
        found.append(
            f"The limit, {specs.benchmarks.basis}, is above Fmsy: in the long run {outcome}."
        )
    if rule.previous_year and not stock.past_ssb:
        found.append(
            f"The rule reads the previous year's status, which the file lacks for {stock.year}; "
            "that year's own is used."
        )
    if rule.name in (RULES["pacific_40_10"].name, RULES["pacific_25_5"].name):
        found += _pacific_cautions(specs)
    return found


def _pacific_cautions(specs: Specifications) -> list[str]:
    found, is_flatfish_rule = [], specs.rule.ramp == RULES["pacific_25_5"].ramp
    if (specs.table["p_star"] > pacific.HIGHEST_P_STAR).any():
        found.append(f"The Pacific Council allows no P* above {pacific.HIGHEST_P_STAR}.")
    if (target := specs.stock.spr_target) and (target == _FLATFISH_SPR) != is_flatfish_rule:
        found.append(
            f"The file's SPR target is {target:.0%}. The Pacific Council uses pacific_25_5 for "
            "flatfish, whose target is 30%, and pacific_40_10 for other groundfish."
        )
    if years := _years(specs.advised["year"][specs.advised["year"] <= specs.assessment_year + 1]):
        found.append(
            f"The catch of {years} is set by the rule. In Pacific practice it is already decided; "
            "give it in fixed_catches."
        )
    return found


def against_own_forecast(stock: Stock, forecast: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Take the catches of the file's own `forecast` from the stock, and compare the outcomes.

    `forecast` is by year from the stock's first, with `catch`, `ssb` and perhaps `ofl`, which is
    checked at the stock's own SPR target. Returns the comparison, and
    a caution for each quantity that differs by more than 1%.
    """
    if forecast.empty:
        return pd.DataFrame(), []
    table, found = forecast[["catch"]].copy(), []
    path = project(stock, len(forecast), catch=forecast["catch"].to_numpy())
    ours = {"ssb": path.ssb[:-1]}
    if "ofl" in forecast and stock.spr_target is not None:
        ours["ofl"] = catch_at(stock, path.numbers[:-1], f_at_spr(stock, stock.spr_target))
    for name, words in (("ssb", "spawning output"), ("ofl", "OFL")):
        if name not in ours:
            continue
        gap = (ours[name] / forecast[name] - 1).where(forecast[name] > 0)
        table[f"{name}_in_file"], table[f"{name}_here"] = forecast[name], ours[name]
        table[f"{name}_difference_%"] = 100 * gap
        if gap.abs().max() > AGREEMENT:
            year = gap.abs().idxmax()
            found.append(
                f"Under the catches of the file's own forecast, the {words} here differs from the "
                f"file's by {gap[year]:+.1%} in {year}."
            )
    return table.rename_axis("year").reset_index(), found


def describe_states(specs: Specifications, given: Mapping[str, Stock], scale_r0: bool) -> str:
    """Where the low and high states come from."""
    words, sigma = [], specs.starting_sigma
    for state in ("low", "high"):
        if state in given:
            words.append(f"The {state} state is read from its own file ({given[state].name}).")
        else:
            words.append(
                f"The {state} state is the base model with numbers at age"
                f"{' and unfished recruitment' * scale_r0} multiplied by "
                f"{state_fraction(state, sigma):.3g}."
            )
    if len(given) < 2:
        words.append(
            f"Scaling puts a state {STATE_Z} sigmas from the base. It approximates a refitted "
            "state, which would differ in mortality or productivity too."
        )
    return " ".join(words)


def decision_sentences(decisions: pd.DataFrame) -> list[str]:
    """What the first stream of a decision table does to the low and high states."""
    rows = decisions[decisions["stream"] == decisions["stream"].iloc[0]]
    last, short = rows.iloc[-1], rows["year"][rows["short"].str.contains("low")]
    words = (
        "If the low state of nature is the true one and no new assessment corrects them, the same "
        "catches leave "
        f"{last['low_depletion']:.0%} of unfished spawning output in {last['year']}"
        + (f" (it cannot yield them in {_years(short)})" if len(short) else "")
        + f"; if the high one, {last['high_depletion']:.0%}."
    )
    first = rows.iloc[0]
    if first["low_ssb"] <= first["base_ssb"] <= first["high_ssb"]:
        return [words]
    return [words, "The states do not start in the order low, base, high: check their files."]


def _years(years: "pd.Series | list[int]") -> str:
    """Such as "2025, 2027–2030"."""
    ordered = np.sort(years)
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1) if len(ordered) else []
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
