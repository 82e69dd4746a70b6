"""Setting the threshold, from held-out training data, for a budget of false commands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit

from betz.core.arrays import Array
from betz.core.decision import DecisionSettings, Policy
from betz.models.metrics.scoring import Trace, commands

THRESHOLDS = expit(np.linspace(0, 7, 36))  # from 0.5: below that, a command is no best guess


def replay(
    trace: Trace, clean: Array, settings: DecisionSettings, priors: Array, rest: int, hop: float
) -> Trace:
    """The commands that these settings would have given. `clean` is `(n_hops,)`."""
    policy = Policy(settings, priors, rest, hop)
    return replace(trace, commands=policy.run(trace.probabilities, clean))


def tune(
    held_out: Sequence[tuple[Trace, Array]],
    settings: DecisionSettings,
    priors: Array,
    rest: int,
    hop: float,
    budget: float,
) -> DecisionSettings:
    """The lowest threshold from which on all keep within `budget` false commands a minute.

    Each trace comes with which of its `(n_hops,)` were clean.
    """
    rates = []
    for threshold in THRESHOLDS:
        trying = settings.model_copy(update={"threshold": float(threshold)})
        given = commands(
            [replay(t, clean, trying, priors, rest, hop) for t, clean in held_out], rest
        )
        if not given.rest_minutes:
            return settings
        rates.append(given.n_false / given.rest_minutes)
    worst = np.maximum.accumulate(rates[::-1])[::-1]
    # A few minutes of rest hold few false commands, so neighbours share their counts.
    within = THRESHOLDS[np.convolve(np.pad(worst, 1, "edge"), np.ones(3) / 3, "valid") <= budget]
    return settings.model_copy(update={"threshold": float(within[0]) if len(within) else 1.0})
