"""Sigma from screened Stock SMART series: overall, by region, assessment type, period and stock."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fishrisk.errors import InputError
from fishrisk.sigma.historical import historical_sigma
from fishrisk.sigma.intervals import resampled_interval
from fishrisk.studies.sigma_today.screen import Screened

FEWEST_STOCKS = 5
OTHER_REGIONS = "Other regions"
PERIODS = {2010: "to 2010", 2015: "2011-2015", 2020: "2016-2020", 9999: "from 2021"}
SUMS = ["n", "df", "sum_squares"]


def stock_sums(screened: Screened, window: int = 20, before: int | None = None) -> pd.DataFrame:
    """By stock, over its runs: region, assessments compared, n, df, sum_squares and sigma.

    `before` keeps only the assessments of earlier years. The frame is empty if none overlap.
    """
    series = screened.series[screened.series["run"] >= 0]
    if before is not None:
        series = series[series["assessed"] < before]
    members = pd.DataFrame({"set": series["run"], "series": series.index})
    by_run = _sums(screened, members, window).join(series[["stock", "region"]])
    by_stock = by_run.groupby("stock")[["assessments", *SUMS]].sum()
    by_stock.insert(0, "region", by_run.groupby("stock")["region"].last().map(first_region))
    return by_stock.assign(sigma=np.sqrt(by_stock["sum_squares"] / by_stock["df"]))


def pair_sums(screened: Screened, window: int = 20) -> pd.DataFrame:
    """Each assessment and the one before it in its run: stock, type, period, n, df, sum_squares."""
    series = screened.series[screened.series["run"] >= 0]
    earlier = series.index.to_series().groupby(series["run"]).shift().dropna().astype(int)
    members = pd.DataFrame(
        {"set": np.tile(earlier.index, 2), "series": np.concatenate([earlier, earlier.index])}
    )
    pairs = _sums(screened, members, window).join(series[["stock", "type", "assessed"]])
    period = pd.cut(pairs["assessed"], [0, *PERIODS], labels=list(PERIODS.values()))
    return pairs.assign(period=period)[["stock", "type", "period", *SUMS]]


def pooled(sums: pd.DataFrame, *, seed: int = 1, draws: int = 10_000) -> dict[str, float]:
    """Sigma and its 95% interval from rows of sums, with two other ways of pooling them."""
    if sums.empty:
        raise InputError("no stock has two comparable assessments")
    by_stock = sums.groupby("stock")
    n, df, squares = by_stock[SUMS].sum().to_numpy(float).T
    # A stock's successive pairs make a chain, with one assessment more than it has pairs.
    counts = by_stock["assessments"].sum() if "assessments" in sums else by_stock.size() + 1
    low, high = resampled_interval(squares, df, assessments=counts, seed=seed, draws=draws)
    return {
        "stocks": len(n),
        "sigma": float(np.sqrt(squares.sum() / df.sum())),
        "low": low,
        "high": high,
        "sigma_equal_stocks": float(np.sqrt(np.mean(squares / df))),
        "sigma_published_divisor": float(np.sqrt(squares.sum() / (n.sum() - 1))),
    }


def pooled_table(parts: Mapping[str, pd.DataFrame], name: str, **resampling: int) -> pd.DataFrame:
    """A row of `pooled` for each named frame of sums. An empty frame gives 0 stocks and blanks."""
    return pd.DataFrame(
        {name: label} | (pooled(sums, **resampling) if len(sums) else {"stocks": 0})
        for label, sums in parts.items()
    )


def pooled_by(sums: pd.DataFrame, column: str, **resampling: int) -> pd.DataFrame:
    """A row of `pooled` for each value of `column`."""
    parts = {str(label): part for label, part in sums.groupby(column, observed=True)}
    return pooled_table(parts, column, **resampling)


def with_small_regions_pooled(by_stock: pd.DataFrame) -> pd.DataFrame:
    """`stock_sums`, with the regions of fewer than `FEWEST_STOCKS` stocks as one, listed last."""
    counts = by_stock["region"].value_counts()
    large = sorted(counts.index[counts >= FEWEST_STOCKS])
    region = by_stock["region"].where(by_stock["region"].isin(large), OTHER_REGIONS)
    return by_stock.assign(region=pd.Categorical(region, [*large, OTHER_REGIONS]))


def lookup_table(
    screened: Screened, by_stock: pd.DataFrame, by_region: pd.DataFrame
) -> pd.DataFrame:
    """Every stock in the file: its own sigma and its region's, or why it has none."""
    table = screened.series.groupby("stock").agg(
        region=("region", "last"),
        assessments=("id", "nunique"),
        first=("assessed", "min"),
        last=("assessed", "max"),
    )
    table["region"] = table["region"].map(first_region)
    table["compared"] = by_stock["assessments"].reindex(table.index, fill_value=0)
    table["sigma"] = by_stock["sigma"]
    regional = by_region.set_index("region")["sigma"]
    elsewhere = regional.get(OTHER_REGIONS, np.nan)
    table["region_sigma"] = table["region"].map(regional).fillna(elsewhere)
    rules = screened.decisions.groupby("stock")["rule"].agg(lambda r: "; ".join(r.unique()))
    why_none = np.where(table["assessments"] > 1, "no overlap in the window", "one assessment")
    table["note"] = np.where(table["sigma"].isna(), why_none, "")
    table.loc[rules.index, "note"] = rules
    return table.reset_index()


def close_calls(screened: Screened) -> pd.DataFrame:
    """Steps, kept or not, that were judged on their size and could be either unit or revision."""
    decisions = screened.decisions
    by_size = decisions["rule"].isin(["large step", "scale", "label and scale", "sexes"])
    close = decisions[by_size & decisions["step"].between(1 / 30, 30)]
    close = close.rename(columns={"against_assessed": "earlier", "assessed": "later"})
    columns = ["stock", "earlier", "later", "step", "action", "rule"]
    return close[columns].sort_values("action", kind="stable")


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """A `pooled_table` indexed by its names and numbers of stocks, as in "Alaska (51)"."""
    return table.set_index(table.iloc[:, 0] + " (" + table["stocks"].astype(str) + ")")


def first_region(ecosystems: str) -> str:
    """The first of the ecosystems in a label such as "Southeast Shelf / Gulf of Mexico"."""
    return ecosystems.split("/")[0].strip() or "Not stated"


def _sums(screened: Screened, members: pd.DataFrame, window: int) -> pd.DataFrame:
    """Sums by set of series. `members` has a row for each series in each set."""
    members = members[members.duplicated("set", keep=False)]
    if members.empty:
        return pd.DataFrame(columns=["assessments", *SUMS], dtype=float)
    # Series are numbered in date order, and this label sorts the same way.
    assessed = screened.series["assessed"][members["series"]].to_numpy()
    labels = [f"{year} {number}" for year, number in zip(assessed, members["series"], strict=True)]
    history = members.assign(assessment=labels).merge(screened.values)
    result = historical_sigma(history.rename(columns={"set": "stock"}), window=window)
    return result.by_stock.set_index("stock").rename_axis(None)[["assessments", *SUMS]]
