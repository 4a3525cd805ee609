"""The at-age tables of a Report.sso, as arrays."""

import re
from contextlib import suppress
from functools import cached_property
from itertools import islice

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io.ss3.sections import ReportText, Table, to_numbers

_FACTOR_ROW = re.compile(
    r"\n[ \t]*(f|asel2|bodywt|fecund|dead_nums|dead\*wt|sel\*\S+|sel_nums)"
    r"[ \t]+(\S+)[ \t]+(-?\d{1,6})[ \t]([^\n]*)",
    re.IGNORECASE,
)
_LABEL_WORDS = (4, 5)  # season, sex, morph and a label, which in version 3.03 can hold a space


class AgeTables:
    """Arrays by year, fleet, group and age. A group is one morph in one area.

    `years` start with the virgin and initial equilibria and end with the forecast. The fleet axis
    holds every fleet in the first season, then in the second, and so on. `numbers` are those at
    the start of the year, with the recruits that settle later in it.
    """

    def __init__(self, report: ReportText) -> None:
        self.report = report
        self._parsed: dict[tuple[str, int], Floats] = {}
        self._dated: dict[str, dict[str, dict[tuple[str, str], str]]] = {}
        self.series = report.table("TIME_SERIES", "era", "yr", "area")
        self.seasons = limits.whole(
            f"{self.series.place}: seasons", self.series.integers("seas").max(initial=1), 1, 52
        )
        if "NUMBERS_AT_AGE" in report and not re.search(
            r"\n\s*\d", report.section("NUMBERS_AT_AGE")
        ):
            raise InputError(
                f"{report.path}: the section NUMBERS_AT_AGE has no rows. The report was written "
                "with low detail (see starter.ss)"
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
        peopled = numbers.any(axis=(0, 1, 3))
        if (numbers < 0).any() or not peopled.any():
            raise InputError(f"{table.place}: expected numbers of zero or more, not all zero")
        self.area: Ints = groups[peopled, 0]
        self.morph: Ints = groups[peopled, 1]
        self.female: Flags = table.integers("sex")[first][peopled] == 1
        self.pattern: Ints = table.integers("bio_pattern")[first][peopled]
        timing = next((name for name in ("settlement", "birthseas") if name in table), "")
        self.settlement: Ints = table.integers(timing)[first][peopled] if timing else 0 * self.area
        self.numbers: Floats = self._with_late_recruits(numbers[:, :, peopled])

        rates = (re.fullmatch(r"(f|hrate):_(\d{1,4})", name) for name in self.series.columns)
        found = [match for match in rates if match]
        limits.whole(f"{self.series.place}: fishing fleets", len(found), 1, limits.MAX_FLEETS)
        self.fleets = [int(match[2]) for match in found]
        self.pope = found[0][1] == "hrate"
        self.fleet_number: Ints = np.tile(self.fleets, self.seasons)
        self.fleet_season: Ints = np.repeat(np.arange(self.seasons), len(found))
        sizes = {"fleets": len(self.fleet_number), "groups": len(self.area), "ages": self.age_count}
        limits.run_size(10**7, **sizes)

    def _with_late_recruits(self, by_season: Floats) -> Floats:
        """(year, group, age). Sets `present` (season, group, age), `entry_age` and `first_age`."""
        seen = (
            np.transpose(by_season.any(axis=0), (1, 2, 0))
            .reshape(len(self.area), -1)
            .argmax(axis=1)
        )
        # Males of a stock that changes sex, and fish that move, are seen after they settle.
        entry = np.array([seen[self.settlement == own].min() for own in self.settlement])
        self.entry_age, entry_season = np.divmod(entry, self.seasons)
        self.first_age = int(self.entry_age.min())
        order = np.arange(self.age_count) * self.seasons + np.arange(self.seasons)[:, None, None]
        self.present: Flags = order >= entry[:, None]
        numbers = by_season[:, 0].copy()
        for group, (age, season) in enumerate(zip(self.entry_age, entry_season, strict=True)):
            for younger in range(age - self.first_age + 1):
                ahead = np.minimum(np.arange(len(numbers)) + younger, len(numbers) - 1)
                ahead[0] = 0
                numbers[:, group, age - younger] = by_season[ahead, season, group, age]
        return numbers

    @cached_property
    def durations(self) -> Floats:
        """(season,), in years. A model can have one short season and call it a year."""
        words = self.report.stated(r"Season_Durations:?([ \t]+\d[^\n#]*)").split()
        if not words and self.seasons == 1:
            return np.ones(1)
        lengths = to_numbers(words, f"{self.report.path}, Season_Durations")
        if len(lengths) != self.seasons or not (lengths > 0).all():
            raise InputError(f"{self.report.path}: expected the lengths of {self.seasons} seasons")
        return lengths

    @cached_property
    def spawning_season(self) -> int:
        """Counted from 0."""
        output = np.nan_to_num(self.series.numbers("spawnbio", gaps=True))
        return int(np.bincount(self.series.integers("seas") - 1, output).argmax())

    @cached_property
    def settlement_delay(self) -> Floats:
        """(group,): the years from the start of its season to settlement."""
        with suppress(InputError):  # only version 3.30 has such a delay, and prints it
            table = self.report.table("RECRUITMENT_DIST", "settle_timing#", "time_w/in_seas")
            delays = table.numbers("time_w/in_seas")
            return delays[(table.integers("settle_timing#") == self.settlement[:, None]).argmax(1)]
        return np.zeros(len(self.area))

    @cached_property
    def lag(self) -> int:
        """1 where fish of age 0 come from the year before's spawning, as 3.24 allows."""
        born_before = (self.settlement - 1 < self.spawning_season).all()
        return int(self.report.version < "3.30" and self.spawning_season > 0 and born_before)

    def at(self, year: int) -> int:
        """The position of `year` on the year axis."""
        return year - int(self.years[0])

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

    def _by_area(self, column: str) -> Floats:
        """(year, area, fleet), for a column of TIME_SERIES that each fleet has."""
        areas, area = np.unique(self.series.integers("area"), return_inverse=True)
        values = np.column_stack([self.series.numbers(f"{column}:_{n}") for n in self.fleets])
        by_area = self._by_year(self.series, area, len(areas), values).swapaxes(1, 2)
        return by_area.reshape(len(self.years), len(areas), -1)

    @cached_property
    def fleet_f(self) -> Floats:
        """(year, fleet): F, or the harvest rate, at a selectivity of one."""
        return np.maximum(self._by_area("hrate" if self.pope else "f").sum(axis=1), 0.0)

    @cached_property
    def _dead_by_area(self) -> Floats:
        return self._by_area("dead(b)")

    @cached_property
    def dead_catch(self) -> Floats:
        """(year, fleet), in tonnes."""
        return np.maximum(self._dead_by_area.sum(axis=1), 0.0)

    @cached_property
    def fleet_area(self) -> Ints:
        """(fleet,): where each fleet catches fish."""
        areas = np.unique(self.series.integers("area"))
        caught = self._dead_by_area.sum(axis=0).reshape(len(areas), self.seasons, -1).sum(axis=1)
        return np.tile(areas[caught.argmax(axis=0)], self.seasons)

    @cached_property
    def fished(self) -> Flags:
        """(fleet, group, age): whether those fish are in the fleet's area in its season."""
        return (self.fleet_area[:, None] == self.area)[..., None] & self.present[self.fleet_season]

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
        return column in self._biology

    def biology(self, column: str, season: int | None = None) -> Floats:
        """(group, age): a column of the end year's biology, by default in the spawning season."""
        season = self.spawning_season if season is None else season
        table = self._biology.where("seas", str(season + 1))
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

    def _factor(self, name: str, year: int, keys: list[tuple[str, str]], morphs: Ints) -> Floats:
        """(key, morph, age), where a key is a fleet and a season."""
        place = f"{self.report.path}, AGE_SELEX, factor {name}"
        rows = {}
        for fleet, rest in self._factors.get(name, {}).get(year, ()):
            season, _, morph, *_ = [*rest.split(None, 3), "", ""]
            rows[fleet.upper(), "" if name == "fecund" else season, morph] = rest
        try:
            found = [rows[*key, str(morph)] for key in keys for morph in morphs]
        except KeyError as missing:
            fleet, _, morph = missing.args[0]
            raise InputError(
                f"{place}: no row for fleet {fleet}, morph {morph} in {year}"
            ) from None
        values = [self.factor_values(rest, place) for rest in found]
        return np.maximum(values, 0.0).reshape(len(keys), len(morphs), self.age_count)

    def factor(self, name: str, year: int | None = None) -> Floats:
        """(fleet, group, age), in any area; by default for the last year that has the factor."""
        year = max(self.factor_years(name), default=self.end_year) if year is None else year
        if (name, year) not in self._parsed:
            keys = [(str(n), str(s + 1)) for s in range(self.seasons) for n in self.fleets]
            self._parsed[name, year] = self._factor(name, year, keys, self.morph)
        return self._parsed[name, year]

    def fecundity(self, year: int) -> Floats:
        """(group, age): spawning output per thousand fish in `year`, or the latest before it."""
        output = np.zeros((len(self.morph), self.age_count))
        for printed in reversed(self.factor_years("fecund")):
            # Forecast years can be printed as zeros.
            if printed <= year and not output.any():
                females = self.morph[self.female]
                output[self.female] = self._factor("fecund", printed, [("NA", "")], females)
        if not output.any():
            output[self.female] = self.biology("mat*fecund")[self.female]
        output[:, 0] = 0.0  # the year's recruits arrive after its spawning
        return output * self.present[self.spawning_season]

    def by_morph(self, section: str, year: int) -> Floats | None:
        """(season, group, age): a table's rows for `year`, or the latest year before it."""
        if section not in self._dated:
            dated = self._dated.setdefault(section, {})
            if self.report.is_whole(section):
                lines = self.report.lines(section)
                columns = self.report.header(f"{self.report.path}, {section}", lines, "0", "1")
                if {"yr", "seas", "morph"} <= set(columns):
                    at = [columns.index(name) for name in ("yr", "seas", "morph")]
                    for line in lines:
                        words = line.split(None, max(at) + 1)
                        # Years in which nothing changes can be printed as zeros.
                        filled = " M " not in line and not line.endswith(" 0")
                        if words[0].isdigit() and len(words) > max(at) and filled:
                            dated.setdefault(words[at[0]], {})[words[at[1]], words[at[2]]] = line
        years = map(str, range(year, min(year, self.start_year) - 1, -1))
        rows = next(filter(None, map(self._dated[section].get, years)), {})
        keys = [(str(s + 1), str(morph)) for s in range(self.seasons) for morph in self.morph]
        if not all(key in rows for key in keys):
            return None
        words = [word for key in keys for word in rows[key].split()[-self.age_count :]]
        if len(words) != len(keys) * self.age_count:
            raise InputError(f"{self.report.path}, {section}: expected {self.age_count} ages")
        values = to_numbers(words, f"{self.report.path}, {section}", gaps=True)
        return values.reshape(self.seasons, len(self.morph), self.age_count)
