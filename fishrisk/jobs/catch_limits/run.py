"""One run of the catch_limits notebook: what it reads, what it shows, and its answer."""

import warnings
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from fishrisk import limits
from fishrisk.advice import pacific
from fishrisk.advice.benchmarks import reference_table
from fishrisk.advice.buffers import sigma_from_cv
from fishrisk.advice.ensemble import Ensemble
from fishrisk.advice.north_pacific import Scenarios
from fishrisk.advice.pascl_draws import PasclUncertainty
from fishrisk.advice.specifications import (
    Specifications,
    buffered_ofls,
    forecast_buffer_lines,
    yield_by_p_star,
)
from fishrisk.errors import InputError
from fishrisk.jobs.catch_limits import answer, review, targets
from fishrisk.jobs.catch_limits.choices import choose_rule, default_rule
from fishrisk.jobs.catch_limits.sizes import check_sizes, tonnes
from fishrisk.jobs.catch_limits.source import other_files, read_one, read_source
from fishrisk.population.agreement import Disagreement
from fishrisk.population.plausible import check_size
from fishrisk.population.stock import Stock
from fishrisk.runs.report import Report

_RISK = ("p_star", "sigma", "cv", "category", "sigma_growth")
_ERRORS = ("f_limit_sigma", "recruitment_sigma", "implementation_cv", "implementation_bias")
_NOT_PROJECTED = ("spr", "f_limit", "fixed_catches", "ssb_msy", "low_state", "high_state")


