"""What the paper prints and its authors saved, read for a report."""

import pandas as pd

from fishrisk.io import registry
from fishrisk.mse.operating_model import OperatingModel
from fishrisk.runs.report import Report
from fishrisk.studies.goto import design as goto


def published_table_1(report: Report) -> pd.DataFrame:
    return pd.read_csv(report.published("goto_2022/table_1.csv"))


def authors_model(report: Report, model: OperatingModel) -> OperatingModel | None:
    """`model` with the authors' own random draws, where a mirror has them."""
    if not all(map(registry.is_available, goto.SAVED_DRAWS)):
        return None
    theirs = goto.with_saved_draws(model, *map(report.input, goto.SAVED_DRAWS))
    return theirs.take(slice(len(model.replicates)))


def authors_heat_map(report: Report) -> pd.DataFrame | None:
    """A reading of the archived heat map, where a mirror has it."""
    return (
        pd.read_csv(report.input(goto.HEAT_MAP)) if registry.is_available(goto.HEAT_MAP) else None
    )
