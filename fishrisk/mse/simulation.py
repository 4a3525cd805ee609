"""Trying management procedures on an operating model, in chunks of replicates."""

from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.assessment.fit import Fit, assess
from fishrisk.errors import InputError
from fishrisk.mse.estimators import Estimator, Pilot, Refit, Update
from fishrisk.mse.loop import run_loop
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import HockeyStick, Status
from fishrisk.mse.shortcut import Calibration, Control, KnownError, Shortcut, TrueStates
from fishrisk.mse.trajectories import Trajectories
from fishrisk.mse.truth import TrueStock
from fishrisk.parallel.chunks import Progress, Store, run_chunks

METHOD = "closed loop 3"  # change it with any change to results, so that no old chunk is reused
ESTIMATORS = ("refit", "update", "shortcut")
_REFIT_CHUNK, _CHEAP_CHUNK = 20, 500  # replicates; refits keep their forecast draws in cache
_CALIBRATION_REPLICATES = 40

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class _Job:
    model: OperatingModel
    starts: dict[float, Fit]  # the managers' fit to the real data, by m_factor
    guides: tuple[Pilot | Calibration | KnownError, ...]
    f_limit: float | None


@dataclass(frozen=True)
class _Task:
    procedure: Procedure
    first: int
    stop: int
    guide: int | None  # none for a refit


def _run(job: _Job, task: _Task) -> Arrays:
    rows, procedure = slice(task.first, task.stop), task.procedure
    model, start = job.model.take(rows), job.starts[procedure.m_factor]
    guide = None if task.guide is None else job.guides[task.guide]
    estimator: Estimator
    if isinstance(guide, Pilot):
        estimator = Update(model, procedure, start, guide[rows])
    elif isinstance(guide, Calibration):
        estimator = Shortcut(model, procedure, start, guide)
    elif isinstance(guide, KnownError):
        estimator = Control(model, procedure, guide)
    else:
        estimator = Refit(model, procedure, start)
    return run_loop(model, procedure, estimator, job.f_limit)


class _WatchedRefit(Refit):
    """A refit that also keeps the true states, to learn its own errors from."""

    def __init__(self, model: OperatingModel, procedure: Procedure, start: Fit) -> None:
        super().__init__(model, procedure, start)
        self.truth = TrueStates(model)

    def observe(self, truth: TrueStock) -> None:
        super().observe(truth)
        self.truth.observe(truth)


def _run_pilot(job: _Job, task: _Task) -> Arrays:
    model = job.model.take(slice(task.first, task.stop))
    refit = _WatchedRefit(model, task.procedure, job.starts[task.procedure.m_factor])
    run = run_loop(model, task.procedure, refit, None)
    states, surprises = np.stack([refit.truth.at(s) for s in range(len(model.years) - 1)], axis=2)
    errors = refit.last_states[:, :-1] - states
    return run | {**vars(refit.pilot), "errors": errors, "surprises": surprises}


