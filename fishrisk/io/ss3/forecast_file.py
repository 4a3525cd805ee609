"""The settings in a Stock Synthesis forecast.ss, of version 3.24 or 3.30.

The file is a stream of numbers whose layout changed between releases, so each layout is tried.
"""

from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.io.ss3.sections import is_number
from fishrisk.io.text import read_text
from fishrisk.io.values import Values

NAMES = ("forecast.ss", "forecast.ss_new")
_END, _LISTED_YEARS = -9999, -12345
_LAYOUTS = ((10, 7), (10, 6), (6, 6), (6, 4))  # counts of benchmark and of forecast years
Row = tuple[float, ...]


class _Rows(Values):
    def row(self, name: str, width: int) -> Row:
        return tuple(self.take(name, width).tolist())

    def rows(self, name: str, width: int, end: float = _END) -> list[Row]:
        found = []
        while (row := self.row(name, width))[0] > end:
            found.append(row)
        return found


class ForecastFile:
    """Years are as written: 0 or less counts back from the end year, and -999 is the start year.

    `limit` is -1 for no forecast, 0 for the end year's F, 1 for the SPR target, 2 for MSY, 3 for
    the biomass target, 4 for the mean F of `mix_years` and 5 for `multiplier`. The file ends after
    the first two, and these defaults then hold.
    """

    mix_years: Row = (0, 0)
    method = recruit_option = anchor = 0
    passes = first_pass_with_deviations = 3
    closure = 0.0
    mix: list[Row] | None = None  # season, fleet, relative F
    fleet_caps: Sequence[Row] = ()
    area_caps: Sequence[Row] = ()
    shares: Sequence[Row] = ()  # year, then one for each of `groups`, whose rows are fleet, group
    inputs: Sequence[Row] = ()  # year, season, fleet, value, basis

    def __init__(self, name: str, file: _Rows, layout: tuple[int, int], *sizes: int) -> None:
        self.name, old = name, layout == _LAYOUTS[-1]
        benchmarks = file.whole("the benchmark option", 0, 3)
        if file.whole("the MSY option", 0, 5) == 5:
            file.one("the unit of economic yield")
            file.rows("costs and prices", 4)
        self.spr_target = file.one("the SPR target", 0, 1)
        file.take("the biomass target", 2 if benchmarks == 3 else 1)
        years = file.row("the benchmark's years", layout[0])
        as_forecast = file.whole("the basis of the benchmark's relative F", 0, 2) == 2
        self.benchmark_mix_years = None if as_forecast else years[4:6]
        self.limit = file.whole("the forecast option", -1, 5)
        if self.limit <= 0:
            self.limit = -1 if old else self.limit
            self.years = self.limit + 1
            return
        self.years = file.whole("the number of years", 0, limits.MAX_YEARS)
        self.multiplier = file.one("the multiplier")
        if file.one(what := "the forecast's years") == _LISTED_YEARS:
            self.mix_years = next((row[2:] for row in file.rows(what, 4) if row[0] == 11), (0, 0))
        else:
            self.mix_years = file.row(what, layout[1] - 1)[1:3]

        self.method = file.whole("the control rule", 0, 4)
        self.top, self.bottom = file.row("the ramp", 2)
        if self.bottom < 0:
            self.bottom, self.closure = -self.bottom, file.one("the closure")
        buffer = file.one("the buffer")
        self.buffers = file.rows("buffers by year", 2, end=-1) if buffer < 0 else [(0, buffer)]
        self.passes = file.whole("the number of passes", 1, 3)
        self.first_pass_with_deviations, option, _, anchor = map(int, file.row("recruitment", 4))
        if not old:
            self.recruit_option, self.anchor = option, anchor
        self._read_fleets(file, old, *sizes)
        if file.one("the closing 999") != 999:
            raise InputError(f"{file.place}: expected 999 after the catches")

    def _read_fleets(self, file: _Rows, old: bool, fleets: int, seasons: int, areas: int) -> None:
        """Version 3.24 has a value for every fleet, where 3.30 lists some and marks the end."""

        def each(name: str, count: int) -> list[Row]:
            return list(enumerate(file.row(name, count), 1)) if old else file.rows(name, 2)

        self.sharing_year = int(file.row("the first year of caps", 5)[0])
        mix_is_given = file.whole("the basis of relative F", 0, 2) == 2
        self.sharing_unit = file.whole("the unit of caps", 2, 6)
        if mix_is_given and old:
            self.mix = [(s + 1, *row) for s in range(seasons) for row in each("relative F", fleets)]
        elif mix_is_given:
            self.mix = file.rows("relative F", 3)
        self.fleet_caps, self.area_caps = each("caps", fleets), each("caps", areas)
        self.groups = each("groups", fleets)
        if (groups := int(max((group for _, group in self.groups), default=0))) > 0:
            what = "the groups' shares"
            self.shares = [(0, *file.row(what, groups))] if old else file.rows(what, 1 + groups)
        count = file.whole("the number of catches", 0, 10**6) if old else 0
        basis = file.one("the basis of catches")
        width = 5 if basis == -1 else 4
        rows = file.take("catches", count, width).tolist() if old else file.rows("catches", width)
        self.inputs = [(*row, basis)[:5] for row in rows]


def read_forecast_file(path: Path, version: str, *sizes: int) -> ForecastFile:
    """`sizes` are the model's fleets, seasons and areas, which version 3.24 needs to be read."""
    lines = read_text(path, limit=limits.MAX_SMALL_FILE_BYTES).replace(",", " ").splitlines()
    words = [word for line in lines for word in takewhile(is_number, line.split("#")[0].split())]
    name, problems = path.name.lower().removesuffix(".gz"), list[InputError]()
    for layout in _LAYOUTS[::-1] if version < "3.30" else _LAYOUTS:
        try:
            file = ForecastFile(name, _Rows(words, "it cannot be read"), layout, *sizes)
            # One with no forecast ends early, so no closing 999 confirms a second guess.
            if file.limit > 0 or not problems:
                return file
        except InputError as problem:
            problems.append(problem)
    raise problems[0]
