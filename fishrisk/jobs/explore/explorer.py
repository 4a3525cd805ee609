"""What the sliders of `explore` show: a stock's catch limits and its future, at given settings."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fishrisk import limits
from fishrisk.advice.aging import GROWTH_RATE
from fishrisk.advice.buffers import overfishing_probability, sigma_from_cv
from fishrisk.advice.rules import ControlRule
from fishrisk.advice.specifications import Specifications
from fishrisk.errors import InputError
from fishrisk.jobs.catch_limits.review import amount
from fishrisk.jobs.evaluate_rules.review import signed
from fishrisk.mse.comparison import Objectives, compare
from fishrisk.mse.conditioning import condition
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.reference import Levels, default_periods
from fishrisk.mse.rules import HockeyStick
from fishrisk.mse.simulation import ClosedLoop
from fishrisk.mse.trajectories import Trajectories
from fishrisk.plots.closed_loop import trajectories
from fishrisk.plots.specifications import limits_by_year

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

    With a `loop`, the hockey stick meets its shortcut estimator. Without, there are no data to
    assess, and it meets errors of the chosen sigma; `simulation` then goes to `condition`.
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
        self.specs, self.stock, self.levels, self.loop = specs, specs.stock, levels, loop
        self.notes: tuple[str, ...] = ()
        if loop is None:
            simulation = {
                "replicates": 200,
                "years": 21,
                "assessment_autocorrelation": 0,
            } | simulation
            self._model = condition(self.stock, fixed_catches=specs.fixed_catches, **simulation)
            self.notes = self._model.notes
        self._limits, self._future = lru_cache(8)(self._specify), lru_cache(8)(self._simulate)

    def limits(self, at: Settings) -> Specifications:
        """The same object for as long as the settings that matter to it stay the same."""
        return self._limits(at.sigma, at.p_star, at.age)

    def future(self, at: Settings) -> Trajectories:
        """Likewise."""
        sigma = 0.0 if self.loop else self.aged_sigma(at)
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
        loop = self.loop or ClosedLoop(replace(self._model, assessment_sigma=sigma))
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
            f"{self.stock.name}, {first['year']}: the OFL is {amount(first['ofl'])} t. At P* "
            f"{at.p_star:g} and sigma {at.sigma:.3g} ({first['sigma']:.3g} at an assessment age of "
            f"{at.age}), the ABC is {amount(first['abc'])} t, {first['buffer']:.1%} of it{cut}. "
            f"With an implementation CV of {at.implementation_cv:g} and a bias of "
            f"{signed(at.bias)}, the chance that the catch exceeds the true OFL is "
            f"{self.overfishing(at):.0%}."
        )

    def about_future(self, at: Settings) -> str:
        row, unit = self.performance(at).iloc[-1], self.stock.ssb_unit
        unit = unit if unit == "t" else f"({unit})"
        capped = f" The catch fell short in {row['capped_catches']:,} replicate-years."
        return (
            f"A hockey stick with Ftarget {at.f_target:.3g} and Btrigger {amount(at.b_trigger)} "
            f"{unit} gives a median catch of {amount(row['catch'])} t in {row['first_year']}–"
            f"{row['last_year']}. The highest yearly risk of SSB below {amount(self.levels.b_lim)} "
            f"{unit} is then {row['risk3_pct']:.1f}% (standard error {row['risk3_pct_se']:.1f}, "
            f"from {row['replicates']:,} replicates)." + (capped if row["capped_catches"] else "")
        )

    def draw_limits(self, at: Settings) -> Figure:
        return limits_by_year(self.limits(at))

    def draw_future(self, at: Settings) -> Figure:
        return trajectories(
            {"Hockey stick": self.future(at)},
            self.loop.model.fit.estimates if self.loop else None,
            b_lim=self.levels.b_lim,
            f_limit=self.levels.f_limit,
            ssb_unit=self.stock.ssb_unit,
        )
