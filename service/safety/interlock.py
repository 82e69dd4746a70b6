"""Armed, disarmed, and the emergency stop that latches across restarts."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from betz.core.reasons import Reason
from betz.firmware_bridge.devices import wire
from betz.service.safety.latch import Latch

log = logging.getLogger(__name__)

_FRESH_MS = 3000
_LONGEST_WORD = 16


class Interlock:
    """Any thread may call it. `reason` is why commands must be stop, or None when they may pass."""

    def __init__(self, folder: Path, boot: str, now_ms: Callable[[], int], *, armed: bool) -> None:
        self._boot, self._now_ms = boot, now_ms
        self._latch = Latch(folder / "estop.json")
        self._lock = threading.Lock()
        self._stopped_ms = -1
        self.on_change: Callable[[], None] = lambda: None
        self.reason: Reason | None = None if armed else Reason.DISARMED
        if self._latch.latched:
            self.reason = Reason.ESTOP
            log.warning(
                "The emergency stop is latched. Clear it with betz estop --clear --unit NAME."
            )

    @property
    def problem(self) -> str | None:
        """What the status should say, if the latch could not be saved."""
        return self._latch.problem

    def receive(self, message: Any) -> None:
        """A message on the control topic. A bare word will do for stopping, never for starting."""
        word = message.payload[:_LONGEST_WORD].decode(errors="replace").strip()
        request = wire.parse(message.payload) or {"action": word}
        refusal = self.request(request, retained=message.retain)
        if refusal:
            log.warning("%s", refusal)

    def request(self, request: Mapping[str, Any], *, retained: bool = False) -> str | None:
        """Carry out an action, or return why not."""
        action = request.get("action")
        if action == "estop":
            self.estop()
            return None
        if action == "disarm":
            self.disarm()
            return None
        if action not in ("arm", "clear"):
            return "A control message was ignored: its action is not arm, disarm, estop or clear."
        with self._lock:
            if retained or not self._is_fresh(request):
                return f"A stale {action} was ignored. It must quote a recent boot and sent_ms."
            if action == "arm":
                return self._arm()
            self._clear()
            return None

    def disarm(self) -> None:
        """Stop until someone arms. An emergency stop stays latched."""
        with self._lock:
            self._stop(Reason.ESTOP if self.reason is Reason.ESTOP else Reason.DISARMED)

    def estop(self) -> None:
        """Stop until someone clears it, across restarts too."""
        with self._lock:
            self._stop(Reason.ESTOP)
            self._latch.store(True)

    def _arm(self) -> str | None:
        if self.reason is Reason.ESTOP:
            return "The emergency stop is latched. Clear it before arming."
        self.reason = None
        return None

    def _clear(self) -> None:
        if self.reason is Reason.ESTOP:
            self._stop(Reason.DISARMED)
            self._latch.store(False)

    def _stop(self, reason: Reason) -> None:
        self.reason = reason
        self._stopped_ms = self._now_ms()
        self.on_change()

    def _is_fresh(self, request: Mapping[str, Any]) -> bool:
        """Made in this run, moments ago, by someone who had seen the last stop."""
        sent_ms, now_ms = request.get("sent_ms"), self._now_ms()
        if request.get("boot") != self._boot or type(sent_ms) is not int:
            return False
        return now_ms - _FRESH_MS <= sent_ms <= now_ms and sent_ms >= self._stopped_ms
