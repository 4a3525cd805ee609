"""Where a fit starts: from the data alone, or from a neighbouring fit."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats
from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.model import Model
from fishrisk.assessment.optimise import Estimates
from fishrisk.assessment.quantities import numbers_and_f
from fishrisk.errors import InputError
from fishrisk.population.dynamics import age_one_year, survival

_F = 0.3  # any ordinary level will do


class Neighbour(Protocol):
    """What a warm start takes from an earlier fit."""

    @property
    def data(self) -> AssessmentData: ...
    @property
    def labels(self) -> Sequence[object]: ...
    @property
    def values(self) -> Floats: ...
    @property
    def curvature(self) -> Floats: ...
    @property
    def states(self) -> Floats: ...


def cold_start(model: Model, data: AssessmentData, config: Config) -> Estimates:
    """Numbers that would give the catches at a constant F, and catchabilities to match."""
    parameters, catch = model.parameters, data.fleets[0]
    log_catch = np.full(data.maturity.shape, np.nan)
    log_catch[:, data.columns(catch)] = model.observed[:, slice(*parameters.fleet_start[:2])]
    filled = pd.DataFrame(log_catch).interpolate(limit_direction="both")
    log_n = filled.interpolate(axis=1, limit_direction="both").to_numpy() - np.log(_F)
    log_f = np.full((len(data.years), int(config.f_state.max()) + 1), np.log(_F))

    values = parameters.start.copy()
    ratios: dict[int, list[float]] = {}
    for number, fleet in enumerate(data.fleets[1:], start=1):
        observed = model.observed[:, slice(*parameters.fleet_start[number : number + 2])]
        if fleet.kind == "biomass":
            expected = np.log(np.nansum(np.exp(log_n) * data.catch_weight, 1, keepdims=True) + 1e-9)
        else:
            expected = log_n[:, data.columns(fleet)]
        keys = parameters.catchability[number, data.columns(fleet)]
        for key, ratio in zip(keys, (observed - expected).T, strict=True):
            ratios.setdefault(int(key), []).extend(ratio[np.isfinite(ratio)])
    for key, pooled in ratios.items():
        if key >= 0:
            values[key] = np.median(pooled)
    return Estimates(values[None], rough_curvature(model)[None], np.hstack([log_n, log_f])[None])


def rough_curvature(model: Model) -> Floats:
    """Standard errors of about 0.15, which is what most of these parameters have."""
    return 0.15**2 * np.eye(len(model.parameters))


def warm_start(model: Model, data: AssessmentData, config: Config, fit: Neighbour) -> Estimates:
    """Another fit's estimates, for the parameters and years that the two share."""
    offset = int(data.years[0] - fit.data.years[0])
    if fit.states.shape[1] != model.tables.states_per_year or not 0 <= offset < len(fit.states):
        raise InputError(
            "start must be a fit with the same ages and F states, that covers the first year"
        )
    if fit.labels == model.parameters.labels:
        values, curvature = fit.values.copy(), fit.curvature.copy()
    else:
        values, curvature = cold_start(model, data, config).values[0], rough_curvature(model)
        known = [i for i, label in enumerate(model.parameters.labels) if label in fit.labels]
        theirs = [fit.labels.index(model.parameters.labels[i]) for i in known]
        values[known] = fit.values[theirs]
        curvature[np.ix_(known, known)] = fit.curvature[np.ix_(theirs, theirs)]
    states = list(fit.states[offset : offset + len(data.years)])
    while len(states) < len(data.years):
        states.append(next_states(states[-1], data.natural_mortality[len(states) - 1], config))
    return Estimates(values[None], curvature[None], np.array(states)[None])


def next_states(states: Floats, m: Floats, config: Config) -> Floats:
    """The states (..., state) a year on, had there been no process error."""
    numbers, f = numbers_and_f(states, config)
    older = age_one_year(numbers * survival(f, m), numbers[..., 0], plus_group=config.plus_group)
    return np.concatenate([np.log(np.maximum(older, 1e-200)), states[..., len(m) :]], axis=-1)
