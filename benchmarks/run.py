"""Time today's code, turn about with the release where a ratio is wanted.

    python benchmarks/run.py [release] [stocks] [reports] [growth] [waiting]

Times are CPU seconds on one thread. Real inputs come from FISHRISK_DATA; without saithe's, the
example stock stands in. The release is taken from git, and kept in build/.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # before NumPy loads

import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path
from statistics import median

import numpy as np
from jobs import REPLICATES, YEARS, Job, closed_loop, seconds

import fishrisk as fr
from fishrisk.assessment.model import Model
from fishrisk.io import registry
from fishrisk.mse.monitoring import future_data

ROOT = Path(__file__).resolve().parents[1]
sys.path += [str(ROOT / "scripts"), str(ROOT / "data" / "examples")]
import make_ss3_reports  # noqa: E402
from release import RELEASE, check_out  # noqa: E402

VERSIONS = ROOT / "build" / RELEASE, ROOT
DATA = Path(os.environ.get("FISHRISK_DATA", ROOT / "no mirror"))
JOBS = {  # title and turns
    "cold": ("Cold fit with standard errors", 15),
    "warm": ("Warm refit with standard errors", 41),
    "refit": ("Replicate-year of the loop, refit", 3),
    "update": ("Replicate-year of the loop, update", 7),
}


def saithe() -> Path:
    if registry.is_available("saithe/upstream/cn.dat"):
        return next(iter(registry.fetch_folder("saithe/upstream").values())).path.parent
    print("(No saithe inputs: this is the smaller example stock.)")
    return fr.example("lowestoft")


def read(folder: Path, config: Path | None = None) -> tuple:
    return fr.read_lowestoft(folder), fr.read_sam_config((config or folder) / "model.cfg")


def environment(version: Path) -> dict[str, str]:
    if not (version / "fishrisk").exists():
        check_out(version)
    return os.environ | {"PYTHONPATH": str(version)}


def compare(title: str, turns: list[list[float]], unit: float = 1.0) -> None:
    """Print each version's median, and the median and range of the turns' ratios."""
    old, new = (median(times) * unit for times in zip(*turns, strict=True))
    ratios = [before / now for before, now in turns]
    spread = f"({min(ratios):.1f} to {max(ratios):.1f})"
    print(f"{title:<42}{old:>9.3g}{new:>9.3g}{median(ratios):>7.1f}x {spread}", flush=True)


def release() -> None:
    print(f"\n{'Saithe, ms':<42}{RELEASE:>9}{'today':>9}")
    folder = saithe()
    command = [sys.executable, Path(__file__).with_name("jobs.py"), folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    old, new = (subprocess.Popen(command, env=environment(v), **pipes) for v in VERSIONS)

    def ask(name: str, *processes: subprocess.Popen) -> list[float]:
        for process in processes:
            print(name, file=process.stdin)
        return [float(process.stdout.readline()) for process in processes]

    with old, new:
        for name, (title, count) in JOBS.items():
            ask(name, old, new)  # untimed, so both at once: it compiles, and makes the pilot
            turns = [ask(name, old) + ask(name, new) for _ in range(count)]
            work = REPLICATES[name] * (YEARS - 1) if name in REPLICATES else 1
            compare(title, turns, 1000 / work)
    data, config = read(folder)
    gap = fr.assess(data, config, start=fr.assess(data.peel(1), config)).nll
    print(f"The warm refit ends {gap - fr.assess(data, config).nll:.4f} above the optimum.")


def stocks() -> None:
    print(f"\n{'Cold fit with standard errors':<32}{'years':>6}{'parameters':>11}{'ms':>8}")
    folders = {"saithe": (saithe(), None)}
    if (cod := DATA / "nscod").exists():
        folders["nscod"] = cod / "upstream", cod / "reference"
    folders |= {f.parent.name: (f, f.parent) for f in sorted(DATA.glob("sam-wild/*/upstream"))}
    for name, where in folders.items():
        try:
            inputs = read(*where)
            fit = fr.assess(*inputs)
        except fr.InputError:
            print(f"{name:<32}refused")
            continue
        best = min(seconds(lambda given=inputs: fr.assess(*given).summary) for _ in range(2))
        row = f"{name:<32}{len(fit.states):>6}{len(fit.values):>11}{1000 * best:>8.0f}"
        print(row + "  NOT CONVERGED" * (not fit.converged), flush=True)


def advise(report: Path) -> Job:
    return lambda: fr.harvest_specifications(fr.read_ss3(report), "assessment", years=12)


def reports() -> None:
    print(f"\n{'Read a Stock Synthesis report, project 12 years':<49}{'ms':>8}")
    real = DATA / "ss3/petrale_2013", DATA / "ss3-wild/gopher_2019"
    for folder in filter(Path.exists, (fr.example("ss3/rockfish_2023"), *real)):
        best = min(seconds(advise(next(folder.glob("Report.sso*")))) for _ in range(3))
        print(f"{folder.name:<49}{1000 * best:>8.0f}", flush=True)


def ten_times(title: str, job_of: Callable[[int], Job], small: int, large: int) -> None:
    """Print how the best of two runs' times grows, and the peak memory allocated in a third."""
    costs = []
    for job in map(job_of, (small, large)):
        best = min(seconds(job) for _ in range(2))
        tracemalloc.start()
        job()
        costs.append((best, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    longer, larger = np.divide(*costs[::-1])
    print(f"{f'{title} ({small} to {large})':<50}{longer:>6.1f}x{larger:>7.1f}x", flush=True)


def growth() -> None:
    print(f"\n{'Ten times the':<50}{'time':>7}{'memory':>8}")
    fit = fr.assess(*read(saithe()))

    def likelihood(years: int) -> Job:
        """Twenty evaluations with the gradient, on the real years over and over."""
        data = future_data(fr.condition(fit, replicates=1, years=max(years - 49, 2)), fit.data)
        real, again = Model(data, fit.config).observed, np.arange(len(data.years))
        again[1:] = (again[1:] - 1) % (len(fit.states) - 1) + 1
        states = fit.states[None, again[:years]].copy()
        at = real[None, again].copy(), np.zeros(1, np.int64), fit.values[None], states, 1e-6
        assert np.isfinite(Model(data, fit.config).nll_and_gradient(*at)[0]).all()

        def job() -> object:
            model = Model(data, fit.config)
            return [model.nll_and_gradient(*at) for _ in range(20)]

        return job

    def report(years: int) -> Job:
        make_ss3_reports.STOCKS = {"rockfish": make_ss3_reports.STOCKS["rockfish"]}
        make_ss3_reports.START, make_ss3_reports.ASSESSED = 2023 - years, (2023,)
        make_ss3_reports.main(Path(folder, str(years)))
        return advise(Path(folder, str(years), "rockfish_2023", "Report.sso"))

    ten_times("Years of data, likelihood", likelihood, 50, 500)
    ten_times("Replicates, refit", lambda n: closed_loop(fit, "refit", n), 8, 80)
    ten_times("Replicates, update", lambda n: closed_loop(fit, "update", n), 16, 160)
    ten_times("Years ahead, refit", lambda n: closed_loop(fit, "refit", 8, n + 1), 10, 100)
    ten_times("Years ahead, update", lambda n: closed_loop(fit, "update", 8, n + 1), 10, 100)
    with tempfile.TemporaryDirectory() as folder:
        ten_times("Years in a Stock Synthesis report", report, 100, 1000)


def command(version: Path, *words: str) -> np.ndarray:
    """Wall and CPU seconds of a `fishrisk` command, with all the processes that it starts."""
    with tempfile.TemporaryDirectory() as folder:
        line, env = [sys.executable, "-m", "fishrisk", *words, "--out", "out"], environment(version)
        before = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(line, cwd=folder, env=env, capture_output=True, check=True)
        return np.subtract((time.perf_counter(), sum(os.times()[2:4])), before)


def waiting() -> None:
    print(f"\n{'What a person waits for, s':<42}{RELEASE:>9}{'today':>9}")
    runs = np.array([[command(v, "run", "catch_limits") for v in VERSIONS] for _ in range(8)])[1:]
    grid = "-g", "p_star", "[0.3, 0.35, 0.4, 0.45]", "--workers", "1"
    sweep = np.array([4 * np.median(runs[:, 0], 0), command(ROOT, "sweep", "catch_limits", *grid)])
    for clock, name in enumerate(("wall", "CPU")):
        compare(f"fishrisk run catch_limits, {name}", runs[..., clock].tolist())
        compare(f"Four runs, now one sweep, {name}", [sweep[:, clock].tolist()])


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # about the real stocks' data, not about speed
    parts = {part.__name__: part for part in (release, stocks, reports, growth, waiting)}
    for name in sys.argv[1:] or parts:
        parts[name]()
