"""Vectors as single values inside numba kernels: `WIDTH` float64 lanes, or `LANES` float32 ones.

LLVM's loop vectoriser gives up on the short, possibly aliased rows of a filter bank. A vector
type leaves it no choice, and it lowers that type to AVX or NEON, whichever the processor has.

Each operation is written here in plain NumPy, which says what it does and which the tests hold
the compiled one against. Bounds are checked only with `NUMBA_BOUNDSCHECK=1`, so the last axis of
every array must hold whole vectors, and no index may be negative.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import intrinsic

from betz.core.arrays import Array
from betz.core.simd import lowering

WIDTH, LANES = lowering.VECTOR_BITS // 64, lowering.VECTOR_BITS // 32
_CACHE_LINE = 64  # bytes

Index = tuple[int, ...]


def padded(n: int, lanes: int = WIDTH) -> int:
    """`n` rounded up to whole vectors."""
    return -(-n // lanes) * lanes


def aligned(*shape: int, dtype: Any = np.float64) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + _CACHE_LINE, dtype)
    start = -spare.ctypes.data % _CACHE_LINE // spare.itemsize
    return spare[start : start + size].reshape(shape)


def aligned32(*shape: int) -> Array:
    """The same in float32."""
    return aligned(*shape, dtype=np.float32)


def _compiled_by(emit: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Kernels get the compiled operation. The decorated function stays on it, as `plain`."""

    def replace(plain: Callable[..., Any]) -> Any:
        operation = intrinsic(emit)
        operation.plain = plain
        return operation

    return replace


def _count(array: Array) -> int:
    return LANES if array.dtype == np.float32 else WIDTH


@_compiled_by(lowering.load)
def load(array: Array, index: Index) -> Array:
    """The `(n_lanes,)` that begin at `index`, along the last axis."""
    return np.array(array[index[:-1]][index[-1] : index[-1] + _count(array)])


@_compiled_by(lowering.store)
def store(array: Array, index: Index, value: Array) -> None:
    """Write `(n_lanes,)` from `index` on. Float64 lanes fill half a vector of a float32 array."""
    array[index[:-1]][index[-1] : index[-1] + len(value)] = value


@_compiled_by(lowering.element)
def element(array: Array, index: Index) -> Array:
    """One item of an array, in all of `(n_lanes,)`."""
    return np.full(_count(array), array[index])


@_compiled_by(lowering.doubles)
def splat(value: float) -> Array:
    """A number in every float64 lane."""
    return np.full(WIDTH, value, np.float64)


@_compiled_by(lowering.singles)
def splat32(value: float) -> Array:
    """A number in every float32 lane."""
    return np.full(LANES, value, np.float32)


@_compiled_by(lowering.prefetch)
def prefetch(array: Array, index: Index) -> None:
    """A hint that an item of `(n_rows, n_columns)` is needed soon. Harmless past the end."""


@_compiled_by(lowering.transpose)
def transpose(source: Array, corner: Index, target: Array, target_corner: Index) -> None:
    """Copy a tile of `(n_lanes, n_lanes)` from one 2-D array to another, rows as columns."""
    n, (i, j), (k, m) = _count(source), corner, target_corner
    target[k : k + n, m : m + n] = source[i : i + n, j : j + n].T


@_compiled_by(lowering.fma)
def fma(a: Any, b: Any, c: Any) -> Any:
    """Multiply and add."""
    return a * b + c


@_compiled_by(lowering.binary(lambda builder, a, b: builder.fadd(a, b)))
def add(a: Any, b: Any) -> Any:
    """Lane by lane, as are the rest."""
    return a + b


@_compiled_by(lowering.binary(lambda builder, a, b: builder.fsub(a, b)))
def sub(a: Any, b: Any) -> Any:
    """The difference."""
    return a - b


@_compiled_by(lowering.binary(lambda builder, a, b: builder.fmul(a, b)))
def mul(a: Any, b: Any) -> Any:
    """The product."""
    return a * b


@_compiled_by(lowering.binary(lambda to, a, b: to.select(to.fcmp_ordered(">", a, b), a, b)))
def larger(a: Any, b: Any) -> Any:
    """`b` if either is NaN."""
    return np.where(a > b, a, b)


@_compiled_by(lowering.binary(lambda to, a, b: to.select(to.fcmp_ordered("<", a, b), a, b)))
def smaller(a: Any, b: Any) -> Any:
    """`b` if either is NaN."""
    return np.where(a < b, a, b)


@_compiled_by(lowering.log)
def log(x: Any) -> Any:
    """Of positive float32 lanes. Infinity gives NaN."""
    return np.where(np.isfinite(x), np.log(x), np.float32("nan"))
