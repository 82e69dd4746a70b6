"""How old the newest sample is, by counting samples against the monotonic clock.

Timestamps cannot tell: drivers stamp samples when they arrive, so a backlog looks brand new.
"""

from __future__ import annotations

import math

MAX_AGE = 0.2  # seconds: a decision on older samples is skipped
# A slow clock, and packets that a driver drops with no word, may cost this share of the samples.
SHORTFALL = 0.08
_CREEP = 0.02  # the same while samples are late, lest a backlog pass for a slow clock


class Freshness:
    def __init__(self, *, queues: bool = False) -> None:
        self._shortfall = _CREEP if queues else SHORTFALL
        self.reset()

    def reset(self) -> None:
        self.age = 0.0
        self._seconds = self._last = 0.0
        self._origin = math.inf  # when the stream began, judged by its most punctual samples
        self._late_since: float | None = None
        self._best = self._best_before = math.inf  # the origin, by this second's and the last's

    def arrived(self, now: float, seconds: float) -> bool:
        """Count `seconds` more of signal, lost ones too. Returns whether samples just turned late.

        Late samples are a backlog or follow a loss. Only once they have neither caught up nor
        fallen back for two seconds is it taken for a loss, and they for fresh.
        """
        self._seconds += seconds
        origin = now - self._seconds
        self._origin = min(origin, self._crept(now))
        self._last, self.age = now, origin - self._origin
        if self.age <= MAX_AGE:
            self._late_since = None
        elif self._late_since is None:
            self._late_since, self._best, self._best_before = now, origin, math.inf
            return True
        elif now - self._late_since < 1:
            self._best = min(self._best, origin)
        elif -_CREEP < self._best - self._best_before < self._shortfall:
            self._origin, self._late_since = min(self._best, origin), None
            self.age = origin - self._origin
        else:
            self._late_since, self._best, self._best_before = now, origin, self._best
        return False

    def would_turn_late(self, now: float, seconds: float) -> bool:
        """What `arrived` would return."""
        age = now - self._seconds - seconds - self._crept(now)
        return self._late_since is None and age > MAX_AGE

    def _crept(self, now: float) -> float:
        creep = self._shortfall if self._late_since is None else _CREEP
        return self._origin + creep * min(now - self._last, 0.6)

    def unseen(self, now: float) -> float:
        """Seconds of signal at `now` beyond those counted; negative for a time in the past."""
        return now - self._origin - self._seconds if self._seconds else 0.0
