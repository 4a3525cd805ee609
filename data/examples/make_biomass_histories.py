"""Simulate repeated assessments. Each is the true biomass times a lognormal error that drifts.

biomass_history.csv    eight invented stocks, as a long table; the true sigma is 0.4
biomass_history.txt    the stock keys and assessment years of Ralston et al., in their block format
stock_smart.csv.gz     invented stocks in Stock SMART's columns, with its kinds of fault planted

Run with: python data/examples/make_biomass_histories.py
"""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd

from fishrisk.io.locations import PUBLISHED
from fishrisk.streams import stream
from fishrisk.studies.ralston import STOCKS

SEED = 1
SIGMA = 0.4
ERROR_CORRELATION = 0.97  # between neighbouring years of one assessment
NAMES = [
    *("Northern cod", "Southern cod", "Bank haddock", "Shelf sole"),
    *("Slope rockfish", "Reef snapper", "Bay herring", "Deepwater hake"),
]


def drifting(generator, years, correlation):
    """A stationary autoregressive series with a standard deviation of one."""
    values = generator.standard_normal(years)
    for year in range(1, years):
        values[year] = correlation * values[year - 1] + np.sqrt(1 - correlation**2) * values[year]
    return values


def assessments(generator, assessed, first_year):
    """Biomass in tonnes: a row per year, and a column per assessment up to its own year."""
    years = np.arange(first_year, max(assessed) + 1)
    decline = -0.9 * np.sin(np.linspace(0, generator.uniform(1.5, 2.8), len(years)))
    cycles = np.convolve(drifting(generator, len(years) + 2, 0.9), [1 / 3] * 3, "valid")
    truth = generator.uniform(9, 11.5) + decline + 0.25 * cycles
    table = {}
    for year in assessed:
        estimate = np.exp(truth + SIGMA * drifting(generator, len(years), ERROR_CORRELATION))
        table[year] = np.where(years <= year, estimate.round(), np.nan)
    return pd.DataFrame(table, pd.Index(years, name="year")).rename_axis(columns="assessment")


def long_table():
    stocks = {}
    for number, name in enumerate(NAMES):
        generator = stream(SEED, "long table", number)
        gaps = generator.integers(2, 5, generator.integers(3, 6))
        assessed = sorted(2026 - np.cumsum(gaps))
        stocks[name] = assessments(generator, assessed, 1990).unstack().dropna().astype(int)
    return pd.concat(stocks, names=["stock"]).rename("biomass").to_csv(lineterminator="\n")


def blocks():
    printed = pd.read_csv(PUBLISHED / "ralston_2011" / "table_1.csv", index_col="stock")
    text = ""
    for number, (key, (name, _)) in enumerate(STOCKS.items()):
        assessed = sorted({int(year) for year in printed.loc[name, "assessment_years"].split()})
        table = assessments(stream(SEED, "blocks", number), assessed, 1970)
        text += f"{key}\n{len(assessed)}\t1970\t{max(assessed)}\n"
        text += table.fillna(-1).astype(int).to_csv(sep="\t", index_label="-1", lineterminator="\n")
    return text


def stock_smart():
    rows = []
    for number in range(30):
        generator = stream(SEED, "stock smart", number)
        assessed = range(2005 + number % 3, 2026, 3)
        table = assessments(generator, assessed, 1990)
        for order, year in enumerate(assessed):
            values, units, description = table[year].dropna(), "Metric Tons", "Spawning Biomass"
            match number % 10, order:
                case 1, 3:  # a new unit, rightly labelled
                    values, units = values / 1000, "Thousand Metric Tons"
                case 2, 3:  # a new unit under the old label
                    values = values * 1000
                case 3, 3:  # the last assessment, entered again
                    values = table[year - 3].dropna()
                case 4, 0 | 1:
                    values, description = values * 2.5, "Total Biomass"
                case 5, 0:
                    values, units, description = values / 1e4, "Kilograms / Tow", "Survey Index"
            about = {
                "stock_name": f"Simulated stock {number + 1:02}",
                "regional_ecosystem": f"Simulated region {'ABC'[number // 10]}",
                "assessment_id": 100 * number + order,
                "assessment_year": year,
                "assessment_type": "Operational" if order % 2 else "Benchmark",
                "metric": "Abundance",
                "description": description,
                "units": units,
            }
            rows += [about | {"year": at, "value": value} for at, value in values.items()]
    return pd.DataFrame(rows).to_csv(index=False, float_format="%.6g", lineterminator="\n")


def main(folder: Path = Path(__file__).parent) -> None:
    (folder / "biomass_history.csv").write_bytes(long_table().encode())
    (folder / "biomass_history.txt").write_bytes(blocks().encode())
    (folder / "stock_smart.csv.gz").write_bytes(gzip.compress(stock_smart().encode(), mtime=0))


if __name__ == "__main__":
    main()
