"""A control rule applied year by year, each year's catch taken before the next."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from fishrisk.advice.benchmarks import Benchmarks
from fishrisk.advice.catches import Fixed
from fishrisk.advice.rules import ControlRule, Limits
from fishrisk.advice.slopes import f_on_slope
from fishrisk.arrays import Floats
from fishrisk.population import fleets, projection
from fishrisk.population.forecast import Forecast, Given
from fishrisk.population.projection import FleetF, Rate, State
from fishrisk.population.reference_points import f_at_spr
from fishrisk.population.stock import Stock

_FREE_SHARE = 0.01  # a year is fixed if the fleets that are left to the rule have less of the OFL


class Year(NamedTuple):
    """A year as it was fished, at `rate`. `f` is that multiplier, or the sum of the fleets' F."""

    year: int
    stock: Stock
    state: State
    numbers: Floats
    limits: Limits
    fixed: bool
    rate: Rate
    f: float
    catch: float
    capped: bool
    ssb: float


def fishing_years(
    stock: Stock,
    rule: ControlRule,
    years: int,
    marks: Benchmarks,
    assessment_year: int,
    fixed: Fixed,
) -> list[Year]:
    state, done = projection.initial_state(stock), []
    ssb = stock.past_ssb[-1] if stock.past_ssb else None
    f_abc = None if rule.abc_spr is None else f_at_spr(stock, rule.abc_spr)
    now = stock
    for year in range(stock.year, stock.year + years):
        now, sigma = now.in_year(year), rule.sigma_at(year - assessment_year)
        total, given = fixed.get(year, (None, ()))
        one = _Rule(year, now, state, rule.in_year(year), marks, sigma, f_abc, total, given)
        limits = one.limits(one.status(ssb if rule.previous_year else None))
        rate, catch, capped = one.taken(limits)
        numbers = projection.recruited(now, state, rate)
        ssb = float(projection.ssb_at(now, numbers, rate))
        f, is_fixed = _multiplier(now, rate), one.is_fixed()
        if rule.as_run and not is_fixed and catch < limits.acl:  # the run's caps and inputs cut too
            limits = limits._replace(acl=catch, cut=limits.abc - catch)
        done.append(Year(year, now, state, numbers, limits, is_fixed, rate, f, catch, capped, ssb))
        state = projection.step(now, state, rate)
    return done


def _multiplier(stock: Stock, rate: Rate) -> float:
    if not isinstance(rate, FleetF):
        return float(rate)
    scaled = rate.by_fleet - projection.fleet_f(stock, 0.0)
    return float(max(scaled.sum(), 0.0) / (stock.relative_f.sum() or 1.0))


