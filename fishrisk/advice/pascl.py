"""PASCL, the probabilistic approach to setting catch levels (Shertzer, Prager & Williams 2010)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from fishrisk import limits
from fishrisk.advice import catches
from fishrisk.advice.ensemble import FEW_MEMBERS, Ensemble
from fishrisk.advice.exceedance import catch_at_risk
from fishrisk.advice.pascl_draws import PasclUncertainty, Replicates
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.population import Stock
from fishrisk.population.fishing import MAX_F
from fishrisk.population.projection import MAX_NUMBERS
from fishrisk.population.summaries import Summarised

_QUARTILES = (0.25, 0.5, 0.75)
FEWEST_IN_TAIL = 5  # replicates; a quantile further out than that is noise
P_ACT = {"integrated": "P***", "sequential": "P**"}  # the paper's names


@dataclass(frozen=True, eq=False, repr=False)
class Pascl(Summarised):
    """The settings of `pascl`, and the catch levels in tonnes that follow from them.

    `table` has a row for each year of advice:

    - `ofl`: the median over replicates;
    - `abc`, `act`, `abc_se`, `act_se`: with Monte Carlo errors, given the earlier years' catches;
    - `held_to_abc`: the ACT that meets `p_act` was above the ABC, and was lowered to it;
    - `p_overfishing`, `p_over_abc`: the shares of replicates whose catch passes the OFL, the ABC;
    - `f`: the median; `capped`: the share of replicates that could not yield their catch.

    `ssb` has quartiles (`lower`, `median`, `upper`) from the stock's first year to a year past the
    last catch. `ofl_draws` and `catch_draws` (the catch attempted) are (replicate, year of advice).
    `notes` should be shown with the result.
    """

    source: Stock | Ensemble
    uncertainty: PasclUncertainty
    method: str
    p_star: float
    p_act: float
    years: int
    interim_catches: dict[int, float]
    replicates: int
    seed: int
    max_f: float
    table: pd.DataFrame = field(init=False)
    ssb: pd.DataFrame = field(init=False)
    ofl_draws: Floats = field(init=False)
    catch_draws: Floats = field(init=False)
    notes: tuple[str, ...] = field(init=False)

    def __post_init__(self) -> None:
        stocks, interim = self._draw(self.replicates, self.seed), self.interim_catches
        ssb, capped_in, rows, draws = {}, {}, {}, []
        for year in range(self.stock.year, self.stock.year + len(interim) + self.years):
            if year in interim:
                f, capped = stocks.f_for(interim[year])
            else:
                ofl = stocks.catch_at(stocks.f_limit())
                row, catch = self._set_levels(ofl, stocks.catch_ratios())
                f, capped = stocks.f_for(catch)
                rows[year] = row | {"f": np.median(f), "capped": capped.mean()}
                draws.append((ofl, catch))
            ssb[year], capped_in[year] = np.quantile(stocks.ssb_at(f), _QUARTILES), capped.sum()
            stocks.fish(f)
        ssb[year + 1] = np.quantile(stocks.ssb_at(f), _QUARTILES)  # as if F stayed the same
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("year")
        by_year = pd.DataFrame(ssb, ["lower", "median", "upper"]).T.rename_axis("year")
        (ofls, taken), notes = np.stack(draws, axis=-1), tuple(_notes(stocks, table, capped_in))
        vars(self).update(table=table, ssb=by_year, ofl_draws=ofls, catch_draws=taken, notes=notes)

    @property
    def stock(self) -> Stock:
        """The `source`, or an ensemble's first member."""
        return _first(self.source)

    def _draw(self, count: int, seed: int) -> Replicates:
        (groups, ages), years = self.stock.numbers.shape, len(self.interim_catches) + self.years
        limits.run_size(MAX_NUMBERS, replicates=count, groups=groups, ages=ages)
        limits.run_size(MAX_NUMBERS, replicates=count, years=years)
        return Replicates(self.source, self.uncertainty, count, seed, self.max_f)

    def _set_levels(self, ofl: Floats, ratios: Floats) -> tuple[dict[str, Any], Floats]:
        """Steps 2 and 3 for one year: a row of the table, and the catch each replicate attempts."""
        abc, abc_se = catch_at_risk(ofl, self.p_star)
        act = act_se = np.nan
        if self.method == "integrated":
            act, act_se = catch_at_risk(ofl / ratios, self.p_act)
        elif self.method == "sequential":
            overshoot = float(self.uncertainty.catch_ratio(ndtri(1 - self.p_act)))
            act, act_se = abc / overshoot, abc_se / overshoot
        if held := bool(act > abc):  # P*** <= P* does not rule this out, if most catches fall short
            act, act_se = abc, abc_se
        catch = np.full(len(ofl), abc) if self.method == "abc_only" else act * ratios
        levels = {"ofl": np.median(ofl), "abc": abc, "abc_se": abc_se, "act": act, "act_se": act_se}
        risks = {"p_overfishing": np.mean(catch > ofl), "p_over_abc": np.mean(catch > abc)}
        return {**levels, "held_to_abc": held, **risks}, catch

    def verify(self, *, seed: int, replicates: int = 10_000) -> pd.DataFrame:
        """How often each catch level is exceeded on fresh draws, by the paper's own route.

        It solves each replicate for the F that takes the catch and compares that with the limit
        (steps 2b-c and 3b-c), so it does not rest on the quantile identity. Columns: year, event,
        stated, realised, and the `se` of their difference. Where the ACT was held to the ABC, or
        many replicates share one OFL, `stated` is only an upper bound.
        """
        if seed == self.seed:
            raise InputError(f"seed {seed} set these catches; fresh draws need another")
        stocks = self._draw(limits.whole("replicates", replicates, 10, limits.MAX_REPLICATES), seed)
        for catch in self.interim_catches.values():
            stocks.fish(stocks.f_for(catch)[0])
        rows = []
        for year, abc, act in self.table[["abc", "act"]].itertuples():
            limit, (f, capped) = stocks.f_limit(), stocks.f_for(abc)
            rows.append((year, "ABC exceeds OFL", self.p_star, _overfishing(f, capped, limit)))
            if self.method != "abc_only":
                catch = act * stocks.catch_ratios()
                f, capped = stocks.f_for(catch)
            if self.method == "integrated":
                rows.append((year, "catch exceeds OFL", self.p_act, _overfishing(f, capped, limit)))
            elif self.method == "sequential":
                rows.append((year, "catch exceeds ABC", self.p_act, np.mean(catch > abc)))
            stocks.fish(f)
        frame = pd.DataFrame(rows, columns=["year", "event", "stated", "realised"])
        sampled = frame.event != "catch exceeds ABC"  # the sequential ACT has a closed form
        per_draw = 1 / replicates + sampled / len(self.ofl_draws)
        return frame.assign(se=np.sqrt(frame.stated * (1 - frame.stated) * per_draw))

    def _shown(self) -> list[str | pd.DataFrame]:
        second = f", {P_ACT[self.method]} {self.p_act:g}" if self.method in P_ACT else ""
        heading = f"PASCL ({self.method}) for {self.source.name}: P* {self.p_star:g}{second}"
        return [f"{heading}; tonnes of {self.stock.catch_basis}", self.table, *self.notes]


