"""The fields of a `Stock` that a Report.sso gives directly: biology and selectivity, by year."""

import re
from functools import reduce
from typing import Any

import numpy as np
from scipy.optimize import brentq

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3.sections import to_numbers
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population import dynamics
from fishrisk.population.stock import Season

_FACTORS = {  # each measure of catch, and the same before any fish are discarded
    "dead numbers": ("dead_nums", "sel_nums"),
    "dead weight": ("dead*wt", "sel*wt"),
    "retained weight": ("sel*ret*wt", "sel*wt"),
    "retained numbers": ("sel*ret_nums", "sel_nums"),
}


def fishery_measure(tables: AgeTables, measure: str, year: int | None = None) -> Floats:
    """(fleet, group, age): selectivity in one measure of catch, in `year` if that is printed.

    The report gives these measures for one year. For others it gives selectivity and weight
    before discards survive, so the share of each age's catch that counts is taken from that one.
    """
    name, whole = _FACTORS[measure]
    counted = tables.factor(name)
    printed = set(tables.factor_years("asel2")) & set(tables.factor_years("bodywt"))
    if year not in printed or not tables.factor_years(whole):
        return counted
    selected = tables.factor("asel2", year)
    if name.endswith("wt"):
        selected = selected * tables.factor("bodywt", year)
    then = tables.factor(whole)
    if np.abs(selected - then).sum() <= 1e-3 * then.sum():  # the same, as printed
        return counted
    return selected * np.divide(counted, then, out=np.ones_like(then), where=then > 0)


def fishery(tables: AgeTables, year: int | None = None) -> list[Floats]:
    """Selectivity that kills, and the same times weight, in any area."""
    return [fishery_measure(tables, name, year) for name in ("dead numbers", "dead weight")]


def fishery_measures(tables: AgeTables, year: int) -> dict[str, Floats]:
    """Each measure that is printed, for the fish that are in a fleet's area in its season."""
    names = list(_FACTORS)
    if not (tables.factor_years("sel*ret*wt") and tables.factor_years("sel*ret_nums")):
        names = names[:2]
    # Version 3.24 prints the first forecast year alone, and 3.03 has one year's.
    if (last := max(tables.factor_years("asel2"), default=0)) > tables.end_year:
        year = min(year, last)
    dated = None if tables.report.is_3_03 else year
    in_area = tables.fleet_area[:, None] == tables.area
    fished = in_area[..., None] & tables.present[tables.fleet_season]
    return {name: fishery_measure(tables, name, dated) * fished for name in names}


def mortality(tables: AgeTables, year: int) -> Floats:
    """(season, group, age): M in `year` where that is printed, or else in the end year."""
    m = tables.by_morph("Natural_Mortality", year)
    if m is None and (year == tables.benchmark_year or "Biology_at_age" not in tables.report):
        m = _undated_mortality(tables, year == tables.benchmark_year)
    if m is None or not (m[..., -1] > 0).all():
        m = tables.biology("m")
    return np.where(tables.present, m, 0.0)


def _undated_mortality(tables: AgeTables, benchmark: bool) -> Floats | None:
    """Older tables have rows by pattern and sex: the benchmark's first, the end year's last."""
    report, name = tables.report, "Natural_Mortality"
    if not report.is_whole(name) or (benchmark and "_Bmark" not in report.section(name)):
        return None
    table = report.table(name, "bio_pattern")
    if "yr" in table or table.age_count != tables.age_count:
        return None
    fits = table.integers("seas") - 1 == np.arange(tables.seasons)[:, None, None]
    fits = fits & (table.integers("bio_pattern") == tables.pattern[:, None])
    fits &= (table.integers("sex") == 1) == tables.female[:, None]  # (season, group, row)
    if np.ptp(tables.settlement):
        fits &= table.integers("settlement", "birthseas") == tables.settlement[:, None]
    if not fits.any(axis=-1).all():
        return None
    rows = fits.argmax(axis=-1) if benchmark else -1 - fits[..., ::-1].argmax(axis=-1)
    return table.at_age(gaps=True)[rows, tables.first_age :]


def _between_areas(tables: AgeTables, season: int) -> Floats | None:
    """(age, from group, to group): the fish that leave their area at the season's end."""
    if len(set(tables.area)) == 1 or not tables.report.is_whole("MOVEMENT"):
        return None
    table = tables.report.table("MOVEMENT", "minage").where("seas", str(season + 1))
    if not table.rows:
        return None
    if table.age_count != tables.age_count:
        raise InputError(f"{table.place}: expected {tables.age_count} ages")
    moves = np.zeros((len(tables.ages), len(tables.area), len(tables.area)))
    same_morph = tables.morph[:, None] == tables.morph
    # At the year's end Stock Synthesis moves fish after their birthday.
    ages = np.minimum(tables.ages + (season == tables.seasons - 1), tables.ages[-1])
    for pattern, source, destination, rates in zip(
        table.integers("gp", "morph"),
        table.integers("source_area", "source"),
        table.integers("dest_area", "dest", "dist"),
        table.at_age(),
        strict=True,
    ):
        leaving = (tables.pattern == pattern) & (tables.area == source) & (source != destination)
        moves[:, same_morph & leaving[:, None] & (tables.area == destination)] = rates[ages, None]
    return moves * tables.present[season].T[..., None]


