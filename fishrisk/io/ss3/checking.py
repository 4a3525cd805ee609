"""Our projection and equilibria beside a report's own, and the likely cause of each miss."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from fishrisk.advice.benchmarks import own_benchmarks
from fishrisk.advice.rules import ControlRule
from fishrisk.advice.years import Year, fishing_years
from fishrisk.errors import InputError
from fishrisk.io.ss3 import benchmarks
from fishrisk.io.ss3.population import Run
from fishrisk.io.ss3.settings import Reading
from fishrisk.population import fleets, projection, reference_points
from fishrisk.population.agreement import TOLERANCE, Row, compared, worst_misses
from fishrisk.population.forecast import Given, StatedMSY
from fishrisk.population.stock import Stock

LAST_SEASON = "ofl of the last season"
_WORDS = {
    "ssb": "Spawning output in {}",
    "ofl": "The OFL of {}, in tonnes,",
    LAST_SEASON: "The last season's part of the OFL of {}",
    "catch": "The catch of {}, in tonnes,",
    "recruits": "Recruitment in {}",
    "ssb_unfished": "Unfished spawning output",
    "ssb_spr": "Equilibrium spawning output at the SPR target",
    "msy": "Equilibrium yield at the report's Fmsy",
    "ssb_msy": "Equilibrium spawning output at the report's Fmsy",
}


def checked(run: Run, reading: Reading) -> Stock:
    """The reading's stock with its forecast and `agreement`. Its `notes` are the reading's."""
    stock, notes = replace(reading.stock, forecast=reading.forecast), list(reading.notes)
    fished = _own_forecast(stock)
    rows = [*_forecast_rows(run, reading, stock, fished), *_equilibrium_rows(run, reading)]
    inferred = set(reading.inferred)
    if run.fecundity_inferred:
        inferred |= {("ssb", year) for year in run.forecast_years}
    inferred |= {(LAST_SEASON, year) for quantity, year in inferred if quantity == "ofl"}
    table = compared((*row[:4], row[4] or row[:2] in inferred) for row in rows)
    is_f = table["quantity"] == "f"
    if stock.f_basis and (not is_f.any() or len(worst_misses(table[is_f]))):
        if is_f.any() and worst_misses(table[~is_f]).empty:
            notes.append(
                f"The report's F ({stock.f_basis.name}) is not reproduced, so is not given."
            )
        stock, table = stock.with_constant("f_basis", None), table[~is_f].reset_index(drop=True)
    fixed = dict(stock.fixed_catches)
    if reading.forecast.source.startswith("forecast"):
        given = [each for each in fished if each.year in reading.forecast.given]
        fixed = {x.year: fixed.get(x.year, x.catch) for x in given if x.fixed or x.year in fixed}
    return replace(stock, agreement=table, fixed_catches=fixed, notes=tuple(notes))


def _own_forecast(stock: Stock) -> list[Year]:
    own = stock.forecast
    if own is None or not own.years or stock.recruitment is None:
        return []
    marks = own_benchmarks(stock, own)
    fixed = {year: (None, given) for year, given in own.given.items()}
    return fishing_years(stock, ControlRule(**own.rule), own.years, marks, stock.year, fixed)  # type: ignore[arg-type]


def _forecast_rows(run: Run, reading: Reading, stock: Stock, fished: list[Year]) -> Iterator[Row]:
    tables, results = run.tables, run.results
    ssb, f = results.ssb.value, results.series("f").value
    if not fished:  # the first year at the report's own F, or the year before it
        year, ours = stock.year, reference_points.spawning_biomass(run.stock)
        if not run.forecast_years:
            year, ours = year - 1, stock.past_ssb[-1]
        yield "ssb", year, ssb.get(year, np.nan), ours, False
        return
    printed = list(_as_printed(stock, fished, reading.printed_recruits))
    for each, (numbers, rate) in zip(fished, printed, strict=True):
        ours = float(projection.ssb_at(each.stock, numbers, rate))
        yield "ssb", each.year, ssb.get(each.year, np.nan), ours, False
    for each in fished:
        stated = results.ofl.value.get(each.year, np.nan)
        if run.last_season_only:
            limit = own_benchmarks(stock, reading.forecast).f
            numbers = projection.recruited(each.stock, each.state, limit)
            yield LAST_SEASON, each.year, stated, run.printed_ofl(each.stock, numbers, limit), False
        else:
            yield "ofl", each.year, stated, each.limits.ofl, False
    for each in fished:
        total = tables.dead_catch[tables.at(each.year)] @ run.counted
        stated = results.forecast_catch.value.get(each.year, total)
        yield "catch", each.year, stated, each.catch, False
    for each, (numbers, _) in zip(fished[1:], printed[1:], strict=True):
        # Recruits of the last years reach neither the catch nor spawning within the forecast.
        if each.year < tables.years[-1] or not np.ptp(tables.entry_age):
            stated = tables.numbers[tables.at(each.year), :, tables.first_age].sum()
            level = each.stock.recruit_level != 1
            yield "recruits", each.year, stated, numbers[:, 0].sum(), level
    for each, (numbers, rate) in zip(fished, printed, strict=True):
        if each.stock.f_basis:
            ours = fleets.reported_f(each.stock, numbers, rate, each.stock.f_basis)
            yield "f", each.year, f.get(each.year, np.nan), ours, False


def _as_printed(
    stock: Stock, fished: list[Year], recruits: pd.Series
) -> Iterator[tuple[np.ndarray, projection.Rate]]:
    """Numbers and F in the run's last pass, which takes the same catches from other recruits."""
    if (recruits == 1).all():
        yield from ((each.numbers, each.rate) for each in fished)
        return
    numbers = stock.numbers.copy()
    numbers[:, 0] *= recruits.get(stock.year, 1.0)
    state = projection.initial_state(stock, numbers)
    for each in fished:
        dead = projection.catch_by_fleet(each.stock, each.numbers, each.rate, "dead weight")
        scaled = np.flatnonzero(projection.fleet_f(stock, 0.0) == 0).tolist()
        rate, _ = fleets.f_by_fleet(
            each.stock, state, each.rate, [Given(at, dead[at]) for at in scaled]
        )
        yield projection.recruited(each.stock, state, rate), rate
        state = projection.step(each.stock, state, rate, recruits.get(each.year + 1, 1.0))


