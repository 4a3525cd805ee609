"""The fields of a `Stock` that a Report.sso gives directly: biology, selectivity, recruitment."""

import re

import numpy as np
from scipy.optimize import brentq

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.sections import to_numbers
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population import dynamics
from fishrisk.population.recruitment import Recruitment

_UNSUPPORTED = {"herm_": "sex change (hermaphroditism)", "m2_pred": "predator fleets"}
_CURVES = {1: "beverton_holt", 2: "ricker", 3: "beverton_holt", 4: "constant", 6: "beverton_holt"}


def refuse_unsupported(tables: AgeTables, results: SS3Results) -> None:
    for prefix, feature in _UNSUPPORTED.items():
        if any(label.startswith(prefix) for label in results.parameters.index):
            raise InputError(f"{tables.report.path}: models with {feature} are not projected")
    # A model can have one short season and call it a year; its rates are still annual.
    step = re.search(r"Season_Durations:?[ \t]+(0\.[0-8]\d*)", tables.report.text[:200_000], re.I)
    if step:
        raise InputError(
            f"{tables.report.path}: the model counts seasons as years (each lasts {step[1]} of a "
            "year); only annual models are projected"
        )


def recruit_age(tables: AgeTables) -> int:
    """The age at which fish first appear: 1 where they settle in the year after spawning."""
    virgin = tables.numbers[0]
    first = (virgin > 0).argmax(axis=1)[virgin.any(axis=1)]
    if not first.size:
        raise InputError(f"{tables.report.path}, NUMBERS_AT_AGE: the virgin numbers are all zero")
    if np.ptp(first) and movement(tables) is None:
        raise InputError(
            f"{tables.report.path}: models whose recruits settle at several ages are not projected"
        )
    return int(first.min())


def fishery(tables: AgeTables, year: int | None = None) -> tuple[Floats, Floats]:
    """Selectivity that kills, and the same times weight: the forecast's, or those of `year`.

    For other years than the forecast's a report gives selectivity before discards survive, so
    the share of each age's catch that dies is taken from the forecast.
    """
    dead, dead_weight = tables.factor("dead_nums"), tables.factor("dead*wt")
    printed = set(tables.factor_years("asel2")) & set(tables.factor_years("bodywt"))
    if year in printed and (forecast := tables.factor_years("dead_nums")[-1]) in printed:
        selected, weight = tables.factor("asel2", year), tables.factor("bodywt", year)
        then, weight_then = tables.factor("asel2", forecast), tables.factor("bodywt", forecast)
        dead = selected * _ratio(dead, then)
        dead_weight = selected * weight * _ratio(dead_weight, then * weight_then)
    return dead, dead_weight


def fishery_by_area(tables: AgeTables, year: int | None) -> tuple[Floats, Floats]:
    """`fishery`, with each fleet confined to its own area."""
    dead, dead_weight = fishery(tables, year)
    return dead * tables.fished[..., None], dead_weight * tables.fished[..., None]


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.ones_like(part), where=whole > 0)


def natural_mortality(tables: AgeTables) -> Floats:
    """(group, age): M in the first forecast year where that is printed, or else in the end year."""
    if tables.report.is_whole("Natural_Mortality"):
        dated = re.search(r"\sFORE\s", tables.report.section("Natural_Mortality"))
        if dated or "Biology_at_age" not in tables.report:
            m = _printed_mortality(tables, tables.end_year + bool(dated))
            if m is not None and m[:, -1].all():
                return m
    return tables.biology("m")


def benchmark_mortality(tables: AgeTables) -> Floats | None:
    """(group, age): M over the benchmark years, where version 3.30 prints it."""
    if not tables.report.is_whole("Natural_Mortality"):
        return None
    printed = re.search(r"\sBENCH\s|_Bmark", tables.report.section("Natural_Mortality"))
    return _printed_mortality(tables, tables.benchmark_year) if printed else None


def _printed_mortality(tables: AgeTables, year: int) -> Floats | None:
    """The table has rows by year and morph, or by pattern and sex with the end year last."""
    table = tables.report.table("Natural_Mortality", "bio_pattern")
    if "yr" in table:
        table = table.where("yr", str(year)).where("beg/mid", "b")
        keys, wanted = table.integers("morph"), tables.morph
    else:
        keys = 2 * table.integers("bio_pattern") + (table.integers("sex") == 1)
        wanted = 2 * tables.pattern + tables.female
    if not np.isin(wanted, keys).all() or table.age_count != tables.age_count:
        return None
    which = 0 if year == tables.benchmark_year else -1
    return table.at_age(gaps=True)[[np.flatnonzero(keys == key)[which] for key in wanted]]


