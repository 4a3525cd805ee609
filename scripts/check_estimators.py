"""How far the quick estimators' risks lie from those of full refits, on the same replicates.

    python scripts/check_estimators.py [--replicates N] [--workers N] [STOCK ...]

Needs FISHRISK_DATA. Each run is judged at several values of Blim, placed so that the refit's
long-term risk 3 is 5%, 15% and 30%: so every rule is tested near the limit, where verdicts turn.
Every case in which `update` is more than 1 point off at 5%, or 2 points elsewhere, is listed as a
miss. Exits with 1 if there is one besides that which docs/methods/closed-loop.md explains.
"""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import fishrisk as fr
from fishrisk.mse.trajectories import Trajectories

STOCKS = ("saithe", "nscod", "sam-wild/ns_whiting", "sam-wild/ns_turbot")
ALLOWED = {5: 1.0, 15: 2.0, 30: 2.0}  # points of difference, by the refit's risk
KNOWN_MISS = ("nscod", "plain", 30)
LONG_TERM = slice(11, None)


def procedures(f: float, ssb: float, catch: float) -> dict[str, fr.Procedure]:
    """`ssb` and `catch` are the long-term medians when fishing at `f`."""
    stick = fr.HockeyStick(1.3 * f, ssb)
    return {
        "plain": fr.Procedure(stick),
        "closes": fr.Procedure(fr.HockeyStick(1.5 * f, 0.8 * ssb, b_close=0.7 * ssb)),
        "caps the catch": fr.Procedure(lambda status: min(status.catch_at(1.5 * f), catch)),
        "limits change": fr.Procedure(stick, max_increase=0.15, max_decrease=0.15),
        "every 10 years": fr.Procedure(fr.ConstantF(0.8 * f), interval=10),
    }


def risk(run: Trajectories, b_lim: float) -> float:
    return float(100 * (run.ssb[:, LONG_TERM] < b_lim).mean(axis=0).max())


def check(folder: Path, replicates: int, workers: int) -> pd.DataFrame:
    config = next(
        path for name in ("", "reference/") if (path := folder / f"{name}model.cfg").exists()
    )
    fit = fr.assess(fr.read_lowestoft(folder / "upstream"), fr.read_sam_config(config))
    points = fr.ices_reference_points(fit, replicates=200)
    model = fr.condition(
        fit, replicates=replicates, years=21, recruitment_autocorrelation="estimated"
    )
    pilot = fr.HockeyStick(points.f_msy, points.b_trigger)
    loop = fr.ClosedLoop(model, pilot_rule=pilot, workers=workers)
    (usual,) = loop.run([fr.Procedure(pilot)])
    medians = (float(np.median(values[:, LONG_TERM])) for values in (usual.ssb, usual.catch))
    rows = []
    for name, procedure in procedures(points.f_msy, *medians).items():
        refit, update, shortcut = (
            loop.run([procedure], e)[0] for e in ("refit", "update", "shortcut")
        )
        for level in ALLOWED:
            b_lim = np.quantile(refit.ssb[:, LONG_TERM], level / 100, axis=0).min()
            rows.append(
                {"stock": folder.name, "rule": name, "level": level, "refit": risk(refit, b_lim)}
                | {"update": risk(update, b_lim) - risk(refit, b_lim)}
                | {"shortcut": risk(shortcut, b_lim) - risk(refit, b_lim)}
                | {
                    "closed_pct": 100 * (refit.catch == 0).mean(),
                    "failed_pct": 100 * refit.failed.mean(),
                }
            )
    return pd.DataFrame(rows)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stocks", nargs="*", default=STOCKS, help="folders in FISHRISK_DATA")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=1)
    options, tables = parser.parse_args(), []
    if not (data := os.environ.get("FISHRISK_DATA")):
        parser.error("set FISHRISK_DATA to the folder of real inputs")
    for stock in options.stocks:
        tables.append(check(Path(data) / stock, options.replicates, options.workers))
        print(tables[-1].round(1).to_string(index=False), flush=True)
    table = pd.concat(tables)
    print("Largest differences from refit, in points:")
    print(
        table.set_index(["rule", "level"])[["update", "shortcut"]]
        .abs()
        .groupby(level=[0, 1])
        .max()
        .unstack()
        .round(1)
    )
    missed = table[table["update"].abs() > table["level"].map(ALLOWED) + 1e-9]
    cases = list(missed[["stock", "rule", "level"]].itertuples(index=False, name=None))
    print("Misses:", cases or "none")
    return int(any(case != KNOWN_MISS for case in cases))


if __name__ == "__main__":
    sys.exit(main())
