"""One year of a `Stock` at a given F: survival, catch and spawning, and the F that takes a catch.

`numbers` is (..., group, age). `f`, `catch` and the results are (...), so that replicates
broadcast. Catch is in tonnes and spawning output in the stock's `ssb_unit`. Where biology varies
by year, give these functions `stock.in_year(year)`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Flags, Floats
from fishrisk.population import dynamics
from fishrisk.population.dynamics import Values
from fishrisk.population.stock import Span, Stock

MAX_F = 5.0
MEASURES = ("yield", "dead weight", "retained weight", "dead numbers", "retained numbers")


class FleetF(NamedTuple):
    """Each fleet's own F (..., fleet), held F included. It can stand for a multiplier `f`."""

    by_fleet: Floats

    @classmethod
    def none(cls, stock: Stock) -> "FleetF":
        """No fishing at all, which an `f` of zero is not where some F is held."""
        return cls(np.zeros(len(stock.relative_f)))


Rate = Values | FleetF


def _flat(at_age: Floats) -> Floats:
    return at_age.reshape(*at_age.shape[:-2], -1)


def fleet_f(stock: Stock, f: Rate) -> Floats:
    """(..., fleet): each fleet's F."""
    if isinstance(f, FleetF):
        return f.by_fleet
    scaled = np.asarray(f)[..., None] * stock.relative_f
    return scaled if stock.held_f is None else scaled + stock.held_f


def f_in(span: Span, stock: Stock, f: Rate) -> Floats:
    """(..., group, age): F by age over one of `stock.spans`."""
    if isinstance(f, FleetF):
        return np.einsum("...f,fga->...ga", f.by_fleet * span.time, stock.selectivity)
    scaled = np.asarray(f)[..., None, None] * span.selectivity
    return scaled if span.held is None else scaled + span.held


def f_at_age(stock: Stock, f: Rate) -> Floats:
    """(..., group, age): the year's F by age."""
    first, *rest = (f_in(span, stock, f) for span in stock.spans)
    return sum(rest, first)


def _after(span: Span, numbers: Floats, rate: Floats, pope: bool) -> Floats:
    alive = numbers * dynamics.survival(rate, span.m, pope=pope)
    if span.movement is None:
        return alive
    return (alive[..., None, :] * span.movement.transpose(1, 2, 0)).sum(axis=-3)


def _through_year(stock: Stock, numbers: Floats, f: Rate) -> Iterator[tuple[Span, Floats, Floats]]:
    """Each season, with the numbers at its start and its F at age."""
    for span in stock.spans:
        rate = f_in(span, stock, f)
        yield span, numbers, rate
        if span is not stock.spans[-1]:
            numbers = _after(span, numbers, rate, stock.pope)


def survivors(stock: Stock, numbers: Floats, f: Rate) -> Floats:
    """(..., group, age): those alive at the year's end, where they have moved to, not yet aged."""
    *_, last = _through_year(stock, numbers, f)
    return _after(*last, stock.pope)


def catch_at(stock: Stock, numbers: Floats, f: Rate) -> Floats:
    """The year's yield at `f`."""
    if isinstance(f, FleetF):
        return catch_by_fleet(stock, numbers, f).sum(axis=-1)
    catch: Any = 0.0
    for span, alive, rate in _through_year(stock, numbers, f):
        exposed = dynamics.exposed_numbers(alive, rate, span.m, pope=stock.pope)
        catch = catch + f * dynamics.sum_over_ages(_flat(exposed * span.weight))
        if span.held_weight is not None:
            catch = catch + dynamics.sum_over_ages(_flat(exposed * span.held_weight))
    return catch


def weights_of(stock: Stock, measure: str) -> Floats:
    """(fleet, group, age): selectivity times what a fish counts for in one of `MEASURES`."""
    numbers = limits.choice("a measure of catch", measure, MEASURES).endswith("numbers")
    return stock.measures.get(measure, stock.selectivity if numbers else stock.selected_weight)


def catch_per_f(stock: Stock, numbers: Floats, f: Rate, weights: Floats) -> Floats:
    """(..., fleet): each fleet's catch in `weights`, over its own F."""
    per_f: Any = 0.0
    for span, alive, rate in _through_year(stock, numbers, f):
        exposed = dynamics.exposed_numbers(alive, rate, span.m, pope=stock.pope)
        per_f = per_f + span.time * np.einsum("...ga,fga->...f", exposed, weights)
    return per_f


def catch_by_fleet(stock: Stock, numbers: Floats, f: Rate, measure: str = "yield") -> Floats:
    """(..., fleet): each fleet's part of `catch_at`, or its catch in another of `MEASURES`."""
    return fleet_f(stock, f) * catch_per_f(stock, numbers, f, weights_of(stock, measure))


def fished_before_spawning(stock: Stock) -> bool:
    return bool(stock.spawning_season or np.count_nonzero(stock.f_before_spawning))


def ssb_at(stock: Stock, numbers: Floats, f: Rate = 0.0) -> Floats:
    """The year's spawning output, which depends on `f` only if some F precedes spawning."""
    rate: Values = 0.0
    span = stock.spans[stock.spawning_season]
    if fished_before_spawning(stock):
        _, numbers, rate = next(now for now in _through_year(stock, numbers, f) if now[0] is span)
        if stock.pope:  # the continuous rate that kills as many
            rate = -np.log(np.maximum(1.0 - rate, 1e-300))
    before = stock.f_before_spawning, stock.m_before_spawning
    return dynamics.spawning_output(numbers, stock.fecundity, rate, span.m, *before).sum(axis=-1)


def f_for_catch(
    stock: Stock, numbers: Floats, catch: Values, max_f: float = MAX_F
) -> tuple[Floats, Flags]:
    """The `f` that yields `catch`, and where it was capped, at `max_f` on the most selected age."""
    peak = stock.total_selectivity.max()
    highest = max_f / peak if peak else max_f
    if len(stock.spans) == 1 and stock.held_f is None:
        span = stock.spans[0]
        at_age = map(_flat, (numbers, span.selectivity, span.m, span.weight))
        return dynamics.solve_f(catch, *at_age, max_f=highest, pope=stock.pope)
    if stock.pope and peak:
        highest = min(highest, 1 / max(span.selectivity.max() for span in stock.spans))
    return dynamics.climb_to_catch(lambda f: catch - catch_at(stock, numbers, f), highest)
