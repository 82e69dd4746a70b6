"""Running trainings side by side, on this machine's cores or on a Dask cluster."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib

from betz.core.errors import BetzError, missing_extra


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[Any]:
    """Yields what runs joblib's delayed tasks, and gives their results in order."""
    if jobs == 0:
        raise BetzError("--jobs is 0.", fix="Give 1 or more, or -1 for every core.")
    if scheduler is None:
        yield joblib.Parallel(jobs, return_as="generator")
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("--scheduler needs Dask", "cluster") from error
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise BetzError(
            f"No Dask scheduler answers at {scheduler}.", fix="Check the address."
        ) from error
    with client, joblib.parallel_config(backend="dask"):
        yield joblib.Parallel(-1)
