"""The equations of the state-space model (Nielsen & Berg 2014), written as tables of residuals.

A year's states are log N by age, then the log F states. Its residuals are the N process errors,
the F increments, any pairs of rows that take the place of those (a recruitment curve's, then a
separable F's), and each fleet's observations by age. `kernels.tables` explains the form.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fishrisk.arrays import Floats, Ints
from fishrisk.assessment import config as codes
from fishrisk.assessment.config import Config
from fishrisk.assessment.data import AssessmentData, Fleet
from fishrisk.assessment.kernels.band import width
from fishrisk.assessment.kernels.general import T_PEAK
from fishrisk.assessment.kernels.tables import CATCH, DECAY, EXPLOITABLE, LINEAR, PAIR, Tables
from fishrisk.assessment.options import general_tables
from fishrisk.assessment.parameters import Parameters
from fishrisk.errors import InputError

_SMALLEST_WEIGHT = 1e-100  # stands for zero, which has no logarithm

_Part = tuple[float, tuple[tuple[int, int, int], ...]]  # sign; each atom's state, kind and F state


class _Atom(NamedTuple):
    state: int
    kind: int = LINEAR
    f_state: int = 0
    rate: Floats | float = 0.0  # by year
    constant: Floats | float = 0.0


class _Residual(NamedTuple):
    """The prediction sums a sign times the log-sum-exp of each part's atoms, and an offset."""

    parts: list[tuple[float, list[_Atom]]]
    offset_key: Ints | int = -1  # by year
    offset_sign: float = 1.0


