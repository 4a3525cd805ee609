"""Control rules: how the OFL becomes an ABC, and the ABC an ACL."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from fishrisk.advice import pacific
from fishrisk.advice.aging import GROWTH_RATE, aged_sigma
from fishrisk.advice.buffers import buffer, checked_p_star, checked_sigma, sigma_from_cv
from fishrisk.errors import InputError
from fishrisk.limits import choice, number, numbers, shown, whole

# A constant, [status, value] points joined by lines and flat beyond them, or a function of status.
Curve = float | Sequence[Sequence[float]] | Callable[[float], float]

STATUS = {
    "unfished": "spawning output over unfished",
    "msy": "spawning output over that at MSY or its proxy",
    "absolute": "spawning output",
}
_ABC_CURVES = {"p_star": 0.5, "f_fraction": 1.0, "ofl_fraction": 1.0}  # with their highest values


@dataclass(frozen=True, kw_only=True)
class ControlRule:
    """A rule for the ABC and the ACL. Change one with `dataclasses.replace`.

    Exactly one of the first three sets the ABC. Each is a `Curve` in the stock's status.

    Attributes
    ----------
    p_star : the accepted probability that the ABC exceeds the true OFL; zero closes the fishery.
    f_fraction : the ABC is the catch at this fraction of the limit F.
    ofl_fraction : the ABC is this fraction of the OFL.
    acl_fraction : the ACL is this fraction of the ABC; also a `Curve`.
    ramp : (limit, target) of a cut like the 40-10 rule, which multiplies `acl_fraction`.
    status : what spawning output is measured against: "unfished", "msy" or "absolute".
    previous_year : the rule reads the status of the year before the catch.
    sigma : the log-scale SD of the OFL in the year after the assessment. Where P* does not set
        the ABC, sigma serves only to state the risk that the ABC implies.
    sigma_growth, sigma_cap : the yearly rate of `aged_sigma`, and the most that sigma can be.
    decimals : the buffer is rounded to this many before it multiplies the OFL.
    """

    name: str = "user's own rule"
    p_star: Curve | None = None
    f_fraction: Curve | None = None
    ofl_fraction: Curve | None = None
    acl_fraction: Curve = 1.0
    ramp: Sequence[float] | None = None
    status: str = "unfished"
    previous_year: bool = False
    sigma: float = 0.5
    sigma_growth: float = 0.0
    sigma_cap: float = 10.0
    decimals: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"a rule's name must be text; got {shown(self.name)}")
        given = [name for name in _ABC_CURVES if getattr(self, name) is not None]
        if len(given) != 1:
            raise InputError(
                f"a rule needs exactly one of {', '.join(_ABC_CURVES)}; "
                f"got {' and '.join(given) or 'none'}"
            )
        _check_curve(given[0], getattr(self, given[0]), _ABC_CURVES[given[0]])
        _check_curve("acl_fraction", self.acl_fraction, 1.0)
        choice("status", self.status, STATUS)
        if self.ramp is not None:
            ends = numbers("ramp", self.ramp, 0, 1 if self.status == "unfished" else np.inf)
            if ends.shape != (2,) or ends[0] >= ends[1]:
                raise InputError(f"ramp must be [limit, target], rising; got {shown(self.ramp)}")
        if not isinstance(self.previous_year, bool):
            raise InputError(
                f"previous_year must be true or false; got {shown(self.previous_year)}"
            )
        checked_sigma(number("sigma", self.sigma))
        number("sigma_growth", self.sigma_growth, 0, 2)
        number("sigma_cap", self.sigma_cap, 0.01, 10)
        if self.decimals is not None:
            object.__setattr__(self, "decimals", whole("decimals", self.decimals, 2, 12))

    def sigma_at(self, age: int) -> float:
        """Sigma for a fishing year `age` years after the assessment."""
        return min(aged_sigma(self.sigma, max(age, 0), self.sigma_growth), self.sigma_cap)

    def value(self, curve: str, status: float) -> float:
        """One of the rule's curves at this status."""
        given = getattr(self, curve)
        if callable(given):
            return number(f"{curve} at {status:.3g}", given(status), 0, _ABC_CURVES.get(curve, 1))
        return float(np.interp(status, *np.transpose(given)) if np.ndim(given) else given)

    def p_star_buffer(self, status: float, sigma: float) -> float:
        """ABC / OFL, before rounding, of a rule that has a P*."""
        p_star = self.value("p_star", status)
        return buffer(sigma, p_star) if p_star else 0.0

    def acl_over_abc(self, status: float) -> float:
        cut = 1.0 if self.ramp is None else ramp_fraction(status, *self.ramp)
        return cut * self.value("acl_fraction", status)

    def with_p_star(self, p_star: float) -> "ControlRule":
        """The same sigma and ACL cut, with the ABC set by one constant P*."""
        risk = float(checked_p_star(number("p_star", p_star)))
        return replace(self, p_star=risk, f_fraction=None, ofl_fraction=None)


def ramp_fraction(status: float, limit: float, target: float) -> float:
    """ACL / ABC under the 40-10 rule: catch falls in a line from `target` to nothing at `limit`.

    The ABC already falls with biomass, hence the factor target / status. Stock Synthesis uses
    the same form (Methot & Wetzel 2013).
    """
    if status <= limit:
        return 0.0
    return 1.0 if status >= target else target / status * (status - limit) / (target - limit)


def _check_curve(name: str, curve: Any, highest: float) -> None:
    if callable(curve):
        return
    values = numbers(name, curve, 0)
    if values.ndim:
        if values.ndim != 2 or values.shape[1] != 2 or not len(values):
            raise InputError(
                f"{name} must be a number or a list of [status, value] points; got {shown(curve)}"
            )
        if (np.diff(values[:, 0]) <= 0).any():
            raise InputError(f"{name}: status must rise from point to point; got {shown(curve)}")
        values = values[:, 1]
    numbers(name, values, 0, highest)


_PACIFIC = ControlRule(
    name="Pacific 40-10 rule",
    p_star=pacific.HIGHEST_P_STAR,
    ramp=(0.10, 0.40),
    sigma=pacific.CATEGORY_SIGMA[1],
    sigma_growth=GROWTH_RATE,
    sigma_cap=pacific.SIGMA_CAP,
    decimals=pacific.BUFFER_DECIMALS,
)
# docs/methods/control-rules.md gives the source of each.
RULES = {
    "pacific_40_10": _PACIFIC,
    "pacific_25_5": replace(_PACIFIC, name="Pacific 25-5 rule", ramp=(0.05, 0.25)),
    "mid_atlantic": ControlRule(
        name="Mid-Atlantic rule",
        p_star=((0.1, 0.0), (1.0, 0.45), (1.5, 0.49)),
        status="msy",
        previous_year=True,
        sigma=sigma_from_cv(1.0),
    ),
    "75_percent_fmsy": ControlRule(name="75% of Fmsy rule", f_fraction=0.75, status="msy"),
}


def control_rule(rule: "str | Mapping[str, Any] | ControlRule") -> ControlRule:
    """A rule from its name in `RULES`, or from a mapping of `ControlRule`'s attributes."""
    if isinstance(rule, ControlRule):
        return rule
    if not isinstance(rule, Mapping):
        return RULES[choice("rule", rule, RULES)]
    known = [field.name for field in fields(ControlRule)]
    for key in rule:
        choice("each key of an own rule", key, known)
    return ControlRule(**rule)
