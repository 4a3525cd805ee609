"""Inputs that several job notebooks take in the same way, read and recorded in their report."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fishrisk import limits
from fishrisk.assessment.config import Config
from fishrisk.assessment.configure import default_config, first_usable_year
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.fit import Fit, assess
from fishrisk.errors import InputError
from fishrisk.io.biomass_history import read_biomass_history
from fishrisk.io.lowestoft import find_files, read_lowestoft
from fishrisk.io.report_sets import find_reports, read_report_set
from fishrisk.io.sam_config import read_sam_config
from fishrisk.jobs.estimate_sigma.estimates import unit_warning
from fishrisk.runs.report import Report
from fishrisk.sigma.historical import historical_sigma
from fishrisk.sigma.units import suspect_units


def load_assessment(
    report: Report,
    folder: str = "",
    files: Mapping[str, Any] | None = None,
    config: str = "",
    decimal: str = "",
    fbar_ages: Sequence[int] = (),
) -> tuple[Fit, str, list[str]]:
    """Fit Lowestoft files, or the example. Gives the fit, a sentence on it, and reading notes.

    `files` are paths by kind. `config` is a SAM configuration or "default"; if it is empty, the
    folder's model.cfg is used where there is one.
    """
    files = files or {}
    root = report.user_file(folder, example="lowestoft") if folder or not files else None
    for paths in find_files(root, **files).values():
        for path in paths:
            if path.parent != root:
                report.user_file(path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data = read_lowestoft(root, decimal=decimal or None, **files)

    if not config and root and (root / "model.cfg").is_file():
        model, origin = read_sam_config(root / "model.cfg"), "the folder's model.cfg"
    elif config in ("", "default"):
        model, origin = default_config(data), "the default configuration"
    else:
        model, origin = read_sam_config(report.user_file(config)), "the given configuration"
    if fbar_ages:
        limits.whole("the number of fbar_ages", len(fbar_ages), 2, 2)
        low, high = sorted(limits.whole("fbar_ages", a, *data.ages[[0, -1]]) for a in fbar_ages)
        model = replace(model, fbar_ages=(low, high))

    fit, notes = fit_usable_years(data, model)
    sentence = (
        f"The model follows {origin}: ages {model.min_age}–{model.max_age}"
        f"{'+' if model.plus_group else ''}, {len(fit.values)} parameters, and mean F over ages "
        f"{model.fbar_ages[0]}–{model.fbar_ages[1]}. The fit "
        f"{'converged' if fit.converged else 'did NOT converge'}, with a negative log likelihood "
        f"of {fit.nll:.3f}."
    )
    return fit, sentence, [str(warning.message) for warning in caught] + notes


def fit_usable_years(data: AssessmentData, config: Config) -> tuple[Fit, list[str]]:
    """Fit all the data or, if a gap in their first years defeats that, the rest; and say so."""
    year = first_usable_year(data)
    if year == data.years[0]:
        return assess(data, config), []
    with suppress(InputError):
        if (fit := assess(data, config)).converged:
            return fit, []
    return assess(data.since(year), config), [
        f"The years before {year} are left out: they lack an observation of one of the two oldest "
        "ages, and the model could not be fitted with them. A younger plus group may keep them."
    ]


def load_sigma(
    report: Report, history_file: str = "", reports: Any = "", **reading: str
) -> tuple[float, list[str]]:
    """Historical sigma from a file of biomass series, or else from reports; and sentences on it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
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
    said = dict.fromkeys(str(warning.message) for warning in caught)
    return found.sigma, [origin, *said, *unit_warning(suspect_units(history), found)]
