"""A run's forecast settings, recovered from the forecast that its report prints.

The report's catches are replayed to find what fraction of the limit each year took. The rule is
then the simplest of Stock Synthesis's that gives those fractions.
"""

from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fishrisk.advice import pacific
from fishrisk.arrays import Floats
from fishrisk.io.ss3 import recruits
from fishrisk.io.ss3.benchmarks import SPR
from fishrisk.io.ss3.checking import RECOVERED, Reading, checked
from fishrisk.io.ss3.mixes import EXACT, Mix, mean_mix, recover_mixes, with_mixes
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.run import Run
from fishrisk.io.ss3.sections import is_number
from fishrisk.io.ss3.settings import forecast_of, ramp_rounding, rule_settings
from fishrisk.population import fishing, fleets, projection
from fishrisk.population.forecast import Sharing
from fishrisk.population.reference_points import f_at_spr, unfished_ssb
from fishrisk.population.stock import Stock

_FITS = 1e-3  # the spread of a constant buffer, as replayed
_NEAR = 0.008  # the most by which the OFLs at a reference point's F may miss, to be the limit
_AS_PRINTED = 1e-4  # what six printed figures allow, where no search comes between
_OFF_MIX = 0.01  # the share of F that must have moved between fleets for a year to leave the mix
_MOST_FIXED = 3  # opening years that may be taken as fixed just because they fit no rule
_OFLS_USED = 3
_STEPS = np.linspace(1e-9, 1, 41)
_BOTTOMS = (0.1, 0.05, 0.02, 0.2, 0.25, 0.15, 0.125, 0.175, 0.075, 0.025, 0.01, 0.001, 0.3)
_RAMPS = tuple((low, top / 100) for low in _BOTTOMS for top in range(5, 76) if low < top / 100)
Ramp = tuple[float, float] | None


def from_report(run: Run) -> Reading:
    """The stock with the settings that the report shows, checked against it."""
    years, notes = run.forecast_years, list[str]()
    stock, ratios = recruits.in_forecast(run, run.forecast_stock(_spr_target(run), None))
    # Later OFLs can be set against the printed numbers only if those are the ones that gave them.
    ofls = _OFLS_USED if (ratios == 1).all() else 1
    fit = recover_mixes(run, stock, ofls)
    if stock.benchmark and fit.error >= EXACT:
        plain = replace(stock, benchmark={})
        if (without := recover_mixes(run, plain, ofls)).error <= fit.error:
            stock, fit = plain, without
    at_point = fit.error < _NEAR and (run.ofl.reindex(years) > 0).any()
    mix = recent = None if at_point and fit.error < EXACT else _recent_f(run, stock)
    # Failing both, the last year is the likeliest to be fished at the forecast's own mix.
    if recent is None and years and not at_point and not run.report.is_3_03:
        mix = mean_mix(run, stock, years[-1], years[-1])
    stock = with_mixes(stock, mix or fit.forecast, fit.benchmark, notes)
    if not years or stock.recruitment is None:
        forecast = forecast_of(stock, rule_settings(), source=RECOVERED, years=0, basis="no limit")
        return checked(run, stock, forecast, ratios, notes, ofl=years[:ofls])

    if recent is not None:
        limit = recent.as_limit()
    else:
        limit = fit.point.as_limit(stock, notes) if at_point else _limit_from_ofl(run, stock, notes)
    f = limit["f"] if "f" in limit else f_at_spr(stock, limit["spr"])
    at_target = limit["basis"].endswith("(SPR)")
    usual = pacific.RAMP_BY_SPR.get(stock.spr_target or 0) if at_target else None
    fields = _recover_rule(run, stock, f, usual, notes) | limit
    forecast = forecast_of(stock, source=RECOVERED, years=len(years), **fields)
    if forecast.ramp is None and usual == pacific.GROUNDFISH_RAMP:
        forecast = replace(forecast, pacific="pacific_40_10")  # its target, in a run with no cut
    return checked(run, stock, forecast, ratios, notes, ofl=years[:ofls], catch=years, f=years)


def _spr_target(run: Run) -> float | None:
    """Where the report states none, any curve gives it from where the stock settles."""
    point = run.points.aimed_at(run.results.spr_target).target
    spr = point.spr
    if np.isnan(spr) and (curve := run.by_year.at_benchmark.recruitment):
        spr = round(float(point.ssb / curve.ssb0 * curve.r0 / curve.mean(point.ssb)), 3)
    return spr if 0 < spr < 1 else None


def _recent_f(run: Run, stock: Stock) -> Mix | None:
    """The last years' mean F by fleet that gives the first OFL, if any does."""
    ofl = run.results.ofl.value.get(stock.year, np.nan)
    for last, length in product(range(run.end_year, run.end_year - 3, -1), range(10)):
        if last - length >= run.start_year:
            mix = mean_mix(run, stock, last - length, last)
            rates = fishing.FleetF(mix.f + fishing.fleet_f(stock, 0.0))
            if np.isclose(run.printed_ofl(stock, stock.numbers, rates), ofl, rtol=_AS_PRINTED):
                return mix
    return None


