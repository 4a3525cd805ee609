"""Where a stock settles under a target F, with random recruitment, biology and advice error.

This is the simulation of ICES's EqSim (the R package `msy`), without its two slips of one year:
SSB is discounted by its own year's mortality, and a catch is weighed with its own year's weights.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.quantities import fbar
from fishrisk.errors import InputError
from fishrisk.mse.recruit_pairs import Curves
from fishrisk.mse.stock_recruit import autocorrelated
from fishrisk.population import dynamics
from fishrisk.streams import stream

YEARS, KEPT = 200, 50
_BLOCK = 2_000  # targets x replicates at a time, so that a year's arrays stay in the cache


class Outcome(NamedTuple):
    """Tonnes, with axes (target, replicate, kept year)."""

    ssb: Floats
    landings: Floats


@dataclass(frozen=True, eq=False)
class LongRun:
    """A stock's futures. Tables have axes (year of their window, age), and draws (year, replicate).

    Every target F meets the same draws.
    """

    tables: dict[str, Floats]
    recruit_age: int
    plus_group: bool
    mean_recruits: float
    curves: Curves
    biology_row: Ints
    selectivity_row: Ints
    recruitment_factor: Floats
    f_factor: Floats
    ssb_factor: Floats

    def without_advice_error(self) -> "LongRun":
        ones = np.ones(self.f_factor.shape)
        return replace(self, f_factor=ones, ssb_factor=ones)

    def run(
        self, targets: Floats, b_trigger: float = 0.0, replicates: int | None = None
    ) -> Outcome:
        """Fish the first `replicates` at each target Fbar, cut in proportion below `b_trigger`."""
        count = min(replicates or len(self.curves.a), len(self.curves.a))
        size = max(_BLOCK // len(targets), 1)
        blocks = [slice(start, min(start + size, count)) for start in range(0, count, size)]
        parts = [self._run(targets[:, None], b_trigger, block) for block in blocks]
        return Outcome(*np.concatenate(parts, axis=2))

    def f_at_spr(self, spr: float, highest: float) -> float:
        """The Fbar, up to `highest`, that leaves `spr` of SSB per recruit under mean biology."""
        targets = np.linspace(0, highest, 2001)
        f, m, alive = self._per_recruit(targets[:, None])
        before = self.tables["f_before_spawning"], self.tables["m_before_spawning"]
        ssb = dynamics.spawning_output(alive, self.tables["fecundity"].mean(axis=0), f, m, *before)
        return float(np.interp(-spr, -ssb / ssb[0], targets))

    def _per_recruit(self, targets: Floats) -> tuple[Floats, Floats, Floats]:
        """F, M and equilibrium numbers at age, under mean selectivity and M."""
        f = targets * self.tables["selectivity"].mean(axis=0)
        m = self.tables["natural_mortality"].mean(axis=0)
        return f, m, dynamics.survivorship(dynamics.survival(f, m), plus_group=self.plus_group)

    def _run(self, targets: Floats, b_trigger: float, block: slice) -> Floats:
        table, curves = self.tables, Curves(*(values[block] for values in self.curves))
        before = table["f_before_spawning"], table["m_before_spawning"]
        f, m, alive = self._per_recruit(targets[..., None])
        numbers = np.repeat(self.mean_recruits * alive, len(curves.a), axis=1)
        ssb = np.empty((YEARS, *numbers.shape[:-1]))
        landings = np.empty((KEPT, *ssb.shape[1:]))
        for year in range(YEARS):
            biology, fishery = self.biology_row[year, block], self.selectivity_row[year, block]
            m, fecundity = table["natural_mortality"][biology], table["fecundity"][biology]
            pattern = table["selectivity"][fishery] * self.f_factor[year, block, None]
            factor, intended = self.recruitment_factor[year, block], targets
            if year >= self.recruit_age > 0:
                numbers[..., 0] = curves.median(ssb[year - self.recruit_age]) * factor
            if b_trigger:  # the advice is set before this year's F is known, so it uses last year's
                seen = dynamics.spawning_output(numbers, fecundity, f, m, *before)
                intended = targets * np.minimum(seen * self.ssb_factor[year, block] / b_trigger, 1)
            f = intended[..., None] * pattern
            ssb[year] = dynamics.spawning_output(numbers, fecundity, f, m, *before)
            if self.recruit_age == 0:
                numbers[..., 0] = curves.median(ssb[year]) * factor
            if year >= YEARS - KEPT:
                weight = table["landed_fraction"][fishery] * table["landing_weight"][biology]
                caught = dynamics.catch_at_age(numbers, f, m)
                landings[year - YEARS] = dynamics.sum_over_ages(caught * weight)
            alive = numbers * dynamics.survival(f, m)
            numbers = dynamics.age_one_year(alive, self.mean_recruits, plus_group=self.plus_group)
        return np.moveaxis(np.stack([ssb[-KEPT:], landings]), 1, -1)


def long_run(
    fit: Fit,
    curves: Curves,
    rho: Floats,
    *,
    biology_years: Ints,
    selectivity_years: Ints,
    f_error: float,
    f_error_autocorrelation: float,
    ssb_error: float,
    seed: int,
) -> LongRun:
    """Draw a future for each of the `curves`, whose residuals have autocorrelation `rho`.

    Residuals are cut at three sd. The log of realised over intended F is AR(1), with `f_error` the
    sd of its innovations. Neither has a bias correction.
    """
    data, count = fit.data, len(curves.a)
    biology, fishery = biology_years - data.years[0], selectivity_years - data.years[0]
    f = fit.f.to_numpy()[fishery]
    fecundity = data.maturity[biology] * _filled(data.stock_weight[biology])
    fecundity[:, 0] *= data.ages[0] > 0  # recruits of age 0 are not yet born
    tables = {
        "natural_mortality": data.natural_mortality[biology],
        "fecundity": fecundity,
        "landing_weight": _filled(data.landing_weight[biology]),
        "f_before_spawning": data.f_before_spawning[biology].mean(axis=0),
        "m_before_spawning": data.m_before_spawning[biology].mean(axis=0),
        "selectivity": f / fbar(f, fit.config)[:, None],
        "landed_fraction": np.where(f > 0, data.landed_fraction[fishery], 0.0),
    }
    for name, values in tables.items():
        if not np.isfinite(values).all():
            raise InputError(f"{name} is missing in some of biology_years or selectivity_years")

    def normals(source: str) -> Floats:
        return stream(seed, f"long run {source}").standard_normal((count, YEARS)).T.copy()

    def rows(source: str, years: Ints) -> Ints:
        return stream(seed, f"long run {source}").integers(len(years), size=(count, YEARS)).T.copy()

    residuals = autocorrelated(normals("recruitment").T, rho).T.copy()
    # The start needs no care: the kept years come long after it is forgotten.
    f_errors = lfilter([f_error], [1, -f_error_autocorrelation], normals("F"), axis=0)
    return LongRun(
        tables=tables,
        recruit_age=int(data.ages[0]),
        plus_group=fit.config.plus_group,
        mean_recruits=float(fit.estimates["recruits"].mean()),
        curves=curves,
        biology_row=rows("biology", biology_years),
        selectivity_row=rows("selectivity", selectivity_years),
        recruitment_factor=np.exp(curves.sigma * residuals.clip(-3, 3)),
        f_factor=np.exp(f_errors),
        ssb_factor=np.exp(ssb_error * normals("SSB")),
    )


def _filled(weights: Floats) -> Floats:
    """A weight of zero means that none was weighed, so that age's mean stands in."""
    known = weights > 0
    mean = np.where(known, weights, 0.0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, weights, mean)
