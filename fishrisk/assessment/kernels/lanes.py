"""A number type for Numba that holds several values, one per replicate, in one vector register.

Kernels read like scalar code and advance WIDTH independent problems at once. Lanes never mix,
so a replicate's result does not depend on its neighbours. A comparison gives 1.0 or 0.0 in
each lane; `where` takes the place of `if`.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
    typeof_impl,
)
from numba.np.arrayobj import getitem_arraynd_intp, load_item, populate_array

from fishrisk.assessment.kernels.compiling import inlined

_, _, _FEATURES = cpu_target.target_context.codegen().magic_tuple()  # of what Numba compiles for
WIDTH = 8 if "+avx512f" in _FEATURES else 4  # processors with only two take four in two registers
Lanes = Any  # in annotations: one value of the type below
LaneArray = Any  # and an array of them
_Class = TypeVar("_Class", bound=type)

_intrinsic: Any = intrinsic  # callers leave out its first argument, which would puzzle mypy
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


@_intrinsic
def everywhere(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _on_vectors(_LANES, (number,), lambda ll, vector: vector)


@_intrinsic
def where(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    def emit(ll: Any, test: Any, a: Any, b: Any) -> Any:
        return ll.select(ll.fcmp_ordered("!=", test, _DOUBLES(0.0)), a, b)

    return _on_vectors(_LANES, (condition, yes, no), emit)


@_intrinsic
def any_lane(_: Any, condition: Any) -> Any:
    def emit(ll: Any, test: Any) -> Any:
        bits = ll.bitcast(ll.fcmp_ordered("!=", test, _DOUBLES(0.0)), ir.IntType(WIDTH))
        return ll.icmp_unsigned("!=", bits, bits.type(0))

    return _on_vectors(types.boolean, (condition,), emit)


@_intrinsic
def _nearest_integer(_: Any, x: Any) -> Any:
    def emit(ll: Any, vector: Any) -> Any:
        shape = ir.FunctionType(_DOUBLES, [_DOUBLES])
        rint = cgutils.get_or_insert_function(ll.module, shape, f"llvm.rint.v{WIDTH}f64")
        return ll.call(rint, [vector])

    return _on_vectors(_LANES, (x,), emit)


@_intrinsic
def _power_of_two(_: Any, whole: Any) -> Any:
    def emit(ll: Any, vector: Any) -> Any:
        # Adding 2**52 leaves the integer in the low bits, from where it moves to the exponent.
        biased = ll.fadd(vector, _DOUBLES(2.0**_MANTISSA_BITS + _EXPONENT_BIAS))
        bits = ll.shl(ll.bitcast(biased, _INTEGERS), _INTEGERS(_MANTISSA_BITS))
        return ll.bitcast(bits, _DOUBLES)

    return _on_vectors(_LANES, (whole,), emit)


@_intrinsic
def _binary_exponent(_: Any, positive: Any) -> Any:
    def emit(ll: Any, vector: Any) -> Any:
        bits = ll.lshr(ll.bitcast(vector, _INTEGERS), _INTEGERS(_MANTISSA_BITS))
        narrow = ll.trunc(bits, ir.VectorType(ir.IntType(32), WIDTH))
        return ll.fsub(ll.sitofp(narrow, _DOUBLES), _DOUBLES(float(_EXPONENT_BIAS)))

    return _on_vectors(_LANES, (positive,), emit)


@_intrinsic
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


@_intrinsic
def gather(_: Any, table: Any, rows: Any, column: Any) -> Any:
    """A column of a float table, with one of its `rows` in each lane."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        vector, source = _DOUBLES(None), context.make_array(table)(context, builder, arguments[0])
        numbers = context.make_array(rows)(context, builder, arguments[1]).data
        for lane in map(ir.IntType(32), range(WIDTH)):
            at = [builder.load(builder.gep(numbers, [lane])), arguments[2]]
            value = builder.load(cgutils.get_item_pointer(context, builder, table, source, at))
            vector = builder.insert_element(vector, value, lane)
        return vector

    return _LANES(table, rows, types.intp), generate


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = arguments[1]
    indices = [index] if signature.args[0].ndim == 1 else cgutils.unpack_tuple(builder, index)
    return cgutils.get_item_pointer(context, builder, signature.args[0], array, indices)


