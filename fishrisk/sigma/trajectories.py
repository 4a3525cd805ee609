"""Project every assessment of a stock from the same past years (Privitera-Johnson & Punt 2020)."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.population.fishing import catch_at, ssb_at
from fishrisk.population.history import StockHistory
from fishrisk.population.projection import Projection, project, recruitment_of
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.population.reference_points import f_at_spr
from fishrisk.population.stock import Stock
from fishrisk.streams import stream

RECRUITMENT = ("mean", "future", "past_and_future")
START_YEARS = 15
YOUNG_CLASSES = 10  # the year classes that have a standard error of their own

Assessment = StockHistory | Sequence[StockHistory]


@dataclass(frozen=True, eq=False)
class Trajectories:
    """One stock's `ssb` and `ofl` in tonnes, by (assessment, start year, replicate, step).

    Step 1 is the year after the start year.
    """

    assessments: list[str]
    start_years: Ints
    ssb: Floats
    ofl: Floats


class Design:
    """How far to project, and with what recruitment. More replicates leave the first unchanged."""

    def __init__(
        self, years: int = 1, recruitment: str = "mean", replicates: int = 100, seed: int = 1
    ) -> None:
        self.is_random = limits.choice("recruitment", recruitment, RECRUITMENT) != "mean"
        self.has_past, self.seed = recruitment == "past_and_future", seed
        replicates = limits.whole("replicates", replicates, 2, limits.MAX_REPLICATES)
        self.replicates = replicates if self.is_random else 1
        self.years = limits.whole("years", years, 1, limits.MAX_YEARS)

    def summed(self, stock: str, parts: Sequence[Sequence], starts: Any, one: Callable) -> Floats:
        """(SSB or OFL, assessment, start, replicate, step), summed over each assessment's areas.

        `one(area, year, run)` gives the two, where `run` is `_run` with its draws chosen.
        """
        sizes = {"assessments": len(parts), "start_years": len(starts)}
        sizes |= {"replicates": self.replicates, "years": self.years}
        limits.run_size(10**8, **sizes)
        results = np.zeros((2, *sizes.values()))
        for position, areas in enumerate(parts):
            for (i, area), (at, year) in product(enumerate(areas), enumerate(starts)):
                run = partial(self._run, stock, (position, i, year))
                results[:, position, at] += one(area, year, run)
        return results

    def _run(
        self, name: str, keys: tuple, stock: Stock, f: float, se: Floats | None, bias: Any = 1.0
    ) -> Projection:
        """With mean-one errors on the year classes alive (`se`, by age) and to come (eq. 7)."""

        def errors(source: str, columns: int, sigma: Any) -> Floats:
            generator = stream(self.seed, f"{source} recruitment of {name}", *keys)
            return lognormal_factor(generator.standard_normal((self.replicates, columns)), sigma)

        numbers, factors = stock.numbers, np.ones((1, 1))
        if se is not None:
            numbers = numbers * errors("past", len(se), se)[:, None] * bias
        if self.is_random:
            if np.isnan(sigma := recruitment_of(stock).sigma):
                raise InputError(f"{stock.name}: random recruitment needs a recruitment sigma")
            factors = errors("future", self.years, sigma)
        return project(stock, self.years, f=f, numbers=numbers, recruit_factors=factors)


def project_assessments(
    stock: str, assessments: Sequence[Assessment], starts: Any, spr: float | None, design: Design
) -> Trajectories:
    """Fish each assessment, area by area, at its own F for `spr` from each start year."""
    parts = _parts(stock, assessments)
    everyone = [history for areas in parts for history in areas]
    starts = _usual_starts(stock, everyone) if starts is None else starts
    # One target for all: a change of policy is not a disagreement about the stock.
    targets = [history.stock.spr_target for history in everyone if history.stock.spr_target]
    if spr is None and not targets:
        raise InputError(f"{stock}: no assessment states an SPR target; give spr")
    errors = {each: class_errors(each, everyone) for each in everyone if design.has_past}

    def one(history: StockHistory, year: int, run: Callable) -> tuple[Floats, Floats]:
        begun = history.at(year)
        f = f_at_spr(begun, targets[-1] if spr is None else spr)
        later = run(begun, f, errors.get(history)).numbers[:, 1:]
        return _mature_biomass(history, begun, later, f), catch_at(begun, later, f)

    names = [" + ".join(history.stock.name for history in areas) for areas in parts]
    return Trajectories(names, starts, *design.summed(stock, parts, starts, one))


def class_errors(history: StockHistory, lenders: Sequence[StockHistory]) -> Floats:
    """(age,): how well an assessment knows the year class of each age in its last year.

    The ten youngest have their own standard errors and older ones the eleventh's. The plus group
    is a sum of many classes and has none. A class that was not estimated takes the recruitment
    sigma. An assessment with no standard errors borrows those of the newest of `lenders` with any.
    """
    known = [each for each in (*lenders, history) if np.isfinite(each.recruit_se).any()]
    if not known:
        raise InputError(
            f"{history.stock.name}: no assessment of this stock has standard errors for past "
            "recruitment; use recruitment='future' or 'mean'"
        )
    if known[-1] is not history:
        warnings.warn(
            f"{history.stock.name} has no standard errors for past recruitment, so it takes those "
            f"of {known[-1].stock.name}",
            stacklevel=2,
        )
    newest_first = known[-1].recruit_se[-2::-1][: YOUNG_CLASSES + 1]
    se = newest_first[np.minimum(history.stock.ages, len(newest_first) - 1)]
    se = np.where(np.isnan(se), recruitment_of(history.stock).sigma, se)
    if history.stock.plus_group:
        se[-1] = 0.0
    return se


def _mature_biomass(history: StockHistory, stock: Stock, numbers: Floats, f: float) -> Floats:
    if history.mature_weight is None:
        return np.full(numbers.shape[:-2], np.nan)
    spawns = stock.fecundity > 0
    per_egg = np.divide(history.mature_weight, stock.fecundity, where=spawns, out=0.0 * spawns)
    return ssb_at(stock, numbers * per_egg, f)


def _parts(stock: str, assessments: Any) -> list[list[StockHistory]]:
    """Each assessment as a list of areas, oldest assessment first."""
    listed = assessments if isinstance(assessments, list | tuple) else []
    parts = [list(each) if isinstance(each, list | tuple) else [each] for each in listed]
    if not all(areas and all(isinstance(a, StockHistory) for a in areas) for areas in parts):
        raise InputError(f"{stock}: expected assessments as read_ss3_history gives them")
    if len(parts) < 2:
        raise InputError(f"{stock}: sigma needs a list of two or more assessments")
    parts.sort(key=lambda areas: (areas[0].stock.year, areas[0].stock.name))
    if len({b"".join(area.numbers.tobytes() for area in areas) for areas in parts}) < len(parts):
        raise InputError(f"{stock}: the same assessment is given twice")
    return parts


def _usual_starts(stock: str, histories: list[StockHistory]) -> Ints:
    """The latest years that every assessment estimated, and that follow a year with a catch."""
    fished = [{*each.years[:-2][each.fleet_f[:-2].any(axis=1)] + 1} for each in histories]
    if not (shared := set.intersection(*fished)):
        raise InputError(f"{stock}: its assessments have no fished year in common")
    return np.array(sorted(shared)[-START_YEARS:])
