"""Switch lines for a power chair's specialty input or a relay board, through gpiochip."""

from __future__ import annotations

import errno
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import periphery

from betz.core.errors import BetzError
from betz.core.names import STOP
from betz.firmware_bridge.devices.client import CommandClient
from betz.firmware_bridge.pins import line_of

# All in seconds.
_POLL = 0.01
_BREAK = 0.05  # with every line off between two commands, so that a slow relay has let go
_HALF_BEAT = 0.05


class SwitchLines:
    """At most one of `lines`, by command, is ever on.

    `alive` beats ten times a second while fresh messages arrive. It is the very loop that sets the
    lines that beats it, so a hang or a kill ends the beat. `estop` is for a normally closed button
    to ground: pressing it, or pulling its plug, latches the unit's emergency stop.
    """

    def __init__(
        self,
        lines: Mapping[str, int],
        *,
        alive: int | None,
        estop: int | None,
        active_high: bool,
        chip: str | None = None,
    ) -> None:
        self._level_on = active_high
        with ExitStack() as stack:

            def take(pin: int, direction: str, **settings: str) -> Any:
                return stack.enter_context(_open(pin, chip, direction, **settings))

            # A line is asked for at its level, so that it is never on for an instant.
            off = "low" if active_high else "high"
            self._lines = {command: take(pin, off) for command, pin in lines.items()}
            self._alive = None if alive is None else take(alive, "low")
            self._button = None if estop is None else take(estop, "in", bias="pull_up")
            self._pins = stack.pop_all()
        self._on, self._off_at = STOP, -_BREAK
        self._estop_sent_at = -_HALF_BEAT

    def run(self, client: CommandClient, stop: threading.Event) -> None:
        """Follow a running client until `stop` is set, and leave every line off."""
        with self._pins:
            try:
                while not stop.wait(_POLL):
                    self._step(client, time.monotonic())
            finally:
                for line in self._lines.values():
                    line.write(not self._level_on)
                if self._alive is not None:
                    self._alive.write(False)

    def _step(self, client: CommandClient, now: float) -> None:
        pressed = self._button is not None and self._button.read()
        if pressed and now - self._estop_sent_at >= _HALF_BEAT:
            self._estop_sent_at = now
            client.estop()
        wanted = STOP if pressed else client.command
        if self._on not in (wanted, STOP):
            self._lines[self._on].write(not self._level_on)
            self._on, self._off_at = STOP, now
        if self._on == STOP and wanted in self._lines and now - self._off_at >= _BREAK:
            self._lines[wanted].write(self._level_on)
            self._on = wanted
        if self._alive is not None:
            beating = client.in_touch and not pressed
            self._alive.write(beating and int(now / _HALF_BEAT) % 2 == 0)


def _open(pin: int, chip: str | None, direction: str, **settings: str) -> Any:
    try:
        return periphery.GPIO(*line_of(pin, chip), direction, label="betz", **settings)
    except OSError as error:
        if error.errno == errno.EBUSY:
            raise BetzError(
                f"GPIO {pin} is in use.", fix="Choose another, or end what has it: see gpioinfo."
            ) from error
        raise BetzError(
            f"GPIO {pin} does not open ({error.strerror}).",
            fix="Check that this user is in the gpio group.",
        ) from error
