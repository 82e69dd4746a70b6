"""A one-link arm and a wheelchair to practise on. Give their `obey` to a `CommandClient`."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable

from betz.core.names import STOP

ARM_LOWEST, ARM_HIGHEST, ARM_STEP = -140.0, 90.0, 5.0  # degrees
_ARM_SPEED = ARM_STEP / 0.5
_ARM_MOVES = {"right": 1, "up": 1, "left": -1, "down": -1}
# Metres and degrees a second. A turn also rolls, so that two classes are enough to get about.
_CHAIR_MOVES = {"left": (0.25, 30.0), "right": (0.25, -30.0), "back": (-0.25, 0.0)}
_CHAIR_MOVES |= dict.fromkeys(("forward", "feet", "fists"), (0.5, 0.0))


class _Device:
    """Moves while its command lasts. One that it does not know means stop."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.command, self._clock, self._since, self._lock = STOP, clock, clock(), threading.Lock()

    def obey(self, command: str) -> None:
        self._catch_up()
        self.command = command

    def _catch_up(self) -> None:
        with self._lock:
            now = self._clock()
            self._move(now - self._since)
            self._since = now

    def _move(self, seconds: float) -> None:
        raise NotImplementedError


class SimulatedArm(_Device):
    """Turns at the shoulder: `right` raises it and `left` lowers it.

    >>> now = 0.0
    >>> arm = SimulatedArm(clock=lambda: now)
    >>> arm.obey("right")
    >>> now = 2.0
    >>> arm.angle
    20.0
    """

    _angle = 0.0

    @property
    def moving(self) -> bool:
        return self.command in _ARM_MOVES

    @property
    def angle(self) -> float:
        """Degrees above the horizontal."""
        self._catch_up()
        return self._angle

    def _move(self, seconds: float) -> None:
        angle = self._angle + _ARM_MOVES.get(self.command, 0) * _ARM_SPEED * seconds
        self._angle = min(max(angle, ARM_LOWEST), ARM_HIGHEST)


class SimulatedWheelchair(_Device):
    """Knows `left`, `right`, `forward` and `back`, and stays inside a room ten metres square.

    >>> now = 0.0
    >>> chair = SimulatedWheelchair(clock=lambda: now)
    >>> chair.obey("forward")
    >>> now = 2.0
    >>> [round(value, 2) for value in chair.pose]
    [0.0, 1.0, 90.0]
    """

    _x, _y, _heading = 0.0, 0.0, 90.0

    @property
    def moving(self) -> bool:
        return self.command in _CHAIR_MOVES

    @property
    def pose(self) -> tuple[float, float, float]:
        """Metres from the room's centre, and the heading in degrees."""
        self._catch_up()
        return self._x, self._y, self._heading

    def _move(self, seconds: float) -> None:
        speed, turn = _CHAIR_MOVES.get(self.command, (0.0, 0.0))
        half = math.radians(turn * seconds) / 2
        chord = speed * seconds * (math.sin(half) / half if half else 1.0)
        direction = math.radians(self._heading) + half
        self._x = min(max(self._x + chord * math.cos(direction), -4.5), 4.5)
        self._y = min(max(self._y + chord * math.sin(direction), -4.5), 4.5)
        self._heading = (self._heading + turn * seconds) % 360
