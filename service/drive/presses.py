"""A switch's decisions as presses: when one starts, and whether it was short or long."""

from __future__ import annotations

from enum import Enum

from betz.core.reasons import Reason
from betz.models.inference.decoder import Decision


class Press(str, Enum):
    """`DOWN` comes at once. `SHORT` follows at the release, or `LONG` while it is still held."""

    DOWN = "down"
    SHORT = "short"
    LONG = "long"


class PressDetector:
    """A press that ends in bad signal is neither short nor long. `long` is in seconds."""

    def __init__(self, long: float) -> None:
        self._long = long
        self._since: float | None = None
        self._told = False  # whether this press has been called long

    @property
    def held(self) -> bool:
        """Whether a press is going on."""
        return self._since is not None

    def hear(self, decision: Decision) -> Press | None:
        """What this decision of the switch's amounts to, if anything."""
        if decision.reason is not None:
            released = self.held and not self._told and decision.reason is Reason.REST
            self._since = None
            return Press.SHORT if released else None
        if self._since is None:
            self._since, self._told = decision.t, False
            return Press.DOWN
        if not self._told and decision.t - self._since >= self._long:
            self._told = True
            return Press.LONG
        return None
