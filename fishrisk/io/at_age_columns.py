"""The columns of an at-age table, in thousands of fish and kilograms, whose product is tonnes."""

import re

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.io.headings import meaning, role, split_unit, words
from fishrisk.io.numerals import MISSING, parse_number
from fishrisk.io.table_choices import IGNORE, quoted, setting, with_units_row
from fishrisk.io.tables import Table

COUNTS, WEIGHTS = ("numbers", "r0", "mean_recruits"), ("weight", "catch_weight")
_WEIGHT = r"(weights?|wts?|wgt|w|waa|wa|mass)"
_NAMES = {
    "age": r"ages?( class| group)?",
    "sex": r"sex|gender",
    "numbers": r"(stock |population |initial |start )?(numbers?|n|naa|num|nos|abundance)",
    "natural_mortality": r"natural mortality( m)?|m|nat ?(m|mort)|m natural mortality",
    "maturity": r"maturity( ogive)?|mat|mature|mo",
    "weight": rf"(stock |population |body )?{_WEIGHT}( stock)?|sw|west",
    "selectivity": r"(fishery |fishing |fleet )?(selectivity|sel|selex|selection)( pattern)?",
    "catch_weight": rf"(catch|fishery|landed|landings?) {_WEIGHT}|{_WEIGHT} catch|cw|weca",
    "fecundity": r"fecundity|fec",
    "discard_selectivity": r"discards? (selectivity|sel)",
    "stock": r"stock( name)?",
    "year": r"year|yr",
    "r0": r"r 0|(unfished|virgin) recruit(s|ment)",
    "steepness": r"steepness( h)?|h",
    "mean_recruits": r"(mean|average|avg) (recruits|recruitment|rec)",
    "sigma_r": r"sigma ?r",
    "spr_target": r"spr( target)?|target spr",
    "spawn_time": r"spawn(ing)? time",
}
_ASIDES = r"\b((at|by) age|(1 )?per (year|yr|fish)|in|of|the|x|proportion|prop|fraction|percent)\b"
_FISH = r"\b(fish|individuals|inds?)\b"
_SEXES = {"female": 0, "f": 0, "male": 1, "m": 1}


def name_of(heading: str) -> str:
    """Our name for a column, whatever unit follows it; "" if it has none."""
    rest = " ".join(re.sub(f"{_ASIDES}|{_FISH}", " ", split_unit(heading)[0]).split())
    for text in rest, re.sub(r"^(mean|average|avg) | (years?|yrs?|numbers?)$", "", rest):
        for name, pattern in _NAMES.items():
            if re.fullmatch(pattern, text):
                return name
    return ""


def header_score(cells: list[str]) -> int:
    """How much a row looks like the header."""
    return len({name_of(cell) for cell in cells if not cell[:1].isdigit()} - {""})


