"""Cutting a board's samples where its packet counter skips."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from betz.core.arrays import Array
from betz.firmware_bridge.boards.base import Piece
from betz.recordings.recording import Event

_LONGEST_LOSS = 10.0  # seconds: beyond that the counter has begun anew, and tells no length


class Counting(NamedTuple):
    """A counter that rises by `step` with each packet of `n_samples`, and wraps at `lap`."""

    step: int = 1
    lap: int = 256
    n_samples: int = 1


# Other boards' counters repeat or wrap in ways of their own.
COUNTINGS = {
    **dict.fromkeys(("cyton", "cyton-wifi", "synthetic", "unicorn"), Counting()),
    "cyton-daisy": Counting(step=2),
    "ganglion-native": Counting(lap=100, n_samples=2),
    **dict.fromkeys(("muse-2016", "muse-2", "muse-s"), Counting(lap=2**16, n_samples=12)),
}


class PacketCounter:
    """With no `counting`, nothing is cut.

    Losses of whole laps of the counter pass unseen here; `Freshness` finds them by the clock.
    """

    def __init__(self, counting: Counting | None, sfreq: float) -> None:
        self._counting = counting
        self._sfreq = sfreq
        self._last: int | None = None

    def _losses(self, counts: Array, counting: Counting) -> dict[int, float]:
        """The seconds that are missing before each sample that follows a loss."""
        losses = {}
        for i, count in enumerate(np.nan_to_num(counts).tolist()):
            risen = 0 if self._last is None else (int(count) - self._last) % counting.lap
            n_lost = (risen // counting.step - 1) * counting.n_samples
            if n_lost > 0:
                seconds = n_lost / self._sfreq
                losses[i] = seconds if seconds <= _LONGEST_LOSS else 0.0
            self._last = int(count)
        return losses

    def cut(self, data: Array, counts: Array, marks: Array | None = None) -> list[Piece]:
        losses = self._losses(counts, self._counting) if self._counting else {}
        marked = [] if marks is None else [(i, f"{marks[i]:.10g}") for i in marks.nonzero()[0]]
        return [
            Piece(
                data[:, start:stop],
                losses.get(start),
                [
                    Event((i - start) / self._sfreq, 0.0, label)
                    for i, label in marked
                    if start <= i < stop
                ],
            )
            for start, stop in pairwise(sorted({0, *losses, data.shape[1]}))
        ]