class ClosedLoop:
    """Runs procedures on one operating model. All of them meet the same random numbers.

    "update" and "shortcut" learn from a refitted pilot run, made once and kept. It applies
    `pilot_rule`: by default a hockey stick at the stock's recent Fbar and last SSB. The nearer the
    pilot is to the rules tried, the better. `workers`, `scheduler`, `store` and `progress` are
    those of `run_chunks`, and do not change the results.
    """

    def __init__(
        self,
        model: OperatingModel,
        *,
        pilot_rule: Callable[[Status], Any] | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        store: Store | None = None,
        progress: Progress | None = None,
    ) -> None:
        recent = model.fit.estimates.iloc[-3:]
        self.model = model
        self.pilot_rule = pilot_rule or HockeyStick(recent["fbar"].mean(), recent["ssb"].iloc[-1])
        self._running: dict[str, Any] = dict(
            workers=workers, scheduler=scheduler, store=store, progress=progress, method=METHOD
        )
        self._starts: dict[float, Fit] = {}
        self._pilots: dict[Procedure, tuple[Pilot, Trajectories]] = {}
        self._calibrations: dict[Procedure, Calibration] = {}

    def run(
        self,
        procedures: Iterable[Procedure],
        estimator: str | KnownError = "refit",
        *,
        f_limit: float | None = None,
    ) -> list[Trajectories]:
        """One result per procedure. With `f_limit`, they hold the true and forecast OFL too.

        "refit" estimates every parameter at every assessment, "update" only the states, and
        "shortcut" puts autocorrelated error on the truth.
        """
        procedures, count = list(procedures), len(self.model.replicates)
        if f_limit is not None:
            limits.number("f_limit", f_limit, 0, 20, strict=True)
        years = len(self.model.years)
        limits.run_size(procedures=len(procedures), replicates=count, years=years, outputs=10)
        guides: list[Any] = [None] * len(procedures)
        if isinstance(estimator, KnownError):
            guides = [estimator] * len(procedures)
        elif limits.choice("estimator", estimator, ESTIMATORS) == "update":
            guides = [pilot for pilot, _ in self._piloted(procedures)]
        elif estimator == "shortcut":
            guides = self._calibrated(procedures)
        elif f_limit is None and all(p.rule == self.pilot_rule for p in procedures):
            return [run for _, run in self._piloted(procedures)]  # one run serves both ends
        found = self._in_chunks(_run, procedures, guides, count, f_limit)
        return [
            Trajectories(p, self.model.years, **a) for p, a in zip(procedures, found, strict=True)
        ]

    def _piloted(self, procedures: list[Procedure]) -> list[tuple[Pilot, Trajectories]]:
        pilots = [replace(procedure, rule=self.pilot_rule) for procedure in procedures]
        for pilot, run in self._new_runs(pilots, self._pilots, len(self.model.replicates)):
            del run["errors"], run["surprises"]
            lent = Pilot(
                run.pop("parameters"), run.pop("ratios"), run["failed"], run.pop("f_movement")
            )
            self._pilots[pilot] = lent, Trajectories(pilot, self.model.years, **run)
        return [self._pilots[pilot] for pilot in pilots]

    def _calibrated(self, procedures: list[Procedure]) -> list[Calibration]:
        count = min(len(self.model.replicates), _CALIBRATION_REPLICATES)
        if count * (len(self.model.years) - 2) < 4 * self.model.fit.states.shape[1]:
            raise InputError("too few replicates and years to calibrate the shortcut from")
        # The assessment's own error hardly depends on what is done with it.
        pilots = [Procedure(self.pilot_rule, m_factor=p.m_factor) for p in procedures]
        for pilot, run in self._new_runs(pilots, self._calibrations, count):
            self._calibrations[pilot] = Calibration.fit(
                run["errors"], run["surprises"], run["ratios"]
            )
        return [self._calibrations[pilot] for pilot in pilots]

    def _new_runs(
        self, pilots: list[Procedure], done: Container[Procedure], count: int
    ) -> Iterable[tuple[Procedure, Arrays]]:
        new = [pilot for pilot in dict.fromkeys(pilots) if pilot not in done]
        return zip(new, self._in_chunks(_run_pilot, new, [None] * len(new), count), strict=True)

    def _in_chunks(
        self,
        work: Callable[[_Job, _Task], Arrays],
        procedures: list[Procedure],
        guides: list[Any],
        count: int,
        f_limit: float | None = None,
    ) -> list[Arrays]:
        if not procedures:
            return []
        distinct = {id(guide): guide for guide in guides if guide is not None}
        places = {key: place for place, key in enumerate(distinct)}
        starts = {p.m_factor: self._start(p.m_factor) for p in procedures}
        size = _CHEAP_CHUNK if distinct else _REFIT_CHUNK
        firsts = range(0, count, size)
        tasks = [
            _Task(procedure, first, min(first + size, count), places.get(id(guide)))
            for procedure, guide in zip(procedures, guides, strict=True)
            for first in firsts
        ]
        job = _Job(self.model, starts, tuple(distinct.values()), f_limit)
        chunks, joined = run_chunks(work, job, tasks, **self._running), []
        while chunks:  # frees each chunk as it is joined
            own, chunks = chunks[: len(firsts)], chunks[len(firsts) :]
            joined.append({name: np.concatenate([chunk[name] for chunk in own]) for name in own[0]})
        return joined

    def _start(self, m_factor: float) -> Fit:
        if m_factor not in self._starts:
            fit = self.model.fit
            if m_factor != 1:
                data = replace(fit.data, natural_mortality=fit.data.natural_mortality * m_factor)
                fit = assess(data, fit.config)
                if not fit.converged:
                    raise InputError(f"the assessment does not converge with m_factor {m_factor}")
            self._starts[m_factor] = fit
        return self._starts[m_factor]