def _between_sexes(tables: AgeTables, season: int, in_equilibrium: bool) -> Floats | None:
    """(age, from group, to group): the fish that change sex at the season's end."""
    if not tables.has_biology("herma_trans"):
        return None
    rates = (np.nan_to_num(tables.biology("herma_trans")) * tables.present)[season]
    if not in_equilibrium and season == tables.seasons - 1:
        rates[:, -2:] = 0.0  # in its forecast the plus group and its entrants do not change
    first, second = np.flatnonzero(tables.female), np.flatnonzero(~tables.female)
    if len(first) != len(second):
        raise InputError("expected as many male morphs as female")
    recruits = tables.entering(tables.years[0])
    if recruits[second].sum() > 0.6 * recruits.sum():  # they start as males
        first, second = second, first
    moves = np.zeros((len(tables.ages), len(tables.area), len(tables.area)))
    moves[:, first, second] = np.maximum(rates[first], rates[second]).T
    return moves


def _movement(tables: AgeTables, season: int, year: int) -> Floats | None:
    """Change of sex and then of area, with the fish that stay; None if all stay."""
    changes = _between_sexes(tables, season, year == tables.benchmark_year)
    steps = [
        moves + np.eye(len(tables.area)) * np.maximum(1 - moves.sum(axis=-1, keepdims=True), 0)
        for moves in (changes, _between_areas(tables, season))
        if moves is not None
    ]
    return reduce(np.matmul, steps) if steps else None


def survival_fields(tables: AgeTables, year: int) -> dict[str, Any]:
    """`natural_mortality`, and `seasons` or `movement`."""
    moves = [_movement(tables, season, year) for season in range(tables.seasons)]
    by_season = mortality(tables, year) * tables.durations[:, None, None]
    m = by_season.sum(axis=0)
    if tables.seasons == 1 and tables.durations[0] > 0.999:
        return {"natural_mortality": m, "movement": moves[0]}
    shares = by_season / np.maximum(m, 1e-300)
    return {"natural_mortality": m, "seasons": tuple(map(Season, tables.durations, shares, moves))}


def male_share(tables: AgeTables) -> float:
    """How much of male biomass a stock that changes sex counts as spawning output."""
    virgin = tables.series.where("era", "virg")
    patterns = "spawnbio", r"sp(awn)?bio_gp:\d+", r"malesp(awn)?bio_gp:\d+"
    whole, females, males = (float(virgin.total(pattern).sum()) for pattern in patterns)
    return round((whole - females) / males, 3) if males else 0.0


def start_weight(tables: AgeTables, year: int) -> Floats | None:
    """(season, group, age): kg at the start of each season."""
    weight = tables.by_morph("MEAN_BODY_WT(Begin)", year)
    if weight is None and tables.has_biology("wt_beg"):
        weight = tables.biology("wt_beg")
    return None if weight is None else np.nan_to_num(weight) * tables.present


def spawning_weight(tables: AgeTables, year: int, males: float) -> Floats:
    """(group, age): spawning output per fish, where `males` of male biomass count too."""
    output = tables.fecundity(year)
    if males and (weight := start_weight(tables, year)) is not None:
        output += males * weight[tables.spawning_season] * np.outer(~tables.female, tables.ages > 0)
    return output


def spawning_time_and_share(tables: AgeTables) -> tuple[float, float]:
    """The fraction of its season that comes before spawning, and what a one-sex model multiplies
    its spawning output by: 1, or the fraction female. The virgin output shows what is not stated.
    """
    report, season, stated = tables.report, tables.spawning_season, tables.results.unfished_ssb
    m = mortality(tables, tables.start_year)[season] * tables.durations[season]
    fecundity = tables.fecundity(tables.start_year)

    def virgin(time: float) -> float:
        return dynamics.spawning_output(tables.numbers[0], fecundity, 0.0, m, 0.0, time).sum()

    time, unprinted = 0.0, tables.seasons == 1 and not re.match(r"3\.[0-2]", report.version)
    pattern = r"(?:Spawn_timing_in_season|spawntiming as frac\. of year):[ \t]+(\S+)"
    if word := report.stated(pattern):
        time = min(float(to_numbers([word], "spawn timing")[0] / tables.durations[season]), 1.0)
    elif unprinted and tables.factor_years("fecund") and virgin(0.0) > stated > virgin(1.0):
        # Early releases of 3.30 allow a spawning month and do not print it.
        time = round(24 * brentq(lambda time: virgin(time) - stated, 0.0, 1.0)) / 24
    fraction = tables.results.value("fracfemale_gp_1")
    whole = virgin(time) * np.exp(-np.median(m) * tables.durations[:season].sum())
    slack = 0.01 if tables.seasons == 1 else 0.15  # deaths in earlier seasons are a guess
    scaled = tables.female.all() and np.isclose(fraction * whole, stated, rtol=slack)
    return time, fraction if scaled else 1.0


def mature_weight(tables: AgeTables, fecundity: Floats) -> Floats | None:
    """(group, age): kg of mature female per fish, or None if maturity is not printed."""
    if tables.results.ssb_unit == "t":
        return fecundity
    if printed := next(filter(tables.has_biology, ("mat_f_wtatage", "mat_bio")), None):
        weight = tables.biology(printed)
    elif all(map(tables.has_biology, ("wt_beg", "len_mat", "age_mat"))):
        by_age = np.abs(tables.biology("age_mat"))  # -1 where maturity goes by length alone
        weight = tables.biology("wt_beg") * tables.biology("len_mat") * by_age
    else:
        return None
    weight = np.where(fecundity > 0, weight[tables.spawning_season], 0.0)
    return weight if weight.any() and (weight >= 0).all() else None
