"""The simulated futures behind a rebuilding analysis."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from fishrisk import limits
from fishrisk.advice.benchmarks import Benchmarks
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.population import Recruitment, Stock, projection
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.streams import stream

MAX_YEARS = 500


class _Year(NamedTuple):
    year: int
    probability: float
    ssb: float
    catch: float


class Futures:
    """Replicates of a stock after its `fixed` catches. Every F meets the same recruitments."""

    def __init__(
        self,
        stock: Stock,
        marks: Benchmarks,
        fixed: dict[int, float],
        *,
        target: float,
        stays_rebuilt: bool,
        numbers: Any,
        sigma: float | None,
        recruits: ArrayLike | None,
        replicates: int,
        seed: int,
    ) -> None:
        self.stock, self.marks, self.fixed, self.target = stock, marks, fixed, target
        self.stays_rebuilt = limits.choice("stays_rebuilt", stays_rebuilt, (False, True))
        self.size = limits.whole("replicates", replicates, 10, limits.MAX_REPLICATES)
        limits.run_size(30_000_000, replicates=self.size, age_classes=stock.numbers.size)
        self.seed, self.past = seed, None
        if recruits is None:
            sigma = projection.recruitment_sigma(stock, sigma)
            self.sigma = limits.number("recruitment_sigma", sigma, 0, 5)
            drawn = f"lognormal, with the curve as their mean and a log SD of {self.sigma:.3g}"
        else:
            self.past = np.ravel(limits.numbers("recruits", recruits, 0))
            flat = Recruitment("constant", 1.0)  # so that a year's factor is its recruitment
            self.stock = stock = replace(stock, recruitment=flat, recruit_level=1.0)
            drawn = f"drawn between {limits.whole('recruits', len(self.past), 2)} past values"
        pool = stock.numbers[None] if numbers is None else limits.numbers("numbers", numbers, 0)
        if pool.shape[1:] != stock.numbers.shape or not 0 < len(pool) <= self.size:
            raise InputError(
                f"numbers must be at most {self.size:,} draws of shape {stock.numbers.shape}"
            )
        known = "Starting numbers and biology are" if numbers is None else "Biology is"
        self.notes = [f"Recruits are {drawn}, in {self.size:,} replicates. {known} taken as known."]
        if stock.held_f is not None:
            self.notes.append("The F that the assessment holds, as for bycatch, never stops.")
        self.state = projection.initial_state(stock, pool[np.arange(self.size) % len(pool)])
        self.interim = []
        for year, catch in self.fixed.items():
            now = stock.in_year(year)
            f, capped = projection.f_for_state(now, self.state, catch, self.marks.max_f)
            if capped.any():
                self.notes.append(f"{capped.mean():.0%} of them cannot yield the catch of {year}.")
            self.interim.append(self._year(year, self.state, f, False)[0])
            self.state = projection.step(now, self.state, f, self._factors(year))

    def at(self, f: float) -> Iterator[_Year]:
        """Every year from the stock's first, without end."""
        yield from self.interim
        state, rebuilt = self.state, np.zeros(self.size, dtype=bool)
        for year in count(self.stock.year + len(self.fixed)):
            row, rebuilt = self._year(year, state, f, rebuilt & self.stays_rebuilt)
            yield row
            state = projection.step(self.stock.in_year(year), state, f, self._factors(year))

    def even_chance(self, f: float) -> int:
        for row in islice(self.at(f), len(self.fixed), len(self.fixed) + MAX_YEARS):
            if row.probability >= 0.5:
                return row.year
        raise InputError(
            f"{self.stock.name}: at F = {f:.3g} there is no even chance of reaching "
            f"{self.target:,.6g} {self.stock.ssb_unit} within {MAX_YEARS} years"
        )

    def _year(self, year: int, state: projection.State, f: Any, before: Any) -> tuple[_Year, Any]:
        now = self.stock.in_year(year)
        ssb = projection.ssb_at(now, state.numbers, f)
        catch = projection.catch_at(now, projection.recruited(now, state, f), f)
        rebuilt = (ssb >= self.target) | before
        return _Year(year, rebuilt.mean(), np.median(ssb), np.median(catch)), rebuilt

    def _factors(self, year: int) -> Floats:
        # Mirrored pairs steady the chances near one half, on which Tmin turns.
        half = stream(self.seed, "rebuilding", year - self.stock.year).standard_normal(self.size)
        normal = np.stack([half, -half], axis=1).ravel()[: self.size]
        if self.past is None:
            return lognormal_factor(normal, self.sigma)
        return np.quantile(self.past, ndtr(normal))
