"""Our projection and equilibria beside a report's own, and the likely cause of each miss."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fishrisk.advice.benchmarks import own_benchmarks
from fishrisk.advice.rules import ControlRule
from fishrisk.advice.years import Year, fishing_years
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3.run import Run
from fishrisk.population import fishing, fleets, projection, reference_points
from fishrisk.population.agreement import TOLERANCE, compared, worst_misses
from fishrisk.population.forecast import Forecast, StatedMSY
from fishrisk.population.stock import Stock

RECOVERED = "the report"  # as the source of a forecast's settings
_LAST_SEASON = "ofl of the last season"
_WORDS = {  # in the order in which misses are told
    "ssb": "Spawning output in {}",
    "ofl": "The OFL of {}, in tonnes,",
    _LAST_SEASON: "The last season's part of the OFL of {}",
    "catch": "The catch of {}, in tonnes,",
    "recruits": "Recruitment in {}",
    "f": "F in {}",
    "ssb_unfished": "Unfished spawning output",
    "ssb_spr": "Equilibrium spawning output at the SPR target",
    "msy": "Equilibrium yield at the report's Fmsy",
    "ssb_msy": "Equilibrium spawning output at the report's Fmsy",
}
_Rows = Iterator[tuple[str, int | None, float, float]]  # quantity, year, the report's and ours


class Reading(NamedTuple):
    """A stock with one account of its run's settings, and the agreement that they give."""

    stock: Stock
    forecast: Forecast

    @property
    def miss(self) -> float:
        """The largest difference among the results that forecast.ss sets."""
        table = self.stock.agreement
        settable = table.dropna(subset="year") if self.forecast.years else table
        return float(settable["difference"].abs().to_numpy().max(initial=0))


def checked(
    run: Run, stock: Stock, own: Forecast, ratios: pd.Series, notes: list[str], **used: Collection
) -> Reading:
    """Repeat the run. `ratios` are those of `recruits.in_forecast`, and `used` gives by quantity
    the years of the report from which a setting was taken."""
    stock, fished, notes = replace(stock, forecast=own), [], [*run.notes, *notes]
    if own.years and stock.recruitment:
        marks, fixed = own_benchmarks(stock, own), {y: (None, g) for y, g in own.given.items()}
        fished = fishing_years(stock, ControlRule(**own.rule), own.years, marks, stock.year, fixed)  # type: ignore[arg-type]
    used["ssb"] = run.forecast_years * run.fecundity_inferred
    used["recruits"] = [each.year for each in fished if each.stock.recruit_level != 1]
    used[_LAST_SEASON] = ofls = used.get("ofl", ())
    used["msy"] = used["ssb_msy"] = [None] * (stock.year in ofls and own.spr == run.points.msy.spr)
    rows = [*_forecast_rows(run, stock, own, fished, ratios), *_equilibrium_rows(run, stock)]
    rows.sort(key=lambda row: list(_WORDS).index(row[0]))
    table = compared((*row, row[1] in used.get(row[0], ())) for row in rows)

    is_f = table["quantity"] == "f"
    if (basis := stock.f_basis) and (not is_f.any() or len(worst_misses(table[is_f]))):
        if is_f.any() and worst_misses(table[~is_f]).empty:
            notes.append(f"The report's F ({basis.name}) is not reproduced, so is not given.")
        stock, table = stock.with_constant("f_basis", None), table[~is_f].reset_index(drop=True)
    catches = stock.fixed_catches
    if own.source != RECOVERED:
        given = (x for x in fished if x.year in own.given and (x.fixed or x.year in catches))
        catches = {each.year: catches.get(each.year, each.catch) for each in given}
    notes += _remarks(run, stock, own, ratios)
    return Reading(replace(stock, agreement=table, fixed_catches=catches, notes=tuple(notes)), own)


