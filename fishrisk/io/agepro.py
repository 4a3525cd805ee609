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
from fishrisk.io.text import PathLike, read_text
from fishrisk.io.values import Values

_EMPIRICAL_RECRUITS = 14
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
    first, last, youngest, oldest, _, *counts, _ = file.block("GENERAL").rest("the settings", 9)
    years = limits.whole(f"{input_file}: the number of years", last - first + 1, 1, 100)
    ages = limits.whole(f"{input_file}: the number of ages", oldest - youngest + 1, 2, 100)
    file.require(counts == [1, 1, 0], "one fleet and recruit model, no discards")
    file.require(youngest == 1, "recruits of age 1")

    recruit, p_star, harvest = map(file.block, ("RECRUIT", "PSTAR", "HARVEST"))
    unit, _, _, model = recruit.take("the units and model", 4, low=0)
    file.require(model == _EMPIRICAL_RECRUITS, "recruitment model 14")
    recruit.take("the model's weights", years)
    recruits = unit * recruit.rest("recruitments", recruit.whole("their count", 2), low=0)
    levels = p_star.take("the levels", p_star.whole("their count", 1))
    f_limit = p_star.one("F", 0, 100)
    year = limits.whole(f"{p_star.place}: the year", p_star.rest("the year", 1)[0], first, last)
    kinds, amounts = harvest.rest("kinds and amounts", 2, years)[:, : int(year - first)]
    file.require(set(kinds) <= {0, 1}, "harvests given as F or as landings")
    amounts = limits.numbers(harvest.place, amounts, 0)

    bootstrap = file.block("BOOTSTRAP", lines=1)
    count, scale = bootstrap.whole("the count", 1), bootstrap.rest("the unit", 1, low=0)
    draws = Values(read_text(bootstrap_file, limit=limits.MAX_TABLE_BYTES).split(), bootstrap_file)
    return AgeproCase(
        numbers=scale * draws.rest("starting numbers", count, ages, low=0),
        natural_mortality=file.by_age("NATMORT", ages),
        selectivity=file.by_age("FISHERY", ages, high=1),
        weight=file.by_age("CATCH_WEIGHT", ages),
        recruits=recruits,
        harvest=tuple(zip(np.where(kinds, "catch", "f").tolist(), amounts, strict=True)),
        year=year,
        f_limit=f_limit,
        p_stars=limits.numbers(p_star.place, levels, 0, 1, strict=True),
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

    def block(self, name: str, lines: int | None = None) -> Values:
        if name not in self.blocks:
            raise InputError(f"{self.path}: expected a block [{name}]")
        text = " ".join(self.blocks[name].strip().splitlines()[:lines])
        return Values(text.split(), f"{self.path}, [{name}]")

    def by_age(self, name: str, ages: int, high: float = 1e4) -> ByAge:
        for _ in _SAME_WEIGHT_AS if name.endswith("WEIGHT") else ():
            name = _SAME_WEIGHT_AS.get(int(self.block(name).one("the source")), name)
        values = self.block(name)
        self.require(not values.take("the options", 2).any(), f"one row of [{name}] for all years")
        mean = values.take("the means", ages, low=0, high=high)
        return ByAge(mean, values.rest("the CVs", ages, low=0, high=10))
