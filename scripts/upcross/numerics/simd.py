"""SIMD vectors of `WIDTH` or `WIDE` numbers (lanes), as values that a @kernel can compute with.

LLVM's loop vectoriser gives up on gathers and branches, and leaves short lists to scalar code.
These operations emit LLVM's generic vector instructions, which it maps to whatever the processor
has. None is approximate, so every processor gives the same bits, except that wide vectors of doubles fuse
a product with a sum where the processor can.

Arithmetic and bit operators take a scalar on either side. `>>` follows the sign of the type.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

# numba's own annotation counts the typing context among a caller's arguments.
intrinsic: Callable[[Callable], Callable[..., Any]] = extending.intrinsic

WIDTH = 8
WIDE = 16
"""For a long chain of dependent operations. Several registers hold one value, so their latencies overlap."""
INLINED = {"forceinline": True, "allocates": False}
"""Options for a kernel that only other kernels call. It allocates nothing, so no references are counted."""
Vector = Any
"""A value of type `VectorType`, which exists in compiled code only."""
_CACHE_LINE = 64
_INT32, _INT64 = ir.IntType(32), ir.IntType(64)


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """An array that begins on a cache line, since a vector that straddles two takes twice as long to load."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size].view(dtype).reshape(shape)


class VectorType(types.Type):
    def __init__(self, dtype: Any, width: int = WIDTH) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"VectorType({dtype}, {width})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: VectorType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, lanes: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    blank = context.get_value_type(lanes)(ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, value, given, lanes.dtype), _INT32(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(_INT32, lanes.width)(None))


def _overload(functions: tuple[Callable, ...], emit: Callable[[Any, Any, Any, Any], Any]) -> None:
    """Overload binary functions for vectors: `emit(builder, vector type, left, right)`."""

    def result(left: Any, right: Any) -> VectorType | None:
        if isinstance(left, VectorType) and (right == left or isinstance(right, types.Number)):
            return left
        return right if isinstance(right, VectorType) and isinstance(left, types.Number) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = signature.return_type
        pair = (
            _broadcast(context, builder, *each, lanes) for each in zip(values, signature.args, strict=True)
        )
        return emit(builder, lanes, *pair)

    for function in functions:
        type_callable(function)(lambda _: result)
        for operands in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(function, *operands)(lower)


def _arithmetic(name: str) -> Callable[[Any, Any, Any, Any], Any]:
    def emit(builder: Any, lanes: VectorType, *pair: Any) -> Any:
        may_fuse = lanes == VectorType(types.float64, WIDE)
        operation = getattr(builder, "f" * isinstance(lanes.dtype, types.Float) + name)
        return operation(*pair, flags=["contract"] * may_fuse)

    return emit


def larger(left: Vector, right: Vector) -> Vector:
    """The larger of two floats in each lane."""


def smaller(left: Vector, right: Vector) -> Vector:
    """The smaller of two floats in each lane."""


