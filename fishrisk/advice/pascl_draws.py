"""What PASCL treats as uncertain, and the replicates of a stock that follow from it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from fishrisk import limits
from fishrisk.advice.benchmarks import benchmarks, unfished_ssb
from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.exceedance import is_distribution
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.population import Stock, projection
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
        self._check_combination()

    def _check_combination(self) -> None:
        if self.f_limit_sigma and not self.limit_is_a_number:
            raise InputError("f_limit already has its spread, so f_limit_sigma must be 0")
        counts = np.shape(self.f_limit), np.shape(self.numbers)[:1]
        if self.paired and (counts[0] != counts[1] or not counts[0]):
            raise InputError("paired needs equally many draws of f_limit and of numbers")
        if self.f_limit_correlation and self.paired:
            raise InputError(
                "paired draws carry their own correlation; f_limit_correlation must be 0"
            )
        varies = self.abundance_sigma or self.age_sigma or self.numbers is not None
        if self.f_limit_correlation and not (varies and self.limit_varies):
            raise InputError("f_limit_correlation needs both an uncertain limit and abundance")

    @property
    def limit_is_a_number(self) -> bool:
        return self.f_limit is None or isinstance(self.f_limit, float)

    @property
    def limit_varies(self) -> bool:
        return bool(self.f_limit_sigma) or not self.limit_is_a_number

    def catch_ratio(self, normal: Any) -> Floats:
        """Catch over its target, at the standard normal score `normal`."""
        sigma = np.sqrt(np.log1p(self.implementation_cv**2))
        mean_to_median = np.exp(0.5 * sigma**2) if self.target_is == "median" else 1.0
        return (1 + self.implementation_bias) * mean_to_median * lognormal_factor(normal, sigma)


class Replicates:
    """Step 1 of PASCL: `count` possible stocks, which `fish` moves on a year at a time.

    Each source of error has its own stream for each year, and a replicate its own place in that
    stream, so runs with other probabilities or more years meet the same futures.
    """

    def __init__(
        self,
        stock: Stock,
        uncertainty: PasclUncertainty,
        count: int,
        seed: int,
        max_f: float,
        member: tuple[int, ...] = (),
    ) -> None:
        self.stock, self.uncertainty, self.count = stock, uncertainty, count
        self.member, self.start = member, stock.year
        self.seed, self.max_f, self.year = seed, max_f, stock.year
        self.recruitment_sigma = projection.recruitment_sigma(stock, uncertainty.recruitment_sigma)
        numbers, draw = self._starting_numbers()
        self.state = projection.initial_state(stock, numbers)
        peak = stock.total_selectivity.max()
        if peak <= 0:
            raise InputError(f"{stock.name}: no age is fished, so there is no catch to set")
        highest = (min(max_f, 1.0) if stock.pope else max_f) / peak
        self._f_limit = np.minimum(self._draw_f_limit(draw), highest)
        self.limits_capped = int((self._f_limit == highest).sum())
        if uncertainty.f_limit_ramp is not None:
            self._unfished = unfished_ssb(stock)

    def f_limit(self) -> Floats:
        """This year's limit. A ramp reads the SSB that fishing at the whole limit would leave."""
        ramp = self.uncertainty.f_limit_ramp
        if ramp is None:
            return self._f_limit
        status = self.ssb(self._f_limit) / self._unfished
        share = ramp(status) if callable(ramp) else np.interp(status, ramp, (0.0, 1.0))
        share = limits.numbers("what f_limit_ramp gives", share, 0, 1)
        if share.shape not in ((), status.shape):
            raise InputError("f_limit_ramp must give one multiplier for each ratio")
        return self._f_limit * share

    def catch_ratios(self) -> Floats:
        return self.uncertainty.catch_ratio(self._normal("implementation"))

    def catch_at(self, f: Floats) -> Floats:
        return projection.catch_at(self.stock, projection.recruited(self.stock, self.state, f), f)

    def f_for(self, catch: Floats | float) -> tuple[Floats, np.ndarray]:
        return projection.f_for_state(self.stock, self.state, catch, self.max_f)

    def ssb(self, f: Floats) -> Floats:
        return projection.ssb_at(self.stock, self.state.numbers, f)

    def fish(self, f: Floats) -> None:
        self.year += 1
        self.state = projection.step(self.stock, self.state, f, self._recruit_factors())
        self.stock = self.stock.in_year(self.year)

    def _normal(self, source: str, *shape: int) -> Floats:
        generator = stream(self.seed, f"pascl {source}", self.year - self.start, *self.member)
        return generator.standard_normal((self.count, *shape))

    def _recruit_factors(self) -> Floats:
        return lognormal_factor(self._normal("recruitment"), self.recruitment_sigma)

    def _starting_numbers(self) -> tuple[Floats, np.ndarray]:
        """(replicate, group, age), and the supplied draw that each replicate started from."""
        given, shape = self.uncertainty.numbers, self.stock.numbers.shape
        pool = self.stock.numbers[None] if given is None else given
        pool = pool[:, None] if pool.ndim == 2 and shape[0] == 1 else pool
        if pool.shape[1:] != shape or not len(pool):
            raise InputError(f"numbers must be draws of shape {shape}; got {np.shape(given)}")
        draw = stream(self.seed, "pascl draw").integers(len(pool), size=self.count)
        scale = np.exp(self.uncertainty.abundance_sigma * self._normal("abundance", 1, 1))
        numbers = pool[draw] * scale
        if sigma := self.uncertainty.age_sigma:  # a year class is strong or weak in both sexes
            numbers *= lognormal_factor(self._normal("age", 1, shape[1]), sigma)
        if given is None:
            numbers[..., 0] *= self._recruit_factors()[:, None]
        return numbers, draw

    def _draw_f_limit(self, draw: np.ndarray) -> Floats:
        uncertainty, score = self.uncertainty, self._normal("limit")
        limit, correlation = uncertainty.f_limit, uncertainty.f_limit_correlation
        if uncertainty.paired:
            return limit[draw]
        if correlation:
            # Abundance is ranked by what the fishery sees: the selected biomass.
            biomass = (self.state.numbers * self.stock.total_selected_weight).sum(axis=(1, 2))
            ranks = biomass.argsort(kind="stable").argsort() + 0.5
            score = correlation * ndtri(ranks / self.count) + np.sqrt(1 - correlation**2) * score
        if uncertainty.limit_is_a_number:
            median = benchmarks(self.stock).f if limit is None else limit
            return median * np.exp(uncertainty.f_limit_sigma * score)
        if is_distribution(limit):
            return limits.numbers("each draw of f_limit", limit.ppf(ndtr(score)), 0)
        return np.quantile(limit, ndtr(score), method="inverted_cdf")


