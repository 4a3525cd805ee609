"""A management procedure: a rule, and the circumstances in which it is applied."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.advice.rules import ControlRule, control_rule
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.mse.scenarios import BASE, Scenario, as_scenario

CLOSED = 0.05  # advice below this fraction of the mean past catch counts as a closure


@dataclass(frozen=True)
class Procedure:
    """`rule` is one of `rules`, any function from a `Status` to tonnes, or a council's
    `ControlRule` or its name, which `ClosedLoop` applies at the stock's own benchmarks.

    bias: every assessment overstates its last year's numbers by this fraction.
    f_bias: and its last year's F by this one; negative understates (Goto et al., equation 7).
    rule_reads: the SSB that the rule is told: the forecast for the "advice_year" or the
        "year_before" it, or the estimate for the "last_data_year".
    interim: what forecasts assume is taken before the advice applies: the "advice" already
        given, or "status_quo" F.
    interval: years between assessments. In between, the last one is projected on with the
        advised catches removed, and the rule is applied to that.
    max_increase, max_decrease: limits on the change in advice, as fractions. They neither delay a
        closure nor apply in the year after one, when no increase on nothing could reopen it.
    implementation_cv, implementation_bias: the catch is the advice times a lognormal error with
        this CV and mean 1 + bias.
    m_factor: the assessment assumes the true natural mortality times this.
    scenario: a `Scenario`, a mapping of its attributes, or a name in `SCENARIOS`.
    """

    rule: Any
    bias: float = 0.0
    f_bias: float = 0.0
    rule_reads: str = "advice_year"
    interim: str = "advice"
    interval: int = 1
    max_increase: float | None = None
    max_decrease: float | None = None
    implementation_cv: float = 0.0
    implementation_bias: float = 0.0
    m_factor: float = 1.0
    scenario: Scenario = BASE

    def __post_init__(self) -> None:
        if isinstance(self.rule, str):
            object.__setattr__(self, "rule", control_rule(self.rule))
        object.__setattr__(self, "scenario", as_scenario(self.scenario))
        if not callable(self.rule) and not isinstance(self.rule, ControlRule):
            raise InputError(f"rule must be a rule or a function; got {limits.shown(self.rule)}")
        for name in ("bias", "f_bias", "implementation_bias"):
            limits.number(name, getattr(self, name), -1, 5, strict=True)
        limits.choice(
            "rule_reads", self.rule_reads, ("advice_year", "year_before", "last_data_year")
        )
        limits.choice("interim", self.interim, ("advice", "status_quo"))
        object.__setattr__(self, "interval", limits.whole("interval", self.interval, 1, 50))
        if self.max_increase is not None:
            limits.number("max_increase", self.max_increase, 0, 5)
        if self.max_decrease is not None:
            limits.number("max_decrease", self.max_decrease, 0, 1)
        limits.number("implementation_cv", self.implementation_cv, 0, 5)
        limits.number("m_factor", self.m_factor, 0, 10, strict=True)

    def changed(self, **settings: Any) -> "Procedure":
        """The same, but for these settings."""
        return replace(self, **settings)

    @property
    def assumed_m(self) -> float:
        """What the assessment multiplies the M of its real data by."""
        return self.m_factor / self.scenario.m_ratio

    def limit_change(self, advice: Floats, last: Floats, usual_catch: float) -> Floats:
        """The rule's `advice`, kept within the allowed change from the `last`."""
        low = 0.0 if self.max_decrease is None else last * (1 - self.max_decrease)
        high = np.inf if self.max_increase is None else last * (1 + self.max_increase)
        exempt = (advice == 0) | ((last < CLOSED * usual_catch) & (advice > last))
        return np.where(exempt, advice, np.clip(advice, low, high))
