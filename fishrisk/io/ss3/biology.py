"""The fields of a `Stock` that a Report.sso gives directly: biology and selectivity, by year."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.sections import to_numbers
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population import dynamics
from fishrisk.population.stock import Season

WEIGHTS = "MEAN_BODY_WT(Begin)"
_FACTORS = {  # each measure of catch, and the same before any fish are discarded
    "selectivity": ("dead_nums", "sel_nums"),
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


def fishery(tables: AgeTables, year: int | None = None) -> tuple[Floats, Floats]:
    """Selectivity that kills, and the same times weight, in any area."""
    return fishery_measure(tables, "selectivity", year), fishery_measure(
        tables, "dead weight", year
    )


def mortality(tables: AgeTables, year: int) -> Floats:
    """(season, group, age): M in `year` where that is printed, or else in the end year."""
    m = tables.by_morph("Natural_Mortality", year)
    if m is None and (year == tables.benchmark_year or "Biology_at_age" not in tables.report):
        m = _undated_mortality(tables, year == tables.benchmark_year)
    if m is None or not (m[..., -1] > 0).all():
        m = np.array([tables.biology("m", season) for season in range(tables.seasons)])
    return np.where(tables.present, m, 0.0)


def _undated_mortality(tables: AgeTables, benchmark: bool) -> Floats | None:
    """Older tables have rows by pattern and sex: the benchmark's first, the end year's last."""
    report = tables.report
    if not report.is_whole("Natural_Mortality"):
        return None
    if benchmark and "_Bmark" not in report.section("Natural_Mortality"):
        return None
    table = report.table("Natural_Mortality", "bio_pattern")
    if "yr" in table or table.age_count != tables.age_count:
        return None
    timing = table.integers("settlement", "birthseas") if np.ptp(tables.settlement) else None
    kind = 2 * table.integers("bio_pattern") + (table.integers("sex") == 1)
    in_season, values, rows = table.integers("seas") - 1, table.at_age(gaps=True), []
    for season in range(tables.seasons):
        for group, own in enumerate(2 * tables.pattern + tables.female):
            fits = (kind == own) & (in_season == season)
            found = np.flatnonzero(fits & (timing is None or timing == tables.settlement[group]))
            if not found.size:
                return None
            rows.append(values[found[0 if benchmark else -1]])
    return np.reshape(rows, tables.present.shape)


def _movement(tables: AgeTables, season: int) -> Floats | None:
    """(age, from group, to group), or None if no fish move between areas."""
    if len(set(tables.area)) == 1 or not tables.report.is_whole("MOVEMENT"):
        return None
    table = tables.report.table("MOVEMENT", "minage").where("seas", str(season + 1))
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
        # At the year's end Stock Synthesis moves fish after their birthday.
        by_age = np.append(rates[1:], rates[-1]) if season == tables.seasons - 1 else rates
        moves[:, route] = by_age[:, None]
    return _with_those_that_stay(moves * tables.present[season].T[..., None])


def _with_those_that_stay(moves: Floats) -> Floats:
    return moves + np.eye(moves.shape[1]) * np.maximum(1 - moves.sum(axis=-1, keepdims=True), 0)


def _sex_change(tables: AgeTables, season: int, in_equilibrium: bool) -> Floats | None:
    """(age, from group, to group): the fish that change sex at the season's end."""
    if "Biology_at_age" not in tables.report or not tables.has_biology("herma_trans"):
        return None
    rates = np.nan_to_num(tables.biology("herma_trans", season)) * tables.present[season]
    if not in_equilibrium and season == tables.seasons - 1:
        rates[:, -2:] = 0.0  # in its forecast the plus group and its entrants do not change
    females, males = np.flatnonzero(tables.female), np.flatnonzero(~tables.female)
    if len(females) != len(males):
        raise InputError(f"{tables.report.path}: expected as many male morphs as female")
    # The first sex is the one that the recruits have more of.
    recruits = tables.numbers[0, :, tables.first_age]
    first, second = (
        (males, females) if recruits[males].sum() > 0.6 * recruits.sum() else (females, males)
    )
    moves = np.zeros((tables.age_count, len(tables.area), len(tables.area)))
    moves[:, first, second] = np.maximum(rates[females], rates[males]).T
    return _with_those_that_stay(moves)


