"""Training on epochs cut at markers: a `TrainingSet` with one row a marker."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from betz.core.arrays import Array
from betz.core.features.evoked import Epochs
from betz.core.path import PathSpec, SignalPath
from betz.models.data.hop_table import HopTable
from betz.models.data.training_set import TrainingSet


@dataclass(frozen=True)
class MarkedEpochs:
    """Each marker's epoch, with whether it is clean, its take, its time and its class."""

    spec: Epochs
    data: Array = field(repr=False)  # (n_markers, n_channels, n_times)
    clean: Array
    take: Array
    t: Array
    target: Array


def cut_epochs(table: HopTable, epochs: Epochs) -> MarkedEpochs:
    """Run every take through the live path, and cut an epoch at each cue."""
    spec = PathSpec(
        channels=table.channels,
        sfreq=table.sfreq,
        hop=table.hop,
        limits=table.limits,
        epochs=epochs,
    )
    facts = [(k, cue) for k, (_, cues) in enumerate(table.dataset.takes) for cue in cues]
    data, clean = np.zeros((len(facts), *epochs.shape), np.float32), np.zeros(len(facts), bool)
    for take, (recording, _) in enumerate(table.dataset.takes):
        samples = [
            (round(c.onset * recording.sfreq), i) for i, (k, c) in enumerate(facts) if k == take
        ]
        for start, stop in recording.stretches():
            path = SignalPath(spec, recording.sfreq)
            waiting = [
                (path.hops.position(s - start), i) for s, i in samples[::-1] if start <= s < stop
            ]
            for _ in path.feed(recording.data[:, start:stop]):
                latest = path.clean.count * spec.hop - epochs.offset - epochs.n_times
                while waiting and waiting[-1][0] <= latest:
                    marker, row = waiting.pop()
                    if (epoch := path.cut(marker)) is not None:
                        data[row], clean[row] = epoch, True
    take, t, target = np.array([(k, cue.onset, cue.target) for k, cue in facts]).T
    return MarkedEpochs(epochs, data, clean, take.astype(int), t, target.astype(int))


@dataclass(frozen=True, kw_only=True)
class EpochTrainingSet(TrainingSet):
    """A training set whose rows are markers, in place of hops."""

    epochs: MarkedEpochs

    @property
    def take(self) -> Array:
        """Each marker's recording."""
        return self.epochs.take

    @property
    def t(self) -> Array:
        """Each marker's time."""
        return self.epochs.t

    @property
    def clean(self) -> Array:
        """Whether each epoch is whole and has no bad hop."""
        return self.epochs.clean

    def ready(self, features: Sequence[Any] = ()) -> Array:
        """The classifier runs on every clean epoch."""
        return self.clean

    def labels(self, window: float | None = None, *, stride: float | None = None) -> Array:
        """Each marker's class, or -1 if it may not be learned from."""
        return np.where(self.allowed & self.clean, self.epochs.target, -1)

    def features(self, features: Sequence[Any], rows: Array) -> Array:
        """`(n_chosen, n_features)` for the markers in a `(n_rows,)` mask."""
        columns = []
        for kind in features:
            now = np.zeros(kind.size(self.epochs.spec.shape), np.float32)
            read, out = kind.start(now), np.empty((rows.sum(), len(now)), np.float32)
            for i, epoch in enumerate(self.epochs.data[rows]):
                read(epoch)
                out[i] = now
            columns.append(out)
        return np.hstack(columns)
