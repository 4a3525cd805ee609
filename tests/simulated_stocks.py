"""Stocks drawn from the reference model, with any of the assessment's options."""

from dataclasses import dataclass, replace

import numpy as np
from reference_sam import Reference, parameter_counts

from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData, Fleet


@dataclass
class Simulated:
    data: AssessmentData
    config: Config
    parameters: np.ndarray
    states: np.ndarray


def simulate(
    seed=0,
    years=8,
    ages=4,
    f_correlation=2,
    catch="ID",
    surveys=("ID",),
    biomass=False,
    scaled=False,
    missing=0.0,
    unfished=False,
    plus_group=True,
    survey_ahead=False,
    f=0.35,
    noise=0.25,
    size=1e5,
):
    """`catch` and `surveys` are the fleets' correlation structures; `missing` is a share."""
    random = np.random.default_rng(seed)
    all_years, all_ages = 2000 + np.arange(years), 1 + np.arange(ages)
    catch_years = all_years[: years - survey_ahead]
    layout = [("catch", catch_years, all_ages[int(unfished) :], 0.0)]
    for i in range(len(surveys)):  # the first is of young fish, the second of older ones
        span = all_ages[1:] if i else all_ages[:-1]
        layout.append(("survey", all_years[(i + 1) * years // 5 :], span, random.uniform(0, 1)))
    if biomass:
        layout.append(("biomass", catch_years[years // 3 :], all_ages[:0], 0.5))
    fleets = tuple(
        Fleet(f"{kind} {i}", kind, y, a, np.ones((len(y), max(len(a), 1))), time)
        for i, (kind, y, a, time) in enumerate(layout)
    )

    def table(by_age):
        return by_age * random.uniform(0.85, 1, (years, ages))

    weight = table(5 * (1 - np.exp(-0.3 * all_ages)) ** 3)
    catch_weight = np.where(np.isin(all_years, catch_years)[:, None], 1.1 * weight, np.nan)
    data = AssessmentData(
        all_years,
        all_ages,
        fleets,
        natural_mortality=table(0.2 + 0.4 / all_ages**2),
        maturity=table(np.minimum(all_ages / 4, 1)),
        stock_weight=weight,
        f_before_spawning=table(0.2),
        m_before_spawning=table(0.3),
        catch_weight=catch_weight,
        landed_fraction=table(0.9) + 0 * catch_weight,
        landing_weight=catch_weight,
        discard_weight=catch_weight,
    )
    structures = (catch, *surveys, *["ID"] * biomass)
    config = _configure(data, f_correlation, structures, scaled, unfished, plus_group)
    typical = {
        "logFpar": -6,
        "logSdLogFsta": np.log(0.12),
        "logSdLogN": np.log([0.3, 0.12]),
        "logSdLogObs": np.log(noise),
        "itrans_rho": 0.8,
    }
    parameters = np.concatenate(
        [
            typical.get(name, 0) + random.normal(0, 0.25, count)
            for name, count in parameter_counts(data, config).items()
        ]
    )
    model = Reference(data, config, parameters)
    states = _draw_states(model, random, f, size)
    observed = []
    for i, fleet in enumerate(fleets):
        expected = np.array([model.predict(i, t, states[t]) for t in fleet.years - 2000])
        errors = _normal(random, model.observation_covariance[i], len(expected))
        values = np.where(
            random.random(expected.shape) < missing, np.nan, expected * np.exp(errors)
        )
        if missing:
            values[len(values) // 2] = np.nan  # and one whole year
        observed.append(replace(fleet, values=values))
    return Simulated(replace(data, fleets=tuple(observed)), config, parameters, states)


def _configure(data, f_correlation, structures, scaled, unfished, plus_group):
    ages, index = len(data.ages), np.arange(len(data.ages))
    f_state = np.minimum(index, ages - 2) - unfished
    catchability, sd = np.full((2, len(data.fleets), ages), -1)
    distance = np.full((len(data.fleets), ages - 1), -1)
    for i, fleet in enumerate(data.fleets):
        columns = fleet.ages - 1 if len(fleet.ages) else np.array([0])
        own = np.arange(len(columns))
        sd[i, columns] = sd.max() + 1 + np.minimum(own, 1)
        if i:
            catchability[i, columns] = catchability.max() + 1 + np.minimum(own, max(own[-1] - 1, 0))
        if structures[i] == "AR":
            distance[i, columns[:-1]] = distance.max() + 1 + np.minimum(own[:-1], 1)
    scale = np.array([np.where(index > 1, 0, -1), np.where(index > 1, 0, 1)])
    return Config(
        min_age=1,
        max_age=ages,
        plus_group=plus_group,
        f_state=f_state,
        f_correlation=f_correlation,
        f_sd=np.minimum(f_state, 1),
        n_sd=np.minimum(index, 1),
        catchability=catchability,
        observation_sd=sd,
        observation_correlation=structures,
        age_distance=distance,
        scaled_years=data.years[[2, -3]] if scaled else data.years[:0],
        catch_scale=scale if scaled else scale[:0],
        fbar_ages=(2, ages - 1),
    )


def _normal(random, covariance, count):
    return random.standard_normal((count, len(covariance))) @ np.linalg.cholesky(covariance).T


def _draw_states(model, random, f, size):
    years, ages, f_states = len(model.data.years), model.ages, len(model.f_covariance)
    first_f = np.log(f * np.minimum((1 + np.arange(f_states)) / 2.5, 1))
    log_f = first_f + _normal(random, model.f_covariance, years).cumsum(axis=0)
    states = np.hstack([_normal(random, model.n_covariance, years), log_f])
    states[0, :ages] += np.log(size) - (0.25 + f) * np.arange(ages)
    for t in range(1, years):
        states[t, :ages] += model.expected_log_n(t - 1, states[t - 1])
    return states
