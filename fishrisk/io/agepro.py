"""The P* analysis of an AGEPRO 4 input file, as far as the example in its manual needs.

That is one fleet, no discards, biology that is constant over the years, and recruits from an
empirical distribution (model 14). Anything else is refused.
"""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.io.numerals import parse_number
from fishrisk.io.text import PathLike, read_text

_EMPIRICAL_RECRUITS = 14
_BY_F, _BY_LANDINGS = 0, 1
_SAME_WEIGHT_AS = {-1: "STOCK_WEIGHT", -2: "SSB_WEIGHT", -3: "MEAN_WEIGHT"}


class ByAge(NamedTuple):
    mean: Floats
    cv: Floats


@dataclass(frozen=True, eq=False)
class AgeproCase:
    """`numbers` are (bootstrap, age) and `recruits` past values, both in fish; `weight` is in kg.

    `harvest` has a row for each year before `year`: ("f", F) or ("catch", tonnes).
    """

    numbers: Floats
    natural_mortality: ByAge
    selectivity: ByAge
    weight: ByAge
    recruits: Floats
    harvest: tuple[tuple[str, float], ...]
    year: int
    f_limit: float
    p_stars: Floats


def read_agepro(input_file: PathLike, bootstrap_file: PathLike) -> AgeproCase:
    """From the .INP file and the .BSN file of starting numbers."""
    file = _Input(input_file)
    first, last, youngest, oldest, _, fleets, models, discards = file.values("GENERAL", 9)[:8]
    years = limits.whole(f"{input_file}: the number of years", last - first + 1, 1, 100)
    ages = limits.whole(f"{input_file}: the number of ages", oldest - youngest + 1, 2, 100)
    file.require(
        (fleets, models, discards) == (1, 1, 0), "one fleet and recruit model, no discards"
    )
    file.require(youngest == 1, "recruits of age 1")

    recruit = file.values("RECRUIT")
    file.require(len(recruit) > 3 and recruit[3] == _EMPIRICAL_RECRUITS, "recruitment model 14")
    past = recruit[5 + years :]
    if len(past) < 2 or recruit[4 + years] != len(past):
        raise InputError(f"{input_file}, [RECRUIT]: expected a count, then that many recruitments")
    p_star = file.values("PSTAR")
    if len(p_star) < 4 or p_star[0] != len(p_star) - 3:
        raise InputError(f"{input_file}, [PSTAR]: expected a count, its levels, an F and a year")
    year = limits.whole(f"{input_file}, [PSTAR]: the year", p_star[-1], first, last)
    kinds, amounts = file.values("HARVEST", 2 * years).reshape(2, years)[:, : int(year - first)]
    file.require(set(kinds) <= {_BY_F, _BY_LANDINGS}, "harvests given as F or as landings")

    count, scale = file.values("BOOTSTRAP", 2, lines=1)
    numbers = _numbers(read_text(bootstrap_file, limit=limits.MAX_TABLE_BYTES), str(bootstrap_file))
    if len(numbers) != count * ages or not count.is_integer() or count < 1:
        raise InputError(f"{bootstrap_file}: expected {count:g} rows of {ages} numbers")
    selectivity = file.by_age("FISHERY", ages)
    limits.numbers(f"{input_file}, [FISHERY]: selectivity", selectivity.mean, 0, 1)
    return AgeproCase(
        numbers=limits.numbers(str(bootstrap_file), scale * numbers.reshape(-1, ages), 0),
        natural_mortality=file.by_age("NATMORT", ages),
        selectivity=selectivity,
        weight=file.by_age("CATCH_WEIGHT", ages),
        recruits=limits.numbers(f"{input_file}, [RECRUIT]", recruit[0] * past, 0),
        harvest=tuple(
            ("f" if kind == _BY_F else "catch", limits.number(f"{input_file}, [HARVEST]", x, 0))
            for kind, x in zip(kinds, amounts, strict=True)
        ),
        year=year,
        f_limit=limits.number(f"{input_file}, [PSTAR]: F", p_star[-2], 0, 100),
        p_stars=limits.numbers(f"{input_file}, [PSTAR]", p_star[1:-2], 0, 1, strict=True),
    )


class _Input:
    def __init__(self, path: PathLike) -> None:
        self.path = path
        text = read_text(path, limit=limits.MAX_SMALL_FILE_BYTES)
        parts = re.split(r"(?m)^[ \t]*\[(\w+)\][ \t]*$", text)
        self.blocks = dict(zip(map(str.upper, parts[1::2]), parts[2::2], strict=True))
        if len(self.blocks) != len(parts) // 2:
            raise InputError(f"{path}: expected each [BLOCK] once")

    def require(self, holds: bool, what: str) -> None:
        if not holds:
            raise InputError(f"{self.path}: of AGEPRO's options, only this is supported: {what}")

    def values(self, name: str, count: int | None = None, lines: int | None = None) -> Floats:
        if name not in self.blocks:
            raise InputError(f"{self.path}: expected a block [{name}]")
        text = "\n".join(self.blocks[name].strip().splitlines()[:lines])
        values = _numbers(text, f"{self.path}, [{name}]")
        if count is not None and len(values) != count:
            raise InputError(
                f"{self.path}, [{name}]: expected {count} numbers, found {len(values)}"
            )
        return values

    def by_age(self, name: str, ages: int) -> ByAge:
        for _ in _SAME_WEIGHT_AS:
            source = int(self.values(name, 2, lines=1)[0])
            name = _SAME_WEIGHT_AS.get(source, name) if name.endswith("WEIGHT") else name
        self.require(not self.values(name, 2, lines=1).any(), f"one row of [{name}] for all years")
        mean, cv = self.values(name, 2 + 2 * ages)[2:].reshape(2, ages)
        place = f"{self.path}, [{name}]"
        return ByAge(limits.numbers(place, mean, 0, 1e4), limits.numbers(f"{place}: CV", cv, 0, 10))


def _numbers(text: str, place: str) -> Floats:
    values = []
    for word in text.split():
        if (value := parse_number(word)) is None:
            raise InputError(f"{place}: expected a number, found {limits.shown(word)}")
        values.append(value)
    return limits.numbers(place, np.array(values, dtype=float))