def pascl(
    stock: Stock | Ensemble,
    uncertainty: PasclUncertainty,
    *,
    method: str = "integrated",
    p_star: float = 0.4,
    p_act: float = 0.2,
    years: int = 3,
    interim_catches: catches.Catches | None = None,
    replicates: int = 10_000,
    seed: int = 0,
    max_f: float = MAX_F,
) -> Pascl:
    """The ABC and annual catch target (ACT) for each of `years` years.

    The ABC exceeds the OFL with probability `p_star`. The catch that comes of the ACT exceeds,
    with probability `p_act`, the OFL ("integrated": the paper's P***) or the ABC ("sequential":
    its P**). Each replicate then takes its catch and moves on a year. With "abc_only" there is no
    ACT, and the ABC is taken exactly.

    Advice starts after the `interim_catches`, tonnes by year from `stock.year`, which default to
    `stock.fixed_catches`. `max_f` caps F on the most selected age.

    An `Ensemble` in place of the stock gives the starting stocks and limit Fs, so `uncertainty`
    need only describe the catch's error. `replicates` is rounded up to a multiple of its members.
    """
    if not isinstance(stock, Stock | Ensemble) or not isinstance(uncertainty, PasclUncertainty):
        raise InputError("pascl takes a Stock or an Ensemble, and a PasclUncertainty")
    if isinstance(stock, Ensemble) and not stock.stocks:
        raise InputError(f"{stock.name}: the members cannot be projected, as PASCL needs")
    method = limits.choice("method", method, [*P_ACT, "abc_only"])
    years = limits.whole("years", years, 1, 100)
    max_f = limits.number("max_f", max_f, 0, 1000, strict=True)
    given = stock.fixed_catches if interim_catches is None else interim_catches
    interim = catches.interim_catches(_first(stock), given, "interim_catches")
    count = limits.whole("replicates", replicates, 10, limits.MAX_REPLICATES)
    p_star = _probability("p_star", p_star, count)
    p_act = np.nan if method == "abc_only" else _probability("p_act", p_act, count)
    if method == "integrated" and p_act > p_star:
        raise InputError(f"p_act (P***) must be at most p_star, {p_star:g}; got {p_act:g}")
    return Pascl(stock, uncertainty, method, p_star, p_act, years, interim, count, seed, max_f)


def _first(source: Stock | Ensemble) -> Stock:
    return source.stocks[0] if isinstance(source, Ensemble) else source


def _overfishing(f: Floats, capped: np.ndarray, limit: Floats) -> float:
    # The margin keeps the solver's last digit from deciding a catch that is exactly the OFL.
    return float(np.mean(capped | (f > limit * (1 + 1e-9))))


def _probability(name: str, value: float, replicates: int) -> float:
    probability = limits.number(name, value, 0, 0.5)
    if probability == 0:
        raise InputError(f"{name} must be above 0 and at most 0.5; got 0")
    if probability * replicates < FEWEST_IN_TAIL:
        needed = np.ceil(FEWEST_IN_TAIL / probability)
        raise InputError(f"{name} of {probability:g} needs {needed:,.0f} replicates or more")
    return probability


def _notes(stocks: Replicates, table: pd.DataFrame, capped: dict[int, int]) -> Iterator[str]:
    given, members, count = stocks.uncertainty, len(stocks.members), f"{stocks.count:,} replicates"
    if 1 < members < FEW_MEMBERS:
        yield (
            f"The risks rest on only {members} members. The standard errors count the replicates, "
            "and not how far another set of members would move the levels."
        )
    if members == 1 and not (given.limit_varies or given.abundance_varies):
        yield (
            "Neither the limit F nor the assessed numbers were given any uncertainty, so the ABC "
            "allows for recruitment alone and is close to the OFL."
        )
    if held := ", ".join(map(str, table.index[table.held_to_abc])):
        yield f"The ACT was lowered to the ABC in {held}, so its risk is below the stated one."
    if short := ", ".join(f"{some:,} in {year}" for year, some in capped.items() if some):
        yield (
            f"Of {count}, some could not yield their catch, and were fished at the highest F "
            f"allowed: {short}."
        )
    if lowered := sum(member.limits_capped for member in stocks.members):
        yield f"The limit F was lowered to the highest F allowed in {lowered:,} of {count}."
