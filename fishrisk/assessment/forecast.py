"""Short-term forecasts from a fitted assessment, made as SAM makes them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from fishrisk import limits
from fishrisk.arrays import Floats, Ints
from fishrisk.assessment import quantities
from fishrisk.assessment.config import CONSTANT
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.observations import Observer
from fishrisk.assessment.quantities import fbar, numbers_and_f
from fishrisk.errors import InputError
from fishrisk.population import dynamics
from fishrisk.population.plausible import doubt_size
from fishrisk.population.summaries import Summarised
from fishrisk.streams import stream

MAX_FBAR = 5.0
_LONGEST = 100  # years
_KINDS = ("f", "f_scale", "catch", "next_ssb")

Targets = Mapping[int, Mapping[str, float]]
Years = int | tuple[int, int] | list[int]
Periods = tuple[tuple[int, int], tuple[int, int]]


class Unreachable(InputError):
    """No F from zero to MAX_FBAR meets a target."""


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Summarised):
    """`draws` holds fbar, recruits (thousands), and ssb, catch, landings and discards (tonnes),
    each with axes (year, draw)."""

    years: Ints
    draws: dict[str, Floats]

    @property
    def summary(self) -> pd.DataFrame:
        """By year: each quantity's median, and its 95% range as `_low` and `_high`."""
        columns: dict[str, Floats] = {}
        for name, values in self.draws.items():
            low, high = np.quantile(values, [0.025, 0.975], axis=1)
            columns |= {name: _median(values), f"{name}_low": low, f"{name}_high": high}
        return pd.DataFrame(columns, index=pd.Index(self.years, name="year"))

    def risk(self, ssb: float) -> pd.Series:
        """The share of draws with less than `ssb` tonnes of spawners, by year."""
        below = self.draws["ssb"] < limits.number("ssb", ssb, 0)
        return pd.Series(below.mean(axis=1), pd.Index(self.years, name="year"), name="risk")

    def _shown(self) -> list[pd.DataFrame]:
        return [self.summary[list(self.draws)]]


def forecast(
    fit: Fit,
    targets: Targets | None = None,
    *,
    last_year: int | None = None,
    draws: int = 5000,
    seed: int = 0,
    deterministic: bool = False,
    average_years: Years = 3,
    recruitment_years: Years = 10,
    sam_mortality: bool = False,
) -> Forecast:
    """Project draws of the fit's last year to `last_year` (default: a year past the last target).

    `targets` gives years after the last catch one of {"f": Fbar}, {"f_scale": factor on the
    year before's F}, {"catch": tonnes} or {"next_ssb": tonnes}. One factor scales the F of all
    draws so that their median meets it. Other years keep the F of the year before.

    Selectivity and biology are means over `average_years`, and recruits are resampled from
    `recruitment_years`: each a number of recent years, or the first and last year. As in SAM, a
    fitted curve is not used; a number of years stops at the last break of a constant recruitment.
    Survival has the fitted process error.
    A `deterministic` run has no error and takes the mean recruitment.

    The fit's last year is survived at its own M, as in the fit. SAM 0.8.1 uses the mean M there
    too, and `sam_mortality` does the same.
    """
    if not limits.instance("fit", fit, Fit).converged:
        raise InputError("the assessment did not converge, so it cannot be the basis of a forecast")
    base, last_catch = int(fit.data.years[-1]), last_catch_year(fit)
    goals = _checked(targets, max(base, last_catch + 1))
    catches = [value for kind, value in goals.values() if kind == "catch"]
    doubt_size("a catch target", catches, fit.data.reported_catch(), "catch")
    if last_year is None:
        last_year = max([last_catch, *goals]) + 1
    earliest = max([base, *goals])
    years = np.arange(base, limits.whole("last_year", last_year, earliest, base + _LONGEST + 1) + 1)
    draws = 1 if deterministic else limits.whole("draws", draws, 2, limits.MAX_REPLICATES)
    limits.run_size(draws=draws, years=len(years), ages=len(fit.data.ages))
    noise = None if deterministic else limits.whole("seed", seed)
    drawn_on = periods(fit, average_years, recruitment_years)
    future = _Future(fit, draws, noise, drawn_on, sam_mortality)

    numbers, own_f = numbers_and_f(future.first_states(), fit.config)
    level = float(_median(fbar(own_f, fit.config)))
    pattern = np.outer(fbar(own_f, fit.config) / level, future.selectivity)  # median Fbar is 1
    rows = []
    for year in years.tolist():
        if year in goals:
            level = future.solve(year, *goals[year], numbers, pattern, level)
        as_estimated = year == base and year not in goals
        rows.append(future.outcome(year, numbers, own_f if as_estimated else level * pattern))
        numbers = future.step(year, numbers, level * pattern)
    return Forecast(years, {name: np.array([row[name] for row in rows]) for name in rows[0]})


def last_catch_year(fit: Fit) -> int:
    catch = fit.data.fleets[0]
    known = (catch.values > 0).any(axis=1) | np.isin(catch.years, fit.config.closed_years)
    return int(catch.years[known][-1])


def periods(fit: Fit, averaged: Years, recruited: Years) -> Periods:
    """The first and last years that a forecast averages, and that it draws recruits from."""
    catch_years = int(fit.data.fleets[0].years[0]), last_catch_year(fit)
    first, last = fit.data.years[[0, -1]].tolist()
    if fit.config.recruitment == CONSTANT and not isinstance(recruited, list | tuple):
        first = max([first, *(int(y) + 1 for y in fit.config.recruitment_breaks if y < last)])
    return (
        limits.window("average_years", averaged, *catch_years),
        limits.window("recruitment_years", recruited, first, last),
    )


