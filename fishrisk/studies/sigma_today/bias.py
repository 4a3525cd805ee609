"""Does the screen bias sigma low, by taking large real revisions for changes of unit?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Floats
from fishrisk.streams import stream
from fishrisk.studies.sigma_today.labels import read_label
from fishrisk.studies.sigma_today.screen import Rules, Screened, screen
from fishrisk.studies.sigma_today.today import stock_sums

CORRELATION = 0.97  # of an assessment's errors, from year to year
# The log-scale SD of the stocks' own sigmas, and the degrees of freedom of the errors' t.
ERRORS = {"normal": (0.0, None), "heavy-tailed": (0.5, 4)}


def screen_bias(
    screened: Screened,
    rules: Rules,
    sigmas: Sequence[float],
    *,
    window: int = 20,
    replicates: int = 5,
    seed: int = 1,
) -> pd.DataFrame:
    """Sigma before and after the screen, on simulated series that have no fault to find.

    The series keep the years and labels of those in `screened`, and each run is a stock. `kept` is
    screened over unscreened sigma, and `kept_se` its Monte Carlo error.
    """
    replicates = limits.whole("replicates", replicates, 2, 1000)
    runs = screened.series.assign(stock=screened.series["run"].astype(str))
    rows = screened.values.join(runs, on="series")
    scales = [read_label(*label).scale for label in runs[["units", "description"]].to_numpy()]
    table = []
    for errors in ERRORS:
        variances = np.empty((len(sigmas), replicates, 2))
        for replicate in range(replicates):
            logs = _errors(rows, errors, stream(seed, "screen bias", replicate))
            for i, sigma in enumerate(sigmas):
                biomass = np.exp(sigma * logs)
                clean = replace(screened, values=screened.values.assign(biomass=biomass))
                again = screen(rows.assign(value=biomass / np.take(scales, rows["series"])), rules)
                sums = (stock_sums(one, window) for one in (clean, again))
                variances[i, replicate] = [s["sum_squares"].sum() / s["df"].sum() for s in sums]
        for sigma, (before, after) in zip(sigmas, variances.transpose(0, 2, 1), strict=True):
            ratio = after.mean() / before.mean()
            error = (after - ratio * before).std(ddof=1) / np.sqrt(replicates) / before.mean()
            found = np.sqrt([before.mean(), after.mean(), ratio])
            table.append((errors, sigma, *found, error / (2 * found[2])))
    columns = ["errors", "true_sigma", "unscreened", "screened", "kept", "kept_se"]
    return pd.DataFrame(table, columns=columns).assign(replicates=replicates)


def _errors(rows: pd.DataFrame, errors: str, rng: np.random.Generator) -> Floats:
    """For each row, an error in log biomass. Over all stocks its variance is one."""
    spread, tails = ERRORS[errors]
    series, run = (pd.factorize(rows[name])[0] for name in ("series", "run"))
    years = (rows["year"] - rows.groupby("series")["year"].transform("min")).to_numpy()
    walks = rng.normal(size=(years.max() + 1, series.max() + 1))
    for year in range(1, len(walks)):
        walks[year] = CORRELATION * walks[year - 1] + np.sqrt(1 - CORRELATION**2) * walks[year]
    if tails:
        walks *= np.sqrt((tails - 2) / rng.chisquare(tails, series.max() + 1))
    return walks[years, series] * np.exp(spread * rng.normal(size=run.max() + 1) - spread**2)[run]