class CatchLimits:
    """Reads the file that the report's parameters name, and settles the rule.

    `stock` is None where there is no single stock to project, and `ensemble` where there is no
    ensemble. Each `show_` method adds a result to the report, and its sentences to the answer.
    """

    def __init__(self, report: Report) -> None:
        self.report, self.chosen = report, report.parameters
        chosen = self.chosen
        limits.choice("pascl", chosen["pascl"], ("integrated", "sequential", "none"))
        warnings.filterwarnings("ignore", category=Disagreement)  # the answer leads with it
        warnings.filterwarnings(
            "ignore", "No one rule gives|The file shows no SPR"
        )  # and has these
        path = report.user_file(chosen["stock"], example="ss3/roundfish_2023/Report.sso")
        source = read_source(path, chosen)
        self.source = source = source.named(chosen["name"]) if chosen["name"] else source
        self.stock, self.ensemble = source.stock, source.ensemble
        for file in other_files(path, source) if chosen["stock"] else ():
            report.user_file(file)

        rule, self.why = chosen["rule"], ""
        if not rule:
            rule, self.why = default_rule(source, chosen["category"])
        risk = {key: chosen[key] for key in _RISK}
        self.rule, self.about_sigma = choose_rule(
            self.stock, rule, assessment_cv=source.ofl_cv, **risk
        )
        self.fixed_catches = chosen["fixed_catches"]
        if self.fixed_catches is None and source.spm:
            last = source.year + chosen["years"]
            listed = source.spm.stock.fixed_catches
            self.fixed_catches = {year: t for year, t in listed.items() if year < last}

        self.specs: Specifications | None = None
        self._lead: list[str] = []
        self._later: dict[str, str] = {}
        said = self.stock.disagreements if self.stock else ()
        self._cautions = [words for words in source.doubts if words not in said]
        own = sigma_from_cv(source.ofl_cv) if source.ofl_cv > 0 else 0.0
        if self.rule.p_star is not None and own > 1.001 * self.rule.sigma and not self.ensemble:
            self._cautions.append(f"The assessment's own sigma, {own:.3g}, is above the one used.")
        self._mark = "Unverified. " * source.unverified

    # Tables and figures of the projection are marked if it misses its own file.

    def table(self, name: str, frame: pd.DataFrame, caption: str, **options: Any) -> None:
        marked = frame.assign(note="unverified") if self._mark else frame
        self.report.table(name, marked, self._mark + caption, **options)

    def figure(self, name: str, fig: Figure, caption: str) -> None:
        stamp = "unverified: the projection disagrees with its file" * bool(self._mark)
        self.report.figure(name, fig, self._mark + caption, stamp=stamp)

    @property
    def _units(self) -> str:
        stock = self.stock
        assert stock is not None
        return f"Catches are tonnes of {stock.catch_basis}. Unit of ssb: {stock.ssb_unit}."

    def show_file(self) -> None:
        """How the projection compares with the file, and the file's own OFLs if it fails to."""
        source, stock, report = self.source, self.stock, self.report
        if stock and stock.agrees is not None:
            report.table("agreement", stock.agreement, "The file's values and ours.", show=False)
            by_year = review.against_own_forecast(stock, source.forecast)[0]
            if len(by_year):
                report.table("own_forecast", by_year, "The file's forecast and ours.", show=False)
            report.show(
                review.worst_differences(stock),
                "The file's own results beside ours, with its settings: the value of each quantity "
                "that is furthest off. One that was used to infer a setting proves little.",
                digits={"difference_%": 2},
                name="worst_differences",
            )
        if source.reason or (source.unverified and len(source.ofl)):
            run = stock.forecast if stock and self.rule.as_run else None
            assessed = (
                self.chosen["assessment_year"] or (run and run.assessment_year) or source.year
            )
            own = buffered_ofls(source.ofl, self.rule, assessed)
            report.table(
                "own_limits",
                own.assign(catch_in_file=own["year"].map(source.forecast["catch"])),
                f"The file's own OFLs in tonnes, with the buffer of the {self.rule.name}.",
                digits={"sigma": 4, "p_star": 3, "buffer": 3},
            )
            ignored = _NOT_PROJECTED if source.reason else _NOT_PROJECTED[:3]
            if given := [key for key in ignored if self.chosen[key] not in (None, "")]:
                self._cautions.append(f"The file's own OFLs take no account of {', '.join(given)}.")
        if source.reason:
            trouble = f"{source.name}: the report cannot be projected"
            first = source.year + pacific.INTERIM_YEARS * bool(source.pacific)
            self._lead = [answer.own_limits(trouble, own, first), answer.sentence(source.reason)]
            self._cautions += review.own_catch_cautions(own, source.forecast["catch"], first)

    def show_ensemble(self, ensemble: Ensemble) -> None:
        rule, report = self.rule, self.report
        check_size("fixed_catches", tonnes(self.chosen["fixed_catches"]), ensemble.ofl, "OFL")
        sigma = rule.sigma_at(ensemble.year - (self.chosen["assessment_year"] or ensemble.start))
        if isinstance(rule.p_star, float):
            p_star = rule.p_star
        elif self.chosen["rule"]:
            raise InputError(f"an ensemble's ABC needs one P*, and the {rule.name} has none")
        else:
            p_star = pacific.HIGHEST_P_STAR
        self._p_star, self._lead = p_star, answer.from_ensemble(ensemble, p_star, sigma)
        if self.chosen["p_star"] is None and not self.chosen["rule"]:
            self._lead[0] += f" A P* of {p_star:g} is assumed; p_star sets another."
        risks = sorted({*self.chosen["p_stars"], p_star})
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
        fished = by_fleet.loc[:, by_fleet.any()].rename_axis("year").reset_index()
        self.table("catch_by_fleet", fished, caption, show=fished.shape[1] > 2)
        if self.chosen["forecast_lines"]:
            self.report.text_file("forecast_buffers.txt", forecast_buffer_lines(specs))
        self._cautions += specs.limit_notes if answer.has_limit(specs) else ()
        self._cautions += specs.run_notes + review.cautions(specs)

    def tier_3(self, specs: Specifications) -> dict[str, Any] | None:
        """The settings of the seven scenarios, if the rule is Tier 3 and they can be run."""
        rule, spm = specs.rule, self.source.spm
        if rule.limit_fraction is None:
            return None
        if not (rule.abc_spr and specs.stock.year in specs.fixed_catches):
            self._cautions += review.overfished(specs)
            if specs.stock.year not in specs.fixed_catches:
                self._cautions.append(
                    f"The catch of {specs.stock.year} is set by the rule. Give it in fixed_catches,"
                    " which the seven scenarios and the Council's status tests also need."
                )
            return None
        settings = (
            {"author_fraction": spm.author_fraction, "sea_lion_prey": spm.sea_lion_prey}
            if spm
            else {}
        )
        ofl_spr = self.chosen["spr"] or rule.limit_spr
        return settings | {"abc_spr": rule.abc_spr, "ofl_spr": ofl_spr}

    def show_scenarios(self, result: Scenarios) -> None:
        key = "; ".join(f"{number}, {name}" for number, name in result.names.items())
        self.table("scenarios", result.table, f"Means in Tier 3's scenarios: {key}.", show=False)
        for column, what in (("ssb", "spawning biomass"), ("catch", "catch")):
            caption = f"{self._mark}Mean {what} in each scenario. {self._units}"
            self.report.show(
                result.by_year(column).rename(columns=str), caption, name=f"scenario_{column}"
            )
        self._later["status"] = answer.tier_3_status(result)

    def states(self) -> dict[str, Stock]:
        """The low and high states that were given as files."""
        given = {}
        for state in ("low", "high"):
            if path := self.chosen[f"{state}_state"]:
                source = read_one(self.report.user_file(path), self.chosen)
                if source.stock is None:
                    raise InputError(f"the {state} state cannot be projected: {source.reason}")
                given[state] = source.stock
                doubts = dict.fromkeys((*source.stock.disagreements, *source.doubts))
                self._cautions += [f"In the {state} state's file: {words}" for words in doubts]
        self._given = given
        return given

    def show_decisions(self, decisions: pd.DataFrame) -> None:
        assert self.specs is not None
        self.report.say(review.describe_states(self.specs, self._given, self.chosen["scale_r0"]))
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

    def show_targets(self) -> None:
        """PASCL, from the ensemble's members if they can be projected, or else about the stock."""
        chosen, specs, ensemble = self.chosen, self.specs, self.ensemble
        run = {"method": chosen["pascl"], "years": chosen["pascl_years"]}
        run |= {key: chosen[key] for key in ("p_act", "replicates", "seed")}
        errors, spread = {key: chosen[key] for key in _ERRORS}, chosen["abundance_sigma"]
        if chosen["pascl"] == "none" or not (specs or ensemble):
            return
        if specs and not (ensemble and ensemble.stocks):
            spread = specs.starting_sigma if spread is None else spread
            found = targets.catch_targets(
                specs, PasclUncertainty(abundance_sigma=spread, **errors), **run
            )
        else:
            assert ensemble is not None
            uncertainty = PasclUncertainty(abundance_sigma=spread or 0.0, **errors)
            found = targets.ensemble_targets(ensemble, uncertainty, p_star=self._p_star, **run)
        if len(found.table):
            risks = {"p_overfishing": 3, "p_over_abc": 3}
            self.table("catch_targets", found.table, found.caption, digits=risks)
            self._later["target"] = found.sentence
        self.report.say(*found.notes)

    def answer(self) -> list[str]:
        """The limits, the rule and its sigma, what follows from them, and any reasons for care."""
        specs, rule, paragraphs = self.specs, self.rule, list(self._lead)
        later = " ".join(self._later.values())
        about_rule = [self.why or f"The {rule.name} was asked for."]
        sigma = self.about_sigma[:1] if rule.p_star is not None else []
        if self.ensemble and specs:
            best = f"The other tables project the best fit alone, under the {rule.name}."
            paragraphs.append(" ".join([best, *specs.stock.disagreements]))
        elif self.ensemble:
            paragraphs.append(later)
        elif specs is None:
            paragraphs.append(
                " ".join(about_rule + sigma + [answer.NO_BUFFER] * (not rule.has_buffer))
            )
        else:
            paragraphs += answer.headline(specs)
            paragraphs.append(" ".join(filter(None, [*about_rule, answer.own_rule(specs), *sigma])))
            mark = "Unverified: " * self.source.unverified
            paragraphs.append(mark + f"{answer.fleets_and_f(specs)} {later}".strip())
            paragraphs.append(answer.checks(specs.stock))
        if self._cautions:
            paragraphs.append(f"Take care: {' '.join(dict.fromkeys(self._cautions))}")
        return list(filter(None, paragraphs))
