"""A `Stock` from a Report.sso, checked against the report's own forecast."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3 import biology
from fishrisk.io.ss3.results import SS3Results, results_of
from fishrisk.io.ss3.sections import ReportText
from fishrisk.io.ss3.settings import EXACT, NO_BASIS, Mix, Settings, mean_mix, recover_settings
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.io.text import PathLike
from fishrisk.population import projection
from fishrisk.population.history import StockHistory
from fishrisk.population.reference_points import (
    equilibrium,
    f_at_spr,
    overfishing_limit,
    spawning_biomass,
)
from fishrisk.population.stock import Stock

AGREEMENT = 0.005  # a larger relative difference from the report's own result is warned of
_PROXIES = ("ssb_spr", "ssb_sprtgt", "ssb_btgt")  # a run can be told to print either target as MSY


def read_ss3(path: PathLike, *, relative_f_years: tuple[int, int] | None = None) -> Stock:
    """The stock at the start of the first forecast year of a Stock Synthesis run.

    `path` is a Report.sso (versions 3.03 to 3.30, gzipped or not) or the folder that holds it.
    Numbers are in thousands, catch is dead catch in tonnes, and `f` is the sum of the fleets' F.

    By default the fleet mix and the benchmark's selectivity are the run's own, so that
    `overfishing_limit` gives its OFL. With `relative_f_years=(first, last)`, the mean fleet mix of
    those years and the forecast's selectivity serve reference points and projections alike.

    Where the result disagrees with the report's own forecast or equilibrium by more than 0.5%, a
    warning says so and `Stock.notes` keeps it.
    """
    report = ReportText(path)
    results, tables = results_of(report), AgeTables(report)
    stock = stock_of(tables, results)
    notes, doubts = list(stock.notes), _replay(stock, tables, results)
    if relative_f_years is None:
        stock, settings = _as_run(stock, tables, results)
    else:
        mix = _chosen_mix(tables, relative_f_years)
        settings = Settings(np.nan, mix, mix, NO_BASIS)
        stock = replace(stock, relative_f=mix.shares)
    notes += _describe(stock, settings)
    if results.ssb.se.isna().all():
        notes.append(
            "The run has no standard errors, so its uncertainty is unknown, and so is which of its "
            "forecast catches were fixed."
        )
    if any(np.isclose(results.value("ssb_msy"), results.value(at), rtol=1e-4) for at in _PROXIES):
        notes.append("The report's MSY is the yield at its target; ours is the highest yield.")
    doubts += _compare_target(stock, results, settings)
    for doubt in doubts:
        warnings.warn(f"{report.path}: {doubt}", stacklevel=2)
    return replace(stock, notes=(*doubts, *notes))


def read_ss3_history(path: PathLike) -> StockHistory:
    """The estimates of every year of a Stock Synthesis run, to project from past years."""
    report = ReportText(path)
    return history_of(AgeTables(report), results_of(report))


def history_of(tables: AgeTables, results: SS3Results) -> StockHistory:
    stock = stock_of(tables, results)
    years = np.arange(tables.start_year, stock.year + 1)
    past = slice(tables.at(tables.start_year), tables.at(stock.year))
    first = stock.first_age
    fecundity = np.pad(stock.fecundity, ((0, 0), (first, 0)))
    weight = biology.mature_weight(tables, results, fecundity)
    return StockHistory(
        stock=stock,
        years=years,
        numbers=np.concatenate([tables.numbers[past, :, first:], stock.numbers[None]]),
        fleet_f=np.vstack([tables.fleet_f[past], stock.current_f * stock.relative_f]),
        recruit_se=results.recruitment_deviations.se.reindex(years).to_numpy(),
        mature_weight=None if weight is None else weight[:, first:],
    )


def stock_of(tables: AgeTables, results: SS3Results) -> Stock:
    """The stock under the forecast's selectivity and the report's own F in its first year."""
    biology.refuse_unsupported(tables, results)
    year, first = tables.end_year + 1, biology.recruit_age(tables)
    has_forecast = year <= tables.years[-1] and tables.numbers[tables.at(year)].any()
    start = year if has_forecast else year - 1
    m = biology.natural_mortality(tables)
    time = biology.spawning_time(tables, results, m)
    fecundity = tables.fecundity(year) * biology.female_share(tables, results, m, time)
    # The forecast's selectivity is printed for its first year, or for its last if it varies.
    varies = max(tables.factor_years("dead_nums"), default=start) > start
    dated = start if varies or not has_forecast else None
    selectivity, selected_weight = biology.fishery_by_area(tables, dated)
    moves = biology.movement(tables)
    fleet_f = tables.fleet_f[tables.at(start)]
    recruits = tables.numbers[tables.numbers[:, :, first].any(axis=1)][-1, :, first]
    notes: list[str] = []
    try:
        stock = Stock(
            name=results.name,
            year=start,
            first_age=first,
            numbers=tables.numbers[tables.at(start), :, first:],
            natural_mortality=m[:, first:],
            fecundity=fecundity[:, first:],
            selectivity=selectivity[..., first:],
            selected_weight=selected_weight[..., first:],
            relative_f=fleet_f / (fleet_f.sum() or 1.0),
            current_f=float(fleet_f.sum()),
            recruitment=biology.recruitment(tables, results, first, notes),
            recruit_split=recruits / recruits.sum(),
            female=tables.female,
            f_before_spawning=time,
            m_before_spawning=time,
            pope=tables.pope,
            movement=None if moves is None else moves[first:],
            past_ssb=tuple(results.ssb.value.loc[: start - 1]),
            spr_target=results.spr_target,
            fixed_catches=results.fixed_catches,
            fleets=biology.fleet_names(tables),
            ssb_unit=results.ssb_unit,
        )
    except InputError as error:
        named = str(tables.report.path) in str(error)
        raise InputError(str(error) if named else f"{tables.report.path}: {error}") from None
    if not has_forecast:
        notes.append(f"The report has no forecast: {year}'s numbers are projected from {start}.")
        numbers = projection.step(stock, projection.initial_state(stock), stock.current_f).numbers
        past_ssb = (*stock.past_ssb, spawning_biomass(stock))
        stock = replace(stock, year=year, numbers=numbers, past_ssb=past_ssb)
    return replace(stock, notes=tuple(notes))


def _benchmark(stock: Stock, tables: AgeTables) -> dict[str, Floats]:
    """The biology and selectivity of the benchmark years, where they are not the forecast's."""
    year, first = tables.benchmark_year, stock.first_age
    selectivity, selected_weight = biology.fishery_by_area(tables, year)
    fields = {
        "selectivity": selectivity[..., first:],
        "selected_weight": selected_weight[..., first:],
    }
    if (m := biology.benchmark_mortality(tables)) is not None and (m[:, first:] > 0).all():
        fields["natural_mortality"] = m[:, first:]
    forecast = tables.fecundity(stock.year).sum()
    if year in tables.factor_years("fecund") and forecast > 0:
        fields["fecundity"] = tables.fecundity(year)[:, first:] * stock.fecundity.sum() / forecast
    virgin = tables.numbers[0, :, first]
    fields["recruit_split"] = virgin / virgin.sum()
    return {
        name: values
        for name, values in fields.items()
        if values.any() and not np.allclose(values, getattr(stock, name), rtol=1e-4, atol=1e-12)
    }


