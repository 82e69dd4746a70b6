"""How each vector operation is written in LLVM's language. `betz.core.simd` says what it does.

Each function takes the arguments' numba types, and returns a signature and a code generator.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import models, register_model

# Kernels keep eight vectors in flight, and those must fit the registers. numba keys its cache by
# the same features, so a kernel compiled for one width is never loaded for another.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
VECTOR_BITS = 512 if "+avx512f" in _FEATURES else 256

_BITS_OF_SQRT_HALF, _MANTISSA_BITS = 0x3F3504F3, 23  # in a float32


class _Vector(types.Type):
    def __init__(self, number: Any) -> None:
        self.number, self.count = number, VECTOR_BITS // number.bitwidth
        item = ir.DoubleType() if number == types.float64 else ir.FloatType()
        self.llvm = ir.VectorType(item, self.count)
        super().__init__(name=f"Vector({number})")

    def __reduce__(self) -> Any:
        return _Vector, (self.number,)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm)


_DOUBLES, _SINGLES = _Vector(types.float64), _Vector(types.float32)


def _vector_in(array: Any) -> _Vector:
    if array.layout != "C" or array.dtype not in (types.float32, types.float64):
        raise TypeError(f"Vectors come from contiguous arrays of floats, not from {array}.")
    return _Vector(array.dtype)


def _item(context: Any, builder: Any, kinds: Any, values: Any, *reach: int) -> Any:
    """The address of `array[index]`, from their types and their values.

    `reach` is how many items are touched along each of the last axes. With `NUMBA_BOUNDSCHECK=1`,
    the first and the last of them are checked.
    """
    array = context.make_array(kinds[0])(context, builder, values[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True)
    ]
    if reach and context.enable_boundscheck:
        counts = [1] * (len(index) - len(reach)) + list(reach)
        sizes = cgutils.unpack_tuple(builder, array.shape)
        for first, count, size in zip(index, counts, sizes, strict=True):
            for position in (first, builder.add(first, first.type(count - 1))):
                cgutils.do_boundscheck(context, builder, position, size)
    return cgutils.get_item_pointer(context, builder, kinds[0], array, index)


def _read(builder: Any, item: Any, vector: Any) -> Any:
    return builder.load(builder.bitcast(item, vector.as_pointer()), align=4)


def _write(builder: Any, item: Any, value: Any) -> None:
    builder.store(value, builder.bitcast(item, value.type.as_pointer()), align=4)


def _shuffle(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    kind = ir.VectorType(ir.IntType(32), len(order))
    return builder.shuffle_vector(a, b, ir.Constant(kind, order))


def _spread(builder: Any, value: Any, vector: _Vector) -> Any:
    empty = ir.Constant(vector.llvm, ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * vector.count)


def _multiply_add(builder: Any, vector: _Vector, *terms: Any) -> Any:
    kind = ir.FunctionType(vector.llvm, [vector.llvm] * 3)
    name = f"llvm.fmuladd.v{vector.count}f{vector.number.bitwidth}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), terms)


def load(typing: Any, array: Any, index: Any) -> Any:
    """One vector from memory."""
    vector = _vector_in(array)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        item = _item(context, builder, signature.args, args, vector.count)
        return _read(builder, item, vector.llvm)

    return vector(array, index), build


def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """One vector to memory, rounded first if the array is of float32 and the vector is not."""
    target = _vector_in(array)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        lanes = args[2]
        if target != value:
            lanes = builder.fptrunc(lanes, ir.VectorType(target.llvm.element, value.count))
        _write(builder, _item(context, builder, signature.args, args, value.count), lanes)

    return (types.void(array, index, value), build) if value.count <= target.count else None


def element(typing: Any, array: Any, index: Any) -> Any:
    """One number from memory, in every lane."""
    vector = _Vector(array.dtype)

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number = builder.load(_item(context, builder, signature.args, args, 1))
        return _spread(builder, number, vector)

    return vector(array, index), build


def doubles(typing: Any, value: Any) -> Any:
    """A number in every float64 lane."""
    return _DOUBLES(types.float64), lambda _c, b, _s, args: _spread(b, args[0], _DOUBLES)


def singles(typing: Any, value: Any) -> Any:
    """A number in every float32 lane."""
    return _SINGLES(types.float32), lambda _c, b, _s, args: _spread(b, args[0], _SINGLES)


def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """LLVM's hint, which reads nothing and so needs no check."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = builder.bitcast(_item(context, builder, signature.args, args), cgutils.voidptr_t)
        hints = [cgutils.int32_t(hint) for hint in (0, 2, 1)]  # to read, second cache, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *hints])

    return types.void(array, index), build


def transpose(typing: Any, source: Any, corner: Any, target: Any, target_corner: Any) -> Any:
    """log2(n) perfect shuffles turn a tile's n rows into its columns."""
    vector = _vector_in(source)
    n, half = vector.count, vector.count // 2

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def rows(kinds: Any, values: Any) -> list[Any]:
            first = _item(context, builder, kinds, values, n, n)
            shape = context.make_array(kinds[0])(context, builder, values[0]).shape
            length = builder.extract_value(shape, 1)
            return [builder.gep(first, [builder.mul(length, length.type(i))]) for i in range(n)]

        tile = [_read(builder, row, vector.llvm) for row in rows(signature.args, args)]
        zips = [[k + i // 2 + n * (i % 2) for i in range(n)] for k in (0, half)]
        for _ in range(half.bit_length()):
            tile = [
                _shuffle(builder, tile[i], tile[i + half], order)
                for i in range(half)
                for order in zips
            ]
        for column, row in zip(tile, rows(signature.args[2:], args[2:]), strict=True):
            _write(builder, row, column)

    fits = _vector_in(target) == vector
    return (types.void(source, corner, target, target_corner), build) if fits else None


def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Fused where the processor can."""
    return a(a, a, a), lambda _c, builder, _s, args: _multiply_add(builder, a, *args)


def binary(emit: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    """An operation on two vectors of one kind, from `emit(builder, a, b)`."""

    def operation(typing: Any, a: Any, b: Any) -> Any:
        return a(a, a), lambda _c, builder, _s, args: emit(builder, *args)

    return operation


def log(typing: Any, x: Any) -> Any:
    """Split x into 2**e * m with m near 1. Then log m = 2 atanh((m - 1) / (m + 1)), as a series."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floats, integers = _SINGLES.llvm, ir.VectorType(ir.IntType(32), _SINGLES.count)

        def every(kind: Any, value: float) -> Any:
            return ir.Constant(kind, [value] * _SINGLES.count)

        bits, shift = builder.bitcast(args[0], integers), every(integers, _MANTISSA_BITS)
        exponent = builder.ashr(builder.sub(bits, every(integers, _BITS_OF_SQRT_HALF)), shift)
        m = builder.bitcast(builder.sub(bits, builder.shl(exponent, shift)), floats)
        s = builder.fdiv(builder.fsub(m, every(floats, 1.0)), builder.fadd(m, every(floats, 1.0)))
        square, series = builder.fmul(s, s), every(floats, 2 / 9)
        for odd in (7, 5, 3, 1):
            series = _multiply_add(builder, _SINGLES, series, square, every(floats, 2 / odd))
        poison = builder.fsub(args[0], args[0])  # NaN for NaN and infinity, else 0
        whole = builder.sitofp(exponent, floats)
        whole = _multiply_add(builder, _SINGLES, whole, every(floats, math.log(2)), poison)
        return _multiply_add(builder, _SINGLES, s, series, whole)

    return _SINGLES(_SINGLES), build
