"""Trying management procedures on an operating model, in chunks of replicates."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.advice.rules import ControlRule
from fishrisk.assessment.fit import Fit, assess
from fishrisk.errors import InputError
from fishrisk.mse.calibrated import Calibration, Shortcut, TrueStates
from fishrisk.mse.estimators import Estimator, Pilot, Refit, Update
from fishrisk.mse.loop import run_loop
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.reference import limit_f, typical_stock
from fishrisk.mse.rules import ConstantCatch, CouncilRule, HockeyStick, Status
from fishrisk.mse.shortcut import Control, KnownError, StockShortcut
from fishrisk.mse.stock_model import StockModel
from fishrisk.mse.trajectories import Trajectories
from fishrisk.mse.truth import TrueStock
from fishrisk.parallel.chunks import Progress, Store, run_chunks
from fishrisk.population.plausible import doubt_size
from fishrisk.population.reference_points import spawning_biomass, unfished_ssb

METHOD = "closed loop 7"  # change it with any change to results, so that no old chunk is reused
ESTIMATORS = ("refit", "update", "shortcut")
_REFIT_CHUNK, _CHEAP_CHUNK = 80, 1000  # replicates, which fill the vector lanes
_CALIBRATION_REPLICATES = 40

Arrays = dict[str, Any]
Measure = Callable[[Trajectories], Mapping[str, Any]]


@dataclass(frozen=True)
class _Job:
    model: Any
    starts: dict[float, Fit]  # the managers' fit to the real data, by `assumed_m`
    guides: tuple[Pilot | Calibration | KnownError | str, ...]
    f_limit: float | None
    measure: Measure | None


@dataclass(frozen=True)
class _Task:
    procedure: Procedure
    first: int
    stop: int
    guide: int | None  # none for a refit


def _run(job: _Job, task: _Task) -> Arrays:
    rows, procedure = slice(task.first, task.stop), task.procedure
    model, guide = job.model.take(rows), None if task.guide is None else job.guides[task.guide]
    estimator: Estimator
    if isinstance(guide, KnownError):
        estimator = Control(model, procedure, guide)
    elif isinstance(model, StockModel):
        estimator = StockShortcut(model, procedure)
    elif isinstance(guide, Pilot):
        estimator = Update(model, procedure, job.starts[procedure.assumed_m], guide[rows])
    elif isinstance(guide, Calibration):
        estimator = Shortcut(model, procedure, job.starts[procedure.assumed_m], guide)
    else:
        refit = Refit(model, procedure, job.starts[procedure.assumed_m])
        return run_loop(model, procedure, refit, job.f_limit) | _retrospective(refit)
    return run_loop(model, procedure, estimator, job.f_limit)


def _retrospective(refit: Refit) -> Arrays:
    return {"rho_ssb": refit.rho[..., 0], "rho_fbar": refit.rho[..., 1]}


def _joined(chunks: list[Arrays]) -> Arrays:
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _run_and_measure(job: _Job, task: _Task) -> Arrays:
    assert job.measure is not None
    firsts = range(task.first, task.stop, _CHEAP_CHUNK)
    blocks = [_run(job, replace(task, first=n, stop=n + _CHEAP_CHUNK)) for n in firsts]
    return dict(job.measure(Trajectories(task.procedure, job.model.years, **_joined(blocks))))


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
    refit = _WatchedRefit(model, task.procedure, job.starts[task.procedure.assumed_m])
    run = run_loop(model, task.procedure, refit, None) | _retrospective(refit)
    states, surprises = np.stack([refit.truth.at(s) for s in range(len(model.years) - 1)], axis=2)
    errors = refit.last_states[:, :-1] - states
    return run | {**vars(refit.pilot), "errors": errors, "surprises": surprises}


class ClosedLoop:
    """Runs procedures on one operating model. All of them meet the same random numbers.

    On a fit, "update" and "shortcut" learn from a refitted pilot run, made once and kept. It
    applies `pilot_rule`: by default a hockey stick at the stock's recent Fbar and last SSB. The
    nearer the pilot is to the rules tried, the better. `workers`, `scheduler`, `store` and
    `progress` are those of `run_chunks`, and do not change the results.
    """

    def __init__(
        self,
        model: OperatingModel | StockModel,
        *,
        pilot_rule: Callable[[Status], Any] | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        store: Store | None = None,
        progress: Progress | None = None,
    ) -> None:
        if not isinstance(model, OperatingModel | StockModel):
            raise InputError(f"a closed loop needs what condition gives; got {limits.shown(model)}")
        self.model: Any = model
        self.has_data = isinstance(model, OperatingModel)
        if pilot_rule is None and isinstance(model, OperatingModel):
            recent = model.fit.estimates.iloc[-3:]
            pilot_rule = HockeyStick(recent["fbar"].mean(), recent["ssb"].iloc[-1])
        self.pilot_rule = pilot_rule
        self._running: dict[str, Any] = dict(
            workers=workers, scheduler=scheduler, store=store, progress=progress, method=METHOD
        )
        self._starts: dict[float, Fit] = {}
        self._pilots: dict[Procedure, tuple[Pilot, Trajectories]] = {}
        self._watched: dict[Procedure, Arrays] = {}

    @property
    def best_estimator(self) -> str:
        """The most faithful one that this model allows."""
        return "refit" if self.has_data else "shortcut"

    def run(
        self,
        procedures: Iterable[Procedure],
        estimator: str | KnownError | None = None,
        *,
        f_limit: float | None = None,
    ) -> list[Trajectories]:
        """One result per procedure, or bare rule. With `f_limit`, they hold both OFLs too.

        "refit", the default, estimates every parameter at every assessment, and "update" only the
        states. "shortcut" puts autocorrelated error on the truth, and is all that a stock allows.
        """
        procedures, estimator = self._checked(procedures, estimator, f_limit)
        count, years = len(self.model.replicates), len(self.model.years)
        limits.run_size(procedures=len(procedures), replicates=count, years=years, outputs=10)
        refitting = estimator == "refit" and f_limit is None
        pilots = [p for p in procedures if refitting and p == self.pilot_for(p)]
        others = [p for p in procedures if p not in pilots]
        piloted = (run for _, run in self._piloted(pilots))  # one run serves both ends
        found = iter(self._in_chunks(_run, others, self._guides(others, estimator), count, f_limit))
        marks: dict[str, Any] = {"rough": self.has_data and estimator in ("update", "shortcut")}
        if not self.has_data:
            marks["ssb_unit"] = self.model.stock.ssb_unit
        return [
            replace(next(piloted), procedure=p)
            if p in pilots
            else Trajectories(p, self.model.years, **next(found), **marks)
            for p in procedures
        ]

    def summarise(
        self,
        procedures: Iterable[Procedure],
        measure: Measure,
        estimator: str | KnownError | None = None,
        *,
        f_limit: float | None = None,
    ) -> list[Arrays]:
        """`measure` of each run, a mapping of numbers or arrays. But for refits, which are too
        dear to lose, it is taken by the workers and is all that is stored."""
        procedures, estimator = self._checked(procedures, estimator, f_limit)
        if estimator == "refit":
            runs = self.run(procedures, estimator, f_limit=f_limit)
            return [{k: np.asarray(v) for k, v in measure(run).items()} for run in runs]
        guides, count = self._guides(procedures, estimator), len(self.model.replicates)
        return self._in_chunks(_run_and_measure, procedures, guides, count, f_limit, measure)

    def _checked(
        self, given: Iterable[Procedure], estimator: str | KnownError | None, f_limit: float | None
    ) -> tuple[list[Procedure], str | KnownError]:
        if f_limit is not None:
            limits.number("f_limit", f_limit, 0, 100, strict=True)
        estimator = self.best_estimator if estimator is None else estimator
        if not isinstance(estimator, KnownError):
            limits.choice("estimator", estimator, ESTIMATORS)
            if not self.has_data and estimator != "shortcut":
                raise InputError(f'{estimator} needs data, and a stock has none: use "shortcut"')
        procedures = []
        for one in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
            p = one if isinstance(one, Procedure) else Procedure(one)
            if isinstance(p.rule, ControlRule):
                stock = typical_stock(self.model)
                p = replace(p, rule=CouncilRule.of(p.rule, stock, limit_f(stock)))
            if isinstance(p.rule, CouncilRule) and p.rule.rule.previous_year:
                p = replace(p, rule_reads="year_before")
            self._refuse_what_cannot_be_followed(p, estimator)
            procedures.append(p)
        self._doubt_sizes([p.rule for p in procedures])
        return procedures, estimator

    def _doubt_sizes(self, rules: list[Any]) -> None:
        if catches := [rule.catch for rule in rules if isinstance(rule, ConstantCatch)]:
            doubt_size("a constant catch", catches, self.model.usual_catch, "usual catch")
        if triggers := [rule.b_trigger for rule in rules if isinstance(rule, HockeyStick)]:
            if self.has_data:
                doubt_size("b_trigger", triggers, self.model.fit.estimates["ssb"])
            else:
                stock = self.model.stock
                seen = spawning_biomass(stock), unfished_ssb(stock)
                doubt_size("b_trigger", triggers, seen, unit=stock.ssb_unit)

    def _refuse_what_cannot_be_followed(self, p: Procedure, estimator: str | KnownError) -> None:
        if not self.has_data:
            used = {
                "m_factor": p.m_factor != 1,
                "f_bias": p.f_bias,
                "interim": p.interim != "advice",
            }
            names = [name for name in used if used[name]]
            if names := names + p.scenario.needs_data:
                raise InputError(
                    f"{names[0]} acts through an assessment, and a stock has no data to assess: "
                    "state the error by bias and assessment_sigma"
                )
        elif estimator == "shortcut" and (names := p.scenario.drifts):
            raise InputError(
                f"{names[0]} makes the assessment's error drift, which the shortcut cannot "
                'follow: use "update" or "refit"'
            )

    def _guides(self, procedures: list[Procedure], estimator: str | KnownError) -> list[Any]:
        """What each procedure's estimator is made from."""
        if estimator == "update":
            return [pilot for pilot, _ in self._piloted(procedures)]
        if estimator == "shortcut" and self.has_data:
            return self._calibrated(procedures)
        return [None if estimator == "refit" else estimator] * len(procedures)

    def pilot_for(self, procedure: Procedure) -> Procedure:
        """The refitted run that "update" borrows from."""
        return replace(procedure, rule=self.pilot_rule)

    def _piloted(self, procedures: list[Procedure]) -> list[tuple[Pilot, Trajectories]]:
        pilots = [self.pilot_for(procedure) for procedure in procedures]
        for pilot, run in self._new_runs(pilots, self._pilots, len(self.model.replicates)):
            del run["errors"], run["surprises"]
            own = {name: run.pop(name) for name in ("parameters", "ratios", "f_movement")}
            lent = Pilot(**own, failed=run["failed"])
            self._pilots[pilot] = lent, Trajectories(pilot, self.model.years, **run)
        return [self._pilots[pilot] for pilot in pilots]

    def _calibrated(self, procedures: list[Procedure]) -> list[Calibration]:
        count = min(len(self.model.replicates), _CALIBRATION_REPLICATES)
        if count * (len(self.model.years) - 2) < 4 * self.model.fit.states.shape[1]:
            raise InputError("too few replicates and years to calibrate the shortcut from")
        # The assessment's own error hardly depends on what is done with it.
        pilots = [
            Procedure(self.pilot_rule, m_factor=p.assumed_m, interval=p.interval)
            for p in procedures
        ]
        yearly = {pilot: replace(pilot, interval=1) for pilot in pilots}
        self._watched |= self._new_runs([*yearly.values(), *yearly], self._watched, count)
        found = {}
        for pilot in yearly:
            run, ratios = self._watched[yearly[pilot]], self._watched[pilot]["ratios"]
            found[pilot] = Calibration.fit(run["errors"], run["surprises"], ratios, pilot.interval)
        return [found[pilot] for pilot in pilots]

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
        measure: Measure | None = None,
    ) -> list[Arrays]:
        if not procedures:
            return []
        distinct = {id(guide): guide for guide in guides if guide is not None}
        places = {key: place for place, key in enumerate(distinct)}
        starts = {p.assumed_m: self._start(p.assumed_m) for p in procedures if self.has_data}
        size = count if measure else _CHEAP_CHUNK if distinct else _REFIT_CHUNK
        firsts = range(0, count, size)
        tasks = [
            _Task(procedure, first, min(first + size, count), places.get(id(guide)))
            for procedure, guide in zip(procedures, guides, strict=True)
            for first in firsts
        ]
        job = _Job(self.model, starts, tuple(distinct.values()), f_limit, measure)
        chunks, joined = run_chunks(work, job, tasks, **self._running), []
        if measure:
            return chunks
        while chunks:  # frees each chunk as it is joined
            own, chunks = chunks[: len(firsts)], chunks[len(firsts) :]
            joined.append(_joined(own))
        return joined

    def _start(self, m_factor: float) -> Fit:
        if m_factor not in self._starts:
            fit = self.model.fit
            if m_factor != 1:
                data = replace(fit.data, natural_mortality=fit.data.natural_mortality * m_factor)
                fit = assess(data, fit.config)
                if not fit.converged:
                    raise InputError(
                        f"the assessment does not converge at {m_factor:g} times its M"
                    )
            self._starts[m_factor] = fit
        return self._starts[m_factor]
