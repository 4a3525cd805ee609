"""A stock from a plain table with one row for each age. See docs/formats/at-age-table.md."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io.numerals import parse_number
from fishrisk.io.tables import Table, key, read_table
from fishrisk.io.text import PathLike
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.reference_points import ssb_per_recruit
from fishrisk.population.stock import Stock

# A unit in the heading converts to thousands of fish and kilograms, whose product is tonnes.
_THOUSANDS = {"": 1.0, "thousands": 1.0, "1000s": 1.0, "fish": 1e-3, "millions": 1e3}
_KILOGRAMS = {"": 1.0, "kg": 1.0, "g": 1e-3, "t": 1e3, "lb": 0.45359237}
_UNITS = {"numbers": _THOUSANDS, "r0": _THOUSANDS, "mean_recruits": _THOUSANDS}
_UNITS |= {"weight": _KILOGRAMS, "catch_weight": _KILOGRAMS}
_ALIASES = {
    "age": ("ages",),
    "sex": (),
    "numbers": ("number", "n", "abundance"),
    "natural_mortality": ("m",),
    "maturity": ("mat",),
    "weight": ("stock_weight", "wt"),
    "selectivity": ("sel",),
    "catch_weight": (),
    "fecundity": (),
    "discard_selectivity": (),
    "stock": (),
    "year": (),
    "r0": (),
    "steepness": ("h",),
    "mean_recruits": (),
    "sigma_r": ("sigmar",),
    "spr_target": ("spr",),
    "spawn_time": (),
}
_HEADINGS = {
    f"{alias}_{unit}".rstrip("_"): (name, unit)
    for name, aliases in _ALIASES.items()
    for alias in (name, *aliases)
    for unit in _UNITS.get(name, [""])
}
_SEXES = {"female": 0, "f": 0, "male": 1, "m": 1}
_FAR_APART = 100  # recruits this many times above or below their mean suggest another unit


def read_at_age(
    path: PathLike,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Stock:
    """Read a CSV or Excel table of numbers, biology and selectivity by age (and sex).

    Numbers are in thousands and weights in kg unless a heading says otherwise, as in
    "weight (g)". The last age is a plus group. The year and the recruitment stand in columns
    of their own, in the first row or in every row.
    """
    table = read_table(path, _HEADINGS, sheet=sheet, decimal=decimal, encoding=encoding)
    columns = _Columns(table)
    stock_name = columns.name() or Path(path).name.split(".")[0]
    numbers, weight = columns.at_age("numbers"), columns.at_age("weight")
    landed = columns.at_age("selectivity")
    discarded = columns.at_age("discard_selectivity", default=0 * landed)
    female = np.arange(len(numbers)) == 0
    fecundity = columns.at_age("maturity", 1) * columns.at_age("fecundity", default=weight)
    spawn_time = columns.setting("spawn_time", 1) or 0.0
    year = columns.setting("year", 9999)
    if year is None or year % 1:
        raise InputError(f"{table.source}: expected a column 'year': the year of the numbers")
    mortality = columns.at_age("natural_mortality", 20)
    catch_weight = columns.at_age("catch_weight", default=weight)
    spr_target = columns.setting("spr_target", 1)
    try:
        stock = Stock(
            name=stock_name,
            year=int(year),
            first_age=columns.first_age,
            numbers=numbers,
            natural_mortality=mortality,
            fecundity=fecundity * female[:, None],
            selectivity=landed + discarded,
            selected_weight=landed * catch_weight,
            recruit_split=np.full(len(numbers), 1 / len(numbers)),
            female=female,
            f_before_spawning=spawn_time,
            m_before_spawning=spawn_time,
            spr_target=spr_target,
            ssb_unit="units of fecundity x 1000" if "fecundity" in columns.found else "t",
            catch_basis="landings" if discarded.any() else "dead catch",
        )
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    for what, values in (("spawns", stock.fecundity), ("is fished", stock.selected_weight)):
        if not (values * numbers).any():
            raise InputError(f"{table.source}: no age that has any fish {what}")
    stock = replace(stock, recruitment=_recruitment(columns, stock))
    return replace(stock, notes=_notes(columns, stock))


class _Columns:
    """The table's known columns, in our units and in order of sex and age."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.found: dict[str, tuple[int, str]] = {}
        self.unused = [name for name in table.columns if name and key(name) not in _HEADINGS]
        for index, heading in enumerate(table.columns):
            if key(heading) in _HEADINGS:
                name, unit = _HEADINGS[key(heading)]
                if name in self.found:
                    raise InputError(f"{table.source}: two columns give {name}")
                self.found[name] = index, unit
        ages, sexes = self._ages(), self._sexes()
        self.first_age = int(ages.min())
        self.shape = (int(sexes.max()) + 1, int(ages.max()) - self.first_age + 1)
        places = sexes * self.shape[1] + ages - self.first_age
        counts = np.bincount(places, minlength=self.shape[0] * self.shape[1])
        for place in np.flatnonzero(counts != 1)[:1]:
            sex, age = divmod(place, self.shape[1])
            whose = ("female ", "male ")[sex] if "sex" in self.found else ""
            raise InputError(
                f"{table.source}: expected one row for each age; {whose}age "
                f"{age + self.first_age} has {counts[place]}"
            )
        self.order = np.argsort(places)

    def _index(self, name: str) -> int:
        return self.found[name][0] if name in self.found else self.table.require(name)

    def _ages(self) -> Ints:
        index = self._index("age")
        texts, ages = self.table.text(index), []
        for row, text in enumerate(texts):
            age = parse_number(text.removesuffix("+").strip().replace(",", "."))
            ages.append(
                limits.whole(
                    f"{self.table.where(row, index)}: the age",
                    text if age is None else age,
                    high=limits.MAX_AGES,
                )
            )
        for row, text in enumerate(texts):
            if text.endswith("+") and ages[row] < max(ages):
                raise InputError(f"{self.table.where(row, index)}: only the last age can be a plus")
        return np.array(ages)

    def _sexes(self) -> Ints:
        if "sex" not in self.found:
            return np.zeros(len(self.table), dtype=int)
        index = self._index("sex")
        sexes = [
            _SEXES[limits.choice(f"{self.table.where(row, index)}: sex", text.casefold(), _SEXES)]
            for row, text in enumerate(self.table.text(index))
        ]
        return np.array(sexes)

    def _scale(self, name: str) -> float:
        return _UNITS.get(name, {"": 1.0})[self.found[name][1]]

    def at_age(self, name: str, high: float = 1e15, default: Floats | None = None) -> Floats:
        """(sex, age)."""
        if name not in self.found and default is not None:
            return default
        values = self.table.numbers(self._index(name), 0, high) * self._scale(name)
        return values[self.order].reshape(self.shape)

    def setting(self, name: str, high: float = 1e15) -> float | None:
        """The one value of a column that does not vary with age."""
        if name not in self.found:
            return None
        values = self.table.numbers(self._index(name), 0, high, blanks=True)
        given = np.unique(values[~np.isnan(values)])
        if len(given) > 1:
            raise InputError(
                f"{self.table.source}: expected one {name}; found {given[:2].tolist()}"
            )
        return float(given[0]) * self._scale(name) if len(given) else None

    def name(self) -> str:
        names = set(self.table.text(self._index("stock"))) - {""} if "stock" in self.found else ()
        if len(names) > 1:
            raise InputError(f"{self.table.source}: expected one stock; found {len(names)}")
        return next(iter(names), "")


