"""The projections of Privitera-Johnson & Punt (2020), as printed and as their archive has them.

Both readings sum areas, use the Baranov equation and split recruits evenly between the sexes. A
reading is the set of `DEPARTURES` that it makes from the printed equations.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3 import biology
from fishrisk.io.ss3.results import results_of
from fishrisk.io.ss3.sections import ReportText, to_numbers
from fishrisk.io.ss3.stock import history_of
from fishrisk.io.ss3.tables import AgeTables
from fishrisk.io.text import PathLike
from fishrisk.population import Stock
from fishrisk.population.projection import catch_at, project, recruitment_of
from fishrisk.population.reference_points import f_at_spr, ssb_per_recruit
from fishrisk.sigma.trajectories import Draws, Trajectories, class_errors, empty_results

DEPARTURES = {
    "numbers": "The OFL is in retained numbers, not dead weight",
    "rescaled_f": "Target F is multiplied by the sum of the fleets' F",
    "row_stride": "Selectivity rows of version 3.03 are read in sixes, not sevens",
    "fleet_year": "Fleet F is that of the start year or the next, not the year before",
    "timing": "The OFL, and SSB converted from eggs, are a year earlier",
    "class_draws": "Past year classes share one standard error and have no bias correction",
}
# Other ways to read the paper, which the archive does not take.
ALTERNATIVES = {
    "past_selectivity": "Selectivity is that of the year before the start, where reports have it",
    "all_in_tonnes": "Every report that counts eggs and gives maturity is converted to tonnes",
}
AS_PRINTED: frozenset[str] = frozenset()
AS_ARCHIVED = frozenset(DEPARTURES)


@dataclass(frozen=True)
class Source:
    """How the study treats one report.

    `converted`: its eggs become tonnes by eqs. 1-2. `late_f`: the archive takes its fleet F from
    the year after the start. `last_se`: used where its recruitment has no standard error.
    """

    spr: float
    converted: bool = False
    late_f: bool = False
    last_se: float = 0.0


class Model:
    """One report, reduced to two sexes in one area."""

    def __init__(self, path: PathLike, source: Source) -> None:
        report = ReportText(path)
        self.source, self.tables, self.results = source, AgeTables(report), results_of(report)
        self.history = history_of(self.tables, self.results)
        self.name, female = self.results.name, self.tables.female
        if female.all() or self.history.stock.first_age or self.history.stock.recruitment is None:
            raise InputError(f"{report.path}: the study needs two sexes and recruits of age 0")
        self._sexes = np.array([female, ~female])
        self._lead = self._sexes.argmax(axis=1)  # each sex takes the biology of its first morph
        self._fishery: dict[tuple[object, ...], tuple[Floats, Floats]] = {}
        self._stocks: dict[bytes, Stock] = {}
        self._deviation_se = self.results.recruitment_deviations.se
        self._starts: dict[tuple[frozenset[str], int], tuple[Stock, float]] = {}
        self._targets: dict[bytes, float] = {}
        # Parsed now, so that a report that cannot serve is found when it is read.
        for reading in (AS_PRINTED, AS_ARCHIVED):
            self._selectivity(reading - self._no_bearing_on_start, self.tables.end_year)
            self._unfished(reading)
        self._main_years = self._main_deviations()

    def _selectivity(self, reading: Collection[str], start: int) -> tuple[Floats, Floats]:
        """(fleet, sex, age): what multiplies F in eq. 3, and W x S in eq. 8."""
        in_numbers, strided = "numbers" in reading, "row_stride" in reading
        year = start - 1 if "past_selectivity" in reading else None
        key = (in_numbers, strided, year)
        if key not in self._fishery:
            names = ("sel_nums", "sel*ret_nums") if in_numbers else ("dead_nums", "dead*wt")
            if strided:
                first = 2 if in_numbers else 4
                self._fishery[key] = self._in_sixes(first), self._in_sixes(first + 1)
            else:
                both = (
                    map(self.tables.factor, names)
                    if in_numbers
                    else biology.fishery(self.tables, year)
                )
                dead, weight = (values[:, self._lead] for values in both)
                self._fishery[key] = dead, weight
        return self._fishery[key]

    def _in_sixes(self, offset: int) -> Floats:
        rows, fleets = self.tables.factor_rows, len(self.tables.fleets)
        first = next(at for at, row in enumerate(rows) if row[0] == "sel*wt")
        place = f"{self.tables.report.path}, AGE_SELEX"
        taken = rows[first + offset :: 6][: 2 * fleets]
        values = [self.tables.factor_values(row[-1], place) for row in taken]
        return np.reshape(values, (fleets, 2, -1))

    @cached_property
    def _mature_weight(self) -> Floats:
        """(age,): eq. 2, from the report's first age-length key."""
        report, ages = self.tables.report, self.tables.age_count
        by_length = report.table("BIOLOGY", "bin")
        weight = by_length.numbers("wt_len_f", "wt_f") * by_length.numbers("mat_len", "mat")
        rows = [line.split() for line in report.lines("AGE_LENGTH_KEY") if line[0].isdigit()]
        place, rows = f"{report.path}, AGE_LENGTH_KEY", rows[: len(weight)]
        if [len(row) for row in rows] != [ages + 1] * len(weight):
            raise InputError(f"{place}: expected {len(weight)} lengths by {ages} ages")
        longest_first = np.array([to_numbers(row[1:], place) for row in rows])
        return np.r_[0.0, (weight[::-1] @ longest_first)[1:]]

    def _unfished(self, reading: Collection[str]) -> Stock:
        own = self.history.stock
        output = own.fecundity[self._lead[0]]
        if self.source.converted:
            output = self._mature_weight
        elif "all_in_tonnes" in reading and self.history.mature_weight is not None:
            output = self.history.mature_weight[self._lead[0]]
        key = output.tobytes()
        if key not in self._stocks:
            stock = Stock(
                name=self.name,
                year=own.year,
                first_age=0,
                numbers=self._sexes @ own.numbers,
                natural_mortality=own.natural_mortality[self._lead],
                fecundity=np.outer([1, 0], output),
                selectivity=np.zeros(1),
                selected_weight=np.zeros(1),
                recruit_split=np.full(2, 0.5),
            )
            r0 = np.exp(self.results.value("sr_ln(r0)", "sr_r0"))
            curve = replace(recruitment_of(own), r0=r0, ssb0=r0 * float(ssb_per_recruit(stock)))
            self._stocks[key] = replace(stock, recruitment=curve)
        return self._stocks[key]

    def start(self, reading: Collection[str], year: int) -> tuple[Stock, float]:
        """The stock at the start of `year`, and the `f` at which it is fished."""
        key = frozenset(reading) - self._no_bearing_on_start, year
        if key not in self._starts:
            self._starts[key] = self._start(*key)
        stock, f = self._starts[key]
        return stock, f * (stock.current_f if "rescaled_f" in reading else 1.0)

    @cached_property
    def _no_bearing_on_start(self) -> set[str]:
        idle = {"class_draws", "rescaled_f"}
        idle.add("past_selectivity" if self.results.version.startswith("3.0") else "row_stride")
        return idle | {"all_in_tonnes" if self.source.converted else "timing"}

    def _start(self, reading: Collection[str], year: int) -> tuple[Stock, float]:
        tables, name = self.tables, f"{self.name}: a start year"
        year = limits.whole(name, year, tables.start_year + 1, tables.end_year)
        shift = int(self.source.late_f) if "fleet_year" in reading else -1
        fleet_f = tables.fleet_f[tables.at(min(year + shift, tables.end_year))]
        if not fleet_f.any():
            raise InputError(f"{self.name}: no fleet fished in {year + shift}")
        selectivity, selected_weight = self._selectivity(reading, year)
        stock = replace(
            self._unfished(reading),
            year=year,
            # Recruits then come from the spawning of the year before, as they do in the archive.
            first_age=int(self.source.converted and "timing" in reading),
            numbers=self._sexes @ tables.numbers[tables.at(year)],
            selectivity=selectivity,
            selected_weight=selected_weight,
            relative_f=fleet_f / fleet_f.sum(),
            current_f=fleet_f.sum(),
        )
        key = stock.total_selectivity.tobytes() + stock.fecundity.tobytes()
        if key not in self._targets:
            self._targets[key] = f_at_spr(stock, self.source.spr)
        return stock, self._targets[key]

    def _main_deviations(self) -> list[int]:
        main = re.search(
            r"(\d+) +(\d+) +(?:main_)?recdev:start_end|recdev:start_end: +(\d+) +(\d+)",
            self.tables.report.section("SPAWN_RECRUIT"),
        )
        if not main:
            raise InputError(f"{self.name}, SPAWN_RECRUIT: expected the years of main deviations")
        return [int(found) for found in main.groups() if found]

    def archived_errors(self, year: int) -> Floats:
        """(age,): the last main deviation's standard error, for classes back to the first."""
        first, last = self._main_years
        se = np.nan_to_num(self._deviation_se.get(last, np.nan), nan=self.source.last_se)
        born = year - np.arange(self.tables.age_count)
        return np.where((born >= first) & (born > born[-1]), se, 0.0)


