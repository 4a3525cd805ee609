"""How often the 95% interval of a pooled sigma holds the true one, on simulated stocks.

    python scripts/interval_coverage.py [SETS]

Each case simulates a large pool of stocks, and draws SETS sets (1,000) of each size from it. The
last draws them from Stock SMART's stocks, if that file can be had.
"""

import sys

import numpy as np
import pandas as pd

import fishrisk as fr
from fishrisk.io import registry
from fishrisk.sigma import intervals
from fishrisk.sigma.historical import HistoricalSigma
from fishrisk.sigma.projected import ProjectedSigma
from fishrisk.sigma.trajectories import Trajectories
from fishrisk.studies.sigma_today import screen, stock_smart, today

SIGMA = 0.4
CORRELATION = 0.97  # of an assessment's errors, from year to year
# Whether stocks differ in assessments and years; the log-scale SD of their own sigmas; and the
# degrees of freedom of the errors' t distribution.
CASES = {
    "alike, normal": (False, 0.0, None),
    "unequal": (True, 0.5, None),
    "heavy tails": (False, 0.0, 4),
    "unequal, heavy tails": (True, 0.5, 4),
    "very unequal": (True, 0.75, None),
}


def simulated_logs(case: str, stocks: int, rng: np.random.Generator) -> list[np.ndarray]:
    """For each stock, errors [assessment, year] whose variance over all stocks is SIGMA squared."""
    unequal, spread, tails = CASES[case]
    errors = rng.normal(size=(stocks, 10, 20))
    for year in range(1, 20):
        new = np.sqrt(1 - CORRELATION**2) * errors[..., year]
        errors[..., year] = CORRELATION * errors[..., year - 1] + new
    if tails:
        errors *= np.sqrt((tails - 2) / rng.chisquare(tails, (stocks, 10, 1)))
    errors *= SIGMA * np.exp(spread * rng.normal(size=(stocks, 1, 1)) - spread**2)
    counts = rng.choice([2, 2, 2, 3, 3, 4, 6, 10], stocks) if unequal else [3] * stocks
    years = rng.integers(3, 21, stocks) if unequal else [20] * stocks
    return [own[:k, :n] for own, k, n in zip(errors, counts, years, strict=True)]


def historical(logs: list[np.ndarray]) -> HistoricalSigma:
    """Sigma from those errors, as biomass."""
    cells = [
        (np.full(one.size, i), *np.indices(one.shape).reshape(2, -1)) for i, one in enumerate(logs)
    ]
    history = pd.DataFrame(np.hstack(cells).T, columns=["stock", "assessment", "year"])
    history["biomass"] = np.exp(np.concatenate([one.ravel() for one in logs]))
    return fr.historical_sigma(history)


def projected(logs: list[np.ndarray]) -> ProjectedSigma:
    """Sigma from those errors, as the OFL one year after each start."""
    paths = {}
    for i, one in enumerate(logs):
        ofl = np.exp(one)[:, :, None, None]
        paths[str(i)] = Trajectories(
            list("abcdefghij")[: len(one)], np.arange(one.shape[1]), ofl, ofl
        )
    return ProjectedSigma(paths)


def coverage(
    pool: pd.DataFrame, stocks: int, sets: int, rng: np.random.Generator, truth: float = SIGMA
) -> tuple[float, float, float]:
    """The share held by our interval and by the plain percentiles; and our usual high / sigma."""
    table, found = pool[["sum_squares", "df", "assessments"]].to_numpy(float), []
    for _ in range(sets):
        squares, df, counts = table[rng.integers(len(table), size=stocks)].T
        low, high = intervals.resampled_interval(squares, df, assessments=counts, draws=400)
        drawn = rng.integers(stocks, size=(400, stocks))
        plain = np.sqrt(np.quantile(squares[drawn].sum(1) / df[drawn].sum(1), [0.025, 0.975]))
        sigma = np.sqrt(squares.sum() / df.sum())
        found.append((low < truth < high, plain[0] < truth < plain[1], high / sigma))
    ours, percentiles, reach = np.transpose(found)
    return ours.mean(), percentiles.mean(), np.median(reach)


def show(name: str, pool: pd.DataFrame, sets: int) -> None:
    """The sets come from the pool, so its sigma is their truth. It is SIGMA but for chance."""
    truth = np.sqrt(pool["sum_squares"].sum() / pool["df"].sum())
    rng = np.random.default_rng(1)
    rows = {n: coverage(pool, n, sets, rng, truth) for n in (3, 5, 8, 17, 50, 150)}
    cells = (f"{n}: {a:.1%} ({b:.0%}, {c:.1f}x)" for n, (a, b, c) in rows.items())
    print(f"{name} (sigma {truth:.3f}):", *cells, sep="  ", flush=True)


def main(sets: int = 1000) -> None:
    rng = np.random.default_rng(2021)  # not the draws on which the method's constants were chosen
    for method, stocks in (historical, 20_000), (projected, 5000):
        for case in CASES:
            pool = method(simulated_logs(case, stocks, rng)).by_stock
            show(f"{method.__name__}, {case}", pool, sets)
    path = registry.fetch("history/upstream/stock_assessment_data.rda").path
    pool = today.stock_sums(screen.screen(stock_smart.read_stock_smart(path)))
    show("Stock SMART", pool, sets)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
