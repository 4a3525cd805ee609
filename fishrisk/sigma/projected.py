"""Sigma from the disagreement among projections of a stock's assessments.

Privitera-Johnson & Punt (2020), Tables 1-3. A *cell* is one stock, start year and step.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.population.summaries import html_summary
from fishrisk.sigma import intervals
from fishrisk.sigma.trajectories import Assessment, Design, Trajectories, project_assessments

QUANTITIES = ("ofl", "ssb")
DIVISORS = ("assessments", "replicates")
CELL = ("stock", "start_year", "step")


@dataclass(frozen=True, eq=False, repr=False)
class ProjectedSigma:
    """Among-assessment variation in the log of a projected `quantity`, "ofl" or "ssb".

    With k assessments and J replicates, the `divisor` "assessments" gives a cell the variance
    among assessments (over k - 1), averaged over replicates. "replicates" is the paper's: the
    variance of all kJ values (over kJ - 1), which shrinks the among-assessment part by about
    (k - 1) / k. Without random recruitment they are the same.
    """

    trajectories: Mapping[str, Trajectories]
    quantity: str = "ofl"
    divisor: str = "assessments"

    def __post_init__(self) -> None:
        limits.choice("quantity", self.quantity, QUANTITIES)
        limits.choice("divisor", self.divisor, DIVISORS)

    def of(self, quantity: str) -> "ProjectedSigma":
        """The same projections, summarised for the other quantity."""
        return replace(self, quantity=quantity)

    def _logs(self, stock: str) -> Floats:
        paths = self.trajectories[stock]
        values = getattr(paths, self.quantity)
        for name, own in zip(paths.assessments, values, strict=True):
            if np.isnan(own).any():
                raise InputError(
                    f"{name}: its spawning output cannot be put in tonnes, as the report gives no "
                    "maturity; only its OFL can be compared"
                )
            if not (own > 0).all():
                raise InputError(f"{name}: its projected {self.quantity} falls to zero")
        return np.log(values)

    def _cells(self, stock: str, sum_squares: Floats, df: int) -> pd.DataFrame:
        """One row for each (start year, step) of `sum_squares`."""
        starts, steps = self.trajectories[stock].start_years, range(1, sum_squares.shape[1] + 1)
        cells = pd.MultiIndex.from_product([[stock], starts, steps], names=CELL)
        return pd.DataFrame({"sum_squares": sum_squares.ravel(), "df": df}, cells).reset_index()

    def _squares(self, stock: str) -> tuple[Floats, int]:
        """(start year, replicate, step) parts of each cell's sum of squares, and a cell's df."""
        logs = self._logs(stock)
        count, _, replicates, _ = logs.shape
        if self.divisor == "replicates":
            deviations = logs - logs.mean(axis=(0, 2), keepdims=True)
            return (deviations**2).sum(axis=0), count * replicates - 1
        return ((logs - logs.mean(axis=0)) ** 2).sum(axis=0) / replicates, count - 1

    @cached_property
    def cells(self) -> pd.DataFrame:
        """Each cell's `sum_squares` about its mean and its degrees of freedom `df`."""
        parts = {stock: self._squares(stock) for stock in self.trajectories}
        frames = [self._cells(stock, each.sum(axis=1), df) for stock, (each, df) in parts.items()]
        return pd.concat(frames, ignore_index=True)

    @property
    def monte_carlo_error(self) -> float:
        """The standard error that the finite number of replicates gives `sigma`."""
        totals = np.sum([self._squares(each)[0].sum(axis=(0, 2)) for each in self.trajectories], 0)
        if len(totals) < 2 or not totals.any():
            return 0.0
        return float(self.sigma * totals.std(ddof=1) * np.sqrt(len(totals)) / (2 * totals.sum()))

    def select(self, stocks: Iterable[str]) -> "ProjectedSigma":
        """The same estimate for some of the stocks."""
        wanted = [stocks] if isinstance(stocks, str) else list(stocks)
        if not wanted:
            raise InputError("expected one or more stocks")
        names = (limits.choice("a stock", stock, self.trajectories) for stock in wanted)
        return replace(self, trajectories={name: self.trajectories[name] for name in names})

    def pooled(self, by: Sequence[str] = (), level: float = 0.95) -> pd.DataFrame:
        """Sigma for each value of `by` (any of stock, start_year, step), pooled over the rest.

        These are the eight poolings of Tables 1 and 2. `low` and `high` are the paper's chi-square
        interval, which treats cells as independent and so is too narrow.
        """
        return _pool(self.cells, by, CELL, level)

    def within(
        self, by: Sequence[str] = ("stock", "assessment", "start_year"), level: float = 0.95
    ) -> pd.DataFrame:
        """Sigma among the replicates of each assessment (Table 3); add "step" to keep steps."""
        frames = []
        for stock, paths in self.trajectories.items():
            df = paths.ofl.shape[2] - 1
            if not df:
                raise InputError("variation within an assessment needs random recruitment")
            for name, logs in zip(paths.assessments, self._logs(stock), strict=True):
                cells = self._cells(stock, df * logs.var(axis=1, ddof=1), df)
                frames.append(cells.assign(assessment=name))
        return _pool(pd.concat(frames), by, (*CELL, "assessment"), level)

    @property
    def sigma(self) -> float:
        """Pooled over stocks, start years and steps (T2.1a)."""
        return float(np.sqrt(self.cells["sum_squares"].sum() / self.cells["df"].sum()))

    @property
    def by_stock(self) -> pd.DataFrame:
        """stock, assessments, first_year and last_year (of starts), sum_squares, df and sigma."""
        about = [
            (stock, len(paths.assessments), paths.start_years[0], paths.start_years[-1])
            for stock, paths in self.trajectories.items()
        ]
        frame = pd.DataFrame(about, columns=["stock", "assessments", "first_year", "last_year"])
        return frame.merge(self.pooled(["stock"]).drop(columns=["low", "high"]), on="stock")

    def interval(
        self, level: float = 0.95, *, seed: int = 1, draws: int = 10_000
    ) -> tuple[float, float]:
        """The `resampled_interval` of whole stocks; (nan, nan) for one stock."""
        squares, df, counts = self.by_stock[["sum_squares", "df", "assessments"]].to_numpy(float).T
        return intervals.resampled_interval(
            squares, df, assessments=counts, level=level, seed=seed, draws=draws
        )

    def __repr__(self) -> str:
        return (
            f"Projection-based sigma of {self.quantity.upper()} {self.sigma:.3f} from "
            f"{len(self.trajectories)} stock(s) (divisor {self.divisor})"
        )

    def _repr_html_(self) -> str:
        return html_summary(repr(self), self.by_stock.drop(columns="sum_squares"))


