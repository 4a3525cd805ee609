"""Harvest specifications: OFL, ABC and ACL by year, each year's catch taken before the next."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from fishrisk.advice.benchmarks import Benchmarks, benchmarks
from fishrisk.advice.buffers import overfishing_probability
from fishrisk.advice.pacific import INTERIM_YEARS
from fishrisk.advice.rules import ControlRule, control_rule
from fishrisk.arrays import Floats
from fishrisk.errors import InputError
from fishrisk.limits import number, numbers, shown, whole
from fishrisk.population.projection import catch_at, f_for_catch, initial_state, ssb_at, step
from fishrisk.population.stock import Stock

MAX_YEARS = 500
Catches = Mapping[Any, float] | Sequence[float]


@dataclass(frozen=True, eq=False)
class Specifications:
    """Catch limits by year, with all that set them. Catches are in tonnes.

    `table` has a row for each fishing year and no blanks: `year`, `ssb`, `depletion`, `status`
    (what the rule read), `ofl`, `sigma`, `p_star`, `buffer`, `abc` (ofl x buffer), `cut` (by the
    40-10 rule or its like), `acl` (abc - cut), `fixed`, `catch` (the fixed catch, else the ACL),
    `f` and `capped` (the stock could not yield the fixed catch). In a fixed year the limits are
    those that the rule would give. `ssb` is by year, and runs one year past the last catch.
    """

    table: pd.DataFrame
    ssb: pd.Series
    stock: Stock
    rule: ControlRule
    benchmarks: Benchmarks
    assessment_year: int
    fixed_catches: dict[int, float]

    @property
    def advised(self) -> pd.DataFrame:
        """The rows of the years whose catch the rule sets."""
        return self.table[~self.table["fixed"]]

    @property
    def starting_sigma(self) -> float:
        """The uncertainty of the starting numbers: above the rule's if the assessment is older."""
        return float(self.table["sigma"].iloc[0])

    def under(self, rule: ControlRule) -> "Specifications":
        """The same stock, years and fixed catches under another rule."""
        settings = (self.benchmarks, self.assessment_year, self.fixed_catches)
        return _specify(self.stock, rule, len(self.table), *settings)

    def _repr_html_(self) -> str:
        return self.table.to_html(index=False)


def harvest_specifications(
    stock: Stock,
    rule: str | Mapping[str, Any] | ControlRule = "pacific_40_10",
    *,
    years: int = 12,
    fixed_catches: Catches | None = None,
    assessment_year: int | None = None,
    spr: float | None = None,
    f_limit: float | str | None = None,
    ssb_msy: float | None = None,
) -> Specifications:
    """Project `years` years from `stock.year` with mean recruitment, taking each ACL in full.

    `fixed_catches` are tonnes already decided: {year: catch}, or a list from the first year. The
    default is the stock's own for its first two years. Sigma ages from `assessment_year`, by
    default `stock.year`. The last three arguments go to `benchmarks`.
    """
    years = whole("years", years, 1, MAX_YEARS)
    last = stock.year + years - 1
    if fixed_catches is None:
        # Catches that a file fixes for longer than this are a scenario, and would leave no advice.
        interim = range(stock.year, stock.year + min(INTERIM_YEARS, years))
        fixed_catches = {year: t for year, t in stock.fixed_catches.items() if year in interim}
    assessed = stock.year if assessment_year is None else assessment_year
    return _specify(
        stock,
        control_rule(rule),
        years,
        benchmarks(stock, spr=spr, f_limit=f_limit, ssb_msy=ssb_msy),
        whole("assessment_year", assessed, stock.year - 100, stock.year + 10),
        catches_by_year("fixed_catches", fixed_catches, stock.year, last),
    )


def catches_by_year(name: str, catches: Catches, first: int, last: int) -> dict[int, float]:
    """{year: tonnes}, from a mapping or from a list that starts in the year `first`."""
    if not isinstance(catches, Mapping):
        listed = numbers(name, catches, 0)
        if listed.ndim != 1:
            raise InputError(f"{name} must be a list or {{year: tonnes}}; got {shown(catches)}")
        catches = dict(enumerate(listed, first))
    found = {}
    for key, catch in catches.items():
        year = int(key) if isinstance(key, str) and key.isdecimal() and len(key) < 9 else key
        if not isinstance(year, int | np.integer) or not first <= year <= last:
            raise InputError(f"{name}: {shown(key)} is not a projected year, {first} to {last}")
        if year in found:
            raise InputError(f"{name}: {year} is given twice")
        found[int(year)] = number(f"{name} for {year}", catch, 0)
    return found


