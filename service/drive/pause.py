"""The wearer's pause, and the pattern that lifts it: a long press, two short ones, and calm.

A seizure also begins with a long clench and goes on with short jerks. What tells the pattern from
it is that the pattern stops after two. So nothing resumes until the calm has outlasted any gap
that a third jerk could have come after.
"""

from __future__ import annotations

import math

from betz.service.drive.gestures import CALM_AFTER_STRAIN, Gesture

_WITHIN = 6.0  # seconds from the end of the long press
_SHORT_PRESSES = 2


class Pause:
    """Give it the gestures of the presses that began while it was `on`."""

    def __init__(self, on: bool) -> None:
        self.on = on
        self.since = -math.inf
        self.forget()

    def forget(self) -> None:
        """Drop a pattern that is half made."""
        self._open_until = -math.inf
        self._n_short = 0
        self._widest_gap = 0.0
        self._resumes_at = math.inf

    def begin(self, t: float) -> None:
        """Pause."""
        self.on = True
        self.since = t
        self.forget()

    def lift(self) -> None:
        """Resume."""
        self.on = False
        self.forget()

    @property
    def resuming(self) -> bool:
        """Whether the pattern is whole, and waits only for the calm."""
        return self._resumes_at < math.inf

    def follows_a_long_press(self, t: float) -> bool:
        """Whether a press that began at `t` is the next one after a long press in this pause."""
        return t <= self._open_until and self._n_short == 0

    def hear(self, gesture: Gesture, t: float, gap: float) -> None:
        """`gap` is the time between this press and the one before it."""
        if gesture is Gesture.LET_GO:
            self.forget()
            self._open_until = t + _WITHIN
        elif gesture in (Gesture.CLICK, Gesture.TAP) and t <= self._open_until:
            self._count_short_press(t, gap)
        elif gesture is not Gesture.DOWN or self.resuming:
            self.forget()

    def pass_calm(self, t: float) -> None:
        """The switch has been listened to until `t`."""
        if t >= self._resumes_at:
            self.lift()

    def _count_short_press(self, t: float, gap: float) -> None:
        self._n_short += 1
        self._widest_gap = max(self._widest_gap, gap)
        if self._n_short == _SHORT_PRESSES:
            self._resumes_at = t + max(CALM_AFTER_STRAIN, 2 * self._widest_gap + 1)