def _pool(
    cells: pd.DataFrame, by: Sequence[str], allowed: Sequence[str], level: float
) -> pd.DataFrame:
    keys = [limits.choice("by", key, allowed) for key in ([by] if isinstance(by, str) else by)]
    table = cells.assign(all=0).groupby(keys or "all", sort=False)[["sum_squares", "df"]].sum()
    table["sigma"] = np.sqrt(table["sum_squares"] / table["df"])
    for_one = {df: intervals.chi_square_interval(1.0, df, level) for df in table["df"].unique()}
    table[["low", "high"]] = table[["sigma"]].to_numpy() * [for_one[df] for df in table["df"]]
    return table.reset_index(drop=not keys)


def projected_sigma(
    assessments: Mapping[str, Sequence[Assessment]],
    quantity: str = "ofl",
    *,
    start_years: Iterable[int] | None = None,
    years: int = 1,
    spr: float | Mapping[str, float] | None = None,
    recruitment: str = "mean",
    replicates: int = 100,
    divisor: str = "assessments",
    seed: int = 1,
) -> ProjectedSigma:
    """The standard deviation of the log OFL (or SSB) projected from repeated assessments.

    assessments: by stock, two or more results of `read_ss3_history`. Give an assessment that has
        separate models for separate areas as a list of them.
    quantity: "ofl" (dead catch at the target F) or "ssb" (mature females), both in tonnes.
    start_years: by default, the last 15 that all of a stock's assessments estimated.
    years: how far to project from each start year.
    spr: the target, for all stocks or by stock; by default each stock's newest assessment's.
    recruitment: the stock-recruit "mean", random in the "future", or random in "past_and_future".
    divisor: see `ProjectedSigma`.
    """
    if not isinstance(assessments, Mapping) or not assessments:
        raise InputError("expected assessments by stock, as in {'sole': [older, newer]}")
    if isinstance(spr, Mapping) and (unknown := set(spr) - set(assessments)):
        raise InputError(f"spr names stocks that have no assessments: {sorted(map(str, unknown))}")
    starts = None
    if start_years is not None:
        given = start_years if isinstance(start_years, Iterable) else [start_years]
        given = list(islice(given, limits.MAX_YEARS + 1))
        limits.whole("the number of start years", len(given), 1, limits.MAX_YEARS)
        starts = np.unique([limits.whole("a start year", year, 0, 10**6) for year in given])
    design = Design(years, recruitment, replicates, seed)
    targets = spr if isinstance(spr, Mapping) else dict.fromkeys(assessments, spr)
    trajectories = {
        stock: project_assessments(stock, runs, starts, targets.get(stock), design)
        for stock, runs in assessments.items()
    }
    return ProjectedSigma(trajectories, quantity, divisor)