def yield_by_p_star(specs: Specifications, p_stars: ArrayLike) -> pd.DataFrame:
    """What each constant P* yields in the advised years, and the stock that it leaves.

    Sigma, the fixed catches and any cut from ABC to ACL stay as in `specs`.
    """
    if specs.advised.empty:
        raise InputError("every year's catch is fixed, so P* changes nothing; project more years")
    rows = []
    for p_star in np.ravel(numbers("p_stars", p_stars)):
        other = specs.under(specs.rule.with_p_star(p_star))
        advised, final = other.advised, other.ssb.iloc[-1]
        rows.append(
            {
                "p_star": p_star,
                "first_buffer": advised["buffer"].iloc[0],
                "first_acl": advised["acl"].iloc[0],
                "mean_acl": advised["acl"].mean(),
                "final_ssb": final,
                "final_depletion": final / specs.benchmarks.ssb_unfished,
            }
        )
    return pd.DataFrame(rows)


def forecast_buffer_lines(specs: Specifications) -> str:
    """The year-by-year buffers as a Stock Synthesis 3.30 forecast file takes them."""
    decimals = specs.rule.decimals or 6
    lines = [
        "# Each fraction is ABC / OFL, so use control rule method 3, which buffers the catch.",
        "-1 # Buffer: a negative value reads the list below",
        "#_year fraction",
    ]
    for year, fixed, ratio in specs.table[["year", "fixed", "buffer"]].itertuples(index=False):
        lines.append(f"{year} {1 if fixed else ratio:.{decimals}f}")
    return "\n".join([*lines, "-9999 0", ""])


class _Limits(NamedTuple):
    status: float
    ofl: float
    sigma: float
    p_star: float
    buffer: float
    abc: float
    cut: float
    acl: float


def _specify(
    stock: Stock,
    rule: ControlRule,
    years: int,
    marks: Benchmarks,
    assessment_year: int,
    fixed: dict[int, float],
) -> Specifications:
    state, rows = initial_state(stock), []
    ssb = stock.past_ssb[-1] if stock.past_ssb else None
    calendar = range(stock.year, stock.year + years)
    for year in calendar:
        one = _Year(stock, state.numbers, rule, marks, rule.sigma_at(year - assessment_year))
        limits = one.limits(one.status(ssb if rule.previous_year else None, fixed.get(year)))
        wanted = fixed.get(year, limits.acl)
        f, capped = one.f_for(wanted)
        ssb = float(ssb_at(stock, state.numbers, f))
        rows.append(
            {"year": year, "ssb": ssb, "depletion": ssb / marks.ssb_unfished}
            | limits._asdict()
            | {"fixed": year in fixed, "catch": one.catch(f) if capped else wanted}
            | {"f": f, "capped": capped}
        )
        state = step(stock, state, f)
    table = pd.DataFrame(rows)
    # Where F precedes spawning, the year past the last catch is given the last year's F.
    series = [*table["ssb"], float(ssb_at(stock, state.numbers, f))]
    index = pd.Index([*calendar, calendar.stop], name="year")
    ssb_by_year = pd.Series(series, index, name="ssb")
    return Specifications(table, ssb_by_year, stock, rule, marks, assessment_year, fixed)


@dataclass(frozen=True)
class _Year:
    """The rule applied to one year's numbers at age."""

    stock: Stock
    numbers: Floats
    rule: ControlRule
    marks: Benchmarks
    sigma: float

    def catch(self, f: float) -> float:
        return float(catch_at(self.stock, self.numbers, f))

    def f_for(self, catch: float) -> tuple[float, bool]:
        f, capped = f_for_catch(self.stock, self.numbers, catch, self.marks.max_f)
        return float(f), bool(capped)

    def limits(self, status: float) -> _Limits:
        rule, ofl = self.rule, self.catch(self.marks.f)
        if rule.p_star is not None:
            ratio = rule.p_star_buffer(status, self.sigma)
        elif rule.f_fraction is not None:
            fraction = rule.value("f_fraction", status)
            ratio = self.catch(fraction * self.marks.f) / ofl if ofl else fraction
        else:
            ratio = rule.value("ofl_fraction", status)
        if rule.decimals is not None:
            ratio = round(ratio, rule.decimals)
        if rule.p_star is None:
            p_star = overfishing_probability(ratio, self.sigma)
        else:
            p_star = rule.value("p_star", status)
        abc = ofl * ratio
        acl = abc * rule.acl_over_abc(status)
        return _Limits(status, ofl, self.sigma, p_star, ratio, abc, abc - acl, acl)

    def status(self, previous_ssb: float | None, fixed_catch: float | None) -> float:
        scale = self.marks.scale(self.rule.status)
        if previous_ssb is not None:
            return previous_ssb / scale

        def after(catch: float) -> float:
            return float(ssb_at(self.stock, self.numbers, self.f_for(catch)[0])) / scale

        unfished = after(0.0)
        if not np.any(self.stock.f_before_spawning) or not unfished:
            return unfished
        if fixed_catch is not None:
            return after(fixed_catch)
        # Fishing before spawning lowers the status that sets the catch: find where they agree.
        lowest = after(self.catch(self.marks.f)) * (1 - 1e-6)
        return brentq(lambda s: after(self.limits(s).acl) - s, lowest, unfished, rtol=1e-10)