def _limit_from_ofl(run: Run, stock: Stock, notes: list[str]) -> dict[str, Any]:
    """The multiplier that gives the first OFL, named after the reference point that it is near."""
    stated, last = run.results.ofl.value, run.forecast_years[-1]
    f = float(mean_mix(run, stock, last, last).f.sum())
    points = run.points.aimed_at(stock.spr_target)
    rates = [(point, point.stated_f(stock)) for point in points]
    shown = run.series.words("abc_buffer")[-1] if "abc_buffer" in run.series else ""
    cut = np.float64(shown if is_number(shown) else 1)
    for point, rate in rates:
        # The last year's F, or its OFL, can show a limit that the first OFLs miss.
        ofl = fishing.catch_at(stock.in_year(last), run.numbers[run.at(last)], rate)
        if min(abs(f / cut / rate - 1), abs(ofl / stated.get(last, np.nan) - 1)) < _FITS:
            return point.as_limit(stock, notes)
    ofl = stated.get(stock.year, np.nan)

    def excess(f: float) -> float:
        return run.printed_ofl(stock, stock.numbers, f) - ofl

    grid = np.geomspace(1e-6, 10, 30) / (stock.total_selectivity.max() or 1.0)
    above = next((each for each in grid if excess(each) > 0), None)
    # Version 3.03 prints its forecast catch, not the catch at the limit.
    if above and excess(0.0) < 0 and not run.report.is_3_03:
        f = brentq(excess, 0.0, above, xtol=1e-12 * above)
    elif ofl != 0 and np.isfinite(points.target.solved_f(stock)):
        return points.target.as_limit(stock, notes)
    notes.append(f"The run's limit is taken to be the F that gives its first OFL, {f:.4g}.")
    for point, rate in rates:
        if abs(f / rate - 1) < (0.05 if point.name == SPR else 0.01):
            return {"basis": point.basis, "f": f}
    return {"basis": f"an F of {f:.4g}, which is none of its targets'", "f": f, "is_limit": False}


class _Replay(NamedTuple):
    """By year: the rule's status, the report's catch, and ours per F at `_STEPS` of the limit."""

    status: Floats
    catch: Floats
    per_f: Floats

    def at(self, fraction: Floats) -> Floats:
        """(..., year): the catch at these fractions of the limit F."""
        by_year = [np.interp(fraction[..., y], _STEPS, row) for y, row in enumerate(self.per_f)]
        return fraction * np.stack(by_year, axis=-1)

    def buffers(self, method: int, *ramps: Ramp) -> Floats:
        """(ramp, year): the buffers that give the catches; NaN in a closure, which any gives."""
        bottom, top = np.transpose([ramp or (-2.0, -1.0) for ramp in ramps])[..., None]
        cut = (self.status - bottom) / (top - bottom)
        cut = np.maximum(cut * (np.abs(top) / self.status if method % 2 else 1), 0) + 1e-4
        cut, at_limit = np.where(self.status >= top, 1.0, cut), self.per_f[:, -1]
        if method > 2:
            found = self.catch / self.at(cut)
        else:
            fraction = self.catch / at_limit
            for _ in range(8):
                fraction = fraction * self.catch / np.maximum(self.at(fraction), 1e-300)
            found = np.where(self.catch > at_limit * 1.01, np.inf, fraction / cut)
        return np.where((cut < 0.005) & (self.catch < 0.005 * at_limit), np.nan, found)


