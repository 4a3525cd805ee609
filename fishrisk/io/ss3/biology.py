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
    return dead * tables.fished[..., None], dead_weight * tables.fished[..., None]


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.ones_like(part), where=whole > 0)


def benchmark_mortality(tables: AgeTables) -> Floats | None:
    """(group, age): M over the benchmark years, which version 3.30 prints in one of two forms."""
    if not tables.report.is_whole("Natural_Mortality"):
        return None
    text = tables.report.section("Natural_Mortality")
    place = f"{tables.report.path}, Natural_Mortality"
    if re.search(r"\sBENCH\s", text):
        table = tables.report.table("Natural_Mortality", "era").where("era", "bench")
        keys = list(zip(table.integers("area"), table.integers("morph"), strict=True))
        wanted = list(zip(tables.area, tables.morph, strict=True))
    elif re.match(r"\s*Natural_Mortality_Bmark", text, re.IGNORECASE):
        table = tables.report.table("Natural_Mortality", "bio_pattern")
        keys = list(zip(table.integers("bio_pattern"), table.integers("sex"), strict=True))
        wanted = list(zip(tables.pattern, 2 - tables.female, strict=True))
    else:
        return None
    if not set(wanted) <= set(keys) or table.age_count != tables.age_count:
        raise InputError(f"{place}: expected benchmark values for every morph and age")
    return table.at_age(gaps=True)[[keys.index(key) for key in wanted]]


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
    if not tables.report.version.startswith("3.3"):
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
    if tables.has_biology("mat_f_wtatage"):
        weight = tables.biology("mat_f_wtatage")
    else:
        weight = tables.biology("wt_beg") * tables.biology("len_mat") * tables.biology("age_mat")
    weight = np.where(fecundity > 0, weight, 0.0)
    return weight if weight.any() and (weight >= 0).all() else None


def fleet_names(tables: AgeTables) -> tuple[str, ...]:
    """The names that EXPLOITATION gives, or else numbers."""
    if tables.report.is_whole("EXPLOITATION"):
        for words in map(str.split, tables.report.lines("EXPLOITATION")):
            if words[0].lower() in ("yr", "year") and len(words) >= len(tables.fleets) + 3:
                return tuple(words[-len(tables.fleets) :])
    return tuple(f"fleet {number}" for number in tables.fleets)
