"""A year in which fleets leave their usual mix: fixed catches and Fs, caps and allocations.

These work on one population, not on replicates.
"""

from collections.abc import Sequence

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.population.fishing import (
    MAX_F,
    FleetF,
    Rate,
    catch_by_fleet,
    catch_per_f,
    fleet_f,
    survivors,
    weights_of,
)
from fishrisk.population.forecast import FBasis, Given, Sharing
from fishrisk.population.projection import Population
from fishrisk.population.stock import Stock

_MAX_ITERATIONS = 500
_LAST_STEP = 1e-9


def as_given(stock: Stock, dead: Floats) -> tuple[Given, ...]:
    """These dead catches (fleet,), for the fleets whose F is not held."""
    return tuple(Given(fleet, dead[fleet]) for fleet in np.flatnonzero(~stock.is_held).tolist())


def f_by_fleet(
    now: Population,
    f: Rate,
    given: Sequence[Given],
    max_f: float = MAX_F,
    ceiling: float = np.inf,
) -> tuple[FleetF, bool]:
    """Each fleet's F, where those in `given` take what it says and the others keep that of `f`.

    Also whether a catch could not be taken within `max_f` on its fleet's most selected age, or
    within `ceiling` on the fleet's F itself.
    """
    stock = now.stock
    rates, wanted = np.array(fleet_f(stock, f)), np.full(len(stock.relative_f), np.nan)
    weights = np.zeros(stock.selectivity.shape)
    for fleet, value, measure in given:
        if measure == "f" or not value:
            rates[fleet] = value
        else:
            wanted[fleet], weights[fleet] = value, weights_of(stock, measure)[fleet]
    solved = np.isfinite(wanted)
    peak = (stock.fleet_time * stock.selectivity.max(axis=(1, 2)))[solved]
    highest = np.minimum((1.0 if stock.pope else max_f) / np.where(peak > 0, peak, 1.0), ceiling)
    needed = highest
    # Catch per unit of F falls only slowly as F rises, so substitution converges.
    for _ in range(_MAX_ITERATIONS if solved.any() else 0):
        trial = FleetF(rates)
        per_f = catch_per_f(stock, now.numbers_at(trial), trial, weights)[solved]
        needed, before = wanted[solved] / np.maximum(per_f, 1e-200), rates[solved]
        rates[solved] = np.minimum(needed, highest)
        if (np.abs(rates[solved] - before) <= _LAST_STEP * before).all():
            break
    return FleetF(rates), bool((needed > highest).any())


def adjusted(
    now: Population,
    f: float,
    *,
    given: Sequence[Given] = (),
    fraction: float = 1.0,
    sharing: Sharing | None = None,
    share_given: bool = True,
    max_f: float = MAX_F,
    ceiling: float = np.inf,
) -> tuple[FleetF, bool]:
    """As `f_by_fleet`; then the free fleets' catches are cut to `fraction`, and all are shared.

    This is the order of Stock Synthesis's forecast. A held F is left alone throughout, and without
    `share_given` so are the catches that are given.
    """
    rates, capped = f_by_fleet(now, f, given, max_f, ceiling)
    sharing = sharing if sharing and now.year >= sharing.first_year else None
    if fraction == 1 and sharing is None and rates.by_fleet.max() <= ceiling:
        return rates, capped
    measure = sharing.measure if sharing else "dead weight"
    catch = now.catch_by_fleet(rates, measure)
    is_given = np.isin(np.arange(len(catch)), [fleet for fleet, *_ in given])
    cut = np.where(is_given, 1.0, fraction)
    wanted = sharing.applied(catch * cut, now.year) if sharing else catch * cut
    wanted = np.where(is_given & (not share_given), catch, wanted)
    targets = [
        Given(fleet, wanted[fleet], measure)
        if catch[fleet] > 0
        else Given(fleet, rates.by_fleet[fleet] * cut[fleet], "f")
        for fleet in np.flatnonzero(~now.stock.is_held).tolist()
    ]
    rates, short = f_by_fleet(now, rates, targets, max_f, ceiling)
    return rates, capped or short


def reported_f(stock: Stock, numbers: Floats, f: Rate, basis: FBasis) -> float:
    """The year's F as the stock's source states it."""
    if basis.kind == "sum":
        value = fleet_f(stock, f) @ stock.fleet_time
    elif basis.kind in ("pooled", "mean"):
        ages = basis.weight.any(axis=0)
        fished = survivors(stock, numbers, f).sum(axis=0)[ages]
        unfished = survivors(stock, numbers, FleetF.none(stock)).sum(axis=0)[ages]
        if basis.kind == "pooled":
            fished, unfished = fished.sum(), unfished.sum()
        value = np.mean(np.log((unfished + 1e-300) / (fished + 1e-300)))
    else:
        exposed = max((numbers * basis.weight).sum(), 1e-300)
        value = catch_by_fleet(stock, numbers, f, basis.kind).sum() / exposed
    return float(value) / basis.divisor
