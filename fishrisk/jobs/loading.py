"""Inputs that several job notebooks take in the same way, read and recorded in their report."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fishrisk import limits
from fishrisk.assessment.check_options import idle_settings, with_arguments
from fishrisk.assessment.choose import CHOSEN, Choice, choose_assessment
from fishrisk.assessment.config import Config
from fishrisk.assessment.configure import DEFAULT, check_config, default_config, first_usable_year
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.fit import Fit, assess
from fishrisk.assessment.forecast import last_catch_year
from fishrisk.errors import InputError, recorded_warnings
from fishrisk.io.biomass_history import read_biomass_history
from fishrisk.io.checkpoints import Checkpoints
from fishrisk.io.locations import cache_folder
from fishrisk.io.lowestoft import UNATTACHED, find_files, read_lowestoft
from fishrisk.io.report_sets import find_reports, read_report_set
from fishrisk.io.sam_config import read_sam_config
from fishrisk.io.sam_tables import TABLES, find_tables, with_tables
from fishrisk.jobs.estimate_sigma.estimates import unit_warning
from fishrisk.parallel.progress import ProgressBar
from fishrisk.population.plausible import check_size
from fishrisk.runs.report import Report
from fishrisk.sigma.historical import historical_sigma
from fishrisk.sigma.units import suspect_units

LOWESTOFT = ("folder", "files", "config", "fbar_ages", "closed_years")  # notebooks' parameters
_MOST_CATCH = 2e7  # tonnes: more than any stock has given in a year
_HEAVY, _MOST_HEAVY_CATCH = 100.0, 1e6  # kg, and tonnes of such fish
_MISMATCH = 30  # between two files' weights, whose units would differ by 1000


@dataclass(frozen=True)
class AssessmentInputs:
    """What to fit. With no configuration, `config` is where the choice of a structure starts."""

    data: AssessmentData
    config: Config
    origin: str
    notes: list[str]

    @property
    def has_configuration(self) -> bool:
        return self.origin != CHOSEN

    def describe(self, fit: Fit) -> str:
        parts = "; ".join(f"{name}: {value}" for name, value in fit.config.describe().items())
        return (
            f"The model follows {self.origin} ({parts}), with {len(fit.values)} parameters. The "
            f"fit {'converged' if fit.converged else 'did NOT converge'}, with a negative log "
            f"likelihood of {fit.nll:.3f}."
        )


def load_assessment(report: Report, *sources: Any, **named: Any) -> tuple[Fit, str, list[str]]:
    """Fit what `read_assessment` reads. Gives the fit, a sentence on it, and notes."""
    inputs = read_assessment(report, *sources, **named)
    with recorded_warnings() as said:
        if inputs.has_configuration:
            fit, doubt = assess(inputs.data, inputs.config), []
        else:
            choice = choose_assessment(inputs.data, inputs.config)
            fit, doubt = choice.fit, spread(choice)
    return fit, inputs.describe(fit), list(dict.fromkeys([*inputs.notes, *said, *doubt]))


def read_assessment(
    report: Report,
    folder: str = "",
    files: Mapping[str, Any] | None = None,
    config: str = "",
    decimal: str = "",
    fbar_ages: Sequence[int] = (),
    closed_years: Sequence[int] = (),
) -> AssessmentInputs:
    """Read Lowestoft files, or the example.

    `files` are paths by kind, which may be "weights", "fixed" or "initial" too. `config` is a SAM
    configuration, "default" for a choice by AIC, or "plain" for `default_config` alone. If it is
    empty, the folder's model.cfg is used where there is one.
    """
    named = {kind: path for kind, path in (files or {}).items() if kind in TABLES}
    files = {kind: path for kind, path in (files or {}).items() if kind not in TABLES}
    root = report.user_file(folder, example="lowestoft") if folder or not files else None
    for paths in find_files(root, **files).values():
        for path in paths:
            if path.parent != root:
                report.user_file(path)
    with recorded_warnings() as notes:
        warnings.filterwarnings("ignore", UNATTACHED)
        data = read_lowestoft(root, decimal=decimal or None, **files)
        _check_units(data)
        model, origin = _configuration(report, root, config, named, data)
    if fbar_ages:
        limits.whole("the number of fbar_ages", len(fbar_ages), 2, 2)
        low, high = sorted(limits.whole("fbar_ages", a, *data.ages[[0, -1]]) for a in fbar_ages)
        model = replace(model, fbar_ages=(low, high))
    model = with_arguments(model, None, None, None, closed_years)
    check_config(data, model)
    data, left_out = usable_years(data, model)
    return AssessmentInputs(data, model, origin, notes + left_out + idle_settings(data, model))


def _configuration(
    report: Report, root: Path | None, config: str, named: dict[str, str], data: AssessmentData
) -> tuple[Config, str]:
    """Tables come by name, or else from beside the configuration, or from a folder without one."""
    own = root / "model.cfg" if root and (root / "model.cfg").is_file() else None
    path = None if config else own
    if config not in ("", "default", "plain"):
        path = report.user_file(config)
    in_folder = find_tables(root) if root else {}
    tables = ({} if own else in_folder) | (find_tables(path.parent) if path else {})
    for kind, name in named.items():
        tables[kind] = root / name if root and (root / name).exists() else Path(name).expanduser()
    for table in tables.values():
        report.user_file(table)
    for kind, table in in_folder.items():
        if not (kind in tables and table.samefile(tables[kind])):
            warnings.warn(f"{table} is not used; to use it, name it in files.", stacklevel=2)
    if path:
        origin = "the given configuration" if config else "the folder's model.cfg"
        return read_sam_config(path, **tables), origin
    return with_tables(default_config(data), tables), DEFAULT if config == "plain" else CHOSEN


def _check_units(data: AssessmentData) -> None:
    """Refuse weights or catches that cannot be kg and thousands of fish."""
    tonnes, heaviest = data.reported_catch(), np.nanmax(data.catch_weight)
    others = {"sw": data.stock_weight, "lw": data.landing_weight, "dw": data.discard_weight}
    for kind, other in others.items():
        both = (other > 0) & (data.catch_weight > 0)
        ratio = np.median(other[both] / data.catch_weight[both]) if both.any() else 1.0
        if not 1 / _MISMATCH < ratio < _MISMATCH:
            raise InputError(
                f"the weights of {kind} reach {np.nanmax(other):,.4g} and those of cw "
                f"{heaviest:,.4g}, so they cannot both be in kg: give weights in kg, not grams"
            )
    if tonnes.max() > (_MOST_HEAVY_CATCH if heaviest > _HEAVY else _MOST_CATCH):
        raise InputError(
            f"cn times cw gives yearly catches of {tonnes[tonnes > 0].min():,.0f} to "
            f"{tonnes.max():,.0f} tonnes, of fish of up to {heaviest:,.4g} kg, which no stock "
            "yields: give weights in kg, not grams, and the catch in thousands"
        )
    if heaviest > _HEAVY:
        warnings.warn(
            f"The fish weigh up to {heaviest:,.0f} kg. If that is grams, every tonnage here is "
            "1000 times too large, unless the catch is in millions.",
            stacklevel=2,
        )


def check_tonnages(report: Report, fit: Fit) -> None:
    """Stop the run if a biomass or catch among its parameters is absurd for this stock."""
    estimates = fit.estimates
    for name in ("b_lim", "b_trigger", "b_close", "b_triggers", "breakpoint"):
        check_size(name, report.parameters.get(name), estimates["ssb"])
    for name in ("interim_catch", "catches"):
        check_size(name, report.parameters.get(name), estimates["catch"], "catch")


def spread(choice: Choice) -> list[str]:
    """A sentence on how much the choice of a structure mattered."""
    if not choice.fit.converged:
        return []
    ssb = choice.tried.loc[choice.tried["converged"], "ssb"]
    return [
        f"The {len(ssb)} model structures that were fitted put SSB in "
        f"{last_catch_year(choice.fit)} between {ssb.min():,.0f} and {ssb.max():,.0f} t; no "
        "interval here includes that doubt."
    ]


def usable_years(data: AssessmentData, config: Config) -> tuple[AssessmentData, list[str]]:
    """All the data or, if a gap in their first years defeats the fit, the rest; and a note."""
    year = first_usable_year(data)
    with suppress(InputError), recorded_warnings():  # the fit that follows gives them again
        if year == data.years[0] or assess(data, config).converged:
            return data, []
    return data.since(year), [
        f"The years before {year} are left out: they lack an observation of one of the two oldest "
        "ages, and the model could not be fitted with them. A younger plus group may keep them."
    ]


def load_sigma(
    report: Report, history_file: str = "", reports: Any = "", **reading: Any
) -> tuple[float, list[str]]:
    """Historical sigma from a file of biomass series, or else from reports; and sentences on it."""
    with recorded_warnings() as said:
        if history_file:
            history = read_biomass_history(report.user_file(history_file), **reading)
        else:
            files = find_reports(reports)
            for paths in files.values():
                for path in paths.values():
                    report.user_file(path)
            history = read_report_set(files).history
        found = historical_sigma(history)
    origin = (
        f"Sigma starts at {found.sigma:.3f}, from the repeated assessments of "
        f"{len(found.by_stock)} stock(s) given; estimate_sigma says how uncertain that is."
    )
    return found.sigma, [origin, *said, *unit_warning(suspect_units(history), found)]


def running(report: Report, cache_as: str = "") -> dict[str, Any]:
    """The options of `ClosedLoop` that change no result. Without `checkpoints`, finished chunks
    go to the user's cache if `cache_as` names a folder there."""
    given = report.parameters
    folder = given["checkpoints"] or (cache_as and cache_folder() / "checkpoints" / cache_as)
    return {
        "workers": given["workers"],
        "scheduler": given.get("scheduler"),
        "store": Checkpoints(folder) if folder else None,
        "progress": ProgressBar(),
    }
