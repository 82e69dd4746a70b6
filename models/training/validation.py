"""What held-out training windows tell: how sure to be, when to command, and how good it all is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betz.core.arrays import Array
from betz.core.decision import DecisionSettings
from betz.models.classifiers.coupling import PairwiseCoupling
from betz.models.data.epochs import EpochTrainingSet
from betz.models.data.labels import Dataset
from betz.models.data.training_set import TrainingSet
from betz.models.inference.manifest import HeldOut
from betz.models.metrics.scoring import Trace, headline, score
from betz.models.training.probabilities import scale
from betz.models.training.thresholds import replay, tune

# Measured at the threshold that they set, the last three flatter the model a little.
_DETAILS = ("trial_accuracy", "window_accuracy", "auc", "hit_rate", "wrong_rate", "false_per_min")


class Validated(NamedTuple):
    """What was learned from held-out windows."""

    coupling: PairwiseCoupling
    settings: DecisionSettings
    held_out: HeldOut | None


def scored_by_window(dataset: Dataset, event_locked: bool) -> bool:
    """Whether trial accuracy would say little: few long takes, rare targets, or one command."""
    return dataset.long_takes or event_locked or len(dataset.classes) - (dataset.rest >= 0) < 2


def validate(
    training_set: TrainingSet,
    margins: Array,
    folds: Sequence[Array],
    split: str,
    priors: Array,
    budget: float,
    *,
    hard: bool,
) -> Validated:
    """Scale the probabilities, set the threshold, and score the result.

    `margins`, `(n_rows, n_pairs)`, are each row's from a model that did not see it, or NaN.
    """
    table, event_locked = training_set.table, isinstance(training_set, EpochTrainingSet)
    dataset, hop = table.dataset, table.hop / table.sfreq
    y = training_set.labels(stride=hop)
    coupling, final, fair = scale(margins, y, folds, priors, hard=hard)

    covered = np.any(folds, axis=0)
    settings, rest = DecisionSettings(), dataset.rest
    traces = _traces(training_set, fair, covered)
    if not event_locked:
        settings = tune(_traces(training_set, final, covered), settings, priors, rest, hop, budget)
        traces = [(replay(t, clean, settings, priors, rest, hop), clean) for t, clean in traces]
    if not traces:
        return Validated(coupling, settings, None)
    scores = score([trace for trace, _ in traces], dataset.classes, rest)
    metric, value, chance, n = headline(scores, by_window=scored_by_window(dataset, event_locked))
    details = {key: scores[key] for key in _DETAILS}
    held_out = HeldOut(metric=metric, value=value, chance=chance, n=n, split=split, details=details)
    return Validated(coupling, settings, held_out)


def _traces(
    training_set: TrainingSet, probabilities: Array, covered: Array
) -> list[tuple[Trace, Array]]:
    """Each take's held-out rows, with its cues cut to them, and which of the rows are clean."""
    out, event_locked = [], isinstance(training_set, EpochTrainingSet)
    for take, (recording, cues) in enumerate(training_set.table.dataset.takes):
        rows = covered & (training_set.take == take)
        if not rows.any():
            continue
        t, cut = training_set.t[rows], []
        for cue in cues:
            inside = t[(t >= cue.onset) & (t <= cue.end + 1e-6)]
            if event_locked and len(inside):
                cut.append(cue)
            elif len(inside) and inside[-1] - inside[0] > min(
                cue.duration / 2, 2 * training_set.window
            ):
                onset = cue.onset if inside[0] - cue.onset < 0.5 else inside[0]
                cut.append(cue._replace(onset=onset, duration=cue.end - onset))
        if cut:
            stops = np.full(len(t), -1)
            trace = Trace(
                recording.name,
                t,
                probabilities[rows],
                stops,
                cut,
                training_set.window,
                event_locked,
            )
            out.append((trace, training_set.clean[rows]))
    return out
