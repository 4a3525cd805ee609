"""The columns of an at-age table, in thousands of fish and kilograms, whose product is tonnes."""

import re

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.io.headings import SIZE, meaning, plainest, role, split_unit, words
from fishrisk.io.numerals import is_missing, parse_number
from fishrisk.io.table_choices import with_units_row
from fishrisk.io.tables import IGNORE, Table, quoted, setting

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
_HIGHEST = {"natural_mortality": 20, "sigma_r": 5, "year": 9999}
_HIGHEST |= dict.fromkeys(["maturity", "steepness", "spr_target", "spawn_time"], 1)
_ASIDES = (
    r"\b((at|by) age|(1 )?per (year|yr|fish)|(year|yr) 1|is|are|in|of|the|x|"
    r"proportion|prop|fraction|percent)\b"
)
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
        age = table.pick("age", [i for i, h in enumerate(table.headings) if name_of(h) == "age"])
        self.table, self.headings = with_units_row(table, age)
        names = [name_of(heading) for heading in self.headings]
        self.found = {
            name: table.pick(name, [i for i, other in enumerate(names) if other == name])
            for name in filter(None, names)
        }
        self.stated = {name: self._heading_scale(name) for name in self.found}
        self.unit_columns = self._unit_columns()
        used = {*self.found.values(), *self.unit_columns.values()}
        self.unused = [i for i, h in enumerate(self.headings) if i not in used and h != IGNORE]
        self.loose_units: list[str] = []  # words taken for units, though they name no column
        for name, scale in self._scales_in_words().items():
            if name in self.found and name not in self.unit_columns:
                self.stated[name] = self.stated[name] or scale
        self.assumed: list[str] = []  # the columns that were read with no unit given
        ages, sexes = self._ages(age), self._sexes()
        self.first_age = int(ages.min())
        self.shape = (int(sexes.max()) + 1, int(ages.max()) - self.first_age + 1)
        places = sexes * self.shape[1] + ages - self.first_age
        counts = np.bincount(places, minlength=self.shape[0] * self.shape[1])
        for place in np.flatnonzero(counts != 1)[:1]:
            sex, age = divmod(place, self.shape[1])
            whose = ("female ", "male ")[sex] if "sex" in self.found else ""
            raise table.error(
                f"expected one row for each age; {whose}age {age + self.first_age} has "
                f"{counts[place]}{self._apart(places == place)}"
            )
        self.order = np.argsort(places)

    def at_age(self, name: str, default: Floats | None = None) -> Floats:
        """(sex, age)."""
        if name in self.found:
            return self._values(name)[self.order].reshape(self.shape)
        if default is None:
            raise self.table.lacks(name)
        return default

    def setting(self, name: str) -> float | None:
        """The one value of a column that does not vary with age."""
        values = self._values(name, blanks=True) if name in self.found else np.zeros(0)
        given = np.unique(values[~np.isnan(values)]).tolist()
        if len(given) > 1:
            raise self.table.error(f"expected one {name}; found {given[:2]}")
        return next(iter(given), None)

    def name(self) -> str:
        names = set(self.table.text(self.found["stock"])) - {""} if "stock" in self.found else ()
        if len(names) > 1:
            raise self.table.error(f"expected one stock; found {len(names)}")
        return next(iter(names), "")

    def is_confirmed(self, name: str) -> bool:
        """Whether the user's `columns` gave the column a heading with a unit."""
        return name not in self.assumed and self.found[name] in self.table.said

    def written(self, name: str) -> str:
        """The column as the user would name it."""
        return self.table.name(self.found[name])

    def _heading_scale(self, name: str) -> float | None:
        """To tonnes or to fish; None if the heading names no unit."""
        heading = self.headings[self.found[name]]
        _, tonnes, multiple = split_unit(heading)
        if (tonnes or multiple) and name not in (*(WEIGHTS if tonnes else COUNTS), "fecundity"):
            unit = "thousands" if name in COUNTS else "kg" if name in WEIGHTS else "1"
            usual = f"{name} ({unit})"
            raise self.table.error(
                f"the unit in {heading!r} is not one for {name}. Say what the column holds, as in "
                f"{setting(self.written(name), usual)}."
            )
        if tonnes or multiple:
            return (tonnes or 1.0) * (multiple or 1.0)
        # "numbers (fish)" names the unit, where "number of fish" names the quantity.
        return 1.0 if name in COUNTS and re.search(f"(?<!of ){_FISH}", words(heading)) else None

    def _scales_in_words(self) -> dict[str, float]:
        """From the title or a note, such as "Weights are in pounds" or "Units: lb, millions"."""
        notes = (text for i in self.unused for text in dict.fromkeys(self.table.text(i)))
        scales: dict[str, float] = {}
        for phrase in re.split(r"[;:,]|\. | and ", "; ".join([self.table.title, *notes])):
            name, said = name_of(phrase), meaning(phrase)
            if not (said.tonnes or said.multiple):
                continue
            family, scale = WEIGHTS if said.tonnes else COUNTS, said.scale or 1.0
            # Tonnes with no subject are the stock's, not a fish's.
            is_bare = not (said.unknown or said.run or (said.tonnes and scale > 0.01))
            if name in family:
                scales = dict.fromkeys(family if name == family[0] else (), scale) | scales
                scales[name] = scale
            elif is_bare and said.kind in ("", SIZE) and not self.stated.get(family[0]):
                scales = dict.fromkeys(family, scale) | scales
                self.loose_units.append(phrase.strip())
        return scales

    def _unit_columns(self) -> dict[str, int]:
        """For each count or weight, the column that gives its unit, known by heading or content."""
        own: dict[str, int] = {}
        shared: dict[str, int] = {}
        for i, heading in enumerate(self.headings):
            texts = [text for text in self.table.text(i) if not is_missing(text)]
            if i in self.found.values() or heading == IGNORE or not texts:
                continue
            units, said = [meaning(text) for text in texts], words(heading)
            are_units = all(unit.scale and not unit.unknown for unit in units)
            subject = name_of(re.sub(r"units?|uom|scale|multiplier", "", said))
            is_remark = not are_units or any(unit.kind for unit in units)  # "survey in millions"
            if role(heading)[0] != "unit" and (self.table.has_numbers(i) or is_remark):
                continue
            if subject not in ("", *COUNTS, *WEIGHTS) or re.search(r"\b(length|len|size)\b", said):
                continue
            family, *others = {WEIGHTS if unit.tonnes else COUNTS for unit in units}
            if others or not are_units or subject not in ("", *family):
                name = self.table.name(i)
                raise self.table.error(
                    f"{name!r} gives units that are not understood ({quoted(texts)}). Give "
                    f"{setting(name)}, and put the unit in the heading that it belongs to, as in "
                    '"weight (g)".'
                )
            if "recruit" in said and not subject:
                own |= dict.fromkeys(COUNTS[1:], i)
            else:
                own |= {subject: i} if subject else {}
                # The unit of weight is also that of catch weight, unless that has its own.
                shared |= dict.fromkeys(family if subject in ("", family[0]) else (), i)
        bare = [name for name, scale in self.stated.items() if scale is None]
        return {name: i for name, i in shared.items() if name in bare} | own

    def _values(self, name: str, blanks: bool = False) -> Floats:
        table, index, stated = self.table, self.found[name], self.stated[name]
        if name not in COUNTS + WEIGHTS:
            if "percent" in words(self.headings[index]).split():
                values = table.numbers(index, 0, 100, blanks=blanks)
                if np.nanmax(values, initial=0) > 1:
                    return values / 100
            if name == "maturity" and (values := table.numbers(index, 0, 100)).max() > 1:
                advice = f"If it is in percent, give {setting(self.written(name), 'maturity (%)')}."
                raise table.error(f"expected at most 1. {advice}", values.argmax(), index)
            return table.numbers(index, 0, _HIGHEST.get(name, 1e15), blanks=blanks)
        values, ours = table.numbers(index, 0, 1e15, blanks=blanks), 1e3 if name in COUNTS else 1e-3
        if name not in self.unit_columns:
            self.assumed += [] if stated else [name]
            return values * ((stated or ours) / ours)
        label, texts = table.name(self.unit_columns[name]), table.text(self.unit_columns[name])
        scales = np.array([meaning(text).scale or np.nan for text in texts])
        if len(given := np.unique(scales[~np.isnan(scales)])) == 1:
            scales[:] = given[0]
        contradicts = stated and index not in table.said and not np.allclose(scales, stated, atol=0)
        if np.isnan(scales).any() or contradicts:
            raise table.error(
                f"{label!r} ({quoted(texts)}) does not give {self.headings[index]!r} one unit on "
                f"each row. Correct it, or give {setting(label)}."
            )
        return values * (stated or scales) / ours

    def _ages(self, index: int) -> Ints:
        texts, ages = self.table.text(index), []
        for row, text in enumerate(texts):
            age = parse_number(text.removesuffix("+").strip().replace(",", "."))
            place = f"{self.table.where(row, index)}: the age"
            ages.append(limits.whole(place, text if age is None else age, high=limits.MAX_AGES))
        for row, text in enumerate(texts):
            if text.endswith("+") and ages[row] < max(ages):
                raise self.table.error("only the last age can be a plus", row, index)
        return np.array(ages)

    def _sexes(self) -> Ints:
        sexes = np.zeros(len(self.table), dtype=int)
        if (index := self.found.get("sex")) is not None:
            for row, text in enumerate(self.table.text(index)):
                place = f"{self.table.where(row, index)}: sex"
                sexes[row] = _SEXES[limits.choice(place, text.casefold(), _SEXES)]
        return sexes

    def _apart(self, rows: Ints) -> str:
        """Advice on the column that tells these rows apart, if one does."""
        for i in [*(self.found[n] for n in ("stock", "year") if n in self.found), *self.unused]:
            texts, name = np.array(self.table.text(i)), self.table.name(i)
            if 1 < len(set(texts[rows]) - {""}) == len(set(texts) - {""}):
                keep = setting(name, plainest(texts[rows]), "keep")
                return f", which differ in {name!r} ({quoted(texts[rows])}). Choose with {keep}."
        return ""