def survival_fields(tables: AgeTables, year: int) -> dict[str, Any]:
    """`natural_mortality`, and `seasons` or `movement`, from the age of recruits on."""
    first, parts = tables.first_age, []
    for season in range(tables.seasons):
        changes = _sex_change(tables, season, year == tables.benchmark_year)
        both = [m[first:] for m in (changes, _movement(tables, season)) if m is not None]
        parts.append(both[0] @ both[1] if len(both) == 2 else next(iter(both), None))
    by_season = (mortality(tables, year) * tables.durations[:, None, None])[..., first:]
    m = by_season.sum(axis=0)
    if tables.seasons == 1 and tables.durations[0] > 0.999:
        return {"natural_mortality": m, "movement": parts[0]}
    shares = by_season / np.maximum(m, 1e-300)
    return {"natural_mortality": m, "seasons": tuple(map(Season, tables.durations, shares, parts))}


def male_share(tables: AgeTables) -> float:
    """How much of male biomass a stock that changes sex counts as spawning output."""
    virgin = tables.series.where("era", "virg")

    def total(pattern: str) -> float:
        names = [name for name in virgin.columns if re.fullmatch(pattern, name)]
        return float(sum(np.nansum(virgin.numbers(name, gaps=True)) for name in names))

    if not (males := total(r"malesp(awn)?bio_gp:\d+")):
        return 0.0
    return round((total("spawnbio") - total(r"sp(awn)?bio_gp:\d+")) / males, 3)


def start_weight(tables: AgeTables, year: int) -> Floats | None:
    """(season, group, age): kg at the start of each season."""
    weight = tables.by_morph(WEIGHTS, year)
    if weight is None and "Biology_at_age" in tables.report and tables.has_biology("wt_beg"):
        weight = np.array([tables.biology("wt_beg", season) for season in range(tables.seasons)])
    return None if weight is None else np.nan_to_num(weight) * tables.present


def spawning_weight(tables: AgeTables, year: int, males: float) -> Floats:
    """(group, age): spawning output per fish, where `males` of male biomass count too."""
    output = tables.fecundity(year)
    if males and (weight := start_weight(tables, year)) is not None:
        output[~tables.female, 1:] = males * weight[tables.spawning_season, ~tables.female, 1:]
    return output


def recent_fecundities(tables: AgeTables) -> Iterator[tuple[str, Floats]]:
    """The means of the last years' fecundity, one of which an empirical forecast usually has."""
    years = range(tables.end_year, tables.start_year - 1, -1)
    total: Floats | float = 0.0
    for count, year in enumerate(years, 1):
        total = total + tables.fecundity(year)
        yield f"{year}-{tables.end_year}", total / count


def spawning_time(tables: AgeTables, results: SS3Results, m: Floats) -> float:
    """The fraction of its season that comes before spawning."""
    pattern = r"(?:Spawn_timing_in_season|spawntiming as frac\. of year):[ \t]+(\S+)"
    if stated := tables.report.stated(pattern):
        time = to_numbers([stated], f"{tables.report.path}, spawn timing")[0]
        return min(float(time / tables.durations[tables.spawning_season]), 1.0)
    if (
        re.match(r"3\.[0-2]", tables.report.version)
        or tables.seasons > 1
        or not tables.factor_years("fecund")
    ):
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
    if tables.spawning_season:  # deaths in the earlier seasons
        whole *= np.exp(-np.median(m) * tables.durations[: tables.spawning_season].sum())
    slack = 0.01 if tables.seasons == 1 else 0.15
    scaled = tables.female.all() and np.isclose(fraction * whole, results.unfished_ssb, rtol=slack)
    return fraction if scaled else 1.0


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
    numbered = (f"fleet {number}" for number in tables.fleet_number)
    return tuple(tables.exploitation_row(r"(yr|year)\s") or numbered)
