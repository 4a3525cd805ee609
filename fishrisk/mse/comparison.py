"""Comparing closed-loop runs: what counts as precautionary, and a tidy table of performance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.arrays import Ints
from fishrisk.errors import InputError
from fishrisk.mse.performance import check_period, performance, risk_error
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.scenarios import Scenario
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.mse.trajectories import Trajectories

Period = tuple[int, int]
Runs = list[tuple[str, Trajectories]]


@dataclass(frozen=True)
class Objectives:
    """The highest median catch, with ICES risk number `risk` at most `risk_limit` percent.

    `periods` are first and last years by name, such as {"short": (2019, 2023), "long": (2029,
    2038)}. All are measured, and rules are judged on the last one named.
    """

    b_lim: float
    periods: Mapping[str, Period]
    risk: int = 3
    risk_limit: float = 5.0

    def __post_init__(self) -> None:
        limits.number("b_lim", self.b_lim, 0, strict=True)
        limits.number("risk_limit, in percent,", self.risk_limit, 0, 100, strict=True)
        object.__setattr__(self, "risk", limits.whole("risk", self.risk, 1, 3))
        if not isinstance(self.periods, Mapping) or not self.periods:
            raise InputError("periods must be like {'long': (first year, last year)}")
        periods = {}
        for name, years in self.periods.items():
            if np.shape(years) != (2,):
                raise InputError(
                    f"the {name} period must be [first year, last year]; got {limits.shown(years)}"
                )
            periods[name] = tuple(limits.whole(f"a year of the {name} period", y) for y in years)
        object.__setattr__(self, "periods", periods)

    @property
    def judged(self) -> str:
        """The name of the period that rules are judged on."""
        return list(self.periods)[-1]

    def check_years(self, years: Ints) -> None:
        """Refuse periods outside a model's `years` now, and not after a long run."""
        for name, period in self.periods.items():
            check_period(f"the {name} period", period, years)

    def measure(self, run: Trajectories, period: str) -> dict[str, Any]:
        """`performance` in one period, the risk that counts as `risk_pct`, and the verdict on it.

        `too_close` marks a risk within two Monte Carlo errors of the limit. That is the error of a
        risk on the limit, since no failure in a few replicates has an error of zero of its own.
        """
        found = performance(run, self.b_lim, self.periods[period])
        risk, se = (found[f"risk{self.risk}_pct{end}"] for end in ("", "_se"))
        effective = len(run.ssb)
        if self.risk == 1 and se > 0:  # a mean over years is worth more than one draw a replicate
            effective = max(effective, round(risk * (100 - risk) / se**2))
        at_limit = risk_error(self.risk_limit, effective)
        return found | {
            "risk_pct": risk,
            "risk_pct_se": se,
            "precautionary": risk <= self.risk_limit * (1 + 1e-12),
            "too_close": bool(abs(risk - self.risk_limit) < 2 * at_limit),
        }

    def may_be_met(self, run: Trajectories) -> bool:
        """Whether the run is not clearly too risky."""
        found = self.measure(run, self.judged)
        return bool(found["precautionary"] or found["too_close"])


def run_at_biases(
    loop: ClosedLoop,
    procedures: Mapping[str, Procedure],
    biases: Any,
    estimator: str,
    objectives: Objectives | None = None,
) -> Runs:
    """Every named procedure at every bias, lowest first, as `compare` takes them.

    With `objectives`, a quick estimator's run is refitted unless it is clearly too risky.
    """
    values = np.unique(limits.numbers("biases", biases, -1, 5, strict=True)).tolist()
    limits.whole("the number of biases", len(values), 1)
    every = [replace(procedure, bias=bias) for bias in values for procedure in procedures.values()]
    runs = loop.run(every, estimator)
    if objectives:
        runs = _refitted(loop, runs, [run for run in runs if objectives.may_be_met(run)])
    return list(zip([*procedures] * len(values), runs, strict=True))


def run_scenarios(
    loop: ClosedLoop,
    procedures: Mapping[str, Procedure],
    scenarios: Sequence[Scenario],
    estimator: str,
    objectives: Objectives,
    known: Iterable[tuple[str, Trajectories]] = (),
) -> Runs:
    """Every named procedure in every scenario. Unless a procedure is clearly too risky in one,
    its riskiest scenario is refitted, and the next if that then proves the riskier.

    Runs that are already `known` stand, so that no procedure has two results.
    """
    every = [replace(p, scenario=scenario) for p in procedures.values() for scenario in scenarios]
    done = [run for _, run in known]
    found = [next((run for run in done if run.procedure == p), None) for p in every]
    new = iter(loop.run([p for p, run in zip(every, found, strict=True) if not run], estimator))
    runs, size = [run or next(new) for run in found], len(scenarios)

    def danger(run: Trajectories) -> tuple[float, bool, float]:
        found = objectives.measure(run, objectives.judged)
        return found["risk_pct"], not run.rough, -np.quantile(run.ssb[:, -1], 0.05)

    while True:
        worst = (max(runs[first : first + size], key=danger) for first in range(0, len(runs), size))
        if not (unsure := [run for run in worst if run.rough and objectives.may_be_met(run)]):
            return list(zip(np.repeat(list(procedures), size).tolist(), runs, strict=True))
        runs = _refitted(loop, runs, unsure)


def _refitted(
    loop: ClosedLoop, runs: list[Trajectories], chosen: list[Trajectories]
) -> list[Trajectories]:
    rough = [run for run in chosen if run.rough]
    again = dict(zip(rough, loop.run([run.procedure for run in rough]), strict=True))
    return [again.get(run, run) for run in runs]


def compare(
    runs: Mapping[str, Trajectories] | Iterable[tuple[str, Trajectories]], objectives: Objectives
) -> pd.DataFrame:
    """A row per run and period: `rule`, `bias`, `period`, and all of `Objectives.measure`.

    `runs` are as `named_runs` takes them. In (name, run) pairs a name can recur at other biases.
    `failed_fits` and `capped_catches` count replicate-years of the whole run. `rough` marks the
    run of a quick estimator, on which no rule should be called precautionary.
    """
    table = pd.DataFrame(
        {"rule": name, "bias": run.procedure.bias, "period": period}
        | {"first_year": first, "last_year": last}
        | objectives.measure(run, period)
        | counts(run)
        | {"scenario": run.procedure.scenario.name, "rough": run.rough}
        for name, run in named_runs(runs)
        for period, (first, last) in objectives.periods.items()
    )
    table.attrs["objectives"] = asdict(objectives)  # for its figures
    return table


def named_runs(runs: Any) -> Runs:
    """Pairs of name and run, from those, a mapping, a list of runs, or one run.

    Runs without names are called by their rule, and numbered if two of one bias are alike.
    """
    if isinstance(runs, Mapping):
        return list(runs.items())
    listed: list[Any] = [runs] if isinstance(runs, Trajectories) else list(runs)
    if not all(isinstance(run, Trajectories) for run in listed):
        return listed
    rules = [run.procedure.rule for run in listed]
    names = [getattr(r, "name", None) or getattr(r, "__name__", None) or repr(r) for r in rules]
    if len({*zip(names, (run.procedure.bias for run in listed), strict=True)}) < len(listed):
        names = [f"{number}. {name}" for number, name in enumerate(names, start=1)]
    return [(name.replace("(", " ("), run) for name, run in zip(names, listed, strict=True)]


def counts(run: Trajectories) -> dict[str, int]:
    return {
        "replicates": len(run.ssb),
        "failed_fits": int(run.failed.sum()),
        "capped_catches": int(run.capped.sum()),
    }
