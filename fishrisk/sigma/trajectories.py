"""Project every assessment of a stock from the same past years (Privitera-Johnson & Punt 2020)."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.errors import InputError
from fishrisk.population.history import StockHistory
from fishrisk.population.projection import catch_at, project, recruitment_of, ssb_at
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


def project_assessments(
    stock: str,
    assessments: Sequence[Assessment],
    *,
    start_years: Iterable[int] | None = None,
    years: int = 1,
    spr: float | None = None,
    recruitment: str = "mean",
    replicates: int = 100,
    seed: int = 1,
) -> Trajectories:
    """Fish each assessment at its own F for `spr`, for `years` years from each start year.

    An assessment that is a list of areas is projected area by area and summed.
    """
    parts = _parts(stock, assessments)
    everyone = [history for areas in parts for history in areas]
    starts = _start_years(stock, everyone, start_years)
    results = empty_results(len(parts), len(starts), recruitment, replicates, years)
    # One target for all: a change of policy is not a disagreement about the stock.
    targets = [history.stock.spr_target for history in everyone if history.stock.spr_target]
    if spr is None and not targets:
        raise InputError(f"{stock}: no assessment states an SPR target; give spr")
    spr = targets[-1] if spr is None else spr

    for position, areas in enumerate(parts):
        for area, history in enumerate(areas):
            se = class_errors(history, everyone) if recruitment == "past_and_future" else None
            for at, year in enumerate(starts):
                begun = history.at(year)
                draws = Draws(seed, stock, (position, area, year), results.shape[3])
                numbers = begun.numbers if se is None else begun.numbers * draws.past(se)
                factors = (
                    np.ones((1, 1)) if recruitment == "mean" else draws.future(begun, int(years))
                )
                f = f_at_spr(begun, spr)
                run = project(begun, years, f=f, numbers=numbers, recruit_factors=factors)
                later = run.numbers[:, 1:]
                results[0, position, at] += _mature_biomass(history, begun, later, f)
                results[1, position, at] += catch_at(begun, later, f)
    names = [" + ".join(history.stock.name for history in areas) for areas in parts]
    return Trajectories(names, starts, results[0], results[1])


def empty_results(
    assessments: int, starts: int, recruitment: str, replicates: int, years: int
) -> Floats:
    """Check the sizes, and give zeros by (SSB or OFL, assessment, start, replicate, step)."""
    limits.choice("recruitment", recruitment, RECRUITMENT)
    replicates = limits.whole("replicates", replicates, 2, limits.MAX_REPLICATES)
    sizes = {
        "assessments": assessments,
        "start_years": limits.whole("the number of start years", starts, 1),
        "replicates": 1 if recruitment == "mean" else replicates,
        "years": limits.whole("years", years, 1, limits.MAX_YEARS),
    }
    limits.run_size(10**8, **sizes)
    return np.zeros((2, *sizes.values()))


@dataclass(frozen=True)
class Draws:
    """Recruitment errors of one projection. More replicates leave the first unchanged."""

    seed: int
    stock: str
    keys: tuple[int, ...]
    replicates: int

    def normal(self, source: str, columns: int) -> Floats:
        """(replicate, column) standard normal values."""
        generator = stream(self.seed, f"{source} of {self.stock}", *self.keys)
        return generator.standard_normal((self.replicates, columns))

    def past(self, se: Floats) -> Floats:
        """(replicate, 1, age): mean-one factors on the year classes alive at the start."""
        return lognormal_factor(self.normal("past recruitment", len(se)), se)[:, None]

    def future(self, stock: Stock, years: int) -> Floats:
        """(replicate, year): mean-one factors on the recruits to come (eq. 7)."""
        sigma = recruitment_of(stock).sigma
        if np.isnan(sigma):
            raise InputError(f"{stock.name}: random recruitment needs a recruitment sigma")
        return lognormal_factor(self.normal("future recruitment", years), sigma)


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


def _start_years(stock: str, histories: list[StockHistory], given: Any) -> Ints:
    if given is not None:
        listed = given if isinstance(given, Iterable) else [given]
        if isinstance(listed, range | list | tuple):
            limits.whole("the number of start years", len(listed), 1, limits.MAX_YEARS)
        return np.unique([limits.whole("a start year", year, 0, 10**6) for year in listed])
    # The latest years that every assessment estimated, and that follow a year with a catch.
    shared = set.intersection(
        *({*(each.years[:-2][each.fleet_f[:-2].any(axis=1)] + 1)} for each in histories)
    )
    if not shared:
        raise InputError(f"{stock}: its assessments have no fished year in common")
    return np.array(sorted(shared)[-START_YEARS:])
