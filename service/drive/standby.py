"""Standby: disarmed, with a dark screen, and deaf to all but a whole pattern."""

from __future__ import annotations

from betz.service.drive.gestures import Gesture
from betz.service.drive.pause import Pause


class Standby:
    """The switch's pattern is the one that lifts a pause. It only opens the menu.

    So `on` outlasts a false wake: it ends when the unit is armed, or put to other use.
    """

    def __init__(self, on: bool) -> None:
        self.on = on
        self._pattern = Pause(True)

    @property
    def waking(self) -> bool:
        """Whether the pattern is whole, and waits only for the calm."""
        return self.on and self._pattern.resuming

    def hear(self, gesture: Gesture, t: float, gap: float) -> None:
        """`gap` is the time between this press and the one before it."""
        self._pattern.hear(gesture, t, gap)

    def wakes_at(self, t: float) -> bool:
        """Whether the calm after a pattern is over, which is said only once."""
        self._pattern.pass_calm(t)
        has_woken = not self._pattern.on
        if has_woken:
            self._pattern.begin(t)
        return has_woken
