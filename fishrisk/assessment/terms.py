"""The equations of the state-space model (Nielsen & Berg 2014), written as tables of residuals.

A year's states are log N by age, then the log F states. Its residuals are the N process errors,
the F increments, then each fleet's observations by age. `kernels.tables` explains the form.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData, Fleet
from fishrisk.assessment.kernels.band import width
from fishrisk.assessment.kernels.tables import CATCH, DECAY, EXPLOITABLE, LINEAR, PAIR, Tables
from fishrisk.assessment.parameters import Parameters
from fishrisk.errors import InputError

_SMALLEST_WEIGHT = 1e-100  # stands for zero, which has no logarithm

_Part = tuple[tuple[int, int, int], ...]  # each atom's state, kind and F state


@dataclass(frozen=True)
class _Atom:
    state: int
    kind: int = LINEAR
    f_state: int = 0
    time: float = 0.0
    m: Floats | float = 0.0  # by year
    constant: Floats | float = 0.0


@dataclass(frozen=True)
class _Residual:
    """The prediction is the log-sum-exp of `plus`, less that of `minus`, plus an offset."""

    plus: list[_Atom]
    minus: list[_Atom] = field(default_factory=list)
    offset_key: Ints | int = -1  # by year
    offset_sign: float = 1.0


def _equations(data: AssessmentData, config: Config, parameters: Parameters) -> list[_Residual]:
    ages, size = len(data.ages), len(data.ages) + int(config.f_state.max()) + 1
    fished = np.flatnonzero(config.f_state >= 0).tolist()
    f_state = (ages + config.f_state).tolist()
    m_ago = data.natural_mortality, np.roll(data.natural_mortality, 1, axis=0)

    def survivors(age: int, time: float, years_ago: int = 0) -> _Atom:
        m, back = m_ago[years_ago][:, age], years_ago * size
        kind = DECAY if age in fished else LINEAR
        return _Atom(age - back, kind, f_state[age] - back, time, constant=-time * m)

    def exploitable(age: int) -> _Atom:
        weight = np.fmax(data.catch_weight[:, age], _SMALLEST_WEIGHT)
        constant = np.log(weight) - 0.5 * data.natural_mortality[:, age]
        return _Atom(age, EXPLOITABLE, f_state[age], 0.5, constant=constant)

    residuals = [_Residual([_Atom(-size)], [_Atom(0)])]  # recruitment is a random walk
    for age in range(1, ages):
        sources = [age - 1, age] if config.plus_group and age == ages - 1 else [age - 1]
        residuals.append(_Residual([survivors(a, 1.0, 1) for a in sources], [_Atom(age)]))
    residuals += [_Residual([_Atom(k - size)], [_Atom(k)]) for k in range(ages, size)]
    for number, fleet in enumerate(data.fleets):
        for age in data.columns(fleet).tolist():
            q = parameters.catchability[number, age]
            if fleet.kind == "survey":
                residuals.append(_Residual([survivors(age, fleet.time)], offset_key=q))
            elif fleet.kind == "biomass":
                _require_catch_weights(data, fleet)
                mean_f = [_Atom(f_state[a], constant=-math.log(ages)) for a in fished]
                residuals.append(_Residual([exploitable(a) for a in fished], mean_f, q))
            else:
                kind = CATCH if age in fished else LINEAR  # an unfished age is never observed
                caught = _Atom(age, kind, f_state[age], m=data.natural_mortality[:, age])
                residuals.append(_Residual([caught], [], parameters.catch_scale[:, age], -1.0))
    return residuals


def _require_catch_weights(data: AssessmentData, fleet: Fleet) -> None:
    observed = fleet.years[np.isfinite(fleet.values[:, 0])]
    lacking = observed[np.isnan(data.catch_weight[observed - data.years[0]]).any(axis=1)]
    if len(lacking):
        raise InputError(
            f"the biomass index {fleet.name!r} has a value for {lacking[0]}, "
            "so the catch weights must cover that year"
        )


def build_tables(data: AssessmentData, config: Config, parameters: Parameters) -> Tables:
    residuals = _equations(data, config, parameters)
    years, size = len(data.years), len(data.ages) + int(config.f_state.max()) + 1
    atoms = [atom for residual in residuals for atom in residual.plus + residual.minus]
    shapes = tuple(
        tuple(tuple((a.state, a.kind, a.f_state) for a in part) for part in (r.plus, r.minus))
        for r in residuals
    )
    reach, indices = _indices(shapes, tuple(parameters.block_start.tolist()), size)

    def by_year(columns: list, dtype: type) -> np.ndarray:
        table: np.ndarray = np.empty((years, len(columns)), dtype)
        for i, column in enumerate(columns):
            table[:, i] = column
        return table

    return Tables(
        states_per_year=size,
        ages=len(data.ages),
        reach=np.tile(reach, years),
        block_start=parameters.block_start,
        packed_start=parameters.packed_start,
        offset_sign=np.array([residual.offset_sign for residual in residuals]),
        offset_key=by_year([residual.offset_key for residual in residuals], np.int64),
        atom_time=np.array([atom.time for atom in atoms], float),
        atom_constant=by_year([atom.constant for atom in atoms], np.float64),
        atom_m=by_year([atom.m for atom in atoms], np.float64),
        **indices,
    )


@lru_cache(maxsize=4)  # they are the same from one year's fit to the next
def _indices(
    residuals: tuple[tuple[_Part, ...], ...], blocks: tuple[int, ...], size: int
) -> tuple[Ints, dict[str, Any]]:
    """One year's reach, and the tables that say only which state goes where."""
    atoms: list[tuple[int, int, int]] = []
    slot_state: list[int] = []
    part_start, atom_start, part_slot_start = [0], [0], [0]
    part_sign, atom_slot, atom_f_slot = [], [], []
    for residual in residuals:
        for sign, part in zip((1.0, -1.0), residual, strict=True):
            if not part:
                continue
            used = {state for state, *_ in part} | {f for _, kind, f in part if kind != LINEAR}
            slots = {state: len(slot_state) + i for i, state in enumerate(sorted(used))}
            atom_slot += [slots[state] for state, *_ in part]
            atom_f_slot += [slots.get(f, -1) for *_, f in part]
            atoms += part
            slot_state += slots
            part_sign.append(sign)
            atom_start.append(len(atoms))
            part_slot_start.append(len(slot_state))
        part_start.append(len(part_sign))
    slot_start = np.array(part_slot_start)[part_start]
    spans = [slot_state[slot_start[a] : slot_start[b]] for a, b in pairwise(blocks)]

    reach = _reach(spans, size)
    slot_residual = np.repeat(np.arange(len(residuals)), np.diff(slot_start))
    sums = np.where(np.diff(atom_start) > 1, np.arange(len(part_sign)), -1)
    slot_sum = np.repeat(sums, np.diff(part_slot_start))
    pair_start, pairs = _pairs(blocks, np.array(slot_state), slot_residual, slot_sum, reach)
    atom_state, atom_kind, atom_f_state = map(np.array, zip(*atoms, strict=True))
    return reach, dict(
        part_start=np.array(part_start),
        slot_start=slot_start,
        part_sign=np.array(part_sign),
        atom_start=np.array(atom_start),
        part_slot_start=np.array(part_slot_start),
        atom_kind=atom_kind,
        atom_state=atom_state,
        atom_f_state=atom_f_state,
        atom_slot=np.array(atom_slot),
        atom_f_slot=np.array(atom_f_slot),
        slot_state=np.array(slot_state),
        pair_start=pair_start,
        pairs=pairs,
    )