@_intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(
            _address(context, builder, signature, arguments), cgutils.voidptr_t
        )
        options = [ir.IntType(32)(n) for n in (0, 2, 1)]  # to be read, second-level cache, data
        shape = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *options)])
        fetch = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(fetch, [address, *options])

    return types.void(array, types.intp), generate


class _Table(types.Array):
    """An ordinary array, to Numba a type of its own so that it can be indexed in its own way."""

    def __init__(self, array: types.Array) -> None:
        super().__init__(array.dtype, array.ndim, array.layout, name=f"table of {array}")

    @property
    def key(self) -> Any:
        return self.name


register_model(_Table)(models.ArrayModel)


def unchecked(tables: _Class) -> _Class:
    """Mark a named tuple whose arrays the kernels never index from the end."""

    def numba_type(value: Any, _: Any) -> Any:
        kinds = [_Table(k) if isinstance(k, types.Array) else k for k in map(typeof, value)]
        return types.NamedTuple(kinds, tables)

    typeof_impl.register(tables)(numba_type)
    return tables


# Elements are addressed without Python's wrap-around of negative indices, which is slow.
for _axes in (1, 2, 3):
    _array = types.Array(_LANES, _axes, "C", aligned=False)
    _index = types.intp if _axes == 1 else types.UniTuple(types.intp, _axes)
    lower_builtin(operator.getitem, _array, _index)(
        lambda context, ll, *call: ll.load(_address(context, ll, *call), align=8)
    )
    lower_builtin(operator.setitem, _array, _index, _LANES)(
        lambda context, ll, *call: ll.store(call[1][2], _address(context, ll, *call), align=8)
    )


@lower_builtin(operator.getitem, _Table, types.intp)
@lower_builtin(operator.getitem, _Table, types.UniTuple(types.intp, 2))
def _look_up(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    if isinstance(signature.return_type, types.Array):  # a row
        return getitem_arraynd_intp(context, builder, signature, arguments)
    address = _address(context, builder, signature, arguments)
    return load_item(context, builder, signature.args[0], address)


_LN2_HIGH = 0.693145751953125  # few enough bits that its whole multiples are exact
_LN2_LOW = 1.4286068203094172e-06
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(13, -1, -1))
_ATANH_SERIES = tuple(1 / n for n in range(23, 0, -2))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Highest power first. Odd and even powers run side by side, which halves the wait."""
    odd = even = everywhere(0.0)
    for i in range(0, len(coefficients), 2):
        odd = odd * (x * x) + coefficients[i]
        even = even * (x * x) + coefficients[i + 1]
    return even + x * odd


@inlined
def exp(x: Lanes) -> Lanes:
    """Good to the last digit or so; saturates beyond +-700."""
    x = where(x > 700.0, 700.0, where(x < -700.0, -700.0, x))
    twos = _nearest_integer(x * (1 / math.log(2.0)))
    rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
    return _polynomial(_EXP_SERIES, rest) * _power_of_two(twos)


@inlined
def log(x: Lanes) -> Lanes:
    """Good to the last digit or so between 1e-300 and 1e300; NaN outside."""
    twos = _binary_exponent(x * math.sqrt(2.0))
    near_one = x * _power_of_two(0.0 - twos)
    ratio = (near_one - 1.0) / (near_one + 1.0)
    total = _polynomial(_ATANH_SERIES, ratio * ratio)
    result = twos * _LN2_HIGH + (2.0 * ratio * total + twos * _LN2_LOW)
    return where((x > 1e-300) * (x < 1e300), result, math.nan)


@inlined
def is_finite(x: Lanes) -> Lanes:
    return (x > -math.inf) * (x < math.inf)


@inlined
def clear(vector: LaneArray, start: int, stop: int) -> None:
    for i in range(start, stop):
        vector[i] = everywhere(0.0)
