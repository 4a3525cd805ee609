"""Which parameters the state-space assessment has, in the terms of SAM's configuration."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fishrisk.arrays import Floats, Ints

Cell = tuple[int, int, int]  # fleet (from 1, as in SAM's tables), year and age (-1 for biomass)
Label = tuple[str, int]  # a parameter, by SAM's name and key

RANDOM_WALK, RICKER, BEVERTON_HOLT, CONSTANT, HOCKEY_STICK = 0, 1, 2, 3, 61
RECRUITMENT = {
    RANDOM_WALK: "a random walk",
    RICKER: "a Ricker curve",
    BEVERTON_HOLT: "a Beverton-Holt curve",
    CONSTANT: "a constant mean",
    HOCKEY_STICK: "a hockey stick",
}
# Widths in log SSB over which a hockey stick bends. No Laplace approximation holds at a corner.
SHARP, ROUNDED = 1e-4, 0.05
SSB, CATCH_WEIGHT, EXPLOITABLE, TOTAL_BIOMASS, TOTAL_NUMBERS, FBAR = 0, 1, 2, 5, 6, 10
BIOMASS_KINDS = {
    SSB: "SSB",
    CATCH_WEIGHT: "catch in weight",
    EXPLOITABLE: "exploitable biomass",
    TOTAL_BIOMASS: "total biomass",
    TOTAL_NUMBERS: "total numbers",
    FBAR: "Fbar",
}
SEPARABLE = 3
F_CORRELATIONS = {0: "independent", 1: "equally correlated", 2: "AR(1)", SEPARABLE: "separable"}


@dataclass(frozen=True, eq=False, repr=False)
class Config:
    """Keys count from 0; equal keys share a parameter; -1 means unused. SAM's names follow.

    A biomass index keeps its keys in the first age's column, as in SAM. Fleets count from 0,
    except in a `Cell`.
    """

    min_age: int
    max_age: int
    plus_group: bool  # maxAgePlusGroup
    f_state: Ints  # keyLogFsta of the catch, (age,)
    f_correlation: int  # corFlag: see F_CORRELATIONS
    f_sd: Ints  # keyVarF of the catch, (age,)
    n_sd: Ints  # keyVarLogN, (age,)
    catchability: Ints  # keyLogFpar, (fleet, age)
    observation_sd: Ints  # keyVarObs, (fleet, age)
    observation_correlation: tuple[str, ...]  # obsCorStruct by fleet: "ID", "AR" or "US"
    age_distance: Ints  # keyCorObs, (fleet, pair of neighbouring ages)
    scaled_years: Ints  # keyScaledYears
    catch_scale: Ints  # keyParScaledYA, (scaled year, age)
    fbar_ages: tuple[int, int]  # fbarRange, inclusive
    biomass_fleets: tuple[int, ...] | None = None  # as a file declares them, to check the data
    plus_group_fleets: tuple[int, ...] = ()  # whose last age stands for all older fish
    source: str = "the configuration"
    biomass_kinds: Mapping[int, int] = field(default_factory=dict)  # keyBiomassTreat, if not 2
    recruitment: int = RANDOM_WALK  # stockRecruitmentModelCode
    recruitment_breaks: tuple[float, ...] = ()  # constRecBreaks: the last year of each level
    bend: float = SHARP  # of a hockey stick
    catchability_power: Ints | None = None  # keyQpow, (fleet, age)
    variance_link: Ints | None = None  # predVarObsLink, (fleet, age)
    extra_sd: Mapping[Cell, int] = field(default_factory=dict)  # keyXtraSd
    observation_tails: Floats | None = None  # fracMixObs, (fleet,)
    n_tails: Floats | None = None  # fracMixN, (age,)
    f_tails: float = 0.0  # fracMixF
    variance_fleets: tuple[int, ...] = ()  # where fixVarToWeight is 1
    # What SAM leaves to a script.
    weights: Mapping[Cell, float] = field(default_factory=dict)
    fixed: Mapping[Label, float] = field(default_factory=dict)
    initial: Mapping[Label, float] = field(default_factory=dict)  # starting values
    closed_years: tuple[int, ...] = ()  # in which F is known to have been zero

    def biomass_kind(self, fleet: int) -> int:
        return self.biomass_kinds.get(fleet, EXPLOITABLE)

    @property
    def has_curve(self) -> bool:
        """Whether recruitment depends on SSB."""
        return self.recruitment in (RICKER, BEVERTON_HOLT, HOCKEY_STICK)

    @property
    def has_tails(self) -> bool:
        return any(np.any(tails) for tails in (self.observation_tails, self.n_tails, self.f_tails))

    def describe(self) -> dict[str, str]:
        """The model's structure, and each further option that is in use."""
        indices = sorted({*self.biomass_kinds, *(self.biomass_fleets or ())})
        used = {
            "ages": f"{self.min_age}–{self.max_age}{'+' if self.plus_group else ''}",
            "Fbar ages": "{}–{}".format(*self.fbar_ages),
            "F at age": F_CORRELATIONS[self.f_correlation],
            "recruitment": RECRUITMENT[self.recruitment],
            "errors by fleet": ", ".join(self.observation_correlation),
            "biomass indices": ", ".join(BIOMASS_KINDS[self.biomass_kind(i)] for i in indices),
            "observation weights": len(self.weights),
            "fixed parameters": ", ".join(f"{name} {key}" for name, key in self.fixed),
            "years of scaled catch": len(self.scaled_years),
            "catchability powers": self.catchability_power is not None and "yes",
            "variance links": self.variance_link is not None and "yes",
            "observations with an extra sd": len(self.extra_sd),
            "heavy tails": self.has_tails and "yes",
            "closed years": ", ".join(map(str, self.closed_years)),
        }
        return {name: str(value) for name, value in used.items() if value}

    def _repr_html_(self) -> str:
        return pd.Series(self.describe()).to_frame().to_html(header=False)

    def __repr__(self) -> str:
        return f"Config of ages {self.min_age}-{self.max_age} and {len(self.catchability)} fleets"
