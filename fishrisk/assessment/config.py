"""Which parameters the state-space assessment has, in the terms of SAM's configuration."""

from dataclasses import dataclass

from fishrisk.arrays import Ints


@dataclass(frozen=True, eq=False)
class Config:
    """Keys count from 0; equal keys share a parameter; -1 means unused. SAM's names follow.

    A biomass index keeps its keys in the first age's column, as in SAM.
    """

    min_age: int
    max_age: int
    plus_group: bool  # maxAgePlusGroup
    f_state: Ints  # keyLogFsta of the catch, (age,)
    f_correlation: int  # corFlag: 0 independent, 1 equal, 2 AR(1)
    f_sd: Ints  # keyVarF of the catch, (age,)
    n_sd: Ints  # keyVarLogN, (age,)
    catchability: Ints  # keyLogFpar, (fleet, age)
    observation_sd: Ints  # keyVarObs, (fleet, age)
    observation_correlation: tuple[str, ...]  # obsCorStruct by fleet: "ID", "AR" or "US"
    age_distance: Ints  # keyCorObs, (fleet, pair of neighbouring ages)
    scaled_years: Ints  # keyScaledYears
    catch_scale: Ints  # keyParScaledYA, (scaled year, age)
    fbar_ages: tuple[int, int]  # fbarRange, inclusive
    # What a file declares, kept only to be checked against the data.
    biomass_fleets: tuple[int, ...] | None = None  # where keyBiomassTreat is 2
    plus_group_fleets: tuple[int, ...] = ()  # where a per-fleet maxAgePlusGroup is 1
    source: str = "the configuration"
