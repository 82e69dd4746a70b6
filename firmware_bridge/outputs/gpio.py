"""Switch lines for a power chair's specialty input or a relay board, through gpiozero."""

from __future__ import annotations

import threading
import time
import warnings
from collections.abc import Mapping
from contextlib import ExitStack

from gpiozero import DigitalOutputDevice, GPIOZeroError, InputDevice

from betz.core.errors import BetzError
from betz.core.names import STOP
from betz.firmware_bridge.devices.client import CommandClient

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
        self, lines: Mapping[str, int], *, alive: int | None, estop: int | None, active_high: bool
    ) -> None:
        try:
            with ExitStack() as stack, warnings.catch_warnings():
                warnings.simplefilter("ignore")  # gpiozero tells of each pin library that it lacks
                self._lines = {
                    command: stack.enter_context(DigitalOutputDevice(pin, active_high=active_high))
                    for command, pin in lines.items()
                }
                self._alive = self._button = None
                if alive is not None:
                    self._alive = stack.enter_context(DigitalOutputDevice(alive))
                if estop is not None:
                    self._button = stack.enter_context(InputDevice(estop, pull_up=True))
                self._pins = stack.pop_all()
        except (GPIOZeroError, OSError) as error:
            raise BetzError(
                f"The GPIO pins do not open ({error}). This needs a Raspberry Pi and the gpio "
                "group; a Pi 5 also needs the gpio extra."
            ) from error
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
                    line.off()

    def _step(self, client: CommandClient, now: float) -> None:
        pressed = self._button is not None and not self._button.is_active
        if pressed and now - self._estop_sent_at >= _HALF_BEAT:
            self._estop_sent_at = now
            client.estop()
        wanted = STOP if pressed else client.command
        if self._on not in (wanted, STOP):
            self._lines[self._on].off()
            self._on, self._off_at = STOP, now
        if self._on == STOP and wanted in self._lines and now - self._off_at >= _BREAK:
            self._lines[wanted].on()
            self._on = wanted
        if self._alive is not None:
            beating = client.in_touch and not pressed
            self._alive.value = beating and int(now / _HALF_BEAT) % 2 == 0