def _equilibrium_rows(run: Run, reading: Reading) -> Iterator[Row]:
    stock, points = reading.stock, reading.points
    if stock.recruitment is None:
        return
    unfished = run.results.value("ssb_unfished")
    # On the virgin curve under another biology, what is printed as unfished is no equilibrium.
    if unfished > 0 and not (run.keeps_virgin_curve and stock.benchmark):
        yield "ssb_unfished", None, unfished, reference_points.unfished_ssb(stock), False
    target, best = points[benchmarks.SPR], points[benchmarks.MSY]
    floor = 1e-3 * unfished  # a stock that collapses is printed as all but zero
    if np.isfinite(f := benchmarks.stated_f(stock, target)) and target.ssb > floor:
        yield "ssb_spr", None, target.ssb, float(reference_points.equilibrium(stock, f).ssb), False
    if np.isfinite(f := benchmarks.stated_f(stock, best)) and best.ssb > floor:
        settled = reference_points.equilibrium(stock, f)
        searched = ("ofl", stock.year) in reading.inferred and reading.forecast.spr == best.spr
        yield "msy", None, best.catch, float(settled.catch), searched
        yield "ssb_msy", None, best.ssb, float(settled.ssb), searched


def two_msys(stock: Stock, points: dict[str, benchmarks.Point]) -> tuple[StatedMSY | None, str]:
    """The report's MSY, and why the highest yield is another if it is."""
    point = points[benchmarks.MSY]
    if stock.recruitment is None or not (point.catch > 0 and point.ssb > 0):
        return None, ""
    stated = StatedMSY(benchmarks.stated_f(stock, point), point.catch, point.ssb)
    proxy = [
        name
        for name in (benchmarks.SPR, benchmarks.BIOMASS)
        if np.isclose(points[name].ssb, point.ssb, rtol=1e-4)
    ]
    try:
        best = reference_points.msy(stock)
    except InputError:
        ours = "yield has no peak, so fr.msy gives none"
    else:
        if not proxy and np.allclose([best.catch, best.ssb], stated[1:], rtol=TOLERANCE, atol=0):
            return stated, ""
        ours = f"the highest yield (fr.msy) is {best.catch:.6g} t at {best.ssb:.6g}"
    why = "comes from a search that Stock Synthesis bounds, and that stopped before the peak"
    if proxy:
        why = f"is the yield at {proxy[0]}"
    elif {"msy", "ssb_msy"} & set(worst_misses(stock.agreement)["quantity"]):
        why = "is not reproduced"
    return stated, (
        f"The report's MSY, {point.catch:.6g} t at a spawning output of {point.ssb:.6g}, "
        f"{why}; {ours}."
    )