def trajectories(
    stock: str,
    assessments: Sequence[Sequence[Model]],
    reading: Collection[str],
    start_years: Sequence[int],
    years: int,
    recruitment: str = "mean",
    replicates: int = 100,
    seed: int = 1,
) -> Trajectories:
    """One stock's projections under a reading. Each assessment is a list of areas to be summed."""
    for name in reading:
        limits.choice("a departure", name, DEPARTURES | ALTERNATIVES)
    results = empty_results(len(assessments), len(start_years), recruitment, replicates, years)
    histories = [model.history for areas in assessments for model in areas]
    for position, areas in enumerate(assessments):
        for area, model in enumerate(areas):
            for at, year in enumerate(start_years):
                begun, f = model.start(reading, year)
                draws = Draws(seed, stock, (position, area, year), results.shape[3])
                numbers = begun.numbers
                if recruitment == "past_and_future" and "class_draws" in reading:
                    se = model.archived_errors(year)
                    numbers = numbers * draws.past(se) * np.exp(se**2 / 2)
                elif recruitment == "past_and_future":
                    numbers = numbers * draws.past(class_errors(model.history, histories))
                factors = np.ones((1, 1)) if recruitment == "mean" else draws.future(begun, years)
                run = project(begun, years, f=f, numbers=numbers, recruit_factors=factors)
                early = "timing" in reading
                lagged = early and model.source.converted
                results[0, position, at] += run.ssb[:, :-1] if lagged else run.ssb[:, 1:]
                ofl = run.catch if early else catch_at(begun, run.numbers[:, 1:], f)
                results[1, position, at] += ofl
    names = [" + ".join(model.name for model in areas) for areas in assessments]
    return Trajectories(names, np.array(start_years), results[0], results[1])
