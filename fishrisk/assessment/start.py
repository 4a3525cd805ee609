"""Where a fit starts: from the data alone, or from a neighbouring fit."""

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.assessment.config import HOCKEY_STICK, Config, Label
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.keys import GROUPS
from fishrisk.assessment.model import CLOSED, Model
from fishrisk.assessment.observations import Observer, expected_recruits
from fishrisk.assessment.optimise import Estimates
from fishrisk.assessment.options import by_column
from fishrisk.assessment.parameters import Parameters
from fishrisk.assessment.quantities import numbers_and_f, summarise
from fishrisk.errors import InputError
from fishrisk.population.dynamics import age_one_year, survival

_F = 0.3  # any ordinary level will do
_UNSETTLED = 15  # years of states that another year of data still moves


def cold_start(model: Model, data: AssessmentData, config: Config) -> Estimates:
    """Numbers that would give the catches at a constant F, and catchabilities to match."""
    parameters, catch = model.parameters, data.fleets[0]
    log_catch = np.full(data.maturity.shape, np.nan)
    log_catch[:, data.columns(catch)] = model.observed[:, slice(*parameters.fleet_start[:2])]
    log_n = _without_gaps(_without_gaps(log_catch.T).T) - np.log(_F)
    log_f = np.full((len(data.years), int(config.f_state.max()) + 1), np.log(_F))
    closed = np.isin(data.years, config.closed_years)[:, None]
    states = np.hstack([log_n, log_f + np.log(CLOSED) * closed])

    values = np.append(parameters.start, parameters.fixed)
    keys = by_column(data, parameters.catchability)
    free = np.unique(keys[(keys >= 0) & (keys < len(parameters))])
    values[free] = 0.0
    observer = Observer(data, config, values)
    expected = observer.expected(*numbers_and_f(states, config), data.tables())
    ratios = model.observed[:, parameters.fleet_start[0] :] - expected
    for key in free:
        values[key] = np.median(ratios[(keys == key) & ~np.isnan(ratios)])
    _start_options(values, parameters, data, config, states)
    for place, label in enumerate(parameters.labels):
        values[place] = config.initial.get(label, values[place])
    return Estimates(values[None, : len(parameters)], rough_curvature(model)[None], states[None])


def _without_gaps(table: Floats) -> Floats:
    """Interpolate along each row, in place."""
    known = ~np.isnan(table)
    for i in np.flatnonzero(known.any(axis=1) & ~known.all(axis=1)):
        table[i] = np.interp(np.arange(table.shape[1]), known[i].nonzero()[0], table[i, known[i]])
    return table


def sam_start(model: Model, data: AssessmentData, config: Config) -> Estimates:
    """SAM's own start, with every log state at zero."""
    at = cold_start(model, data, config)
    at.states[:] = 0.0
    at.values[0, [name == "logFpar" for name, _ in model.parameters.labels]] = GROUPS["logFpar"][0]
    return at


def _start_options(
    values: Floats, parameters: Parameters, data: AssessmentData, config: Config, states: Floats
) -> None:
    """Set `values` so that recruitment and a separable F are about as in `states`."""
    places, recruits = parameters.places("rec_pars"), np.median(states[:, 0])
    if config.has_curve:
        ssb = summarise(states, data, config)["ssb"]
        if not ssb.all():
            raise InputError(f"a stock-recruit curve needs spawners in {data.years[ssb == 0][0]}")
        middle = float(np.median(np.log(ssb)))
        if places[1] < len(parameters):
            values[places[1]] = middle if config.recruitment == HOCKEY_STICK else -middle
        curve = expected_recruits(config, np.array([0, values[places[1]]]), ssb)
        values[places[0]] = recruits - np.median(curve)
    else:
        values[places[places >= 0]] = recruits
    if parameters.separable:
        rho = np.tanh(values[parameters.places("sepFlogitRho")[-1]])
        values[parameters.places("sepFalpha")[-1]] = -(1 - rho) * np.log(_F)


def rough_curvature(model: Model) -> Floats:
    """Standard errors of about 0.15, which is what most of these parameters have."""
    return 0.15**2 * np.eye(len(model.parameters))


def warm_start(
    model: Model, data: AssessmentData, config: Config, labels: list[Label], known: Estimates
) -> Estimates:
    """Another fit's estimates, for the parameters that the two share. Its `labels` name them, and
    its states begin in the data's first year."""
    values, curvature = known.values.copy(), known.curvature.copy()
    if labels != model.parameters.labels:
        values, curvature = cold_start(model, data, config).values, rough_curvature(model)[None]
        ours = [i for i, label in enumerate(model.parameters.labels) if label in labels]
        theirs = [labels.index(model.parameters.labels[i]) for i in ours]
        values[0, ours] = known.values[0, theirs]
        curvature[0][np.ix_(ours, ours)] = known.curvature[0][np.ix_(theirs, theirs)]
    states, shared = list(known.states[0, : len(data.years)]), known.states.shape[1]
    while len(states) < len(data.years):
        states.append(next_states(states[-1], data.natural_mortality[len(states) - 1], config))
    at = Estimates(values, curvature, np.array(states)[None])
    if shared < len(states):  # saves Newton steps over all the years
        model.update_recent(model.observed[None], values, at.states, shared - _UNSETTLED)
    return at


def next_states(states: Floats, m: Floats, config: Config) -> Floats:
    """The states (..., state) a year on, had there been no process error."""
    numbers, f = numbers_and_f(states, config)
    older = age_one_year(numbers * survival(f, m), numbers[..., 0], plus_group=config.plus_group)
    return np.concatenate([np.log(np.maximum(older, 1e-200)), states[..., len(m) :]], axis=-1)
