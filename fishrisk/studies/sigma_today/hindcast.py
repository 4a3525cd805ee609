"""How often did a later assessment put biomass below the value that a P* buffer had allowed for?"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv, ndtri

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.sigma.intervals import percentile_interval, resampled_interval, resampled_totals
from fishrisk.studies.shared import stacked
from fishrisk.studies.sigma_today.screen import Screened
from fishrisk.studies.sigma_today.today import FEWEST_STOCKS, first_region, stock_sums

FEWEST_STOCKS_OVERALL = 10
TWO_ERRORS = "two errors"  # the later assessment errs as much as the earlier, and independently
P_STARS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5)


def revisions(screened: Screened, years_back: int = 0) -> pd.DataFrame:
    """One row per assessment whose last year, less `years_back`, its run estimated again.

    `revision` is ln(later / original) by the newest such assessment, `next_revision` by the first.
    """
    rows = screened.values.join(screened.series[["run", "assessed"]], on="series")
    rows = rows.assign(log=np.log(rows["biomass"])).drop(columns="biomass")
    chosen = rows[rows["year"] == rows.groupby("series")["year"].transform("max") - years_back]
    pairs = chosen.merge(rows, on=["run", "year"], suffixes=("", "_later"))
    pairs = pairs[pairs["series_later"] > pairs["series"]].sort_values("series_later")
    cases = (
        pairs.assign(revision=pairs["log_later"] - pairs["log"])
        .groupby("series")
        .agg(
            year=("year", "first"),
            revised_in=("assessed_later", "last"),
            revision=("revision", "last"),
            next_revision=("revision", "first"),
        )
    )
    return screened.series.loc[cases.index, ["stock", "region", "assessed"]].join(cases)


def hindcast_cases(screened: Screened, window: int = 20) -> pd.DataFrame:
    """The `revisions` of last-year biomass, each with the sigma known at the time.

    `sigma` and `regional_sigma` come from earlier calendar years only; they are NaN until enough
    stocks had been assessed twice.
    """
    cases = revisions(screened)
    cases["region"] = cases["region"].map(first_region)
    cases[["sigma", "regional_sigma"]] = np.nan
    for year in cases["assessed"].unique():
        known = stock_sums(screened, window, before=year)
        if len(known) >= FEWEST_STOCKS_OVERALL:
            overall = np.sqrt(known["sum_squares"].sum() / known["df"].sum())
            regions = known.groupby("region")
            regional = np.sqrt(regions["sum_squares"].sum() / regions["df"].sum())
            regional = regional[regions.size() >= FEWEST_STOCKS]
            now = cases["assessed"] == year
            cases.loc[now, "sigma"] = overall
            cases.loc[now, "regional_sigma"] = cases["region"][now].map(regional).fillna(overall)
    return cases.reset_index(drop=True)


def realised_rates(
    stocks: pd.Series,
    revision: ArrayLike,
    sigma: ArrayLike,
    p_stars: ArrayLike = P_STARS,
    *,
    equal_stocks: bool = False,
    seed: int = 1,
    draws: int = 10_000,
) -> pd.DataFrame:
    """For each P*, the share of cases revised to below the buffer, with its 95% interval."""
    p_star = np.atleast_1d(limits.numbers("p_star", p_stars, 0, 1, strict=True))
    log_buffer = limits.numbers("sigma", sigma, 0)[..., None] * ndtri(p_star)
    below = limits.numbers("revision", revision)[:, None] < log_buffer
    sums = _by_stock(stocks, below)
    sizes = sums[:, 0]
    if equal_stocks:
        sums = sums / sizes[:, None]
    totals = resampled_totals(sums, seed=seed, draws=draws)
    low, high = percentile_interval(totals[:, 1:] / totals[:, :1], stocks=len(sums))
    realised = sums[:, 1:].sum(axis=0) / sums[:, 0].sum()
    # A few stocks can agree by chance, so Jeffreys' interval is the least, with a stock's cases
    # taken to be correlated by one half.
    count = sums[:, 0].sum() ** 2 / (sums[:, 0] ** 2 @ (0.5 + 0.5 / sizes))
    least = betaincinv(count * realised + 0.5, count * (1 - realised) + 0.5, [[0.025], [0.975]])
    low, high = np.minimum(low, least[0]), np.maximum(high, least[1])
    columns = {"p_star": p_star, "realised": realised, "low": low, "high": high}
    return pd.DataFrame(columns).assign(cases=len(below), stocks=len(sums))


def hindcast_table(cases: pd.DataFrame, lenient: pd.DataFrame, **resampling: int) -> pd.DataFrame:
    """`realised_rates` for the standard hindcast and each variation; `lenient` is less screened."""
    cases, lenient = cases.dropna(subset="sigma"), lenient.dropna(subset="sigma")
    stocks, revision, sigma = cases["stock"], cases["revision"], cases["sigma"]
    variants = {
        "standard": (stocks, revision, sigma),
        TWO_ERRORS: (stocks, revision / np.sqrt(2), sigma),
        "next assessment": (stocks, cases["next_revision"], sigma),
        "regional sigma": (stocks, revision, cases["regional_sigma"]),
        "equal stocks": (stocks, revision, sigma),
        "scale limit 30": (lenient["stock"], lenient["revision"], lenient["sigma"]),
        "sigma 0.36": (stocks, revision, 0.36),
        "sigma 0.5": (stocks, revision, 0.5),
    }
    tables = {
        name: realised_rates(*given, equal_stocks=name == "equal stocks", **resampling)
        for name, given in variants.items()
    }
    return stacked(tables, "variant")


def revision_tests(cases: pd.DataFrame, **resampling: int) -> pd.DataFrame:
    """Bias and shape of the revisions, with 95% intervals, against an unbiased lognormal."""
    revision = cases["revision"].to_numpy()
    terms = np.column_stack([revision[:, None] ** [1, 2, 3, 4], revision < 0])
    sums = _by_stock(cases["stock"], terms)
    totals = resampled_totals(sums, **resampling)
    low, high = percentile_interval(_moments(totals), stocks=len(sums))
    count, squares = _by_stock(cases["stock"], (revision - revision.mean()) ** 2).T
    low[2], high[2] = resampled_interval(squares, count, assessments=count + 1, **resampling)
    names = ["mean", "share downward", "standard deviation", "skewness", "excess kurtosis"]
    columns = {"estimate": _moments(sums.sum(axis=0)), "low": low, "high": high}
    table = pd.DataFrame(columns, pd.Index(names, name="statistic"))
    table["expected"] = [0, 0.5, np.nan, 0, 0]
    rejected = (table["low"] > table["expected"]) | (table["high"] < table["expected"])
    table["rejected"] = rejected.astype("boolean").mask(table["expected"].isna())
    return table


def spread_by_years_back(screened: Screened, **resampling: int) -> pd.DataFrame:
    """The standard deviation of all `revisions`, with its interval, by years back."""
    rows = []
    for years_back in (0, 5, 10, 15):
        cases = revisions(screened, years_back)
        if cases["stock"].nunique() > 1:
            spread = revision_tests(cases, **resampling).loc["standard deviation"]
            rows.append((years_back, len(cases), *spread[["estimate", "low", "high"]]))
    return pd.DataFrame(rows, columns=["years_back", "cases", "standard_deviation", "low", "high"])


def _by_stock(stocks: pd.Series, values: np.ndarray) -> Floats:
    """[stock, the number of cases and then the total of each column of `values`]."""
    if stocks.nunique() < 2:
        raise InputError(
            "too few cases for a hindcast: it needs revisions of two or more stocks, made after "
            f"{FEWEST_STOCKS_OVERALL} stocks had been assessed twice"
        )
    table = pd.DataFrame(np.column_stack([np.ones(len(values)), values]))
    return table.groupby(stocks.to_numpy()).sum().to_numpy()


def _moments(totals: Floats) -> Floats:
    m1, m2, m3, m4, down = np.moveaxis(totals[..., 1:] / totals[..., :1], -1, 0)
    variance = m2 - m1**2
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    shape = [third / variance**1.5, fourth / variance**2 - 3]
    return np.stack([m1, down, np.sqrt(variance), *shape], axis=-1)
