"""Ways in which the true stock departs from what the managers assume, unknown to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from fishrisk import limits
from fishrisk.errors import InputError


@dataclass(frozen=True)
class Scenario:
    """Changes to the truth begin in the first year under advice, and last.

    m_ratio: the true M over that which assessments assume, in all years, past ones included.
    m_shift: the true M is multiplied by this, and assessments keep the old one.
    assumed_m_shift: the assumed M is, from the first simulated year (Goto et al. 2022).
    catchability_creep: every index's catchability grows by this fraction a year.
    unreported_catch: this fraction of the reported catch is taken besides.
    recruitment_shift: recruits are multiplied by this.
    """

    name: str = field(default="own scenario", compare=False)
    m_ratio: float = 1.0
    m_shift: float = 1.0
    assumed_m_shift: float = 1.0
    catchability_creep: float = 0.0
    unreported_catch: float = 0.0
    recruitment_shift: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"a scenario's name must be text; got {limits.shown(self.name)}")
        for name in ("m_ratio", "m_shift", "assumed_m_shift", "recruitment_shift"):
            limits.number(name, getattr(self, name), 0, 10, strict=True)
        limits.number("catchability_creep, a fraction,", self.catchability_creep, -0.5, 0.5)
        limits.number("unreported_catch, a fraction,", self.unreported_catch, 0, 5)

    @property
    def changes(self) -> dict[str, float]:
        """The settings that are in use."""
        settings = {f.name: (getattr(self, f.name), f.default) for f in fields(self)[1:]}
        return {name: value for name, (value, usual) in settings.items() if value != usual}

    @property
    def needs_data(self) -> list[str]:
        """The settings in use that act only through an assessment."""
        return [
            n for n in ("m_ratio", "assumed_m_shift", "catchability_creep") if n in self.changes
        ]

    @property
    def drifts(self) -> list[str]:
        """The settings in use that make an assessment's error change over the years."""
        return [name for name in self.changes if name not in ("m_ratio", "recruitment_shift")]


BASE = Scenario("base")
SCENARIOS = {
    one.name: one
    for one in (
        BASE,
        Scenario("lower_m", m_ratio=0.75),
        Scenario("m_rises", m_shift=1.5),
        Scenario("catchability_creep", catchability_creep=0.02),
        Scenario("unreported_catch", unreported_catch=0.2),
        Scenario("recruitment_drop", recruitment_shift=0.7),
    )
}


def as_scenario(given: "str | Mapping[str, Any] | Scenario") -> Scenario:
    """A scenario from its name in `SCENARIOS`, or from a mapping of its attributes."""
    if isinstance(given, Scenario):
        return given
    if not isinstance(given, Mapping):
        return SCENARIOS[limits.choice("scenario", given, SCENARIOS)]
    for key in given:
        limits.choice("each key of a scenario", key, [f.name for f in fields(Scenario)])
    return Scenario(**given)
