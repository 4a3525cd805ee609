"""Reference points of an operating model, and defaults for a stock that has none agreed."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.advice.benchmarks import Benchmarks, benchmarks
from fishrisk.errors import InputError
from fishrisk.mse.ices_points import IcesReferencePoints
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.stock_model import StockModel
from fishrisk.mse.stock_recruit import CURVES, fit_curve
from fishrisk.population.dynamics import age_one_year, survival
from fishrisk.population.plausible import check_size
from fishrisk.population.projection import catch_at
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.reference_points import equilibrium, msy, spawning_biomass
from fishrisk.population.stock import Stock

GIVEN = "as given"
PROXY_SPR = 0.35  # the North Pacific Council's stand-in for Fmsy
TRIGGER_OVER_LIMIT = 1.4  # as for North Sea saithe (Goto et al. 2022)
_HISTORY_YEARS = 10


def typical_stock(model: OperatingModel | StockModel, name: str = "stock") -> Stock:
    """The model's stock in its first year, whose catch is fixed, without error. Its `f` is Fbar.

    Biology and selectivity are the means of what the model resamples. The recruitment curve is
    fitted to the estimates themselves, and scaled to give mean recruits, not the median.
    """
    if isinstance(model, StockModel):
        return model.stock
    fit, draws = model.fit, model.replicates
    data, first = fit.data, int(model.years[0])
    mean = {k: v[model.biology_years - data.years[0]].mean(0) for k, v in data.tables().items()}
    history, recruitment = fit.estimates.loc[: first - 1], _recruitment(model)
    fecundity = mean["maturity"] * mean["stock_weight"]
    fecundity[0] *= data.ages[0] > 0  # as in the loop, where recruits of age 0 are not yet born
    if first in data.years:
        numbers = fit.numbers.loc[first].to_numpy()
    else:
        alive = fit.numbers.to_numpy()[-1] * survival(
            fit.f.to_numpy()[-1], data.natural_mortality[-1]
        )
        recruits = recruitment.mean(history["ssb"].iloc[-max(data.ages[0], 1)])
        numbers = age_one_year(alive, recruits, plus_group=fit.config.plus_group)
    stock = Stock.from_ages(
        name=name,
        year=first,
        first_age=int(data.ages[0]),
        numbers=numbers,
        natural_mortality=mean["natural_mortality"],
        fecundity=fecundity,
        selectivity=draws.selectivity.mean(axis=(0, 1)),
        catch_weight=mean["catch_weight"],
        recruitment=recruitment,
        f_before_spawning=mean["f_before_spawning"],
        m_before_spawning=mean["m_before_spawning"],
        plus_group=fit.config.plus_group,
        past_ssb=tuple(history["ssb"]),
        current_f=float(history["fbar"].iloc[-1]),
        catch_basis="catch",
    )
    status_quo = float(catch_at(stock, stock.numbers, stock.current_f))
    decided = status_quo if model.first_catch is None else model.first_catch
    return replace(stock, fixed_catches={first: decided})


def _recruitment(model: OperatingModel) -> Recruitment:
    estimates = model.fit.estimates
    years = np.arange(model.first_recruitment_year, model.years[0])
    ssb = estimates["ssb"].loc[years - model.fit.data.ages[0]].to_numpy()
    recruits, bend = estimates["recruits"].loc[years].to_numpy(), model.replicates.recruitment_b[0]
    (a,), (b,), (residuals,) = fit_curve(model.curve, ssb[None], recruits[None], bend)
    spread = {"sigma": residuals.std(ddof=1), "bias_correction": np.exp(residuals).mean()}
    if model.curve == "hockey_stick":
        return Recruitment(model.curve, a * b, breakpoint=b, **spread)
    # Any point of the curve will do as its anchor; this one keeps the steepness moderate.
    high, low = CURVES[model.curve](np.array([1.0, 0.2]) / b, a, b)
    return Recruitment(model.curve, high, 1 / b, low / high, **spread)


def limit_f(stock: Stock, given: float | str | None = None, spr: float | None = None) -> Benchmarks:
    """The limit F (`.f`, `.basis`, `.ssb_msy`): `given` as a number or "msy", or from `spr`.

    By default it is the stock's own SPR target, else Fmsy. Where yield has no peak, or rises until
    the stock collapses, Fmsy says nothing safe: the limit is then F at `PROXY_SPR`, or 75% of the
    F of collapse if that is lower.
    """
    if given is not None or spr is not None or stock.spr_target is not None:
        return benchmarks(stock, spr=spr, f_limit=given)
    try:
        peak = msy(stock).f
    except InputError:
        return benchmarks(stock, spr=PROXY_SPR)
    if equilibrium(stock, 1.01 * peak).catch > 0:
        return benchmarks(stock, f_limit="msy")
    proxy, margin = benchmarks(stock, spr=PROXY_SPR), benchmarks(stock, f_limit=0.75 * peak)
    if proxy.f <= margin.f:
        return proxy
    return replace(margin, basis="75% of the F of collapse")


@dataclass(frozen=True)
class Levels:
    """What rules and objectives refer to. `basis` says by name where each value came from.

    `ssb_msy` is where the stock settles at the limit F, and `ssb_highest` the most it has had.
    """

    b_lim: float
    b_trigger: float
    f_limit: float
    f_target: float
    ssb_msy: float
    ssb_highest: float
    basis: dict[str, str]
    ssb_seen: tuple[float, ...] = ()  # what a given biomass is checked against
    ssb_unit: str = "t"
    notes: tuple[str, ...] = ()  # cautions on the defaults

    def check(self, name: str, values: Any) -> None:
        """Refuse a biomass that is absurd for the stock."""
        check_size(name, values, self.ssb_seen, unit=self.ssb_unit)

    @classmethod
    def of(
        cls,
        stock: Stock,
        *,
        b_lim: float | None = None,
        b_trigger: float | None = None,
        f_limit: float | str | None = None,
        spr: float | None = None,
        f_target: float | None = None,
    ) -> "Levels":
        """The given values. By default Blim is the lowest of `stock.past_ssb`, Btrigger is 1.4
        Blim, the limit F comes from `limit_f`, and the target F equals it."""
        limit = limit_f(stock, f_limit, spr)
        basis = {
            "b_lim": "the lowest estimated SSB",
            "b_trigger": f"{TRIGGER_OVER_LIMIT:g} times Blim",
            "f_limit": limit.basis,
            "f_target": f"the limit F: {limit.basis}",
        }
        given = dict(b_lim=b_lim, b_trigger=b_trigger, f_limit=f_limit, f_target=f_target)
        basis |= {name: GIVEN for name, v in given.items() if v not in (None, "msy")}
        if b_lim is None and not stock.past_ssb:
            raise InputError(f"{stock.name} has no history of SSB to take Blim from: give b_lim")
        b_lim = min(stock.past_ssb) if b_lim is None else b_lim
        b_lim = limits.number("b_lim", b_lim, 0, strict=True)
        b_trigger = TRIGGER_OVER_LIMIT * b_lim if b_trigger is None else b_trigger
        f_target = limit.f if f_target is None else f_target
        # A file with little or no history may be of a stock far from its Bmsy.
        now = (spawning_biomass(stock), limit.ssb_msy) * (len(stock.past_ssb) < _HISTORY_YEARS)
        levels = cls(
            b_lim,
            limits.number("b_trigger", b_trigger, 0),
            limit.f,
            limits.number("f_target", f_target, 0, 20, strict=True),
            limit.ssb_msy,
            max(stock.past_ssb, default=math.inf),
            basis,
            stock.past_ssb + now,
            stock.ssb_unit,
        )
        for name in ("b_lim", "b_trigger"):
            levels.check(name, getattr(levels, name))
        return levels

    @classmethod
    def from_ices(cls, stock: Stock, points: IcesReferencePoints, **given: Any) -> "Levels":
        """Like `of`, with ICES's Blim, MSY Btrigger and Fmsy for whatever is not given."""
        names = {"b_lim": "b_lim", "b_trigger": "b_trigger"}
        if given.get("spr") is None:
            names["f_limit"] = "f_msy"
        names = {name: point for name, point in names.items() if given.get(name) is None}
        levels = cls.of(stock, **given | {name: getattr(points, p) for name, p in names.items()})
        basis = levels.basis | {name: points.basis[point] for name, point in names.items()}
        if "f_limit" in names:
            basis["f_limit"] = f"ICES's Fmsy: {basis['f_limit']}"
        if given.get("f_target") is None and "f_limit" in names:
            basis["f_target"] = basis["f_limit"]
        return replace(levels, basis=basis, notes=points.notes if names else ())

    @classmethod
    def from_msy(cls, stock: Stock, **given: Any) -> "Levels":
        """Like `of`, for a stock with no full history: Btrigger is Bmsy, and Blim half of it."""
        ssb_msy = limit_f(stock, given.get("f_limit"), given.get("spr")).ssb_msy
        defaults = {"b_lim": (ssb_msy / 2, "half of Bmsy"), "b_trigger": (ssb_msy, "Bmsy")}
        used = {name: default for name, default in defaults.items() if given.get(name) is None}
        if "b_lim" in used and not ssb_msy:
            raise InputError(
                f"{stock.name} collapses at the limit F, so it has no Bmsy: give b_lim"
            )
        levels = cls.of(stock, **given | {name: value for name, (value, _) in used.items()})
        basis = levels.basis | {name: words for name, (_, words) in used.items()}
        return replace(levels, basis=basis, ssb_highest=math.inf)

    def f_axis(self) -> list[float]:
        """Seven round values, from about 0.4 to 1.6 times the target F."""
        step = round_step(self.f_target / 5)
        centre = round(self.f_target / step)
        return [float(f"{step * n:.6g}") for n in range(centre - 3, centre + 4)]

    def trigger_axis(self) -> list[float]:
        """Five round values from about Blim to 1.5 Bmsy, as far as the stock has been seen, and
        at least to 3 Blim and 1.5 Btrigger."""
        top = max(min(1.5 * self.ssb_msy, self.ssb_highest), 3 * self.b_lim, 1.5 * self.b_trigger)
        step = round_step((top - self.b_lim) / 4)
        first = round_step(self.b_lim)
        return [float(f"{first + step * n:.6g}") for n in range(5)]


def round_step(step: float) -> float:
    """The nearest round number, by ratio."""
    power = 10.0 ** math.floor(math.log10(step))
    rounds = (power * digits for digits in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10))
    return float(f"{min(rounds, key=lambda r: abs(math.log(r / step))):.6g}")


def default_periods(first: int, last: int) -> dict[str, tuple[int, int]]:
    """Of the years under advice: the first quarter as "short", and the second half as "long"."""
    count = last + 1 - first
    return {"short": (first, first + max(count // 4, 1) - 1), "long": (first + count // 2, last)}
