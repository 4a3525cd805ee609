"""What is peculiar to Ralston et al. (2011): its stocks, tiers, tables and published numbers."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fishrisk.advice.buffers import buffer, cv_from_sigma
from fishrisk.plots import history as plots
from fishrisk.runs.checks import ARITHMETIC, RECOMPUTED
from fishrisk.runs.report import Report
from fishrisk.sigma.groups import GroupVariance, group_variance
from fishrisk.sigma.historical import DIVISORS, HistoricalSigma, historical_sigma
from fishrisk.sigma.intervals import normal_interval
from fishrisk.studies.shared import checker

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
ROUNDING = 0.0005  # half of the last printed digit of a sigma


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
        mean = ratios_in_own_windows(history, window) if approach == "ratios" else archived.mean()
        rows.append((APPROACH_NUMBERS[approach], window, len(archived), mean, printed.mean()))
    columns = ["approach", "window", "stocks", "as_archived", "as_printed"]
    return pd.DataFrame(rows, columns=columns)


def ratios_in_own_windows(history: pd.DataFrame, window: int = 20) -> float:
    """Approach 1 as in the archived program: each assessment keeps its own last `window` years."""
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


def group_test(archived: HistoricalSigma) -> GroupVariance:
    """The stocks' variances, fitted with group as a random effect."""
    stocks = archived.by_stock
    return group_variance(stocks["sigma"] ** 2, stocks["stock"].map(GROUPS))


def interval_table(forms: dict[str, HistoricalSigma], *, seed: int, draws: int) -> pd.DataFrame:
    """Each form's 95% interval: as if deviations were independent, and from resampling stocks."""
    rows = [
        (form, result.sigma, kind, *ends)
        for form, result in forms.items()
        for kind, ends in {
            "independent deviations, normal": normal_interval(result.sigma, result.df),
            "independent deviations, chi-square": result.independent_interval(),
            "resampling stocks": result.interval(seed=seed, draws=draws),
        }.items()
    ]
    return pd.DataFrame(rows, columns=["form", "sigma", "interval", "low", "high"])


def figure_4(table_2: pd.DataFrame) -> Figure:
    """The CV within each stock's newest assessment against that among its assessments."""
    stocks = table_2.set_index("stock").dropna(subset="sigma_as_archived")
    return plots.within_against_among(stocks["sigma_as_archived"], stocks["within_cv_pct"] / 100)


def figure_7(printed_sigma: float) -> Figure:
    """Each tier's buffer against P*."""
    tiers = {f"tier {tier}": k * ADOPTED_SIGMA for tier, (k, _) in TIERS.items()}
    return plots.buffer_curves(tiers | {"tier 1 as printed": printed_sigma})


def compare(
    report: Report,
    history: pd.DataFrame,
    archived: HistoricalSigma,
    sensitivity: pd.DataFrame,
    paper: dict[int, pd.DataFrame],
) -> None:
    """Check each published number to half of its last digit; `paper` holds the printed tables."""
    recomputed, arithmetic = checker(report, RECOMPUTED), checker(report, ARITHMETIC)
    series = history.groupby("stock")["assessment"].nunique()
    stocks = archived.by_stock.set_index("stock")
    merged = {"canary rockfish": "Table 1 lists two assessments for 1999; the file has one series"}
    for row in paper[2].to_dict("records"):
        stock, item = row["stock"], f"Table 2, {row['stock']}"
        cause = merged.get(stock, "")
        recomputed(f"{item}, assessments", row["assessments"], series[stock], 0, cause=cause)
        recomputed(f"{item}, n", row["n"], stocks["n"].get(stock, 0), 0)
        recomputed(f"{item}, sigma", row["sigma"], stocks["sigma"].get(stock, np.nan), ROUNDING)

    causes = {
        (ALL_STOCKS, "method_1"): "the published value is the plain mean of the stock sigmas",
        ("roundfish", "method_2"): "0.282 when rounded, from the series and from Table 2 alike",
    }
    # Without the authors' file, Table 3 follows from Table 2, whose rounding adds to its own.
    check, within = (arithmetic, 2 * ROUNDING) if report.simulated else (recomputed, ROUNDING)
    pooled = pooled_from_printed(paper[2]) if report.simulated else pooled_table(archived)
    for row in paper[3].to_dict("records"):
        for method in "method_1", "method_2":
            group, ours = row["group"], pooled[method].get(row["group"], np.nan)
            item = f"Table 3, {group}, {method.replace('_', ' ')}"
            check(item, row[method], ours, within, cause=causes.get((group, method), ""))

    for row in tier_table(paper[4], ADOPTED_SIGMA).to_dict("records"):
        mixed = row["tier"] not in TIERS or row["stock"].startswith("minor")
        cause = "fits no single tier; the paper does not give the parts' tiers and OFLs" * mixed
        item = f"Table 4, {row['stock']}, ABC (%)"
        ours = None if np.isnan(row["abc_pct"]) else row["abc_pct"]
        arithmetic(item, row["abc_pct_published"], ours, 0.5, cause=cause)

    means = sensitivity.set_index(["approach", "window"])["as_archived"]
    unknown = "computed as in the archived program; an earlier version of the data may be the cause"
    published = {(2, 20): 0.337, (1, 20): 0.382, (3, 20): 0.307}
    published |= {(2, 15): 0.338, (2, 10): 0.371, (2, 5): 0.344}
    for case, value in published.items():
        item = "Mean sigma, approach {}, {} years".format(*case)
        recomputed(item, value, means[case], ROUNDING, cause=unknown * (case != (2, 20)))

    whiting = history[(history["stock"] == WHITING) & (history["year"] == 1985)]["biomass"]
    recomputed("Whiting in 1985, lowest (million t)", 1.2, whiting.min(), 0.05)
    recomputed("Whiting in 1985, highest (million t)", 5.9, whiting.max(), 0.05)
    among = 100 * cv_from_sigma(stocks["sigma"].to_numpy()).mean()
    recomputed("Mean CV among assessments (%)", 36, among, 0.5)
    recomputed("Variance between groups (below 0.00001)", 0, group_test(archived).between, 1e-5)

    low, high = normal_interval(0.358, paper[2]["n"].sum() - 1)
    arithmetic("Interval, low", 0.342, low, ROUNDING)
    arithmetic("Interval, high", 0.374, high, ROUNDING)
    arithmetic("Mean CV within assessments (%)", 18, paper[2]["within_cv_pct"].mean(), 0.5)
    arithmetic("CV at sigma 0.36 (%)", 37, float(100 * cv_from_sigma(0.36)), 0.5)
    arithmetic("Buffer at sigma 0.36 and P* 0.40", 0.913, float(buffer(0.36, 0.40)), ROUNDING)
