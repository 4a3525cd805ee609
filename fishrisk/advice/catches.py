"""Catches that are already decided, from what a user gives and what a stock's file holds."""

from collections.abc import Mapping, Sequence
from itertools import count, takewhile
from typing import Any

import numpy as np

from fishrisk.advice.pacific import INTERIM_YEARS
from fishrisk.errors import InputError
from fishrisk.limits import choice, number, numbers, shown
from fishrisk.population.fishing import catch_by_fleet
from fishrisk.population.forecast import Given
from fishrisk.population.plausible import doubt_size, usual_catch
from fishrisk.population.stock import Stock

MAX_YEARS = 500
SAME_CATCH = 0.01  # runs that are given the same catch take it to better than this
Catches = Mapping[Any, Any] | Sequence[float]
# By year: the total catch, if it is fixed, and what single fleets are given. With both, the
# fleets' catches are scaled to the total.
Fixed = dict[int, tuple[float | None, tuple[Given, ...]]]


def catches_by_year(name: str, catches: Catches, first: int, last: int) -> dict[int, float]:
    """{year: tonnes}, from a mapping or from a list that starts in the year `first`."""
    if not isinstance(catches, Mapping):
        listed = numbers(name, catches, 0)
        if listed.ndim != 1:
            raise InputError(f"{name} must be a list or {{year: tonnes}}; got {shown(catches)}")
        catches = dict(enumerate(listed, first))
    found = {}
    for key, catch in catches.items():
        year = int(key) if isinstance(key, str) and key.isdecimal() and len(key) < 9 else key
        if not isinstance(year, int | np.integer) or not first <= year <= last:
            raise InputError(f"{name}: {shown(key)} is not a projected year, {first} to {last}")
        if year in found:
            raise InputError(f"{name}: {year} is given twice")
        found[int(year)] = number(f"{name} for {year}", catch, 0)
    return found


def fixed_years(stock: Stock, catches: Catches | None, last: int, *, as_run: bool) -> Fixed:
    """All that is fixed up to the year `last`: `catches`, over the run's own if `as_run`."""
    run = stock.forecast.given if as_run and stock.forecast else {}
    own = {year: given for year, given in run.items() if year <= last}
    fixed: Fixed = {year: (None, given) for year, given in own.items()}
    if catches is None:
        # Catches that a file fixes for longer than this are a scenario, and would leave no advice.
        years = () if as_run else range(stock.year, last + 1)[:INTERIM_YEARS]
        return fixed | {year: (t, ()) for year, t in stock.fixed_catches.items() if year in years}
    by_fleet: dict[Any, Any] = {}
    if isinstance(catches, Mapping):
        by_fleet = {key: value for key, value in catches.items() if isinstance(value, Mapping)}
        catches = {**catches, **dict.fromkeys(by_fleet, 0.0)}
    totals = catches_by_year("fixed_catches", catches, stock.year, last)
    _doubt("fixed_catches", totals, stock)
    fixed |= {year: (t, own.get(year, ())) for year, t in totals.items()}
    for key, named in by_fleet.items():
        given = {each.fleet: each for each in own.get(int(key), ())}
        for name, catch in named.items():
            choice("a fleet of fixed_catches", name, list(dict.fromkeys(stock.fleet_names)))
            parts = np.flatnonzero(np.array(stock.fleet_names) == name).tolist()
            # A fleet that fishes in several seasons splits its catch as it would at a low F.
            usual = catch_by_fleet(stock, stock.numbers, 1e-6, "dead weight")[parts] + 1e-300
            tonnes = number(f"fixed_catches of {name} in {key}", catch, 0) * usual / usual.sum()
            given |= {at: Given(at, t) for at, t in zip(parts, tonnes, strict=True)}
        fixed[int(key)] = (None, tuple(given.values()))
    return fixed if totals else {}


def interim_catches(
    stock: Stock, given: Catches | None, name: str = "fixed_catches"
) -> dict[int, float]:
    """Tonnes by year, with no gap from `stock.year`. The default is the stock's own."""
    if given is None:
        own = stock.fixed_catches
        given = [own[year] for year in takewhile(own.__contains__, count(stock.year))]
        if not stock.forecast or len(given) >= stock.forecast.years:  # a scenario, not a decision
            given = given[:INTERIM_YEARS]
    catches = catches_by_year(name, given, stock.year, stock.year + MAX_YEARS)
    years = range(stock.year, stock.year + len(catches))
    if set(catches) != set(years):
        raise InputError(
            f"{name} must run from {stock.year} without a gap; got {shown(list(catches))}"
        )
    _doubt(name, catches, stock)
    return {year: catches[year] for year in years}


def _doubt(name: str, catches: dict[int, float], stock: Stock) -> None:
    if catches:
        seen = [usual_catch(stock), *stock.fixed_catches.values()]
        doubt_size(name, list(catches.values()), seen, "usual catch")
