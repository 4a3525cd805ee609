"""Estimators that put an error of a stated size on the truth."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Flags, Floats
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.stock_model import StockModel
from fishrisk.mse.stock_recruit import autocorrelated
from fishrisk.population.projection import Population


@dataclass(frozen=True)
class KnownError:
    """The control: forecasts are the advice year's truth times a lognormal error with median one
    and exactly this `sigma`, whatever the assessment's age. A P* buffer takes that for granted.
    `autocorrelation` is that of the log error from one year to the next."""

    sigma: float
    autocorrelation: float = 0.0

    def __post_init__(self) -> None:
        limits.number("sigma", self.sigma, 0, 10)
        limits.number("autocorrelation", self.autocorrelation, -1, 1)


class Control:
    """The estimator for `KnownError`, and its own outlook."""

    def __init__(
        self, model: OperatingModel | StockModel, procedure: Procedure, error: KnownError
    ) -> None:
        errors = autocorrelated(model.normals("control"), error.autocorrelation)
        self._factors = (1 + procedure.bias) * np.exp(error.sigma * errors)
        self._rows, self._first = slice(None), int(model.years[0])

    def observe(self, truth: Any) -> None:
        pass

    def assess(self, step: int, truth: Any) -> tuple[Any, Flags]:
        self._truth, self.year = truth, self._first + step
        self.last_ssb, self.last_fbar = truth.last_ssb * self._factor, truth.fbar()
        return self, np.zeros(len(self._factors), bool)

    def ready(self, outlook: Any, truth: Any) -> None:
        pass

    @property
    def _factor(self) -> Floats:
        return self._factors[:, self._truth.step]

    def advance(self, catch: Floats | None = None) -> None:
        self.year += 1

    def ssb(self) -> Floats:
        behind = self.year < self._first + self._truth.step
        return (self._truth.last_ssb if behind else self._truth.ssb()) * self._factor

    def catch_at(self, level: Floats | float) -> Floats:
        return (self._truth.catch_at(level) * self._factor)[self._rows]

    def only(self, row: int) -> "Control":
        one = copy.copy(self)
        one._rows = slice(row, row + 1)
        return one


class StockShortcut(Control):
    """As `Control` in the year after an assessment. Until the next, managers project those
    numbers on, with mean recruitment and the advised catches."""

    _seen: Population

    def __init__(self, model: StockModel, procedure: Procedure) -> None:
        error = KnownError(model.assessment_sigma, model.assessment_autocorrelation)
        super().__init__(model, procedure, error)
        self._model = model

    def assess(self, step: int, truth: Any) -> tuple[Any, Flags]:
        self._f, self._projecting = truth.fbar(), False
        return super().assess(step, truth)

    def advance(self, catch: Floats | None = None) -> None:
        if self._projecting:
            assert catch is not None
            self._f, _ = self._seen.f_for(catch, self._model.max_f)
            self._seen = self._seen.after(self._f)
        else:
            self._seen = self._truth.now.scaled(self._factor)
            self._seen.stock = self._model.stock.in_year(self.year + 1)  # with the M they assume
        self.year, self._projecting = self.year + 1, True

    def ssb(self) -> Floats:
        return self._seen.ssb_at(self._f) if self._projecting else self.last_ssb

    def catch_at(self, level: Floats | float) -> Floats:
        seen, rows = self._seen, self._rows
        assumed = seen.assumed_f[rows] if isinstance(seen.assumed_f, np.ndarray) else seen.assumed_f
        return replace(seen, numbers=seen.numbers[rows], assumed_f=assumed).catch_at(level)