class _Equations:
    def __init__(self, data: AssessmentData, config: Config, parameters: Parameters) -> None:
        self.data, self.config, self.parameters = data, config, parameters
        self.ages, self.size = len(data.ages), len(data.ages) + int(config.f_state.max()) + 1
        self.fished = np.flatnonzero(config.f_state >= 0).tolist()
        self.f_state = (self.ages + config.f_state).tolist()

    def survivors(
        self, age: int, time: Floats | float, ago: int = 0, constant: Floats | float | None = None
    ) -> _Atom:
        """Those alive after a share `time` of the F of a year `ago`, and by default of its M."""
        if constant is None:
            constant = -time * self.data.natural_mortality[:, age]
        if ago:
            then = (np.arange(len(self.data.years)) - ago) % len(self.data.years)
            time, constant = (x[then] if isinstance(x, np.ndarray) else x for x in (time, constant))
        kind = DECAY if age in self.fished and np.count_nonzero(time) else LINEAR
        back = ago * self.size
        return _Atom(age - back, kind, self.f_state[age] - back, time, constant)

    def caught(self, age: int, constant: Floats | float = 0.0) -> _Atom:
        kind = CATCH if age in self.fished else LINEAR  # an unfished age is never observed
        return _Atom(age, kind, self.f_state[age], self.data.natural_mortality[:, age], constant)

    def spawners(self, ago: int = 0) -> list[_Atom]:
        data = self.data
        weight = data.maturity * data.stock_weight
        constant = _log(weight) - data.m_before_spawning * data.natural_mortality
        return [
            self.survivors(age, data.f_before_spawning[:, age], ago, constant[:, age])
            for age in np.flatnonzero(weight.any(axis=0) | ~weight.any()).tolist()
        ]

    def processes(self) -> list[_Residual]:
        ages, size, config, places = self.ages, self.size, self.config, self.parameters.places

        def walk(state: int) -> _Residual:
            return _Residual([(1, [_Atom(state - size)]), (-1, [_Atom(state)])])

        recruits = [(-1.0, [_Atom(0)])]
        constant = config.recruitment == codes.CONSTANT
        residuals = [_Residual(recruits, places("rec_pars")) if constant else walk(0)]
        for age in range(1, ages):
            sources = [age - 1, age] if config.plus_group and age == ages - 1 else [age - 1]
            alive = [self.survivors(source, 1.0, 1) for source in sources]
            residuals.append(_Residual([(1, alive), (-1, [_Atom(age)])]))
        residuals += map(walk, range(ages, size))
        for ago in spawner_lags(config):
            residuals.append(_Residual([(1, self.spawners(ago))]))
            residuals.append(_Residual(recruits, places("rec_pars")[0]))
        if self.parameters.separable:  # each state less the mean, but the last; then the mean
            n = size - ages
            shares = np.vstack([np.eye(n)[:-1] - 1 / n, np.full(n, 1 / n)]).tolist()
            for j, (row, alpha) in enumerate(zip(shares, places("sepFalpha"), strict=True)):
                before = [(share, [_Atom(k - n)]) for k, share in enumerate(row)]
                now = [(-share, [_Atom(ages + k)]) for k, share in enumerate(row)]
                residuals += [_Residual(before), _Residual(now, alpha, 1 if j < n - 1 else -1)]
        return residuals

    def observations(self, number: int, fleet: Fleet) -> list[_Residual]:
        q, columns = self.parameters.catchability[number], self.data.columns(fleet).tolist()
        if fleet.kind == "biomass":
            return [_Residual(self.index(self.config.biomass_kind(number), fleet), q[0])]
        if fleet.kind == "catch":
            scale = self.parameters.catch_scale
            return [_Residual([(1, [self.caught(a)])], scale[:, a], -1) for a in columns]
        groups = [[age] for age in columns]
        if number in self.config.plus_group_fleets:
            groups[-1] += range(columns[-1] + 1, self.ages)
        alive = [[self.survivors(age, fleet.time) for age in group] for group in groups]
        return [_Residual([(1, atoms)], q[a]) for a, atoms in zip(columns, alive, strict=True)]

    def index(self, kind: int, fleet: Fleet) -> list[tuple[float, list[_Atom]]]:
        data, m, f_state = self.data, self.data.natural_mortality, self.f_state
        if kind == codes.SSB:
            return [(1, self.spawners())]
        if kind == codes.FBAR:
            low, high = (age - self.config.min_age for age in self.config.fbar_ages)
            share, fished = -math.log(high + 1 - low), (a for a in self.fished if low <= a <= high)
            return [(1, [_Atom(f_state[a], constant=share) for a in fished])]
        if kind in (codes.TOTAL_BIOMASS, codes.TOTAL_NUMBERS):
            each = _log(data.stock_weight) * (kind == codes.TOTAL_BIOMASS) - fleet.time * m
            return [(1, [self.survivors(a, fleet.time, 0, each[:, a]) for a in range(self.ages)])]
        _require_catch_weights(data, fleet)
        weight = _log(data.catch_weight)
        if kind == codes.CATCH_WEIGHT:
            return [(1, [self.caught(a, weight[:, a]) for a in self.fished])]
        each = weight - m / 2
        exploitable = [_Atom(a, EXPLOITABLE, f_state[a], 0.5, each[:, a]) for a in self.fished]
        return [(1, exploitable), (-1, [_Atom(f_state[a]) for a in self.fished])]


def spawner_lags(config: Config) -> list[int]:
    """How many years back each pair of a curve's rows looks. The shorter lags serve one early
    year each, whose recruits' parents precede the data and are taken as the first year's."""
    return list(range(min(config.min_age, 1), config.min_age + 1)) if config.has_curve else []


def _log(weight: Floats) -> Floats:
    return np.log(np.fmax(weight, _SMALLEST_WEIGHT))


def _require_catch_weights(data: AssessmentData, fleet: Fleet) -> None:
    observed = fleet.years[np.isfinite(fleet.values[:, 0])]
    lacking = observed[np.isnan(data.catch_weight[observed - data.years[0]]).any(axis=1)]
    if len(lacking):
        raise InputError(
            f"the biomass index {fleet.name!r} has a value for {lacking[0]}, "
            "so the catch weights must cover that year"
        )


