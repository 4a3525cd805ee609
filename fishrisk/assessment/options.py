"""The options that bend a residual's mean or change its spread, as `kernels.general` reads them."""

from typing import Any

import numpy as np

from fishrisk.arrays import Floats
from fishrisk.assessment import config as codes
from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData
from fishrisk.assessment.kernels import tables
from fishrisk.assessment.keys import on_cells
from fishrisk.assessment.parameters import Parameters

_CURVES = {
    codes.RICKER: tables.RICKER,
    codes.BEVERTON_HOLT: tables.BEVERTON_HOLT,
    codes.HOCKEY_STICK: tables.HOCKEY_STICK,
}
_RECENT = 5  # observations, whose weights a simulated one takes


def general_tables(data: AssessmentData, config: Config, parameters: Parameters) -> dict[str, Any]:
    rows = row_options(data, config, parameters)
    cells = cell_options(data, config, parameters, rows)
    special = (rows["curve"] != tables.STRAIGHT) | (rows["tails"] > 0)
    if len(cells):
        special |= (cells != np.array((tables.RELATIVE, -1, 0.0), tables.CELL)).any(axis=0)
    elif special.any():
        cells = _plain_cells(len(data.years), len(rows))
    general = np.logical_or.reduceat(special, parameters.block_start[:-1])
    return dict(is_general=general, general_blocks=np.flatnonzero(general), rows=rows, cells=cells)


def by_column(data: AssessmentData, table: np.ndarray) -> np.ndarray:
    """From axes (..., fleet, age) to (..., column), which runs over all fleets' ages in turn."""
    own = [table[..., number, data.columns(fleet)] for number, fleet in enumerate(data.fleets)]
    return np.concatenate(own, axis=-1)


def row_options(data: AssessmentData, config: Config, parameters: Parameters) -> np.ndarray:
    """A record of `tables.ROW` for each residual."""
    rows, ages, places = np.zeros(len(parameters.sd), tables.ROW), len(data.ages), parameters.places
    rows["sd"], rows["shape"], rows["link"] = parameters.sd, -1, -1
    observed, helpers = rows[parameters.fleet_start[0] :], parameters.pair_rows
    rows["helper"][helpers] = 1
    rhos = places("sepFlogitRho")
    curves, steps = np.split(helpers, [len(helpers) - len(rhos)])
    rows["curve"][steps], rows["shape"][steps] = tables.AUTOREGRESSION, rhos
    if config.has_curve:
        rows["curve"][curves] = _CURVES[config.recruitment]
        rows["shape"][curves], rows["width"][curves] = places("rec_pars")[1], config.bend
    if config.catchability_power is not None:
        observed["shape"] = by_column(data, places("logQpow"))
        observed["curve"][observed["shape"] >= 0] = tables.POWER
    if config.variance_link is not None:
        observed["link"] = by_column(data, places("predVarObs"))
    if config.observation_tails is not None:
        observed["tails"] = np.repeat(config.observation_tails, np.diff(parameters.fleet_start))
    if config.n_tails is not None:
        rows["tails"][:ages], rows["tails"][curves + 1] = config.n_tails, config.n_tails[0]
    rows["tails"][ages : ages + config.f_state.max() + 1] = config.f_tails
    return rows


def cell_options(
    data: AssessmentData, config: Config, parameters: Parameters, rows: np.ndarray
) -> np.ndarray:
    """Records of `tables.CELL` by year and residual, or by no year if none has an option. A weight
    overrides an extra sd, and both override a link."""
    if not (config.weights or config.extra_sd or config.variance_link is not None):
        return _plain_cells(0, len(rows))
    cells, first = _plain_cells(len(data.years), len(rows)), parameters.fleet_start[0]
    observed, linked = cells[:, first:], rows["link"][first:] >= 0
    fleet = np.repeat(np.arange(len(data.fleets)), np.diff(parameters.fleet_start))
    if config.extra_sd:
        observed["extra"] = by_column(data, parameters.places("logXtraSd"))
    spans = np.array([np.isin(data.years, each.years) for each in data.fleets]).T[:, fleet]
    kind = np.where(spans & ~by_column(data, data.seen()), tables.UNSEEN, tables.LINKED)
    log_weight = np.log(weights_by_column(data, config))
    weighted, is_variance = np.isfinite(log_weight), np.isin(fleet, config.variance_fleets)
    plain = weighted | (by_column(data, on_cells(data, config.extra_sd, -1)) >= 0)
    observed["kind"] = np.where(linked & ~plain, kind, tables.RELATIVE)
    observed["kind"][weighted & is_variance] = tables.ABSOLUTE
    observed["log_scale"] = np.where(is_variance, 0.5, -0.5) * np.nan_to_num(log_weight)
    return cells


def weights_by_column(data: AssessmentData, config: Config) -> Floats:
    """Axes (year, column), NaN for unweighted. After a column's last observation, if that has a
    weight, the years of a simulation take the geometric mean of the last few."""
    weights = by_column(data, on_cells(data, config.weights, np.nan))
    for column, seen in zip(weights.T, by_column(data, data.seen()).T, strict=True):
        recent = np.flatnonzero(seen)[-_RECENT:]
        if len(recent) and np.isfinite(column[recent[-1]]):
            column[recent[-1] + 1 :] = np.exp(np.nanmean(np.log(column[recent])))
    return weights


def _plain_cells(years: int, residuals: int) -> np.ndarray:
    return np.full((years, residuals), np.array((tables.RELATIVE, -1, 0.0), tables.CELL))
