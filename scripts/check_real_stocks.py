"""A default `evaluate_rules` run on every real assessment that can be fitted.

    python scripts/check_real_stocks.py [--out DIR] [--workers N] [STOCK ...]

Needs FISHRISK_DATA, for sam-wild/cases.csv. Prints each stock's share of failed refits, and exits
with 1 if a run does not finish or that share reaches 1%.
"""

import argparse
import os
import subprocess
import sys
import warnings
from pathlib import Path

import pandas as pd

import fishrisk as fr

MOST_FAILED_PCT = 1.0


def refusal(inputs: Path, config: Path) -> str:
    """Why the stock cannot be fitted; empty if it can."""
    try:
        with warnings.catch_warnings(action="ignore"):
            fit = fr.assess(fr.read_lowestoft(inputs), fr.read_sam_config(config))
    except fr.InputError as error:
        return str(error)
    return "" if fit.converged else "the fit does not converge"


def refits(tables: Path) -> tuple[int, int]:
    """How many assessments failed, and how many were made, in the runs that the tables report.

    A run by `update` counts too, since it fails wherever its pilot's refit did.
    """
    runs = pd.concat(pd.read_csv(tables / f"{name}.csv") for name in ("performance", "scenarios"))
    runs = runs[runs["period"] == "long"]
    runs = runs.drop_duplicates(["rule", "bias", "scenario"])
    runs = pd.concat([runs, pd.read_csv(tables / "tuned.csv")])
    years = pd.read_csv(tables / "by_year.csv")["year"].nunique() - 1
    return int(runs["failed_fits"].sum()), int(runs["replicates"].sum()) * years


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stocks", nargs="*", help="names in cases.csv; by default all")
    parser.add_argument("--out", type=Path, default=Path("build/real_stocks"))
    parser.add_argument("--workers", default="1")
    options, faults = parser.parse_args(), 0
    if not (data := os.environ.get("FISHRISK_DATA")):
        parser.error("set FISHRISK_DATA to the folder of real inputs")
    root = Path(data) / "sam-wild"
    cases = pd.read_csv(root / "cases.csv", index_col="name")["inputs"]
    for name in options.stocks or cases.index:
        inputs, config, out = root / cases[name], root / name / "model.cfg", options.out / name
        if reason := refusal(inputs, config):
            print(f"{name}: not fitted: {reason}", flush=True)
            continue
        given = {"folder": inputs, "config": config, "workers": options.workers}
        command = [sys.executable, "-m", "fishrisk", "run", "evaluate_rules", "--out", str(out)]
        command += [word for key, value in given.items() for word in ("-p", key, str(value))]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            faults += 1
            print(f"{name}: DID NOT FINISH: {done.stderr.splitlines()[-1]}", flush=True)
            continue
        failed, made = refits(out / "tables")
        faults += 100 * failed >= MOST_FAILED_PCT * made
        print(
            f"{name}: {failed:,} of {made:,} assessments failed ({failed / made:.2%})",
            flush=True,
        )
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
