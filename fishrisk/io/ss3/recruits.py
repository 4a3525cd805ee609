"""A run's stock-recruit curve, and how its forecast departs from that curve."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3.biology import mortality
from fishrisk.io.ss3.sections import is_number
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.stock import Stock

SAME = 1e-3  # recruits nearer than this to the curve are on it
_OFFSET = 0.1  # Stock Synthesis adds this to spawning output
_SMALL_UNITS = 100.0  # above this unfished output the offset moves recruits by under 0.1%


def recruitment(tables: AgeTables, notes: list[str]) -> Recruitment | None:
    """The stock-recruit curve, or None (with a note) if it is of a kind that we lack."""
    results, heading = tables.results, tables.report.section("SPAWN_RECRUIT")[:500]
    stated = re.search(r"Function:\s*(\d{1,2})|(\d{1,2})\s*#\s*SR_Function", heading, re.IGNORECASE)
    if not stated:
        raise InputError("SPAWN_RECRUIT: expected the number of the function")
    option, ssb0 = int(stated[1] or stated[2]), results.unfished_ssb
    values = results.parameters.value
    own = values[values.index.str.match(r"sr_(?!sigmar|env|regime|r1_off|autocorr)")]
    log_r0, b, c = np.clip([*own[:3], np.nan, np.nan, np.nan][:3], -50, 50)
    k, beta = b * (np.log(ssb0) - log_r0), np.exp(results.value("sr_ln(beta)")) * ssb0
    curves: dict[int, tuple[str, float, dict[str, Any]]] = {  # curve, steepness and the rest
        1: ("beverton_holt", b, {"flat_top": True}),
        2: ("ricker", 0.2 * np.exp(0.8 * b), {}),
        3: ("beverton_holt", b, {}),
        4: ("constant", b, {}),
        5: ("hockey_stick", np.nan, {"breakpoint": b * ssb0, "floor": c}),
        6: ("beverton_holt", b, {"flat_top": True}),
        7: ("survival", 0.2 * np.exp(k * (1 - 0.2**c)), {"shape": c}),
        8: ("shepherd", 0.2 + (b - 0.2) * (0.2 ** (1 - c) - 0.2) / 0.8, {"shape": c}),
        9: ("ricker_power", b, {"shape": c}),
        10: ("beverton_holt", (1 + beta) / (5 + beta), {}),  # R = alpha S / (1 + beta S)
    }
    if option not in curves:
        notes.append(
            f"Stock-recruit option {option} is not supported: the first year's results hold, but "
            "there are no later years and no MSY."
        )
        return None
    # Recruits that settle within a season are counted as they would have been at its start.
    r0, last = tables.entering(tables.years[0]).sum(), tables.end_year - 1
    born = last - tables.first_age - tables.lag
    if tables.seasons > 1 and born in (printed := _printed(tables)["recruits"]).index:
        r0 = np.exp(log_r0) * tables.entering(last).sum() / printed[born]
    sigma, offset = results.value("sr_sigmar"), _OFFSET * (ssb0 < _SMALL_UNITS)
    curve, steepness, rest = curves[option]
    return Recruitment(curve, float(r0), ssb0, steepness, sigma=sigma, offset=offset, **rest)


def _printed(tables: AgeTables) -> pd.DataFrame:
    """By the year of spawning: `ssb`, and recruits by the `curve`, as `expected` under the regime
    and forecast option, and with bias adjustment and deviation (`recruits`)."""
    rows = {}
    with suppress(InputError):  # without them, recruits are taken to follow the curve
        for words in map(str.split, tables.report.headed("SPAWN_RECRUIT", "yr", "exp_recr")[1]):
            if len(words) > 6 and words[0].isdigit() and all(map(is_number, words[1:6])):
                rows[int(words[0])] = [float(words[at]) for at in (1, 2, 3, 5)]
    columns = ["ssb", "curve", "expected", "recruits"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, dtype=int), columns, dtype=float)
    return table[(table > 0).all(axis=1)]


def in_forecast(
    tables: AgeTables, stock: Stock, option: int | None = None, with_deviations: bool = False
) -> tuple[Stock, pd.Series]:
    """The stock with the recruits from which the run set its catches, and by year what its
    printed recruits are over those.

    The report shows the level that regime, multiplier or mean gave. `option` is forecast.ss's.
    """
    printed = _printed(tables).loc[stock.year - max(stock.first_age - 1, 0) :]
    if printed.empty or (curve := stock.recruitment) is None:
        return stock, pd.Series(dtype=float)
    used, expected = printed["recruits" if with_deviations else "expected"], printed["expected"]
    years = printed.index + stock.first_age
    flat = np.ptp(expected) < 1e-5 * expected.mean()
    off_curve = (expected / printed["curve"] - 1).abs().max() > SAME
    # Early releases apply a mean in their last pass only, and set catches from the curve.
    constant = flat and (option in (2, 3, 4) or (off_curve and len(used) > 1))
    share = 1.0 if constant else curve.mean(printed["ssb"].to_numpy()) / curve.r0
    settled = [settling(tables, year, stock.recruit_split) for year in printed.index]
    levels = used.to_numpy() / (printed_r0(tables) * share) * settled
    if np.ptp(levels) < SAME * levels[0]:
        levels[:] = 1.0 if abs(levels[0] - 1) < SAME else levels[0]
    later = {year: dict(fields) for year, fields in stock.later.items()}
    for year, level, before in zip(years[1:], levels[1:], levels, strict=False):
        if level != before:
            later.setdefault(int(year), {})["recruit_level"] = float(level)
    ratios = (printed["recruits"] / used).set_axis(years)
    ratios = ratios.where((ratios - 1).abs() > SAME, 1.0)
    numbers = stock.numbers.copy()
    numbers[:, 0] /= ratios.get(stock.year, 1.0)
    stock = replace(stock, numbers=numbers, later=later, recruit_level=float(levels[0]))
    return replace(stock, recruits_follow_curve=not constant), ratios


def settling(tables: AgeTables, year: int, split: Floats) -> float:
    """How many more recruits of `year`'s spawning enter than in the first year, from M alone.

    Those that settle a time u into their season enter at its start, multiplied by exp(M u).
    """
    if not tables.settlement_delay.any():
        return 1.0
    change = mortality(tables, year) - mortality(tables, tables.start_year)
    entry = tables.entry_season, np.arange(len(split)), tables.entry_age - tables.first_age
    return float(split @ np.exp(change[entry] * tables.settlement_delay))


def printed_r0(tables: AgeTables) -> float:
    """Unfished recruits as the report counts them, at settlement."""
    found = re.search(r"\n\s*Virg\s+\S+\s+(\d\S*)", tables.report.section("SPAWN_RECRUIT"))
    return float(found[1]) if found and is_number(found[1]) else np.nan


def benchmark_split(tables: AgeTables, split: Floats) -> Floats:
    """(group,): how the benchmark splits recruits, where the forecast's way is `split`."""
    virgin = tables.entering(tables.years[0])
    virgin = virgin / virgin.sum()
    if np.allclose(virgin, split, rtol=1e-4) or "RECRUITMENT_DIST_Bmark" not in tables.report:
        return virgin
    table = tables.report.table("RECRUITMENT_DIST_Bmark", "g_pattern", "area")
    if "settle_timing#" not in table or "frac/sex" not in table:
        return virgin
    keys = np.transpose([table.integers(name) for name in ("settle_timing#", "g_pattern", "area")])
    groups = np.transpose([tables.settlement, tables.pattern, tables.area])
    shares = np.zeros(len(split))
    for key, share in zip(keys, table.numbers("frac/sex"), strict=True):
        own = split * (groups == key).all(axis=1)
        shares += share * own / (own.sum() or 1.0)
    return shares / shares.sum() if shares.any() else virgin
