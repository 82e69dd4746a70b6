"""What a model did on recordings that it had not seen."""

from __future__ import annotations

from typing import Any, NamedTuple

from betz.models.inference.bundle import Bundle
from betz.models.metrics.trace import Trace


class Outcome(NamedTuple):
    """One fold's model, and what it did on each held-out recording."""

    fold: str
    bundle: Bundle
    traces: list[Trace]
    clean: list[Any]
    warnings: list[str]
    idle: list[Trace]  # on recordings in which the person wanted nothing