def movement(tables: AgeTables) -> Floats | None:
    """(age, from group, to group), or None if no fish move between areas."""
    if len(set(tables.area)) == 1 or not tables.report.is_whole("MOVEMENT"):
        return None
    table = tables.report.table("MOVEMENT", "minage")
    if not table.rows:
        return None
    if table.age_count != tables.age_count:
        raise InputError(f"{table.place}: expected {tables.age_count} ages")
    moves = np.zeros((tables.age_count, len(tables.area), len(tables.area)))
    same_morph = tables.morph[:, None] == tables.morph
    for pattern, source, destination, rates in zip(
        table.integers("gp", "morph"),
        table.integers("source_area", "source"),
        table.integers("dest_area", "dest", "dist"),
        table.at_age(),
        strict=True,
    ):
        leaving = (tables.pattern == pattern) & (tables.area == source) & (source != destination)
        route = same_morph & leaving[:, None] & (tables.area == destination)
        # Stock Synthesis moves fish after their birthday.
        moves[:, route] = np.append(rates[1:], rates[-1])[:, None]
    return moves + np.eye(len(tables.area)) * np.maximum(1 - moves.sum(axis=-1, keepdims=True), 0)


def spawning_time(tables: AgeTables, results: SS3Results, m: Floats) -> float:
    """The fraction of the year before spawning."""
    pattern = r"(?:Spawn_timing_in_season|spawntiming as frac\. of year):[ \t]+(\S+)"
    if stated := re.search(pattern, tables.report.text[:200_000], re.IGNORECASE):
        return float(to_numbers([stated[1]], f"{tables.report.path}, spawn timing")[0])
    if re.match(r"3\.[0-2]", tables.report.version) or not tables.factor_years("fecund"):
        return 0.0

    # Early releases of 3.30 allow a spawning month and do not print it.
    def excess(time: float) -> float:
        fecundity = tables.fecundity(tables.start_year)
        output = dynamics.spawning_output(tables.numbers[0], fecundity, 0.0, m, 0.0, time)
        return float(output.sum()) - results.unfished_ssb

    if not excess(0.0) > 0 > excess(1.0):
        return 0.0
    return round(24 * brentq(excess, 0.0, 1.0)) / 24


def female_share(tables: AgeTables, results: SS3Results, m: Floats, time: float) -> float:
    """What a one-sex model multiplies its spawning output by: 1, or the fraction female."""
    fraction = results.value("fracfemale_gp_1")
    fecundity = tables.fecundity(tables.start_year)
    whole = dynamics.spawning_output(tables.numbers[0], fecundity, 0.0, m, 0.0, time).sum()
    scaled = tables.female.all() and np.isclose(fraction * whole, results.unfished_ssb, rtol=0.01)
    return fraction if scaled else 1.0


def recruitment(
    tables: AgeTables, results: SS3Results, first_age: int, notes: list[str]
) -> Recruitment | None:
    """The stock-recruit curve, or None (with a note) if it is of a kind that we lack."""
    heading = tables.report.section("SPAWN_RECRUIT")[:500]
    stated = re.search(r"Function:\s*(\d{1,2})|(\d{1,2})\s*#\s*SR_Function", heading, re.IGNORECASE)
    if not stated:
        raise InputError(
            f"{tables.report.path}, SPAWN_RECRUIT: expected the number of the function"
        )
    option = int(stated[1] or stated[2])
    if option not in _CURVES:
        notes.append(
            f"Stock-recruit option {option} is not supported: the first year's results hold, but "
            "there are no later years and no MSY."
        )
        return None
    if option in (1, 6):
        notes.append("The report's stock-recruit curve is flat above unfished; ours is not.")
    steepness = results.value("sr_bh_steep", "sr_bh_flat_steep", "sr_steep")
    if option == 2:
        beta = results.value("sr_ricker_beta", "sr_ricker", "sr_steep")
        steepness = 0.2 * np.exp(0.8 * min(beta, 50))
    return Recruitment(
        _CURVES[option],
        r0=float(tables.numbers[0, :, first_age].sum()),
        ssb0=results.unfished_ssb,
        steepness=steepness,
        sigma=results.value("sr_sigmar"),
    )


def mature_weight(tables: AgeTables, results: SS3Results, fecundity: Floats) -> Floats | None:
    """(group, age): kg of mature female per fish, or None if maturity is not printed."""
    if results.ssb_unit == "t":
        return fecundity
    if "Biology_at_age" not in tables.report:
        return None
    if printed := next(filter(tables.has_biology, ("mat_f_wtatage", "mat_bio")), None):
        weight = tables.biology(printed)
    elif all(map(tables.has_biology, ("wt_beg", "len_mat", "age_mat"))):
        by_age = np.abs(tables.biology("age_mat"))  # -1 where maturity goes by length alone
        weight = tables.biology("wt_beg") * tables.biology("len_mat") * by_age
    else:
        return None
    weight = np.where(fecundity > 0, weight, 0.0)
    return weight if weight.any() and (weight >= 0).all() else None


def fleet_names(tables: AgeTables) -> tuple[str, ...]:
    """The names that EXPLOITATION gives, or else numbers."""
    if tables.report.is_whole("EXPLOITATION"):
        for words in map(str.split, tables.report.lines("EXPLOITATION")):
            if words[0].lower() in ("yr", "year") and len(words) >= len(tables.fleets) + 3:
                return tuple(words[-len(tables.fleets) :])
    return tuple(f"fleet {number}" for number in tables.fleets)