class AgeColumns:
    """The table's known columns, in our units and in order of sex and age."""

    def __init__(self, table: Table) -> None:
        ages = [i for i, heading in enumerate(table.headings) if name_of(heading) == "age"]
        if not ages:
            raise table.lacks("age")
        self.table, self.headings = with_units_row(table, ages[0])
        self.found = self._known()
        self.unit_columns = self._unit_columns()
        used = {*self.found.values(), *self.unit_columns.values()}
        self.unused = [
            i for i, heading in enumerate(self.headings) if i not in used and heading != IGNORE
        ]
        self.assumed: list[str] = []  # the columns that were read with no unit given
        ages_given, sexes = self._ages(), self._sexes()
        self.first_age = int(ages_given.min())
        self.shape = (int(sexes.max()) + 1, int(ages_given.max()) - self.first_age + 1)
        places = sexes * self.shape[1] + ages_given - self.first_age
        counts = np.bincount(places, minlength=self.shape[0] * self.shape[1])
        for place in np.flatnonzero(counts != 1)[:1]:
            sex, age = divmod(place, self.shape[1])
            whose = ("female ", "male ")[sex] if "sex" in self.found else ""
            raise InputError(
                f"{table.source}: expected one row for each age; {whose}age "
                f"{age + self.first_age} has {counts[place]}{self._apart(places == place)}"
            )
        self.order = np.argsort(places)

    def at_age(self, name: str, high: float = 1e15, default: Floats | None = None) -> Floats:
        """(sex, age)."""
        if name not in self.found and default is not None:
            return default
        return self._values(name, high)[self.order].reshape(self.shape)

    def setting(self, name: str, high: float = 1e15) -> float | None:
        """The one value of a column that does not vary with age."""
        if name not in self.found:
            return None
        values = self._values(name, high, blanks=True)
        given = np.unique(values[~np.isnan(values)])
        if len(given) > 1:
            raise InputError(
                f"{self.table.source}: expected one {name}; found {given[:2].tolist()}"
            )
        return float(given[0]) if len(given) else None

    def name(self) -> str:
        names = set(self.table.text(self.found["stock"])) - {""} if "stock" in self.found else ()
        if len(names) > 1:
            raise InputError(f"{self.table.source}: expected one stock; found {len(names)}")
        return next(iter(names), "")

    def written(self, name: str) -> str:
        """The column as the user would name it."""
        return self.table.name(self._index(name))

    def _index(self, name: str) -> int:
        if name not in self.found:
            raise self.table.lacks(name)
        return self.found[name]

    def _known(self) -> dict[str, int]:
        """Each of our names' column. Of two with one meaning, the user must choose."""
        found = {}
        names = [name_of(heading) for heading in self.headings]
        for name in filter(None, dict.fromkeys(names)):
            rivals = [i for i, other in enumerate(names) if other == name]
            chosen = [i for i in rivals if i in self.table.said] or rivals
            if len(chosen) > 1:
                raise InputError(
                    f"{self.table.source}: two columns give {name}: "
                    f"{quoted(self.table.columns[i] for i in chosen)}. Set one aside with "
                    f"{setting('columns', self.table.name(chosen[-1]), IGNORE)}."
                )
            found[name] = chosen[0]
        return found

    def _unit_columns(self) -> dict[str, int]:
        """For each count or weight, the column that gives its unit, known by heading or content."""
        own: dict[str, int] = {}
        shared: dict[str, int] = {}
        for i, heading in enumerate(self.headings):
            texts = [t for t in dict.fromkeys(self.table.text(i)) if t.casefold() not in MISSING]
            if i in self.found.values() or heading == IGNORE or not texts:
                continue
            units = [meaning(text) for text in texts]
            subject = name_of(re.sub(r"units?|uom|scale|multiplier", "", words(heading)))
            are_units = all(unit.scale and not unit.unknown for unit in units)
            if role(heading)[0] != "unit" and (self.table.has_numbers(i) or not are_units):
                continue
            if subject and subject not in COUNTS + WEIGHTS:
                continue
            family = WEIGHTS if units[0].tonnes else COUNTS
            if re.search(r"\b(length|len|size)\b", words(heading)):
                continue
            if (
                not are_units
                or any(bool(u.tonnes) != (family is WEIGHTS) for u in units)
                or (subject and subject not in family)
            ):
                name = self.table.name(i)
                raise InputError(
                    f"{self.table.source}: {name!r} gives units that are not understood "
                    f"({quoted(texts)}). Give {setting('columns', name, IGNORE)}, and put the unit "
                    'in the heading that it belongs to, as in "weight (g)".'
                )
            if "recruit" in words(heading) and not subject:
                own |= dict.fromkeys(COUNTS[1:], i)
            else:
                own |= {subject: i} if subject else {}
                # The unit of weight is also that of catch weight, unless that has its own.
                shared |= dict.fromkeys(family if subject in ("", family[0]) else (), i)
        bare = [name for name in self.found if self._heading_scale(name) is None]
        return {name: i for name, i in shared.items() if name in bare} | own

    def _heading_scale(self, name: str) -> float | None:
        """To tonnes or to fish; None if the heading names no unit."""
        heading = self.headings[self._index(name)]
        _, tonnes, multiple = split_unit(heading)
        if (tonnes and name not in WEIGHTS and name != "fecundity") or (
            multiple and not tonnes and name not in (*COUNTS, "fecundity")
        ):
            raise InputError(
                f"{self.table.source}: the unit in {heading!r} is not one for {name}. Say what the "
                f"column holds, as in {setting('columns', self.written(name), name)}."
            )
        if name in COUNTS and not multiple and re.search(_FISH, words(heading)):
            # "number of fish" names the quantity, where "numbers (fish)" names the unit.
            return None if re.search(f"of {_FISH}", words(heading)) else 1.0
        return (tonnes or 1.0) * (multiple or 1.0) if tonnes or multiple else None

    def _values(self, name: str, high: float, blanks: bool = False) -> Floats:
        index = self._index(name)
        if name not in COUNTS + WEIGHTS:
            if "percent" in words(self.headings[index]).split():
                values = self.table.numbers(index, 0, 100, blanks=blanks)
                if np.nanmax(values, initial=0) > 1:
                    return values / 100
            return self.table.numbers(index, 0, high, blanks=blanks)
        values = self.table.numbers(index, 0, high, blanks=blanks)
        ours = 1e3 if name in COUNTS else 1e-3
        stated = self._heading_scale(name)
        if name not in self.unit_columns:
            if stated is None:
                self.assumed.append(name)
            return values * ((stated or ours) / ours)
        column = self.unit_columns[name]
        scales = np.array([meaning(text).scale or np.nan for text in self.table.text(column)])
        given = np.unique(scales[~np.isnan(scales)])
        if len(given) == 1:
            scales[:] = given[0]
        contradicts = (
            stated and index not in self.table.said and not np.allclose(scales, stated, atol=0)
        )
        if np.isnan(scales).any() or contradicts:
            raise InputError(
                f"{self.table.source}: {self.table.name(column)!r} "
                f"({quoted(self.table.text(column))}) does not give {self.headings[index]!r} one "
                f"unit on each row. Correct it, or give "
                f"{setting('columns', self.table.name(column), IGNORE)}."
            )
        return values * (stated or scales) / ours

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

    def _apart(self, rows: Ints) -> str:
        """Advice on the column that tells these rows apart, if one does."""
        for i in [*(self.found[n] for n in ("stock", "year") if n in self.found), *self.unused]:
            texts, name = np.array(self.table.text(i)), self.table.name(i)
            if 1 < len(set(texts[rows]) - {""}) == len(set(texts) - {""}):
                return (
                    f", which differ in {name!r} ({quoted(texts[rows])}). Choose with "
                    f"{setting('keep', name, texts[rows][0])}."
                )
        return ""
