"""The four timed jobs, written so that any version of fishrisk can run them.

As a program it takes a folder of inputs, then answers each job's name with its CPU seconds.
"""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from time import process_time

import fishrisk as fr
from fishrisk.assessment.fit import Fit

Job = Callable[[], object]
REPLICATES = {"refit": 80, "update": 1000}
YEARS = 22  # the first year's catch is given, so the rest are advised on
# The existing rule of Goto et al. (2022), as their programs apply it.
RULE = fr.Procedure(
    fr.HockeyStick(0.35, 250_000), rule_reads="last_data_year", interim="status_quo"
)


def seconds(job: Job) -> float:
    start = process_time()
    job()
    return process_time() - start


def closed_loop(fit: Fit, estimator: str, replicates: int, years: int = YEARS) -> Job:
    """A run of one rule. Any pilot, which serves every later rule too, has been made."""
    loop = fr.ClosedLoop(fr.condition(fit, replicates=replicates, years=years, seed=1))
    if estimator != "refit":
        loop.run([RULE], estimator)
    return lambda: loop.run([RULE], estimator)


def serve(folder: Path) -> None:
    data, config = fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg")
    fit, last_year = fr.assess(data, config), fr.assess(data.peel(1), config)

    @functools.cache
    def job(name: str) -> Job:
        if name in REPLICATES:
            return closed_loop(fit, name, REPLICATES[name])
        start = last_year if name == "warm" else None
        return lambda: fr.assess(data, config, start=start).summary

    for line in sys.stdin:
        print(seconds(job(line.strip())), flush=True)


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
