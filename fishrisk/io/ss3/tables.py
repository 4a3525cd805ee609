"""The at-age tables of a Report.sso, as arrays."""

import re
from contextlib import suppress
from functools import cache, cached_property, partial
from itertools import islice

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io.ss3.results import SS3Results
from fishrisk.io.ss3.sections import ReportText, Table, to_numbers

_FACTOR_ROW = re.compile(  # factor, fleet, year, season, sex (left out), morph, and the rest
    r"\n[ \t]*(f|asel2|bodywt|fecund|dead_nums|dead\*wt|sel\*\S+|sel_nums)"
    r"[ \t]+(\S+)[ \t]+(-?\d{1,6})[ \t]+(\S+)[ \t]+\S+[ \t]+(\S+)([^\n]*)",
    re.IGNORECASE,
)


class AgeTables:
    """Arrays by year, fleet, group and age. A group is one morph in one area.

    `years` start with the virgin and initial equilibria and end with the forecast. `ages` start at
    that of the first recruits, and the report prints `age_count`, from 0. The fleet axis holds
    every fleet in the first season, then in the second, and so on. `numbers` are those at the
    start of the year, with the recruits that settle later in it.
    """

    def __init__(self, report: ReportText, results: SS3Results) -> None:
        self.report, self.results = report, results
        self._parsed: dict[tuple[str, int], Floats] = {}
        self._dated = cache(partial(_dated_rows, report))
        self.series = series = report.table("TIME_SERIES", "era", "yr", "area")
        self.seasons = limits.whole("seasons", series.integers("seas").max(initial=1), 1, 52)
        self.years = np.unique(series.integers("yr"))
        limits.whole(f"{series.place}: years", len(self.years), 3, limits.MAX_YEARS)
        if np.ptp(self.years) + 1 != len(self.years):
            raise InputError(f"{series.place}: expected a row for every year")
        estimated = series.where("era", "time").integers("yr")
        if not estimated.size:
            raise InputError(f"{series.place}: expected rows of the era TIME")
        self.start_year, self.end_year = int(estimated.min()), int(estimated.max())
        self.benchmark_year = self.start_year - 3  # where the report files its benchmark averages
        self._read_numbers()

        rates = (re.fullmatch(r"(f|hrate):_(\d{1,4})", name) for name in series.columns)
        found = [match for match in rates if match]
        limits.whole(f"{series.place}: fishing fleets", len(found), 1, limits.MAX_FLEETS)
        self.fleets = [int(match[2]) for match in found]
        self.pope = found[0][1] == "hrate"
        self.fleet_number: Ints = np.tile(self.fleets, self.seasons)
        self.fleet_season: Ints = np.repeat(np.arange(self.seasons), len(found))
        limits.run_size(10**7, fleets=len(found) * self.seasons, age_classes=self.numbers[0].size)

    def _read_numbers(self) -> None:
        if not re.search(r"\n\s*\d", self.report.section("NUMBERS_AT_AGE")):
            raise InputError(
                "the section NUMBERS_AT_AGE has no rows. The report was written with low detail "
                "(see starter.ss)"
            )
        table = self.report.table("NUMBERS_AT_AGE", "era", "yr", "morph").where("beg/mid", "b")
        self.age_count = limits.whole(f"{table.place}: ages", table.age_count, 2, limits.MAX_AGES)
        keys = np.column_stack([table.integers("area"), table.integers("morph")])
        groups, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        numbers = self._by_year(table, group.ravel(), len(groups), table.at_age())
        peopled = numbers.any(axis=(0, 1, 3))
        if (numbers < 0).any() or not peopled.any():
            raise InputError(f"{table.place}: expected numbers of zero or more, not all zero")
        numbers, first = numbers[:, :, peopled], first[peopled]
        self.area, self.morph = groups[peopled].T
        self.female: Flags = table.integers("sex")[first] == 1
        self.pattern = table.integers("bio_pattern")[first]
        timing = next((name for name in ("settlement", "birthseas") if name in table), "")
        self.settlement = table.integers(timing)[first] if timing else 0 * self.area

        # The season of life in which each group is first seen. Males of a stock that changes sex,
        # and fish that move, are seen after they settle.
        seen = (numbers.max(axis=0) > 0).transpose(1, 2, 0).reshape(len(first), -1).argmax(axis=1)
        entry = np.array([seen[self.settlement == own].min() for own in self.settlement])
        self.entry_age, self.entry_season = np.divmod(entry, self.seasons)
        self.first_age = int(self.entry_age.min())
        self.ages = np.arange(self.first_age, self.age_count)
        lived = self.ages * self.seasons + np.arange(self.seasons)[:, None, None]
        self.present: Flags = lived >= entry[:, None]  # (season, group, age)
        self.numbers: Floats = numbers[:, 0, :, self.first_age :].copy()
        for at, (age, season) in enumerate(zip(self.entry_age, self.entry_season, strict=True)):
            for younger, wait in enumerate(range(age - self.first_age, -1, -1)):
                ahead = np.minimum(np.arange(len(numbers)) + wait, len(numbers) - 1)
                ahead[0] = 0
                self.numbers[:, at, younger] = numbers[ahead, season, at, age]

    @cached_property
    def durations(self) -> Floats:
        """(season,), in years. A model can have one short season and call it a year."""
        words = self.report.stated(r"Season_Durations:?([ \t]+\d[^\n#]*)").split()
        if not words and self.seasons == 1:
            return np.ones(1)
        lengths = to_numbers(words, "Season_Durations")
        if len(lengths) != self.seasons or not (lengths > 0).all():
            raise InputError(f"expected the lengths of {self.seasons} seasons")
        return lengths

    @cached_property
    def spawning_season(self) -> int:
        """Counted from 0."""
        output = self.series.total("spawnbio")
        return int(np.bincount(self.series.integers("seas") - 1, output).argmax())

    @cached_property
    def settlement_delay(self) -> Floats:
        """(group,): the years from the start of its season to settlement."""
        with suppress(InputError):  # only version 3.30 has such a delay, and prints it
            table = self.report.table("RECRUITMENT_DIST", "settle_timing#", "time_w/in_seas")
            delays = table.numbers("time_w/in_seas")
            return delays[(table.integers("settle_timing#") == self.settlement[:, None]).argmax(1)]
        return np.zeros(len(self.area))

    @property
    def lag(self) -> int:
        """1 where fish of age 0 come from the year before's spawning, as 3.24 allows."""
        born_before = (self.settlement - 1 < self.spawning_season).all()
        return int(self.report.version < "3.30" and self.spawning_season > 0 and born_before)

    def at(self, year: int) -> int:
        """The position of `year` on the year axis."""
        return year - int(self.years[0])

    def between(self, first: int, last: int) -> slice:
        return slice(self.at(first), self.at(last) + 1)

    def entering(self, year: int) -> Floats:
        """(group,): the recruits that enter in `year`."""
        return self.numbers[self.at(year), :, 0]

    def _by_year(self, table: Table, kind: Ints, kinds: int, values: Floats) -> Floats:
        """(year, season, kind, ...), from a table that must have one row for each."""
        season = table.integers("seas") - 1
        position = ((table.integers("yr") - self.years[0]) * self.seasons + season) * kinds + kind
        shape = (len(self.years), self.seasons, kinds)
        if len(position) != np.prod(shape) or (np.sort(position) != np.arange(len(position))).any():
            raise InputError(
                f"{table.place}: expected one row for each area (and morph) in each year and "
                f"season from {self.years[0]} to {self.years[-1]}; rows are missing or repeated"
            )
        return values[np.argsort(position)].reshape(*shape, *values.shape[1:])

    def _by_fleet(self, column: str) -> Floats:
        """(year, fleet): a column of TIME_SERIES that each fleet has, summed over areas."""
        areas, area = np.unique(self.series.integers("area"), return_inverse=True)
        values = np.column_stack([self.series.numbers(f"{column}:_{n}") for n in self.fleets])
        total = self._by_year(self.series, area, len(areas), values).sum(axis=2)
        return np.maximum(total, 0.0).reshape(len(self.years), -1)

    @cached_property
    def fleet_f(self) -> Floats:
        """(year, fleet): F, or the harvest rate, at a selectivity of one."""
        return self._by_fleet("hrate" if self.pope else "f")

    @cached_property
    def dead_catch(self) -> Floats:
        """(year, fleet), in tonnes."""
        return self._by_fleet("dead(b)")

    @cached_property
    def fleet_area(self) -> Ints:
        """(fleet,): where each fleet catches fish."""
        area = self.series.integers("area")
        catches = (self.series.numbers(f"dead(b):_{n}") for n in self.fleets)
        return np.tile([area[catch.argmax()] for catch in catches], self.seasons)

    def exploitation_row(self, pattern: str) -> list[str]:
        """(fleet,): the words of the heading row of EXPLOITATION that matches; empty if none."""
        if self.report.is_whole("EXPLOITATION"):
            for line in islice(self.report.lines("EXPLOITATION"), 30):
                words = line.split()
                if re.match(pattern, line, re.IGNORECASE) and len(words) >= len(self.fleets) + 3:
                    return words[-len(self.fleets) :] * self.seasons
        return []

    @cached_property
    def _biology(self) -> Table:
        return self.report.table("Biology_at_age", "morph", "m")

    def has_biology(self, column: str) -> bool:
        return "Biology_at_age" in self.report and column in self._biology

    def biology(self, column: str) -> Floats:
        """(season, group, age): a column of the end year's biology."""
        rows, all_ages = [], np.arange(self.age_count)
        for season in range(self.seasons):
            table = self._biology.where("seas", str(season + 1))
            morph, age = table.integers("morph"), table.integers("int_age", "age")
            if not all(np.array_equal(age[morph == m], all_ages) for m in self.morph):
                raise InputError(f"{table.place}: expected one row for each morph and age")
            values = table.numbers(column, gaps=True)
            rows.append([values[morph == m] for m in self.morph])
        return np.array(rows)[..., self.first_age :]

    def by_morph(self, section: str, year: int) -> Floats | None:
        """(season, group, age): a table's rows for `year`, or the latest year before it."""
        years = map(str, range(year, min(year, self.start_year) - 1, -1))
        rows = next(filter(None, map(self._dated(section).get, years)), {})
        keys = [(str(s + 1), str(morph)) for s in range(self.seasons) for morph in self.morph]
        if not all(key in rows for key in keys):
            return None
        words = [word for key in keys for word in rows[key].split()[-self.age_count :]]
        if len(words) != len(keys) * self.age_count:
            raise InputError(f"{section}: expected {self.age_count} ages")
        values = to_numbers(words, section, gaps=True)
        return values.reshape(self.seasons, len(self.morph), -1)[..., self.first_age :]

    @cached_property
    def factor_rows(self) -> list[tuple[str, ...]]:
        """The parts of each row of AGE_SELEX that we use, in file order: see `_FACTOR_ROW`."""
        return _FACTOR_ROW.findall(self.report.section("AGE_SELEX"))

    @cached_property
    def _factors(self) -> dict[str, dict[int, dict[tuple[str, str, str], str]]]:
        """The rest of each row by factor, by year, and by fleet, season and morph."""
        factors: dict[str, dict] = {}
        for name, fleet, year, season, morph, rest in self.factor_rows:
            key = ("NA", "", morph) if name.lower() == "fecund" else (fleet, season, morph)
            factors.setdefault(name.lower(), {}).setdefault(int(year), {})[key] = rest
        return factors

    def factor_years(self, name: str) -> list[int]:
        return sorted(self._factors.get(name, ()))

    def factor_values(self, rest: str, place: str) -> Floats:
        """(age,), from the rest of one of `factor_rows`."""
        words = rest.split()
        labels = len(words) - self.age_count  # in version 3.03 the label can hold a space
        if labels not in (1, 2) or not re.search("(?i)[a-df-z]", words[labels - 1]):
            raise InputError(f"{place}: expected {self.age_count} ages in {limits.shown(rest)}")
        return to_numbers(words[labels:], place)[self.first_age :]

    def _factor_row(
        self, name: str, year: int, fleet: object, season: object, morph: int
    ) -> Floats:
        place = f"{self.report.path}, AGE_SELEX, factor {name}"
        rest = self._factors.get(name, {}).get(year, {}).get((str(fleet), str(season), str(morph)))
        if rest is None:
            raise InputError(f"{place}: no row for fleet {fleet}, morph {morph} in {year}")
        return np.maximum(self.factor_values(rest, place), 0.0)

    def factor(self, name: str, year: int | None = None) -> Floats:
        """(fleet, group, age), in any area; by default for the last year that has the factor."""
        year = max(self.factor_years(name), default=self.end_year) if year is None else year
        if (name, year) not in self._parsed:
            fleets = zip(self.fleet_number, self.fleet_season + 1, strict=True)
            rows = [[self._factor_row(name, year, *at, m) for m in self.morph] for at in fleets]
            self._parsed[name, year] = np.array(rows)
        return self._parsed[name, year]

    def fecundity(self, year: int) -> Floats:
        """(group, age): spawning output per thousand fish in `year`, or the latest before it."""
        output, females = np.zeros(self.numbers.shape[1:]), self.morph[self.female]
        for printed in reversed(self.factor_years("fecund")):
            if printed <= year and not output.any():  # forecast years can be printed as zeros
                output[self.female] = [
                    self._factor_row("fecund", printed, "NA", "", morph) for morph in females
                ]
        if not output.any():
            output[self.female] = self.biology("mat*fecund")[self.spawning_season, self.female]
        output[:, self.ages == 0] = 0.0  # the year's recruits arrive after its spawning
        return output * self.present[self.spawning_season]


def _dated_rows(report: ReportText, section: str) -> dict[str, dict[tuple[str, str], str]]:
    """A section's lines by year, and by season and morph; none if it lacks those columns."""
    dated: dict[str, dict] = {}
    columns, lines = report.headed(section, "0", "1") if report.is_whole(section) else ([], ())
    if {"yr", "seas", "morph"} <= set(columns):
        year, season, morph = map(columns.index, ("yr", "seas", "morph"))
        last = max(year, season, morph)
        for line in lines:
            words = line.split(None, last + 1)
            # Years in which nothing changes can be printed as zeros.
            filled = " M " not in line and not line.endswith(" 0")
            if words[0].isdigit() and len(words) > last and filled:
                dated.setdefault(words[year], {})[words[season], words[morph]] = line
    return dated
