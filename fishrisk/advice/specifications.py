"""Harvest specifications: OFL, ABC and ACL by year, each year's catch taken before the next."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fishrisk.advice.benchmarks import Benchmarks, benchmarks, own_benchmarks
from fishrisk.advice.catches import MAX_YEARS, Catches, Fixed, fixed_years
from fishrisk.advice.rules import ControlRule, control_rule
from fishrisk.advice.years import Year, fishing_years
from fishrisk.errors import InputError
from fishrisk.limits import instance, number, numbers, whole
from fishrisk.population.agreement import Disagreement, worst_misses
from fishrisk.population.fleets import reported_f
from fishrisk.population.stock import Stock
from fishrisk.population.summaries import Summarised

_COPIED = (
    "No one rule gives the run's catches, so each year's share of the OFL is copied from them. A "
    "new P* replaces that share, with any cut or fixed catch that it hides; a forecast.ss beside "
    "the report would keep them apart."
)


@dataclass(frozen=True, eq=False, repr=False)
class Specifications(Summarised):
    """Catch limits for `years` years, and all that sets them. `given` is all that is fixed.

    `table` has a row for each fishing year and no blanks: `year`, `ssb`, `depletion`, `status`
    (what the rule read), `ofl`, `sigma`, `p_star`, `buffer`, `abc` (ofl x buffer), `cut` (by the
    40-10 rule or its like), `acl` (abc - cut), `fixed`, `catch` (the fixed catch, else the ACL),
    `f` and `capped` (the stock could not yield the fixed catch). In a fixed year the limits are
    those that the rule would give. `f_report` is F as the stock's source states it, if it has an
    `f_basis`. Catches are in tonnes.
    """

    stock: Stock
    rule: ControlRule
    years: int
    benchmarks: Benchmarks
    assessment_year: int
    given: Fixed
    limit_notes: tuple[str, ...] = ()

    def under(self, rule: ControlRule) -> "Specifications":
        """The same stock, years, limit F and fixed catches under another rule."""
        return replace(self, rule=rule)

    @cached_property
    def _fished(self) -> list[Year]:
        marks, assessed = self.benchmarks, self.assessment_year
        return fishing_years(self.stock, self.rule, self.years, marks, assessed, self.given)

    @cached_property
    def table(self) -> pd.DataFrame:
        rows, unfished = [], self.benchmarks.ssb_unfished
        for now in self._fished:
            row = {"year": now.year, "ssb": now.ssb, "depletion": now.ssb / unfished}
            row |= now.limits._asdict()
            row |= {"fixed": now.fixed, "catch": now.catch, "f": now.f, "capped": now.capped}
            if now.stock.f_basis:
                row["f_report"] = reported_f(now.stock, now.numbers, now.rate, now.stock.f_basis)
            rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def ssb(self) -> pd.Series:
        """By year, to one past the last catch, which is given the F of the year before."""
        last, by_year = self._fished[-1], {now.year: now.ssb for now in self._fished}
        by_year[last.year + 1] = float(last.start.after(last.rate).ssb_at(last.rate))
        return pd.Series(by_year, name="ssb").rename_axis("year")

    @cached_property
    def catch_by_fleet(self) -> pd.DataFrame:
        """Tonnes, with a row for each year."""
        by_year = {now.year: now.start.catch_by_fleet(now.rate) for now in self._fished}
        by_season = pd.DataFrame(by_year, list(self.stock.fleet_names))
        return by_season.groupby(level=0, sort=False).sum().T.rename_axis("year")

    @property
    def fixed_catches(self) -> dict[int, float]:
        """The tonnes of the years that are fixed in full."""
        return {now.year: now.total or now.catch for now in self._fished if now.fixed}

    @property
    def advised(self) -> pd.DataFrame:
        """The rows of the years whose catch the rule sets."""
        return self.table[~self.table["fixed"]]

    @property
    def first(self) -> pd.Series:
        """The row of the first advised year, or of the first year if all are fixed."""
        return (self.advised if len(self.advised) else self.table).iloc[0]

    @property
    def off_acl(self) -> pd.Series:
        """By row: whether the catch is plainly not the ACL, as when some fleets are fixed."""
        return (self.table["catch"] - self.table["acl"]).abs() > 0.005 * self.table["ofl"]

    @property
    def starting_sigma(self) -> float:
        """The uncertainty of the starting numbers: above the rule's if the assessment is older."""
        return float(self.table["sigma"].iloc[0])

    @property
    def from_file(self) -> pd.DataFrame:
        """The source's own OFLs with this rule's buffer, which rest on no projection of ours."""
        own = self.stock.forecast.table if self.stock.forecast else pd.DataFrame()
        return buffered_ofls(own.get("ofl", pd.Series()), self.rule, self.assessment_year)

    @property
    def run_notes(self) -> list[str]:
        """Where the run's own rule is applied to more than the run shows."""
        own, notes = self.stock.forecast, []
        if not (own and own.years and self.rule.as_run):
            return []
        end = self.stock.year + own.years - 1
        after = ["its last buffer is kept"] * (self.rule.buffers is not None)
        after += ["the catches or Fs that it fixed stop"] * (end in own.given and end in self.given)
        if after and self.years > own.years:
            notes.append(f"The run's forecast ends in {end}. After that {', and '.join(after)}.")
        return notes + [_COPIED] * own.rule_is_copied

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed, or is easily misread, in sentences."""
        rule, own, advised = self.rule, self.stock.forecast, self.advised
        notes = [*self.limit_notes, *self.run_notes]
        if rule.as_run and own and own.sigma is None and rule.sigma == ControlRule.sigma:
            use = "the buffer" if rule.p_star is not None else "only the P* shown"
            notes.append(f"The run states no sigma. That of {rule.sigma:g} sets {use}.")
        elif rule.as_run and own and own.sigma == rule.sigma:
            notes.append(
                f"Sigma is taken to be {own.sigma:g}, which gives the run's buffers at a P* of "
                f"{own.p_star:g}."
            )
        if short := ", ".join(map(str, self.table["year"][self.table["capped"]])):
            notes.append(
                f"The stock cannot yield the fixed catch in {short}; it gives what it can."
            )
        if not rule.has_buffer:
            notes.append(f"The {rule.name} has no buffer: its ABC is the OFL.")
        shared = rule.as_run and own and (own.sharing or np.isfinite(own.ceiling))
        if shared or self.off_acl[advised.index].any() or advised["year"].isin(self.given).any():
            notes.append(
                "The advised catch also reflects fleets with a fixed catch or F, caps or "
                "allocations, which the OFL and ABC leave out."
            )
        return tuple(notes)

    def _shown(self) -> list[str | pd.DataFrame]:
        heading = f"{self.stock.name} under the {self.rule.name}, at {self.benchmarks.basis}"
        hidden = ["status", "cut", "f", "capped"]
        ours: list[str | pd.DataFrame] = [self.table.drop(columns=hidden), *self.notes]
        if self.stock.agrees is not False:
            return [f"{heading}. Catches are in tonnes.", *ours]
        own = self.from_file
        first = [] if own.empty else ["The file's own OFLs, with the buffer:", own]
        return [_unverified(self.stock), *first, f"Unverified: {heading}.", *ours]


def _unverified(stock: Stock) -> str:
    lead = f"{stock.name} disagrees with its own file, so these limits are unverified."
    if worst_misses(stock.agreement)["year"].isna().all() and stock.agreement["year"].count() > 1:
        lead += " Its forecast is reproduced, and its reference points are not."
    return " ".join([lead, *stock.disagreements])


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
    **settings: Any,
) -> Specifications:
    """Project `years` years from `stock.year` with mean recruitment, taking each ACL in full.

    `settings` change the rule, as in `p_star=0.4`: any attribute of `ControlRule`. The rule
    "assessment" is the stock's own forecast, with its limit F, buffers and fixed catches.

    `fixed_catches` are tonnes already decided: {year: catch}, {year: {fleet: catch}}, or a list
    from the first year. The default is the stock's own for its first two years. Under "assessment"
    the run's other years stay fixed, unless `fixed_catches` is empty. Sigma ages from
    `assessment_year`, by default `stock.year`. `spr` or `f_limit` sets the limit F, as in
    `benchmarks`, and `ssb_msy` replaces the equilibrium at that F.

    A stock that disagrees with its own file draws a `Disagreement` warning.
    """
    instance("stock", stock, Stock)
    years, chosen = whole("years", years, 1, MAX_YEARS), control_rule(rule, stock, **settings)
    own = stock.forecast if chosen.as_run else None
    if assessment_year is None:
        assessment_year = (own and own.assessment_year) or stock.year
    assessed = whole("assessment_year", assessment_year, stock.year - 100, stock.year + 10)
    given = fixed_years(stock, fixed_catches, stock.year + years - 1, as_run=chosen.as_run)
    marks, notes = _limit(stock, chosen, spr, f_limit)
    if ssb_msy is not None:
        marks = replace(marks, ssb_msy=number("ssb_msy", ssb_msy, 0, strict=True))
    specs = Specifications(stock, chosen, years, marks, assessed, given, notes)
    _ = specs.table  # so that a rule that cannot be applied fails here
    if own and own.rule_is_copied and chosen.buffers is None:
        warnings.warn(_COPIED, stacklevel=2)
    if stock.agrees is False:
        warnings.warn(_unverified(stock), Disagreement, stacklevel=2)
    return specs


def _limit(
    stock: Stock, rule: ControlRule, spr: float | None, f_limit: float | str | None
) -> tuple[Benchmarks, tuple[str, ...]]:
    """The limit F that the caller, the rule, the run or the stock gives, and what to say of it."""
    own = stock.forecast
    if spr is None and f_limit is None:
        spr = rule.limit_spr
    if spr is not None or f_limit is not None:
        return benchmarks(stock, spr=spr, f_limit=f_limit), ()
    if own and rule.as_run and own.years:
        note = f"The run's forecast is at {own.basis}, so its OFL is no overfishing limit."
        return own_benchmarks(stock, own), (note,) * (not own.is_limit)
    marks, note = benchmarks(stock), ""
    if own and rule.as_run:
        note = f"The run made no forecast. The limit is taken to be {marks.basis}."
    elif stock.spr_target is None:
        note = "The file shows no SPR target, so the limit is Fmsy; spr or f_limit sets another."
        if own:  # the run had a target, unlike a table or a BAM file
            warnings.warn(note, stacklevel=3)
    elif own and own.years and own.basis != marks.basis:
        note = f"The limit here is {marks.basis}; the run's own forecast is at {own.basis}."
    elif own and own.f:  # our F at its target is not the run's, and only the run's was checked
        note = f"{own.basis} is taken to be the run's F, {own.f:.4g}, not ours, {marks.f:.4g}."
        marks = own_benchmarks(stock, own)
    return marks, (note,) * bool(note)


def buffered_ofls(ofl: pd.Series, rule: ControlRule, assessment_year: int) -> pd.DataFrame:
    """`year`, `ofl`, `sigma`, `p_star`, `buffer` and `abc`, from OFLs by year, with no projection.

    So a buffer on F multiplies the OFL itself, which errs low, and there is no cut for status: a
    curve is read at its top. Later OFLs still assume the catches of the forecast that gave them.
    """
    rows = []
    for year, value in ofl.dropna().items():
        now, sigma = rule.in_year(year), rule.sigma_at(year - assessment_year)
        # The ratio of two SPR rates is nearly that of their odds.
        odds = [1 / spr - 1 for spr in (now.abc_spr, now.limit_spr) if spr]
        f_abc = odds[0] / odds[-1] if now.abc_spr else None
        top = now.limits(1e30, sigma, lambda f: f, 1.0, f_abc)
        rows.append((year, value, sigma, top.p_star, top.buffer, value * top.buffer))
    return pd.DataFrame(rows, columns=["year", "ofl", "sigma", "p_star", "buffer", "abc"])


def yield_by_p_star(specs: Specifications, p_stars: ArrayLike) -> pd.DataFrame:
    """What each constant P* yields in the advised years, and the stock that it leaves.

    Sigma, the fixed catches and any cut from ABC to ACL stay as in `specs`.
    """
    if specs.advised.empty:
        raise InputError("every year's catch is fixed, so P* changes nothing; project more years")
    rows = []
    for p_star in np.ravel(numbers("p_stars", p_stars)):
        other = specs.under(specs.rule.with_p_star(p_star))
        buffers, acls, ssb = other.advised["buffer"], other.advised["acl"], other.ssb.iloc[-1]
        depletion = ssb / specs.benchmarks.ssb_unfished
        rows.append((p_star, buffers.iloc[0], acls.iloc[0], acls.mean(), ssb, depletion))
    columns = ["p_star", "first_buffer", "first_acl", "mean_acl", "final_ssb", "final_depletion"]
    return pd.DataFrame(rows, columns=columns)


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