def _recruitment(columns: _Columns, stock: Stock) -> Recruitment:
    r0, steepness = columns.setting("r0"), columns.setting("steepness", 1)
    mean, sigma = columns.setting("mean_recruits"), columns.setting("sigma_r", 5)
    sigma = np.nan if sigma is None else sigma
    try:
        if mean is not None and r0 is None and steepness is None:
            return Recruitment("constant", mean, sigma=sigma)
        if mean is None and r0 is not None and steepness is not None:
            ssb0 = r0 * float(ssb_per_recruit(stock))
            return Recruitment("beverton_holt", r0, ssb0, steepness, sigma=sigma)
        raise InputError("expected the columns 'r0' and 'steepness', or else 'mean_recruits'")
    except InputError as error:
        raise InputError(f"{columns.table.source}: {error}") from None


def _notes(columns: _Columns, stock: Stock) -> tuple[str, ...]:
    notes = []
    if bare := [name for name in _UNITS if name in columns.found and not columns.found[name][1]]:
        notes.append(
            f"No unit is given for {', '.join(bare)}: counts are taken as thousands of fish, "
            "and weights as kg."
        )
    if columns.unused:
        notes.append(f"Columns not used: {', '.join(map(limits.shown, columns.unused[:20]))}.")
        warnings.warn(f"{columns.table.source}: {notes[-1]}", stacklevel=3)
    assert stock.recruitment is not None
    youngest, usual = stock.numbers[:, 0].sum(), stock.recruitment.r0
    if not usual / _FAR_APART < youngest < usual * _FAR_APART:
        notes.append(
            f"The youngest age has {youngest:,.6g} thousand fish and recruitment is set at "
            f"{usual:,.6g} thousand. Are both in the same unit?"
        )
        warnings.warn(f"{columns.table.source}: {notes[-1]}", stacklevel=3)
    if stock.first_age > 1:
        notes.append(
            f"Recruits until {stock.year + stock.first_age - 1} were spawned before the table's "
            "year; their parents are taken to be the table's spawning stock."
        )
    return tuple(notes)