_overload((operator.add, operator.iadd), _arithmetic("add"))
_overload((operator.sub,), _arithmetic("sub"))
_overload((operator.mul,), _arithmetic("mul"))
_overload((operator.truediv,), _arithmetic("div"))
_overload((operator.and_,), lambda builder, _, a, b: builder.and_(a, b))
_overload((operator.xor,), lambda builder, _, a, b: builder.xor(a, b))
_overload((operator.lshift,), lambda builder, _, a, b: builder.shl(a, b))
_overload(
    (operator.rshift,),
    lambda builder, lanes, a, b: (builder.ashr if lanes.dtype.signed else builder.lshr)(a, b),
)
_overload((larger,), lambda builder, _, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_overload((smaller,), lambda builder, _, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _address(context: Any, builder: Any, signature: Any, values: Any, column: Any) -> Any:
    """&array[row, column], for a call whose first arguments are a C-ordered matrix and a row."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    row = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(
        array.data, [builder.add(builder.mul(row, builder.extract_value(array.shape, 1)), column)]
    )


def _vector_address(context: Any, builder: Any, signature: Any, values: Any, lanes: VectorType) -> Any:
    column = context.cast(builder, values[2], signature.args[2], types.intp)
    vector = context.get_value_type(lanes)
    return builder.bitcast(_address(context, builder, signature, values, column), vector.as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_vector_address(context, builder, signature, values, signature.return_type), align=1)


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDTH]."""
    return VectorType(array.dtype)(array, row, column), _load


@intrinsic
def load_wide(_: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + WIDE]."""
    return VectorType(array.dtype, WIDE)(array, row, column), _load


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """Write a vector from array[row, column] on, or a scalar `WIDTH` times."""
    lanes = VectorType(array.dtype, getattr(value, "width", WIDTH))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = _broadcast(context, builder, values[3], value, lanes)
        builder.store(vector, _vector_address(context, builder, signature, values, lanes), align=1)

    return types.void(array, row, column, value), emit


@intrinsic
def gather(_: Any, array: Any, row: Any, columns: Any) -> Any:
    """array[row, columns], for lanes of 32-bit columns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = context.get_value_type(signature.return_type)(ir.Undefined)
        start = _address(context, builder, signature, values, _INT64(0))
        for lane in map(_INT32, range(WIDTH)):
            column = builder.zext(builder.extract_element(values[2], lane), _INT64)
            result = builder.insert_element(result, builder.load(builder.gep(start, [column])), lane)
        return result

    return VectorType(array.dtype)(array, row, columns), emit


@intrinsic
def convert(_: Any, value: Any, dtype: Any) -> Any:
    """Repeat a scalar, or convert a vector: integers cut, widened or made floats, or floats widened."""
    lanes = VectorType(dtype.instance_type, getattr(value, "width", WIDTH))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if not isinstance(value, VectorType):
            return _broadcast(context, builder, values[0], value, lanes)
        if isinstance(lanes.dtype, types.Float):
            cast = builder.fpext if isinstance(value.dtype, types.Float) else builder.sitofp
        else:
            cast = builder.zext if lanes.dtype.bitwidth > value.dtype.bitwidth else builder.trunc
        return cast(values[0], context.get_value_type(lanes))

    return lanes(value, dtype), emit


@intrinsic
def full_like(_: Any, vector: Any, value: Any) -> Any:
    """A scalar, repeated in a vector of the same type."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(context, builder, values[1], value, vector)

    return vector(vector, value), emit


@intrinsic
def reinterpret(_: Any, value: Any, dtype: Any) -> Any:
    """The same bits as another type of the same size."""
    lanes = VectorType(dtype.instance_type, value.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(lanes))

    return lanes(value, dtype), emit


@intrinsic
def square_root(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{value.width}f{value.dtype.bitwidth}"
        return builder.call(builder.module.declare_intrinsic(name, fnty=kind), values)

    return value(value), emit


@intrinsic
def exceeds(_: Any, left: Any, right: Any) -> Any:
    """An integer whose bit i says whether lane i of `left` is above that of `right`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *values), ir.IntType(left.width))
        return builder.zext(bits, _INT64)

    return types.intp(left, right), emit


@intrinsic
def lowest_lane(_: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set in such an integer."""
    return bits(bits), lambda context, builder, signature, values: builder.cttz(values[0], ir.IntType(1)(0))


@intrinsic
def where_above(_: Any, left: Any, right: Any, above: Any, otherwise: Any) -> Any:
    """`above` in the lanes where `left` exceeds `right`, else `otherwise`. All but `left` may be scalars."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = [
            _broadcast(context, builder, *each, left) for each in zip(values, signature.args, strict=True)
        ]
        return builder.select(builder.fcmp_ordered(">", *lanes[:2]), *lanes[2:])

    return left(left, right, above, otherwise), emit


@intrinsic
def add_scaled(_: Any, first: Any, factor: Any, second: Any) -> Any:
    """first + factor·second, for two tuples of vectors and a scalar."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scale = _broadcast(context, builder, values[1], factor, first.dtype)
        pairs = ([builder.extract_value(values[which], i) for which in (0, 2)] for i in range(first.count))
        add, multiply = (partial(_arithmetic(name), builder, first.dtype) for name in ("add", "mul"))
        return context.make_tuple(builder, first, [add(a, multiply(scale, b)) for a, b in pairs])

    return first(first, factor, second), emit
