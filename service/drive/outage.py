"""Noticing that the unit has been out of action for long enough to pass for switched off."""

from __future__ import annotations

from betz.core.reasons import BAD_SIGNAL, Reason

_NOT_DECODING = BAD_SIGNAL | {
    Reason.WARMING_UP,
    Reason.LOST_SAMPLES,
    Reason.NO_SIGNAL,
    Reason.OVERLOAD,
    Reason.NO_MODEL,
    Reason.MODEL_SWAP,
    Reason.ERROR,
}
_RECOVERY = 0.5  # seconds: a headset on the table gives a good moment now and then


class OutageTimer:
    """Times are pairs of seconds: by the clock, and by the signal, which a replay may hurry."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._last_working: tuple[float, float] | None = None
        self._working_since: tuple[float, float] | None = None
        self.cause = "The service was held up"

    def restart(self, now: tuple[float, float]) -> None:
        """Count from now."""
        self._last_working = now

    def expired(self, now: tuple[float, float]) -> bool:
        """Whether nothing has worked for longer than the limit. A limit of 0 is none."""
        if self._limit == 0 or self._last_working is None:
            return False
        return _between(self._last_working, now) > self._limit

    def note(self, now: tuple[float, float], reason: str | None, *, delivered: bool) -> None:
        """Take in a decision's reason for stop, and whether the broker is taking messages."""
        if delivered and reason not in _NOT_DECODING:
            self._working_since = self._working_since or now
            if _between(self._working_since, now) >= _RECOVERY:
                self._last_working = now
                self.cause = "The service was held up"
            return
        self._working_since = None
        self._last_working = self._last_working or now
        self.cause = (
            f"There was no usable signal ({reason})" if delivered else "The broker was away"
        )


def _between(earlier: tuple[float, float], later: tuple[float, float]) -> float:
    return max(later[0] - earlier[0], later[1] - earlier[1])