@dataclass(frozen=True)
class _Rule:
    """The rule applied to one year's numbers at age."""

    year: int
    stock: Stock
    state: State
    rule: ControlRule
    marks: Benchmarks
    sigma: float
    f_abc: float | None
    total: float | None
    given: tuple[Given, ...]

    @property
    def own(self) -> Forecast | None:
        return self.stock.forecast if self.rule.as_run else None

    def by_fleet(self, f: Rate, measure: str = "yield") -> Floats:
        numbers = projection.recruited(self.stock, self.state, f)
        return projection.catch_by_fleet(self.stock, numbers, f, measure)

    def catch(self, f: Rate) -> float:
        numbers = projection.recruited(self.stock, self.state, f)
        return float(projection.catch_at(self.stock, numbers, f))

    def status_at(self, f: Rate) -> float:
        ssb = projection.ssb_at(self.stock, self.state.numbers, f)
        return float(ssb) / self.marks.scale(self.rule.status)

    def limits(self, status: float) -> Limits:
        def solved(f: float, curve: str) -> float:
            def share(ssb: Floats) -> Floats:
                return self.rule.value(curve, ssb / self.marks.scale(self.rule.status))

            return float(f_on_slope(self.stock, self.state.numbers, f, share))

        sloped = None if self.rule.limit_fraction is None else solved
        return self.rule.limits(status, self.sigma, self.catch, self.marks.f, self.f_abc, sloped)

    def status(self, previous_ssb: float | None) -> float:
        if previous_ssb is not None:
            return previous_ssb / self.marks.scale(self.rule.status)
        if self.rule.status_at_limit:
            return self.status_at(self.marks.f)
        unfished = self.status_at(0.0)
        if not projection.fished_before_spawning(self.stock) or not unfished:
            return unfished

        def after(status: float) -> float:
            return self.status_at(self.taken(self.limits(status))[0])

        if self.is_fixed() or self.rule.limit_fraction is not None:
            return after(unfished)
        # Fishing before spawning lowers the status that sets the catch: find where they agree.
        highest = self.status_at(FleetF.none(self.stock)) * (1 + 1e-6)
        return brentq(lambda s: after(s) - s, 0.0, highest, rtol=1e-10)

    def is_fixed(self) -> bool:
        if self.total is not None or not self.given:
            return self.total is not None
        free = self.by_fleet(self.marks.f) * (self.stock.relative_f > 0)
        whole = free.sum()
        free[[each.fleet for each in self.given]] = 0.0
        return bool(free.sum() <= _FREE_SHARE * whole)

    def taken(self, limits: Limits) -> tuple[Rate, float, bool]:
        """The F that is fished, its catch, and whether a catch was out of reach."""
        stock, state, own, max_f = self.stock, self.state, self.own, self.marks.max_f
        wanted = limits.acl if self.total is None else self.total
        if self.given or (own and (self.total is None or own.sharing)):
            rate, capped = self._fleet_by_fleet(limits)
            catch = self.catch(rate)
            if self.total is None:
                exact = np.isclose(catch, limits.acl, rtol=1e-7, atol=0)
                return rate, limits.acl if exact else catch, capped
            if found := self._scaled_to(wanted, rate):
                return found[0], self.catch(found[0]), found[1]
        f, short = projection.f_for_state(stock, state, wanted, max_f)
        missed = short or stock.held_f is not None
        return float(f), self.catch(float(f)) if missed else wanted, bool(short)

    def _scaled_to(self, total: float, rate: FleetF) -> tuple[FleetF, bool] | None:
        """A new total keeps the split among fleets at `rate`; a fleet with a fixed F keeps that."""
        kept = projection.fleet_f(self.stock, 0.0) > 0
        kept[[each.fleet for each in self.given if each.measure == "f"]] = True
        found = None
        for _ in range(4 if kept.any() else 1):  # a fixed F's catch moves with the others'
            parts = self.by_fleet(rate)
            if not parts[~kept].any():
                break
            scale = max(total - parts[kept].sum(), 0.0) / parts[~kept].sum()
            dead = self.by_fleet(rate, "dead weight") * scale
            targets = [Given(at, dead[at]) for at in np.flatnonzero(~kept).tolist()]
            found = fleets.f_by_fleet(self.stock, self.state, rate, targets, self.marks.max_f)
            rate = found[0]
        return found

    def _fleet_by_fleet(self, limits: Limits) -> tuple[FleetF, bool]:
        """The rule's cuts of F, then fixed fleets, then its cuts of catch, caps and allocations."""
        rule, f = self.rule, self.marks.f * self.rule.f_cut(limits.status)
        if rule.f_fraction is not None:
            f *= rule.value("f_fraction", limits.status)
        at_f, own = self.catch(f), self.own
        return fleets.adjusted(
            self.stock,
            self.state,
            f,
            year=self.year,
            given=self.given,
            fraction=round(limits.acl / at_f, 12) if at_f else 1.0,
            sharing=own.sharing if own else None,
            share_given=bool(own and own.given.get(self.year) == self.given),  # not the user's
            ceiling=own.ceiling if own else np.inf,
            max_f=self.marks.max_f,
        )
