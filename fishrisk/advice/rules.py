"""Control rules: how the OFL becomes an ABC, and the ABC an ACL."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from fishrisk.advice import pacific
from fishrisk.advice.buffers import (
    GROWTH_RATE,
    aged_sigma,
    checked_p_star,
    checked_sigma,
    overfishing_probability,
    sigma_from_cv,
)
from fishrisk.arrays import plain
from fishrisk.errors import InputError
from fishrisk.limits import choice, number, numbers, shown, whole
from fishrisk.population.stock import Stock

# A constant, [status, value] points joined by lines and flat beyond them, or a function of status.
Curve = float | Sequence[Sequence[float]] | Callable[[float], float]

STATUS = {
    "unfished": "spawning output over unfished",
    "benchmark": "spawning output over unfished, with the biology of the reference points",
    "msy": "spawning output over that at MSY or its proxy",
    "absolute": "spawning output",
}
_ABC_CURVES = {"p_star": 0.5, "f_fraction": 1.0, "ofl_fraction": 1.0}  # with their highest values
_TRICKLE = 1e-4  # of the limit F: what Stock Synthesis fishes at where its ramp closes
OWN_RULE = "assessment"


class Limits(NamedTuple):
    """What a rule gives for one year: each a number, or an array by replicate."""

    status: Any
    ofl: Any
    sigma: Any
    p_star: Any
    buffer: Any
    abc: Any
    cut: Any
    acl: Any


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
    buffers : {year: value} that replaces `f_fraction` or `ofl_fraction` from each year on.
    ramp : (limit, target) of a cut like the 40-10 rule, which multiplies `acl_fraction`.
    ramp_on : the ramp cuts the "catch", or the "f" by the same factor, as in Stock Synthesis's
        methods 1 and 3, or cuts F in a straight line ("f_linear", its methods 2 and 4).
    ramp_rounding : the width, in status, over which Stock Synthesis rounds the ramp's corners.
        A closure then leaves a trickle of catch, as it does there.
    status : what spawning output is measured against: a key of `STATUS`.
    previous_year : the rule reads the status of the year before the catch.
    status_at_limit : where F precedes spawning, it reads what the limit F would leave.
    limit_spr : the SPR of the limit F, in place of the stock's own target.
    abc_spr : `f_fraction` multiplies the F of this SPR, not the limit F.
    limit_fraction : a `Curve` that slopes the OFL's F too. Each F is then solved together with
        the spawning output that it would itself leave.
    as_run : the limit F, fixed catches, caps and allocations are those of `Stock.forecast`.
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
    buffers: Any = None
    ramp_on: str = "catch"
    ramp_rounding: float = 0.0
    status_at_limit: bool = False
    limit_spr: float | None = None
    abc_spr: float | None = None
    limit_fraction: Curve | None = None
    as_run: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"a rule's name must be text; got {shown(self.name)}")
        given = [name for name in _ABC_CURVES if getattr(self, name) is not None]
        if len(given) != 1:
            raise InputError(
                f"a rule needs exactly one of {', '.join(_ABC_CURVES)}; "
                f"got {' and '.join(given) or 'none'}"
            )
        _check_curve(given[0], getattr(self, given[0]))
        _check_curve("acl_fraction", self.acl_fraction)
        choice("status", self.status, STATUS)
        if self.ramp is not None:
            ends = numbers("ramp", self.ramp, 0, 1 if self.status == "unfished" else np.inf)
            if ends.shape != (2,) or ends[0] >= ends[1]:
                raise InputError(f"ramp must be [limit, target], rising; got {shown(self.ramp)}")
        choice("ramp_on", self.ramp_on, ("catch", "f", "f_linear"))
        number("ramp_rounding", self.ramp_rounding, 0)
        for name in ("previous_year", "status_at_limit", "as_run"):
            if not isinstance(flag := getattr(self, name), bool):
                raise InputError(f"{name} must be true or false; got {shown(flag)}")
        for name in ("limit_spr", "abc_spr"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), 0, 1, strict=True)
        if self.abc_spr is not None and self.f_fraction is None:
            raise InputError("abc_spr needs an f_fraction to multiply its F")
        if self.limit_fraction is not None:
            _check_curve("limit_fraction", self.limit_fraction)
        if self.buffers is not None:
            if self.p_star is not None:
                raise InputError("buffers replace f_fraction or ofl_fraction; this rule has a P*")
            object.__setattr__(self, "buffers", _by_year(self.buffers))
        checked_sigma(number("sigma", self.sigma))
        number("sigma_growth", self.sigma_growth, 0, 2)
        number("sigma_cap", self.sigma_cap, 0.01, 10)
        if self.decimals is not None:
            object.__setattr__(self, "decimals", whole("decimals", self.decimals, 2, 12))

    @property
    def _sets_abc(self) -> str:
        return next(name for name in _ABC_CURVES if getattr(self, name) is not None)

    @property
    def has_buffer(self) -> bool:
        """Whether the ABC is ever below the OFL."""
        curve = getattr(self, self._sets_abc) if self.buffers is None else self.buffers
        if callable(curve) or self.abc_spr is not None:
            return True
        values = np.transpose(curve)[1] if np.ndim(curve) else curve
        return bool(np.min(values) < _ABC_CURVES[self._sets_abc])

    def in_year(self, year: int) -> "ControlRule":
        """The rule with that year's value of `buffers`; before their first year, the first."""
        if self.buffers is None:
            return self
        value: Any = next((v for y, v in self.buffers[::-1] if y <= year), self.buffers[0][1])
        return replace(self, buffers=None, **{self._sets_abc: value})

    def changed(self, **settings: Any) -> "ControlRule":
        """The rule with other settings. A new way to set the ABC displaces the old one."""
        _check_keys("each setting of a rule", settings)
        displaced: dict[str, Any] = {}
        if any(settings.get(name) is not None for name in _ABC_CURVES):
            displaced = dict.fromkeys([*_ABC_CURVES, "buffers"])
            if settings.get("f_fraction") is None:
                displaced["abc_spr"] = None
        elif settings.get("buffers") is not None and self.p_star is not None:
            displaced = {"p_star": None, "ofl_fraction": 1.0}
        return replace(self, **displaced | settings)

    def sigma_at(self, age: int) -> float:
        """Sigma for a fishing year `age` years after the assessment."""
        return min(aged_sigma(self.sigma, max(age, 0), self.sigma_growth), self.sigma_cap)

    def value(self, curve: str, status: Any) -> Any:
        """One of the rule's curves at this status, which may be an array."""
        given, highest = getattr(self, curve), _ABC_CURVES.get(curve, 1)
        if callable(given):
            values = [number(f"{curve} at {s:.3g}", given(s), 0, highest) for s in np.ravel(status)]
            return plain(np.reshape(values, np.shape(status)))
        points = np.transpose(given) if np.ndim(given) else ([0.0], [given])
        return plain(np.asarray(np.interp(status, *points)))

    def ramp_share(self, status: Any) -> Any:
        """What the ramp leaves: all at its target and, in a line, nothing at its limit.

        The ABC already falls with biomass, so the 40-10 rule has the factor target / status. Stock
        Synthesis uses the same form (Methot & Wetzel 2013).
        """
        if self.ramp is None:
            return 1.0
        limit, target = self.ramp
        factor = 1.0 if self.ramp_on == "f_linear" else target / np.maximum(status, 1e-100)
        line = factor * (status - limit) / (target - limit)
        if self.ramp_rounding and self.ramp_on != "catch":
            opened, full = (expit((status - end) / self.ramp_rounding) for end in self.ramp)
            closed = _TRICKLE * status / limit if limit else 0.0
            line = ((1 - opened) * closed + opened * (_TRICKLE + line)) * (1 - full) + full
        else:
            line = np.where(status >= target, 1.0, line)
        return plain(np.clip(line, 0, 1))

    def limits(
        self,
        status: Any,
        sigma: float,
        catch_at: Callable[[Any], Any],
        f_limit: Any,
        f_abc: Any = None,
        sloped: Callable[[Any, str], Any] | None = None,
    ) -> Limits:
        """The OFL, ABC and ACL at `status`: one number, or an array by replicate.

        `catch_at(f)` is the year's catch at a multiplier. `f_abc` is the F of `abc_spr`, if the
        rule has one. `sloped(f, curve)` gives `f` times a curve, by default read at `status`.
        Where the rule has `buffers`, call this on `in_year(year)`.
        """
        sloped = sloped or (lambda f, curve: f * self.value(curve, status))
        if self.buffers is not None or (f_abc is None and self.abc_spr is not None):
            raise InputError(f"the {self.name} needs the year, or the F of its abc_spr")
        f = f_ofl = f_limit if self.limit_fraction is None else sloped(f_limit, "limit_fraction")
        ofl = before_cut = catch_at(f)
        if self.p_star is not None:
            p_star = self.value("p_star", status)
            ratio = np.exp(checked_sigma(sigma) * ndtri(p_star))  # zero if P* is
        elif self.f_fraction is None:
            ratio = self.value("ofl_fraction", status)
        else:
            f = sloped(f_limit if f_abc is None else f_abc, "f_fraction")
            if np.any(f > f_ofl + 1e-8 * f_limit):
                raise InputError(f"the {self.name} would set the ABC at a higher F than the OFL")
            before_cut, idle = catch_at(f), self.value("f_fraction", status)
            ratio = np.where(ofl > 0, before_cut / np.maximum(ofl, 1e-300), idle)
        if self.decimals is not None:
            ratio = np.round(ratio, self.decimals)
        if self.p_star is None:
            p_star = overfishing_probability(ratio, sigma)
        abc, share, on_catch = ofl * ratio, self.ramp_share(status), self.ramp_on == "catch"
        acl = abc * ((share if on_catch else 1.0) * self.value("acl_fraction", status))
        if self.ramp is not None and not on_catch:
            acl = acl * catch_at(f * share) / np.maximum(before_cut, 1e-300)
        found = (status, ofl, sigma, p_star, ratio, abc, abc - acl, acl)
        return Limits._make(plain(np.asarray(value, dtype=float)) for value in found)

    def with_p_star(self, p_star: float) -> "ControlRule":
        """The same sigma and ACL cut, with the ABC set by one constant P*."""
        return self.changed(p_star=float(checked_p_star(number("p_star", p_star))))


