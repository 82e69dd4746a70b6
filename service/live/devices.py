"""What devices say of themselves: that they are there, their battery, and blocked directions."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

from betz.firmware_bridge.devices import wire

_MOST_DEVICES, _MOST_BLOCKED = 16, 32
_SILENT = 3.0  # seconds after which a device no longer counts as listening


class _Report(NamedTuple):
    heard_at: float
    battery: float | None
    blocked: frozenset[str]


class Devices:
    """A direction stays blocked until its device says otherwise: silence clears no obstacle."""

    def __init__(self) -> None:
        self._reports: dict[str, _Report] = {}
        self.blocked = frozenset[str]()

    def receive(self, message: Any) -> bool:
        """Take in a message on the device topic. Returns whether it asks for a prompt."""
        if message.retain or len(message.payload) > wire.MAX_MESSAGE_BYTES:
            return False
        if not (fields := wire.parse(message.payload)):
            return False
        name, reports = str(fields.get("id", "device"))[:64], dict(self._reports)
        battery, blocked = fields.get("battery"), fields.get("blocked")
        if not (isinstance(battery, int | float) and 0 <= battery <= 1):
            battery = None
        directions = reports[name].blocked if name in reports else frozenset[str]()
        if isinstance(blocked, list):
            directions = frozenset(map(str, blocked[:_MOST_BLOCKED]))
        reports[name] = _Report(time.monotonic(), battery, directions)
        if len(reports) > _MOST_DEVICES:  # the longest silent of those that block nothing
            del reports[min(reports, key=lambda n: (bool(reports[n].blocked), reports[n].heard_at))]
        self._reports = reports
        self.blocked = frozenset().union(*(report.blocked for report in reports.values()))
        return fields.get("prompt") is True

    def add_to_status(self, status: dict[str, Any]) -> None:
        """The devices that are listening, and every blocked direction."""
        now = time.monotonic()
        status["blocked"] = sorted(self.blocked)
        status["devices"] = [
            {"id": name, "battery": report.battery}
            for name, report in self._reports.items()
            if now - report.heard_at < _SILENT
        ]
