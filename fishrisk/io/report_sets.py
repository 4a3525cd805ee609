"""Stock Synthesis reports of repeated assessments, gathered by stock."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from fishrisk.errors import InputError
from fishrisk.io.ss3 import read_ss3_results
from fishrisk.io.ss3.sections import files_in, stem_of
from fishrisk.io.ss3.stock import read_run
from fishrisk.io.text import PathLike, as_path
from fishrisk.limits import shown
from fishrisk.population.history import StockHistory
from fishrisk.sigma.history import COLUMNS, YEAR_IN_LABEL

MAX_REPORTS = 1000
FOLDER_DEPTH = 3

Paths = PathLike | Sequence[PathLike]
Files = dict[str, dict[str, Path]]  # by stock, and then by assessment


@dataclass(frozen=True, eq=False)
class ReportSet:
    """`history` holds the biomass series, and `about` a row per report.

    `runs` holds, by stock and assessment, the reports that can be projected.
    """

    history: pd.DataFrame
    runs: dict[str, dict[str, StockHistory]]
    about: pd.DataFrame


def find_reports(given: Paths | Mapping[str, Paths]) -> Files:
    """Reports by stock, from a mapping of stock to paths, or from the paths alone.

    A path is a report or a folder with reports in it. Without a mapping, the stock is the part of
    the path before the year, as in sole_2019/Report.sso or sole/2019/Report.sso. If that leaves no
    stock with two reports, all are taken to be of one stock.
    """
    if isinstance(given, Mapping):
        return {str(stock): _labelled(paths) for stock, paths in given.items()}
    reports = _labelled(given)
    stocks: Files = {}
    for label, path in reports.items():
        before, *after = YEAR_IN_LABEL.split(label, maxsplit=1)
        stock = (before.strip("_-. /") if after else "") or "stock"
        stocks.setdefault(stock, {})[label] = path
    return stocks if len(stocks) < len(reports) else {"stock": reports}


def read_report_set(files: Files) -> ReportSet:
    """Each report's spawning biomass up to the year after its last data, and its age structure.

    Egg counts have no common scale, so a stock with any report not in tonnes takes its series from
    the numbers at age, as tonnes of mature females at the start of the year.
    """
    series, about = [], []
    runs: dict[str, dict[str, StockHistory]] = {}
    for stock, paths in files.items():
        results, runs[stock] = {}, {}
        for label, path in paths.items():
            try:
                run, runs[stock][label] = read_run(path)
                results[label] = run.results
            except InputError as error:
                results[label] = read_ss3_results(path)
                warnings.warn(f"Left out of the projections: {error}", stacklevel=2)
        units = {result.ssb_unit for result in results.values()}
        weighed = {
            label: pd.Series((run.numbers * run.mature_weight).sum(axis=(1, 2)), run.years)
            for label, run in runs[stock].items()
            if run.mature_weight is not None
        }
        convert = units != {"t"} and len(weighed) == len(paths)
        if units != {"t"} and not convert and len(paths) > 1:
            warnings.warn(
                f"{stock}: spawning output is in {' and '.join(sorted(units))}, and cannot be put "
                "in tonnes. Check that its assessments share one scale.",
                stacklevel=2,
            )
        for label, result in results.items():
            biomass = weighed[label] if convert else result.ssb["value"]
            biomass = biomass[biomass.index <= result.end_year + 1]
            series += [(stock, label, year, value) for year, value in biomass.items()]
            used = "mature females (t)" if convert else "as reported"
            about.append((stock, label, result.end_year, result.ssb_unit, used))
    columns = ["stock", "assessment", "last_data_year", "reported_unit", "biomass_compared"]
    history = pd.DataFrame(series, columns=COLUMNS)
    return ReportSet(history, runs, pd.DataFrame(about, columns=columns))


def _labelled(given: Paths) -> dict[str, Path]:
    """Each report, named by the part of its path that the others do not share."""
    listed = given if isinstance(given, list | tuple) else [given]
    paths = [found for path in listed for found in _reports_in(as_path(path))]  # type: ignore[arg-type]
    if not 0 < len(paths) <= MAX_REPORTS:
        raise InputError(f"expected 1 to {MAX_REPORTS} reports; found {len(paths)}")
    whole = [Path(os.path.abspath(path)) for path in paths]
    runs = [p.parent if stem_of(p).lower() == "report" else p.with_name(stem_of(p)) for p in whole]
    shared = os.path.commonpath([run.parent for run in runs])
    labels = [run.relative_to(shared).as_posix() for run in runs]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"the report {shown(label)} is given twice")
    return dict(zip(labels, paths, strict=True))


def _reports_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found, level = [], [path]
    for _ in range(FOLDER_DEPTH + 1):
        reports = {folder: files_in(folder, "report.sso") for folder in level}
        found += [report for own in reports.values() for report in own]
        # A run's own subfolders hold its retrospectives and sensitivities.
        inner = (sorted(folder.glob("[!.]*")) for folder in level if not reports[folder])
        level = [each for inside in inner for each in inside if each.is_dir()]
    if not found:
        raise InputError(
            f"{path}: expected a Report.sso in it or up to {FOLDER_DEPTH} folders down"
        )
    return found
