"""Which of a configuration's keys the data give a use, and so become parameters."""

from collections.abc import Mapping

import numpy as np

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.config import CONSTANT, SEPARABLE, Cell, Config
from fishrisk.assessment.data import AssessmentData

# SAM's names in its order, each with a starting value and a bound. Bounds only stop a parameter
# that has run off to no effect.
GROUPS = {
    "logFpar": (-5.0, 100.0),
    "logQpow": (0.0, 5.0),
    "logSdLogFsta": (-0.7, 8.0),
    "logSdLogN": (-0.35, 8.0),
    "logSdLogObs": (-0.35, 8.0),
    "transfIRARdist": (0.05, 10.0),
    "sigmaObsParUS": (0.0, 10.0),
    "rec_pars": (0.0, 100.0),
    "itrans_rho": (0.5, 6.0),
    "logScale": (0.0, 10.0),
    "sepFalpha": (0.0, 100.0),
    "sepFlogitRho": (1.0, 6.0),
    "sepFlogSd": (-1.0, 8.0),
    "predVarObs": (0.0, 5.0),
    "logXtraSd": (0.0, 8.0),
}


def on_cells(data: AssessmentData, values: Mapping[Cell, float], absent: float) -> Floats:
    """`values` with axes (year, fleet, age), without those of years that the data lack."""
    table = np.full((len(data.years), len(data.fleets), len(data.ages)), absent)
    if values:
        fleet, year, age = np.array(list(values)).T
        kept = (year >= data.years[0]) & (year <= data.years[-1])
        at = year[kept] - data.years[0], fleet[kept] - 1, np.maximum(age[kept] - data.ages[0], 0)
        table[at] = np.array(list(values.values()))[kept]
    return table


def parameter_keys(data: AssessmentData, config: Config) -> dict[str, Ints]:
    """Each group's keys, laid out as they are used. One that nothing informs, as can happen in a
    retrospective peel, is -1."""
    f_states, fleets = int(config.f_state.max()) + 1, np.arange(len(data.fleets))
    separable, none = config.f_correlation == SEPARABLE, np.empty(0, np.int64)
    seen = data.seen()
    by_age = estimated = seen.any(axis=0)
    unweighted = seen
    if config.weights:
        unweighted = seen & np.isnan(on_cells(data, config.weights, np.nan))
        is_given = np.isin(fleets, config.variance_fleets)[:, None]
        estimated = np.where(is_given, unweighted.any(axis=0), by_age)
    extra = link = power = none
    if config.extra_sd:
        extra = np.where(unweighted, on_cells(data, config.extra_sd, -1), -1)
        unweighted = unweighted & (extra < 0)
    if config.variance_link is not None:
        link = np.where(unweighted.any(axis=0), config.variance_link, -1)
    if config.catchability_power is not None:
        power = np.where(by_age, config.catchability_power, -1)

    gaps = np.full(config.age_distance.shape, -1)
    free = np.full(
        (len(fleets), len(data.ages) ** 2 * ("US" in config.observation_correlation)), -1
    )
    for number in np.flatnonzero(seen.any(axis=(0, 2))):
        ages, kind = data.columns(data.fleets[number]), config.observation_correlation[number]
        if kind == "AR":
            gaps[number, ages[:-1]] = config.age_distance[number, ages[:-1]]
        elif kind == "US":
            count = len(ages) * (len(ages) - 1) // 2
            free[number, :count] = free.max() + 1 + np.arange(count)

    scale = np.full(data.maturity.shape, -1)
    for year, keys in zip(config.scaled_years, config.catch_scale, strict=True):
        if year in data.years:
            scale[year - data.years[0]] = np.where(seen[year - data.years[0], 0], keys, -1)
    recruits = np.arange(2 * config.has_curve)
    if config.recruitment == CONSTANT:  # by year, and the first has no prior
        recruits = (np.array(config.recruitment_breaks) < data.years[:, None]).sum(axis=1)
        recruits[0] = -1
    first_ages = [config.f_state.tolist().index(state) for state in range(f_states)]
    mean_last = (np.arange(f_states * separable) == f_states - 1).astype(np.int64)
    return {
        "logFpar": np.where(by_age & (fleets > 0)[:, None], config.catchability, -1),
        "logQpow": power,
        "logSdLogFsta": np.where(separable, -1, config.f_sd[first_ages]),
        "logSdLogN": config.n_sd,
        "logSdLogObs": np.where(estimated, config.observation_sd, -1),
        "transfIRARdist": gaps,
        "sigmaObsParUS": free,
        "rec_pars": recruits,
        "itrans_rho": np.arange(int(config.f_correlation in (1, 2) and f_states > 1)),
        "logScale": scale,
        "sepFalpha": np.arange(f_states * separable),
        "sepFlogitRho": mean_last,
        "sepFlogSd": mean_last,
        "predVarObs": link,
        "logXtraSd": extra,
    }