def _forecast_rows(
    run: Run, stock: Stock, own: Forecast, years: list[Year], ratios: pd.Series
) -> _Rows:
    results, ssb, f = run.results, run.results.ssb.value, run.results.series("f").value
    if not years:  # the first year at the report's own F, or the year before it
        year, ours = stock.year, reference_points.spawning_biomass(run.stock)
        if not run.forecast_years:
            year, ours = year - 1, stock.past_ssb[-1]
        yield "ssb", year, ssb.get(year, np.nan), ours
        return
    limit = own_benchmarks(stock, own).f if run.last_season_only else None
    for each, (numbers, rate) in zip(years, _as_printed(stock, years, ratios), strict=True):
        year, now = each.year, each.stock
        yield "ssb", year, ssb.get(year, np.nan), float(fishing.ssb_at(now, numbers, rate))
        quantity, ofl = "ofl", each.limits.ofl
        if limit is not None:
            at_limit = each.start.numbers_at(limit)
            quantity, ofl = _LAST_SEASON, run.printed_ofl(now, at_limit, limit)
        yield quantity, year, results.ofl.value.get(year, np.nan), ofl
        total = run.dead_catch[run.at(year)] @ run.counted
        yield "catch", year, results.forecast_catch.value.get(year, total), each.catch
        # Recruits of the last years reach neither the catch nor spawning within the forecast.
        if year > stock.year and (year < run.years[-1] or not np.ptp(run.entry_age)):
            yield "recruits", year, run.entering(year).sum(), numbers[:, 0].sum()
        if now.f_basis:
            yield "f", year, f.get(year, np.nan), fleets.reported_f(now, numbers, rate, now.f_basis)


def _as_printed(
    stock: Stock, fished: list[Year], ratios: pd.Series
) -> Iterator[tuple[Floats, fishing.Rate]]:
    """Numbers and F in the run's last pass, which takes the same catches from other recruits."""
    if (ratios == 1).all():
        yield from ((each.numbers, each.rate) for each in fished)
        return
    numbers = stock.numbers.copy()
    numbers[:, 0] *= ratios.get(stock.year, 1.0)
    now = projection.Population.of(stock, numbers)
    for each in fished:
        dead = each.start.catch_by_fleet(each.rate, "dead weight")
        rate, _ = fleets.f_by_fleet(now, each.rate, fleets.as_given(stock, dead))
        yield now.numbers_at(rate), rate
        now = now.after(rate, ratios.get(each.year + 1, 1.0))


def _equilibrium_rows(run: Run, stock: Stock) -> _Rows:
    if stock.recruitment is None:
        return
    unfished = run.results.value("ssb_unfished")
    # On the virgin curve under another biology, what is printed as unfished is no equilibrium.
    if unfished > 0 and not (run.keeps_virgin_curve and stock.benchmark):
        yield "ssb_unfished", None, unfished, reference_points.unfished_ssb(stock)
    target, best, _ = run.points.aimed_at(stock.spr_target)
    floor = 1e-3 * unfished  # a stock that collapses is printed as all but zero
    if np.isfinite(f := target.stated_f(stock)) and target.ssb > floor:
        yield "ssb_spr", None, target.ssb, float(reference_points.equilibrium(stock, f).ssb)
    if np.isfinite(f := best.stated_f(stock)) and best.ssb > floor:
        settled = reference_points.equilibrium(stock, f)
        yield "msy", None, best.catch, float(settled.catch)
        yield "ssb_msy", None, best.ssb, float(settled.ssb)


def _remarks(run: Run, stock: Stock, own: Forecast, ratios: pd.Series) -> Iterator[str]:
    if run.results.ssb.se.isna().all():
        also = ", and so is which of its forecast catches were fixed" * (own.source == RECOVERED)
        yield f"The run has no standard errors, so its uncertainty is unknown{also}."
    if stock.spr_target is None:
        yield "The report shows no SPR target, so a named rule takes Fmsy as its limit."
    if held := ", ".join(dict.fromkeys(np.array(stock.fleets)[stock.is_held])):
        yield f"The F of {held} is held as in the run, whatever the rule says."
    levels = [stock.in_year(year).recruit_level for year in run.forecast_years or [stock.year]]
    if not stock.recruits_follow_curve or set(levels) != {1}:
        times = " to ".join(dict.fromkeys(f"{level:.3g}" for level in (min(levels), max(levels))))
        base = "the stock-recruit curve" if stock.recruits_follow_curve else "R0"
        yield f"As in the run's forecast, projected recruits are {times} times {base}."
    if (ratios != 1).any():
        yield (
            "The run sets its OFLs and catches from recruits with no bias adjustment or deviation, "
            "and prints spawning output from recruits with them. Projections follow the first, so "
            "their later spawning output is not the report's; the agreement repeats both."
        )
    if run.last_season_only:
        yield "This version prints only the last season's catch as its OFL; ours is the year's."


