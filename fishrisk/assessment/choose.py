"""A model for a stock that has no configuration: a few standard structures, chosen by AIC."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from fishrisk.arrays import Ints
from fishrisk.assessment.config import EXPLOITABLE, Config
from fishrisk.assessment.configure import default_config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.fit import Fit, assess
from fishrisk.assessment.forecast import last_catch_year
from fishrisk.errors import InputError

CHOSEN = "a structure chosen by AIC"


@dataclass(frozen=True, eq=False, repr=False)
class Choice:
    """The `fit` of least AIC. `tried` has a row for each structure, with its SSB (tonnes) in the
    last year of catch; each is the last that was `kept`, with one `change`."""

    fit: Fit
    tried: pd.DataFrame

    def _repr_html_(self) -> str:
        return self.tried.to_html(index=False, float_format="{:,.1f}".format)

    def __repr__(self) -> str:
        return f"Choice among {len(self.tried)} structures: {self.fit!r}"


def choose_assessment(data: AssessmentData, config: Config | None = None) -> Choice:
    """Start from `default_config`, and keep each standard change in turn if it lowers AIC.

    The result is no agreed assessment, and need not be near one. `config` is the default with
    settings that the search leaves alone, such as Fbar's ages or weights.
    """
    best = assess(data, default_config(data) if config is None else config)
    rows = [_row("the default", best, kept=True)]
    for change, apply in _changes(data):
        row = {"change": change, "converged": False, "kept": False}
        with suppress(InputError):  # the row shows the failure
            start = best if best.converged else None
            fit = assess(data, apply(best.config), start=start, tolerance=1e-8)
            better = fit.converged and (not best.converged or _aic(fit) < _aic(best))
            row, best = _row(change, fit, better), fit if better else best
        rows.append(row)
    return Choice(replace(best, config=replace(best.config, source=CHOSEN)), pd.DataFrame(rows))


def _changes(data: AssessmentData) -> Iterator[tuple[str, Callable[[Config], Config]]]:
    """What the files leave unsaid about the surveys, then the commonest models of their errors."""
    aged = [number for number, fleet in enumerate(data.fleets) if len(fleet.ages) > 1]
    for number, fleet in enumerate(data.fleets):
        if fleet.kind == "biomass":
            if np.isfinite(data.catch_weight[data.seen()[:, number, 0]]).all():
                yield f"{fleet.name} is of exploitable biomass", partial(_exploitable, number)
        elif number and number in aged and fleet.ages[-1] < data.ages[-1]:
            yield f"{fleet.name} ends in a plus group", partial(_plus_group, number)
    if surveys := [number for number in aged if number]:
        yield "survey errors are correlated over ages", partial(_correlated, data, surveys)
    yield "each fleet's youngest age has its own sd", partial(_youngest, data, aged)
    if 0 in aged:
        yield "catch errors are correlated over ages", partial(_correlated, data, [0])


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


def _aic(fit: Fit) -> float:
    return 2 * (fit.nll + len(fit.values))


def _row(change: str, fit: Fit, kept: bool) -> dict[str, object]:
    ssb = fit.estimates.loc[last_catch_year(fit), "ssb"]
    found = {"parameters": len(fit.values), "aic": _aic(fit), "ssb": ssb}
    return {"change": change, **found, "converged": fit.converged, "kept": kept}
