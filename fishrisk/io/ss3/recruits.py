"""A run's stock-recruit curve, and how its forecast departs from that curve."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3.biology import mortality
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.sections import is_number
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.stock import Stock

SAME = 1e-3  # recruits nearer than this to the curve are on it
_OFFSET = 0.1  # Stock Synthesis adds this to spawning output
_SMALL_UNITS = 100.0  # above this unfished output the offset moves recruits by under 0.1%


def recruitment(tables: AgeTables, results: SS3Results, notes: list[str]) -> Recruitment | None:
    """The stock-recruit curve, or None (with a note) if it is of a kind that we lack."""
    heading = tables.report.section("SPAWN_RECRUIT")[:500]
    stated = re.search(r"Function:\s*(\d{1,2})|(\d{1,2})\s*#\s*SR_Function", heading, re.IGNORECASE)
    if not stated:
        raise InputError(
            f"{tables.report.path}, SPAWN_RECRUIT: expected the number of the function"
        )
    option, ssb0 = int(stated[1] or stated[2]), results.unfished_ssb
    values = results.parameters.value
    own = values[values.index.str.match(r"sr_(?!sigmar|env|regime|r1_off|autocorr)")]
    log_r0, b, c = np.clip([*own[:3], np.nan, np.nan, np.nan][:3], -50, 50)
    fields: dict[str, Any] = {"steepness": b}
    if option in (1, 3, 6):
        fields |= {"curve": "beverton_holt", "flat_top": option != 3}
    elif option == 2:
        fields = {"curve": "ricker", "steepness": 0.2 * np.exp(0.8 * b)}
    elif option == 4:
        fields |= {"curve": "constant"}
    elif option == 5:
        fields = {"curve": "hockey_stick", "breakpoint": b * ssb0, "floor": c}
    elif option == 7:
        k = b * (np.log(ssb0) - log_r0)
        fields = {"curve": "survival", "steepness": 0.2 * np.exp(k * (1 - 0.2**c)), "shape": c}
    elif option == 8:
        steepness = 0.2 + (b - 0.2) * (0.2 ** (1 - c) - 0.2) / 0.8
        fields = {"curve": "shepherd", "steepness": steepness, "shape": c}
    elif option == 9:
        fields |= {"curve": "ricker_power", "shape": c}
    elif option == 10:  # R = a S / (1 + b S), with both as logarithms
        beta = np.exp(results.value("sr_ln(beta)"))
        fields = {"curve": "beverton_holt", "steepness": (1 + beta * ssb0) / (5 + beta * ssb0)}
    else:
        notes.append(
            f"Stock-recruit option {option} is not supported: the first year's results hold, but "
            "there are no later years and no MSY."
        )
        return None
    # Recruits that settle within a season are counted as they would have been at its start.
    r0 = entering(tables, tables.years[0]).sum()
    printed = printed_recruits(tables)["recruits"]
    if (last := tables.end_year - 1) in printed.index and tables.seasons > 1:
        r0 = np.exp(log_r0) * entering(tables, last).sum() / printed[last - tables.lag]
    return Recruitment(
        r0=float(r0),
        ssb0=ssb0,
        sigma=results.value("sr_sigmar"),
        offset=_OFFSET * (ssb0 < _SMALL_UNITS),
        **fields,
    )


def entering(tables: AgeTables, year: int) -> Floats:
    """(group,): the recruits that enter in `year`."""
    return tables.numbers[tables.at(year), :, tables.first_age]


def printed_recruits(tables: AgeTables) -> pd.DataFrame:
    """By the year of spawning: `ssb`, and recruits by the `curve`, as `expected` under the regime
    and forecast option, and with bias adjustment and deviation (`recruits`)."""
    rows, lines = {}, tables.report.lines("SPAWN_RECRUIT")
    for line in lines:
        if "exp_recr" in line and line.lower().startswith(("yr", "year")):
            break
    for words in map(str.split, lines):
        if len(words) > 6 and words[0].isdigit() and all(map(is_number, words[1:6])):
            rows[int(words[0])] = [float(words[at]) for at in (1, 2, 3, 5)]
    columns = ["ssb", "curve", "expected", "recruits"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, dtype=int), columns, dtype=float)
    return table[(table > 0).all(axis=1)]


def with_forecast_recruits(
    stock: Stock, tables: AgeTables, option: int | None, with_deviations: bool
) -> tuple[Stock, pd.Series]:
    """The stock with the recruits from which the run set its catches, and by year what its
    printed recruits are over those.

    The report shows the level that regime, multiplier or mean gave. `option` is forecast.ss's.
    """
    printed = printed_recruits(tables).loc[stock.year - stock.first_age + bool(stock.first_age) :]
    curve = stock.recruitment
    if printed.empty or curve is None:
        return stock, pd.Series(dtype=float)
    used = printed["recruits" if with_deviations else "expected"]
    years = printed.index + stock.first_age
    expected, virgin = printed["expected"], printed_r0(tables)
    flat = np.ptp(expected) < 1e-5 * expected.mean()
    off_curve = (expected / printed["curve"] - 1).abs().max() > SAME
    # Early releases apply a mean in their last pass only, and set catches from the curve.
    constant = flat and (option in (2, 3, 4) or (off_curve and len(used) > 1))
    base = virgin * (1.0 if constant else curve.mean(printed["ssb"].to_numpy()) / curve.r0)
    levels = (used / base).to_numpy()
    levels = levels * [settling(tables, year, stock.recruit_split) for year in printed.index]
    if np.ptp(levels) < SAME * levels[0]:
        levels = np.full(len(levels), 1.0 if abs(levels[0] - 1) < SAME else levels[0])
    later = {year: dict(fields) for year, fields in stock.later.items()}
    for year, level, before in zip(years[1:], levels[1:], levels, strict=False):
        if level != before:
            later.setdefault(int(year), {})["recruit_level"] = float(level)
    ratio = (printed["recruits"] / used).set_axis(years)
    ratio = ratio.where((ratio - 1).abs() > SAME, 1.0)
    numbers = stock.numbers.copy()
    numbers[:, 0] /= ratio.get(stock.year, 1.0)
    changes = {"recruit_level": float(levels[0]), "recruits_follow_curve": not constant}
    return replace(stock, numbers=numbers, later=later, **changes), ratio  # type: ignore[arg-type]


def settling(tables: AgeTables, year: int, split: Floats) -> float:
    """How many more recruits of `year`'s spawning enter than in the first year, from M alone.

    Those that settle a time u into their season enter at its start, multiplied by exp(M u).
    """
    if not tables.settlement_delay.any():
        return 1.0
    groups = np.arange(len(split))
    season = tables.present[:, groups, tables.entry_age].argmax(axis=0)
    change = mortality(tables, year) - mortality(tables, tables.start_year)
    return float(split @ np.exp(change[season, groups, tables.entry_age] * tables.settlement_delay))


def printed_r0(tables: AgeTables) -> float:
    """Unfished recruits as the report counts them, at settlement."""
    found = re.search(r"\n\s*Virg\s+\S+\s+(\d\S*)", tables.report.section("SPAWN_RECRUIT"))
    return float(found[1]) if found and is_number(found[1]) else np.nan


def benchmark_split(tables: AgeTables, split: Floats) -> Floats:
    """(group,): how the benchmark splits recruits, where the forecast's way is `split`."""
    virgin = entering(tables, tables.years[0])
    virgin = virgin / virgin.sum()
    if np.allclose(virgin, split, rtol=1e-4) or "RECRUITMENT_DIST_Bmark" not in tables.report:
        return virgin
    table = tables.report.table("RECRUITMENT_DIST_Bmark", "g_pattern", "area")
    if "settle_timing#" not in table or "frac/sex" not in table:
        return virgin
    keys = zip(*map(table.integers, ("settle_timing#", "g_pattern", "area")), strict=True)
    shares = np.zeros(len(split))
    for (timing, pattern, area), share in zip(keys, table.numbers("frac/sex"), strict=True):
        own = split * (
            (tables.settlement == timing) & (tables.pattern == pattern) & (tables.area == area)
        )
        shares += share * own / (own.sum() or 1.0)
    return shares / shares.sum() if shares.any() else virgin
