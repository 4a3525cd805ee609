"""One year of a `Stock`, and projections by F or by catch.

`numbers` is (..., group, age). `f`, `catch` and the results are (...), so that replicates
broadcast. Catch is in tonnes and spawning output in the stock's `ssb_unit`. Where biology varies
by year, give these functions `stock.in_year(year)`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Flags, Floats, Ints, together
from fishrisk.errors import InputError
from fishrisk.population import dynamics
from fishrisk.population.dynamics import Values
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.stock import Span, Stock
from fishrisk.population.summaries import html_summary

MAX_F = 5.0
MAX_PROJECTED_VALUES = 100_000_000  # numbers at age; working copies take a few times more
MEASURES = ("yield", "dead weight", "retained weight", "dead numbers", "retained numbers")


class FleetF(NamedTuple):
    """Each fleet's own F (..., fleet), held F included. It can stand for a multiplier `f`."""

    by_fleet: Floats

    @classmethod
    def none(cls, stock: Stock) -> "FleetF":
        """No fishing at all, which an `f` of zero is not where some F is held."""
        return cls(np.zeros(len(stock.relative_f)))


Rate = Values | FleetF


class State(NamedTuple):
    """Numbers at the start of a year, and the earlier spawning whose recruits are yet to come.

    Recruits of age 0 that are spawned after some of the year's fishing are those of `assumed_f`.
    """

    numbers: Floats
    past_ssb: tuple[Values, ...] = ()
    assumed_f: Rate | None = None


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


def recruitment_of(stock: Stock) -> Recruitment:
    if stock.recruitment is None:
        raise InputError(f"{stock.name}: this needs a stock-recruit curve, and the stock has none")
    return stock.recruitment


def recruitment_sigma(stock: Stock, given: float | None = None) -> float:
    """The SD of log recruitment: that `given`, or else the stock's own."""
    sigma = recruitment_of(stock).sigma if given is None else given
    if sigma != sigma:
        raise InputError(f"{stock.name} has no recruitment sigma: give recruitment_sigma")
    return sigma


def initial_state(stock: Stock, numbers: Floats | None = None) -> State:
    """The state in `stock.year`, from the stock's own numbers or from (..., group, age) draws."""
    numbers = stock.numbers if numbers is None else numbers
    waiting = max(stock.first_age - 1, 0)
    known = tuple(stock.past_ssb[-waiting:]) if waiting else ()
    assumed = (ssb_at(stock, numbers, stock.current_f),) * (waiting - len(known))
    return State(numbers, assumed + known, stock.current_f if stock.seasons else None)


def mean_recruits(stock: Stock, ssb: Values) -> Floats:
    """The mean recruits that a projection takes from spawning output `ssb`."""
    curve = recruitment_of(stock)
    if stock.recruits_follow_curve:
        return stock.recruit_level * curve.mean(ssb)
    return np.full(np.shape(ssb), stock.recruit_level * curve.r0)


def recruited(stock: Stock, state: State, f: Rate) -> Floats:
    """The state's numbers, with the recruits of age 0 that this year's `f` leaves parents for."""
    if state.assumed_f is None or stock.first_age or not fished_before_spawning(stock):
        return state.numbers
    actual, assumed = (
        mean_recruits(stock, ssb_at(stock, state.numbers, rate)) for rate in (f, state.assumed_f)
    )
    change = (actual / np.maximum(assumed, 1e-300))[..., None, None]
    return state.numbers * np.where(stock.ages == 0, change, 1.0)


def f_for_state(
    stock: Stock, state: State, catch: Values, max_f: float = MAX_F
) -> tuple[Floats, Flags]:
    """`f_for_catch` on the numbers that `recruited` gives at that same F."""
    f, capped = f_for_catch(stock, state.numbers, catch, max_f)
    for _ in range(3):
        if (numbers := recruited(stock, state, f)) is not state.numbers:
            f, capped = f_for_catch(stock, numbers, catch, max_f)
    return f, capped


def step(stock: Stock, state: State, f: Rate, recruit_factor: Values = 1.0) -> State:
    """The state after a year at `f`. New recruits are their mean times `recruit_factor`."""
    alive = survivors(stock, recruited(stock, state, f), f)
    following = stock.in_year(stock.year + 1)
    waiting: list[Values] = []
    if stock.first_age == 0:
        adults = dynamics.age_one_year(alive, 0.0, plus_group=stock.plus_group)
        parents: Values = ssb_at(following, adults, f)
    else:
        parents, *waiting = (*state.past_ssb, ssb_at(stock, state.numbers, f))
    recruits = np.asarray(mean_recruits(following, parents) * recruit_factor)
    numbers = dynamics.age_one_year(
        alive, recruits[..., None] * following.recruit_split, plus_group=stock.plus_group
    )
    provisional = stock.first_age == 0 and fished_before_spawning(stock)
    return State(numbers, tuple(waiting), f if provisional else None)


