"""The settings in a Stock Synthesis forecast.ss, of version 3.24 or 3.30.

The file is a stream of numbers whose layout changed between releases, so each layout is tried.
"""

from dataclasses import dataclass, field
from pathlib import Path

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.io.ss3.sections import is_number
from fishrisk.io.text import read_text

NAMES = ("forecast.ss", "forecast.ss_new")
_END, _LISTED_YEARS = -9999, -12345
Row = tuple[float, ...]


@dataclass
class ForecastFile:
    """Years are as written: 0 or less counts back from the end year, and -999 is the start year.

    `limit` is -1 for no forecast, 0 for the end year's F, 1 for the SPR target, 2 for MSY, 3 for
    the biomass target, 4 for the mean F of `mix_years` and 5 for `multiplier`.
    """

    name: str
    spr_target: float = 0.0
    benchmark_mix_years: Row | None = None  # None: the forecast's mix
    limit: int = -1
    years: int = 0
    multiplier: float = 0.0
    mix_years: Row = (0, 0)
    method: int = 0
    top: float = 0.0
    bottom: float = 0.0
    closure: float = 0.0
    buffers: list[Row] = field(default_factory=list)  # year, value
    passes: int = 3
    first_pass_with_deviations: int = 3
    recruit_option: int = 0
    anchor: int = 0
    sharing_year: int = 0
    sharing_unit: int = 2
    mix: list[Row] | None = None  # season, fleet, relative F
    fleet_caps: list[Row] = field(default_factory=list)
    area_caps: list[Row] = field(default_factory=list)
    groups: list[Row] = field(default_factory=list)  # fleet, group
    shares: list[Row] = field(default_factory=list)  # year, then one for each group
    inputs: list[Row] = field(default_factory=list)  # year, season, fleet, value, basis


class _Numbers:
    def __init__(self, values: list[float]) -> None:
        self.values, self.at = values, 0

    def take(self, count: int) -> Row:
        if count < 0 or self.at + count > len(self.values):
            raise InputError("it ends too soon")
        self.at += count
        return tuple(self.values[self.at - count : self.at])

    def one(self) -> float:
        return self.take(1)[0]

    def whole(self, name: str, low: float, high: float) -> int:
        return limits.whole(name, self.one(), low, high)

    def rows(self, width: int, end: float = _END) -> list[Row]:
        found = []
        while (row := self.take(width))[0] > end:
            found.append(row)
        return found


def read_forecast_file(
    path: Path, version: str, fleets: int, seasons: int, areas: int
) -> ForecastFile:
    """`fleets`, `seasons` and `areas` are the model's, which version 3.24 needs to be read."""
    values: list[float] = []
    for line in read_text(path, limit=limits.MAX_SMALL_FILE_BYTES).splitlines():
        for word in line.partition("#")[0].replace(",", " ").split():
            if not is_number(word):
                break
            values.append(float(word))
    # Layouts by (numbers of benchmark years, of forecast years and their flag).
    layouts = [(10, 7), (10, 6), (6, 6), (6, 4)]
    problems: list[InputError] = []
    for layout in layouts[::-1] if version < "3.30" else layouts:
        try:
            file = ForecastFile(path.name.lower().removesuffix(".gz"))
            file = _parse(file, _Numbers(values), *layout, (fleets, seasons, areas))
            # One with no forecast ends early, so no closing 999 confirms a second guess.
            if file.limit > 0 or not problems:
                return file
        except InputError as problem:
            problems.append(problem)
    raise InputError(f"it cannot be read: {problems[0]}")


def _parse(
    file: ForecastFile, numbers: _Numbers, benchmark_years: int, years: int, sizes: tuple[int, ...]
) -> ForecastFile:
    old = years == 4
    benchmarks = numbers.whole("the benchmark option", 0, 3)
    if numbers.whole("the MSY option", 0, 5) == 5:
        numbers.one()
        numbers.rows(4)
    file.spr_target = limits.number("the SPR target", numbers.one(), 0, 1)
    numbers.take(2 if benchmarks == 3 else 1)
    mix_years = numbers.take(benchmark_years)[4:6]
    if numbers.whole("the basis of the benchmark's relative F", 0, 2) != 2:
        file.benchmark_mix_years = mix_years
    file.limit = numbers.whole("the forecast option", -1, 5)
    if file.limit <= 0:
        file.limit -= old and not file.limit
        file.years = file.limit + 1
        return file
    file.years = numbers.whole("the number of years", 0, limits.MAX_YEARS)
    file.multiplier = numbers.one()
    if (first := numbers.one()) == _LISTED_YEARS:
        file.mix_years = next((row[2:] for row in numbers.rows(4) if row[0] == 11), (0, 0))
    else:
        file.mix_years = (first, *numbers.take(years - 1))[2:4]

    file.method = numbers.whole("the control rule", 0, 4)
    file.top, file.bottom = numbers.take(2)
    if file.bottom < 0:
        file.bottom, file.closure = -file.bottom, numbers.one()
    buffer = numbers.one()
    file.buffers = numbers.rows(2, end=-1) if buffer < 0 else [(0, buffer)]
    file.passes = numbers.whole("the number of passes", 1, 3)
    file.first_pass_with_deviations, option, _, anchor = map(int, numbers.take(4))
    file.recruit_option, file.anchor = (0, 0) if old else (option, anchor)
    file.sharing_year = int(numbers.take(5)[0])
    mix_is_given = numbers.whole("the basis of relative F", 0, 2) == 2
    file.sharing_unit = numbers.whole("the unit of caps", 2, 6)
    if old:
        _vectors(file, numbers, mix_is_given, *sizes)
    else:
        _lists(file, numbers, mix_is_given)
    if numbers.one() != 999:
        raise InputError("expected 999 after the catches")
    return file


def _lists(file: ForecastFile, numbers: _Numbers, mix_is_given: bool) -> None:
    file.mix = numbers.rows(3) if mix_is_given else None
    file.fleet_caps, file.area_caps, file.groups = (numbers.rows(2) for _ in range(3))
    if (groups := int(max((group for _, group in file.groups), default=0))) > 0:
        file.shares = numbers.rows(1 + groups)
    basis = numbers.one()
    file.inputs = [(*row, basis)[:5] for row in numbers.rows(5 if basis == -1 else 4)]


def _vectors(
    file: ForecastFile, numbers: _Numbers, mix_is_given: bool, fleets: int, seasons: int, areas: int
) -> None:
    def numbered(count: int) -> list[Row]:
        return list(enumerate(numbers.take(count), 1))

    if mix_is_given:
        file.mix = [(season + 1, *row) for season in range(seasons) for row in numbered(fleets)]
    file.fleet_caps, file.area_caps, file.groups = map(numbered, (fleets, areas, fleets))
    if (groups := int(max((group for _, group in file.groups), default=0))) > 0:
        file.shares = [(0, *numbers.take(groups))]
    count, basis = numbers.whole("the number of catches", 0, 10**6), numbers.one()
    file.inputs = [(*numbers.take(5 if basis == -1 else 4), basis)[:5] for _ in range(count)]
