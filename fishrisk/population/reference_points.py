"""Equilibria and reference points of a `Stock`. `f` is the multiplier on its selectivity.

Per-recruit and equilibrium results are those of `stock.at_benchmark`.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar

from fishrisk import limits
from fishrisk.arrays import Floats, plain
from fishrisk.errors import InputError
from fishrisk.population import dynamics
from fishrisk.population.dynamics import Values
from fishrisk.population.fishing import FleetF, Rate, catch_at, f_in, ssb_at
from fishrisk.population.projection import recruitment_of
from fishrisk.population.stock import Stock
from fishrisk.population.summaries import html_summary

_HIGHEST_F = 50.0  # on the most selected age: where the search for an SPR target ends
_HIGHEST_FMSY = 10.0


class Equilibrium(NamedTuple):
    """Long-run yield (t), spawning output and recruits at a constant F."""

    catch: Floats
    ssb: Floats
    recruits: Floats


@dataclass(frozen=True)
class MSY:
    """Maximum sustainable yield: `catch` in tonnes at `f`, with `ssb` in `ssb_unit`."""

    f: float
    catch: float
    ssb: float
    recruits: float
    spr: float
    ssb_unit: str

    def _repr_html_(self) -> str:
        return html_summary(pd.DataFrame([vars(self)]))


def numbers_per_recruit(stock: Stock, f: Rate) -> Floats:
    """(..., group, age): equilibrium numbers from one recruit a year."""
    stock = stock.at_benchmark
    spans, stay = stock.spans, np.eye(len(stock.numbers))
    by_season = [dynamics.survival(f_in(span, stock, f), span.m, pope=stock.pope) for span in spans]
    survival = reduce(np.multiply, by_season)
    if all(span.movement is None for span in spans):
        alive = dynamics.survivorship(survival, plus_group=stock.plus_group)
        return stock.recruit_split[:, None] * alive
    transfer: Any = stay  # (..., age, to group, from group), over the whole year
    for span, alive in zip(spans, by_season, strict=True):
        moves = stay if span.movement is None else span.movement.swapaxes(-1, -2)
        transfer = (alive.swapaxes(-1, -2)[..., None, :] * moves) @ transfer
    by_age = [np.broadcast_to(stock.recruit_split[:, None], (*survival.shape[:-1], 1))]
    for age in range(len(stock.ages) - 1):
        by_age.append(transfer[..., age, :, :] @ by_age[-1])
    if stock.plus_group:
        by_age[-1] = np.linalg.solve(stay - transfer[..., -1, :, :], by_age[-1])
    return np.concatenate(by_age, axis=-1)


def ssb_per_recruit(stock: Stock, f: Rate | None = None) -> Floats:
    """Equilibrium spawning output from one recruit a year: by default with no fishing at all."""
    f = FleetF.none(stock) if f is None else f
    return ssb_at(stock.at_benchmark, numbers_per_recruit(stock, f), f)


def spawning_potential_ratio(stock: Stock, f: Values) -> Floats:
    """Spawning output per recruit at `f`, over that with no fishing."""
    return ssb_per_recruit(stock, f) / _unfished_per_recruit(stock)


def equilibrium(stock: Stock, f: Rate) -> Equilibrium:
    """Where the stock settles at `f` with mean recruitment; zeros if it collapses."""
    stock = stock.at_benchmark
    alive = numbers_per_recruit(stock, f)
    spawning = ssb_at(stock, alive, f)
    recruits = recruitment_of(stock).equilibrium(spawning)
    return Equilibrium(recruits * catch_at(stock, alive, f), recruits * spawning, recruits)


def unfished_ssb(stock: Stock) -> float:
    """Equilibrium spawning output with no fishing, in `stock.ssb_unit`."""
    limits.instance("stock", stock, Stock)
    return float(equilibrium(stock, FleetF.none(stock)).ssb)


def spawning_biomass(stock: Stock, f: float | None = None) -> float:
    """Spawning output in the first projection year, in `stock.ssb_unit` (not always tonnes).

    Where some F precedes spawning the answer depends on `f`, which defaults to `stock.current_f`.
    """
    limits.instance("stock", stock, Stock)
    f = stock.current_f if f is None else limits.number("f", f, 0)
    return float(ssb_at(stock, stock.numbers, f))


def f_at_spr(stock: Stock, spr: float) -> float:
    """The `f` that leaves the fraction `spr` of the unfished spawning output per recruit."""
    spr = limits.number("spr", spr, 0, 1, strict=True)
    unfished = _unfished_per_recruit(limits.instance("stock", stock, Stock))

    def excess(f: float) -> float:
        return float(ssb_per_recruit(stock, f)) / unfished - spr

    highest = _highest_f(stock, _HIGHEST_F)
    if excess(highest) > 0:
        raise InputError(
            f"{stock.name}: no F brings the spawning potential ratio down to {spr:g}; with this "
            f"selectivity it stays above {excess(highest) + spr:.3f}"
        )
    if excess(0.0) < 0:
        raise InputError(f"{stock.name}: the held F alone brings the SPR below {spr:g}")
    return float(brentq(excess, 0.0, highest, xtol=1e-14 * highest, rtol=1e-13))


def overfishing_limit(stock: Stock, *, spr: float | None = None, f: Any = None) -> Any:
    """The first projection year's catch in tonnes, at the F that gives `spr` or at `f`.

    With neither, the stock's own `spr_target` is used. An array of `f` gives an array.
    """
    limits.instance("stock", stock, Stock)
    if spr is not None and f is not None:
        raise InputError("give spr or f, not both")
    if f is None:
        spr = stock.spr_target if spr is None else spr
        if spr is None:
            raise InputError(f"{stock.name} has no SPR target of its own: give spr or f")
        f = f_at_spr(stock, spr)
    return plain(catch_at(stock, stock.numbers, limits.numbers("f", f, 0)))


def msy(stock: Stock) -> MSY:
    """The highest equilibrium yield under mean recruitment, and the F and SSB that go with it."""
    limits.instance("stock", stock, Stock)
    # A grid first: yield can have two peaks, or fall to zero where the stock collapses.
    grid = _highest_f(stock, _HIGHEST_FMSY) * np.concatenate([[0.0], np.geomspace(1e-5, 1, 500)])
    yields = equilibrium(stock, grid).catch
    best = int(yields.argmax())
    if yields[best] <= 0:
        raise InputError(f"{stock.name}: no F gives a sustainable yield, so MSY is undefined")
    if yields[-1] >= yields[best]:
        raise InputError(
            f"{stock.name}: yield still rises at f = {grid[-1]:.3g}, so MSY is undefined; "
            "use an SPR target"
        )
    search = minimize_scalar(
        lambda f: -float(equilibrium(stock, f).catch),
        bounds=(grid[max(best - 1, 0)], grid[best + 1]),
        method="bounded",
        options={"xatol": 1e-10 * grid[max(best, 1)]},
    )
    f = float(search.x if -search.fun >= yields[best] else grid[best])
    catch, ssb, recruits = map(float, equilibrium(stock, f))
    return MSY(f, catch, ssb, recruits, float(spawning_potential_ratio(stock, f)), stock.ssb_unit)


def _unfished_per_recruit(stock: Stock) -> float:
    unfished = float(ssb_per_recruit(stock))
    if unfished <= 0:
        raise InputError(f"{stock.name}: no age spawns, so there is no spawning potential ratio")
    return unfished


def _highest_f(stock: Stock, on_most_selected_age: float) -> float:
    peak = float(stock.at_benchmark.total_selectivity.max())
    if peak <= 0:
        raise InputError(f"{stock.name}: no age is fished (selectivity or relative F is all zero)")
    if stock.pope:
        return 1.0 / max(float(span.selectivity.max()) for span in stock.at_benchmark.spans)
    return on_most_selected_age / peak