@dataclass(frozen=True, eq=False)
class Projection:
    """Results by (..., year). `ssb`, `recruits` and `numbers` run a year past the last catch.

    If F precedes spawning, that last `ssb` assumes the F of the year before.
    """

    years: Ints
    f: Floats
    catch: Floats
    capped: Flags
    ssb: Floats
    recruits: Floats
    numbers: Floats  # (..., year, group, age)

    def to_frame(self) -> pd.DataFrame:
        """One row a year: medians over replicates, and the share of them in which F was capped."""

        def by_year(values: np.ndarray, summary: Callable[..., Floats] = np.median) -> pd.Series:
            summarised = summary(values.reshape(-1, values.shape[-1]), axis=0)
            return pd.Series(summarised, index=self.years[: len(summarised)])

        columns = {name: by_year(getattr(self, name)) for name in ("f", "catch", "ssb", "recruits")}
        columns["capped"] = by_year(self.capped, np.mean)
        return pd.DataFrame(columns).rename_axis("year")

    def _repr_html_(self) -> str:
        return html_summary(self.to_frame())


def project(
    stock: Stock,
    years: int,
    *,
    f: Any = None,
    catch: Any = None,
    numbers: Any = None,
    recruit_factors: Any = 1.0,
    max_f: float = MAX_F,
) -> Projection:
    """Fish for `years` years from `stock.year`.

    `f` and `catch` broadcast to (..., year). Each year takes its `catch`, or its `f` where the
    catch is NaN or not given. `recruit_factors` (..., year) multiply the mean recruits that enter
    at the end of each year, and `numbers` (..., group, age) replace the stock's starting numbers.
    """
    years = limits.whole("years", years, 1, limits.MAX_YEARS)
    max_f = limits.number("max_f", max_f, 0, strict=True)
    start = stock.numbers if numbers is None else limits.numbers("numbers", numbers, 0)
    if start.shape[-2:] != stock.numbers.shape:
        raise InputError(f"numbers must end in the shape {stock.numbers.shape}; got {start.shape}")
    fs, catches, factors, *_ = together(
        f=_with_gaps("f", f),
        catch=_with_gaps("catch", catch),
        recruit_factors=limits.numbers("recruit_factors", recruit_factors, 0),
        replicates_by_years=np.broadcast_to(0.0, (*start.shape[:-2], years)),
    )
    if fs.shape[-1] != years:
        raise InputError(f"expected values for {years} year(s); got {fs.shape[-1]}")
    limits.run_size(MAX_PROJECTED_VALUES, replicate_years=fs.size, age_classes=stock.numbers.size)
    by_catch = ~np.isnan(catches)
    if (np.isnan(fs) & ~by_catch).any():
        raise InputError("every projected year needs an f or a catch")

    fs, capped = fs.copy(), np.zeros(fs.shape, dtype=bool)
    path = np.empty((*fs.shape[:-1], years + 1, *stock.numbers.shape))
    taken, ssb = np.empty(fs.shape), np.empty(path.shape[:-2])
    state = initial_state(stock, start)
    for year in range(years):
        now = stock.in_year(stock.year + year)
        if (solved := by_catch[..., year]).any():
            wanted = np.where(solved, catches[..., year], 0.0)
            found, capped[..., year] = f_for_state(now, state, wanted, max_f)
            fs[..., year] = np.where(solved, found, fs[..., year])
        path[..., year, :, :] = alive = recruited(now, state, fs[..., year])
        taken[..., year] = catch_at(now, alive, fs[..., year])
        ssb[..., year] = ssb_at(now, alive, fs[..., year])
        state = step(now, state, fs[..., year], factors[..., year])
    path[..., years, :, :] = state.numbers
    ssb[..., years] = ssb_at(stock.in_year(stock.year + years), state.numbers, fs[..., -1])
    dates, recruits = stock.year + np.arange(years + 1), path[..., 0].sum(axis=-1)
    return Projection(dates, fs, taken, capped, ssb, recruits, path)


def _with_gaps(name: str, value: Any) -> Floats:
    """Numbers of zero or more, in which NaN (or None) means not given."""
    try:
        array = np.asarray(np.nan if value is None else value, dtype=float)
    except (TypeError, ValueError):
        return limits.numbers(name, value)
    limits.numbers(name, array[~np.isnan(array)], 0)
    return array
