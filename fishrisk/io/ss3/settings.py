"""A run's forecast settings, from its forecast.ss, as the fields of a `Stock` and a `Forecast`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishrisk.advice import pacific
from fishrisk.advice.rules import ControlRule
from fishrisk.errors import InputError
from fishrisk.io.ss3 import benchmarks, recruits
from fishrisk.io.ss3.forecast_file import ForecastFile, Row
from fishrisk.io.ss3.mixes import Mix, mean_f, mean_mix, recent_basis
from fishrisk.io.ss3.population import Run
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population.forecast import Forecast, Given, Sharing
from fishrisk.population.reference_points import spawning_potential_ratio, unfished_ssb
from fishrisk.population.stock import Stock

_UNITS = {2: "dead weight", 3: "retained weight", 5: "dead numbers", 6: "retained numbers"}
_LIMITS = {1: benchmarks.SPR, 2: benchmarks.MSY, 3: benchmarks.BIOMASS}
EDITED = "it may have been edited after the run"
RULE_NAME = "assessment's own rule"


class Reading(NamedTuple):
    """A stock with one account of its run's settings.

    `printed_recruits` is by year the report's recruits over those that set its catches, and
    `inferred` the (quantity, year) pairs of the report from which a setting was taken.
    """

    stock: Stock
    forecast: Forecast
    points: dict[str, benchmarks.Point]
    printed_recruits: pd.Series
    notes: list[str]
    inferred: frozenset[tuple[str, int | None]] = frozenset()


def from_file(run: Run, file: ForecastFile) -> Reading:
    tables, notes = run.tables, list[str]()
    years = len(run.forecast_years)
    if file.limit <= 0 and years <= 1:  # versions differ in whether 0 is one year or none
        file = replace(file, limit=years - 1, years=years)
    if file.years != years:
        raise InputError(f"{EDITED}: it has {file.years} forecast year(s), and the report {years}")
    mix_years = _years(tables, file.mix_years)
    stock, ratios = recruits.with_forecast_recruits(
        replace(run.by_year, held_f=run.held_f(mix_years), spr_target=file.spr_target or None),
        tables,
        file.recruit_option,
        file.first_pass_with_deviations <= min(file.passes, 2),
    )
    rates = mean_f(stock, tables, *mix_years)
    mix = mean_mix(stock, tables, *mix_years)
    if file.mix is not None:
        rates = np.zeros(len(rates))
        for season, fleet, value in file.mix:
            rates[_place(tables, season, fleet)] = max(value, 0.0)
        rates *= 1 if stock.held_f is None else stock.held_f == 0
        mix = Mix(f"as given in {file.name}", rates / (rates.sum() or 1.0))
    benchmark = mix
    if file.benchmark_mix_years:
        benchmark = mean_mix(stock, tables, *_years(tables, file.benchmark_mix_years))
    mix = mix if file.years else benchmark
    # Stock Synthesis gives the whole of an empty mix to its first fleet.
    first_fleet = Mix("the first fleet alone", np.eye(len(rates))[0])
    stock = with_mixes(stock, mix or first_fleet, benchmark or first_fleet, notes)

    points = benchmarks.stated_points(tables.report, run.results, stock.spr_target)
    _refuse_another_target(run, stock, points[benchmarks.SPR])
    limit: dict[str, Any] = {"basis": "no limit"}
    if file.limit in _LIMITS:
        limit = benchmarks.limit_at(stock, name := _LIMITS[file.limit], points[name], notes)
    elif file.years:
        f = file.multiplier if file.limit == 5 else float(rates.sum())
        given = file.limit == 5 or file.mix is not None
        basis = f"a given F of {f:.4g}" if given else recent_basis(*mix_years)
        limit = {"basis": basis, "f": f, "is_limit": False}
    rule = rule_of(file, run.results)
    forecast = forecast_of(
        stock,
        rule,
        source=file.name,
        years=file.years,
        given=_given(tables, file, ControlRule(**rule)) if file.passes > 1 else {},
        sharing=_sharing(tables, file) if file.passes > 1 else None,
        **limit,
    )
    return Reading(stock, _anchored(forecast, stock, run.results), points, ratios, notes)


def _refuse_another_target(run: Run, stock: Stock, point: benchmarks.Point) -> None:
    """The report's own SPR can be off where biology varies, so ours at its F has the last word."""
    shown = benchmarks.stated_points(run.tables.report, run.results, run.results.spr_target)
    own = shown[benchmarks.SPR].spr
    ours = float(spawning_potential_ratio(stock, point.f)) if point.f > 0 else own
    if abs(own - point.spr) > (0.002 if point.f > 0 else 0.011) and abs(ours - own) < 0.002:
        raise InputError(f"{EDITED}: its SPR target is {point.spr:g}, and the report's {own:.3g}")


