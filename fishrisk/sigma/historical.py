"""Sigma from the disagreement among past assessments of a stock (Ralston et al. 2011)."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.errors import InputError
from fishrisk.population.summaries import html_summary
from fishrisk.sigma import intervals
from fishrisk.sigma.history import SERIES, checked_history, list_assessments

DIVISORS = ("degrees_of_freedom", "residuals")
APPROACHES = ("mean", "ratios", "newest")


@dataclass(frozen=True, repr=False, eq=False)
class HistoricalSigma:
    """Among-assessment variation in log biomass.

    by_stock: stock, assessments (those compared), first_year, last_year, n (deviations),
        df (the sum over years of estimates less one), total and sum_squares (of deviations), sigma.
    residuals: stock, assessment, year, residual; for "ratios", each pair's log ratio over sqrt(2).
    excluded: stock, reason, for each stock that gave no deviation.
    """

    by_stock: pd.DataFrame
    residuals: pd.DataFrame
    excluded: pd.DataFrame
    divisor: str
    approach: str
    window: int | None

    @property
    def sigma(self) -> float:
        """Pooled with every deviation weighing the same (the paper's method 2)."""
        squares, df = self._terms()
        return float(np.sqrt(squares.sum() / df.sum()))

    def _terms(self) -> tuple[pd.Series, pd.Series]:
        """Each stock's part of the pooled variance's numerator and denominator."""
        n, total, squares = (self.by_stock[name] for name in ("n", "total", "sum_squares"))
        if self.divisor == "residuals":  # about the pooled mean, and over N - 1
            mean = total.sum() / self.n
            return (squares - 2 * mean * total + n * mean**2).clip(lower=0), n * (1 - 1 / self.n)
        return squares, n if self.approach == "ratios" else self.by_stock["df"]

    @property
    def sigma_equal_stocks(self) -> float:
        """Pooled with every stock weighing the same (method 1): their root mean square."""
        return float(np.sqrt((self.by_stock["sigma"] ** 2).mean()))

    @property
    def n(self) -> int:
        """The number of deviations."""
        return int(self.by_stock["n"].sum())

    @property
    def df(self) -> int:
        """Degrees of freedom that go with the divisor, if the deviations were independent."""
        if self.divisor == "residuals" and self.approach != "ratios":
            return self.n - 1
        return int(self.by_stock["df"].sum())

    def independent_interval(self, level: float = 0.95) -> tuple[float, float]:
        """The chi-square interval. It is too narrow: a stock's deviations are correlated."""
        return intervals.chi_square_interval(self.sigma, self.df, level)

    def interval(
        self, level: float = 0.95, *, seed: int = 1, draws: int = 10_000
    ) -> tuple[float, float]:
        """The `resampled_interval` of whole stocks; (nan, nan) for one stock."""
        counts = self.by_stock["assessments"]
        return intervals.resampled_interval(
            *self._terms(), assessments=counts, level=level, seed=seed, draws=draws
        )

    def select(self, stocks: Iterable[str]) -> "HistoricalSigma":
        """The same estimate for some of the stocks."""
        wanted = [stocks] if isinstance(stocks, str) else list(stocks)
        known = set(self.by_stock["stock"])
        unknown = [stock for stock in wanted if stock not in known]
        if unknown or not wanted:
            raise InputError(f"expected one or more stocks that have a sigma; got {unknown}")
        by_stock, residuals = (
            rows[rows["stock"].isin(wanted)].reset_index(drop=True)
            for rows in (self.by_stock, self.residuals)
        )
        return replace(self, by_stock=by_stock, residuals=residuals, excluded=self.excluded[:0])

    def __repr__(self) -> str:
        left_out = f", {len(self.excluded)} left out" if len(self.excluded) else ""
        return (
            f"Historical sigma {self.sigma:.3f} from {len(self.by_stock)} stocks{left_out} "
            f"({self.n} deviations, approach {self.approach}, divisor {self.divisor})"
        )

    def _repr_html_(self) -> str:
        return html_summary(repr(self), self.by_stock.drop(columns=["total", "sum_squares"]))


def historical_sigma(
    history: pd.DataFrame,
    divisor: str = "degrees_of_freedom",
    *,
    window: int | None = 20,
    approach: str = "mean",
) -> HistoricalSigma:
    """The standard deviation of log biomass among repeated assessments, by stock and pooled.

    history: columns stock, assessment, year and biomass, in any one unit within a stock.
    divisor: "degrees_of_freedom" follows the equation of Ralston et al. (2011) and allows for the
        fitted year means. "residuals" takes the plain sample standard deviation of the deviations,
        which gives the published values and is biased low.
    window: years used, counted back from the last of each stock's newest assessment; None for all.
    approach: deviations from each year's "mean" log biomass (the paper's approach 2), log "ratios"
        of all pairs over sqrt(2) (approach 1), or deviations from the "newest" assessment (3).
    """
    limits.choice("divisor", divisor, DIVISORS)
    limits.choice("approach", approach, APPROACHES)
    given, history = history, checked_history(history)
    _doubt_mixed_labels(given)
    counts = history.groupby("stock", sort=False)["assessment"].nunique()
    if counts.max() < 2:
        raise InputError(
            "no stock has two assessments, and one assessment cannot be compared with anything; "
            f"found only {limits.shown(history['assessment'].iloc[0])} for "
            f"{limits.shown(history['stock'].iloc[0])}"
        )
    rows = comparable_rows(history, window, need_newest=approach == "newest")
    residuals = _deviations(rows, approach)

    by_stock = rows.groupby("stock", sort=False).agg(
        assessments=("assessment", "nunique"),
        first_year=("year", "min"),
        last_year=("year", "max"),
        estimates=("year", "size"),
        years=("year", "nunique"),
    )
    deviations = residuals["residual"].groupby(residuals["stock"], sort=False)
    by_stock["n"] = deviations.size()
    by_stock["df"] = by_stock.pop("estimates") - by_stock.pop("years")
    by_stock["total"] = deviations.sum()
    by_stock["sum_squares"] = (residuals["residual"] ** 2).groupby(residuals["stock"]).sum()
    if divisor == "residuals":  # one deviation has no sample standard deviation
        by_stock = by_stock[by_stock["n"] > 1]
        residuals = residuals[residuals["stock"].isin(by_stock.index)].reset_index(drop=True)
    if by_stock.empty:
        raise InputError(
            "no stock has two assessments that overlap"
            + (f" in the last {window} years of its newest" if window else "")
            + "; sigma needs repeated estimates of the same years"
        )
    if divisor == "residuals":
        by_stock["sigma"] = deviations.std()
    else:  # no mean is fitted to ratios, so each one counts
        df = by_stock["n" if approach == "ratios" else "df"]
        by_stock["sigma"] = np.sqrt(by_stock["sum_squares"] / df)

    by_stock = by_stock.loc[counts.index[counts.index.isin(by_stock.index)]].reset_index()
    left_out = counts.drop(by_stock["stock"])
    reasons = np.where(left_out > 1, "too little overlap in the window", "only one assessment")
    excluded = pd.DataFrame({"stock": left_out.index, "reason": reasons})
    return HistoricalSigma(by_stock, residuals, excluded, divisor, approach, window)


def _doubt_mixed_labels(history: pd.DataFrame) -> None:
    labels = history.filter(regex=r"(?i)^(\w+_)?(units?|kind|metric|quantity)$")
    for name in labels.columns[labels.groupby(history["stock"].to_numpy()).nunique().max() > 1]:
        warnings.warn(
            f"The column {name!r} differs within a stock and is not used. read_biomass_history "
            "converts a file's units and keeps one kind.",
            stacklevel=3,
        )


def comparable_rows(
    history: pd.DataFrame, window: int | None, *, need_newest: bool = False
) -> pd.DataFrame:
    """Rows in the window whose year has two or more estimates, with `log` and `newest` added."""
    newest = list_assessments(history).groupby("stock", sort=False).tail(1).set_index("stock")
    rows = history.assign(
        log=np.log(history["biomass"]),
        newest=history["assessment"] == history["stock"].map(newest["assessment"]),
    )
    if window is not None:
        window = limits.whole("window", window, 1, limits.MAX_YEARS)
        years_back = rows["stock"].map(newest["last_year"]) - rows["year"]
        rows = rows[years_back.between(0, window - 1)]
    by_year = rows.groupby(["stock", "year"], sort=False)["newest"]
    keep = by_year.transform("size") > 1
    return rows[keep & by_year.transform("any") if need_newest else keep]


def _deviations(rows: pd.DataFrame, approach: str) -> pd.DataFrame:
    keys = [rows["stock"], rows["year"]]
    if approach == "mean":
        rows = rows.assign(residual=rows["log"] - rows["log"].groupby(keys).transform("mean"))
    elif approach == "newest":
        reference = rows["log"].where(rows["newest"]).groupby(keys).transform("max")
        rows = rows.assign(residual=rows["log"] - reference)[~rows["newest"]]
    else:
        pairs = int((rows.groupby(keys).size() ** 2).sum())
        if pairs > 20_000_000:
            raise InputError(f"{pairs:,} ratios are too many; use the approach 'mean'")
        rows = rows.merge(rows[[*SERIES, "year", "log"]], on=["stock", "year"], suffixes=("", "_j"))
        rows = rows[rows["assessment"] != rows["assessment_j"]]
        rows = rows.assign(residual=(rows["log"] - rows["log_j"]) / np.sqrt(2))
    return rows[[*SERIES, "year", "residual"]].reset_index(drop=True)