def _median(values: Floats) -> Floats:
    """The lower median: being one of the draws, it lets a target be met exactly."""
    return np.quantile(values, 0.5, axis=-1, method="lower")


def _checked(targets: Targets | None, first: int) -> dict[int, tuple[str, float]]:
    example = f'targets must look like {{{first}: {{"f": 0.3}}}}, with one target a year'
    if not isinstance(targets, Mapping | None):
        raise InputError(f"{example}; got {limits.shown(targets)}")
    goals = {}
    for year, target in (targets or {}).items():
        if not isinstance(target, Mapping) or len(target) != 1:
            raise InputError(f"{example}; got {limits.shown(target)}")
        ((kind, value),) = target.items()
        high = MAX_FBAR if limits.choice("a target", kind, _KINDS) == "f" else np.inf
        year = limits.whole("a target's year", year, first, first + _LONGEST - 1)
        goals[year] = kind, limits.number(f"{kind} in {year}", value, 0, high)
    return goals


class _Future:
    """A forecast's assumptions. Errors are keyed by year, so all targets meet the same ones."""

    def __init__(
        self, fit: Fit, draws: int, seed: int | None, years: Periods, sam_mortality: bool
    ) -> None:
        self.fit, self.draws, self.seed, self.sam_mortality = fit, draws, seed, sam_mortality
        first, self.base = fit.data.years[[0, -1]].tolist()
        (start, end), (first_recruits, last_recruits) = years
        recent = slice(start - first, end - first + 1)
        tables = {name: pd.DataFrame(table) for name, table in fit.data.tables().items()}
        self.mean = {name: table[recent].mean().to_numpy() for name, table in tables.items()}
        if np.isnan(self.mean["catch_weight"]).any():
            raise InputError(f"average_years ({start}-{end}) must include a year with catch data")
        self.in_base_year = {
            name: np.where(np.isnan(table[-1]), self.mean[name], table[-1])
            for name, table in fit.data.tables().items()
        }
        f = fit.f.to_numpy()[recent].mean(axis=0)
        self.selectivity = f / fbar(f, fit.config)
        self.recruits = fit.numbers.loc[first_recruits:last_recruits].to_numpy()[:, 0]
        self.observer = Observer(fit.data, fit.config, fit.values)

    def biology(self, year: int) -> dict[str, Floats]:
        return self.in_base_year if year == self.base else self.mean

    def first_states(self) -> Floats:
        if self.seed is None:
            return self.fit.states[-1:]
        covariance = self.fit.uncertainty.state_covariance[-1]
        random = stream(self.seed, "forecast state")
        return random.multivariate_normal(
            self.fit.states[-1], covariance, self.draws, method="cholesky"
        )

    def step(self, year: int, numbers: Floats, f: Floats) -> Floats:
        """Numbers at the start of the year after `year`."""
        m = self.biology(year + 1 if self.sam_mortality else year)["natural_mortality"]
        survivors = numbers * dynamics.survival(f, m)
        plus_group = self.fit.config.plus_group
        older = dynamics.age_one_year(survivors, self.recruits.mean(), plus_group=plus_group)
        if self.seed is not None:
            older[:, 0] = stream(self.seed, "forecast recruits", year).choice(self.recruits, len(f))
            errors = stream(self.seed, "forecast survival", year).normal(size=older[:, 1:].shape)
            older *= np.exp(self.observer.process_errors(np.pad(errors, ((0, 0), (1, 0)))))
        return older

    def outcome(self, year: int, numbers: Floats, f: Floats) -> dict[str, Floats]:
        known = self.biology(year)
        caught = dynamics.catch_at_age(numbers, f, known["natural_mortality"])
        catch = caught * known["catch_weight"]
        # The three weights seldom agree exactly, so the two parts only share out the catch.
        landed = known["landed_fraction"] * known["landing_weight"]
        both = landed + (1 - known["landed_fraction"]) * known["discard_weight"]
        share = np.divide(landed, both, out=known["landed_fraction"].copy(), where=both > 0)
        return {
            "fbar": fbar(f, self.fit.config),
            "recruits": numbers[:, 0],
            "ssb": quantities.ssb(numbers, f, known),
            "catch": catch.sum(axis=1),
            "landings": (catch * share).sum(axis=1),
            "discards": (catch * (1 - share)).sum(axis=1),
        }

    def solve(
        self, year: int, kind: str, value: float, numbers: Floats, pattern: Floats, level: float
    ) -> float:
        """The median Fbar that meets a target, given that of the year before."""

        def surplus(trial: float) -> float:
            f = trial * pattern
            ssb = self.outcome(year + 1, self.step(year, numbers, f), f)["ssb"]
            return float(_median(ssb)) - value

        if kind == "catch":
            known = self.biology(year)
            m, weight = known["natural_mortality"], pattern * known["catch_weight"]
            needed, _ = dynamics.solve_f(value, numbers, pattern, m, weight, max_f=2 * MAX_FBAR)
            # Catch rises with F in every draw, so the middle draw's F gives the median catch.
            level = -float(_median(-needed))
        elif kind == "next_ssb":
            if surplus(0.0) < 0:
                raise Unreachable(
                    f"SSB stays below {value:,.0f} t in {year + 1} even with no catch in {year}"
                )
            level = brentq(surplus, 0.0, MAX_FBAR) if surplus(MAX_FBAR) <= 0 else np.inf
        else:
            level = value if kind == "f" else value * level
        if not level <= MAX_FBAR:
            raise Unreachable(f"{kind} = {value:,.10g} in {year} needs an Fbar above {MAX_FBAR:g}")
        return level
