"""How many of its samples a board really delivers, and bridging the smallest losses."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from betz.core.arrays import Array
from betz.firmware_bridge.boards.base import Piece

_SHORTEST, _LONGEST = 3, 10  # seconds over which the rate is measured
_ONE_BURST = 0.1  # seconds
_CLOCK_MEMORY = 120  # seconds
_LONGEST_BRIDGE = 0.01  # seconds: a fraction of the fastest rhythm that is decoded
_MOST_BRIDGED = 0.05  # of the samples


class RateMeter:
    """It counts from the end of one burst to the end of another, where samples come in bursts."""

    def __init__(self) -> None:
        self._marks: deque[tuple[float, float]] = deque(maxlen=_LONGEST + 1)
        self._marking_since = -math.inf
        self._next_mark: tuple[float, float] | None = None
        self.share: float | None = None  # of the nominal rate

    def arrived(self, now: float, total: float) -> None:
        """`total` is the seconds of signal so far."""
        if self._next_mark and now - self._marking_since >= _ONE_BURST:
            self._mark(*self._next_mark)
            self._next_mark = None
        if now - self._marking_since >= 1:
            self._marking_since = now
        if now - self._marking_since < _ONE_BURST:
            self._next_mark = now, total

    def _mark(self, now: float, total: float) -> None:
        self._marks.append((now, total))
        if len(self._marks) > _SHORTEST:
            then, before = self._marks[0]
            self.share = (total - before) / (now - then)


class ClockMeter:
    """How fast a board's clock runs, to about a part in a thousand after its first 20 s.

    It takes the median over many spans, so that a stall or a loss in one of them does no harm.
    """

    def __init__(self) -> None:
        self._marks: deque[tuple[float, float]] = deque(maxlen=_CLOCK_MEMORY)
        self.share: float | None = None  # of the nominal rate

    def arrived(self, now: float, total: float) -> None:
        """`total` is the seconds of signal so far, with those that are known to be lost."""
        if self._marks and now - self._marks[-1][0] < 1:
            return
        self._marks.append((now, total))
        if len(self._marks) >= 2 * _LONGEST:
            marks = np.array(self._marks)
            spans = marks[_LONGEST:] - marks[:-_LONGEST]
            self.share = float(np.median(spans[:, 1] / spans[:, 0]))


class Bridger:
    """Draws a straight line over a single lost packet, so that it costs no new warm-up."""

    def __init__(self, sfreq: float) -> None:
        self._sfreq, self._longest = sfreq, max(1, int(_LONGEST_BRIDGE * sfreq))
        self._last: Array | None = None
        self._allowance = 0.0  # samples
        self.n_bridged = 0

    def __call__(self, piece: Piece) -> Piece:
        last, self._last = self._last, piece.data[:, -1]
        n = round((piece.lost or 0) * self._sfreq)
        if last is not None and 0 < n <= min(self._longest, self._allowance):
            self._allowance -= n
            self.n_bridged += n
            line = np.linspace(last, piece.data[:, 0], n + 2, axis=1)[:, 1:-1]
            markers = [e._replace(onset=e.onset + n / self._sfreq) for e in piece.markers]
            piece = Piece(np.hstack([line, piece.data]), None, markers)
        earned = _MOST_BRIDGED * piece.data.shape[1]
        self._allowance = min(self._allowance + earned, _MOST_BRIDGED * self._sfreq)
        return piece
