"""The sections of the notebook `estimate_sigma`: its inputs, tables, figures and answer."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from fishrisk.errors import recorded_warnings
from fishrisk.io.biomass_history import read_biomass_history
from fishrisk.io.report_sets import find_reports, read_report_set
from fishrisk.io.table_choices import table_options
from fishrisk.jobs.estimate_sigma import estimates
from fishrisk.plots import history as plots
from fishrisk.population.history import StockHistory
from fishrisk.runs.report import Report
from fishrisk.sigma.historical import HistoricalSigma
from fishrisk.sigma.units import assessment_steps, suspect_units

_IN_THE_ANSWER = 4  # more cautions than this stay where they arose


@dataclass(frozen=True, eq=False)
class Assessments:
    """The biomass `history`, the `runs` that can be projected, and the readers' warnings."""

    history: pd.DataFrame
    runs: dict[str, dict[str, StockHistory]]
    doubts: list[str]


def load(
    report: Report, history_file: str, reports: Any, leave_out: estimates.LeaveOut
) -> Assessments:
    """The user's table and reports or, with neither, an example of each."""
    use_examples = not history_file and not reports
    source = report.example("ss3") if use_examples else reports
    files = find_reports(source) if source else {}
    for paths in files.values():
        for label, path in paths.items():
            if use_examples:
                report.example(f"ss3/{label}/{path.name}")
            else:
                report.user_file(path)
    with recorded_warnings() as doubts:
        found = read_report_set(files)
        given = found.history
        if history_file or use_examples:
            path = report.user_file(history_file, example="biomass_history.csv")
            given = read_biomass_history(path, **table_options(report.parameters))
    estimates.check_leave_out(leave_out, given, found.history)
    history = estimates.without(given, leave_out)

    report.show_inputs()
    if files:
        report.table("reports", found.about, "The Stock Synthesis reports.")
    if notes := given.attrs.get("notes"):
        report.say(" ".join(notes))
    doubts += [
        f"Left out on request: {stock}, {estimates.listed(labels) or 'every assessment'}."
        for stock, labels in leave_out.items()
    ]
    report.warn(*doubts)
    report.table("history", history, "The biomass series that were read.", show=False)
    return Assessments(history, found.runs, doubts)


def check_units(report: Report, history: pd.DataFrame, factor: float) -> pd.DataFrame:
    """Show and return the steps between assessments that may be a change of unit."""
    caption = "The ratio is later over earlier biomass."
    report.table("steps", assessment_steps(history), caption, digits=3, show=False)
    suspects = suspect_units(history, factor)
    report.table("unit_warnings", suspects, caption, digits=3, show=not suspects.empty)
    if suspects.empty:
        report.say(f"No step exceeds {factor:g} times, and no series is a rescaled copy.")
    return suspects


def show_stocks(report: Report, results: Mapping[str, estimates.Estimate]) -> None:
    """Each stock's sigma, by each method."""
    by_stock = estimates.stock_table(results)
    caption = "Sigma by stock. The years are those compared or, for projections, started from."
    is_short = by_stock["method"].value_counts().max() <= plots.MAX_ROWS
    report.table("by_stock", by_stock, caption, digits=3, show=is_short)
    if not is_short:
        caption += f" Of each method, the first {plots.MAX_ROWS}; by_stock.csv has them all."
        report.show(by_stock.groupby("method").head(plots.MAX_ROWS), caption, digits=3)


def show_buffers(report: Report, pooled: pd.DataFrame, buffers: pd.DataFrame) -> None:
    """The `buffer_table`, and the curves of the methods that can set a buffer."""
    caption = "ABC / OFL, with the range that follows from sigma's interval."
    report.table("buffers", buffers, caption, digits=3)
    usable = pooled.loc[buffers.dropna(subset="buffer")["method"].unique()]
    if len(usable):
        first = usable.iloc[0]
        band, label = (first["low"], first["high"]), f"95% interval, {first.name}"
        figure = plots.buffer_curves(usable["sigma"].to_dict(), band, label)
        report.figure("buffers", figure, "The buffer against P*.")


def answer(
    report: Report,
    given: Assessments,
    historical: HistoricalSigma,
    pooled: pd.DataFrame,
    suspects: pd.DataFrame,
    p_star: float,
) -> None:
    """Each sigma and its buffer, with what was assumed and what was left out."""
    first, *others = estimates.describe(pooled, p_star)
    window = f"the last {historical.window} years" if historical.window else "all years"
    first += f" It compares {window}, with the divisor '{historical.divisor}'."
    first = " ".join([*estimates.unit_warning(suspects, historical), first])
    cautions = [*given.doubts, *estimates.cautions(given.history, historical)]
    if len(cautions) > _IN_THE_ANSWER:
        report.warn(*cautions)
        cautions = [f"Read the {len(cautions)} warnings before using these values."]
    report.answer(first, *others, *cautions)
