"""A default configuration for a set of data, and the check that the two belong together."""

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Flags, Ints
from fishrisk.assessment.check_options import check_options
from fishrisk.assessment.config import F_CORRELATIONS, SEPARABLE, SSB, Config
from fishrisk.assessment.data import AssessmentData, Fleet
from fishrisk.errors import InputError

DEFAULT = "the default configuration"
_MOST_FREE_AGES = 30  # 435 correlations


def default_config(data: AssessmentData) -> Config:
    """A first model, close to SAM's default.

    Each age has its own F and, in each survey, its own catchability, except that the two oldest
    share. F increments are AR(1) over ages. There is one sd for F, one for recruitment, one for
    survival and one per fleet. A biomass index is of SSB. Fbar's ages are chosen as in SAM.
    """
    ages, fleets = data.ages, data.fleets
    f_state = _keys_by_age(_observed_ages(fleets[0], ages))
    catchability = np.full((len(fleets), len(ages)), -1)
    observation_sd = catchability.copy()
    for i, fleet in enumerate(fleets):
        columns = _columns(fleet, ages)
        observation_sd[i, columns] = i
        if i:
            keys = np.maximum(_keys_by_age(_observed_ages(fleet, ages)), 0)
            catchability[i, columns] = catchability.max() + 1 + keys[columns]
    f_state[_columns(fleets[0], ages) & (f_state < 0)] = 0
    return Config(
        min_age=int(ages[0]),
        max_age=int(ages[-1]),
        plus_group=True,
        f_state=f_state,
        f_correlation=2 if f_state.max() > 0 else 0,
        f_sd=np.minimum(f_state, 0),
        n_sd=np.minimum(np.arange(len(ages)), 1),
        catchability=catchability,
        observation_sd=observation_sd,
        observation_correlation=("ID",) * len(fleets),
        age_distance=np.full((len(fleets), len(ages) - 1), -1),
        scaled_years=np.arange(0),
        catch_scale=np.empty((0, len(ages)), dtype=np.int64),
        fbar_ages=_main_ages(data),
        source=DEFAULT,
        biomass_kinds={i: SSB for i, fleet in enumerate(fleets) if fleet.kind == "biomass"},
    )


def check_config(data: AssessmentData, config: Config) -> None:
    """Raise InputError unless every observation has its parameters, and every parameter a use."""
    ages = len(data.ages)
    limits.run_size(limits.MAX_ASSESSMENT_SIZE, years=len(data.years), pairs_of_ages=ages**2)
    try:
        _check_shapes(data, config)
        _check_fleets(data, config)
        _check_keys(data, config)
        check_options(data, config)
    except InputError as error:
        raise InputError(f"{config.source}: {error}") from None


def first_usable_year(data: AssessmentData) -> int:
    """The first year in which the two oldest ages are observed, or the data's first if none is.

    The first year's numbers have no prior. These two merge or die, so no later year informs them.
    """
    seen = data.seen()[:, [fleet.kind != "biomass" for fleet in data.fleets], -2:]
    return int(data.years[np.argmax(np.all(seen.any(axis=1), axis=1))])


def first_year_gap(data: AssessmentData) -> str:
    """A likely cause of a failed fit, or ""."""
    year = first_usable_year(data)
    if year == data.years[0]:
        return ""
    return (
        f"The two oldest ages are not both observed until {year}: start the data then, as "
        f"data.since({year}) does, or use a younger plus group."
    )


def _columns(fleet: Fleet, ages: Ints) -> Flags:
    """The columns of a key matrix that a fleet uses."""
    return (ages[:, None] == (ages[:1] if fleet.kind == "biomass" else fleet.ages)).any(axis=1)


def _observed_ages(fleet: Fleet, ages: Ints) -> Flags:
    observed = _columns(fleet, ages)
    observed[observed] = ~np.isnan(fleet.values).all(axis=0)
    return observed


def _keys_by_age(observed: Flags) -> Ints:
    """A key for each observed age but the oldest. Other ages share the key of the age below."""
    return np.minimum(np.cumsum(observed) - 1, max(observed.sum() - 2, 0))


def _main_ages(data: AssessmentData) -> tuple[int, int]:
    """The middle half of the ages, each weighted by its summed log catches times catch weights."""
    catch = data.fleets[0]
    logs = np.nansum(np.log(np.where(catch.values > 0, catch.values, np.nan)), axis=0)
    if (logs < 0).any() or not logs.any():  # catches below a thousand fish
        logs = np.nansum(catch.values, axis=0)
    cumulative = (logs * np.nansum(data.catch_weight, axis=0)[data.columns(catch)]).cumsum()
    young, old = catch.ages[np.searchsorted(cumulative, cumulative[-1] * np.array([0.25, 0.75]))]
    return int(young), int(old)