class MemberReplicates:
    """The same for an ensemble: equally many replicates of each member, laid end to end.

    A member keeps its own numbers, limit F, mortality, selectivity and stock-recruit curve.
    """

    def __init__(
        self, ensemble: Ensemble, uncertainty: PasclUncertainty, count: int, seed: int, max_f: float
    ) -> None:
        if uncertainty.f_limit is not None or uncertainty.numbers is not None:
            raise InputError("an ensemble's members give f_limit and numbers; leave those out")
        each = -(-count // len(ensemble.stocks))
        self.parts = [
            Replicates(stock, replace(uncertainty, f_limit=f), each, seed, max_f, (place,))
            for place, (stock, f) in enumerate(zip(ensemble.stocks, ensemble.f_limits, strict=True))
        ]
        self.uncertainty, self.count = uncertainty, each * len(self.parts)
        self.limits_capped = sum(part.limits_capped for part in self.parts)

    def f_limit(self) -> Floats:
        return np.concatenate([part.f_limit() for part in self.parts])

    def catch_ratios(self) -> Floats:
        return np.concatenate([part.catch_ratios() for part in self.parts])

    def catch_at(self, f: Floats) -> Floats:
        return np.concatenate([part.catch_at(own) for part, own in self._shared(f)])

    def f_for(self, catch: Floats | float) -> tuple[Floats, np.ndarray]:
        f, capped = zip(*(part.f_for(own) for part, own in self._shared(catch)), strict=True)
        return np.concatenate(f), np.concatenate(capped)

    def ssb(self, f: Floats) -> Floats:
        return np.concatenate([part.ssb(own) for part, own in self._shared(f)])

    def fish(self, f: Floats) -> None:
        for part, own in self._shared(f):
            part.fish(own)

    def _shared(self, values: Floats | float) -> Iterator[tuple[Replicates, Floats]]:
        rows = np.broadcast_to(values, self.count).reshape(len(self.parts), -1)
        return zip(self.parts, rows, strict=True)
