"""An operating model as a stock without error, and that stock's limit F."""

from dataclasses import replace

import numpy as np

from fishrisk.advice.benchmarks import Benchmarks, benchmarks
from fishrisk.errors import InputError
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.stock_model import StockModel
from fishrisk.mse.stock_recruit import CURVES, fit_curve
from fishrisk.population.dynamics import age_one_year, survival
from fishrisk.population.fishing import catch_at
from fishrisk.population.recruitment import Recruitment
from fishrisk.population.reference_points import equilibrium, msy
from fishrisk.population.stock import Stock

PROXY_SPR = 0.35  # the North Pacific Council's stand-in for Fmsy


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
