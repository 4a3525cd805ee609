"""Print how well each Stock Synthesis run in a folder is repeated.

    python scripts/ss3_agreement.py [FOLDER] [--report-alone]

FOLDER holds one folder for each run; by default it is ss3-wild in $FISHRISK_DATA. With
--report-alone each report is read apart from the files beside it.
"""

import argparse
import os
import shutil
import tempfile
from pathlib import Path

import pandas as pd

import fishrisk as fr
from fishrisk.io.stocks import read_stock_file
from fishrisk.population.agreement import TOLERANCE

COLUMNS = {
    "ssb": ["ssb"],
    "ofl": ["ofl", "ofl of the last season"],
    "catch": ["catch"],
    "equilibria": ["ssb_unfished", "ssb_spr", "msy", "ssb_msy"],
}


def outcome(report: Path) -> dict[str, object]:
    """The largest differences in percent, and the cause of a miss or a refusal."""
    try:
        stock = read_stock_file(report).stock
    except fr.InputError as error:
        return {"outcome": "refused", "cause": str(error).removeprefix(f"{report}: ")}
    table, own = stock.agreement, stock.forecast
    off = table["difference"].abs()
    worst = {name: off[table["quantity"].isin(kinds)].max() for name, kinds in COLUMNS.items()}
    missed = any(worst[name] > TOLERANCE for name in ("ssb", "ofl", "catch"))
    return {
        "outcome": "flagged" if missed else "agrees",
        "years": own.years if own else 0,
        "settings": own.source if own else "",
        **{f"{name} %": 100 * value for name, value in worst.items()},
        "cause": " ".join(stock.disagreements[:1]),
    }


def outcomes(folder: Path, report_alone: bool = False) -> pd.DataFrame:
    rows = {}
    for report in sorted(folder.glob("*/Report.sso*")):
        with tempfile.TemporaryDirectory() as apart:
            path = Path(shutil.copy(report, apart)) if report_alone else report
            rows[report.parent.name] = outcome(path)
    return pd.DataFrame(rows.values(), list(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(os.environ.get("FISHRISK_DATA", ".")) / "ss3-wild"
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    parser.add_argument("--report-alone", action="store_true")
    arguments = parser.parse_args()
    table = outcomes(arguments.folder, arguments.report_alone)
    if table.empty:
        parser.error(f"{arguments.folder} holds no folders with a Report.sso")
    formats = {"years": "{:.0f}".format}
    figures = table.drop(columns="cause")
    print(figures.to_string(float_format="{:.2f}".format, formatters=formats, na_rep=""))
    for name, cause in table["cause"][table["cause"] != ""].items():
        print(f"\n{name}: {cause}")
    agree, flagged, refused = map(list(table["outcome"]).count, ("agrees", "flagged", "refused"))
    print(
        f"\n{agree} of {len(table)} give spawning output and every year's OFL and catch within "
        f"1%; {flagged} flagged, {refused} refused."
    )


if __name__ == "__main__":
    main()
