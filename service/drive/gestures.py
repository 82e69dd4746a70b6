"""What presses mean: a stop, a click, or a pause. Stopping is easy, and starting is not."""

from __future__ import annotations

import math

from betz.service.drive.presses import Press

# All in seconds.
_SHORTEST_CLICK = 0.25
_CALM_BEFORE = 1.0  # since the last press ended: chewing and talking come in runs
_RESUME_WITHIN = 6.0  # of the long press
_RESUME_CLICKS = 2


class Gestures:
    """Any press stops. A click, which may start motion, is short, alone, and stopped nothing.

    A long press pauses. A long press and then two short ones resume.
    """

    def __init__(self, *, pausing: bool) -> None:
        self._pausing, self.paused = pausing, False
        self._down_at, self._up_at = 0.0, -math.inf
        self.forget()

    def forget(self) -> None:
        """Drop any press or pattern that is half made. A pause stays."""
        self._may_click = False
        self._resume_by, self._n_clicks = -math.inf, 0

    def hear(self, press: Press, t: float, *, moving: bool) -> float | None:
        """When the press began, if it has just turned out to be a click."""
        if press is Press.DOWN:
            self._down_at = t
            self._may_click = not moving and t - self._up_at >= _CALM_BEFORE
            return None
        self._up_at = t
        if press is Press.LONG:
            self._hear_long(t)
            return None
        deliberate = t - self._down_at >= _SHORTEST_CLICK
        if self.paused:
            self._count_towards_resuming(t, deliberate)
            return None
        return self._down_at if deliberate and self._may_click else None

    def _hear_long(self, t: float) -> None:
        if self.paused:
            self._resume_by, self._n_clicks = t + _RESUME_WITHIN, 0
        elif self._pausing:
            self.paused = True

    def _count_towards_resuming(self, t: float, deliberate: bool) -> None:
        if not deliberate or t > self._resume_by:
            self.forget()
            return
        self._n_clicks += 1
        if self._n_clicks == _RESUME_CLICKS:
            self.paused = False
            self.forget()
