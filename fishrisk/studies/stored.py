"""The stored results of long closed-loop studies, and which method made them."""

import pandas as pd

from fishrisk.io.locations import EXAMPLES
from fishrisk.io.ss3 import read_ss3
from fishrisk.mse.conditioning import condition
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import HockeyStick
from fishrisk.mse.simulation import ESTIMATORS, METHOD, ClosedLoop
from fishrisk.runs.report import Report
from fishrisk.studies.north_sea import fit_folder


def method_stamp() -> pd.DataFrame:
    """The method's version, and what it gives in small runs on the example stocks.

    The runs show a change in results that the version number was not raised for.
    """
    loop = ClosedLoop(condition(fit_folder(EXAMPLES / "lowestoft"), replicates=8, years=12))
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
