"""One stock set up for trials of P* rules: running them, and measuring what they do."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from scipy.special import ndtr

from fishrisk.jobs.levels import Levels, default_periods
from fishrisk.mse.comparison import counts
from fishrisk.mse.conditioning import condition
from fishrisk.mse.performance import performance, replicate_mean
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.reference import typical_stock
from fishrisk.mse.rules import PStar
from fishrisk.mse.shortcut import KnownError
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.mse.trajectories import Trajectories
from fishrisk.studies.pstar.design import SIGMA, YEARS, Design, Subject
from fishrisk.studies.pstar.overfishing import assessment_ages, overfished

_CONTROL_REPLICATES = 1000  # they cost next to nothing


class Bench:
    """`model` has the control's replicates, and `loop` the design's. `running` is passed on to
    `ClosedLoop`."""

    def __init__(self, subject: Subject, design: Design, **running: Any) -> None:
        self.subject, self.design, self.running = subject, design, running
        self.model = condition(
            subject.fit,
            replicates=max(2 * design.replicates, _CONTROL_REPLICATES),
            years=YEARS + 1,
            seed=design.seed,
            first_catch=subject.first_catch,
        )
        self.stock = typical_stock(self.model.take(slice(_CONTROL_REPLICATES)))
        self.levels = Levels.of(self.stock, b_lim=subject.b_lim, f_limit=subject.f_limit)
        self.long_term = default_periods(*self.model.years[[1, -1]].tolist())["long"]
        self.loop = self.loop_of(design.replicates)
        self.measure = partial(measure, self.levels.b_lim, self.long_term)
        self._summaries: dict[Procedure, dict[str, Any]] = {}

    def procedure(
        self, p_star: float, sigma: float, interval: int = 1, growth: float = 0.0, bias: float = 0.0
    ) -> Procedure:
        growth *= interval > 1  # yearly assessments never age, so one run serves both buffers
        rule = PStar(self.levels.f_limit, p_star, sigma, growth)
        return Procedure(rule, bias=bias, interval=interval)

    def with_cut(self, cut: float, **setting: Any) -> Procedure:
        """The rule whose first-year buffer is exp(-cut)."""
        p_star, sigma = (float(ndtr(-1)), float(cut)) if cut else (0.5, SIGMA)
        return self.procedure(p_star, sigma, **setting)

    def loop_of(self, replicates: int | None, first: int = 0) -> ClosedLoop:
        pilot = PStar(self.levels.f_limit, 0.35, SIGMA)
        rows = slice(first, None if replicates is None else first + replicates)
        return ClosedLoop(self.model.take(rows), pilot_rule=pilot, **self.running)

    def run(
        self,
        procedures: Iterable[Procedure],
        estimator: str | KnownError = "update",
        loop: ClosedLoop | None = None,
    ) -> list[Trajectories]:
        return (loop or self.loop).run(procedures, estimator, f_limit=self.levels.f_limit)

    def summarise(self, procedures: Iterable[Procedure]) -> list[dict[str, Any]]:
        """`measure` of each, with its replicates' own realised risks as `shares` and mean catches
        as `catches`. Nothing is run twice."""
        procedures = list(procedures)
        new = [p for p in dict.fromkeys(procedures) if p not in self._summaries]
        summary = partial(_summary, self.levels.b_lim, self.long_term)
        found = self.loop.summarise(new, summary, "update", f_limit=self.levels.f_limit)
        for procedure, row in zip(new, found, strict=True):
            self._summaries[procedure] = {k: v if v.ndim else v.item() for k, v in row.items()}
        return [self._summaries[procedure] for procedure in procedures]


def measure(b_lim: float, long_term: tuple[int, int], run: Trajectories) -> dict[str, float]:
    """How often a run overfishes, and its catch and its risk of depletion in the `long_term`."""
    over, ages = overfished(run), assessment_ages(run)
    long = performance(run, b_lim, long_term)
    pairs = {
        "realised": replicate_mean(over.mean(axis=1)),
        "catch": (long["catch"], long["catch_se"]),
        "blim_risk_pct": (long["risk3_pct"], long["risk3_pct_se"]),
        "realised_oldest": replicate_mean(over[:, ages == ages.max()].mean(axis=1)),
        "mean_catch": replicate_mean(run.catch[:, 1:].mean(axis=1)),
        "icv_pct": (long["icv_pct"], long["icv_pct_se"]),
    }
    measures: dict[str, Any] = {}
    for name, (value, se) in pairs.items():
        measures |= {name: value, f"{name}_se": se}
    return measures | counts(run)


def _summary(b_lim: float, long_term: tuple[int, int], run: Trajectories) -> dict[str, Any]:
    each = {"shares": overfished(run).mean(axis=1), "catches": run.catch[:, 1:].mean(axis=1)}
    return measure(b_lim, long_term, run) | each