def disagreements(run: Run, stock: Stock) -> list[str]:
    """A sentence on the worst miss of each quantity. The first of each kind has the cause."""
    found, explained = [], set()
    for quantity, year, stated, ours, difference, _ in worst_misses(stock.agreement).to_numpy():
        words = _WORDS[quantity].format(year)
        sentence = f"{words} is {ours:.6g} here and {stated:.6g} in the report ({difference:+.1%})."
        if (kind := pd.isna(year)) not in explained:
            sentence += " " + (
                _equilibrium_cause(run, stock) if kind else _forecast_cause(run, stock)
            )
            if not kind and stock.forecast and stock.forecast.source == "forecast.ss":
                sentence += " A forecast.ss that was edited after the run would also explain it."
        found.append(sentence)
        explained.add(kind)
    return found


def _equilibrium_cause(run: Run, stock: Stock) -> str:
    if stock.recruitment and stock.recruitment.curve == "survival":
        return "Before 2026 Stock Synthesis had a slip in this stock-recruit curve's equilibrium."
    if stock.forecast and stock.forecast.source == "the report" and len(set(stock.fleets)) > 1:
        return "The benchmark's fleet mix could not be recovered; a forecast.ss would give it."
    return (
        "The report does not print all that its benchmark averages, as when retention, growth or "
        "the stock-recruit parameters vary by year. MSY and Bmsy are in doubt."
    )


def _forecast_cause(run: Run, stock: Stock) -> str:
    """By what misses first, since a miss in one year carries into all the later ones."""
    table = stock.agreement.dropna(subset="year")
    missed = table[table["difference"].abs() > TOLERANCE].sort_values("year", kind="stable")
    quantity, year = missed.iloc[0][["quantity", "year"]]
    if run.results.version.startswith("3.0") and quantity == "ofl":
        return (
            "Version 3.03 can print, as its OFL, the forecast catch (even a fixed one) divided by "
            "the control rule's cut, which is not the catch at the target F."
        )
    if quantity == "recruits":
        return f"The run's recruits of {year} are not those that its SPAWN_RECRUIT table gives."
    if quantity == "catch":
        return (
            f"The catch misses first, in {year}: the run's rule, fixed catches or ceiling on F are "
            "not those that we read."
        )
    if year > stock.year:
        return (
            f"The first year agrees and {year} does not: the forecast's biology, selectivity or "
            "movement changes in a way that the report does not print."
        )
    if quantity == "ssb":
        return "The report's numbers at age and fecundity do not give its spawning output."
    return "The run's limit F, fleet mix or selectivity is not the one that we read."
