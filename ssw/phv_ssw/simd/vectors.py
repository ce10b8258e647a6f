"""Vector registers for numba.

LLVM does not vectorise a dynamic-programming recurrence by itself, but it compiles explicit vector
types well for any CPU, splitting those that are wider than its registers.

A vector is read from a C-contiguous array at an index or a tuple of indexes; axes that the index
leaves out count as 0, and the last of those must be the lanes. So `load(rows, i)` is row i.
Negative indexes do not wrap. `+`, `-`, `*` and `/` work lane by lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from phv_ssw.simd.jit import cpu_features, macro

Vector: TypeAlias = Any  # what kernels annotate a register with

REGISTER_BYTES = 64 if "avx512bw" in cpu_features() else 32 if "avx2" in cpu_features() else 16
INDEX = ir.IntType(32)
FLOATS = {types.float32: ir.FloatType(), types.float64: ir.DoubleType()}
ONE = cgutils.intp_t(1)


class VectorType(types.Type):
    def __init__(self, element: Any, lanes: int) -> None:
        self.element, self.lanes = element, lanes
        self.is_float = isinstance(element, types.Float)
        self.llvm = ir.VectorType(FLOATS[element] if self.is_float else ir.IntType(element.bitwidth), lanes)
        super().__init__(f"{element}x{lanes}")


@register_model(VectorType)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


def address(context: Any, builder: Any, signature: Any, arguments: Any, length: int) -> Any:
    """Where `length` elements start, given (array, index, ...). It honours numba's bounds checks."""
    array_type, index_type = signature.args[:2]
    if array_type.layout != "C":
        raise TypeError("vectors need a C-contiguous array")
    array = context.make_array(array_type)(context, builder, arguments[0])
    indexes = [(arguments[1], index_type)]
    if isinstance(index_type, types.BaseTuple):
        indexes = list(zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True))
    offset, extents = cgutils.intp_t(0), cgutils.unpack_tuple(builder, array.shape)
    if len(indexes) < len(extents):  # as a constant, the last axis lets neighbouring vectors share a pointer
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, builder.sub(extents[-1], cgutils.intp_t(length)), ONE)
        extents[-1] = cgutils.intp_t(length)
    for axis, extent in enumerate(extents):
        offset = builder.mul(offset, extent)
        if axis < len(indexes):
            index = context.cast(builder, *indexes[axis], types.intp)
            if context.enable_boundscheck:
                cgutils.do_boundscheck(context, builder, index, extent, axis)
            offset = builder.add(offset, index)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, builder.add(offset, cgutils.intp_t(length - 1)), array.nitems)
    return builder.gep(array.data, [offset])


def repeated(builder: Any, vector: VectorType, scalar: Any) -> Any:
    first = builder.insert_element(vector.llvm(ir.Undefined), scalar, INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(INDEX, vector.lanes)(None))


def call_llvm(builder: Any, name: str, vector: VectorType, arguments: Any) -> Any:
    """Call an LLVM intrinsic that takes and gives vectors of one type."""
    suffix = f"v{vector.lanes}{'f' if vector.is_float else 'i'}{vector.element.bitwidth}"
    kind = ir.FunctionType(vector.llvm, [vector.llvm] * len(arguments))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), arguments)


def loader(width: int) -> Callable[..., Vector]:
    """Make `load(array, index)` for vectors of `width` bytes."""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        vector = VectorType(array.dtype, 8 * width // array.dtype.bitwidth)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = address(context, builder, signature, arguments, vector.lanes)
            return builder.load(builder.bitcast(pointer, vector.llvm.as_pointer()), align=1)

        return vector(array, index), emit

    return load


def splatter(width: int) -> Callable[..., Vector]:
    """Make `splat(array, value)`: the value in every lane, as an element of the array's type."""

    @intrinsic
    def splat(_: Any, array: Any, value: Any) -> Any:
        vector = VectorType(array.dtype, 8 * width // array.dtype.bitwidth)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return repeated(builder, vector, context.cast(builder, arguments[1], signature.args[1], vector.element))

        return vector(array, value), emit

    return splat


load, splat = loader(REGISTER_BYTES), splatter(REGISTER_BYTES)


@intrinsic
def broadcast(_: Any, array: Any, index: Any, like: VectorType) -> Any:
    """One element of an array, in every lane of a vector of the same type as `like`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return repeated(builder, like, builder.load(address(context, builder, signature, arguments, 1)))

    return (like(array, index, like), emit) if array.dtype == like.element else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: VectorType) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = address(context, builder, signature, arguments, vector.lanes)
        builder.store(arguments[2], builder.bitcast(pointer, vector.llvm.as_pointer()), align=1)

    return (types.void(array, index, vector), emit) if array.dtype == vector.element else None


@intrinsic
def maximum(_: Any, a: VectorType, b: VectorType) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if a.is_float:  # llvm.maxnum would spend instructions on NaN
            return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)
        return call_llvm(builder, "smax" if a.element.signed else "umax", a, arguments)

    return a(a, a), emit


@intrinsic
def any_above(_: Any, a: VectorType, b: VectorType) -> Any:
    """Whether some lane of floats is greater in `a`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(a.lanes)
        return builder.icmp_unsigned("!=", builder.bitcast(builder.fcmp_ordered(">", *arguments), bits), bits(0))

    return types.boolean(a, a), emit


@macro
def aligned_empty(size: int, like: Any) -> Any:
    """A flat array of another's type, in which no vector straddles two cache lines."""
    spare = np.empty(size + REGISTER_BYTES, like.dtype)
    first = -np.int64(spare.ctypes.data) % REGISTER_BYTES // like.itemsize
    return spare[first : first + size]


def define_operator(operators: tuple[Any, Any], on_floats: str, on_integers: str | None) -> None:
    def typer(a: Any, b: Any) -> Any:
        return a if isinstance(a, VectorType) and a == b and (a.is_float or on_integers) else None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if signature.return_type.is_float:
            return getattr(builder, on_floats)(*arguments, flags=["contract"])  # allows fused multiply-add
        return getattr(builder, on_integers or "")(*arguments)

    for function in operators:
        type_callable(function)(lambda _: typer)
        lower_builtin(function, VectorType, VectorType)(emit)


define_operator((operator.add, operator.iadd), "fadd", "add")
define_operator((operator.sub, operator.isub), "fsub", "sub")
define_operator((operator.mul, operator.imul), "fmul", "mul")
define_operator((operator.truediv, operator.itruediv), "fdiv", None)
