"""A control rule applied year by year, each year's catch taken before the next."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from fishrisk.advice.benchmarks import Benchmarks
from fishrisk.advice.catches import Fixed
from fishrisk.advice.rules import ControlRule, Limits
from fishrisk.arrays import Floats
from fishrisk.population import Stock, fishing, fleets
from fishrisk.population.fishing import FleetF, Rate
from fishrisk.population.forecast import Given
from fishrisk.population.projection import Population
from fishrisk.population.reference_points import f_at_spr

_FREE_SHARE = 0.01  # a year is fixed if the fleets that are left to the rule have less of the OFL


def fishing_years(
    stock: Stock,
    rule: ControlRule,
    years: int,
    marks: Benchmarks,
    assessment_year: int,
    fixed: Fixed,
) -> "list[Year]":
    now, done = Population.of(stock), []
    ssb = stock.past_ssb[-1] if stock.past_ssb else None
    f_abc = None if rule.abc_spr is None else f_at_spr(stock, rule.abc_spr)
    for year in range(stock.year, stock.year + years):
        total, given = fixed.get(year, (None, ()))
        sigma = rule.sigma_at(year - assessment_year)
        fished = Year(now, rule.in_year(year), marks, sigma, f_abc, ssb, total, given)
        now, ssb = now.after(fished.rate), fished.ssb
        done.append(fished)
    return done


@dataclass(eq=False)
class Year:
    """One year under the rule, with any fixed `total` in tonnes, and catches `given` by fleet.

    It is fished at `rate`, which yields `catch`, and is `capped` if a catch was out of reach.
    """

    start: Population
    rule: ControlRule
    marks: Benchmarks
    sigma: float
    f_abc: float | None
    previous_ssb: float | None
    total: float | None
    given: tuple[Given, ...]

    def __post_init__(self) -> None:
        self.year, self.stock = self.start.year, self.start.stock
        self.fixed = self._is_fixed()
        self.limits = limits = self._limits(self._status())
        self.rate, self.catch, self.capped = self._taken(limits)
        self.numbers = self.start.numbers_at(self.rate)
        self.ssb = float(self.start.ssb_at(self.rate))
        if self.rule.as_run and not self.fixed and self.catch < limits.acl:  # as by a run's caps
            self.limits = limits._replace(acl=self.catch, cut=limits.abc - self.catch)

    @property
    def f(self) -> float:
        """`rate` as a multiplier on selectivity."""
        if not isinstance(self.rate, FleetF):
            return float(self.rate)
        scaled = self.rate.by_fleet - fishing.fleet_f(self.stock, 0.0)
        return float(max(scaled.sum(), 0.0) / (self.stock.relative_f.sum() or 1.0))

    def _is_fixed(self) -> bool:
        if self.total is not None or not self.given:
            return self.total is not None
        free = self.start.catch_by_fleet(self.marks.f) * (self.stock.relative_f > 0)
        whole = free.sum()
        free[[each.fleet for each in self.given]] = 0.0
        return bool(free.sum() <= _FREE_SHARE * whole)

    def _status(self) -> float:
        rule, scale = self.rule, self.marks.scale(self.rule.status)

        def at(f: Rate) -> float:
            return float(self.start.ssb_at(f)) / scale

        def after(status: float) -> float:
            return at(self._taken(self._limits(status))[0])

        if rule.previous_year and self.previous_ssb is not None:
            return self.previous_ssb / scale
        first = at(self.marks.f if rule.status_at_limit else 0.0)
        if rule.status_at_limit or not first or not fishing.fished_before_spawning(self.stock):
            return first
        if self.fixed or rule.limit_fraction is not None:
            return after(first)
        # Fishing before spawning lowers the status that sets the catch: find where they agree.
        highest = at(FleetF.none(self.stock)) * (1 + 1e-6)
        return brentq(lambda s: after(s) - s, 0.0, highest, rtol=1e-10)

    def _limits(self, status: float) -> Limits:
        rule, scale = self.rule, self.marks.scale(self.rule.status)

        def solved(f: float, curve: str) -> Floats:
            return self.start.f_on_slope(f, lambda ssb: rule.value(curve, ssb / scale))

        sloped = None if rule.limit_fraction is None else solved
        return rule.limits(
            status, self.sigma, self.start.catch_at, self.marks.f, self.f_abc, sloped
        )

    def _taken(self, limits: Limits) -> tuple[Rate, float, bool]:
        """The F that is fished, its catch, and whether a catch was out of reach."""
        own = self.stock.forecast if self.rule.as_run else None
        wanted = limits.acl if self.total is None else self.total
        if self.given or (own and (self.total is None or own.sharing)):
            rate, capped = self._fleet_by_fleet(limits)
            if self.total is None:
                catch = float(self.start.catch_at(rate))
                return rate, wanted if np.isclose(catch, wanted, 1e-7, 0) else catch, capped
            if found := self._scaled_to(wanted, rate):
                return found[0], float(self.start.catch_at(found[0])), found[1]
        f, short = self.start.f_for(wanted, self.marks.max_f)
        missed = short or self.stock.held_f is not None
        return float(f), float(self.start.catch_at(f)) if missed else wanted, bool(short)

    def _scaled_to(self, total: float, rate: FleetF) -> tuple[FleetF, bool] | None:
        """A new total keeps the split among fleets at `rate`; a fleet with a fixed F keeps that."""
        kept = self.stock.is_held.copy()
        kept[[each.fleet for each in self.given if each.measure == "f"]] = True
        found = None
        for _ in range(4 if kept.any() else 1):  # a fixed F's catch moves with the others'
            parts = self.start.catch_by_fleet(rate)
            if not parts[~kept].any():
                break
            scale = max(total - parts[kept].sum(), 0.0) / parts[~kept].sum()
            dead = self.start.catch_by_fleet(rate, "dead weight") * scale
            targets = [Given(at, dead[at]) for at in np.flatnonzero(~kept).tolist()]
            found = fleets.f_by_fleet(self.start, rate, targets, self.marks.max_f)
            rate = found[0]
        return found

    def _fleet_by_fleet(self, limits: Limits) -> tuple[FleetF, bool]:
        """The rule's cuts of F, then fixed fleets, then its cuts of catch, caps and allocations."""
        rule, f = self.rule, self.marks.f
        if rule.ramp_on != "catch":
            f *= rule.ramp_share(limits.status)
        if rule.f_fraction is not None:
            f *= rule.value("f_fraction", limits.status)
        at_f, own = float(self.start.catch_at(f)), self.stock.forecast if rule.as_run else None
        return fleets.adjusted(
            self.start,
            f,
            given=self.given,
            fraction=round(limits.acl / at_f, 12) if at_f else 1.0,
            sharing=own.sharing if own else None,
            share_given=bool(own and own.given.get(self.year) == self.given),  # not the user's
            ceiling=own.ceiling if own else np.inf,
            max_f=self.marks.max_f,
        )