def _check_keys(name: str, settings: Mapping[str, Any]) -> None:
    for key in settings:
        choice(name, key, [field.name for field in fields(ControlRule)])


def _check_curve(name: str, curve: Any) -> None:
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
    numbers(name, values, 0, _ABC_CURVES.get(name, 1))


def _by_year(buffers: Any) -> tuple[tuple[int, float], ...]:
    """Sorted (year, value) pairs, from a mapping, such pairs, or one value for every year."""
    if isinstance(buffers, Mapping):
        buffers = [(int(y) if str(y).isdecimal() else y, value) for y, value in buffers.items()]
    pairs = numbers("buffers", [(0, buffers)] if np.isscalar(buffers) else buffers)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(f"buffers must be a number or {{year: value}}; got {shown(buffers)}")
    return tuple(
        sorted((whole("a year of buffers", y), number("each buffer", v, 0, 1)) for y, v in pairs)
    )


_TIER_3_SLOPE = ((0.02, 0.0), (0.40, 1.0))
_PACIFIC = ControlRule(
    name="Pacific 40-10 rule",
    p_star=pacific.HIGHEST_P_STAR,
    ramp=pacific.GROUNDFISH_RAMP,
    sigma=pacific.CATEGORY_SIGMA[1],
    sigma_growth=GROWTH_RATE,
    sigma_cap=pacific.SIGMA_CAP,
    decimals=pacific.BUFFER_DECIMALS,
)
# docs/methods/control-rules.md gives the source of each.
RULES = {
    "pacific_40_10": _PACIFIC,
    "pacific_25_5": replace(_PACIFIC, name="Pacific 25-5 rule", ramp=pacific.FLATFISH_RAMP),
    "mid_atlantic": ControlRule(
        name="Mid-Atlantic rule",
        p_star=((0.1, 0.0), (1.0, 0.45), (1.5, 0.49)),
        status="msy",
        previous_year=True,
        sigma=sigma_from_cv(1.0),
    ),
    "75_percent_fmsy": ControlRule(name="75% of Fmsy rule", f_fraction=0.75, status="msy"),
    "north_pacific_tier_3": ControlRule(
        name="North Pacific Tier 3 rule",
        f_fraction=_TIER_3_SLOPE,
        limit_fraction=_TIER_3_SLOPE,
        abc_spr=0.40,
        limit_spr=0.35,
        status="benchmark",
    ),
}


def control_rule(
    rule: "str | Mapping[str, Any] | ControlRule", stock: Stock | None = None, **settings: Any
) -> ControlRule:
    """A rule from its name or from a mapping of `ControlRule`'s attributes, with other `settings`.

    The names are those of `RULES`, and "assessment" for the rule of the `stock`'s own forecast.
    """
    if isinstance(rule, Mapping):
        _check_keys("each key of an own rule", rule)
        rule = ControlRule(**rule)
    elif isinstance(rule, str) and rule == OWN_RULE:
        if stock is None or stock.forecast is None:
            raise InputError(
                f'the rule "{OWN_RULE}" is that of a Stock Synthesis forecast, and this stock has '
                f"none; choose one of {', '.join(RULES)}"
            )
        rule = ControlRule(**stock.forecast.rule)
        # Buffers that came from a P* follow a change of sigma.
        if stock.forecast.p_star and {"sigma", "sigma_growth", "sigma_cap"} & set(settings):
            rule = rule.with_p_star(stock.forecast.p_star)
    elif not isinstance(rule, ControlRule):
        rule = RULES[choice("rule", rule, [*RULES, OWN_RULE])]
    return rule.changed(**settings) if settings else rule