def explained(run: Run, stock: Stock, own: Forecast) -> Stock:
    """A reading's stock with the report's own results, and a sentence on each quantity's worst
    miss. The first of the forecast's, and of the equilibria's, has the cause."""
    misses, sentences, told = worst_misses(stock.agreement), [], set()
    for quantity, year, stated, ours, difference, _ in misses.to_numpy():
        words = _WORDS[quantity].format(year)
        sentence = f"{words} is {ours:.6g} here and {stated:.6g} in the report ({difference:+.1%})."
        if (cause := _equilibrium_cause if pd.isna(year) else _forecast_cause) not in told:
            sentence += " " + cause(run, stock, own)
        sentences.append(sentence)
        told.add(cause)
    missed, table = set(misses["quantity"]), run.results.forecast.assign(ofl=run.ofl)
    if run.report.is_3_03 and "ofl" in missed:
        table["ofl"] = np.nan  # they are catches, as the disagreement says
    msy, note = _two_msys(run, stock, reproduced=missed.isdisjoint({"msy", "ssb_msy"}))
    own = replace(own, table=table, msy=msy, msy_note=note)
    notes = (*stock.notes, note) if note else stock.notes
    return replace(stock, forecast=own, disagreements=tuple(sentences), notes=notes)


def _two_msys(run: Run, stock: Stock, reproduced: bool) -> tuple[StatedMSY | None, str]:
    """The report's MSY, and why the highest yield is another if it is."""
    target, point, biomass = run.points
    if stock.recruitment is None or not (point.catch > 0 and point.ssb > 0):
        return None, ""
    stated = StatedMSY(point.stated_f(stock), point.catch, point.ssb)
    proxy = [each.name for each in (target, biomass) if np.isclose(each.ssb, point.ssb, rtol=1e-4)]
    try:
        best = reference_points.msy(stock)
    except InputError:
        ours = "yield has no peak, so fr.msy gives none"
    else:
        if not proxy and np.allclose([best.catch, best.ssb], stated[1:], rtol=TOLERANCE, atol=0):
            return stated, ""
        ours = f"the highest yield (fr.msy) is {best.catch:.6g} t at {best.ssb:.6g}"
    why = "comes from a search that Stock Synthesis bounds, and that stopped before the peak"
    if proxy or not reproduced:
        why = f"is the yield at {proxy[0]}" if proxy else "is not reproduced"
    theirs = f"The report's MSY, {point.catch:.6g} t at a spawning output of {point.ssb:.6g}"
    return stated, f"{theirs}, {why}; {ours}."


def _equilibrium_cause(run: Run, stock: Stock, own: Forecast) -> str:
    if stock.recruitment and stock.recruitment.curve == "survival":
        return "Before 2026 Stock Synthesis had a slip in this stock-recruit curve's equilibrium."
    if own.source == RECOVERED and len(set(stock.fleets)) > 1:
        return "The benchmark's fleet mix could not be recovered; a forecast.ss would give it."
    return (
        "The report does not print all that its benchmark averages, as when retention, growth or "
        "the stock-recruit parameters vary by year. MSY and Bmsy are in doubt."
    )


def _forecast_cause(run: Run, stock: Stock, own: Forecast) -> str:
    """By what misses first, since a miss in one year carries into all the later ones."""
    table = stock.agreement.dropna(subset="year")
    missed = table[table["difference"].abs() > TOLERANCE].sort_values("year", kind="stable")
    quantity, year = missed.iloc[0][["quantity", "year"]]
    if run.report.is_3_03 and quantity == "ofl":
        cause = (
            "Version 3.03 can print, as its OFL, the forecast catch (even a fixed one) divided by "
            "the control rule's cut, which is not the catch at the target F."
        )
    elif quantity == "recruits":
        cause = f"The run's recruits of {year} are not those that its SPAWN_RECRUIT table gives."
    elif quantity == "catch":
        cause = (
            f"The catch misses first, in {year}: the run's rule, fixed catches or ceiling on F are "
            "not those that we read."
        )
    elif year > stock.year:
        cause = (
            f"The first year agrees and {year} does not: the forecast's biology, selectivity or "
            "movement changes in a way that the report does not print."
        )
    elif quantity == "ssb":
        cause = "The report's numbers at age and fecundity do not give its spawning output."
    else:
        cause = "The run's limit F, fleet mix or selectivity is not the one that we read."
    edited = " A forecast.ss that was edited after the run would also explain it."
    return cause + edited * (own.source == "forecast.ss")
