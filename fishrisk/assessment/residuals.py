"""Observations against the fit, with one-step-ahead residuals."""

import warnings

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from fishrisk.arrays import Floats
from fishrisk.assessment.config import CONSTANT
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.model import CLOSED
from fishrisk.assessment.observations import Observer, expected_recruits
from fishrisk.assessment.parameters import Parameters
from fishrisk.assessment.quantities import numbers_and_f, summarise
from fishrisk.assessment.start import next_states
from fishrisk.assessment.terms import log_observations, spawner_lags

_VAGUE = 1e5  # variance of the first year's log states, which have no prior
_UNPREDICTABLE = 25.0  # a log-scale variance that only that vagueness can give
_NUDGE = 1e-5
_PROCESS_GROUPS = ("rec_pars", "sepFlogitRho", "sepFalpha")


def residuals(fit: Fit) -> pd.DataFrame:
    """A row per observation: fleet, name, year, age, observed, fitted and residual.

    Fleets count from 1, and a biomass index has no age. Observed less fitted values are neither
    independent nor of equal spread in a state-space model. So `residual` is the error of
    predicting the log observation from all before it (by year, fleet and age), over that error's
    sd: independent and standard normal if the model is right. It comes from a Kalman filter on the
    model linearised at the fitted states, and is NaN for the first few, which nothing predicts.
    """
    data, size, config = fit.data, fit.states.shape[1], fit.config
    if config.has_tails:
        warnings.warn(
            "The residuals take no account of the heavy tails (fracMixObs, fracMixN, fracMixF): "
            "an outlier that the fit discounts shows in full, and disturbs the next few.",
            stacklevel=2,
        )
    observer = Observer(data, config, fit.values)
    parameters, first = observer.parameters, observer.parameters.fleet_start[0]
    nudges = _NUDGE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])[:, None]
    predicted = observer.expected(*numbers_and_f(fit.states + nudges, config), data.tables())
    catch_scale = parameters.catch_scale[:, data.columns(data.fleets[0])]
    predicted[..., : catch_scale.shape[1]] -= parameters.take(fit.values, catch_scale)
    slopes = (predicted[1 : size + 1] - predicted[size + 1 :]) / (2 * _NUDGE)
    covariance, scale = parameters.covariance_matrix(fit.values), observer.scale(predicted[0])
    standardised = _filter(
        log_observations(data, config, parameters)[:, first:] - predicted[0],
        slopes.transpose(1, 2, 0),
        covariance[first:, first:] * scale[:, None] * scale[:, :, None],
        *_linear_processes(fit, parameters, covariance),
    )
    frames = []
    for number, fleet in enumerate(data.fleets):
        row, column = np.nonzero(fleet.values > 0)
        at = fleet.years[row] - data.years[0], parameters.fleet_start[number] - first + column
        ages = [None] * len(row) if fleet.kind == "biomass" else fleet.ages[column]
        frame = {
            "fleet": number + 1,
            "name": fleet.name,
            "year": fleet.years[row],
            "age": pd.array(ages, dtype="Int64"),
            "observed": fleet.values[row, column],
            "fitted": np.exp(predicted[0][at]),
            "residual": standardised[at],
        }
        frames.append(pd.DataFrame(frame))
    return pd.concat(frames, ignore_index=True)


def residual_summary(table: pd.DataFrame) -> pd.DataFrame:
    """By fleet: the count, mean and sd of `residuals`, and their correlation with the year before
    at the same age. A right model gives about 0, 1 and 0."""
    rows = []
    for (number, name), own in table.groupby(["fleet", "name"]):
        own = own.fillna({"age": -1}).dropna()
        pairs = own.merge(own.assign(year=own["year"] + 1), on=["year", "age"])
        lagged = pairs["residual_x"].corr(pairs["residual_y"]) if len(pairs) > 2 else np.nan
        rows.append((number, name, len(own), own["residual"].mean(), own["residual"].std(), lagged))
    return pd.DataFrame(rows, columns=["fleet", "name", "n", "mean", "sd", "autocorrelation"])


