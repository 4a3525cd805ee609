"""The stock that rules are tried on: a fit of Lowestoft files, or a stock file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from fishrisk import limits
from fishrisk.advice.buffers import sigma_from_cv
from fishrisk.arrays import Floats
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.residuals import residuals
from fishrisk.assessment.retrospective import most_peels, retrospective
from fishrisk.errors import InputError
from fishrisk.io.stocks import read_stock_file, settings_beside
from fishrisk.io.table_choices import table_options
from fishrisk.jobs.assess_stock.cautions import cautions
from fishrisk.jobs.levels import Levels, default_periods
from fishrisk.jobs.loading import LOWESTOFT, check_tonnages, load_assessment
from fishrisk.mse.comparison import Objectives
from fishrisk.mse.ices_points import IcesReferencePoints
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.mse.reference import typical_stock
from fishrisk.mse.stock_model import StockModel
from fishrisk.mse.stock_recruit import lag_one_correlation
from fishrisk.population.fishing import catch_at
from fishrisk.population.plausible import check_size
from fishrisk.population.stock import Stock
from fishrisk.runs.report import Report

_FIT_ONLY = ("recruitment", "breakpoint", "recruitment_years", "biology_years", "selectivity_years")
_STOCK_ONLY = ("assessment_sigma", "assessment_autocorrelation", "recruitment_sigma")
_LEVELS = ("b_lim", "b_trigger", "f_target", "f_limit", "spr")


@dataclass(frozen=True)
class Subject:
    """`about` says what was read, and `cautions` are the assessment's own. `doubt` is empty
    unless the stock disagrees with its file. `ofl_cv` is a stock file's own, and
    `autocorrelation` that of its recruitment deviations; each is zero if unknown."""

    name: str
    source: Fit | Stock
    about: str
    cautions: list[str]
    doubt: str = ""
    ofl_cv: float = 0.0
    autocorrelation: float = 0.0

    @contextmanager
    def if_possible(self, what: str) -> Iterator[None]:
        """Go on without `what` if it is refused, and say so among the cautions."""
        try:
            yield
        except InputError as reason:
            self.cautions.append(f"There are no {what}: {reason}.")

    @property
    def history(self) -> pd.DataFrame | None:
        return self.source.estimates if isinstance(self.source, Fit) else None


def load(report: Report) -> Subject:
    """What the notebook's parameters name. One that the other kind of input needs is refused."""
    given = report.parameters
    limits.choice("search", given.get("search", "none"), ("grid", "tuner", "none"))
    others = [*LOWESTOFT, *_FIT_ONLY] if given["stock"] else _STOCK_ONLY
    if unused := [name for name in others if name in report.changed]:
        kinds = "Lowestoft files", "a stock file"
        wanted, found = kinds if given["stock"] else kinds[::-1]
        raise InputError(f"{unused[0]} is for {wanted}, and this run is on {found}")
    return _from_stock_file(report) if given["stock"] else _from_lowestoft(report)


def _from_lowestoft(report: Report) -> Subject:
    given = report.parameters
    fit, about, notes = load_assessment(report, **{k: given[k] for k in (*LOWESTOFT, "decimal")})
    if not fit.converged:
        raise InputError("the assessment did not converge: look into it with assess_stock")
    check_tonnages(report, fit)
    name = given["name"] or ("the simulated example stock" if report.simulated else "this stock")
    retro = retrospective(fit, min(5, most_peels(fit.data)))
    return Subject(name, fit, about, notes + cautions(fit, residuals(fit), retro))


def _from_stock_file(report: Report) -> Subject:
    given = report.parameters
    path = report.user_file(given["stock"])
    file = read_stock_file(path, **table_options(given))
    for settings in settings_beside(path, file.kind):
        report.user_file(settings)
    stock = replace(file.stock, name=given["name"] or file.stock.name)
    doubt = ""
    if stock.agrees is False:
        doubt = (
            f"UNVERIFIED: our projection of {stock.name} disagrees with its own file, and every "
            f"number below rests on that projection. {' '.join(stock.disagreements)}"
        )
    about = " ".join([f"{stock.name} was read from its {file.kind}.", *stock.notes])
    doubts = [words for words in file.doubts if words not in stock.disagreements]
    cv = file.ofl_cv if file.ofl_cv > 0 else 0.0
    correlation = _autocorrelation(file.recruit_deviations)
    if correlation is None and given.get("recruitment_autocorrelation") == "estimated":
        doubts.append(
            "Estimating recruitment's autocorrelation takes ten of Stock Synthesis's deviations, "
            "so here it has none, which lowers the risks; recruitment_autocorrelation sets it."
        )
    return Subject(stock.name, stock, about, doubts, doubt, cv, correlation or 0.0)


def _autocorrelation(deviations: Floats) -> float | None:
    """Of a Stock Synthesis run's last main deviations. Earlier ones are mostly smoothed guesses."""
    main = deviations[-30:]
    return float(lag_one_correlation(main[None])[0]) if len(main) >= 10 and main.any() else None


def model_options(
    report: Report, subject: Subject, points: IcesReferencePoints | None
) -> dict[str, Any]:
    """The options of `condition` that the notebook's parameters give for this kind of input."""
    given = report.parameters
    is_fit = isinstance(subject.source, Fit)
    names = (*(_FIT_ONLY if is_fit else _STOCK_ONLY), "recruitment_autocorrelation")
    options = {name: given[name] for name in names if name in given}
    if not is_fit:
        options["start_sigma"] = sigma_from_cv(subject.ofl_cv)
        if options.get("recruitment_autocorrelation") == "estimated":
            options["recruitment_autocorrelation"] = subject.autocorrelation
    elif options.get("breakpoint") is None:
        options["breakpoint"] = points.b_lim if points else given["b_lim"]
    years = limits.whole("years", given["years"], 1) + 1  # those under advice, and the first
    return options | {"years": years, "first_catch": given.get("interim_catch")}


def choose_levels(
    report: Report, model: OperatingModel | StockModel, points: IcesReferencePoints | None
) -> Levels:
    """The levels given as parameters. The rest are ICES's `points`, or else the model's own."""
    given, stock = {name: report.parameters[name] for name in _LEVELS}, typical_stock(model)
    if isinstance(model, OperatingModel):
        return Levels.from_ices(stock, points, **given) if points else Levels.of(stock, **given)
    found = Levels.from_msy(stock, **given)
    for name in ("b_close", "b_triggers"):
        found.check(name, report.parameters.get(name))
    ofl = catch_at(stock, stock.numbers, found.f_limit)
    check_size("interim_catch", report.parameters.get("interim_catch"), ofl, "OFL")
    return found


def periods(report: Report, model: OperatingModel | StockModel) -> dict[str, Any]:
    """The short and the long term, refused now if they lie outside the model's years."""
    usual = default_periods(int(model.years[1]), int(model.years[-1]))
    found = {name: report.parameters[f"{name}_term"] or usual[name] for name in usual}
    Objectives(1, found).check_years(model.years)
    return found
