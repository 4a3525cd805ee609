"""One run of the catch_limits notebook: what it reads, what it shows, and its answer."""

import warnings
from dataclasses import replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fishrisk import limits
from fishrisk.advice import pacific
from fishrisk.advice.benchmarks import reference_table
from fishrisk.advice.buffers import sigma_from_cv
from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.north_pacific import Scenarios
from fishrisk.advice.pascl import P_ACT, Pascl
from fishrisk.advice.pascl_draws import PasclUncertainty
from fishrisk.advice.specifications import (
    Specifications,
    buffered_ofls,
    forecast_buffer_lines,
    yield_by_p_star,
)
from fishrisk.errors import InputError
from fishrisk.jobs.catch_limits import answer, review, targets
from fishrisk.jobs.catch_limits.choices import check_sizes, choose_rule, tonnes
from fishrisk.jobs.catch_limits.source import read_one, read_source
from fishrisk.jobs.wording import amount
from fishrisk.population.agreement import Disagreement
from fishrisk.population.plausible import check_size
from fishrisk.population.stock import Stock
from fishrisk.runs.report import Report

_RISK = ("p_star", "sigma", "cv", "category", "sigma_growth")


class CatchLimits:
    """Reads the file that the report's parameters name, and settles the rule.

    `stock` is None where there is no single stock to project, and `ensemble` where there is no
    ensemble. Each `show_` method adds a result to the report, and its sentences to the answer.
    """

    def __init__(self, report: Report) -> None:
        self.report, self.chosen = report, (chosen := report.parameters)
        limits.choice("pascl", chosen["pascl"], [*P_ACT, "none"])
        # The answer gives these warnings itself.
        warnings.filterwarnings("ignore", category=Disagreement)
        warnings.filterwarnings("ignore", "No one rule gives|The file shows no SPR")
        path = report.user_file(chosen["stock"], example="ss3/roundfish_2023/Report.sso")
        self.source = source = read_source(path, chosen)
        for file in source.other_files(path) if chosen["stock"] else ():
            report.user_file(file)
        stock, ensemble = source.stock, source.ensemble
        self.stock = stock = stock and replace(stock, name=chosen["name"] or stock.name)
        self.ensemble = ensemble and replace(ensemble, name=chosen["name"] or ensemble.name)

        rule, why = chosen["rule"], ""
        if not rule:
            rule, why = source.default_rule(chosen["category"])
        risk = {key: chosen[key] for key in _RISK}
        self.rule, self.about_sigma = choose_rule(stock, rule, assessment_cv=source.ofl_cv, **risk)
        self._why = why or f"The {self.rule.name} was asked for."
        self.fixed_catches = chosen["fixed_catches"]
        if self.fixed_catches is None and source.spm and stock:
            end = stock.year + chosen["years"]
            self.fixed_catches = {year: t for year, t in stock.fixed_catches.items() if year < end}

        self.specs: Specifications | None = None
        self._lead: list[str] = []
        self._later: dict[str, str] = {}  # by section, so that a cell can be run again
        said = stock.disagreements if stock else ()
        self._cautions = [words for words in source.doubts if words not in said]
        own = sigma_from_cv(source.ofl_cv) if source.ofl_cv > 0 else 0.0
        if self.rule.p_star is not None and own > 1.001 * self.rule.sigma and not ensemble:
            self._cautions.append(f"The assessment's own sigma, {own:.3g}, is above the one used.")
        self._mark = "Unverified. " if stock and stock.agrees is False else ""
        self._units = stock and (
            f"Catches are tonnes of {stock.catch_basis}. Unit of ssb: {stock.ssb_unit}."
        )

    # Tables and figures of the projection are marked if it misses its own file.

    def table(self, name: str, frame: pd.DataFrame, caption: str, **options: Any) -> None:
        marked = frame.assign(note="unverified") if self._mark else frame
        self.report.table(name, marked, self._mark + caption, **options)

    def figure(self, name: str, fig: Figure, caption: str) -> None:
        stamp = "unverified: the projection disagrees with its file" * bool(self._mark)
        self.report.figure(name, fig, self._mark + caption, stamp=stamp)

    def show_file(self) -> None:
        """How the projection compares with the file, or the file's own OFLs if there is none."""
        stock, report = self.stock, self.report
        if stock and stock.agrees is not None:
            report.table("agreement", stock.agreement, "The file's values and ours.", show=False)
            by_year = review.against_own_forecast(stock, self.source.forecast)[0]
            if len(by_year):
                report.table("own_forecast", by_year, "The file's forecast and ours.", show=False)
            report.show(
                review.worst_differences(stock),
                "The file's own results beside ours, with its settings: the value of each quantity "
                "that is furthest off. One that was used to infer a setting proves little.",
                digits={"difference_%": 2},
                name="worst_differences",
            )
        if run := self.source.limited:
            assessed = self.chosen["assessment_year"] or run.year
            own = buffered_ofls(run.forecast["ofl"], self.rule, assessed)
            own = self._show_own(own, "ssb_msy", "low_state", "high_state")
            first = run.year + pacific.INTERIM_YEARS * bool(run.pacific)
            trouble = f"{self.chosen['name'] or run.name}: the report cannot be projected"
            reason = f"{run.reason[:1].upper()}{run.reason[1:].rstrip('.')}."
            self._lead = [answer.own_limits(trouble, own, first), reason]
            self._cautions += [
                f"The file's own forecast takes only {amount(row.catch_in_file)} t in "
                f"{row.year}: its rule cuts the catch at low biomass, or the catch is fixed."
                for row in own.query("year >= @first and catch_in_file < 0.9 * abc").itertuples()
            ][:1]

    def _show_own(self, own: pd.DataFrame, *unused: str) -> pd.DataFrame:
        own = own.assign(catch_in_file=own["year"].map(self.source.forecast["catch"]))
        caption = f"The file's own OFLs in tonnes, with the buffer of the {self.rule.name}."
        self.report.table("own_limits", own, caption, digits={"sigma": 4, "p_star": 3, "buffer": 3})
        unused = ("spr", "f_limit", "fixed_catches", *unused)
        if given := [key for key in unused if self.chosen[key] not in (None, "")]:
            self._cautions.append(f"The file's own OFLs take no account of {', '.join(given)}.")
        return own

    def show_ensemble(self, ensemble: Ensemble) -> None:
        rule, report, chosen = self.rule, self.report, self.chosen
        check_size("fixed_catches", tonnes(chosen["fixed_catches"]), ensemble.ofl, "OFL")
        if chosen["rule"] and not isinstance(rule.p_star, float):
            raise InputError(f"an ensemble's ABC needs one P*, and the {rule.name} has none")
        p_star = rule.p_star if isinstance(rule.p_star, float) else pacific.HIGHEST_P_STAR
        sigma = rule.sigma_at(ensemble.year - (chosen["assessment_year"] or ensemble.start))
        self._p_star, self._lead = p_star, answer.from_ensemble(ensemble, p_star, sigma)
        if chosen["p_star"] is None and not chosen["rule"]:
            self._lead[0] += f" A P* of {p_star:g} is assumed; p_star sets another."
        risks = sorted({*chosen["p_stars"], p_star})
        assumed = ensemble.table(risks, sigma)["lognormal_abc"]
        report.table("ensemble_ofls", ensemble.ofl, "Each member's OFL in tonnes.", show=False)
        report.table(
            "ensemble",
            ensemble.table(risks).assign(assumed_sigma_abc=assumed),
            f"The ABC of {ensemble.year} in tonnes: the P* quantile of the members' OFLs, and "
            f"their median times the lognormal buffer of their own sigma ({ensemble.sigma:.3g}) "
            f"and of an assumed one ({sigma:.3g}).",
            digits={"p_star": 2},
        )

    def show_limits(self, specs: Specifications) -> None:
        stock, self.specs = specs.stock, specs
        check_sizes(specs, self.chosen, is_spm=bool(self.source.spm))
        if self._mark and len(specs.from_file):
            self._show_own(specs.from_file)
        apart = (stock.forecast and stock.forecast.msy_note, *stock.disagreements)
        notes = [note for note in stock.notes if note not in (*apart, *self._cautions)]
        self.report.say(review.describe(specs, self.source.kind), *notes)
        self.table(
            "reference_points",
            reference_table(stock, specs.benchmarks),
            "Where the stock settles at each F, with average recruitment. F multiplies "
            f"selectivity; SPR is spawning output per recruit relative to unfished. {self._units}",
            digits={"f": 4, "spr": 3, "depletion": 3},
        )
        caption = f"Harvest specifications under the {specs.rule.name}. {self._units}"
        table, digits = review.committee_table(specs)
        self.table("specifications", specs.table, caption, show=False)
        self.table("biomass", review.biomass(specs), "Spawning output by year.", show=False)
        if stock.f_basis and "F" in table:
            caption += f" F is on the report's basis: {stock.f_basis.name}."
        caption += " A fixed year's limits are what the rule would give, not those adopted."
        self.report.say(" ".join(self.about_sigma))
        self.report.show(table, self._mark + caption, digits=digits, name="committee")
        by_fleet = specs.catch_by_fleet
        caption = f"Catch by fleet, in tonnes of {stock.catch_basis}."
        if any(not fleets for _, fleets in specs.given.values()):
            caption += " A fixed total is split by the usual mix of fleets, not as it was caught."
        fished = by_fleet.loc[:, by_fleet.any()].reset_index()
        self.table("catch_by_fleet", fished, caption, show=fished.shape[1] > 2)
        if self.chosen["forecast_lines"]:
            self.report.text_file("forecast_buffers.txt", forecast_buffer_lines(specs))
        self._cautions += specs.limit_notes if answer.has_limit(specs) else ()
        self._cautions += specs.run_notes + review.cautions(specs)

    def tier_3(self, specs: Specifications) -> dict[str, Any] | None:
        """The settings of the seven scenarios, if the rule is Tier 3 and they can be run."""
        rule, spm, year = specs.rule, self.source.spm, specs.stock.year
        if rule.limit_fraction is None:
            return None
        if rule.abc_spr and year in specs.fixed_catches:
            if self.chosen["f_limit"] not in (None, ""):
                self._cautions.append("The scenarios and status tests take no account of f_limit.")
            sprs = {"abc_spr": rule.abc_spr, "ofl_spr": self.chosen["spr"] or rule.limit_spr}
            return sprs | {k: getattr(spm, k) for k in ("author_fraction", "sea_lion_prey") if spm}
        self._cautions += review.overfished(specs)
        if year not in specs.fixed_catches:
            self._cautions.append(
                f"The catch of {year} is set by the rule. Give it in fixed_catches, which the "
                "seven scenarios and the Council's status tests also need."
            )
        return None

    def show_scenarios(self, result: Scenarios) -> None:
        key = "; ".join(f"{number}, {name}" for number, name in result.names.items())
        self.table("scenarios", result.table, f"Means in Tier 3's scenarios: {key}.", show=False)
        for column, what in (("ssb", "spawning biomass"), ("catch", "catch")):
            caption = f"{self._mark}Mean {what} in each scenario. {self._units}"
            by_year = result.by_year(column).rename(columns=str)
            self.report.show(by_year, caption, name=f"scenario_{column}")
        self._later["status"] = answer.tier_3_status(result)

    def states(self) -> dict[str, Stock]:
        """The low and high states that were given as files."""
        self._given = {}
        for state in ("low", "high"):
            if path := self.chosen[f"{state}_state"]:
                file = read_one(self.report.user_file(path), self.chosen)
                if file.stock is None:
                    reason = file.limited and file.limited.reason
                    raise InputError(f"the {state} state cannot be projected: {reason}")
                self._given[state] = file.stock
                doubts = (*file.stock.disagreements, *file.doubts)
                self._cautions += [f"In the {state} state's file: {words}" for words in doubts]
        return self._given

    def show_decisions(self, specs: Specifications, decisions: pd.DataFrame) -> None:
        self.report.say(review.describe_states(specs, self._given, self.chosen["scale_r0"]))
        self.table(
            "decision_table",
            decisions,
            f"Decision table. {self._units} Depletion is relative to each state's own unfished "
            "level. A state named under short cannot yield that year's catch, and gives what it "
            "can.",
            digits={f"{state}_depletion": 3 for state in ("low", "base", "high")},
        )
        self._later["states"] = " ".join(review.decision_sentences(decisions))

    def show_yields(self, specs: Specifications) -> pd.DataFrame:
        yields = yield_by_p_star(specs, self.chosen["p_stars"])
        self.table(
            "yield_by_p_star",
            yields,
            "Each P* held constant, with the same sigma, fixed catches and cut: the first advised "
            f"year, the mean of the advised years, and the stock in {specs.ssb.index[-1]}. "
            f"{self._units}",
            digits={"p_star": 2, "first_buffer": 3, "final_depletion": 3},
        )
        return yields

    def for_pascl(self, uncertainty: PasclUncertainty) -> dict[str, Any] | None:
        """PASCL's stock, uncertainty, risks and years, if it can be run.

        It takes the ensemble's members if they can be projected, and else follows the limits.
        """
        chosen, specs, ensemble = self.chosen, self.specs, self.ensemble
        method, years = chosen["pascl"], chosen["pascl_years"]
        if method == "none" or not (specs or ensemble):
            return None
        members = ensemble and ensemble.stocks
        p_star = specs.first["p_star"] if specs and not members else self._p_star
        risks = targets.risks(p_star, chosen["p_act"], method)
        if members:
            return {"stock": ensemble, "uncertainty": uncertainty, "years": years} | risks
        reason = "the members cannot be projected"
        if not specs or (reason := targets.why_not(specs, uncertainty, chosen["replicates"])):
            self.report.say(targets.NONE.format(reason))
            return None
        if chosen["abundance_sigma"] is None:
            uncertainty = replace(uncertainty, abundance_sigma=specs.starting_sigma)
        return targets.arguments(specs, uncertainty, years) | risks

    def show_targets(self, result: Pascl) -> None:
        found = targets.of(result, self.chosen["p_act"], self.specs)
        digits = {"p_overfishing": 3, "p_over_abc": 3}
        self.table("catch_targets", found.table, found.caption, digits=digits)
        self.report.say(*found.notes)
        self._later["target"] = found.sentence

    def answer(self) -> list[str]:
        """The limits, the rule and its sigma, what follows from them, and any reasons for care."""
        specs, rule, later = self.specs, self.rule, " ".join(self._later.values())
        if self.stock and specs is None:
            raise InputError("the stock's limits have not been computed. Run all cells.")
        sigma = self.about_sigma[0] * (rule.p_star is not None)
        paragraphs = [[words] for words in self._lead]
        if self.ensemble and specs:
            best = f"The other tables project the best fit alone, under the {rule.name}."
            paragraphs.append([best, *specs.stock.disagreements])
        elif self.ensemble:
            paragraphs.append([later])
        elif specs is None:
            paragraphs.append([self._why, sigma, answer.NO_BUFFER * (not rule.has_buffer)])
        else:
            paragraphs += [[words] for words in answer.headline(specs)]
            paragraphs.append([self._why, answer.own_rule(specs), sigma])
            paragraphs.append(["Unverified:" * bool(self._mark), answer.fleets_and_f(specs), later])
            paragraphs.append([answer.checks(specs.stock).strip()])
        if self._cautions:
            paragraphs.append(["Take care:", *dict.fromkeys(self._cautions)])
        return [" ".join(filter(None, parts)) for parts in paragraphs if any(parts)]
