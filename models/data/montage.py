"""Choosing the channels that a model uses."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from betz.core import design
from betz.core.csp import fit_csp
from betz.core.errors import BetzError, warn
from betz.core.quality import BRIDGED, FAULTS
from betz.models.data.labels import Dataset
from betz.models.data.training_set import TrainingSet, pairs
from betz.recordings.channels import has
from betz.recordings.summary import survey_recording


def choose_channels(
    dataset: Dataset,
    default: Callable[[Sequence[str]], Sequence[str]],
    wanted: Sequence[str] | None,
) -> Dataset:
    """The wanted channels, or `default`'s choice of those in every file, less any dead one."""
    if not wanted:
        recordings = [take.recording for take in dataset.takes[: dataset.n_cued]]
        shared = [
            c for c in recordings[0].channels if all(has(r.channels, [c]) for r in recordings)
        ]
        if not shared:
            raise BetzError(
                "The recordings have no channel in common.",
                fix="Name theirs with --inputs.",
                in_console="Name the electrodes under Set-up, or calibrate again with these.",
            )
        wanted = default(shared)
    dataset = dataset.pick(wanted)
    faults = np.concatenate([survey_recording(take.recording)[1] for take in dataset.takes])
    if not len(faults):
        raise BetzError("The recordings are too short to learn from.", fix="Record a few minutes.")
    names, dead = dataset.takes[0].recording.channels, np.mean(faults >= BRIDGED, axis=0) > 0.4
    if dead.all():
        raise BetzError(
            "Every channel is flat, railed, bridged or empty.",
            fix="Check --units, and betz inspect.",
            in_console="Check the electrodes on the Monitor page, and record again.",
        )
    for c in np.flatnonzero(dead).tolist():
        fault = FAULTS[BRIDGED + np.bincount(faults[:, c])[BRIDGED:].argmax()]
        warn(f"{names[c]} is {fault} for much of the time, so the model does without it.")
    return dataset.pick([name for name, gone in zip(names, dead, strict=True) if not gone])


def best_channels(training_set: TrainingSet, n: int) -> list[str]:
    """The `n` channels that weigh most in the first and last CSP patterns, in their own order."""
    table, rest = training_set.table, training_set.table.dataset.rest
    if n > len(table.channels):
        raise BetzError(
            f"Cannot keep {n} channels out of {len(table.channels)}.", fix="Keep fewer."
        )
    sos = design.bandpass(8, min(30, 0.45 * table.sfreq), table.sfreq)
    means = training_set.class_covariances(sos, training_set.labels(), training_set.window)
    contrasts = [pair for pair in pairs(training_set.n_classes) if rest not in pair] or [(0, 1)]
    patterns = np.vstack([fit_csp(means[i], means[j], n_pairs=1)[1] for i, j in contrasts])
    # As correlations, or the noisiest channels would weigh most in every pattern.
    weights = np.abs(patterns) / np.sqrt(np.diag(means.mean(axis=0)) + 1e-30)
    ranks = training_set.reference.argmax(axis=1)[np.argsort(-weights, axis=1)]
    in_turn = list(dict.fromkeys(ranks.T.ravel().tolist()))  # each pattern picks its next best
    return [table.channels[c] for c in sorted(in_turn[:n])]
