"""A model for a stock that has no configuration: a few standard structures, chosen by AIC."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fishrisk.arrays import Ints
from fishrisk.assessment.config import EXPLOITABLE, Config
from fishrisk.assessment.configure import default_config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.fit import COLD_TOLERANCE, Fit, assess
from fishrisk.assessment.forecast import last_catch_year
from fishrisk.assessment.retrospective import RHO_RANGE, most_peels, retrospective
from fishrisk.errors import InputError
from fishrisk.population.summaries import html_summary

CHOSEN = "a structure chosen by AIC"


@dataclass(frozen=True, eq=False, repr=False)
class Choice:
    """The chosen `fit`. `tried` has a row for each structure, with its SSB (tonnes) in the last
    year of catch; each is the last that was `kept`, with one `change`."""

    fit: Fit
    tried: pd.DataFrame

    def _repr_html_(self) -> str:
        return html_summary(self.tried.round({"aic": 1, "rho": 2}))

    def __repr__(self) -> str:
        return f"Choice among {len(self.tried)} structures: {self.fit!r}"


def choose_assessment(data: AssessmentData, config: Config | None = None) -> Choice:
    """Start from `default_config`, and keep each standard change in turn if it lowers AIC.

    As at a benchmark, a change is turned down if it makes Mohn's rho for SSB larger and leaves it
    outside the usual range: correlated errors fit better by discounting a survey's trend, even
    when it is the catch that misleads. The result is no agreed assessment, and need not be near
    one. `config` is the default with settings that the search leaves alone, such as weights.
    """
    best = assess(data, default_config(data) if config is None else config)
    rows = [leader := _row("the default", best) | {"kept": True}]
    for change, apply in _changes(data):
        row: dict[str, Any] = {"change": change, "converged": False, "kept": False}
        with suppress(InputError):  # the row shows the failure
            start = best if best.converged else None
            fit = assess(data, apply(best.config), start=start, tolerance=COLD_TOLERANCE)
            row = _row(change, fit)
            unsteady = row["rho"] < RHO_RANGE[0] or row["rho"] > RHO_RANGE[1]
            worse = row["aic"] >= leader["aic"] or (
                unsteady and abs(row["rho"]) > abs(leader["rho"])
            )
            row["kept"] = fit.converged and not (best.converged and worse)
            if row["kept"]:
                best, leader = fit, row
        rows.append(row)
    return Choice(replace(best, config=replace(best.config, source=CHOSEN)), pd.DataFrame(rows))


def _changes(data: AssessmentData) -> Iterator[tuple[str, Callable[[Config], Config]]]:
    """The commonest models of the errors, then what the files leave unsaid about the surveys.
    That order matters: errors wrongly taken as independent overstate the evidence for the rest."""
    aged = [number for number, fleet in enumerate(data.fleets) if len(fleet.ages) > 1]
    if surveys := [number for number in aged if number]:
        yield "survey errors are correlated over ages", partial(_correlated, data, surveys)
    yield "each fleet's youngest age has its own sd", partial(_youngest, data, aged)
    if 0 in aged:
        yield "catch errors are correlated over ages", partial(_correlated, data, [0])
    for number, fleet in enumerate(data.fleets):
        if fleet.kind == "biomass":
            if np.isfinite(data.catch_weight[data.seen()[:, number, 0]]).all():
                yield f"{fleet.name} is of exploitable biomass", partial(_exploitable, number)
        elif number in surveys and fleet.ages[-1] < data.ages[-1]:
            yield f"{fleet.name} ends in a plus group", partial(_plus_group, number)


def _exploitable(number: int, config: Config) -> Config:
    return replace(config, biomass_kinds={**config.biomass_kinds, number: EXPLOITABLE})


def _plus_group(number: int, config: Config) -> Config:
    return replace(config, plus_group_fleets=(*config.plus_group_fleets, number))


def _correlated(data: AssessmentData, fleets: list[int], config: Config) -> Config:
    kinds, keys = list(config.observation_correlation), config.age_distance.copy()
    for number in fleets:
        kinds[number], keys[number, data.columns(data.fleets[number])[:-1]] = "AR", keys.max() + 1
    return replace(config, observation_correlation=tuple(kinds), age_distance=_without_gaps(keys))


def _youngest(data: AssessmentData, fleets: list[int], config: Config) -> Config:
    keys = config.observation_sd.copy()
    for number in fleets:
        keys[number, data.columns(data.fleets[number])[0]] = keys.max() + 1
    return replace(config, observation_sd=_without_gaps(keys))


def _without_gaps(keys: Ints) -> Ints:
    return np.where(keys >= 0, np.searchsorted(np.unique(keys[keys >= 0]), keys), -1)


def _row(change: str, fit: Fit) -> dict[str, Any]:
    peels = min(5, most_peels(fit.data))
    return {
        "change": change,
        "parameters": len(fit.values),
        "aic": 2 * (fit.nll + len(fit.values)),
        "rho": retrospective(fit, peels).rho["ssb"] if fit.converged else np.nan,
        "ssb": fit.estimates.loc[last_catch_year(fit), "ssb"],
        "converged": fit.converged,
    }
