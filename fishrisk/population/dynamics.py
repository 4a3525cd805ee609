"""Survival, catch and spawning of an age-structured population, as plain array functions.

Age is the last axis of every at-age array and leading axes (replicates, say) broadcast. Rates are
per year. Nothing is checked here: these run in inner loops, on inputs checked where they entered.
A replicate's result never depends on the other replicates in the batch, to the last bit.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fishrisk.arrays import Flags, Floats

Values = Floats | float

_TINY = 1e-300  # stands in for Z = 0, where (1 - exp(-Z)) / Z tends to 1
_LAST_STEP = 1e-8  # Newton's error is about the square of its last relative step
_MAX_ITERATIONS = 200
_FEW_AGES = 16  # NumPy is slow along so short an axis


def sum_over_ages(at_age: Floats) -> Floats:
    """Sum over the last axis, in an order that does not depend on the array's memory layout."""
    if 0 < at_age.shape[-1] <= _FEW_AGES:
        total: Any = sum(at_age.T)
        return total.T
    return np.ascontiguousarray(at_age).sum(axis=-1)


def survival(f: Values, m: Values, *, pope: bool = False) -> Floats:
    """Fraction alive after a year: exp(-F - M).

    With `pope`, `f` is the fraction caught in a mid-year pulse and survival is exp(-M) (1 - f).
    """
    if pope:
        return np.exp(-m) * np.maximum(1.0 - f, 0.0)
    return np.exp(-(f + m))


def age_one_year(survivors: Floats, recruits: Values, *, plus_group: bool = True) -> Floats:
    """Next year's numbers: `survivors` (..., age) a year older, with `recruits` (...) youngest."""
    leading = np.broadcast(survivors[..., 0], recruits).shape
    numbers = np.empty_like(survivors, float, shape=(*leading, survivors.shape[-1]))
    numbers[..., 0] = recruits
    numbers[..., 1:] = survivors[..., :-1]
    if plus_group:
        numbers[..., -1] += survivors[..., -1]
    return numbers


def exposed_numbers(numbers: Floats, f: Values, m: Values, *, pope: bool = False) -> Floats:
    """Catch at age per unit of F at age: the year's mean numbers, N (1 - exp(-Z)) / Z.

    With `pope` it is the mid-year numbers, cut where `f` would take more fish than there are.
    """
    if pope:
        return numbers * np.exp(-0.5 * m) / np.maximum(f, 1.0)
    minus_z = np.minimum(-(f + m), -_TINY)
    return numbers * (np.expm1(minus_z) / minus_z)


def catch_at_age(numbers: Floats, f: Values, m: Values, *, pope: bool = False) -> Floats:
    """Numbers caught: the Baranov equation N F (1 - exp(-Z)) / Z, or Pope's N f exp(-M / 2)."""
    return f * exposed_numbers(numbers, f, m, pope=pope)


def spawning_output(
    numbers: Floats,
    fecundity: Values,
    f: Values = 0.0,
    m: Values = 0.0,
    f_before: Values = 0.0,
    m_before: Values = 0.0,
) -> Floats:
    """Sum over ages of N x fecundity x exp(-f_before F - m_before M).

    `fecundity` is output per fish alive (maturity x weight, or eggs). `f_before` and `m_before`
    are the fractions of the year's F and M that come before spawning.
    """
    if np.count_nonzero(f_before) or np.count_nonzero(m_before):
        numbers = numbers * survival(f_before * f, m_before * m)
    return sum_over_ages(numbers * fecundity)