def _as_run(stock: Stock, tables: AgeTables, results: SS3Results) -> tuple[Stock, Settings]:
    """The stock with the run's own fleet mixes and benchmark."""
    try:
        benchmark = _benchmark(stock, tables)
    except InputError:  # a run that skips its benchmarks leaves their rows undefined
        benchmark = {}
    settings = recover_settings(replace(stock, benchmark=benchmark), tables, results)
    if benchmark and settings.error >= EXACT:
        without = recover_settings(stock, tables, results)
        if without.error <= settings.error:
            benchmark, settings = {}, without
    if not np.allclose(settings.benchmark.shares, settings.forecast.shares, rtol=0, atol=1e-5):
        benchmark["relative_f"] = settings.benchmark.shares
    return replace(stock, relative_f=settings.forecast.shares, benchmark=benchmark), settings


def _chosen_mix(tables: AgeTables, years: Any) -> Mix:
    if not isinstance(years, tuple | list) or len(years) != 2:
        raise InputError(f"relative_f_years must be (first, last); got {limits.shown(years)}")
    name = f"{tables.report.path}: a year of relative_f_years"
    first = limits.whole(name, years[0], tables.start_year, tables.years[-1])
    last = limits.whole(name, years[1], first, tables.years[-1])
    if (mix := mean_mix(tables, first, last)) is None:
        raise InputError(f"{tables.report.path}: no fleet fished in {first}-{last}")
    return mix


