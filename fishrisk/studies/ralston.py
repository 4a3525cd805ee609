"""What is peculiar to Ralston et al. (2011): its stocks, tiers and the layout of its tables."""

import numpy as np
import pandas as pd

from fishrisk.advice.buffers import buffer
from fishrisk.sigma.historical import DIVISORS, HistoricalSigma, historical_sigma

# The key in the authors' files: (name, group), in the order of Table 2.
STOCKS = {
    "bocaccio": ("bocaccio", "rockfish"),
    "canary": ("canary rockfish", "rockfish"),
    "chilipepper": ("chilipepper", "rockfish"),
    "drkbltch": ("darkblotched rockfish", "rockfish"),
    "POP": ("Pacific ocean perch", "rockfish"),
    "widow": ("widow rockfish", "rockfish"),
    "yelloweye": ("yelloweye rockfish", "rockfish"),
    "yellowtail": ("yellowtail rockfish", "rockfish"),
    "SST": ("shortspine thornyhead", "rockfish"),
    "cabezon": ("cabezon", "roundfish"),
    "lingcod": ("lingcod", "roundfish"),
    "hake": ("Pacific whiting", "roundfish"),
    "sablefish": ("sablefish", "roundfish"),
    "Dover": ("Dover sole", "flatfish"),
    "petrale": ("petrale sole", "flatfish"),
    "mackerel": ("Pacific mackerel", "coastal pelagic"),
    "sardine": ("Pacific sardine", "coastal pelagic"),
}
GROUPS = dict(STOCKS.values())
WHITING = STOCKS["hake"][0]
ALL_STOCKS = "all stocks"
# Tier: (multiple of the tier 1 sigma, P*), as the Pacific Council adopted them for 2011.
TIERS = {"1": (1, 0.45), "2": (2, 0.40), "3": (4, 0.40)}
ADOPTED_SIGMA = 0.36
APPROACH_NUMBERS = {"ratios": 1, "mean": 2, "newest": 3}


def with_names(history: pd.DataFrame) -> pd.DataFrame:
    """The history with the paper's stock names in place of the file's keys, in its order."""
    position = history["stock"].map({key: i for i, key in enumerate(STOCKS)})
    named = history.assign(stock=history["stock"].replace({k: v[0] for k, v in STOCKS.items()}))
    return named.iloc[np.argsort(position.to_numpy(), kind="stable")].reset_index(drop=True)


def assessments_table(history: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Table 1: the assessment years in the input, and the paper's where they are not the same."""
    years = history.groupby("stock", sort=False)["assessment"].unique()
    table = pd.DataFrame({"group": years.index.map(GROUPS), "series": years.map(len)})
    table["years"] = years.map(lambda found: " ".join(map(str, found)))
    printed = published.set_index("stock")["assessment_years"].reindex(table.index)
    table["in_the_paper"] = printed.where(printed != table["years"], "the same")
    return table.reset_index()


def stock_table(
    archived: HistoricalSigma, printed: HistoricalSigma, published: pd.DataFrame
) -> pd.DataFrame:
    """Table 2: each stock's published n and sigma beside the two computed forms."""
    table = published[["stock", "group", "n", "sigma", "within_cv_pct"]].set_index("stock")
    table = table.rename(columns={"n": "n_published", "sigma": "sigma_published"})
    ours = archived.by_stock.set_index("stock")
    table.insert(2, "n", ours["n"].astype("Int64"))
    table.insert(4, "sigma_as_archived", ours["sigma"])
    table.insert(5, "sigma_as_printed", printed.by_stock.set_index("stock")["sigma"])
    return table.reset_index()


def pooled_table(result: HistoricalSigma) -> pd.DataFrame:
    """Table 3: stocks weighing the same (method 1) and deviations weighing the same (method 2)."""
    stocks = result.by_stock["stock"]
    parts = {g: result.select(some) for g, some in stocks.groupby(stocks.map(GROUPS), sort=False)}
    rows = {
        group: (len(part.by_stock), part.sigma_equal_stocks, part.sigma)
        for group, part in (parts | {ALL_STOCKS: result}).items()
    }
    columns = ["stocks", "method_1", "method_2"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("group")


def pooled_from_printed(published: pd.DataFrame) -> pd.DataFrame:
    """Table 3 from the printed Table 2 alone."""
    rows = {}
    for group, part in [*published.groupby("group", sort=False), (ALL_STOCKS, published)]:
        variance, n = part["sigma"] ** 2, part["n"]
        rows[group] = np.sqrt([variance.mean(), (n - 1) @ variance / (n.sum() - 1)])
    columns = ["method_1", "method_2"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("group")


def sensitivity_table(history: pd.DataFrame) -> pd.DataFrame:
    """The mean of the stock sigmas for each approach and window that the paper reports."""
    cases = [(name, 20) for name in APPROACH_NUMBERS] + [("mean", years) for years in (15, 10, 5)]
    rows = []
    for approach, window in cases:
        printed, archived = (
            historical_sigma(history, divisor, window=window, approach=approach).by_stock["sigma"]
            for divisor in DIVISORS
        )
        number = APPROACH_NUMBERS[approach]
        rows.append((number, window, len(archived), archived.mean(), printed.mean()))
    columns = ["approach", "window", "stocks", "as_archived", "as_printed"]
    return pd.DataFrame(rows, columns=columns)


def ratios_in_own_windows(history: pd.DataFrame, window: int = 20) -> float:
    """Approach 1's mean over stocks when each assessment keeps its own last `window` years."""
    last = history.groupby(["stock", "assessment"])["year"].transform("max")
    recent = history[history["year"] > last - window]
    result = historical_sigma(recent, "residuals", window=None, approach="ratios")
    return float(result.by_stock["sigma"].mean())


def tier_table(published: pd.DataFrame, printed_sigma: float) -> pd.DataFrame:
    """Table 4 with its tier's ABC / OFL (%), at the adopted sigma and at `printed_sigma`."""
    table = published.astype({"tier": str}).rename(
        columns={"abc_pct": "abc_pct_published", "acl_pct": "acl_pct_published"}
    )
    for column, sigma in ("abc_pct", ADOPTED_SIGMA), ("abc_pct_as_printed", printed_sigma):
        percent = {tier: 100 * buffer(k * sigma, p_star) for tier, (k, p_star) in TIERS.items()}
        table[column] = table["tier"].map(percent)
    return table
