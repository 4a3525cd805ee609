"""What the sliders of `explore` show: a stock's catch limits and its future, at given settings."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fishrisk import limits
from fishrisk.advice.buffers import GROWTH_RATE, overfishing_probability, sigma_from_cv
from fishrisk.advice.rules import ControlRule
from fishrisk.advice.specifications import Specifications
from fishrisk.errors import InputError
from fishrisk.io.table_choices import table_options
from fishrisk.jobs.catch_limits.choices import choose_rule
from fishrisk.jobs.evaluate_rules.answer import defaults, describe_error
from fishrisk.jobs.evaluate_rules.subject import Subject
from fishrisk.jobs.levels import Levels, default_periods
from fishrisk.jobs.loading import load_sigma
from fishrisk.jobs.wording import amount, biomass, signed
from fishrisk.mse.comparison import Objectives, compare
from fishrisk.mse.conditioning import condition
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.reference import typical_stock
from fishrisk.mse.rules import HockeyStick
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.mse.stock_model import StockModel
from fishrisk.mse.trajectories import Trajectories
from fishrisk.plots.closed_loop import trajectories
from fishrisk.plots.specifications import limits_by_year
from fishrisk.population.stock import Stock
from fishrisk.runs.report import Report

PLAIN_RULE = ControlRule(name="P* rule", p_star=0.45, sigma_growth=GROWTH_RATE)


@dataclass(frozen=True)
class Settings:
    """The sliders. `age` is the first advised year less the year of the assessment."""

    sigma: float
    p_star: float
    age: int
    implementation_cv: float
    f_target: float
    b_trigger: float
    bias: float


class Explorer:
    """Limits like `specs`, and a hockey stick in a closed loop, for any `Settings`.

    The hockey stick meets the `loop`'s shortcut estimator, which for a stock has the chosen
    sigma. With no loop, one is made from the stock, and `simulation` goes to `condition`.
    """

    def __init__(
        self,
        specs: Specifications,
        levels: Levels,
        loop: ClosedLoop | None = None,
        **simulation: Any,
    ) -> None:
        if specs.advised.empty:
            raise InputError("every year's catch is fixed, so there is nothing to explore")
        self.specs, self.stock, self.levels = specs, specs.stock, levels
        if loop is None:
            usual = {"replicates": 200, "years": 21, "assessment_autocorrelation": 0}
            fixed = {"fixed_catches": specs.fixed_catches}
            loop = ClosedLoop(condition(self.stock, **usual | fixed | simulation))
        self.loop, self.notes = loop, () if loop.has_data else loop.model.notes
        self._limits, self._future = lru_cache(8)(self._specify), lru_cache(8)(self._simulate)

    def limits(self, at: Settings) -> Specifications:
        """The same object for as long as the settings that matter to it stay the same."""
        return self._limits(at.sigma, at.p_star, at.age)

    def future(self, at: Settings) -> Trajectories:
        """Likewise."""
        sigma = 0.0 if self.loop.has_data else self.aged_sigma(at)
        rule = HockeyStick(at.f_target, at.b_trigger)
        return self._future(rule, at.bias, at.implementation_cv, sigma)

    def aged_sigma(self, at: Settings) -> float:
        """Sigma in the first advised year, grown with the assessment's age."""
        return float(self.limits(at).advised["sigma"].iloc[0])

    def _specify(self, sigma: float, p_star: float, age: int) -> Specifications:
        specs, first = self.specs, int(self.specs.advised["year"].iloc[0])
        moved = replace(specs, assessment_year=first - limits.whole("age", age, 0, 100))
        return moved.under(replace(specs.rule.with_p_star(p_star), sigma=sigma))

    def _simulate(self, rule: HockeyStick, bias: float, cv: float, sigma: float) -> Trajectories:
        loop = self.loop
        if not loop.has_data:
            loop = ClosedLoop(replace(loop.model, assessment_sigma=sigma))
        return loop.run([Procedure(rule, bias, implementation_cv=cv)], "shortcut")[0]

    def overfishing(self, at: Settings) -> float:
        """The chance that aiming at the first ACL takes more than the true OFL.

        The catch is lognormal with the ACL as its mean, and the OFL lognormal with its estimate
        over 1 + bias as its median, so their ratio is lognormal too.
        """
        first, missed = self.limits(at).advised.iloc[0], sigma_from_cv(at.implementation_cv)
        share = first["acl"] / first["ofl"] if first["acl"] else 0.0
        median = share * (1 + at.bias) * math.exp(-(missed**2) / 2)
        return overfishing_probability(median, math.hypot(first["sigma"], missed))

    def performance(self, at: Settings) -> pd.DataFrame:
        """`compare`'s table for the hockey stick, in the short and the long term."""
        run = self.future(at)
        periods = default_periods(int(run.years[1]), int(run.years[-1]))
        return compare({"Hockey stick": run}, Objectives(self.levels.b_lim, periods))

    def about_limits(self, at: Settings) -> str:
        first = self.limits(at).advised.iloc[0]
        cut = f", and the ACL {amount(first['acl'])} t" if first["cut"] else ""
        return (
            f"For {self.stock.name} in {first['year']}, the OFL is {amount(first['ofl'])} t. At P* "
            f"{at.p_star:g} and sigma {at.sigma:.3g} ({first['sigma']:.3g} at an assessment age of "
            f"{at.age}), the ABC is {amount(first['abc'])} t, {first['buffer']:.1%} of it{cut}. "
            f"With an implementation CV of {at.implementation_cv:g} and a bias of "
            f"{signed(at.bias)}, the chance that the catch exceeds the true OFL is "
            f"{self.overfishing(at):.0%}."
        )

    def about_future(self, at: Settings) -> str:
        row, unit = self.performance(at).iloc[-1], self.stock.ssb_unit
        capped = f" The catch fell short in {row['capped_catches']:,} replicate-years."
        return (
            f"A hockey stick with Ftarget {at.f_target:.3g} and Btrigger "
            f"{biomass(at.b_trigger, unit)} gives a median catch of {amount(row['catch'])} t in "
            f"{row['first_year']}–{row['last_year']}. The highest yearly risk of SSB below "
            f"{biomass(self.levels.b_lim, unit)} is then {row['risk3_pct']:.1f}% (standard error "
            f"{row['risk3_pct_se']:.1f}, from {row['replicates']:,} replicates)."
            + (capped if row["capped_catches"] else "")
        )

    def draw_limits(self, at: Settings) -> Figure:
        return limits_by_year(self.limits(at))

    def draw_future(self, at: Settings) -> Figure:
        return trajectories(
            {"Hockey stick": self.future(at)},
            self.loop.model.fit.estimates if self.loop.has_data else None,
            b_lim=self.levels.b_lim,
            f_limit=self.levels.f_limit,
        )


def stock_and_rule(
    report: Report, subject: Subject, model: OperatingModel | StockModel
) -> tuple[Stock, ControlRule]:
    """The stock whose limits are set, and the rule with the sigma that the slider starts at."""
    given, stock = report.parameters, typical_stock(model, subject.name)
    sigma = given["sigma"]
    if sigma is None and (given["history_file"] or given["reports"]):
        reading = table_options(given)
        sigma, said = load_sigma(report, given["history_file"], given["reports"], **reading)
        subject.cautions.extend(said)
    rule = given["rule"] or PLAIN_RULE
    return stock, choose_rule(stock, rule, sigma=sigma, assessment_cv=subject.ofl_cv)[0]


def conclude(subject: Subject, explorer: Explorer, at: Settings) -> list[str]:
    """The answer for these settings, what was assumed, and the cautions."""
    model = explorer.loop.model
    if isinstance(model, StockModel):
        model = replace(model, assessment_sigma=explorer.aged_sigma(at))
    return [
        f"{subject.doubt} {explorer.about_limits(at)}".strip(),
        explorer.about_future(at),
        *defaults(explorer.levels),
        *describe_error(model),
        *subject.cautions,
        *explorer.levels.notes,
    ]
