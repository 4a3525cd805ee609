"""A run's forecast settings, from its forecast.ss, as the fields of a `Stock` and a `Forecast`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.advice import pacific
from fishrisk.advice.rules import ControlRule
from fishrisk.errors import InputError
from fishrisk.io.ss3 import recruits
from fishrisk.io.ss3.checking import Reading, checked
from fishrisk.io.ss3.forecast_file import ForecastFile, Row
from fishrisk.io.ss3.mixes import Mix, mean_mix, with_mixes
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.run import Run
from fishrisk.population.forecast import Forecast, Given, Sharing
from fishrisk.population.reference_points import spawning_potential_ratio, unfished_ssb
from fishrisk.population.stock import Stock

EDITED = "it may have been edited after the run"
_UNITS = {2: "dead weight", 3: "retained weight", 5: "dead numbers", 6: "retained numbers"}


def from_file(run: Run, file: ForecastFile) -> Reading:
    """The stock with the file's settings, checked against the report."""
    notes, years = list[str](), len(run.forecast_years)
    # With no limit, versions differ in whether there is one year or none.
    if file.years != years and not (file.limit <= 0 and years <= 1):
        raise InputError(f"{EDITED}: it has {file.years} forecast year(s), and the report {years}")
    mix_years = _years(run, file.mix_years)
    stock = run.forecast_stock(file.spr_target or None, mix_years)
    with_deviations = file.first_pass_with_deviations <= min(file.passes, 2)
    stock, ratios = recruits.in_forecast(run, stock, file.recruit_option, with_deviations)

    mix = benchmark = mean_mix(run, stock, *mix_years)
    if file.mix is not None:
        rates = np.zeros(len(mix.f))
        for season, fleet, value in file.mix:
            rates[_place(run, season, fleet)] = max(value, 0.0)
        mix = benchmark = Mix(f"as given in {file.name}", rates * ~stock.is_held)
    if file.benchmark_mix_years:
        benchmark = mean_mix(run, stock, *_years(run, file.benchmark_mix_years))
    # Stock Synthesis gives the whole of an empty mix to its first fleet.
    first = Mix("the first fleet alone", np.eye(len(mix.f))[0])
    stock = with_mixes(stock, (mix if years else benchmark) or first, benchmark or first, notes)
    _refuse_another_target(run, stock)

    limit = mix.as_limit() if years else {"basis": "no limit"}
    if 1 <= file.limit <= 3:
        limit = run.points.aimed_at(stock.spr_target)[file.limit - 1].as_limit(stock, notes)
    elif years and (file.limit == 5 or file.mix is not None):
        f = file.multiplier if file.limit == 5 else limit["f"]
        limit |= {"basis": f"a given F of {f:.4g}", "f": f}
    rule = rule_of(file, run.results)
    forecast = forecast_of(stock, rule, source=file.name, years=years, **limit)
    if file.passes > 1:
        given = _given(run, file, ControlRule(**rule))
        forecast = replace(forecast, given=given, sharing=_sharing(run, file))
    forecast = _anchored(forecast, stock, run.results)
    reading = checked(run, stock, forecast, ratios, notes)

    # An F that sits on a round maximum may be at the control file's ceiling.
    rates = run.fleet_f[run.at(run.year) :]
    highest = float(rates.max(initial=0))
    if reading.miss <= 1e-3 or highest < 0.5 or abs(highest - round(highest, 2)) > 1e-4:
        return reading
    notes.append(f"As in the run, no fleet's F passes {highest:g} under its rule.")
    bound = run.year + np.flatnonzero((rates > 0.999 * highest).any(axis=1))
    capped = checked(run, stock, replace(forecast, ceiling=highest), ratios, notes, catch=bound)
    return capped if capped.miss < reading.miss else reading


def _refuse_another_target(run: Run, stock: Stock) -> None:
    """The report's own SPR can be off where biology varies, so ours at its F has the last word."""
    point = run.points.aimed_at(stock.spr_target).target
    own = run.points.aimed_at(run.results.spr_target).target.spr
    ours = float(spawning_potential_ratio(stock, point.f)) if point.f > 0 else own
    if abs(own - point.spr) > (0.002 if point.f > 0 else 0.011) and abs(ours - own) < 0.002:
        raise InputError(f"{EDITED}: its SPR target is {point.spr:g}, and the report's {own:.3g}")


