"""What PASCL treats as uncertain, and the replicates of a stock that follow from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fishrisk import limits
from fishrisk.advice.benchmarks import benchmarks, unfished_ssb
from fishrisk.advice.buffers import sigma_from_cv
from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.exceedance import is_distribution
from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.errors import InputError
from fishrisk.population import Stock, projection
from fishrisk.population.projection import Population
from fishrisk.population.recruitment import lognormal_factor
from fishrisk.streams import stream

_HIGHEST_SIGMA = 5.0


@dataclass(frozen=True, eq=False, kw_only=True)
class PasclUncertainty:
    """Scientific and implementation uncertainty. Each sigma is an SD on the log scale.

    Attributes
    ----------
    f_limit : the limit F, as a multiplier on the stock's selectivity: a number, draws, or a frozen
        `scipy.stats` distribution. By default, the F of the stock's SPR target, or else Fmsy.
    f_limit_sigma : makes a number the median of a lognormal.
    f_limit_correlation : of the normal scores of the limit F and the starting abundance.
    f_limit_ramp : makes the limit depend on a replicate's SSB over the unfished SSB. With a pair
        such as (0.1, 0.4) it is zero below the first and whole above the second. A function takes
        an array of those ratios and gives multipliers.
    abundance_sigma : lognormal error shared by all the starting numbers. Its median is 1, as in
        a P* buffer.
    age_sigma : lognormal error of each age on its own. Its mean is 1, so the total stays centred.
    numbers : draws of the starting numbers, (draw, age) or (draw, group, age), in the stock's
        unit. Without them the youngest age, which no data inform yet, varies as recruits do.
    paired : draw i of `f_limit` belongs with draw i of `numbers`, as from one refit.
    recruitment_sigma : by default, the stock's own.
    implementation_cv : of the catch about its target; lognormal, and new each year.
    implementation_bias : 0.1 if catches run 10% over their target.
    target_is : whether the target, before bias, is the "mean" or the "median" catch.
    """

    f_limit: Any = None
    f_limit_sigma: float = 0.0
    f_limit_correlation: float = 0.0
    f_limit_ramp: tuple[float, float] | Callable[[Floats], Any] | None = None
    abundance_sigma: float = 0.0
    age_sigma: float = 0.0
    numbers: Any = None
    paired: bool = False
    recruitment_sigma: float | None = None
    implementation_cv: float = 0.0
    implementation_bias: float = 0.0
    target_is: str = "mean"

    def __post_init__(self) -> None:
        for name in ("f_limit_sigma", "abundance_sigma", "age_sigma", "implementation_cv"):
            limits.number(name, getattr(self, name), 0, _HIGHEST_SIGMA)
        if self.recruitment_sigma is not None:
            limits.number("recruitment_sigma", self.recruitment_sigma, 0, _HIGHEST_SIGMA)
        limits.number("f_limit_correlation", self.f_limit_correlation, -1, 1)
        limits.number("implementation_bias", self.implementation_bias, -1, 10, strict=True)
        limits.choice("target_is", self.target_is, ("mean", "median"))
        limits.choice("paired", self.paired, (False, True))
        if self.numbers is not None:
            object.__setattr__(self, "numbers", limits.numbers("numbers", self.numbers, 0))
        if self.f_limit is not None and not is_distribution(self.f_limit):
            given = limits.numbers("f_limit", self.f_limit, 0, strict=True)
            if given.ndim > 1 or not given.size:
                raise InputError("f_limit must be a number, a list of draws or a distribution")
            object.__setattr__(self, "f_limit", given if given.ndim else float(given))
        if self.f_limit_ramp is not None and not callable(self.f_limit_ramp):
            ramp = limits.numbers("f_limit_ramp", self.f_limit_ramp, 0, 1)
            if ramp.shape != (2,) or ramp[0] >= ramp[1]:
                raise InputError("f_limit_ramp must be two rising fractions, such as (0.1, 0.4)")
        if self.f_limit_sigma and not self.limit_is_a_number:
            raise InputError("f_limit already has its spread, so f_limit_sigma must be 0")
        counts = np.shape(self.f_limit), np.shape(self.numbers)[:1]
        if self.paired and (counts[0] != counts[1] or not counts[0]):
            raise InputError("paired needs equally many draws of f_limit and of numbers")
        if self.f_limit_correlation and self.paired:
            raise InputError("f_limit_correlation must be 0, since paired draws carry their own")
        if self.f_limit_correlation and not (self.abundance_varies and self.limit_varies):
            raise InputError("f_limit_correlation needs both an uncertain limit and abundance")

    @property
    def limit_is_a_number(self) -> bool:
        return self.f_limit is None or isinstance(self.f_limit, float)

    @property
    def limit_varies(self) -> bool:
        return bool(self.f_limit_sigma) or not self.limit_is_a_number

    @property
    def abundance_varies(self) -> bool:
        return bool(self.abundance_sigma or self.age_sigma) or self.numbers is not None

    def catch_ratio(self, normal: Any) -> Floats:
        """Catch over its target, at the standard normal score `normal`."""
        sigma = sigma_from_cv(self.implementation_cv)
        mean_to_median = np.exp(0.5 * sigma**2) if self.target_is == "median" else 1.0
        return (1 + self.implementation_bias) * mean_to_median * lognormal_factor(normal, sigma)


class Replicates:
    """Step 1 of PASCL: `count` possible stocks, which `fish` moves on a year at a time.

    An ensemble's members have equally many each, laid end to end. A member keeps its own numbers,
    limit F, mortality, selectivity and stock-recruit curve. Fs and catches are by replicate.
    """

    def __init__(
        self, source: Stock | Ensemble, given: PasclUncertainty, count: int, seed: int, max_f: float
    ) -> None:
        if isinstance(source, Stock):
            self.members = [_Member(source, given, count, seed, max_f, ())]
        elif given.f_limit is not None or given.numbers is not None:
            raise InputError("an ensemble's members give f_limit and numbers; leave those out")
        else:
            each = -(-count // len(source.stocks))
            self.members = [
                _Member(stock, replace(given, f_limit=source.f_limits[i]), each, seed, max_f, (i,))
                for i, stock in enumerate(source.stocks)
            ]
        self.uncertainty, self.elapsed = given, 0
        self.count = sum(member.count for member in self.members)

    def f_limit(self) -> Floats:
        return np.concatenate([member.f_limit() for member in self.members])

    def catch_ratios(self) -> Floats:
        scores = [member.normal("implementation", self.elapsed) for member in self.members]
        return self.uncertainty.catch_ratio(np.concatenate(scores))

    def catch_at(self, f: Floats) -> Floats:
        return np.concatenate([member.now.catch_at(own) for member, own in self._shared(f)])

    def ssb_at(self, f: Floats) -> Floats:
        return np.concatenate([member.now.ssb_at(own) for member, own in self._shared(f)])

    def f_for(self, catch: Floats | float) -> tuple[Floats, Flags]:
        found = [member.now.f_for(own, member.max_f) for member, own in self._shared(catch)]
        f, capped = map(np.concatenate, zip(*found, strict=True))
        return f, capped

    def fish(self, f: Floats) -> None:
        self.elapsed += 1
        for member, own in self._shared(f):
            member.now = member.now.after(own, member.recruit_factors(self.elapsed))

    def _shared(self, values: Floats | float) -> "Iterator[tuple[_Member, Floats]]":
        rows = np.broadcast_to(values, self.count).reshape(len(self.members), -1)
        return zip(self.members, rows, strict=True)


@dataclass(eq=False)
class _Member:
    """The replicates of one stock, as they are `now`. `place` is its place in an ensemble.

    Each source of error has its own stream for each year, and a replicate its own place in that
    stream, so runs with other probabilities or more years meet the same futures.
    """

    stock: Stock
    given: PasclUncertainty
    count: int
    seed: int
    max_f: float
    place: tuple[int, ...]

    def __post_init__(self) -> None:
        stock = self.stock
        numbers, draw = self._starting_numbers()
        self.now = Population.of(stock, numbers)
        peak = stock.total_selectivity.max()
        if peak <= 0:
            raise InputError(f"{stock.name}: no age is fished, so there is no catch to set")
        highest = (min(self.max_f, 1.0) if stock.pope else self.max_f) / peak
        self.limit = np.minimum(self._draw_f_limit(numbers, draw), highest)
        self.limits_capped = int((self.limit == highest).sum())

    def f_limit(self) -> Floats:
        """This year's limit. A ramp reads the SSB that fishing at the whole limit would leave."""
        ramp = self.given.f_limit_ramp
        if ramp is None:
            return self.limit
        status = self.now.ssb_at(self.limit) / unfished_ssb(self.stock)
        share = ramp(status) if callable(ramp) else np.interp(status, ramp, (0.0, 1.0))
        share = limits.numbers("what f_limit_ramp gives", share, 0, 1)
        if share.shape not in ((), status.shape):
            raise InputError("f_limit_ramp must give one multiplier for each ratio")
        return self.limit * share

    def normal(self, source: str, year: int = 0, *shape: int) -> Floats:
        """(replicate, *shape) scores, for the `year` that is counted from the stock's first."""
        generator = stream(self.seed, f"pascl {source}", year, *self.place)
        return generator.standard_normal((self.count, *shape))

    def recruit_factors(self, year: int) -> Floats:
        sigma = projection.recruitment_sigma(self.stock, self.given.recruitment_sigma)
        return lognormal_factor(self.normal("recruitment", year), sigma)

    def _starting_numbers(self) -> tuple[Floats, Ints]:
        """(replicate, group, age), and the supplied draw that each replicate started from."""
        given, shape = self.given, self.stock.numbers.shape
        pool = self.stock.numbers[None] if given.numbers is None else given.numbers
        pool = pool[:, None] if pool.ndim == 2 and shape[0] == 1 else pool
        if pool.shape[1:] != shape or not len(pool):
            raise InputError(f"numbers must be draws of shape {shape}; got {given.numbers.shape}")
        draw = stream(self.seed, "pascl draw").integers(len(pool), size=self.count)
        numbers = pool[draw] * np.exp(given.abundance_sigma * self.normal("abundance", 0, 1, 1))
        if given.age_sigma:  # a year class is strong or weak in both sexes
            numbers *= lognormal_factor(self.normal("age", 0, 1, shape[1]), given.age_sigma)
        if given.numbers is None:
            numbers[..., 0] *= self.recruit_factors(0)[:, None]
        return numbers, draw

    def _draw_f_limit(self, numbers: Floats, draw: Ints) -> Floats:
        given, score = self.given, self.normal("limit")
        limit, correlation = given.f_limit, given.f_limit_correlation
        if given.paired:
            return limit[draw]
        if correlation:
            # Abundance is ranked by what the fishery sees: the selected biomass.
            biomass = (numbers * self.stock.total_selected_weight).sum(axis=(1, 2))
            ranks = biomass.argsort(kind="stable").argsort() + 0.5
            score = correlation * ndtri(ranks / self.count) + np.sqrt(1 - correlation**2) * score
        if given.limit_is_a_number:
            median = benchmarks(self.stock).f if limit is None else limit
            return median * np.exp(given.f_limit_sigma * score)
        if is_distribution(limit):
            return limits.numbers("each draw of f_limit", limit.ppf(ndtr(score)), 0)
        return np.quantile(limit, ndtr(score), method="inverted_cdf")
