"""The tables through which the kernels see a model, and their scratch space.

Every term of the likelihood is the density of a residual,

    residual = observation - offset - sum over its parts of sign x log(sum of exp(atom)),

where an atom is one state, plus a constant, plus perhaps a function of one log F. A process
error is a residual whose observation is zero. Correlated residuals form a block. Each state
that a part depends on has a slot, which holds that element of the prediction's Jacobian.
A block is normal unless it is `general` (see that module).
The same residuals recur every year; `*_start` arrays give the range that belongs to each item.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fishrisk.arrays import Flags, Floats, Ints
from fishrisk.assessment.kernels.band import width
from fishrisk.assessment.kernels.compiling import inlined
from fishrisk.assessment.kernels.lanes import WIDTH, unchecked

LINEAR, DECAY, CATCH, EXPLOITABLE = range(4)  # an atom's function of F; see `joint.f_effect`
STRAIGHT, POWER, AUTOREGRESSION, RICKER, BEVERTON_HOLT, HOCKEY_STICK = range(6)  # a row's curve
# A cell's scale multiplies the row's sd, replaces it, or follows the mean. SAM makes a missing
# observation a state, and so one with a link moves the mode though it is UNSEEN.
RELATIVE, ABSOLUTE, LINKED, UNSEEN = range(4)

ROW = np.dtype(
    [
        ("curve", np.int64),
        ("shape", np.int64),  # the curve's parameter; like the next two, -1 for none
        ("sd", np.int64),
        ("link", np.int64),
        ("helper", np.int64),
        ("width", np.float64),  # over which a hockey stick bends
        ("tails", np.float64),  # the share of Student's t
    ]
)
CELL = np.dtype([("kind", np.int64), ("extra", np.int64), ("log_scale", np.float64)])
PAIR = np.dtype(
    [
        ("one", np.int32),  # slots, with one >= two; those of one state come in both orders
        ("two", np.int32),
        ("entry", np.int32),  # of their residuals, in a packed matrix
        ("place", np.int32),  # of their states in the flattened band, from the year's first column
        ("sum", np.int32),  # the part of several atoms that holds both, or -1
        ("half", np.float64),  # 0.5 where both are of one state, as each order is added twice
    ],
    align=True,
)


@unchecked
class Tables(NamedTuple):
    states_per_year: int
    ages: int
    memory: int  # how many years back a residual looks
    reach: Ints  # (all states,) of the band Hessian
    block_start: Ints  # residuals
    packed_start: Ints  # where each block's square matrix begins, when they are laid end to end
    part_start: Ints  # by residual
    slot_start: Ints  # by residual
    offset_sign: Floats  # by residual
    offset_key: Ints  # (year, residual): the parameter, or -1
    part_sign: Floats
    atom_start: Ints  # by part
    part_slot_start: Ints
    atom_kind: Ints
    atom_state: Ints  # like `slot_state`
    atom_f_state: Ints
    atom_slot: Ints
    atom_f_slot: Ints
    atom_constant: Floats  # (year, atom)
    atom_rate: Floats  # (year, atom): M for a CATCH, or else the share of the year's F
    slot_state: Ints  # counted from the year's first state, so negative for the year before
    pair_start: Ints  # by block: its slots, two at a time
    pairs: Any  # records of PAIR
    is_general: Flags  # by block
    general_blocks: Ints
    rows: Any  # records of ROW, by residual
    cells: Any  # records of CELL, (year, residual)


@inlined
def span(starts: Ints, item: int) -> range:
    """The range that belongs to an item. `max` tells the compiler that no index is negative."""
    return range(max(starts[item], 0), starts[item + 1])


class Scratch(NamedTuple):
    """Float arrays whose last axis is the lane. Kernels view them through `as_lanes`."""

    parameters: Any
    covariance: Any  # packed
    observed: Any  # (year, residual), less offsets
    present: Any  # (year, residual)
    precision: Any  # (year, packed)
    states: Any
    trial: Any
    step: Any
    gradient: Any
    direction: Any
    f: Any  # exp of the log F states
    slopes: Any  # (year, atom, 3): derivatives in log F
    share: Any  # (year, atom) of its part's sum
    jacobian: Any  # (year, slot)
    weighted: Any  # (year, residual): precision times residual
    factor: Any
    inverse: Any
    d_parameters: Any
    d_covariance: Any
    by_residual: Any  # (2, residual)
    by_slot: Any  # (2, slot)
    by_part: Any
    by_packed: Any  # (2, packed)
    structure: Any  # (3, packed): what `covariance` works with
    unseen: Any  # what UNSEEN cells add to the value, and log det(H) / 2 takes back
    inner: Any  # (year, residual); this and the rest serve general blocks only
    counts: Any  # (year, residual): whether it has a density
    shift: Any  # (year, residual)
    whitening: Any  # (year, packed)
    spread: Any  # (year, packed)
    work: Any  # (residual, quantity)


def allocate(tables: Tables, parameters: int) -> Scratch:
    years, residuals = tables.offset_key.shape
    states, packed = len(tables.reach), int(tables.packed_start[-1])
    atoms, slots = len(tables.atom_kind), len(tables.slot_state)
    band = (states, width(tables.reach))
    general = years if len(tables.general_blocks) else 0
    shapes: dict[str, tuple[int, ...]] = dict(
        parameters=(parameters,),
        covariance=(packed,),
        observed=(years, residuals),
        present=(years, residuals),
        precision=(years, packed),
        states=(states,),
        trial=(states,),
        step=(states,),
        gradient=(states,),
        direction=(states,),
        f=(states,),
        slopes=(years, atoms, 3),
        share=(years, atoms),
        jacobian=(years, slots),
        weighted=(years, residuals),
        factor=band,
        inverse=band,
        d_parameters=(parameters,),
        d_covariance=(packed,),
        by_residual=(2, residuals),
        by_slot=(2, slots),
        by_part=(len(tables.part_sign),),
        by_packed=(2, packed),
        structure=(3, packed),
        unseen=(1,),
        inner=(general, residuals),
        counts=(general, residuals),
        shift=(general, residuals),
        whitening=(general, packed),
        spread=(general, packed),
        work=(residuals, 13),
    )
    # One allocation, which the system hands back warm. It starts on a vector boundary, so that no
    # load straddles two cache lines.
    raw = np.zeros(WIDTH * (1 + sum(map(math.prod, shapes.values()))))
    start, arrays = (-raw.ctypes.data // raw.itemsize) % WIDTH, {}
    for name, shape in shapes.items():
        stop = start + WIDTH * math.prod(shape)
        arrays[name], start = raw[start:stop].reshape(*shape, WIDTH), stop
    return Scratch(**arrays)