def _anchored(forecast: Forecast, stock: Stock, results: SS3Results) -> Forecast:
    """Ramp and closure as fractions of our unfished level, where that is not the report's."""
    scale = _unfished(results) / ((stock.recruitment and unfished_ssb(stock)) or np.nan)
    if not abs(scale - 1) > recruits.SAME:
        return forecast
    rule = {**forecast.rule, "ramp": forecast.ramp and tuple(scale * end for end in forecast.ramp)}
    if "acl_fraction" in rule:
        rule["acl_fraction"] = tuple((scale * at, share) for at, share in rule["acl_fraction"])
    return replace(forecast, rule=rule)


def rule_settings(
    method: int = 3, ramp: tuple[float, float] | None = None, buffers: Sequence[Row] = ((0, 1.0),)
) -> dict[str, Any]:
    """Stock Synthesis's control rule `method`, 1 to 4, as the settings of a `ControlRule`."""
    rule = {
        "name": "assessment's own rule",
        "as_run": True,
        "status": "benchmark",
        "status_at_limit": True,
        "f_fraction" if method <= 2 else "ofl_fraction": buffers[-1][1],
        "ramp": ramp,
        "ramp_on": "f" if method % 2 else "f_linear",
    }
    return rule | {"buffers": tuple(buffers)} if len({value for _, value in buffers}) > 1 else rule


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
        return rule_settings()
    recent, unfished = _has_anchors(results), _unfished(results)
    at_msy = results.value("ssb_msy") / unfished
    # The ramp is a fraction of the benchmark's unfished level, whatever the anchor.
    anchor = {1: results.unfished_ssb / unfished, 3: at_msy}.get(file.anchor * recent, 1.0)
    bottom, top = file.bottom * anchor, at_msy if file.top < 0 else file.top * anchor
    rule = rule_settings(file.method, (bottom, top) if bottom < top else None, file.buffers)
    rule["ramp_rounding"] = ramp_rounding(results)
    if (closure := file.closure * anchor) > 0:
        rule["acl_fraction"] = ((closure, 0.0), (closure * (1 + 1e-9), 1.0))
    return rule


def forecast_of(stock: Stock, rule: dict[str, Any], **fields: Any) -> Forecast:
    """With what the rule shows of the Pacific Council's conventions."""
    control = ControlRule(**rule)
    years = range(stock.year, stock.year + max(fields["years"], 1))
    by_year = map(control.in_year, years)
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


def _years(run: Run, written: Row) -> tuple[int, int]:
    start, end = run.start_year, run.end_year
    years = [start if year == -999 else year + end * (year <= 0) for year in written]
    first, last = np.clip(years, start, end).astype(int).tolist()
    return min(first, last), last


def _place(run: Run, season: float, fleet: float) -> list[int]:
    """Where a fleet is on the fleet axis in a season: nowhere, if it is a survey."""
    return np.flatnonzero((run.fleet_season == season - 1) & (run.fleet_number == fleet)).tolist()


def _given(run: Run, file: ForecastFile, rule: ControlRule) -> dict[int, tuple[Given, ...]]:
    units = run.exploitation_row(r"(catchunits:)?[\s_]+(bio|num)\b")
    found: dict[int, dict[int, Given]] = {}
    for year, season, fleet, value, basis in file.inputs:
        for at in _place(run, season, fleet):
            if value >= 0 and run.end_year < year <= run.years[-1]:
                if basis not in (2, 3, 99):
                    raise InputError(f"the basis of a fixed catch is {basis:g}, not 2, 3 or 99")
                in_numbers = bool(units) and units[at].lower() == "num"
                measure = "f" if basis == 99 else _UNITS[int(basis) + 3 * in_numbers]
                # A buffer on catch multiplies the fixed catches too.
                buffer: Any = rule.in_year(int(year)).ofl_fraction
                amount = value if buffer is None else value * buffer
                found.setdefault(int(year), {})[at] = Given(at, amount, measure)
    return {year: tuple(found[year].values()) for year in sorted(found)}


def _sharing(run: Run, file: ForecastFile) -> Sharing | None:
    caps = [(run.fleet_number == fleet, cap) for fleet, cap in file.fleet_caps if cap > 0]
    caps += [(run.fleet_area == area, cap) for area, cap in file.area_caps if cap > 0]
    count = len(file.shares[0]) - 1 if file.shares else 0
    if not (caps or count > 1) or file.sharing_year > run.years[-1]:
        return None
    members = [[fleet for fleet, own in file.groups if own == group + 1] for group in range(count)]
    groups = np.array([np.isin(run.fleet_number, fleets) for fleets in members]) if count else None
    shares = {int(year): np.array(row) for year, *row in file.shares if sum(row) > 0}
    measure = _UNITS.get(file.sharing_unit, "dead weight")
    return Sharing(file.sharing_year, measure, tuple(caps), groups, shares)
