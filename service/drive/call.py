"""The wearer's call for help. It is no medical alarm."""

from __future__ import annotations

import math

# In seconds.
HOLD = 6.0  # of the switch: well past a long press, and longer than any chewing holds it
_TOLD = 60.0  # for which the wearer is told of an answer


class Call:
    """It is `on` until someone answers it, or the wearer takes it back.

    It outlasts a restart and a change of wearer. After those, nobody knows whose it is.
    """

    def __init__(self, on: bool) -> None:
        self.on = on
        self.is_the_wearers = False
        self._answered_at = -math.inf
        self._press: float | None = None

    def begin(self) -> None:
        """Call, or go on calling."""
        self.on = True
        self.is_the_wearers = True
        self._answered_at = -math.inf

    def hear_hold(self, began: float, t: float) -> bool:
        """The press that `began` then is still held. Returns whether it calls, as it does once."""
        calls = t - began >= HOLD and began != self._press
        if calls:
            self._press = began
        return calls

    def answer(self, now: float) -> None:
        """Someone is coming."""
        if self.on:
            self.on = False
            self._answered_at = now

    def withdraw(self) -> None:
        """The wearer needs nobody after all."""
        self.on = False

    def is_answered(self, now: float) -> bool:
        """Whether it was lately."""
        return now - self._answered_at < _TOLD
