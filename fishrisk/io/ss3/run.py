"""The `Stock` that a Report.sso describes, before the forecast's settings are known."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, combinations
from typing import Any

import numpy as np

from fishrisk.arrays import Flags, Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3 import biology, recruits
from fishrisk.io.ss3.benchmarks import Points, stated_points
from fishrisk.io.ss3.results import SS3Results, prints_last_season
from fishrisk.io.ss3.sections import ReportText
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population import fishing, projection
from fishrisk.population.forecast import FBasis
from fishrisk.population.history import StockHistory
from fishrisk.population.reference_points import spawning_biomass, ssb_per_recruit
from fishrisk.population.stock import Stock

_F_KINDS = {
    r"exploit\(bio": ("dead weight", "dead catch over summary biomass"),
    r"exploit\(num": ("dead numbers", "dead catch over summary numbers"),
    r"sum\(full": ("sum", "the sum of the fleets' apical F"),
    r"z-m.*unweighted_(\d+)_(\d+)": ("mean", "the mean F of ages {}-{}"),
    r"z-m.*ages_(\d+)_(\d+)": ("pooled", "the F of ages {}-{}, weighted by numbers"),
}
_F_DIVISORS = {"fmsy": "msy", "spr": "spr sprtgt", "f_at_b": "btgt"}


class Run(AgeTables):
    """A report's population. `stock` has the first forecast year's biology and its printed F."""

    def __init__(self, report: ReportText, results: SS3Results) -> None:
        super().__init__(report, results)
        labels = results.parameters.index
        if any(label.startswith("m2_pred") for label in labels):
            raise InputError("models with predator fleets are not projected")
        changes_sex = any(label.startswith("herm_") for label in labels)
        if changes_sex and not self.has_biology("herma_trans"):
            raise InputError(
                "the model has sex change (hermaphroditism), and the report does not print its "
                "rates in Biology_at_age"
            )
        if not self.numbers[0].any():
            raise InputError("NUMBERS_AT_AGE: the virgin numbers are zero")
        self.year = self.end_year + 1
        forecast = (self.years >= self.year) & self.numbers.any(axis=(1, 2))
        self.forecast_years: list[int] = self.years[forecast].tolist()
        self.notes: list[str] = []
        self.fecundity_inferred = False
        self.last_season_only = prints_last_season(report.version, self.seasons)
        self.ofl = results.ofl.value * (np.nan if self.last_season_only else 1.0)  # of whole years
        self._time, self._share = biology.spawning_time_and_share(self)
        self._males = biology.male_share(self)
        self.stock = self._first_year()

    def _fields(self, year: int) -> dict[str, Any]:
        """The fields that can vary, as they are in `year` or in the benchmark's."""
        measures = biology.fishery_measures(self, year)
        return biology.survival_fields(self, year) | {
            "fecundity": self._share * biology.spawning_weight(self, year, self._males),
            "selectivity": measures.pop("dead numbers"),
            "selected_weight": measures["dead weight"] * self.counted[:, None, None],
            "measures": measures,
        }

    def _first_year(self) -> Stock:
        results, start = self.results, self.year if self.forecast_years else self.end_year
        fleet_f = self.fleet_f[self.at(start)]
        entering = self.numbers[: self.at(start) + 2, :, 0]
        entering = entering[entering.any(axis=1)][-1]
        names = self.exploitation_row(r"(yr|year)\s") or map("fleet {}".format, self.fleet_number)
        stock = Stock(
            name=results.name,
            year=start,
            first_age=self.first_age + self.lag,
            numbers=self.numbers[self.at(start)],
            relative_f=fleet_f / (fleet_f.sum() or 1.0),
            current_f=float(fleet_f.sum()),
            recruitment=recruits.recruitment(self, self.notes),
            recruit_split=entering / entering.sum(),
            female=self.female,
            f_before_spawning=self._time,
            m_before_spawning=self._time,
            pope=self.pope,
            fleet_season=self.fleet_season,
            spawning_season=self.spawning_season,
            past_ssb=tuple(results.ssb.value.loc[: start - 1]),
            spr_target=results.spr_target,
            fixed_catches=results.fixed_catches,
            fleets=tuple(names),
            ssb_unit=results.ssb_unit,
            **self._fields(start),
        )
        if self.durations.sum() < 0.99:
            self.notes.append(
                f"The model counts seasons as years: each lasts {self.durations.sum():.3g} of a "
                "year, and so do the years here."
            )
        if self.forecast_years:
            return stock
        self.notes.append(
            f"The report has no forecast: {self.year}'s numbers are projected from {start}."
        )
        numbers = projection.Population.of(stock).after(stock.current_f).numbers
        past_ssb = (*stock.past_ssb, spawning_biomass(stock))
        return replace(stock, year=self.year, numbers=numbers, past_ssb=past_ssb)

    @property
    def history(self) -> StockHistory:
        """Projections from past years compare assessments, so the curve is in its plain form."""
        stock, years = self.stock, np.arange(self.start_year, self.year + 1)
        curve = stock.recruitment and replace(stock.recruitment, flat_top=False, offset=0.0)
        past = self.between(self.start_year, self.end_year)
        return StockHistory(
            stock=replace(stock, recruitment=curve, notes=tuple(self.notes)),
            years=years,
            numbers=np.concatenate([self.numbers[past], stock.numbers[None]]),
            fleet_f=np.vstack([self.fleet_f[past], stock.current_f * stock.relative_f]),
            recruit_se=self.results.recruitment_deviations.se.reindex(years).to_numpy(),
            mature_weight=biology.mature_weight(self, stock.fecundity),
        )

    @cached_property
    def points(self) -> Points:
        return stated_points(self.report, self.results)

    @cached_property
    def bycatch(self) -> Flags:
        """(fleet,): the fleets of the bycatch type."""
        if types := self.exploitation_row("fleettype"):
            return np.char.lower(types) == "bycatch"
        listed = re.findall(r"\n *2(?: +\S+){4,8} # Fleet:_(\d+)_", self.report.text[:200_000])
        return np.isin(self.fleet_number, list(map(int, listed)))

    @cached_property
    def counted(self) -> Flags:
        """(fleet,): whether a fleet's dead catch is in the OFL, which ForeCatch shows."""
        stated = self.results.forecast_catch.value
        years = [year for year in self.forecast_years if year in stated.index]
        optional = np.unique(self.fleet_number[self.bycatch])[:10]
        choices = [
            ~np.isin(self.fleet_number, left_out)
            for count in range(len(optional) + 1)
            for left_out in combinations(optional, count)
        ]
        dead = self.dead_catch[list(map(self.at, years))].sum(axis=0)
        return min(choices, key=lambda mask: abs(dead[mask].sum() - stated[years].sum()))

    def printed_ofl(self, stock: Stock, numbers: Floats, f: fishing.Rate) -> float:
        """The part of the catch at `f` that this version prints as its OFL."""
        counted = self.fleet_season >= (self.seasons - 1) * self.last_season_only
        return float(fishing.catch_by_fleet(stock, numbers, f)[counted].sum())

    def forecast_stock(self, spr_target: float | None, mix_years: tuple[int, int] | None) -> Stock:
        """`by_year`, with its target and with any held F apart from the rest."""
        held = self._held_f(mix_years)
        scaled = max(self.stock.current_f - (0.0 if held is None else held.sum()), 0.0)
        return replace(self.by_year, spr_target=spr_target, held_f=held, current_f=scaled)

    def _held_f(self, mix_years: tuple[int, int] | None) -> Floats | None:
        """(fleet,): the F of bycatch fleets that is constant, and not their part of the mix."""
        years, directed = self.forecast_years, ~self.bycatch
        if not years or directed.all():
            return None
        f = self.fleet_f[self.between(years[0], years[-1])]
        held = self.bycatch & (np.ptp(f[len(f) // 2 :], axis=0) <= 1e-4 * f[-1])
        if mix_years and f[-1, directed].any():
            then = self.fleet_f[self.between(*mix_years)].sum(axis=0)
            scaled = then * f[-1, directed].sum() / (then[directed].sum() or 1.0)
            held &= ~np.isclose(scaled, f[-1], rtol=1e-3, atol=0)
        return f[-1] * held if (f[-1] * held).any() else None

    @cached_property
    def by_year(self) -> Stock:
        """`stock`, with what changes in later years, the benchmark's biology and the basis of F."""
        stock = replace(self.stock, f_basis=self._f_basis(self.year))
        before, later = vars(stock), {}
        for year in self.forecast_years[1:]:
            now = self._fields(year) | {"f_basis": self._f_basis(year)}
            if (entering := self.entering(year)).any():
                now["recruit_split"] = entering / entering.sum()
            if changes := _changes(before, now):
                later[year], before = changes, before | changes
        stock = self._with_true_fecundity(replace(stock, later=later))
        return replace(stock, benchmark=self._benchmark(stock))

    def _with_true_fecundity(self, stock: Stock) -> Stock:
        """With empirical weights the forecast's Fecund rows can be ones that it never used.

        It usually has the mean of the last few years.
        """
        stated = self.results.ssb.value.reindex(self.forecast_years).dropna()
        if stated.empty or not self.report.stated(r"Empirical_wt_at_age\S*\s+(1)"):
            return stock
        at = list(map(self.at, stated.index))
        rates = list(map(fishing.FleetF, self.fleet_f[at]))

        def error(candidate: Stock) -> float:
            stocks = map(candidate.in_year, stated.index)
            ours = list(map(fishing.ssb_at, stocks, self.numbers[at], rates))
            return (ours / stated - 1).abs().max()

        if (printed := error(stock)) < recruits.SAME:
            return stock
        totals = accumulate(map(self.fecundity, range(self.end_year, self.start_year - 1, -1)))
        means = {
            self.year - count: stock.with_constant("fecundity", self._share * (total / count))
            for count, total in enumerate(totals, 1)
        }
        first = min(means, key=lambda first: error(means[first]))
        if error(means[first]) >= printed:
            return stock
        self.fecundity_inferred = True
        self.notes.append(
            "The fecundity that the report prints for its forecast does not give its spawning "
            f"output. The mean of {first}-{self.end_year} comes nearest, and is used."
        )
        return means[first]

    @cached_property
    def keeps_virgin_curve(self) -> bool:
        """Otherwise the benchmark keeps R0 and steepness, and takes S0 from its own biology."""
        if re.search(r"\n\s*1\s*#\s*timevary_bio_4SRR", self.report.section("SPAWN_RECRUIT")):
            return True
        same = np.isclose(self.results.value("ssb_unfished"), self.results.unfished_ssb, rtol=1e-5)
        return bool(same) and self.report.version < "3.30"

    def _benchmark(self, stock: Stock) -> dict[str, Any]:
        """The biology and selectivity of the benchmark years, where they are not the forecast's."""
        year = self.benchmark_year
        try:
            fields = self._fields(year)
        except InputError:  # a run that skips its benchmarks leaves their rows undefined
            return {}
        if year not in self.factor_years("fecund") or not fields["fecundity"].any():
            del fields["fecundity"]
        if not fields["selectivity"].any():
            del fields["selectivity"], fields["selected_weight"]
        del fields["measures"]
        fields["recruit_split"] = recruits.benchmark_split(self, stock.recruit_split)
        changes = _changes(vars(stock), fields)
        if own := stock.recruitment:
            r0 = own.r0 * recruits.settling(self, year, stock.recruit_split)
            if (level := self.results.value("recr_unfished") / recruits.printed_r0(self)) > 0:
                r0 *= level  # R0 can vary by year too
            ssb0 = r0 * float(ssb_per_recruit(replace(stock, benchmark=changes)))
            growth = ssb0 / own.ssb0 if ssb0 > 0 and not self.keeps_virgin_curve else r0 / own.r0
            if max(abs(growth - 1), abs(r0 / own.r0 - 1)) > recruits.SAME:
                changes["recruitment"] = replace(own.scaled(growth), r0=r0)
        return changes

    def _f_basis(self, year: int) -> FBasis | None:
        heading = self.report.section("DERIVED_QUANTITIES")[:1000].lower()
        stated = re.findall(r"f_(?:report|std|std_report)_basis:(.*)", heading)
        ratio, _, words = "".join(stated[:1]).partition(";")
        match = next(filter(None, (re.search(pattern, words) for pattern in _F_KINDS)), None)
        if match is None:
            return None
        kind, name = _F_KINDS[match.re.pattern]
        weight = biology.start_weight(self, year) if kind == "dead weight" else self.present * 1.0
        summary = re.search(r"BioSmry_age:_(\d+)", self.report.section("TIME_SERIES")[:200])
        low, high = map(int, match.groups() or (summary[1] if summary else 0, self.ages[-1]))
        divisor = 1.0
        for key, suffixes in _F_DIVISORS.items():
            if key in ratio:
                divisor = self.results.any_of("annf fstd", suffixes)
                name += f", over that at {'MSY' if key == 'fmsy' else 'the target'}"
        if weight is None or not divisor > 0:
            return None
        counted = weight[0] * ((self.ages >= low) & (self.ages <= high))
        return FBasis(name.format(*match.groups()), kind, counted, divisor)


def _changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in now.items() if not _same(before[name], value)}


def _same(one: Any, other: Any) -> bool:
    """Whether two fields are alike to within the report's printing."""
    if isinstance(one, Mapping):
        return _same(tuple(one.values()), tuple(other.values()))
    if isinstance(one, tuple) and isinstance(other, tuple):
        return all(map(_same, one, other))
    if one is None or other is None or isinstance(one, str):
        return type(one) is type(other) and one == other
    return bool((np.abs(one - other) <= 1e-4 * np.abs(one) + 1e-12).all())
