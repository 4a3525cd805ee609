"""One year of a `Stock`, and projections by F or by catch.

`numbers` is (..., group, age). `f`, `catch` and the results are (...), so that replicates
broadcast. Catch is in tonnes and spawning output in the stock's `ssb_unit`.
"""

from collections.abc import Callable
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
from fishrisk.population.stock import Stock

MAX_F = 5.0
MAX_PROJECTED_VALUES = 100_000_000  # numbers at age; working copies take a few times more


class State(NamedTuple):
    """Numbers at the start of a year, and the earlier spawning whose recruits are yet to come."""

    numbers: Floats
    past_ssb: tuple[Values, ...] = ()


def _flat(at_age: Floats) -> Floats:
    return at_age.reshape(*at_age.shape[:-2], -1)


def f_at_age(stock: Stock, f: Values) -> Floats:
    """(..., group, age): F by age at the multiplier `f`."""
    return np.asarray(f)[..., None, None] * stock.total_selectivity


def catch_at(stock: Stock, numbers: Floats, f: Values) -> Floats:
    """The year's yield at `f`."""
    exposed = dynamics.exposed_numbers(
        numbers, f_at_age(stock, f), stock.natural_mortality, pope=stock.pope
    )
    return f * dynamics.sum_over_ages(_flat(exposed * stock.total_selected_weight))


def catch_by_fleet(stock: Stock, numbers: Floats, f: Values) -> Floats:
    """(..., fleet): each fleet's part of `catch_at`."""
    exposed = dynamics.exposed_numbers(
        numbers, f_at_age(stock, f), stock.natural_mortality, pope=stock.pope
    )
    per_f = dynamics.sum_over_ages(_flat(exposed[..., None, :, :] * stock.selected_weight))
    return np.asarray(f)[..., None] * stock.relative_f * per_f


def ssb_at(stock: Stock, numbers: Floats, f: Values = 0.0) -> Floats:
    """The year's spawning output, which depends on `f` only if some F precedes spawning."""
    rate: Values = 0.0
    if np.count_nonzero(stock.f_before_spawning):
        rate = f_at_age(stock, f)
        if stock.pope:  # the continuous rate that kills as many
            rate = -np.log(np.maximum(1.0 - rate, 1e-300))
    return dynamics.spawning_output(
        numbers,
        stock.fecundity,
        rate,
        stock.natural_mortality,
        stock.f_before_spawning,
        stock.m_before_spawning,
    ).sum(axis=-1)


def f_for_catch(
    stock: Stock, numbers: Floats, catch: Values, max_f: float = MAX_F
) -> tuple[Floats, Flags]:
    """The `f` that yields `catch`, and where it was capped, at `max_f` on the most selected age."""
    peak = stock.total_selectivity.max()
    return dynamics.solve_f(
        catch,
        _flat(numbers),
        _flat(stock.total_selectivity),
        _flat(stock.natural_mortality),
        _flat(stock.total_selected_weight),
        max_f=max_f / peak if peak else max_f,
        pope=stock.pope,
    )


def recruitment_of(stock: Stock) -> Recruitment:
    if stock.recruitment is None:
        raise InputError(f"{stock.name}: this needs a stock-recruit curve, and the stock has none")
    return stock.recruitment


def initial_state(stock: Stock, numbers: Floats | None = None) -> State:
    """The state in `stock.year`, from the stock's own numbers or from (..., group, age) draws."""
    numbers = stock.numbers if numbers is None else numbers
    waiting = max(stock.first_age - 1, 0)
    known = tuple(stock.past_ssb[-waiting:]) if waiting else ()
    assumed = (ssb_at(stock, numbers, stock.current_f),) * (waiting - len(known))
    return State(numbers, assumed + known)


def step(stock: Stock, state: State, f: Values, recruit_factor: Values = 1.0) -> State:
    """The state after a year at `f`. New recruits are their mean times `recruit_factor`."""
    survivors = state.numbers * dynamics.survival(
        f_at_age(stock, f), stock.natural_mortality, pope=stock.pope
    )
    if stock.movement is not None:
        survivors = (survivors[..., None, :] * stock.movement.transpose(1, 2, 0)).sum(axis=-3)
    waiting: list[Values] = []
    if stock.first_age == 0:
        # Their parents spawn next year; any F before that spawning is taken to be this year's.
        adults = dynamics.age_one_year(survivors, 0.0, plus_group=stock.plus_group)
        parents: Values = ssb_at(stock, adults, f)
    else:
        parents, *waiting = (*state.past_ssb, ssb_at(stock, state.numbers, f))
    recruits = np.asarray(recruitment_of(stock).mean(parents) * recruit_factor)
    numbers = dynamics.age_one_year(
        survivors, recruits[..., None] * stock.recruit_split, plus_group=stock.plus_group
    )
    return State(numbers, tuple(waiting))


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
        return pd.DataFrame({**columns, "capped": by_year(self.capped, np.mean)}).rename_axis(
            "year"
        )

    def _repr_html_(self) -> str:
        return self.to_frame().to_html(na_rep="")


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
    state = initial_state(stock, start)
    for year in range(years):
        path[..., year, :, :] = state.numbers
        if (solved := by_catch[..., year]).any():
            wanted = np.where(solved, catches[..., year], 0.0)
            found, capped[..., year] = f_for_catch(stock, state.numbers, wanted, max_f)
            fs[..., year] = np.where(solved, found, fs[..., year])
        state = step(stock, state, fs[..., year], factors[..., year])
    path[..., years, :, :] = state.numbers
    return Projection(
        years=stock.year + np.arange(years + 1),
        f=fs,
        catch=catch_at(stock, path[..., :-1, :, :], fs),
        capped=capped,
        ssb=ssb_at(stock, path, np.concatenate([fs, fs[..., -1:]], axis=-1)),
        recruits=path[..., 0].sum(axis=-1),
        numbers=path,
    )


def _with_gaps(name: str, value: Any) -> Floats:
    """Numbers of zero or more, in which NaN (or None) means not given."""
    try:
        array = np.asarray(np.nan if value is None else value, dtype=float)
    except (TypeError, ValueError):
        return limits.numbers(name, value)
    limits.numbers(name, array[~np.isnan(array)], 0)
    return array
