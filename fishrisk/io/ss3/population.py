"""The `Stock` that a Report.sso describes, before the forecast's settings are known."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from fishrisk.arrays import Flags, Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3 import biology, recruits
from fishrisk.io.ss3.results import SS3Results, prints_last_season
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.population import projection
from fishrisk.population.forecast import FBasis
from fishrisk.population.reference_points import spawning_biomass, ssb_per_recruit
from fishrisk.population.stock import Stock

_F_KINDS = {
    r"exploit\(bio": ("dead weight", "dead catch over summary biomass"),
    r"exploit\(num": ("dead numbers", "dead catch over summary numbers"),
    r"sum\(full": ("sum", "the sum of the fleets' apical F"),
    r"z-m.*unweighted_(\d+)_(\d+)": ("mean", "the mean F of ages {}-{}"),
    r"z-m.*ages_(\d+)_(\d+)": ("pooled", "the F of ages {}-{}, weighted by numbers"),
}
_F_DIVISORS = {"fmsy": ("msy",), "spr": ("spr", "sprtgt"), "f_at_b": ("btgt",)}


class Run:
    """A report's population. `stock` has the first forecast year's biology and its printed F."""

    def __init__(self, tables: AgeTables, results: SS3Results) -> None:
        self.tables, self.results, self.year = tables, results, tables.end_year + 1
        if any(label.startswith("m2_pred") for label in results.parameters.index):
            raise InputError(f"{tables.report.path}: models with predator fleets are not projected")
        changes_sex = any(label.startswith("herm_") for label in results.parameters.index)
        if changes_sex and not (
            "Biology_at_age" in tables.report and tables.has_biology("herma_trans")
        ):
            raise InputError(
                f"{tables.report.path}: the model has sex change (hermaphroditism), and the "
                "report does not print its rates in Biology_at_age"
            )
        if not tables.numbers[0].any():
            raise InputError(f"{tables.report.path}, NUMBERS_AT_AGE: the virgin numbers are zero")
        fore = tables.years[(tables.years >= self.year) & tables.numbers.any(axis=(1, 2))]
        self.forecast_years = [int(year) for year in fore]
        self.notes: list[str] = []
        self.last_season_only = prints_last_season(results.version, tables.seasons)
        self.ofl = results.ofl.value * (np.nan if self.last_season_only else 1.0)  # of whole years
        m = biology.mortality(tables, tables.start_year)[tables.spawning_season]
        m = m * tables.durations[tables.spawning_season]
        self._time = biology.spawning_time(tables, results, m)
        self._share = biology.female_share(tables, results, m, self._time)
        self._males = biology.male_share(tables)
        try:
            self.stock = self._first_year()
        except InputError as error:
            raise InputError(tables.report.named(str(error))) from None

    def fields(self, year: int) -> dict[str, Any]:
        """The fields that can vary, as they are in `year` or in the benchmark's."""
        tables, first = self.tables, self.tables.first_age
        found = biology.survival_fields(tables, year)
        output = biology.spawning_weight(tables, year, self._males)
        found["fecundity"] = self._share * output[:, first:]
        names = ["selectivity", "dead weight"]
        if tables.factor_years("sel*ret*wt") and tables.factor_years("sel*ret_nums"):
            names += ["retained weight", "retained numbers"]
        # Version 3.24 prints the first forecast year alone.
        if (last := max(tables.factor_years("asel2"), default=0)) > tables.end_year:
            year = min(year, last)
        dated = None if self.results.version.startswith("3.0") else year  # 3.03 has one year's
        measures = {
            name: (biology.fishery_measure(tables, name, dated) * tables.fished)[..., first:]
            for name in names
        }
        found["selectivity"] = measures.pop("selectivity")
        found["selected_weight"] = measures["dead weight"] * self.counted[:, None, None]
        return found | {"measures": measures}

    def _first_year(self) -> Stock:
        tables, results = self.tables, self.results
        start = self.year if self.forecast_years else self.year - 1
        fleet_f = tables.fleet_f[tables.at(start)]
        entering = tables.numbers[: tables.at(start) + 2, :, tables.first_age]
        entering = entering[entering.any(axis=1)][-1]
        stock = Stock(
            name=results.name,
            year=start,
            first_age=tables.first_age + tables.lag,
            numbers=tables.numbers[tables.at(start), :, tables.first_age :],
            relative_f=fleet_f / (fleet_f.sum() or 1.0),
            current_f=float(fleet_f.sum()),
            recruitment=recruits.recruitment(tables, results, self.notes),
            recruit_split=entering / entering.sum(),
            female=tables.female,
            f_before_spawning=self._time,
            m_before_spawning=self._time,
            pope=tables.pope,
            fleet_season=tables.fleet_season,
            spawning_season=tables.spawning_season,
            past_ssb=tuple(results.ssb.value.loc[: start - 1]),
            spr_target=results.spr_target,
            fixed_catches=results.fixed_catches,
            fleets=biology.fleet_names(tables),
            ssb_unit=results.ssb_unit,
            **self.fields(start),
        )
        if tables.durations.sum() < 0.99:
            self.notes.append(
                f"The model counts seasons as years: each lasts {tables.durations.sum():.3g} of a "
                "year, and so do the years here."
            )
        if self.forecast_years:
            return stock
        self.notes.append(
            f"The report has no forecast: {self.year}'s numbers are projected from {start}."
        )
        numbers = projection.step(stock, projection.initial_state(stock), stock.current_f).numbers
        past_ssb = (*stock.past_ssb, spawning_biomass(stock))
        return replace(stock, year=self.year, numbers=numbers, past_ssb=past_ssb)

    @cached_property
    def bycatch(self) -> Flags:
        """(fleet,): the fleets of the bycatch type."""
        types = self.tables.exploitation_row("fleettype")
        if types:
            return np.char.lower(types) == "bycatch"
        listed = re.findall(
            r"\n *2(?: +\S+){4,8} # Fleet:_(\d+)_", self.tables.report.text[:200_000]
        )
        return np.isin(self.tables.fleet_number, list(map(int, listed)))

    @cached_property
    def counted(self) -> Flags:
        """(fleet,): whether a fleet's dead catch is in the OFL, which ForeCatch shows."""
        tables, stated = self.tables, self.results.forecast_catch.value
        years = [year for year in self.forecast_years if year in stated.index]
        optional = np.unique(tables.fleet_number[self.bycatch])[:10]
        choices = [
            ~np.isin(tables.fleet_number, left_out)
            for count in range(len(optional) + 1)
            for left_out in combinations(optional, count)
        ]
        dead = tables.dead_catch[[tables.at(year) for year in years]].sum(axis=0)
        return min(choices, key=lambda mask: abs(dead[mask].sum() - stated[years].sum()))

    def printed_ofl(self, stock: Stock, numbers: Floats, f: projection.Rate) -> float:
        """The part of the catch at `f` that this version prints as its OFL."""
        counted = self.tables.fleet_season >= (self.tables.seasons - 1) * self.last_season_only
        return float(projection.catch_by_fleet(stock, numbers, f)[counted].sum())

    def held_f(self, mix_years: tuple[int, int] | None) -> Floats | None:
        """(fleet,): the F of bycatch fleets that is constant, and not their part of the mix."""
        tables, years = self.tables, self.forecast_years
        if not (years and self.bycatch.any()):
            return None
        f = tables.fleet_f[tables.at(years[0]) : tables.at(years[-1]) + 1]
        held = self.bycatch & (np.ptp(f[len(f) // 2 :], axis=0) <= 1e-4 * f[-1])
        if mix_years and f[-1, ~self.bycatch].any():
            then = tables.fleet_f[tables.at(mix_years[0]) : tables.at(mix_years[1]) + 1].sum(axis=0)
            scaled = then * f[-1, ~self.bycatch].sum() / (then[~self.bycatch].sum() or 1.0)
            held &= ~np.isclose(scaled, f[-1], rtol=1e-3, atol=0)
        return f[-1] * held if (f[-1] * held).any() else None

    @cached_property
    def by_year(self) -> Stock:
        """`stock`, with what changes in later years, the benchmark's biology and the basis of F."""
        stock, tables = self.stock, self.tables
        first = {name: getattr(stock, name) for name in self.fields(self.year)}
        before = first = first | {
            "f_basis": self._f_basis(self.year),
            "recruit_split": stock.recruit_split,
        }
        later = {}
        for year in self.forecast_years[1:]:
            entering = recruits.entering(tables, year)
            split = entering / entering.sum() if entering.any() else before["recruit_split"]
            now = self.fields(year) | {"f_basis": self._f_basis(year), "recruit_split": split}
            if changes := _changes(before, now):
                later[year], before = changes, before | changes
        stock = self._with_true_fecundity(replace(stock, later=later, f_basis=first["f_basis"]))
        return replace(stock, benchmark=self._benchmark(stock))

    def _with_true_fecundity(self, stock: Stock) -> Stock:
        """With empirical weights the forecast's Fecund rows can be ones that it never used."""
        tables, stated = self.tables, self.results.ssb.value.reindex(self.forecast_years).dropna()
        self.fecundity_inferred = False
        if stated.empty or not tables.report.stated(r"Empirical_wt_at_age\S*\s+(1)"):
            return stock
        at = [tables.at(year) for year in stated.index]
        numbers = tables.numbers[at, :, tables.first_age :]
        rates = [projection.FleetF(f) for f in tables.fleet_f[at]]

        def error(candidate: Stock) -> float:
            stocks = map(candidate.in_year, stated.index)
            return np.abs(
                np.array([*map(projection.ssb_at, stocks, numbers, rates)]) / stated - 1
            ).max()

        if (printed := error(stock)) < recruits.SAME:
            return stock
        means = {
            years: stock.with_constant("fecundity", self._share * mean[:, tables.first_age :])
            for years, mean in biology.recent_fecundities(tables)
        }
        years = min(means, key=lambda years: error(means[years]))
        if error(means[years]) >= printed:
            return stock
        self.fecundity_inferred = True
        self.notes.append(
            "The fecundity that the report prints for its forecast does not give its spawning "
            f"output. The mean of {years} comes nearest, and is used."
        )
        return means[years]

    @cached_property
    def keeps_virgin_curve(self) -> bool:
        """Otherwise the benchmark keeps R0 and steepness, and takes S0 from its own biology."""
        switch = r"\n\s*1\s*#\s*timevary_bio_4SRR"
        if re.search(switch, self.tables.report.section("SPAWN_RECRUIT")):
            return True
        same = np.isclose(self.results.value("ssb_unfished"), self.results.unfished_ssb, rtol=1e-5)
        return bool(same) and self.results.version < "3.30"

    def _benchmark(self, stock: Stock) -> dict[str, Any]:
        """The biology and selectivity of the benchmark years, where they are not the forecast's."""
        tables, year = self.tables, self.tables.benchmark_year
        try:
            fields = self.fields(year)
        except InputError:  # a run that skips its benchmarks leaves their rows undefined
            return {}
        if year not in tables.factor_years("fecund") or not fields["fecundity"].any():
            del fields["fecundity"]
        if not fields["selectivity"].any():
            del fields["selectivity"], fields["selected_weight"]
        del fields["measures"]
        fields["recruit_split"] = recruits.benchmark_split(tables, stock.recruit_split)
        changes = _changes({name: getattr(stock, name) for name in fields}, fields)
        if own := stock.recruitment:
            r0 = own.r0 * recruits.settling(tables, year, stock.recruit_split)
            if (level := self.results.value("recr_unfished") / recruits.printed_r0(tables)) > 0:
                r0 *= level  # R0 can vary by year too
            ssb0 = r0 * float(ssb_per_recruit(replace(stock, benchmark=changes)))
            growth = ssb0 / own.ssb0 if ssb0 > 0 and not self.keeps_virgin_curve else r0 / own.r0
            if max(abs(growth - 1), abs(r0 / own.r0 - 1)) > recruits.SAME:
                changes["recruitment"] = replace(own.scaled(growth), r0=r0)
        return changes

    @cached_property
    def _f_words(self) -> str:
        heading = self.tables.report.section("DERIVED_QUANTITIES")[:1000].lower()
        return "".join(re.findall(r"f_(?:report|std|std_report)_basis:(.*)", heading)[:1])

    def _f_basis(self, year: int) -> FBasis | None:
        tables, (ratio, _, words) = self.tables, self._f_words.partition(";")
        matches = ((re.search(pattern, words), *rest) for pattern, rest in _F_KINDS.items())
        match, kind, name = next((each for each in matches if each[0]), (None, "", ""))
        if match is None:
            return None
        ages, name = np.arange(tables.age_count), name.format(*match.groups())
        weight: Floats | None = tables.present[0] * 1.0
        if kind == "dead weight":
            weight = None if (kg := biology.start_weight(tables, year)) is None else kg[0]
        summary = re.search(r"BioSmry_age:_(\d+)", tables.report.section("TIME_SERIES")[:200])
        low, high = map(int, match.groups() or (summary[1] if summary else 0, ages[-1]))
        divisor = 1.0
        for key, suffixes in _F_DIVISORS.items():
            if key in ratio:
                divisor = self.results.value(
                    *(f"{a}_{b}" for a in ("annf", "fstd") for b in suffixes)
                )
                name += f", over that at {'MSY' if key == 'fmsy' else 'the target'}"
        if weight is None or not divisor > 0:
            return None
        counted = weight * ((ages >= low) & (ages <= high))
        return FBasis(name, kind, counted[:, tables.first_age :], divisor)


def _changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in now.items() if not _same(before[name], value)}


def _same(one: Any, other: Any) -> bool:
    """Whether two fields are alike to within the report's printing."""
    if isinstance(one, Mapping):
        return _same(tuple(one.values()), tuple(other.values()))
    if isinstance(one, tuple) and isinstance(other, tuple):
        return all(map(_same, one, other))
    if one is None or other is None or isinstance(one, str):
        return one is other or (isinstance(one, str) and one == other)
    return bool((np.abs(one - other) <= 1e-4 * np.abs(one) + 1e-12).all())
