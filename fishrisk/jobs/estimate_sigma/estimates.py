"""Historical and projection-based sigma for a user's stocks, with its buffers and cautions."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.advice.buffers import buffer, checked_p_star
from fishrisk.errors import InputError
from fishrisk.io.tables import listed
from fishrisk.limits import shown
from fishrisk.population.history import StockHistory
from fishrisk.sigma.historical import HistoricalSigma
from fishrisk.sigma.history import SERIES, YEAR_IN_LABEL, list_assessments
from fishrisk.sigma.intervals import FEWEST_TO_RESAMPLE, chi_square_interval
from fishrisk.sigma.projected import ProjectedSigma, projected_sigma
from fishrisk.sigma.units import assessment_steps

_ROUNDING = 1e-9  # the mean of identical logs can differ from them by rounding
_LARGEST = 10  # that `buffer` takes; the interval from two assessments can reach past it
USUAL_P_STARS = (0.45, 0.4, 0.35, 0.25)

Estimate = HistoricalSigma | ProjectedSigma
LeaveOut = Mapping[str, Sequence[Any]]


def check_leave_out(leave_out: LeaveOut, *histories: pd.DataFrame) -> None:
    """Refuse a stock or assessment in `leave_out` that is in none of `histories`."""
    series = pd.concat(history[SERIES].astype(str) for history in histories)
    known = series.groupby("stock")["assessment"].agg(set).to_dict()
    if not isinstance(leave_out, Mapping):
        raise InputError("leave_out must give assessments by stock, as in {sole: [2015]}")
    for stock, labels in leave_out.items():
        if stock not in known:
            raise InputError(f"leave_out: no stock is named {shown(stock)}; found {listed(known)}")
        if not isinstance(labels, list | tuple) or not set(map(str, labels)) <= known[stock]:
            raise InputError(
                f"leave_out: expected a list of the assessments of {shown(stock)} "
                f"({listed(sorted(known[stock]))}); got {shown(labels)}"
            )


def _is_left_out(stock: str, assessment: object, leave_out: LeaveOut) -> bool:
    """`leave_out` lists assessments by stock; an empty list means the whole stock."""
    labels = leave_out.get(stock)
    return labels is not None and (not labels or str(assessment) in map(str, labels))


def without(history: pd.DataFrame, leave_out: LeaveOut) -> pd.DataFrame:
    """The history less the series that are left out."""
    pairs = zip(history["stock"], history["assessment"], strict=True)
    return history[[not _is_left_out(stock, label, leave_out) for stock, label in pairs]]


def project_stocks(
    runs: Mapping[str, Mapping[str, StockHistory]],
    leave_out: LeaveOut,
    *,
    years: int = 1,
    spr: float | None = None,
) -> dict[str, ProjectedSigma]:
    """Projection-based sigma of the OFL and of biomass. Each stock left out gets a warning."""
    limits.whole("projection_years", years, 1, limits.MAX_YEARS)
    if spr is not None:
        limits.number("spr", spr, 0, 1, strict=True)
    usable: dict[str, dict] = {"ofl": {}, "ssb": {}}
    for stock, assessments in runs.items():
        kept = [run for k, run in assessments.items() if not _is_left_out(stock, k, leave_out)]
        try:
            if len(kept) > 1:
                result = projected_sigma({stock: kept}, years=years, spr=spr)
                for quantity, stocks in usable.items():
                    result.of(quantity).pooled()  # refuses what it cannot take the log of
                    stocks.update(result.trajectories)
            elif stock not in leave_out:
                warnings.warn(f"{stock}: projections need two usable reports", stacklevel=2)
        except InputError as error:
            warnings.warn(f"Left out of a projection-based sigma: {error}", stacklevel=2)
    names = {"ofl": "projected OFL", "ssb": "projected biomass"}
    return {names[q]: ProjectedSigma(stocks, q) for q, stocks in usable.items() if stocks}


def pooled_table(
    estimates: Mapping[str, Estimate], *, seed: int = 1, draws: int = 10_000
) -> pd.DataFrame:
    """By method: stocks, sigma, its 95% interval, and sigma with equal weights for stocks.

    The interval resamples stocks. A single stock has its own, from `stock_table`.
    """
    rows = {}
    for name, result in estimates.items():
        stocks = stock_table({name: result})
        own = stocks[["low", "high"]].iloc[0]
        ends = result.interval(seed=seed, draws=draws) if len(stocks) > 1 else own
        rows[name] = (len(stocks), result.sigma, *ends, np.sqrt((stocks["sigma"] ** 2).mean()))
    columns = ["stocks", "sigma", "low", "high", "sigma_equal_stocks"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("method")


def stock_table(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    """By method and stock: what was compared, sigma, its 95% interval and its weight in the pool.

    The interval counts each assessment as one observation. That is exact if assessments differ
    only in scale, and wide otherwise.
    """
    tables = {}
    for name, result in estimates.items():
        stocks = result.by_stock
        ends = np.vectorize(chi_square_interval)(stocks["sigma"], stocks["assessments"] - 1)
        table = stocks[["stock", "assessments", "first_year", "last_year", "sigma"]]
        tables[name] = table.assign(low=ends[0], high=ends[1], weight=stocks.df / stocks.df.sum())
    return pd.concat(tables, names=["method"]).reset_index("method").reset_index(drop=True)


def buffer_table(pooled: pd.DataFrame, p_star: float) -> pd.DataFrame:
    """ABC / OFL at `p_star` and the usual values, for each row's `sigma`, `low` and `high`.

    A sigma of zero is unknown and gives NaN, never "no buffer". So does one above 10.
    """
    p_stars = sorted({float(checked_p_star(p_star)), *USUAL_P_STARS}, reverse=True)
    rows = [
        (method, p, row["sigma"], *(_buffer(row[name], p) for name in ("sigma", "high", "low")))
        for method, row in pooled.iterrows()
        for p in p_stars
    ]
    return pd.DataFrame(rows, columns=["method", "p_star", "sigma", "buffer", "low", "high"])


def describe(pooled: pd.DataFrame, p_star: float) -> list[str]:
    """A sentence or two for each row: its `stocks`, `sigma`, interval and buffer."""
    sentences = []
    for method, row in pooled.iterrows():
        stocks = "one stock" if row["stocks"] == 1 else f"{row['stocks']:.0f} stocks"
        basis = f"from {stocks} (95% interval {row['low']:.2f} to {row['high']:.2f})"
        fraction = _buffer(row["sigma"], p_star)
        follows = f"At P* = {p_star:g}, the ABC would be {fraction:.1%} of the OFL."
        if np.isnan(fraction):
            fault = "differ beyond belief" if row["sigma"] > _LARGEST else "do not differ"
            follows = f"The assessments {fault}, so they cannot set a buffer."
        sentences.append(f"The {method} sigma is {row['sigma']:.3f}, {basis}. {follows}")
    if (pooled["stocks"] < FEWEST_TO_RESAMPLE).any():
        sentences.append(f"With fewer than {FEWEST_TO_RESAMPLE} stocks, sigma is barely known.")
    return sentences


def _buffer(sigma: float, p_star: float) -> float:
    return float(buffer(sigma, p_star)) if _ROUNDING < sigma <= _LARGEST else np.nan


def cautions(history: pd.DataFrame, result: HistoricalSigma) -> list[str]:
    """Sentences on what, other than units, a reader of `result` should know."""
    said = []
    if len(result.excluded):
        stocks = result.excluded["stock"].astype(str) + " (" + result.excluded["reason"] + ")"
        said.append(f"No historical sigma for {listed(stocks)}.")
    steps, series = assessment_steps(history), list_assessments(history)
    if len(copies := steps[(steps["scatter"] < 1e-9) & np.isclose(steps["ratio"], 1)]):
        names = _names(copies, "later")
        said.append(f"These repeat an earlier series exactly, which lowers sigma: {names}.")
    dated = series["assessment"].astype(str).str.contains(YEAR_IN_LABEL)
    if len(late := series[dated & (series["last_year"] > series["assessed"] + 1)]):
        names = _names(late, "assessment")
        said.append(f"These run past their assessment's year, so may hold forecasts: {names}.")
    if not dated.all():
        said.append("An assessment with no year in its label is dated by its series' last year.")
    if result.divisor == "residuals":
        said.append("The divisor 'residuals' matches published values but understates sigma.")
    return said


def unit_warning(suspects: pd.DataFrame, result: HistoricalSigma) -> list[str]:
    """Sentences on the rows of `suspect_units`, and on sigma without their stocks."""
    if suspects.empty:
        return []
    said = (
        "Warning: these may be in different units from the assessment before them: "
        f"{_names(suspects, 'later')}. Check them, and convert them or use leave_out."
    )
    stocks = result.by_stock["stock"]
    others = stocks[~stocks.isin(suspects["stock"])]
    if 0 < len(others) < len(stocks):
        said += f" Without those stocks the historical sigma is {result.select(others).sigma:.3f}."
    return [said]


def _names(rows: pd.DataFrame, assessment: str) -> str:
    return listed(rows["stock"].astype(str) + " " + rows[assessment].astype(str))
