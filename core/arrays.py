"""Array types, and the decorator that every numba kernel wears."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile once and keep the result on disk.

    No fast-math: the quality checks must see NaN, and sums must not be reordered.
    """
    compiled = numba.njit(cache=True, error_model="numpy")(function)
    if cache := getattr(compiled, "_cache", None):
        _forgive_damage(cache)
    return cast(_F, compiled)


def _forgive_damage(cache: Any) -> None:
    """numba raises on a cache file that a power cut has damaged. Compile afresh in that case."""
    load = cache.load_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:  # unpickling can fail in any way
            with suppress(OSError):
                cache.flush()
            return None

    cache.load_overload = load_or_forget


def inline(function: _F) -> _F:
    """A helper of kernels, merged into its caller so that the call itself is free."""
    return cast(_F, numba.njit(inline="always", error_model="numpy")(function))