def _check_shapes(data: AssessmentData, config: Config) -> None:
    ages, fleets = len(data.ages), len(data.fleets)
    if (config.min_age, config.max_age) != (data.ages[0], data.ages[-1]):
        raise InputError(
            f"minAge and maxAge are {config.min_age} and {config.max_age}, but the data have ages "
            f"{data.ages[0]}-{data.ages[-1]}"
        )
    if ages < 2:
        raise InputError("the model needs at least two ages")
    if len(config.catchability) != fleets:
        tags = len(config.catchability) > fleets and (config.observation_sd[-1] < 0).all()
        raise InputError(
            f"the keys are for {len(config.catchability)} fleets, but the data have {fleets}: "
            + ", ".join(repr(fleet.name) for fleet in data.fleets)
            + ". The last has no keys, as tags have; tagging data are not supported" * bool(tags)
        )
    for name, keys, shape in (
        ("keyLogFsta", config.f_state, (ages,)),
        ("keyVarF", config.f_sd, (ages,)),
        ("keyVarLogN", config.n_sd, (ages,)),
        ("keyLogFpar", config.catchability, (fleets, ages)),
        ("keyVarObs", config.observation_sd, (fleets, ages)),
        ("keyCorObs", config.age_distance, (fleets, ages - 1)),
        ("keyParScaledYA", config.catch_scale, (len(config.scaled_years), ages)),
        ("keyQpow", _or(config.catchability_power, config.catchability), (fleets, ages)),
        ("predVarObsLink", _or(config.variance_link, config.catchability), (fleets, ages)),
    ):
        if not isinstance(keys, np.ndarray) or keys.dtype.kind != "i" or keys.shape != shape:
            raise InputError(f"{name} must be an array of whole numbers with shape {shape}")
    structures = config.observation_correlation
    if len(structures) != fleets or set(structures) - {"ID", "AR", "US"}:
        raise InputError(f"obsCorStruct must be ID, AR or US for each of {fleets} fleets")
    if config.f_correlation not in F_CORRELATIONS:
        raise InputError(f"corFlag = {config.f_correlation} is not supported; expected 0 to 3")
    young, old = config.fbar_ages
    if not config.min_age <= young <= old <= config.max_age:
        raise InputError(
            f"fbarRange must run upwards within ages {config.min_age}-{config.max_age}; "
            f"found {young} to {old}"
        )
    if (config.f_state[young - config.min_age : old - config.min_age + 1] < 0).all():
        raise InputError(f"fbarRange must include a fished age; found {young} to {old}")


def _or(keys: Ints | None, otherwise: Ints) -> Ints:
    return otherwise if keys is None else keys


def _check_fleets(data: AssessmentData, config: Config) -> None:
    for i, fleet in enumerate(data.fleets):
        biomass, name = fleet.kind == "biomass", f"fleet {i + 1} ({fleet.name!r})"
        if config.biomass_fleets is not None and biomass != (i in config.biomass_fleets):
            raise InputError(
                f"keyBiomassTreat must be {'0 or more' if biomass else -1} for {name}, which is "
                + ("a biomass index" if biomass else "by age")
            )
        if biomass and config.observation_correlation[i] != "ID":
            raise InputError(f"obsCorStruct must be ID for {name}, which is a biomass index")
        if config.observation_correlation[i] == "US" and len(fleet.ages) > _MOST_FREE_AGES:
            raise InputError(
                f"obsCorStruct US is limited to {_MOST_FREE_AGES} ages; {name} has more"
            )
        if not i and 0 in config.plus_group_fleets and fleet.ages[-1] < config.max_age:
            raise InputError(
                f"maxAgePlusGroup = 1 is not supported for {name}, whose last age "
                f"({fleet.ages[-1]}) is below the model's ({config.max_age})"
            )
    # Years after the catch's last are allowed, because a retrospective peel leaves them.
    years = config.scaled_years.tolist()
    if len(set(years)) < len(years) or min(years, default=np.inf) < data.fleets[0].years[0]:
        raise InputError(f"keyScaledYears must be different years of the catch; found {years}")


def _check_keys(data: AssessmentData, config: Config) -> None:
    ages = data.ages
    used = np.array([_columns(fleet, ages) for fleet in data.fleets])
    surveyed = used & (np.arange(len(used)) > 0)[:, None]
    autoregressive = np.array([kind == "AR" for kind in config.observation_correlation])
    pairs = used[:, 1:] & used[:, :-1] & autoregressive[:, None]
    # A state takes its sd from its youngest age.
    first = (config.f_state[:, None] == config.f_state).argmax(axis=1) == np.arange(len(ages))
    first &= (config.f_state >= 0) & (config.f_correlation != SEPARABLE)
    everywhere, no_keys = np.ones(len(ages), bool), np.full(used.shape, -1)
    # A key for an age that a fleet lacks suggests that the fleets are in another order.
    for name, keys, needed, useful in (
        ("keyLogFsta", config.f_state, _observed_ages(data.fleets[0], ages), everywhere),
        ("keyVarF", config.f_sd, first, everywhere),
        ("keyVarLogN", config.n_sd, everywhere, everywhere),
        ("keyLogFpar", config.catchability, surveyed, surveyed),
        ("keyVarObs", config.observation_sd, used, used),
        ("keyCorObs", config.age_distance, pairs, everywhere[1:]),
        ("keyQpow", _or(config.catchability_power, no_keys), False, surveyed),
        ("predVarObsLink", _or(config.variance_link, no_keys), False, used),
    ):
        if (lacking := needed & (keys < 0)).any():
            *row, column = np.argwhere(lacking)[0]
            fleet = f" of fleet {row[0] + 1} ({data.fleets[row[0]].name!r})" if row else ""
            raise InputError(f"{name} needs a key for age {ages[column]}{fleet}; found none")
        in_use = set(keys[useful & (keys >= 0)].tolist())
        if len(in_use) <= keys.max(initial=-1):
            idle = min(set(range(len(in_use) + 1)) - in_use)
            raise InputError(
                f"{name} has keys up to {keys.max()}, but nothing in the model or data uses key "
                f"{idle}; keys must count up from 0 without gaps"
            )
