"""An advice sheet: what the assess_stock notebook reads, and each section that it shows."""

from typing import Any

import pandas as pd

from fishrisk.assessment.choose import Choice
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.forecast import Years, periods
from fishrisk.assessment.history import stock_history
from fishrisk.assessment.residuals import residual_summary
from fishrisk.assessment.retrospective import Retrospective
from fishrisk.errors import InputError
from fishrisk.jobs.assess_stock.answer import Rule, advice, failure
from fishrisk.jobs.assess_stock.catch_options import CatchOptions, draw_options
from fishrisk.jobs.assess_stock.cautions import cautions
from fishrisk.jobs.loading import LOWESTOFT, check_tonnages, read_assessment, spread
from fishrisk.mse.ices_points import IcesReferencePoints
from fishrisk.plots import assessment as plots
from fishrisk.plots import ices_points
from fishrisk.runs.report import Report

_RENAMED = "recruitment_years", "reference_years"  # in the notebook, the first is the forecast's


class Sheet:
    """Reads the inputs that the report's parameters name. Each section keeps what it is shown,
    for the answer; `show_fit` comes first."""

    def __init__(self, report: Report) -> None:
        self.report, self.given = report, report.parameters
        self.inputs = read_assessment(report, **{k: self.given[k] for k in (*LOWESTOFT, "decimal")})
        self.rule = Rule(self.given["f_target"], self.given["b_trigger"], self.given["b_lim"])
        self._retro: Retrospective | None = None
        self._notes: list[str] = []
        report.table("fleets", self.inputs.data.coverage(), "The observations.")

    def show_choice(self, choice: Choice) -> None:
        self._notes += spread(choice)
        self.report.table(
            "structures",
            choice.tried,
            "The structures tried, with SSB (t) in the last year of catch. Each is the last that "
            "was kept, with one change; a change is kept if it lowers AIC, unless it worsens a "
            "Mohn's rho for SSB that is then outside the usual range.",
            digits={"aic": 1, "rho": 2},
        )

    def show_fit(self, fit: Fit) -> None:
        self.fit = fit
        self.report.say(self.inputs.describe(fit))
        if fit.converged:
            check_tonnages(self.report, fit)
        else:
            self.report.say("No estimates, reference points or catch options follow.")

    def show_points(self, points: IcesReferencePoints) -> None:
        self.rule = self.rule.completed(points)
        self._notes += points.notes
        self.report.table("reference_points", points.table, show=False)
        shown = points.table.astype({"value": object, "monte_carlo_se": object})
        self.report.show(shown, "ICES reference points. F is mean F, and biomass is SSB.")
        self.report.figure(
            "stock_recruit",
            ices_points.stock_recruit(points),
            "Recruits against the SSB that spawned them, and the candidates for Blim. This run "
            f"uses {points.b_lim:,.0f} t ({points.basis['b_lim']}); b_lim sets another.",
        )
        self.report.table("b_lim_candidates", points.b_lim_candidates, show=False)
        self.report.figure(
            "equilibrium",
            ices_points.equilibrium(points),
            "Long-run landings, SSB and risk by target F, with advice error and no trigger.",
        )
        self.report.table("equilibrium", points.equilibrium, show=False)

    def do_without_points(self, reason: InputError) -> None:
        """Go on where the stock has none, but not where a parameter is at fault."""
        if "recruitment_years" in str(reason):
            raise InputError(str(reason).replace(*_RENAMED)) from None
        self._notes.append(f"There are no ICES reference points: {reason}.")

    def show_history(self, options: CatchOptions) -> None:
        fit, report, history = self.fit, self.report, stock_history(self.fit, options.forecast)
        report.figure(
            "summary",
            plots.summary(fit, options.forecast, **self._levels),
            "Catch, recruitment, fishing mortality and spawning biomass, with 95% intervals.",
        )
        report.table("summary", history, show=False)
        report.show(
            history.filter(regex="ssb|fbar|^recruits$|observed|basis").tail(8),
            "Recent years: tonnes, and recruits in thousands. Every year is in tables/summary.csv.",
        )
        report.table("numbers_at_age", fit.numbers, "Thousands on 1 January.", show=False)
        report.table("f_at_age", fit.f, "Fishing mortality per year.", digits=3, show=False)

    def show_options(self, options: CatchOptions) -> None:
        report, given, b_lim = self.report, self.given, self.rule.b_lim
        self._options, year, outlook = options, options.year, options.forecast.summary
        report.say(
            f"The interim year, {year - 1}, takes {outlook.catch[year - 1]:,.0f} t at "
            f"F = {outlook.fbar[year - 1]:.3f}. That leaves an SSB of {outlook.ssb[year]:,.0f} t "
            f"in {year}. "
            + forecast_assumptions(self.fit, given["average_years"], given["recruitment_years"])
        )
        report.table("catch_options", options.table, show=False)
        report.show(
            options.table.filter(regex="basis|fbar|^catch$|landings|discards|^next_ssb$|pct"),
            f"Options for {year}: medians of {given['draws']:,} draws, in tonnes. Next SSB is that "
            f"of {year + 1}"
            + ("." if b_lim is None else f"; risk is its chance of being below {b_lim:,.0f} t."),
            digits={"fbar": 3, "ssb_change_pct": 1, "risk_pct": 1},
        )
        if unmet := [f"Not possible: {note}." for note in options.table.note if note]:
            report.say(*unmet)
        report.figure(
            "catch_options",
            draw_options(options, ssb_levels=self._levels["ssb_levels"]),
            "Each option's catch, and the SSB that it leaves, with its 95% range. The table's "
            "first option is highlighted.",
        )
        report.table("forecast", outlook, show=False)
        report.figure(
            "forecast",
            plots.projection(self.fit, options.forecast, **self._levels),
            f"The forecast under the table's first option ({options.headline.basis}).",
        )

    def show_residuals(self, residuals: pd.DataFrame) -> None:
        self._residuals, report = residuals, self.report
        report.table("residuals", residuals, show=False)
        report.figure(
            "residuals",
            plots.residual_bubbles(residuals),
            "One-step-ahead residuals. The first observations have none: nothing predicts them.",
        )
        report.table(
            "residuals_by_fleet",
            residual_summary(residuals),
            "Residuals by fleet. Autocorrelation is between successive years at the same age.",
            digits=2,
        )
        for number, own in residuals.groupby("fleet"):
            caption = f"{own['name'].iloc[0]}: observed (dots) and fitted (line)."
            report.figure(f"fit_fleet_{number}", plots.observed_and_fitted(own), caption)

    def show_retrospective(self, retro: Retrospective) -> None:
        self._retro, report = retro, self.report
        report.figure(
            "retrospective",
            plots.retrospective(self.fit, retro),
            "The full fit (black, with its 95% interval) and each earlier one, ending in a dot.",
        )
        report.table("retrospective", retro.estimates, show=False)
        caption = "Each fit's relative difference from the full fit."
        report.table("peels", retro.peels, caption, digits=3)
        report.table("mohns_rho", retro.rho.rename_axis("quantity"), digits=3, show=False)

    def answer(self) -> list[str]:
        stock = "the simulated example stock" if self.report.simulated else "the stock"
        stock = self.given["name"] or stock
        if not self.fit.converged:
            return [*failure(stock, self.fit), *self.inputs.notes]
        said = [advice(stock, self.fit, self.rule, self._options, self.given["interim_catch"])]
        if self.rule.basis:
            said.append(self.rule.basis)
        if self._retro and self._retro.peels.converged.any():
            rho = self._retro.rho
            said.append(f"Mohn's rho is {rho.ssb:+z.3f} for SSB and {rho.fbar:+z.3f} for F.")
        doubts = cautions(self.fit, self._residuals, self._retro) + self._notes + self.inputs.notes
        return said + [f"Caution. {words}" for words in doubts]

    @property
    def _levels(self) -> dict[str, Any]:
        ssb = {"Btrigger": self.rule.b_trigger, "Blim": self.rule.b_lim}
        return {"ssb_levels": ssb, "f_levels": {"F target": self.rule.f_target}}


def forecast_assumptions(fit: Fit, average_years: Years, recruitment_years: Years) -> str:
    """The years that a forecast draws on, as a sentence."""
    (first, last), (start, end) = periods(fit, average_years, recruitment_years)
    recruits = fit.estimates.loc[start:end, "recruits"].mean()
    return (
        f"Selectivity, weights, maturity and natural mortality are the means of {first}–{last}. "
        f"Recruits are drawn from those of {start}–{end} (mean {recruits:,.0f} thousand)"
        + (", not from the fitted curve." if fit.config.has_curve else ".")
    )
