"""Observations against the fit, with one-step-ahead residuals."""

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from fishrisk.arrays import Floats
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.parameters import Parameters
from fishrisk.assessment.quantities import numbers_and_f, unscaled_observations
from fishrisk.assessment.start import next_states
from fishrisk.assessment.terms import log_observations

_VAGUE = 1e5  # variance of the first year's log states, which have no prior
_UNPREDICTABLE = 25.0  # a log-scale variance that only that vagueness can give
_NUDGE = 1e-5


def residuals(fit: Fit) -> pd.DataFrame:
    """A row per observation: fleet, name, year, age, observed, fitted and residual.

    Fleets count from 1, and a biomass index has no age. Observed less fitted values are neither
    independent nor of equal spread in a state-space model. So `residual` is the error of
    predicting the log observation from all before it (by year, fleet and age), over that error's
    sd: independent and standard normal if the model is right. It comes from a Kalman filter on the
    model linearised at the fitted states, and is NaN for the first few, which nothing predicts.
    """
    data, size = fit.data, fit.states.shape[1]
    parameters = Parameters(data, fit.config)
    nudged = fit.states + _NUDGE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])[:, None]
    predicted = _predictions(fit, parameters, nudged)
    observed = log_observations(data, size)[:, size:]
    with np.errstate(invalid="ignore"):  # the log catch of an unfished age
        slopes = (predicted[1 : size + 1] - predicted[size + 1 :]) / (2 * _NUDGE)
    standardised = _filter(
        fit.states,
        predicted[0],
        slopes.transpose(1, 2, 0),
        observed,
        parameters.covariance_matrix(fit.values),
    )
    frames = []
    for number, fleet in enumerate(data.fleets):
        row, column = np.nonzero(fleet.values > 0)
        at = fleet.years[row] - data.years[0], parameters.fleet_start[number] - size + column
        ages = [None] * len(row) if fleet.kind == "biomass" else fleet.ages[column]
        frame = {
            "fleet": number + 1,
            "name": fleet.name,
            "year": fleet.years[row],
            "age": pd.array(ages, dtype="Int64"),
            "observed": fleet.values[row, column],
            "fitted": np.exp(predicted[0, :, size:][at]),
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


def _predictions(fit: Fit, parameters: Parameters, states: Floats) -> Floats:
    """For states (..., year, state): next year's expected states, then the log observations."""
    data, m = fit.data, fit.data.natural_mortality
    numbers, f = numbers_and_f(states, fit.config)
    values = np.append(fit.values, 0.0)  # key -1 adds nothing
    following = [next_states(states[..., t, :], m[t], fit.config) for t in range(len(m))]
    parts = [np.stack(following, axis=-2)]
    for number, fleet in enumerate(data.fleets):
        offset = (
            values[parameters.catchability[number]] if number else -values[parameters.catch_scale]
        )
        with np.errstate(divide="ignore"):
            expected = np.log(unscaled_observations(fleet, data, numbers, f, m, data.catch_weight))
        parts.append(expected + offset[..., data.columns(fleet)])
    return np.concatenate(parts, axis=-1)


def _filter(
    states: Floats, predicted: Floats, slopes: Floats, observed: Floats, errors: Floats
) -> Floats:
    """Standardised innovations (year, observation). The filter tracks departures from `states`."""
    size = states.shape[1]
    departure, covariance = np.zeros(size), _VAGUE * np.eye(size)
    standardised = np.full(observed.shape, np.nan)
    for t, values in enumerate(observed):
        if t:
            step = slopes[t - 1, :size]
            departure = predicted[t - 1, :size] + step @ departure - states[t]
            covariance = step @ covariance @ step.T + errors[:size, :size]
        seen = np.flatnonzero(~np.isnan(values))
        if not len(seen):
            continue
        design, noise = slopes[t, size + seen], errors[np.ix_(size + seen, size + seen)]
        # Row by row, the Cholesky factor conditions each observation on those before it.
        root = np.linalg.cholesky(design @ covariance @ design.T + noise)
        surprise = values[seen] - predicted[t, size + seen] - design @ departure
        innovation = solve_triangular(root, surprise, lower=True)
        gain = solve_triangular(root, design @ covariance, lower=True).T
        departure, covariance = departure + gain @ innovation, covariance - gain @ gain.T
        covariance = (covariance + covariance.T) / 2
        standardised[t, seen] = np.where(np.diag(root) ** 2 < _UNPREDICTABLE, innovation, np.nan)
    return standardised