def _anchored(forecast: Forecast, stock: Stock, results: SS3Results) -> Forecast:
    """The ramp as fractions of our unfished level, where that is not the report's."""
    if forecast.ramp is None or stock.recruitment is None:
        return forecast
    scale = _unfished(results) / (unfished_ssb(stock) or np.nan)
    if not abs(scale - 1) > recruits.SAME:
        return forecast
    ramp = tuple(scale * end for end in forecast.ramp)
    return replace(forecast, rule={**forecast.rule, "ramp": ramp})


def with_ceiling(run: Run, reading: Reading) -> Reading | None:
    """The reading with the control file's ceiling on F, if a forecast F sits on a round maximum."""
    f = run.tables.fleet_f[run.tables.at(run.year) :]
    highest = float(f.max(initial=0))
    if highest < 0.5 or abs(highest - round(highest, 2)) > 1e-4:
        return None
    years = run.year + np.flatnonzero((f > 0.999 * highest).any(axis=1))
    return reading._replace(
        forecast=replace(reading.forecast, ceiling=highest),
        notes=[*reading.notes, f"As in the run, no fleet's F passes {highest:g} under its rule."],
        inferred=reading.inferred | {("catch", int(year)) for year in years},
    )


def with_mixes(stock: Stock, mix: Mix, benchmark_mix: Mix, notes: list[str]) -> Stock:
    benchmark = dict(stock.benchmark)
    if not np.allclose(benchmark_mix.shares, mix.shares, rtol=0, atol=1e-5):
        benchmark["relative_f"] = benchmark_mix.shares
    if len(set(stock.fleets)) > 1:
        notes.append(f"The fleet mix is {mix.source}.")
    words = {
        "relative_f": f"fleet mix ({benchmark_mix.source})",
        "selectivity": "selectivity",
        "natural_mortality": "natural mortality",
        "fecundity": "fecundity",
        "recruit_split": "split of recruits",
    }
    if differing := [words[name] for name in words if name in benchmark]:
        notes.append(
            f"As in the report, reference points use the benchmark's {' and '.join(differing)} "
            "and projections the forecast's, so fishing at a target's F need not settle on it."
        )
    held = 0.0 if stock.held_f is None else stock.held_f.sum()
    current_f = max(stock.current_f - held, 0.0)
    return replace(stock, relative_f=mix.shares, benchmark=benchmark, current_f=current_f)


def rule_settings(
    method: int, ramp: Sequence[float] | None, buffers: Sequence[Row]
) -> dict[str, Any]:
    """Stock Synthesis's control rule `method`, 1 to 4, as the settings of a `ControlRule`."""
    rule: dict[str, Any] = {"name": RULE_NAME, "as_run": True, "status": "benchmark"}
    rule |= {
        "f_fraction" if method <= 2 else "ofl_fraction": buffers[-1][1],
        "status_at_limit": True,
    }
    if len({value for _, value in buffers}) > 1:
        rule["buffers"] = tuple(buffers)
    return rule | {"ramp": ramp and tuple(ramp), "ramp_on": "f" if method % 2 else "f_linear"}


def _has_anchors(results: SS3Results) -> bool:
    return not re.match(r"3\.([012]|30\.([01]|2[0-3]))", results.version)


def _unfished(results: SS3Results) -> float:
    stated = results.value("ssb_unfished")
    return stated if stated > 0 else results.unfished_ssb


def ramp_rounding(results: SS3Results) -> float:
    """The corners are logistic in spawning output, with a slope of 10, or of 100 from 3.30.24."""
    slope = (100 if _has_anchors(results) else 10) * _unfished(results)
    return 1 / slope if slope > 0 else 0.0


def rule_of(file: ForecastFile, results: SS3Results) -> dict[str, Any]:
    if not file.method or file.passes == 1 or not file.buffers:
        return rule_settings(3, None, [(0, 1.0)])
    recent, unfished = _has_anchors(results), _unfished(results)
    at_msy = results.value("ssb_msy") / unfished
    # The ramp is a fraction of the benchmark's unfished level, whatever the anchor.
    anchor = {1: results.unfished_ssb / unfished, 3: at_msy}.get(file.anchor * recent, 1.0)
    top = at_msy if file.top < 0 else file.top * anchor
    ramp = (file.bottom * anchor, top)
    rule = rule_settings(file.method, ramp if ramp[0] < ramp[1] else None, file.buffers)
    rule["ramp_rounding"] = ramp_rounding(results)
    if (closure := file.closure * anchor) > 0:
        rule["acl_fraction"] = ((closure, 0.0), (closure * (1 + 1e-9), 1.0))
    return rule


