"""A number type for Numba that holds four values, one per replicate, in one vector register.

Kernels read like scalar code and advance four independent problems at once. Lanes never mix,
so a replicate's result does not depend on its neighbours. A comparison gives 1.0 or 0.0 in
each lane; `where` takes the place of `if`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from fishrisk.assessment.kernels.compiling import kernel

WIDTH = 4
Lanes = Any  # in annotations: one value of the type below
LaneArray = Any  # and an array of them

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _widen(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors: a plain number is repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != _LANES:
            number, value = context.cast(builder, value, kind, types.float64), _DOUBLES(None)
            for lane in range(WIDTH):
                value = builder.insert_element(value, number, ir.IntType(32)(lane))
        vectors.append(value)
    return vectors


def _define(operators: list[Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    def result_type(_: Any) -> Any:
        return lambda a, b: _LANES if _LANES in (a, b) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature, arguments))

    for each in operators:
        type_callable(each)(result_type)
        for pair in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
            lower_builtin(each, *pair)(lower)


def _comparison(symbol: str) -> Callable[[Any, Any, Any], Any]:
    return lambda ll, a, b: ll.select(ll.fcmp_ordered(symbol, a, b), _DOUBLES(1.0), _DOUBLES(0.0))


_FUSE = ("contract",)  # allows fused multiply-add, and no other liberty
_define([operator.add, operator.iadd], lambda ll, a, b: ll.fadd(a, b, flags=_FUSE))
_define([operator.sub, operator.isub], lambda ll, a, b: ll.fsub(a, b, flags=_FUSE))
_define([operator.mul, operator.imul], lambda ll, a, b: ll.fmul(a, b, flags=_FUSE))
_define([operator.truediv], lambda ll, a, b: ll.fdiv(a, b))
_define([operator.lt], _comparison("<"))
_define([operator.gt], _comparison(">"))


def _on_vectors(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_widen(context, builder, signature, arguments))

    return result(*kinds), generate


@intrinsic
def everywhere(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _on_vectors(_LANES, (number,), lambda ll, vector: vector)


@intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    def emit(ll: Any, test: Any, a: Any, b: Any) -> Any:
        return ll.select(ll.fcmp_ordered("!=", test, _DOUBLES(0.0)), a, b)

    return _on_vectors(_LANES, (condition, yes, no), emit)


@intrinsic
def any_lane(_: Any, condition: Any) -> Any:
    def emit(ll: Any, test: Any) -> Any:
        bits = ll.bitcast(ll.fcmp_ordered("!=", test, _DOUBLES(0.0)), ir.IntType(WIDTH))
        return ll.icmp_unsigned("!=", bits, bits.type(0))

    return _on_vectors(types.boolean, (condition,), emit)


@intrinsic
def _nearest_integer(_: Any, x: Any) -> Any:
    def emit(ll: Any, vector: Any) -> Any:
        shape = ir.FunctionType(_DOUBLES, [_DOUBLES])
        rint = cgutils.get_or_insert_function(ll.module, shape, f"llvm.rint.v{WIDTH}f64")
        return ll.call(rint, [vector])

    return _on_vectors(_LANES, (x,), emit)


@intrinsic
def _power_of_two(_: Any, whole: Any) -> Any:
    def emit(ll: Any, vector: Any) -> Any:
        # Adding 2**52 leaves the integer in the low bits, from where it moves to the exponent.
        biased = ll.fadd(vector, _DOUBLES(2.0**_MANTISSA_BITS + _EXPONENT_BIAS))
        bits = ll.shl(ll.bitcast(biased, _INTEGERS), _INTEGERS(_MANTISSA_BITS))
        return ll.bitcast(bits, _DOUBLES)

    return _on_vectors(_LANES, (whole,), emit)


@intrinsic
def _binary_exponent(_: Any, positive: Any) -> Any:
    def emit(ll: Any, vector: Any) -> Any:
        bits = ll.lshr(ll.bitcast(vector, _INTEGERS), _INTEGERS(_MANTISSA_BITS))
        narrow = ll.trunc(bits, ir.VectorType(ir.IntType(32), WIDTH))
        return ll.fsub(ll.sitofp(narrow, _DOUBLES), _DOUBLES(float(_EXPONENT_BIAS)))

    return _on_vectors(_LANES, (positive,), emit)


@intrinsic
def as_lanes(_: Any, array: Any) -> Any:
    """View a contiguous float array, whose last axis has length WIDTH, as an array of lanes."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    view_type = types.Array(_LANES, array.ndim - 1, "C", aligned=False)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        source = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(view_type)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=8 * WIDTH,
            meminfo=None,  # the view borrows: the caller keeps `array` alive
        )
        return view._getvalue()

    return view_type(array), generate


_LN2_HIGH = 0.693145751953125  # few enough bits that its whole multiples are exact
_LN2_LOW = 1.4286068203094172e-06
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / n for n in range(21, 0, -2))


@kernel
def exp(x: Lanes) -> Lanes:
    """Good to the last digit or so; saturates beyond +-700."""
    x = where(x > 700.0, 700.0, where(x < -700.0, -700.0, x))
    twos = _nearest_integer(x * (1 / math.log(2.0)))
    rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
    total = everywhere(0.0)
    for coefficient in _EXP_SERIES:
        total = total * rest + coefficient
    return total * _power_of_two(twos)


@kernel
def log(x: Lanes) -> Lanes:
    """Good to the last digit or so between 1e-300 and 1e300; NaN outside."""
    twos = _binary_exponent(x * math.sqrt(2.0))
    near_one = x * _power_of_two(0.0 - twos)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    total = everywhere(0.0)
    for coefficient in _ATANH_SERIES:
        total = total * (ratio * ratio) + coefficient
    result = twos * _LN2_HIGH + (2.0 * ratio * total + twos * _LN2_LOW)
    return where((x > 1e-300) * (x < 1e300), result, math.nan)


@kernel
def is_finite(x: Lanes) -> Lanes:
    return (x > -math.inf) * (x < math.inf)


@kernel
def fill(vector: LaneArray, number: float) -> None:
    for i in range(len(vector)):
        vector[i] = everywhere(number)