def _process_errors(fit: Fit, parameters: Parameters, states: Floats) -> Floats:
    """For states (..., year, state): how far each lies from its mean. The first year's is idle."""
    data, config, ages = fit.data, fit.config, len(fit.data.ages)
    following = [
        next_states(states[..., t, :], m, config) for t, m in enumerate(data.natural_mortality)
    ]
    errors = states - np.roll(np.stack(following, axis=-2), 1, axis=-2)
    own = {name: parameters.take(fit.values, parameters.places(name)) for name in _PROCESS_GROUPS}
    if config.recruitment == CONSTANT:
        errors[..., 0] = states[..., 0] - own["rec_pars"]
    elif config.has_curve:
        parents = np.maximum(np.arange(len(data.years)) - config.min_age, 0)
        ssb = summarise(states, data, config)["ssb"][..., parents]
        errors[..., 0] = states[..., 0] - expected_recruits(config, own["rec_pars"], ssb)
    walk = states[..., ages:] - np.log(CLOSED) * np.isin(data.years, config.closed_years)[:, None]
    rho, drift = np.ones(1), np.zeros(1)
    if parameters.separable:
        level = walk.mean(axis=-1, keepdims=True)
        walk = np.concatenate([walk[..., :-1] - level, level], axis=-1)
        rho, drift = np.tanh(own["sepFlogitRho"]), own["sepFalpha"]
        drift[-1] *= -1
    errors[..., ages:] = walk - rho * np.roll(walk, 1, axis=-2) - drift
    return errors


def _linear_processes(fit: Fit, parameters: Parameters, covariance: Floats) -> tuple[Floats, ...]:
    """By year, the departure from the fitted states: its mean, its slopes in the departures of the
    years before (the latest first), and its covariance."""
    (years, size), ages = fit.states.shape, len(fit.data.ages)
    period = 1 + max([1, *spawner_lags(fit.config)])  # years this far apart can be nudged together
    year = np.arange(years)
    nudges = (year % period == np.arange(period)[:, None])[:, None, :, None] * np.eye(size)[:, None]
    above, below = (
        _process_errors(fit, parameters, fit.states + d * nudges) for d in (_NUDGE, -_NUDGE)
    )
    change = (above - below) / (2 * _NUDGE)
    slopes = np.concatenate(
        [change[(year - ago) % period, :, year] for ago in range(period)], axis=1
    )
    slopes[0, :size] = np.eye(size)
    inverse = np.linalg.inv(slopes[:, :size].swapaxes(1, 2))
    rows = np.arange(size)
    if parameters.separable:
        rows[ages:] = parameters.pair_rows[ages - size :] + 1
    mean = -np.einsum("yij,yj->yi", inverse, _process_errors(fit, parameters, fit.states))
    noise = inverse @ covariance[np.ix_(rows, rows)] @ inverse.swapaxes(1, 2)
    return mean, -inverse @ slopes[:, size:].swapaxes(1, 2), noise


def _filter(
    misses: Floats, designs: Floats, errors: Floats, means: Floats, steps: Floats, noises: Floats
) -> Floats:
    """Standardised innovations (year, observation). Every argument is by year."""
    size, tracked = steps.shape[1:]
    departure, covariance = np.zeros(tracked), np.diag(_VAGUE * (np.arange(tracked) < size))
    standardised = np.full(misses.shape, np.nan)
    for t, miss in enumerate(misses):
        if t:
            step = np.vstack([steps[t], np.eye(tracked - size, tracked)])
            departure, covariance = step @ departure, step @ covariance @ step.T
            departure[:size] += means[t]
            covariance[:size, :size] += noises[t]
        seen = np.flatnonzero(~np.isnan(miss))
        if not len(seen):
            continue
        design = np.pad(designs[t, seen], ((0, 0), (0, tracked - size)))
        # Row by row, the Cholesky factor conditions each observation on those before it.
        root = np.linalg.cholesky(design @ covariance @ design.T + errors[t][np.ix_(seen, seen)])
        innovation = solve_triangular(root, miss[seen] - design @ departure, lower=True)
        gain = solve_triangular(root, design @ covariance, lower=True).T
        departure, covariance = departure + gain @ innovation, covariance - gain @ gain.T
        covariance = (covariance + covariance.T) / 2
        standardised[t, seen] = np.where(np.diag(root) ** 2 < _UNPREDICTABLE, innovation, np.nan)
    return standardised
