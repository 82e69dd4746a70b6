"""What a model did on recordings that it had not seen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from betz.core.reasons import BAD_SIGNAL
from betz.models.data.labels import Take
from betz.models.inference.bundle import Bundle
from betz.models.inference.decoder import decode
from betz.models.metrics.scoring import Trace


class Outcome(NamedTuple):
    """One fold's model, and what it did on each held-out recording."""

    fold: str
    bundle: Bundle
    traces: list[Trace]
    clean: list[Any]
    warnings: list[str]


def trace_of(
    bundle: Bundle, take: Take, classes: Sequence[str], recentre: bool = False
) -> tuple[Trace, Any]:
    """What the live decoder does on a recording, and where the signal was clean."""
    decisions, path = list(decode(bundle, take.recording, recentre=recentre)), bundle.manifest.path
    nothing = dict.fromkeys(classes, np.nan)
    trace = Trace(
        take.recording.name,
        np.array([d.t if d.marker_t is None else d.marker_t for d in decisions]),
        np.array([[(d.probabilities or nothing)[c] for c in classes] for d in decisions]).reshape(
            -1, len(classes)
        ),
        np.array([-1 if d.reason else classes.index(d.command) for d in decisions], dtype=int),
        take.cues,
        path.window,
        path.epochs is not None,
    )
    return trace, np.array([d.reason not in BAD_SIGNAL for d in decisions], dtype=bool)
