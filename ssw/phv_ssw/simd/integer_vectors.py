"""What alignment needs of integer vectors: saturation, moves between lanes, and table look-ups."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from phv_ssw.simd.jit import cpu_features
from phv_ssw.simd.vectors import INDEX, VectorType, call_llvm

SHUFFLE_BYTES = 16  # x86 shuffles bytes within groups of this many
TABLE_BYTES = 2 * SHUFFLE_BYTES
BYTE_SHUFFLES = {
    16: ("ssse3", "llvm.x86.ssse3.pshuf.b.128"),
    32: ("avx2", "llvm.x86.avx2.pshuf.b"),
    64: ("avx512bw", "llvm.x86.avx512.pshuf.b.512"),
}


def call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def picked(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    """The given lanes of two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(INDEX, len(lanes))(lanes))


def moved_up(builder: Any, vector: VectorType, value: Any, distance: int) -> Any:
    start = vector.lanes - distance
    return picked(builder, vector.llvm(None), value, list(range(start, start + vector.lanes)))


@intrinsic
def minus(_: Any, a: VectorType, b: VectorType) -> Any:
    """The difference of unsigned lanes, which stops at 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return call_llvm(builder, "usub.sat", a, arguments)

    return None if a.element.signed else (a(a, a), emit)


@intrinsic
def shift_in(_: Any, vector: VectorType, first: Any) -> Any:
    """Move each element up a lane, and put `first` in lane 0."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        element = context.cast(builder, arguments[1], first, vector.element)
        alone = builder.insert_element(vector.llvm(None), element, INDEX(0))
        return builder.add(moved_up(builder, vector, arguments[0], 1), alone)

    return vector(vector, first), emit


@intrinsic
def decaying_maximum(_: Any, vector: VectorType, decay: VectorType) -> Any:
    """A prefix scan of unsigned lanes: lane i gets the greatest `vector[j] - (i - j) * decay` for j <= i."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, loss = arguments
        for level in range(vector.lanes.bit_length() - 1):
            arriving = call_llvm(builder, "usub.sat", vector, [moved_up(builder, vector, value, 1 << level), loss])
            value = call_llvm(builder, "umax", vector, [value, arriving])
            loss = call_llvm(builder, "uadd.sat", vector, [loss, loss])
        return value

    return None if vector.element.signed else (vector(vector, vector), emit)


@intrinsic
def greatest(_: Any, vector: VectorType) -> Any:
    """The greatest element."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        name = (
            f"llvm.vector.reduce.{'s' if vector.element.signed else 'u'}max.v{vector.lanes}i{vector.element.bitwidth}"
        )
        return context.cast(builder, call(builder, name, vector.llvm.element, arguments), vector.element, types.int64)

    return types.int64(vector), emit


@intrinsic
def lane(_: Any, vector: VectorType, index: Any) -> Any:
    """One element."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.cast(builder, builder.extract_element(*arguments), vector.element, types.int64)

    return types.int64(vector, index), emit


@intrinsic
def first_equal(_: Any, a: VectorType, b: VectorType) -> Any:
    """The first lane in which two vectors are equal, or the number of lanes if there is none."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.icmp_unsigned("==", *arguments), ir.IntType(a.lanes))
        return builder.zext(builder.cttz(bits, cgutils.false_bit), ir.IntType(64))

    return types.int64(a, a), emit


@intrinsic
def look_up(_: Any, tables: Any, row: Any, indexes: VectorType) -> Any:
    """`tables[row, index]` for each lane's index. A row is `TABLE_BYTES` signed bytes."""
    feature, shuffle = BYTE_SHUFFLES[indexes.lanes * indexes.element.bitwidth // 8]
    byte = ir.IntType(8)

    def by_shuffles(builder: Any, table: Any, wanted: Any) -> Any:
        size = indexes.lanes * indexes.element.bitwidth // 8
        register = ir.VectorType(byte, size)
        both = builder.load(builder.bitcast(table, ir.VectorType(byte, TABLE_BYTES).as_pointer()), align=1)
        wanted = builder.bitcast(wanted, register)
        low, high = (
            call(builder, shuffle, register, [picked(builder, both, both, half * (size // SHUFFLE_BYTES)), wanted])
            for half in (list(range(SHUFFLE_BYTES)), list(range(SHUFFLE_BYTES, TABLE_BYTES)))
        )
        found = builder.select(builder.icmp_signed(">=", wanted, register([SHUFFLE_BYTES] * size)), high, low)
        spare_bits = indexes.llvm([indexes.element.bitwidth - 8] * indexes.lanes)
        return builder.ashr(builder.shl(builder.bitcast(found, indexes.llvm), spare_bits), spare_bits)

    def one_by_one(builder: Any, table: Any, wanted: Any) -> Any:
        found = indexes.llvm(None)
        for position in map(INDEX, range(indexes.lanes)):
            entry = builder.load(builder.gep(table, [builder.extract_element(wanted, position)]))
            found = builder.insert_element(found, builder.sext(entry, indexes.llvm.element), position)
        return found

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(tables)(context, builder, arguments[0]).data
        start = builder.mul(context.cast(builder, arguments[1], row, types.intp), cgutils.intp_t(TABLE_BYTES))
        method = by_shuffles if feature in cpu_features() else one_by_one
        return method(builder, builder.gep(data, [start]), arguments[2])

    return (indexes(tables, row, indexes), emit) if tables.dtype == types.int8 and tables.layout == "C" else None


@intrinsic
def count_ones(_: Any, bits: Any) -> Any:
    """How many bits of a 64-bit integer are set."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch `array[index]` into the cache. Any index is safe."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        pointer = builder.gep(data, [context.cast(builder, arguments[1], index, types.intp)])
        read, keep, is_data = INDEX(0), INDEX(3), INDEX(1)
        call(
            builder,
            "llvm.prefetch.p0",
            ir.VoidType(),
            [builder.bitcast(pointer, cgutils.voidptr_t), read, keep, is_data],
        )

    return types.void(array, index), emit
