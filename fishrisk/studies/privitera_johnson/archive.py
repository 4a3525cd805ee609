"""The projections of Privitera-Johnson & Punt (2020), as printed and as their archive has them.

Both readings sum areas, use the Baranov equation and split recruits evenly between the sexes. A
reading is the set of `DEPARTURES` that it makes from the printed equations.
"""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.ss3 import biology
from fishrisk.io.ss3.sections import to_numbers
from fishrisk.io.ss3.stock import read_run
from fishrisk.io.text import PathLike
from fishrisk.population import Stock
from fishrisk.population.fishing import catch_at
from fishrisk.population.projection import recruitment_of
from fishrisk.population.reference_points import f_at_spr, ssb_per_recruit
from fishrisk.sigma.trajectories import Design, Trajectories, class_errors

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
        self.tables, self.history = read_run(path)
        self.source, self.results = source, self.tables.results
        self.name, report, female = self.results.name, self.tables.report, self.tables.female
        if female.all() or self.history.stock.first_age or self.history.stock.recruitment is None:
            raise InputError(f"{report.path}: the study needs two sexes and recruits of age 0")
        self._sexes = np.array([female, ~female])
        self._lead = self._sexes.argmax(axis=1)  # each sex takes the biology of its first morph
        self._deviation_se = self.results.recruitment_deviations.se
        # These do not act on this report's start. Readings that differ only in them share the work.
        is_old = self.results.version.startswith("3.0")
        self._idle = {"class_draws", "rescaled_f", "past_selectivity" if is_old else "row_stride"}
        self._idle.add("all_in_tonnes" if source.converted else "timing")
        self._fishery, self._unfished = cache(self._read_fishery), cache(self._read_biology)
        self._start = cache(self._set_up)
        self._targets: dict[bytes, float] = {}
        # Parsed now, so that a report that cannot serve is found when it is read.
        self._fishery(False, False, None)
        self._fishery(True, is_old, None)
        self._unfished(False)
        pattern = r"(\d+) +(\d+) +(?:main_)?recdev:start_end|recdev:start_end: +(\d+) +(\d+)"
        if not (main := re.search(pattern, report.section("SPAWN_RECRUIT"))):
            raise InputError(f"{self.name}, SPAWN_RECRUIT: expected the years of main deviations")
        self._main_years = [int(found) for found in main.groups() if found]

    def _read_fishery(self, in_numbers: bool, in_sixes: bool, year: int | None) -> list[Floats]:
        """(fleet, sex, age): what multiplies F in eq. 3, and W x S in eq. 8."""
        if in_sixes:
            return [self._in_sixes(row) for row in ((2, 3) if in_numbers else (4, 5))]
        numbers = map(self.tables.factor, ("sel_nums", "sel*ret_nums"))
        both = numbers if in_numbers else biology.fishery(self.tables, year)
        return [values[:, self._lead] for values in both]

    def _in_sixes(self, offset: int) -> Floats:
        rows, fleets = self.tables.factor_rows, len(self.tables.fleets)
        first = next(at for at, row in enumerate(rows) if row[0] == "sel*wt")
        place = f"{self.tables.report.path}, AGE_SELEX"
        taken = rows[first + offset :: 6][: 2 * fleets]
        values = [self.tables.factor_values(row[-1], place) for row in taken]
        return np.reshape(values, (fleets, 2, -1))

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

    def _read_biology(self, in_tonnes: bool) -> Stock:
        own, mature = self.history.stock, self.history.mature_weight
        output = (mature if in_tonnes and mature is not None else own.fecundity)[self._lead[0]]
        stock = Stock(
            name=self.name,
            year=own.year,
            first_age=0,
            numbers=self._sexes @ own.numbers,
            natural_mortality=own.natural_mortality[self._lead],
            fecundity=np.outer([1, 0], self._mature_weight() if self.source.converted else output),
            selectivity=np.zeros(1),
            selected_weight=np.zeros(1),
            recruit_split=np.full(2, 0.5),
        )
        r0 = np.exp(self.results.value("sr_ln(r0)", "sr_r0"))
        curve = replace(recruitment_of(own), r0=r0, ssb0=r0 * float(ssb_per_recruit(stock)))
        return replace(stock, recruitment=curve)

    def start(self, reading: Collection[str], year: int) -> tuple[Stock, float]:
        """The stock at the start of `year`, and the `f` at which it is fished."""
        stock, f = self._start(frozenset(reading) - self._idle, year)
        return stock, f * (stock.current_f if "rescaled_f" in reading else 1.0)

    def _set_up(self, reading: frozenset[str], year: int) -> tuple[Stock, float]:
        tables, name = self.tables, f"{self.name}: a start year"
        year = limits.whole(name, year, tables.start_year + 1, tables.end_year)
        shift = int(self.source.late_f) if "fleet_year" in reading else -1
        fleet_f = tables.fleet_f[tables.at(min(year + shift, tables.end_year))]
        if not fleet_f.any():
            raise InputError(f"{self.name}: no fleet fished in {year + shift}")
        past = year - 1 if "past_selectivity" in reading else None
        selectivity, weight = self._fishery("numbers" in reading, "row_stride" in reading, past)
        stock = replace(
            self._unfished("all_in_tonnes" in reading),
            year=year,
            # Recruits then come from the spawning of the year before, as they do in the archive.
            first_age=int(self.source.converted and "timing" in reading),
            numbers=self._sexes @ tables.numbers[tables.at(year)],
            selectivity=selectivity,
            selected_weight=weight,
            relative_f=fleet_f / fleet_f.sum(),
            current_f=fleet_f.sum(),
        )
        key = stock.total_selectivity.tobytes() + stock.fecundity.tobytes()
        if key not in self._targets:
            self._targets[key] = f_at_spr(stock, self.source.spr)
        return stock, self._targets[key]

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
    starts: Sequence[int],
    design: Design,
) -> Trajectories:
    """One stock's projections under a reading. Each assessment is a list of areas to be summed."""
    for name in reading:
        limits.choice("a departure", name, DEPARTURES | ALTERNATIVES)
    histories = [model.history for areas in assessments for model in areas]

    def one(model: Model, year: int, run: Callable) -> tuple[Floats, Floats]:
        begun, f = model.start(reading, year)
        if not design.has_past:
            path = run(begun, f, None)
        elif "class_draws" in reading:
            se = model.archived_errors(year)
            path = run(begun, f, se, bias=np.exp(se**2 / 2))
        else:
            path = run(begun, f, class_errors(model.history, histories))
        if "timing" in reading:
            return path.ssb[:, :-1] if model.source.converted else path.ssb[:, 1:], path.catch
        return path.ssb[:, 1:], catch_at(begun, path.numbers[:, 1:], f)

    names = [" + ".join(model.name for model in areas) for areas in assessments]
    return Trajectories(names, np.array(starts), *design.summed(stock, assessments, starts, one))
