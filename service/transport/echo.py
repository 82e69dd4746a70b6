"""Mosquitto drops what a login may not publish, with no word. Only the missing echo tells."""

from __future__ import annotations

import logging
import time
from typing import Any

from betz.firmware_bridge.devices import wire
from betz.firmware_bridge.devices.mqtt import Connection

log = logging.getLogger(__name__)

_PATIENCE = 4.0  # seconds; a status goes out every second


class EchoWatch:
    """Give it the unit's own status topic, as heard on `connection`."""

    def __init__(self, unit: str, boot: str, connection: Connection) -> None:
        self._boot, self._connection = boot, connection
        self._fine_at, self._told = time.monotonic(), False
        self._problem = (
            f"The broker does not pass on what this login publishes for {unit}. Use the login "
            f"unit-{unit}, or let this one write and read the unit's topics."
        )

    def receive(self, message: Any) -> None:
        """Note a status of this very service's."""
        if wire.parse(message.payload).get("boot") == self._boot:
            self._fine_at = time.monotonic()

    def add_to_status(self, status: dict[str, Any]) -> None:
        """The console and the log show it, though no subscriber can."""
        now = time.monotonic()
        if not self._connection.ready.is_set():
            self._fine_at = now
        silent = now - self._fine_at > _PATIENCE
        if silent:
            status["problems"].append(self._problem)
        if silent and not self._told:
            log.warning("%s", self._problem)
        self._told = silent
