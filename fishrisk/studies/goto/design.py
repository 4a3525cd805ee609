"""The set-up of Goto et al. (2022): its operating model, procedures, periods and saved draws."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fishrisk import limits
from fishrisk.assessment.fit import Fit
from fishrisk.assessment.quantities import fbar
from fishrisk.io import registry
from fishrisk.mse.comparison import Objectives
from fishrisk.mse.conditioning import condition
from fishrisk.mse.operating_model import OperatingModel, Replicates
from fishrisk.mse.procedure import Procedure
from fishrisk.mse.rules import HockeyStick
from fishrisk.runs.report import Report

METHODS = ("archived", "printed")
B_LIM = 107_297.0  # t
FIRST_CATCH = 116_008.0  # t, in 2018
BIASES = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
EXISTING_RULE = (0.35, 250_000.0)  # Ftarget, Btrigger
TABLE_1_RULES = (
    (0.0, *EXISTING_RULE),
    (0.1, 0.33, 250_000.0),
    (0.2, 0.31, 270_000.0),
    (0.3, 0.27, 310_000.0),
    (0.4, 0.26, 310_000.0),
    (0.5, 0.25, 310_000.0),
)
PUBLISHED_RULES = pd.DataFrame(TABLE_1_RULES, columns=["bias", "f_target", "b_trigger"])
F_TARGETS = np.arange(24, 40) / 100
B_TRIGGERS = np.arange(21, 33) * 10_000.0
MAPPED_TRIGGERS = B_TRIGGERS[::2]  # the archived heat map, and so Table 1's margins, has these
# Registered inputs that only a mirror can supply.
SAVED_DRAWS = tuple(
    f"saithe/reference/operating_model/{name}.csv"
    for name in ("replicates", "deviates", "selectivity_pool")
)
HEAT_MAP = "saithe/reference/published/figure4_grid.csv"


def operating_model(
    fit: Fit, replicates: int = 1000, seed: int = 1, first_catch: float | None = FIRST_CATCH
) -> OperatingModel:
    """The paper's operating model, with our own random draws.

    The archive gives every replicate the F patterns of its first replicate. Ours would be another
    one, whose luck no number of replicates averages out, so each replicate has its own.
    """
    return condition(
        fit,
        replicates=replicates,
        seed=seed,
        breakpoint="lowest_drawn",
        first_catch=first_catch,
        catch_before_process_error=True,
    )


def procedure(
    bias: float, f_target: float, b_trigger: float, method: str = "archived"
) -> Procedure:
    """As "printed", bias lowers F too (eq. 7b) and the rule reads advice-year SSB (eq. 4a)."""
    printed = limits.choice("method", method, METHODS) == "printed"
    return Procedure(
        HockeyStick(f_target, b_trigger),
        bias=bias,
        f_bias=-bias if printed else 0.0,
        rule_reads="advice_year" if printed else "last_data_year",
        interim="status_quo",
    )


def objectives(model: OperatingModel, b_lim: float = B_LIM, method: str = "archived") -> Objectives:
    """For saithe, 2019-2023 and 2029-2039; the long term ends in 2038 as "printed"."""
    first = int(model.years[0])
    end = first + (20 if method == "printed" else 21)
    return Objectives(b_lim, {"short": (first + 1, first + 5), "long": (first + 11, end)})


def authors_model(report: Report, model: OperatingModel) -> OperatingModel | None:
    """`model` with the authors' own random draws, where a mirror has them."""
    if not all(map(registry.is_available, SAVED_DRAWS)):
        return None
    theirs = with_saved_draws(model, *map(report.input, SAVED_DRAWS))
    return theirs.take(slice(len(model.replicates)))


def authors_heat_map(report: Report) -> pd.DataFrame | None:
    """A reading of the archived heat map, where a mirror has it."""
    return pd.read_csv(report.input(HEAT_MAP)) if registry.is_available(HEAT_MAP) else None


def published_table_1(report: Report) -> pd.DataFrame:
    return pd.read_csv(report.published("goto_2022/table_1.csv"))


def with_saved_draws(
    model: OperatingModel, replicates: Path, deviates: Path, selectivity_pool: Path
) -> OperatingModel:
    """The saithe `model` with the authors' own replicates and errors in place of ours."""
    start, pool = pd.read_csv(replicates), pd.read_csv(selectivity_pool, index_col="year")
    errors = pd.read_csv(deviates).sort_values(["replicate", "year"])

    def columns(frame: pd.DataFrame, pattern: str) -> np.ndarray:
        return frame.filter(regex=f"^({pattern})").to_numpy()

    def by_year(pattern: str) -> np.ndarray:
        return columns(errors, pattern).reshape(len(start), len(model.years), -1)

    pattern = pool.to_numpy()[by_year("selectivity_year")[..., 0] - pool.index[0]]
    log_q = np.log(columns(start, "q_"))
    log_q[:, -1] += np.log(pool.shape[1])  # their index weights by F over its mean, ours its sum
    drawn = Replicates(
        number=np.arange(len(start)),
        last_numbers=columns(start, "n2017"),
        last_f=columns(start, "f2017"),
        recent_ssb=columns(start, "ssb"),
        recruitment_a=start["sr_a"].to_numpy(),
        recruitment_b=start["sr_b"].to_numpy(),
        log_catchability=np.pad(log_q, [(0, 0), (pool.shape[1], 0)]),
        biology_year=by_year("biology_year")[..., 0],
        selectivity=pattern / fbar(pattern, model.fit.config)[..., None],
        recruitment_error=by_year("rec")[..., 0],
        process_error=np.pad(by_year("process"), [(0, 0), (0, 0), (1, 0)]),
        observation_error=by_year("catch|survey|biomass"),
    )
    return replace(model, replicates=drawn, notes=())
