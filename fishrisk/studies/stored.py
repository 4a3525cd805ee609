"""Long closed-loop studies: running them, and knowing which method made their stored results."""

from typing import Any

import pandas as pd

from fishrisk.assessment.fit import assess
from fishrisk.io.checkpoints import Checkpoints
from fishrisk.io.locations import EXAMPLES, cache_folder
from fishrisk.io.lowestoft import read_lowestoft
from fishrisk.io.sam_config import read_sam_config
from fishrisk.io.ss3 import read_ss3
from fishrisk.mse.conditioning import condition
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import HockeyStick
from fishrisk.mse.simulation import ESTIMATORS, METHOD, ClosedLoop
from fishrisk.parallel.progress import ProgressBar
from fishrisk.runs.report import Report


def method_stamp() -> pd.DataFrame:
    """The method's version, and what it gives in small runs on the example stocks.

    The runs show a change in results that the version number was not raised for.
    """
    folder = EXAMPLES / "lowestoft"
    fit = assess(read_lowestoft(folder), read_sam_config(folder / "model.cfg"))
    loop = ClosedLoop(condition(fit, replicates=8, years=12))
    biased = Procedure(HockeyStick(0.35, 250_000), bias=0.2, interval=2)
    runs = {name: loop.run([biased], name)[0] for name in ESTIMATORS}
    stock = condition(read_ss3(EXAMPLES / "ss3/rockfish_2023/Report.sso"), replicates=8, years=12)
    (runs["stock"],) = ClosedLoop(stock).run([Procedure("pacific_40_10", interval=2)])
    return pd.DataFrame(
        {"method": METHOD, "run": name, "catch": run.catch.mean(), "ssb": run.ssb[:, -1].mean()}
        for name, run in runs.items()
    )


def stored_results(report: Report, name: str, command: str) -> dict[str, pd.DataFrame]:
    """The tables of data/results/`name`, with a warning if another method made them."""
    tables = {file.stem: pd.read_csv(file) for file in sorted(report.result(name).glob("*.csv"))}
    made_by = tables["method"]["method"][0] if "method" in tables else "an earlier version"
    if made_by != METHOD:
        report.warn(f"The stored results are from {made_by}, not {METHOD}: run {command}.")
    return tables


def running(name: str, workers: int, checkpoints: str, keep: bool = True) -> dict[str, Any]:
    """`ClosedLoop`'s options for a long run. To `keep` its chunks, the user's cache will do."""
    folder = checkpoints or (keep and cache_folder() / "checkpoints" / name)
    store = Checkpoints(folder) if folder else None
    return {"workers": workers, "store": store, "progress": ProgressBar()}