def _pairs(
    blocks: tuple[int, ...], state: Ints, residual: Ints, in_sum: Ints, reach: Ints
) -> tuple[Ints, np.ndarray]:
    """Every two slots of a block, with all the indices that the kernels need of them."""
    block_of = np.repeat(np.arange(len(blocks) - 1), np.diff(blocks))
    block = block_of[residual]
    one, two = np.nonzero(np.tril(block[:, None] == block))
    packed = block_of[:, None] == block_of
    entry = packed.cumsum().reshape(packed.shape) - 1
    order = np.lexsort((one - two, block[one]))  # so that neighbours add to different elements
    one, two = one[order], two[order]
    apart = np.abs(state[one] - state[two])
    pairs = np.empty(len(one), PAIR)
    pairs["one"], pairs["two"] = one, two
    pairs["entry"] = entry[residual[one], residual[two]]
    pairs["place"] = np.minimum(state[one], state[two]) * width(reach) + apart
    pairs["sum"] = np.where(in_sum[one] == in_sum[two], in_sum[one], -1)
    pairs["count"] = 1 + ((apart == 0) & (one != two))
    pairs["half"] = np.where(one == two, 0.5, 1.0)
    return np.searchsorted(block[one], np.arange(block[-1] + 2)), pairs


def _reach(spans: list[list[int]], size: int) -> Ints:
    """How far below the diagonal each of a year's columns fills, given which states interact."""
    furthest = np.repeat([-1, size - 1], size)
    for states in spans:
        lowest = min(states) + size
        furthest[lowest] = max(furthest[lowest], max(states))
    # A column is both this year's, and next year's "year before"; fill-in only ever spreads down.
    return np.maximum.accumulate(np.maximum(furthest[:size] + size, furthest[size:])) - np.arange(
        size
    )


def log_observations(data: AssessmentData, processes: int) -> Floats:
    """Axes (year, residual), NaN for missing. The first year has no process errors."""
    columns = [np.zeros((len(data.years), processes))]
    columns[0][0] = np.nan
    for fleet in data.fleets:
        table = np.full((len(data.years), fleet.values.shape[1]), np.nan)
        table[fleet.years - data.years[0]] = np.log(
            np.where(fleet.values > 0, fleet.values, np.nan)
        )
        columns.append(table)
    return np.hstack(columns)
