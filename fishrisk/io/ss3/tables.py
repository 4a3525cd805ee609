"""The at-age tables of a Report.sso, as arrays."""

import re
from functools import cached_property

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io.ss3.sections import ReportText, Table, to_numbers

_FACTOR_ROW = re.compile(
    r"\n[ \t]*(f|asel2|bodywt|fecund|dead_nums|dead\*wt|sel\*\S+|sel_nums)"
    r"[ \t]+(\S+)[ \t]+(\d{1,6})[ \t]([^\n]*)",
    re.IGNORECASE,
)
_LABEL_WORDS = (4, 5)  # season, sex, morph and a label, which in version 3.03 can hold a space


class AgeTables:
    """Arrays by year, fleet, group and age. A group is one morph in one area.

    `years` start with the virgin and initial equilibria and end with the forecast.
    """

    def __init__(self, report: ReportText) -> None:
        self.report = report
        self.series = report.table("TIME_SERIES", "era", "yr", "area")
        if (seasons := len(set(self.series.words("seas")))) > 1:
            raise InputError(
                f"{report.path}: the model has {seasons} seasons; only annual models are projected"
            )
        table = report.table("NUMBERS_AT_AGE", "era", "yr", "morph").where("beg/mid", "b")
        self.age_count = limits.whole(f"{table.place}: ages", table.age_count, 2, limits.MAX_AGES)
        self.years = np.unique(self.series.integers("yr"))
        limits.whole(f"{self.series.place}: years", len(self.years), 3, limits.MAX_YEARS)
        if np.ptp(self.years) + 1 != len(self.years):
            raise InputError(f"{self.series.place}: expected a row for every year")
        estimated = self.series.where("era", "time").integers("yr")
        if not estimated.size:
            raise InputError(f"{self.series.place}: expected rows of the era TIME")
        self.start_year, self.end_year = int(estimated.min()), int(estimated.max())
        self.benchmark_year = self.start_year - 3  # where the report files its benchmark averages

        keys = np.column_stack([table.integers("area"), table.integers("morph")])
        groups, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        numbers = self._by_year(table, group.ravel(), len(groups), table.at_age())
        peopled = numbers.any(axis=(0, 2))
        if (numbers < 0).any() or not peopled.any():
            raise InputError(f"{table.place}: expected numbers of zero or more, not all zero")
        self.numbers: Floats = numbers[:, peopled]
        self.area: Ints = groups[peopled, 0]
        self.morph: Ints = groups[peopled, 1]
        self.female: Flags = table.integers("sex")[first][peopled] == 1
        self.pattern: Ints = table.integers("bio_pattern")[first][peopled]

        rates = (re.fullmatch(r"(f|hrate):_(\d{1,4})", name) for name in self.series.columns)
        found = [match for match in rates if match]
        limits.whole(f"{self.series.place}: fishing fleets", len(found), 1, limits.MAX_FLEETS)
        self.fleets = [int(match[2]) for match in found]
        self.pope = found[0][1] == "hrate"
        limits.run_size(10**7, fleets=len(found), groups=len(self.area), ages=self.age_count)

    def at(self, year: int) -> int:
        """The position of `year` on the year axis."""
        return year - int(self.years[0])

    def _by_year(self, table: Table, kind: Ints, kinds: int, values: Floats) -> Floats:
        """(year, kind, ...), from a table that must have one row for each."""
        position = (table.integers("yr") - self.years[0]) * kinds + kind
        if (
            len(position) != len(self.years) * kinds
            or (np.sort(position) != np.arange(len(position))).any()
        ):
            raise InputError(
                f"{table.place}: expected one row for each area (and morph) in each year from "
                f"{self.years[0]} to {self.years[-1]}; rows are missing or repeated"
            )
        return values[np.argsort(position)].reshape(len(self.years), kinds, *values.shape[1:])

    def _by_area(self, column: str) -> Floats:
        """(year, area, fleet), for a column of TIME_SERIES that each fleet has."""
        areas, area = np.unique(self.series.integers("area"), return_inverse=True)
        values = np.column_stack([self.series.numbers(f"{column}:_{n}") for n in self.fleets])
        return self._by_year(self.series, area, len(areas), values)

    @cached_property
    def fleet_f(self) -> Floats:
        """(year, fleet): F, or the harvest rate, at a selectivity of one."""
        return np.maximum(self._by_area("hrate" if self.pope else "f").sum(axis=1), 0.0)

    @cached_property
    def dead_catch(self) -> Floats:
        """(year, fleet), in tonnes."""
        return np.maximum(self._by_area("dead(b)").sum(axis=1), 0.0)

    @cached_property
    def fished(self) -> Flags:
        """(fleet, group): whether the fleet works in the group's area."""
        areas = np.unique(self.series.integers("area"))
        return areas[self._by_area("dead(b)").sum(axis=0).argmax(axis=0)][:, None] == self.area

    @cached_property
    def _biology(self) -> Table:
        return self.report.table("Biology_at_age", "morph", "m")

    def has_biology(self, column: str) -> bool:
        return column in self._biology

    def biology(self, column: str) -> Floats:
        """(group, age): a column of the end year's biology."""
        table = self._biology
        morph, age = table.integers("morph"), table.integers("int_age", "age")
        if not all(np.array_equal(age[morph == m], np.arange(self.age_count)) for m in self.morph):
            raise InputError(f"{table.place}: expected one row for each morph and age")
        values = table.numbers(column, gaps=True)
        return np.array([values[morph == m] for m in self.morph])

    @cached_property
    def factor_rows(self) -> list[tuple[str, str, str, str]]:
        """Factor, fleet, year and the rest of each row of AGE_SELEX that we use, in file order."""
        return _FACTOR_ROW.findall(self.report.section("AGE_SELEX"))

    @cached_property
    def _factors(self) -> dict[str, dict[int, list[tuple[str, str]]]]:
        factors: dict[str, dict[int, list[tuple[str, str]]]] = {}
        for name, fleet, year, rest in self.factor_rows:
            factors.setdefault(name.lower(), {}).setdefault(int(year), []).append((fleet, rest))
        return factors

    def factor_years(self, name: str) -> list[int]:
        return sorted(self._factors.get(name, ()))

    def factor_values(self, rest: str, place: str) -> Floats:
        """The values by age in the rest of one of `factor_rows`."""
        words = rest.split()
        labels = len(words) - self.age_count
        if labels not in _LABEL_WORDS or not re.search("(?i)[a-df-z]", words[labels - 1]):
            raise InputError(f"{place}: expected {self.age_count} ages in {limits.shown(rest)}")
        return to_numbers(words[labels:], place)

    def _factor(self, name: str, year: int, fleets: list[str], morphs: Ints) -> Floats:
        place = f"{self.report.path}, AGE_SELEX, factor {name}"
        rows = {
            (fleet.upper(), *rest.split(None, 3)[2:3]): rest
            for fleet, rest in self._factors.get(name, {}).get(year, ())
        }
        try:
            values = [self.factor_values(rows[f, str(m)], place) for f in fleets for m in morphs]
        except KeyError as missing:
            fleet, morph = missing.args[0]
            raise InputError(
                f"{place}: no row for fleet {fleet}, morph {morph} in {year}"
            ) from None
        return np.maximum(values, 0.0).reshape(len(fleets), len(morphs), self.age_count)

    def factor(self, name: str, year: int | None = None) -> Floats:
        """(fleet, group, age), in any area; by default for the last year that has the factor."""
        year = max(self.factor_years(name), default=self.end_year) if year is None else year
        return self._factor(name, year, [str(fleet) for fleet in self.fleets], self.morph)

    def fecundity(self, year: int) -> Floats:
        """(group, age): spawning output per thousand fish in `year`, or the latest before it."""
        output = np.zeros((len(self.morph), self.age_count))
        for printed in reversed(self.factor_years("fecund")):
            # Forecast years can be printed as zeros.
            if printed <= year and not output.any():
                output[self.female] = self._factor(
                    "fecund", printed, ["NA"], self.morph[self.female]
                )
        if not output.any():
            output[self.female] = self.biology("mat*fecund")[self.female]
        output[:, 0] = 0.0  # the year's recruits arrive after its spawning
        return output
