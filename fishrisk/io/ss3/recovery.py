"""A run's forecast settings, recovered from the forecast that its report prints.

The report's catches are replayed to find what fraction of the limit each year took. The rule is
then the simplest of Stock Synthesis's that gives those fractions.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fishrisk.advice import pacific
from fishrisk.arrays import Floats
from fishrisk.io.ss3 import benchmarks, mixes, recruits
from fishrisk.io.ss3.population import Run
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.sections import is_number
from fishrisk.io.ss3.settings import Reading, forecast_of, ramp_rounding, rule_settings, with_mixes
from fishrisk.population import fleets, projection
from fishrisk.population.forecast import Given, Sharing
from fishrisk.population.reference_points import f_at_spr, unfished_ssb
from fishrisk.population.stock import Stock

SOURCE = "the report"
_FITS = 1e-3  # the spread of a constant buffer, as replayed
_NEAR = 0.008  # the most by which the OFLs at a reference point's F may miss, to be the limit
_AS_PRINTED = 1e-4  # what six printed figures allow, where no search comes between
_OFF_MIX = 0.01  # the share of F that must have moved between fleets for a year to leave the mix
_MOST_FIXED = 3  # opening years that may be taken as fixed just because they fit no rule
_OFLS_USED = 3
_STEPS = np.linspace(1e-9, 1, 41)
_TOPS = np.arange(5, 76) / 100
_BOTTOMS = (0.1, 0.05, 0.02, 0.2, 0.25, 0.15, 0.125, 0.175, 0.075, 0.025, 0.01, 0.001, 0.3)
Ramp = tuple[float, float] | None


class _Replay(NamedTuple):
    """By year: the rule's status, the report's catch, and ours per F at `_STEPS` of the limit."""

    status: Floats
    catch: Floats
    per_f: Floats

    def at(self, fraction: Floats) -> Floats:
        """(..., year): the catch at these fractions of the limit F."""
        by_year = [np.interp(fraction[..., y], _STEPS, row) for y, row in enumerate(self.per_f)]
        return fraction * np.stack(by_year, axis=-1)

    def buffers(self, method: int, ramps: list[Ramp]) -> Floats:
        """(ramp, year): the buffers that give the catches; NaN in a closure, which any gives."""
        bottom, top = np.transpose([ramp or (-2.0, -1.0) for ramp in ramps])[..., None]
        cut = (self.status - bottom) / (top - bottom)
        cut = np.maximum(cut * (np.abs(top) / self.status if method % 2 else 1), 0) + 1e-4
        cut = np.where(self.status >= top, 1.0, cut)
        if method > 2:
            found = self.catch / self.at(cut)
        else:
            curves = _STEPS * self.per_f
            fraction = self.catch / self.per_f[:, -1]
            for _ in range(8):
                fraction = fraction * self.catch / np.maximum(self.at(fraction), 1e-300)
            found = np.where(self.catch > curves[:, -1] * 1.01, np.inf, fraction / cut)
        return np.where((cut < 0.005) & (self.catch < 0.005 * self.per_f[:, -1]), np.nan, found)


def from_report(run: Run) -> Reading:
    tables, results, years, notes = run.tables, run.results, run.forecast_years, list[str]()
    points = benchmarks.stated_points(tables.report, results, results.spr_target)
    if np.isnan(points[benchmarks.SPR].spr) and (curve := run.by_year.at_benchmark.recruitment):
        ssb = points[benchmarks.SPR].ssb  # any curve gives the target from where the stock settles
        spr = round(float(ssb / curve.ssb0 * curve.r0 / curve.mean(ssb)), 3) or None
        points = benchmarks.stated_points(tables.report, results, spr)
    target = points[benchmarks.SPR].spr
    stock = replace(run.by_year, held_f=run.held_f(None), spr_target=target if target > 0 else None)
    stock, ratios = recruits.with_forecast_recruits(stock, tables, None, False)
    # Later OFLs can be set against the printed numbers only if those are the ones that gave them.
    ofls = _OFLS_USED if (ratios == 1).all() else 1
    found = mixes.recover_settings(stock, run, points, ofls)
    if stock.benchmark and found.error >= mixes.EXACT:
        plain = replace(stock, benchmark={})
        without = mixes.recover_settings(plain, run, points, ofls)
        if without.error <= found.error:
            stock, found = plain, without
    exact = found.error < _NEAR and (run.ofl.reindex(years) > 0).any()
    recent = None if found.error < mixes.EXACT and exact else _recent_years(run, stock)
    # Failing both, the last year is the likeliest to be fished at the forecast's own mix.
    if recent or (years and not exact and not results.version.startswith("3.0")):
        mix = mixes.mean_mix(stock, tables, *recent or years[-1:] * 2)
        found = found._replace(forecast=mix or found.forecast)
    stock = with_mixes(stock, found.forecast, found.benchmark, notes)
    inferred: set[tuple[str, int | None]] = {("ofl", year) for year in years[:ofls]}
    if not years or stock.recruitment is None:
        forecast = forecast_of(
            stock, rule_settings(3, None, [(0, 1.0)]), source=SOURCE, years=0, basis="no limit"
        )
        return Reading(stock, forecast, points, ratios, notes, frozenset(inferred))

    limit: dict[str, Any]
    if recent:
        f = float(mixes.mean_f(stock, tables, *recent).sum())
        limit = {"basis": mixes.recent_basis(*recent), "f": f, "is_limit": False}
    elif exact:
        limit = benchmarks.limit_at(stock, found.basis, points[found.basis], notes)
    else:
        limit = _limit_from_ofl(run, stock, points, notes)
    f = limit["f"] if "f" in limit else f_at_spr(stock, limit["spr"])
    usual = pacific.RAMP_BY_SPR.get(target) if limit["basis"].endswith("(SPR)") else None
    fields = _recover_rule(run, stock, f, usual, notes) | limit
    forecast = forecast_of(stock, source=SOURCE, years=len(years), **fields)
    if forecast.ramp is None and usual == pacific.GROUNDFISH_RAMP:
        forecast = replace(forecast, pacific="pacific_40_10")  # its target, in a run with no cut
    inferred |= set(product(("catch", "f"), years))
    return Reading(stock, forecast, points, ratios, notes, frozenset(inferred))


def _recent_years(run: Run, stock: Stock) -> tuple[int, int] | None:
    """The last years whose mean F by fleet gives the first OFL, if any do."""
    tables, ofl = run.tables, run.results.ofl.value.get(stock.year, np.nan)
    for gap, length in product(range(3), range(10)):
        last = tables.end_year - gap
        if (first := last - length) >= tables.start_year:
            rates = mixes.mean_f(stock, tables, first, last) + projection.fleet_f(stock, 0.0)
            ours = run.printed_ofl(stock, stock.numbers, projection.FleetF(rates))
            if np.isclose(ours, ofl, rtol=_AS_PRINTED):
                return first, last
    return None


def _limit_from_ofl(
    run: Run, stock: Stock, points: dict[str, benchmarks.Point], notes: list[str]
) -> dict[str, Any]:
    """The multiplier that gives the first OFL, named after the reference point that it is near."""
    tables, stated, last = run.tables, run.results.ofl.value, run.forecast_years[-1]
    f = float(mixes.mean_f(stock, tables, last, last).sum())
    rates = {name: benchmarks.stated_f(stock, point) for name, point in points.items()}
    shown = tables.series.words("abc_buffer")[-1] if "abc_buffer" in tables.series else ""
    cut = np.float64(shown if is_number(shown) else 1)
    numbers = tables.numbers[tables.at(last), :, tables.first_age :]
    for name, rate in rates.items():
        # The last year's F, or its OFL, can show a limit that the first OFLs miss.
        ofl = projection.catch_at(stock.in_year(last), numbers, rate)
        if min(abs(f / cut / rate - 1), abs(ofl / stated.get(last, np.nan) - 1)) < _FITS:
            return benchmarks.limit_at(stock, name, points[name], notes)
    ofl = stated.get(stock.year, np.nan)

    def excess(f: float) -> float:
        return run.printed_ofl(stock, stock.numbers, f) - ofl

    grid = np.geomspace(1e-6, 10, 30) / (stock.total_selectivity.max() or 1.0)
    above = next((each for each in grid if excess(each) > 0), None)
    # Version 3.03 prints its forecast catch, not the catch at the limit.
    if above and excess(0.0) < 0 and not run.results.version.startswith("3.0"):
        f = brentq(excess, 0.0, above, xtol=1e-12 * above)
    elif ofl != 0 and np.isfinite(benchmarks.solved_f(stock, points[benchmarks.SPR])):
        return benchmarks.limit_at(stock, benchmarks.SPR, points[benchmarks.SPR], notes)
    notes.append(f"The run's limit is taken to be the F that gives its first OFL, {f:.4g}.")
    for name, rate in rates.items():
        if abs(f / rate - 1) < (0.05 if name == benchmarks.SPR else 0.01):
            return {"basis": benchmarks.basis_of(name, points[name]), "f": f}
    return {"basis": f"an F of {f:.4g}, which is none of its targets'", "f": f, "is_limit": False}


def _recover_rule(
    run: Run, stock: Stock, f: float, usual: Ramp, notes: list[str]
) -> dict[str, Any]:
    """The fields of a `Forecast` that say how the run went from its limit `f` to its catches."""
    tables, years = run.tables, np.array(run.forecast_years)
    scaled = np.asarray(projection.fleet_f(stock, 0.0)) == 0
    at = tables.at(stock.year) + np.arange(len(years))
    dead, printed = tables.dead_catch[at] * scaled, tables.fleet_f[at]
    catches = [tuple(Given(i, row[i]) for i in np.flatnonzero(scaled).tolist()) for row in dead]
    state, unfished, rows = projection.initial_state(stock), unfished_ssb(stock), []
    for year, taken, own in zip(years, catches, printed, strict=True):
        now = stock.in_year(year)
        rates, _ = fleets.f_by_fleet(now, state, projection.FleetF(own), taken)
        ours = projection.catch_by_fleet(now, state.numbers, _STEPS * f)[:, scaled].sum(axis=1)
        rows.append((projection.ssb_at(now, state.numbers, f) / unfished, ours / _STEPS))
        state = projection.step(now, state, rates)
    status, per_f = (np.maximum(values, 1e-12) for values in zip(*rows, strict=True))
    replay = _Replay(status, (dead * run.counted).sum(axis=1), per_f)

    totals = (printed * scaled).sum(axis=1, keepdims=True)
    moved = np.abs(printed * scaled - totals * stock.relative_f).sum(axis=1) / 2
    off_mix = moved > _OFF_MIX * totals[:, 0]
    fixed = len(run.results.fixed_catches)
    if not off_mix[-1]:
        fixed = max(fixed, int(off_mix.argmin()))
    fixed, method, ramp, buffers = _fit(replay, years, fixed, usual, run.results)
    free = np.arange(len(years)) >= fixed
    # No rule gives more than the OFL.
    free &= ~(buffers > 1 + 5 * _FITS)
    by_year = pd.Series(np.minimum(buffers, 1), years).where(free).bfill().ffill().fillna(1.0)
    if by_year.nunique() > 1:
        by_year.iloc[: free.argmax()] = 1.0
    rule = rule_settings(method, ramp, list(by_year.items()))
    rule["ramp_rounding"] = ramp_rounding(run.results)
    given = {int(years[i]): catches[i] for i in np.flatnonzero(~free)}
    shares = {int(year): row + 1e-300 for year, row in zip(years, dead, strict=True)}
    sharing = Sharing(int(years[free.argmax()]), groups=np.diag(scaled), shares=shares)
    copied = by_year[free].nunique() > 1 and not pacific.recognised_buffers(by_year)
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
    fields = {"rule": rule, "rule_is_copied": copied, "given": given}
    return fields | {"sharing": sharing if off_mix[free].any() else None}


def _fit(
    replay: _Replay, years: np.ndarray, fixed: int, usual: Ramp, results: SS3Results
) -> tuple[int, int, Ramp, Floats]:
    """How many opening years are fixed, and the method, ramp and buffers by year of the rest."""
    old = results.version < "3.30"
    methods = (1, 2) if old else (1, 3, 2, 4)
    likely: list[Ramp] = list(dict.fromkeys([usual, None, (0.1, 0.4), (0.02, 0.4)]))
    others: list[Ramp] = [(b, float(t)) for b in _BOTTOMS for t in _TOPS if b < t]
    ramps: list[Any] = likely + others
    implied = {method: replay.buffers(method, ramps) for method in methods}
    # Any ramp fits a short forecast, given an odd buffer. One that needs no buffer is the run's.
    for row, method in product(range(len(likely)), methods):
        if len(years) - fixed < 3 and np.allclose(implied[method][row, fixed:], 1, atol=_FITS / 3):
            return fixed, method, ramps[row], np.ones(len(years))
    opening = range(fixed, max(fixed, min(_MOST_FIXED, len(years) - 3)) + 1)

    def candidates(first: int, among: range) -> Iterator[tuple[float, int, int]]:
        for method, table in implied.items():
            buffers = table[among.start : among.stop, first:]
            high = np.where(np.isnan(buffers), 0, buffers).max(axis=1, initial=0)
            low = np.where(np.isnan(buffers), 1e9, buffers).min(axis=1, initial=1e9)
            spread = high - np.minimum(low, high, where=np.isfinite(high), out=np.zeros(len(high)))
            plausible = (high < 1 + _FITS) & ((high > 0.01) | (low > high))
            for row in np.flatnonzero(
                (spread < _FITS * (2 if len(among) == 1 else 0.5)) & plausible
            ):
                # Buffers are typed with few decimals and most ramps end at 40%, which tells
                # apart the rules that fit alike.
                odd = abs(high[row] - round(high[row], 3))
                odd += _FITS * (among[row] >= len(likely) and ramps[among[row]][1] != 0.4)
                yield spread[row] + odd, method, among[row]

    plain = list(product(opening, [range(row, row + 1) for row in range(len(likely))]))
    fitted = [
        (first, range(len(likely), len(ramps))) for first in opening if len(years) - first > 2
    ]
    # A fitted ramp can mimic fixed catches. Only standard errors rule those out.
    sure = len(likely) if results.ssb.se.notna().any() else len(plain)
    for first, among in [*plain[:sure], *fitted[:1], *plain[sure:], *fitted[1:]]:
        if fitting := list(candidates(first, among)):
            _, method, row = min(fitting, key=lambda each: (round(each[0], 4), each[1] % 2 == 0))
            known = implied[method][row, first:]
            known = known[np.isfinite(known)]
            buffer = float(known.mean()) if known.size else 1.0
            buffer = round(buffer, 3) if abs(buffer - round(buffer, 3)) < _FITS / 3 else buffer
            return first, method, ramps[row], np.full(len(years), buffer)
        for method in methods if among.start == 0 else ():
            buffers = implied[method][0].round(3)
            if pacific.recognised_buffers(pd.Series(buffers, years).iloc[first:]):
                return first, method, usual, buffers
    method = methods[0] if old else 3
    over = (implied[method][:, fixed:] > 1 + 5 * _FITS).sum(axis=1)
    row = min(0, likely.index(None), key=over.__getitem__)
    return fixed, method, likely[row], implied[method][row]
