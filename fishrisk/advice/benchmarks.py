"""The limit F that defines the OFL, and the biomass levels that a control rule reads."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fishrisk.errors import InputError
from fishrisk.limits import number
from fishrisk.population import reference_points
from fishrisk.population.fishing import MAX_F
from fishrisk.population.forecast import Forecast
from fishrisk.population.projection import recruitment_of
from fishrisk.population.stock import Stock


@dataclass(frozen=True)
class Benchmarks:
    """`f` is the limit, as a multiplier on selectivity, and `basis` says in words what it is.

    `ssb_msy` is where the stock settles at `f`, unless the user gave it: Bmsy or its proxy.
    `max_f` is the most F, on the most selected age, that is spent on taking a given catch.
    `ssb_benchmark` is the unfished equilibrium under the biology of the reference points.
    """

    f: float
    basis: str
    ssb_unfished: float
    ssb_msy: float
    max_f: float
    ssb_benchmark: float = np.nan

    def scale(self, status: str) -> float:
        """What spawning output is divided by to give a rule's `status`."""
        if status == "msy" and self.ssb_msy <= 0:
            raise InputError(
                f"the stock collapses at {self.basis}, so there is no Bmsy for the rule to read; "
                "give ssb_msy or a lower limit F"
            )
        unfished = {"unfished": self.ssb_unfished, "benchmark": self.ssb_benchmark}
        return (unfished | {"msy": self.ssb_msy, "absolute": 1.0})[status]


def benchmarks(
    stock: Stock, *, spr: float | None = None, f_limit: float | str | None = None
) -> Benchmarks:
    """The limit from `spr` or `f_limit` (a number or "msy"), else the SPR target, else Fmsy."""
    if spr is not None and f_limit is not None:
        raise InputError("give spr or f_limit, not both")
    if spr is None and f_limit is None:
        spr = stock.spr_target
    if spr is not None:
        return _at(stock, reference_points.f_at_spr(stock, spr), f"F{100 * spr:.3g}% (SPR)")
    if f_limit is None or (isinstance(f_limit, str) and f_limit == "msy"):
        return _at(stock, reference_points.msy(stock).f, "Fmsy")
    f = number('f_limit, unless "msy",', f_limit, 0, 100, strict=True)
    return _at(stock, f, f"F = {f:g}")


def own_benchmarks(stock: Stock, own: Forecast) -> Benchmarks:
    """At the limit F of the stock's `own` forecast, which may be zero."""
    f = reference_points.f_at_spr(stock, own.spr) if own.spr else own.f or 0.0
    return _at(stock, f, own.basis)


def _at(stock: Stock, f: float, basis: str) -> Benchmarks:
    if stock.pope and f * max(span.selectivity.max() for span in stock.spans) > 1:
        raise InputError(f"{stock.name}: F is a harvest rate, and {basis} takes every fish")
    ssb_msy = float(reference_points.equilibrium(stock, f).ssb)
    # The usual ceiling on F must never stop a catch that is within the OFL.
    max_f = max(MAX_F, 2 * f * float(stock.total_selectivity.max()))
    settled = reference_points.unfished_ssb(stock)
    return Benchmarks(f, basis, unfished_ssb(stock), ssb_msy, max_f, settled)


def unfished_ssb(stock: Stock) -> float:
    """The denominator of depletion: the assessment's own virgin level where its curve has one.

    It differs from the unfished equilibrium of today's biology when growth or M has changed.
    """
    curve = recruitment_of(stock)
    if np.isfinite(curve.ssb0) and curve.bias_correction == 1:
        return curve.ssb0
    return reference_points.unfished_ssb(stock)


def reference_table(stock: Stock, marks: Benchmarks) -> pd.DataFrame:
    """The equilibrium with no fishing, at the limit F, at 75% of it and, if it exists, at MSY."""
    none = "no fishing" if stock.held_f is None else "held F alone"
    points = {none: 0.0, f"limit: {marks.basis}": marks.f, "75% of limit": 0.75 * marks.f}
    if marks.basis != "Fmsy":
        try:
            points["MSY"] = reference_points.msy(stock).f
        except InputError:  # yield has no peak, as is usual with constant recruitment
            points["MSY (undefined: yield has no peak)"] = np.nan
    f = np.array(list(points.values()))
    spr = reference_points.spawning_potential_ratio(stock, f)
    catch, ssb, _ = reference_points.equilibrium(stock, f)
    columns = {"f": f, "spr": spr, "ssb": ssb, "depletion": ssb / marks.ssb_unfished}
    return pd.DataFrame({"point": list(points), **columns, "yield": catch})
