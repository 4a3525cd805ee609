"""Speed of the assessment and the closed loop against SAM's, by way of a common yardstick.

SAM 0.12.0 was timed on saithe, on one thread, beside LAPACK's banded Cholesky factorisation. Each
job here is timed in CPU seconds between two timings of that same yardstick, so the ratios carry
over from one machine to another, roughly. Without the saithe inputs the example stock stands in.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads

import resource
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from statistics import median
from time import process_time

import numpy as np
from scipy.linalg.lapack import dpbtrf

import fishrisk as fr
from fishrisk.assessment.model import Model
from fishrisk.io import locations, registry
from fishrisk.mse.estimators import Refit
from fishrisk.mse.loop import run_loop
from fishrisk.mse.monitoring import future_data
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.studies.goto import design as goto

SAM_COLD, SAM_WARM = 15_000, 4_000  # yardsticks
RULE = goto.procedure(0.0, *goto.EXISTING_RULE)
COMPILE = """
import sys, time, fishrisk as fr
data = fr.read_lowestoft(sys.argv[1])
start = time.process_time()
fr.assess(data)
print(time.process_time() - start)
"""


def seconds(job: Callable[[], object]) -> float:
    start = process_time()
    job()
    return process_time() - start


def yardstick() -> float:
    band = np.full((30, 765), 0.1, order="F")
    band[0] = 40
    return median(seconds(lambda: dpbtrf(band, lower=1)) for _ in range(50))


def against_sam(name: str, job: Callable[[], object], per: int, sam: int, repeats: int) -> None:
    """Print the median time of `job`, which does `per` units of the work that takes SAM `sam`."""
    times, sticks = [], []
    for _ in range(repeats):
        before = yardstick()
        times.append(seconds(job) / per)
        sticks.append(2 * times[-1] / (before + yardstick()))
    row = f"{name:<46}{1000 * median(times):>10.3f}{median(sticks):>12.3f}"
    print(f"{row}{sam / median(sticks):>14,.0f}", flush=True)


def cost(job: Callable[[], object]) -> tuple[float, float]:
    """The best of two runs' seconds, and the peak megabytes allocated in a third."""
    elapsed = min(seconds(job) for _ in range(2))
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return elapsed, peak


def growth(name: str, small: Callable[[], object], large: Callable[[], object]) -> None:
    (time_1, memory_1), (time_10, memory_10) = cost(small), cost(large)
    print(
        f"{name:<50}time x{time_10 / time_1:5.1f}   "
        f"memory x{memory_10 / memory_1:5.1f} ({memory_1:.1f} to {memory_10:.1f} MB)",
        flush=True,
    )


def warmed_up(model: OperatingModel, estimator: str) -> Callable[[], object]:
    """A run of one rule, whose pilot has been made."""
    loop = fr.ClosedLoop(model)
    if estimator != "refit":
        loop.run([RULE], estimator)
    return lambda: loop.run([RULE], estimator)


def likelihood_over(model: OperatingModel, years: int) -> Callable[[], object]:
    """Twenty evaluations of the likelihood and its gradient, on a series of this many years."""
    fit = model.fit
    assessment = Model(future_data(model, fit.data), fit.config)
    repeated = np.arange(len(assessment.observed)) % (len(fit.states) - 1) + 1
    observed = assessment.observed[None, repeated].copy()
    observed[0, 0] = assessment.observed[0]
    states, row = fit.states[None, repeated[:years]].copy(), np.zeros(1, np.int64)
    at = observed, row, fit.values[None], states, 1e-6
    assert np.isfinite(assessment.nll_and_gradient(*at)[0]).all()
    return lambda: [assessment.nll_and_gradient(*at) for _ in range(20)]


def inputs() -> Path:
    if registry.is_available("saithe/upstream/cn.dat"):
        return next(iter(registry.fetch_folder("saithe/upstream").values())).path.parent
    print("No saithe inputs: timing the smaller example stock, so the ratios to SAM flatter us.")
    return locations.EXAMPLES / "lowestoft"


def main() -> None:
    folder = inputs()
    data, config = fr.read_lowestoft(folder), fr.read_sam_config(folder / "model.cfg")
    fit, last_year = fr.assess(data, config), fr.assess(data.peel(1), config)
    model = goto.operating_model(fit, 500, first_catch=None)
    advised = len(model.years) - 1

    print(f"Yardstick: {1000 * yardstick():.2f} ms\n")
    print(f"{'Job':<46}{'ms':>10}{'yardsticks':>12}{'times SAM':>14}")
    against_sam(
        "Cold fit with standard errors", lambda: fr.assess(data, config).summary, 1, SAM_COLD, 7
    )
    against_sam(
        "Warm refit, alone", lambda: fr.assess(data, config, start=last_year), 1, SAM_WARM, 21
    )
    gap = fr.assess(data, config, start=last_year).nll - fit.nll
    runs = {"refit": warmed_up(model.take(slice(20)), "refit")}
    runs |= {name: warmed_up(model, name) for name in ("update", "shortcut")}
    for name, run in runs.items():
        per = advised * (20 if name == "refit" else 500)
        against_sam(f"Replicate-year of the loop, {name}", run, per, SAM_WARM, 5)
    print(f"\nThe warm refit ends {gap:.4f} above the optimum's negative log likelihood.\n")

    def refit_at_once(count: int) -> Callable[[], object]:
        part = model.take(slice(count))
        return lambda: run_loop(part, RULE, Refit(part, RULE, fit), None)

    def lasting(years: int, estimator: str) -> Callable[[], object]:
        return warmed_up(fr.condition(fit, replicates=4, years=years), estimator)

    growth("10 times the replicates, refit (4 to 40)", refit_at_once(4), refit_at_once(40))
    growth(
        "10 times the replicates, update (50 to 500)",
        warmed_up(model.take(slice(50)), "update"),
        runs["update"],
    )
    long = fr.condition(fit, replicates=1, years=500)
    growth(
        "10 times the data years, likelihood (50 to 500)",
        likelihood_over(long, 50),
        likelihood_over(long, 500),
    )
    growth(
        "10 times the years ahead, update (21 to 210)",
        lasting(22, "update"),
        lasting(211, "update"),
    )
    growth(
        "10 times the years ahead, refit (21 to 210)", lasting(22, "refit"), lasting(211, "refit")
    )

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    with tempfile.TemporaryDirectory() as empty:
        command, fresh = (
            [sys.executable, "-c", COMPILE, folder],
            os.environ | {"NUMBA_CACHE_DIR": empty},
        )
        first, later = (float(subprocess.check_output(command, env=fresh)) for _ in range(2))
    print(f"\nPeak memory of this process: {peak:.0f} MB")
    print(f"The very first fit compiles: {first:.0f} s. In a later process: {later:.1f} s")


if __name__ == "__main__":
    main()