def solve_f(
    catch: Values,
    numbers: Floats,
    selectivity: Floats,
    m: Values,
    selected_weight: Floats,
    *,
    max_f: Values = 5.0,
    pope: bool = False,
) -> tuple[Floats, Flags]:
    """The multiplier on `selectivity` that yields `catch` (...), and where `max_f` bound it.

    F at age is the multiplier times `selectivity`. `selected_weight` is the selectivity of the
    fish that count as yield times their weight: `selectivity * weight` when all do. Where the
    catch cannot be taken the multiplier is `max_f`; with `pope` it also stops where an age would
    be fished out. A catch of zero or less gives zero, and NaN in gives NaN out.
    """
    biomass = numbers * selected_weight
    if pope:
        with np.errstate(divide="ignore", invalid="ignore"):
            ceiling = np.minimum(max_f, 1.0 / selectivity.max(axis=-1))
            wanted = catch / sum_over_ages(exposed_numbers(biomass, 0.0, m, pope=True))
        wanted = np.where(np.less_equal(catch, 0.0), 0.0, wanted)
        return np.minimum(wanted, ceiling), wanted > ceiling

    at_age = np.broadcast_shapes(biomass.shape, selectivity.shape, np.shape(m))
    shape = np.broadcast_shapes(at_age[:-1], np.shape(catch), np.shape(max_f))
    order: Any = "F" if at_age[-1] <= _FEW_AGES else "C"  # a long axis innermost
    biomass, selectivity, m = (
        np.asarray(np.broadcast_to(values, (*shape, at_age[-1])), order=order)
        for values in (biomass, selectivity, m)
    )
    capped = np.zeros(shape, dtype=bool)
    active = ~np.broadcast_to(np.less_equal(catch, 0.0), shape)
    with np.errstate(all="ignore"):  # start from the answer if all ages were alike
        exposed = exposed_numbers(biomass, 0.0, m)
        per_f = sum_over_ages(exposed)
        mean = sum_over_ages(exposed * selectivity) / per_f
        start = -np.log1p(-np.minimum(mean * catch / per_f, 0.9)) / mean
    f = np.where(active & (start > 0), np.minimum(start, max_f), 0.0)
    # Catch is concave and rising in F, so after its first step Newton's method only climbs.
    # Each replicate is frozen as it converges, which keeps it independent of the batch.
    for turn in range(_MAX_ITERATIONS):
        if not active.any():
            break
        f_at_age = np.multiply(f[..., None], selectivity, order=order)
        minus_z = np.minimum(-(f_at_age + m), -_TINY)
        change = np.expm1(minus_z)
        mean_alive = change / minus_z
        per_f = sum_over_ages(biomass * mean_alive)
        crowding = sum_over_ages(biomass * (f_at_age / minus_z) * (1.0 + change - mean_alive))
        with np.errstate(over="ignore"):
            step = (catch - f * per_f) / np.maximum(per_f - crowding, _TINY)
        step = np.maximum(step, 0.0 if turn else -f)
        capped = capped | (active & (f + step > max_f))
        f = np.where(active, np.minimum(f + step, max_f), f)
        active = active & ~capped & (np.abs(step) > _LAST_STEP * f)
    return f, capped | active


def climb_to_catch(shortfall: Callable[[Values], Floats], highest: float) -> tuple[Floats, Flags]:
    """As `solve_f`, for any catch that is concave in F: secant steps from zero never overshoot."""
    before = shortfall(0.0)
    active, capped = ~(before <= 0), np.zeros(np.shape(before), dtype=bool)
    f = step = np.where(active, 1e-6 * highest, 0.0)
    for _ in range(_MAX_ITERATIONS):
        if not active.any():
            break
        now = shortfall(f)
        with np.errstate(over="ignore"):
            step = np.where(active, step * now / np.where(before == now, _TINY, before - now), 0)
        # A catch that has begun to fall with F is past the most that can be taken.
        capped = capped | (active & ((f + step > highest) | ((now > 0) & (now > before))))
        f, before = np.where(capped, highest, f + step), now
        active = active & ~capped & (np.abs(step) > 1e-9 * f)
    return f, capped | active


def survivorship(annual_survival: Floats, *, plus_group: bool = True) -> Floats:
    """Equilibrium numbers at age per recruit, from the fraction of each age that survives."""
    alive = np.ones(annual_survival.shape)
    alive[..., 1:] = np.cumprod(annual_survival[..., :-1], axis=-1)
    if plus_group:
        alive[..., -1] /= 1.0 - annual_survival[..., -1]
    return alive
