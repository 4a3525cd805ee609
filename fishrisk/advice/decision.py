"""Decision tables: each stream of catches taken from a low, a base and a high state of nature."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishrisk.advice.benchmarks import unfished_ssb
from fishrisk.advice.catches import catches_by_year
from fishrisk.advice.specifications import Specifications
from fishrisk.arrays import Flags, Floats
from fishrisk.errors import InputError
from fishrisk.limits import instance, number, numbers, shown
from fishrisk.population.projection import project
from fishrisk.population.states import SCALE_R0, scaled_state
from fishrisk.population.stock import Stock

STATES = ("low", "base", "high")
MAX_STREAMS = 100


def decision_table(
    specs: Specifications,
    *,
    p_stars: ArrayLike = (),
    catches: Mapping[str, Any] | None = None,
    low: Stock | None = None,
    high: Stock | None = None,
    scale_r0: float = SCALE_R0,
) -> pd.DataFrame:
    """Spawning output and depletion of the three states, to one year past the last catch.

    The streams are the ACLs of `specs`, those at each of `p_stars`, and the named `catches`: one
    tonnage for all advised years, a list with one for each, or {year: tonnes}. All keep the fixed
    catches. A state not given is the base scaled by exp(-+1.15 sigma), as in `scaled_state`.

    Columns: `stream`, `year`, `catch`, `<state>_ssb`, `<state>_depletion`, and `short`, which
    names the states that cannot yield the year's catch and give what they can.
    """
    sigma = instance("specs", specs, Specifications).starting_sigma
    states = {
        "low": low or scaled_state(specs.stock, "low", sigma, scale_r0=scale_r0),
        "base": specs.stock,
        "high": high or scaled_state(specs.stock, "high", sigma, scale_r0=scale_r0),
    }
    for name, state in states.items():
        if (state.year, state.ssb_unit) != (specs.stock.year, specs.stock.ssb_unit):
            raise InputError(
                f"the {name} state starts in {state.year} with spawning output in "
                f"{state.ssb_unit}, and the base in {specs.stock.year} with {specs.stock.ssb_unit}"
                "; states of nature must come from the same assessment"
            )
    streams = _streams(specs, p_stars, catches or {})
    taken, short, past_the_end = np.array(list(streams.values())), [], ((0, 0), (0, 1))
    rows = pd.MultiIndex.from_product([list(streams), specs.ssb.index], names=["stream", "year"])
    table = rows.to_frame(index=False)
    table["catch"] = np.pad(taken, past_the_end, constant_values=np.nan).ravel()
    for name, state in states.items():
        ssb, capped = _outcomes(specs, state, taken)
        table[f"{name}_ssb"] = ssb.ravel()
        table[f"{name}_depletion"] = ssb.ravel() / unfished_ssb(state)
        short.append(np.where(np.pad(capped, past_the_end).ravel(), name, ""))
    table["short"] = [", ".join(filter(None, names)) for names in zip(*short, strict=True)]
    return table


def _outcomes(specs: Specifications, state: Stock, taken: Floats) -> tuple[Floats, Flags]:
    """(stream, year): spawning output, and where the catch was out of reach."""
    by_fleet = {year: fleets for year, (_, fleets) in specs.given.items() if fleets}
    shared = specs.rule.as_run and state.forecast and state.forecast.sharing
    if not (by_fleet or shared) or state.relative_f.shape != specs.stock.relative_f.shape:
        path = project(state, specs.years, catch=taken, max_f=specs.benchmarks.max_f)
        return path.ssb, path.capped
    runs = []  # one at a time, since each year keeps the split among fleets that was fixed
    for stream in taken:
        given = {y: (t, by_fleet.get(y, ())) for y, t in enumerate(stream, state.year)}
        runs.append(replace(specs, stock=state, given=given))
    return np.array([run.ssb for run in runs]), np.array([run.table["capped"] for run in runs])


def _streams(specs: Specifications, p_stars: ArrayLike, catches: Any) -> dict[str, pd.Series]:
    """Tonnes by year. A fixed catch is asked for in full, even if the base cannot yield it."""
    risks = np.ravel(numbers("the decision table's P* values", p_stars))
    if not isinstance(catches, Mapping):
        raise InputError(f"catch streams must be {{name: tonnes}}; got {shown(catches)}")
    if len(risks) + len(catches) > MAX_STREAMS:
        raise InputError(f"a decision table can hold at most {MAX_STREAMS} catch streams")
    streams = {"ACL": specs.table["catch"]}
    for p_star in risks:
        if not (isinstance(specs.rule.p_star, float) and specs.rule.p_star == p_star):
            other = specs.under(specs.rule.with_p_star(p_star))
            streams[f"ACL at P* {p_star:g}"] = other.table["catch"]
    years, (first, last) = list(specs.advised["year"]), specs.ssb.index[[0, -2]]
    for name, given in catches.items():
        label = f"catch stream {shown(name)}"
        if str(name) in streams:
            raise InputError(f"{label}: that name is taken")
        if isinstance(given, Mapping):
            by_year = catches_by_year(label, given, first, last)
            given = [by_year[year] for year in years] if sorted(by_year) == years else None
        elif np.isscalar(given):
            given = [number(label, given, 0)] * len(years)
        if given is None or numbers(label, given, 0).shape != (len(years),):
            raise InputError(f"{label}: expected a catch for each advised year: {shown(years)}")
        streams[str(name)] = pd.Series(np.array(given, float), specs.advised.index)
    fixed = specs.table["year"].map(specs.fixed_catches)
    return {name: fixed.fillna(tonnes) for name, tonnes in streams.items()}