def _describe(stock: Stock, settings: Settings) -> list[str]:
    notes = [f"The fleet mix is {settings.forecast.source}."] if len(stock.fleets) > 1 else []
    words = {
        "relative_f": f"fleet mix ({settings.benchmark.source})",
        "selectivity": "selectivity",
        "natural_mortality": "natural mortality",
        "fecundity": "fecundity",
        "recruit_split": "split of recruits",
    }
    if differing := [words[name] for name in words if name in stock.benchmark]:
        notes.append(
            f"As in the report, reference points use the benchmark's {' and '.join(differing)} "
            "and projections the forecast's, so fishing at a target's F need not settle on it."
        )
    return notes


def _differs(what: str, ours: float, theirs: float) -> list[str]:
    if not theirs > 0 or abs(ours / theirs - 1) <= AGREEMENT:
        return []
    return [f"{what} is {ours:.6g} here and {theirs:.6g} in the report ({ours / theirs - 1:+.1%})."]


def _replay(stock: Stock, tables: AgeTables, results: SS3Results) -> list[str]:
    """Repeat the first forecast year at the report's F: it shows any dynamics that we lack."""
    year, f = stock.year, stock.current_f
    reported = results.ssb.value.get(year, np.nan)
    doubts = _differs(f"Spawning output in {year}", spawning_biomass(stock), reported)
    if year > tables.years[-1]:
        return doubts
    catch = float(projection.catch_at(stock, stock.numbers, f))
    reported = tables.dead_catch[tables.at(year)].sum()
    doubts += _differs(f"The catch of {year} at the report's own F", catch, reported)
    if year < tables.years[-1] and stock.recruitment and not doubts:
        ours = projection.step(stock, projection.initial_state(stock), f).numbers[:, 1:]
        theirs = tables.numbers[tables.at(year + 1), :, stock.first_age + 1 :]
        if theirs.any() and (gap := np.abs(ours - theirs).sum() / theirs.sum()) > AGREEMENT:
            doubts.append(f"The survivors of {year} differ from the report's by {gap:.1%}.")
        parents = results.ssb.value.get(year + 1 - stock.first_age, np.nan)
        expected = float(stock.recruitment.mean(parents))
        reported = tables.numbers[tables.at(year + 1), :, stock.first_age].sum()
        doubts += [
            f"{doubt} Ours follows the stock-recruit curve, with no regime, deviation or average."
            for doubt in _differs(f"Recruitment in {year + 1}", expected, reported)
        ]
    return doubts


def _compare_target(stock: Stock, results: SS3Results, settings: Settings) -> list[str]:
    """The first OFL, and the spawning output where the stock settles, at the SPR target."""
    if stock.spr_target is None:
        return []
    try:
        f, target = f_at_spr(stock, stock.spr_target), f"at SPR {stock.spr_target:g}"
    except InputError as error:
        return [f"The report's OFL cannot be checked: {error}."]
    what, ours = f"The OFL of {stock.year} {target}, in tonnes,", overfishing_limit(stock, f=f)
    doubts = [
        f"{doubt} {_why_another_ofl(stock, results, settings)}"
        for doubt in _differs(what, ours, results.ofl.value.get(stock.year, np.nan))
    ]
    if stock.recruitment:
        what, ours = f"Equilibrium spawning output {target}", float(equilibrium(stock, f).ssb)
        doubts += [
            f"{doubt} MSY and Bmsy may differ too, as when biology or recruitment varies by year."
            for doubt in _differs(what, ours, results.value("ssb_spr", "ssb_sprtgt"))
        ]
    return doubts


def _why_another_ofl(stock: Stock, results: SS3Results, settings: Settings) -> str:
    if settings.basis is NO_BASIS:
        return "The run used other years for its fleet mix or selectivity."
    if settings.basis.spr != stock.spr_target:
        return f"The report's is at {settings.basis.name} (SPR {settings.basis.spr:.4g})."
    if results.version.startswith("3.0"):
        return (
            "Version 3.03 can print, as its OFL, the forecast catch (even a fixed one) divided by "
            "the control rule's cut, which is not the catch at the target F."
        )
    return (
        "Check forecast.ss: a fleet mix given by hand, a bycatch fleet or another kind of "
        "forecast would explain it. relative_f_years sets the fleet mix."
    )