def _recover_rule(
    run: Run, stock: Stock, f: float, usual: Ramp, notes: list[str]
) -> dict[str, Any]:
    """The fields of a `Forecast` that say how the run went from its limit `f` to its catches."""
    years, scaled = np.array(run.forecast_years), ~stock.is_held
    span = run.between(stock.year, stock.year + len(years) - 1)
    dead, printed = run.dead_catch[span] * scaled, run.fleet_f[span]
    catches = [fleets.as_given(stock, row) for row in dead]
    now, unfished, rows = projection.Population.of(stock), unfished_ssb(stock), []
    for taken, own in zip(catches, printed, strict=True):
        rates, _ = fleets.f_by_fleet(now, fishing.FleetF(own), taken)
        ours = fishing.catch_by_fleet(now.stock, now.numbers, _STEPS * f)[:, scaled].sum(axis=1)
        rows.append((now.ssb_at(f) / unfished, ours / _STEPS))
        now = now.after(rates)
    status, per_f = (np.maximum(values, 1e-12) for values in zip(*rows, strict=True))
    replay = _Replay(status, (dead * run.counted).sum(axis=1), per_f)

    totals = (printed * scaled).sum(axis=1)
    moved = np.abs(printed * scaled - np.outer(totals, stock.relative_f)).sum(axis=1) / 2
    off_mix = moved > _OFF_MIX * totals
    fixed = max(len(run.results.fixed_catches), 0 if off_mix[-1] else int(off_mix.argmin()))
    fixed, method, ramp, buffers = _fit(replay, years, fixed, usual, run.results)
    # No rule gives more than the OFL.
    free = (np.arange(len(years)) >= fixed) & ~(buffers > 1 + 5 * _FITS)
    by_year = pd.Series(np.minimum(buffers, 1), years).where(free).bfill().ffill().fillna(1.0)
    if by_year.nunique() > 1:
        by_year.iloc[: free.argmax()] = 1.0
    shares = dict(zip(years.tolist(), dead + 1e-300, strict=True))
    sharing = Sharing(int(years[free.argmax()]), groups=np.diag(scaled), shares=shares)
    if ramp is None:
        shape = "It shows no cut for a low stock, so none is made"
    elif (status[free] < ramp[1]).any():
        shape = f"They are cut below {ramp[1]:.1%} of unfished, to nothing at {ramp[0]:.1%}"
    else:
        shape = f"They do not show its ramp, so the usual one from {ramp[1]:.0%} down is assumed"
    notes.append(
        "The run's rule is recovered from its printed catches; a forecast.ss beside the report "
        f"would state it. {shape}."
    )
    rule = rule_settings(method, ramp, list(by_year.items()))
    return {
        "rule": rule | {"ramp_rounding": ramp_rounding(run.results)},
        "rule_is_copied": by_year[free].nunique() > 1 and not pacific.recognised_buffers(by_year),
        "given": {int(years[at]): catches[at] for at in np.flatnonzero(~free)},
        "sharing": sharing if off_mix[free].any() else None,
    }


def _fit(
    replay: _Replay, years: np.ndarray, fixed: int, usual: Ramp, results: SS3Results
) -> tuple[int, int, Ramp, Floats]:
    """How many opening years are fixed, and the method, ramp and buffers by year of the rest."""
    methods, implied = (1, 2) if results.version < "3.30" else (1, 3, 2, 4), cache(replay.buffers)
    likely: list[Ramp] = list(dict.fromkeys([usual, None, (0.1, 0.4), (0.02, 0.4)]))
    # Any ramp fits a short forecast, given an odd buffer. One that needs no buffer is the run's.
    for ramp, method in product(likely, methods) if len(years) - fixed < 3 else ():
        if np.allclose(implied(method, ramp)[0, fixed:], 1, atol=_FITS / 3):
            return fixed, method, ramp, np.ones(len(years))

    opening = range(fixed, max(fixed, min(_MOST_FIXED, len(years) - 3)) + 1)
    plain: list[tuple[int, Any]] = [(first, (ramp,)) for first in opening for ramp in likely]
    fitted = [(first, _RAMPS) for first in opening if len(years) - first > 2]
    # A fitted ramp can mimic fixed catches. Only standard errors rule those out.
    sure = len(likely) if results.ssb.se.notna().any() else len(plain)
    for first, ramps in [*plain[:sure], *fitted[:1], *plain[sure:], *fitted[1:]]:
        tables = np.array([implied(method, *ramps)[:, first:] for method in methods])
        if np.isfinite(oddness := _oddness(tables, ramps)).any():
            at, row = np.unravel_index(oddness.argmin(), oddness.shape)
            known = tables[at, row][np.isfinite(tables[at, row])]
            buffer = float(known.mean()) if known.size else 1.0
            buffer = round(buffer, 3) if abs(buffer - round(buffer, 3)) < _FITS / 3 else buffer
            return first, methods[at], ramps[row], np.full(len(years), buffer)
        for method in methods if ramps == (usual,) else ():
            buffers = implied(method, usual)[0].round(3)
            if pacific.recognised_buffers(pd.Series(buffers, years).iloc[first:]):
                return first, method, usual, buffers
    method = 3 if 3 in methods else 1
    over = (implied(method, usual, None)[:, fixed:] > 1 + 5 * _FITS).sum(axis=1)
    ramp = usual if over[0] <= over[1] else None
    return fixed, method, ramp, implied(method, ramp)[0]


def _oddness(buffers: Floats, ramps: tuple) -> Floats:
    """(method, ramp): how far the buffers by year are from one usual value; inf if they vary."""
    high = np.fmax.reduce(buffers, axis=-1, initial=0)
    low = np.fmin.reduce(buffers, axis=-1, initial=1e9)
    spread, searched = high - np.minimum(low, high), len(ramps) > 1
    steady = spread < _FITS * (0.5 if searched else 2)
    plausible = (high < 1 + _FITS) & ((high > 0.01) | (low > high))
    # Buffers are typed with few decimals and most ramps end at 40%, which tells apart the rules
    # that fit alike.
    odd = np.abs(high - high.round(3)) + [_FITS * (searched and ramp[1] != 0.4) for ramp in ramps]
    return np.where(steady & plausible, (spread + odd).round(4), np.inf)
