"""Array types, and the decorator that every numba kernel wears."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_F = TypeVar("_F", bound=Callable[..., Any])

# No kernel allocates. Without numba's reference counts they compile and start sooner.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

# A kernel that passes a constant to another wraps it in one of these. Otherwise numba compiles the
# other kernel once more, for that very value.
any_int = cast(Callable[[int], int], np.int64)
any_bool = cast(Callable[[bool], bool], np.bool_)


def long_kernel(function: _F) -> _F:
    """A kernel that lets other threads run meanwhile, so that none has to wait for it."""
    return kernel(function, nogil=True)


def kernel(function: _F, *, nogil: bool = False) -> _F:
    """Compile once and keep the result on disk.

    No fast-math: the quality checks must see NaN, and sums must not be reordered.
    """
    # The cache goes by the file's path, and a unit reaches one version through several links.
    source = os.path.realpath(function.__code__.co_filename)
    function.__code__ = function.__code__.replace(co_filename=source)
    compiled = numba.njit(cache=True, nogil=nogil, **_OPTIONS)(function)
    if cache := getattr(compiled, "_cache", None):
        _load_lightly(cache)
    return cast(_F, compiled)


def _load_lightly(cache: Any) -> None:
    """Change two things about how numba reads its cache.

    It first sets up its whole compiler and runtime, which takes 40 MB that a finished kernel
    without reference counts never uses. And it raises on a file that a power cut has damaged,
    where it could compile afresh.
    """
    load = getattr(cache, "_load_overload", cache.load_overload)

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
    return cast(_F, numba.njit(inline="always", **_OPTIONS)(function))


def bind(compiled: Any, *fixed: Any, then: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """A kernel with its first arguments given, and the rest to be of the same types as `then`.

    This compiles or loads it at once, and its calls skip the search for their arguments' types,
    which takes longer than a small kernel does.
    """
    return partial(compiled.compile(tuple(map(numba.typeof, (*fixed, *then)))), *fixed)
