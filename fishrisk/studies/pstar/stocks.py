"""The stocks that the P* trials are run on, read for a report."""

from fishrisk.errors import InputError
from fishrisk.io.ss3 import read_ss3
from fishrisk.jobs.loading import load_assessment
from fishrisk.population.stock import Stock
from fishrisk.runs.report import Report
from fishrisk.studies.goto import design as goto
from fishrisk.studies.north_sea import fit_stocks
from fishrisk.studies.pstar.design import Subject

WEST_COAST = {
    "sablefish": "ss3/sablefish_2011/Report.sso",
    "darkblotched": "ss3/darkblotched_2015/Report.sso",
    "yellowtail": "ss3/yellowtail-north_2017/Report.sso",
}


def subjects(report: Report) -> list[Subject]:
    """The user's assessment in the parameter `folder`, or else North Sea saithe and cod."""
    given = report.parameters
    if given["folder"]:
        fit, about_fit, notes = load_assessment(report, given["folder"], config=given["config"])
        report.say(about_fit)
        report.warn(*notes)
        return [Subject(given["name"] or "this stock", fit, given["b_lim"], given["f_limit"])]
    own = ("config", "name", "b_lim", "f_limit")
    if stray := ", ".join(key for key in own if given[key] not in ("", None)):
        raise InputError(f"{stray}: only for a stock of your own, so give its folder too")
    rules = tuple(goto.procedure(*rule) for rule in goto.TABLE_1_RULES)
    known = {"saithe": (goto.B_LIM, None, goto.FIRST_CATCH, rules)}
    return [Subject(key, fit, *known.get(key, ())) for key, fit in fit_stocks(report).items()]


def west_coast(report: Report) -> dict[str, Stock]:
    """Three groundfish under the 40-10 rule, which start below, near and well above its 40%."""
    paths = {name: report.optional_input(key) for name, key in WEST_COAST.items()}
    if missing := [name for name, path in paths.items() if path is None]:
        report.warn(f"Left out, since their reports could not be had: {', '.join(missing)}.")
    return {name: read_ss3(path) for name, path in paths.items() if path}