def forecast_of(stock: Stock, rule: dict[str, Any], **fields: Any) -> Forecast:
    """With what the rule shows of the Pacific Council's conventions."""
    control = ControlRule(**rule)
    years = range(stock.year, stock.year + max(fields["years"], 1))
    by_year = [control.in_year(year) for year in years]
    buffers = pd.Series([now.ofl_fraction or now.f_fraction or 0.0 for now in by_year], years)
    if known := pacific.recognised_buffers(buffers):
        p_star, sigma, growth, assessed = known
        rule = rule | {"sigma": sigma, "sigma_growth": growth, "sigma_cap": pacific.SIGMA_CAP}
        if control.f_fraction is None and buffers.equals(buffers.round(pacific.BUFFER_DECIMALS)):
            rule["decimals"] = pacific.BUFFER_DECIMALS
        fields |= {"p_star": p_star, "sigma": sigma, "assessment_year": assessed}
    if fields["basis"].endswith("(SPR)"):
        fields["pacific"] = pacific_rule(stock.spr_target, control)
    return Forecast(rule=rule, **fields)


def pacific_rule(spr_target: float | None, rule: ControlRule) -> str | None:
    """The name of the Council's rule that has this target and ramp, if one does."""
    ramp = pacific.RAMP_BY_SPR.get(spr_target or 0)
    if ramp is None or rule.ramp != ramp or rule.ramp_on != "f":
        return None
    return f"pacific_{100 * ramp[1]:.0f}_{100 * ramp[0]:.0f}"


def _years(tables: AgeTables, written: Row) -> tuple[int, int]:
    start, end = tables.start_year, tables.end_year
    first, last = (start if y == -999 else y + end * (y <= 0) for y in written)
    first, last = np.clip([first, last], start, end).astype(int).tolist()
    return min(first, last), last


def _place(tables: AgeTables, season: float, fleet: float) -> list[int]:
    """Where a fleet is on the fleet axis in a season: nowhere, if it is a survey."""
    return np.flatnonzero(
        (tables.fleet_season == season - 1) & (tables.fleet_number == fleet)
    ).tolist()


def _given(
    tables: AgeTables, file: ForecastFile, rule: ControlRule
) -> dict[int, tuple[Given, ...]]:
    units = tables.exploitation_row(r"(catchunits:)?[\s_]+(bio|num)\b")
    found: dict[int, dict[int, Given]] = {}
    for year, season, fleet, value, basis in file.inputs:
        for at in _place(tables, season, fleet):
            if value >= 0 and tables.end_year < year <= tables.years[-1]:
                if basis not in (2, 3, 99):
                    raise InputError(f"the basis of a fixed catch is {basis:g}, not 2, 3 or 99")
                in_numbers = bool(units) and units[at].lower() == "num"
                measure = "f" if basis == 99 else _UNITS[int(basis) + 3 * in_numbers]
                # A buffer on catch multiplies the fixed catches too.
                buffer = rule.in_year(int(year)).ofl_fraction
                amount = value * (1.0 if buffer is None else buffer)  # type: ignore[operator]
                found.setdefault(int(year), {})[at] = Given(at, amount, measure)
    return {year: tuple(found[year].values()) for year in sorted(found)}


def _sharing(tables: AgeTables, file: ForecastFile) -> Sharing | None:
    caps = [(tables.fleet_number == fleet, cap) for fleet, cap in file.fleet_caps if cap > 0]
    caps += [(tables.fleet_area == area, cap) for area, cap in file.area_caps if cap > 0]
    count = len(file.shares[0]) - 1 if file.shares else 0
    members = [[fleet for fleet, own in file.groups if own == group + 1] for group in range(count)]
    groups = np.array([np.isin(tables.fleet_number, fleets) for fleets in members])
    shares = {int(year): np.array(row) for year, *row in file.shares if sum(row) > 0}
    if not (caps or count > 1) or file.sharing_year > tables.years[-1]:
        return None
    measure = _UNITS.get(file.sharing_unit, "dead weight")
    return Sharing(file.sharing_year, measure, tuple(caps), groups if count else None, shares)
