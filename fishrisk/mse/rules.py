"""Harvest control rules: from what managers believe to the catch that they advise, in tonnes."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.advice.benchmarks import Benchmarks, benchmarks
from fishrisk.advice.buffers import aged_sigma, buffer
from fishrisk.advice.rules import ControlRule
from fishrisk.errors import InputError
from fishrisk.population.reference_points import f_at_spr
from fishrisk.population.stock import Stock

_MAX_F = 20


@dataclass(frozen=True)
class Status:
    """What a rule is told. A user's function gets one replicate at a time, as plain numbers.

    `year` is the year to advise on, and `age` that year less the year of the assessment. `ssb`
    and `fbar` are estimates, bias included. `catch_at(f)` forecasts that year's catch at an Fbar.
    """

    year: int
    age: int
    ssb: Any
    fbar: Any
    last_advice: Any
    catch_at: Callable[[Any], Any]


class Rule(ABC):
    """A built-in rule. It advises all replicates at once, on a `Status` of arrays."""

    @abstractmethod
    def __call__(self, status: Status) -> Any: ...


@dataclass(frozen=True)
class HockeyStick(Rule):
    """The ICES rule (Goto et al. 2022, equation 4a): F falls in line with SSB below `b_trigger`.

    Below `b_close` the fishery is closed.
    """

    f_target: float
    b_trigger: float
    b_close: float = 0.0

    def __post_init__(self) -> None:
        limits.number("f_target", self.f_target, 0, _MAX_F)
        limits.number("b_trigger", self.b_trigger, 0)
        limits.number("b_close", self.b_close, 0)

    def __call__(self, status: Status) -> Any:
        fraction = np.minimum(1, status.ssb / self.b_trigger) if self.b_trigger else 1.0
        return status.catch_at(self.f_target * fraction * (status.ssb >= self.b_close))


@dataclass(frozen=True)
class ConstantF(Rule):
    """The same Fbar at any stock size."""

    f: float

    def __post_init__(self) -> None:
        limits.number("f", self.f, 0, _MAX_F)

    def __call__(self, status: Status) -> Any:
        return status.catch_at(self.f)


@dataclass(frozen=True)
class ConstantCatch(Rule):
    """The same tonnes every year."""

    catch: float

    def __post_init__(self) -> None:
        limits.number("catch", self.catch, 0)

    def __call__(self, status: Status) -> Any:
        return self.catch


@dataclass(frozen=True)
class PStar(Rule):
    """ABC = buffer x OFL, where the OFL is the forecast catch at `f_limit`.

    `sigma` grows by `growth` a year with the assessment's age (Wetzel & Hamel 2023: 0.075).
    """

    f_limit: float
    p_star: float = 0.45
    sigma: float = 0.5
    growth: float = 0.0

    def __post_init__(self) -> None:
        limits.number("f_limit", self.f_limit, 0, _MAX_F, strict=True)
        for name in ("p_star", "sigma", "growth"):
            limits.number(name, getattr(self, name))
        self.buffer(1)  # checks their ranges

    def buffer(self, age: int) -> float:
        return float(buffer(aged_sigma(self.sigma, age, self.growth), self.p_star))

    def __call__(self, status: Status) -> Any:
        return self.buffer(status.age) * status.catch_at(self.f_limit)


@dataclass(frozen=True)
class CouncilRule(Rule):
    """The ACL of a council's `rule`, as `harvest_specifications` gives it at these `benchmarks`.

    `f_abc` is the F of the rule's `abc_spr`. SSB is read at the last F, not solved with the next.
    """

    rule: ControlRule
    benchmarks: Benchmarks
    f_abc: float | None = None

    def __post_init__(self) -> None:
        if self.rule.as_run:
            raise InputError(
                f"the {self.rule.name} is as_run, with caps and allocations by fleet, which the "
                "closed loop does not follow: choose a council's rule"
            )

    @classmethod
    def of(cls, rule: ControlRule, stock: Stock, limit: Benchmarks) -> "CouncilRule":
        """At the `limit` given, unless the rule has a limit of its own."""
        marks = limit if rule.limit_spr is None else benchmarks(stock, spr=rule.limit_spr)
        return cls(rule, marks, None if rule.abc_spr is None else f_at_spr(stock, rule.abc_spr))

    def __call__(self, status: Status) -> Any:
        rule, marks = self.rule.in_year(status.year), self.benchmarks
        level, sigma = status.ssb / marks.scale(rule.status), rule.sigma_at(status.age)
        return rule.limits(level, sigma, status.catch_at, marks.f, self.f_abc).acl
