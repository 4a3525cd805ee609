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
from typing import Annotated, Any, NamedTuple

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
    """Float arrays with these axes, and then the lane. Kernels view them through `as_lanes`."""

    parameters: Annotated[Any, "parameter"]
    covariance: Annotated[Any, "packed"]
    observed: Annotated[Any, "year", "residual"]  # less offsets
    present: Annotated[Any, "year", "residual"]
    precision: Annotated[Any, "year", "packed"]
    states: Annotated[Any, "state"]
    trial: Annotated[Any, "state"]
    step: Annotated[Any, "state"]
    gradient: Annotated[Any, "state"]
    direction: Annotated[Any, "state"]
    f: Annotated[Any, "state"]  # exp of the log F states
    slopes: Annotated[Any, "year", "atom", 3]  # derivatives in log F
    share: Annotated[Any, "year", "atom"]  # of its part's sum
    jacobian: Annotated[Any, "year", "slot"]
    weighted: Annotated[Any, "year", "residual"]  # precision times residual
    factor: Annotated[Any, "state", "band"]
    inverse: Annotated[Any, "state", "band"]
    d_parameters: Annotated[Any, "parameter"]
    d_covariance: Annotated[Any, "packed"]
    by_residual: Annotated[Any, 2, "residual"]
    by_slot: Annotated[Any, 2, "slot"]
    by_part: Annotated[Any, "part"]
    by_packed: Annotated[Any, 2, "packed"]
    structure: Annotated[Any, 3, "packed"]  # what `covariance` works with
    unseen: Annotated[Any, 1]  # what UNSEEN cells add to the value, and log det(H) / 2 takes back
    # The rest serve general blocks only.
    inner: Annotated[Any, "general", "residual"]
    counts: Annotated[Any, "general", "residual"]  # whether it has a density
    shift: Annotated[Any, "general", "residual"]
    whitening: Annotated[Any, "general", "packed"]
    spread: Annotated[Any, "general", "packed"]
    work: Annotated[Any, "residual", 13]


_AXES = {name: hint.__metadata__ for name, hint in Scratch.__annotations__.items()}


def allocate(t: Tables, parameters: int) -> Scratch:
    years, residuals = t.offset_key.shape
    sizes = dict(year=years, general=years * bool(len(t.general_blocks)), residual=residuals)
    sizes |= dict(parameter=parameters, packed=int(t.packed_start[-1]), part=len(t.part_sign))
    sizes |= dict(state=len(t.reach), band=width(t.reach))
    sizes |= dict(atom=len(t.atom_kind), slot=len(t.slot_state))
    shapes = {name: [sizes.get(axis, axis) for axis in axes] for name, axes in _AXES.items()}
    # One allocation, which the system hands back warm. It starts on a vector boundary, so that no
    # load straddles two cache lines.
    raw = np.zeros(WIDTH * (1 + sum(map(math.prod, shapes.values()))))
    start, arrays = (-raw.ctypes.data // raw.itemsize) % WIDTH, {}
    for name, shape in shapes.items():
        stop = start + WIDTH * math.prod(shape)
        arrays[name], start = raw[start:stop].reshape(*shape, WIDTH), stop
    return Scratch(**arrays)
