"""The check that each of a configuration's further options has something to act on."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.assessment import config as codes
from fishrisk.assessment.config import Cell, Config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.keys import GROUPS, parameter_keys
from fishrisk.errors import InputError


def unsupported(code: object, known: Mapping[int, str]) -> str:
    listed = ", ".join(f"{number} ({name})" for number, name in known.items())
    return f"= {code} is not supported; expected {listed}"


def with_arguments(
    config: Config, weights: Any, fixed: Any, initial: Any, closed_years: Any
) -> Config:
    """`config` with whichever of these are not None: see `assess`."""
    if weights is not None:
        config = replace(config, weights=_keyed("weights", weights, "fleet year age weight"))
    if fixed is not None:
        config = replace(config, fixed=_keyed("fixed", fixed, "name index value"))
    if initial is not None:
        config = replace(config, initial=_keyed("initial", initial, "name index value"))
    if closed_years is not None:
        years = closed_years if isinstance(closed_years, Iterable) else [closed_years]
        closed = {limits.whole("each of closed_years", year, 0, 9999) for year in years}
        config = replace(config, closed_years=tuple(sorted(closed)))
    return config


def _keyed(name: str, given: Any, heading: str) -> dict[Any, float]:
    """A table or a mapping, as numbers by their other columns. A blank is no entry."""
    *columns, last = heading.split()
    if isinstance(given, pd.DataFrame) and {*columns, last} <= set(given):
        keys = list(given[columns].itertuples(index=False, name=None))
        if len(set(keys)) < len(keys):
            raise InputError(f"{name} has two rows with the same {', '.join(columns)}")
        given = dict(zip(keys, given[last], strict=True))
    if not isinstance(given, Mapping) or any(np.shape(key) != (len(columns),) for key in given):
        raise InputError(
            f"{name} must be a table with the columns {', '.join(columns)} and {last}, or a dict "
            f"of each {last} by ({', '.join(columns)}); read_sam_config reads them from files"
        )
    return {
        tuple(
            part if column == "name" else limits.whole(f"each {column} of {name}", part, -1, 9999)
            for column, part in zip(columns, key, strict=True)
        ): limits.number(f"{name} {key}", value)
        for key, value in given.items()
        if name != "weights" or not pd.isna(value)
    }


def check_options(data: AssessmentData, config: Config) -> None:
    """Years that the data lack are allowed, since a peel leaves them: see `idle_settings`."""
    if config.recruitment not in codes.RECRUITMENT:
        problem = unsupported(config.recruitment, codes.RECRUITMENT)
        raise InputError(f"stockRecruitmentModelCode {problem}")
    for number, fleet in enumerate(data.fleets):
        if fleet.kind == "biomass":
            _check_index(config, number, f"fleet {number + 1} ({fleet.name!r})")
    for name, tails, shape in (
        ("fracMixObs", config.observation_tails, (len(data.fleets),)),
        ("fracMixN", config.n_tails, data.ages.shape),
        ("fracMixF", config.f_tails or None, ()),
    ):
        if tails is not None and limits.numbers(name, tails, 0, 1).shape != shape:
            raise InputError(f"{name} must have shape {shape}")
    if config.f_correlation == codes.SEPARABLE and config.f_tails:
        raise InputError("fracMixF is not supported with a separable F (corFlag 3)")
    limits.number("bend", config.bend, codes.SHARP, 1)
    _check_cells(data, "a weight", config.weights)
    _check_cells(data, "keyXtraSd", config.extra_sd)
    for cell, weight in config.weights.items():
        if not 0 < weight < np.inf and _is_seen(data, cell):
            raise InputError(
                f"the weight of (fleet, year, age) {cell} must be above 0; got {weight}"
            )
    for cell, key in config.extra_sd.items():
        if cell[2] < 0 or key < 0:
            raise InputError(f"keyXtraSd needs an age and a key from 0; found {(*cell, key)}")
    for (name, key), value in {**config.initial, **config.fixed}.items():
        bound = GROUPS[limits.choice("a parameter's name", name, GROUPS)][1]
        limits.number(f"{name} {key}", value, -max(bound, 20), max(bound, 20))
    for year in config.closed_years:
        if any(_is_seen(data, (1, year, age)) for age in data.fleets[0].ages):
            raise InputError(f"closed_years has {year}, in which there was a catch")


def idle_settings(data: AssessmentData, config: Config) -> list[str]:
    """Settings that act on nothing in these data, or that hint at something missing."""
    said, keys = [], parameter_keys(data, config)
    # A script fixes the parameters that no observation informs; here those are simply left out.
    keys |= {"logFpar": config.catchability, "logSdLogObs": config.observation_sd}
    keys |= {"logSdLogFsta": config.f_sd, "logScale": config.catch_scale}
    for name, key in [*config.fixed, *config.initial]:
        if key < 0 or key not in keys[name]:
            raise InputError(f"{config.source}: there is no parameter {name} {key} to fix or start")
    weighted = {fleet - 1 for fleet, _, _ in config.weights}
    lacking = sorted(set(config.variance_fleets) - weighted)
    if lacking and not (weighted and len(config.variance_fleets) == len(data.fleets)):
        said.append(
            f"fixVarToWeight is 1 for fleet(s) {', '.join(str(n + 1) for n in lacking)}, which "
            "suggests observation weights, and none were given. If the agreed assessment has them, "
            "this fit differs from it: put them in weights.csv."
        )
    for name, cells in (("weight(s)", config.weights), ("row(s) of keyXtraSd", config.extra_sd)):
        if idle := [cell for cell in cells if cell[1] not in data.fleets[cell[0] - 1].years]:
            said.append(
                f"{len(idle)} {name} are for years that the fleet does not have, and are not used; "
                f"the first is of fleet {idle[0][0]} in {idle[0][1]}."
            )
    if idle_years := sorted(set(config.closed_years) - set(data.years.tolist())):
        said.append(f"closed_years {idle_years} lie outside the data, and are not used.")
    empty = set(data.fleets[0].zero_years) & set(data.years.tolist())
    if unknown := sorted(empty - set(config.closed_years)):
        said.append(
            f"The catch of {', '.join(map(str, unknown))} is zero at every age and is taken as "
            "missing, so F there follows the years around. If the fishery was closed, say so with "
            "closed_years."
        )
    return said


def _check_index(config: Config, number: int, name: str) -> None:
    kind, power, link = config.biomass_kind(number), config.catchability_power, config.variance_link
    if kind not in codes.BIOMASS_KINDS:
        raise InputError(f"keyBiomassTreat {unsupported(kind, codes.BIOMASS_KINDS)}")
    for option, used in (
        ("keyQpow", power is not None and power[number, 0] >= 0 and kind not in (0, 2)),
        ("predVarObsLink", link is not None and link[number, 0] >= 0),
        ("fracMixObs", config.observation_tails is not None and config.observation_tails[number]),
    ):
        if used:
            index = codes.BIOMASS_KINDS[kind]
            raise InputError(f"{option} is not supported for {name}, an index of {index}")


def _check_cells(data: AssessmentData, name: str, cells: Mapping[Cell, float]) -> None:
    for number, age in sorted({(fleet, age) for fleet, _, age in cells}):
        fleet = data.fleets[limits.whole(f"the fleet of {name}", number, 1, len(data.fleets)) - 1]
        if age not in (fleet.ages if len(fleet.ages) else [-1]):
            ages = f"ages {fleet.ages[0]}-{fleet.ages[-1]}" if len(fleet.ages) else "the age -1"
            raise InputError(
                f"{name} is for age {age} of fleet {number} ({fleet.name!r}), which has {ages}"
            )


def _is_seen(data: AssessmentData, cell: Cell) -> bool:
    fleet = data.fleets[cell[0] - 1]
    column = cell[2] - fleet.ages[0] if len(fleet.ages) else 0
    return bool((fleet.values[fleet.years == cell[1], column] > 0).any())