def build_tables(data: AssessmentData, config: Config, parameters: Parameters) -> Tables:
    equations = _Equations(data, config, parameters)
    residuals, years, size = equations.processes(), len(data.years), equations.size
    for number, fleet in enumerate(data.fleets):
        residuals += equations.observations(number, fleet)
    atoms = [atom for residual in residuals for _, part in residual.parts for atom in part]
    shapes = tuple(
        tuple([(sign, tuple([atom[:3] for atom in part])) for sign, part in r.parts])
        for r in residuals
    )
    reach, indices = _indices(shapes, tuple(parameters.block_start.tolist()), size)

    def by_year(columns: list, dtype: type) -> np.ndarray:
        table: np.ndarray = np.empty((len(columns), years), dtype)
        for i, column in enumerate(columns):
            table[i] = column
        return table.T.copy()

    return Tables(
        states_per_year=size,
        ages=len(data.ages),
        memory=max([1, *spawner_lags(config)]),
        reach=np.tile(reach, years),
        block_start=parameters.block_start,
        packed_start=parameters.packed_start,
        offset_sign=np.array([residual.offset_sign for residual in residuals], float),
        offset_key=by_year([residual.offset_key for residual in residuals], np.int64),
        atom_constant=by_year([atom.constant for atom in atoms], np.float64),
        atom_rate=by_year([atom.rate for atom in atoms], np.float64),
        **general_tables(data, config, parameters),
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
        for sign, part in residual:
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
        part_sign=np.array(part_sign, float),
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
    wanted = np.tri(len(state), dtype=bool) | (state[:, None] == state)
    one, two = np.nonzero(wanted & (block[:, None] == block))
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
    pairs["half"] = np.where(apart == 0, 0.5, 1.0)
    return np.searchsorted(block[one], np.arange(block[-1] + 2)), pairs


def _reach(spans: list[list[int]], size: int) -> Ints:
    """How far below the diagonal each of a year's columns fills, given which states interact."""
    furthest = np.full(size, size - 1)
    for states in spans:
        back, column = divmod(min(states), size)
        furthest[column] = max(furthest[column], max(states) - back * size)
    # Fill-in only ever spreads down, and comes also from the columns of the year before.
    furthest[0] = max(furthest[0], furthest.max() - size)
    return np.maximum.accumulate(furthest) - np.arange(size)


def log_observations(data: AssessmentData, config: Config, parameters: Parameters) -> Floats:
    """Axes (year, residual), NaN for missing. The first year has no process errors."""
    year, ages = np.arange(len(data.years)), len(data.ages)
    processes = np.zeros((len(year), parameters.fleet_start[0]))
    processes[0] = np.nan
    for row, lag in zip(parameters.pair_rows, spawner_lags(config), strict=False):
        processes[:, 0] = processes[np.minimum(year, config.min_age) != lag, row : row + 2] = np.nan
    if parameters.separable:
        processes[:, ages : parameters.pair_rows[0]] = np.nan
    columns = [processes]
    for fleet in data.fleets:
        table = np.full((len(data.years), fleet.values.shape[1]), np.nan)
        table[fleet.years - data.years[0]] = np.log(
            np.where(fleet.values > 0, fleet.values, np.nan)
        )
        columns.append(table)
    return np.hstack(columns)


def likelihood_constant(data: AssessmentData, config: Config) -> float:
    """What no state or parameter changes: a separable F's change of variables, and the error that
    SAM's Laplace approximation makes over each missing observation with heavy tails."""
    total = 0.0
    if config.f_correlation == codes.SEPARABLE:
        total += len(data.years) * math.log(config.f_state.max() + 1)
    if config.observation_tails is not None:
        missing = np.array([np.isnan(fleet.values).sum() for fleet in data.fleets])
        normal, student = 1 - config.observation_tails, T_PEAK * config.observation_tails
        total += missing @ (np.log(normal + 4 / 3 * student) - 3 * np.log(normal + student)) / 2
    return float(total)
