"""The last word on motion: it takes requests, and goes through the states in `states.py`."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from betz.core.reasons import Reason
from betz.firmware_bridge.devices import wire
from betz.service.config import SafetyConfig
from betz.service.drive.states import REASON_TO_STOP, TRANSITIONS, Event, State
from betz.service.runtime.latch import Latch

log = logging.getLogger(__name__)

_FRESH_MS = 3000
_LONGEST_WORD = 16


class Interlock:
    """Any thread may call it.

    `why_disarmed` is a sentence for a person. `obstacle` says why arming must be refused, if so.
    """

    def __init__(
        self,
        folder: Path,
        boot: str,
        now_ms: Callable[[], int],
        *,
        armed: bool,
        rules: SafetyConfig | None = None,
    ) -> None:
        self._boot, self._now_ms, self._rules = boot, now_ms, rules or SafetyConfig()
        self._estop = Latch(folder / "estop.json", "emergency stop's latch")
        self._disarm = Latch(folder / "disarmed.json", "record of being disarmed")
        self._pause = Latch(folder / "paused.json", "wearer's pause")
        self.was_paused = self._pause.latched
        self._disarm_lasts = self._disarm.latched  # past a clean end too
        self._lock = threading.Lock()
        self._stopped_ms, self.n_stops = -1, 0
        self.on_change: Callable[[], None] = lambda: None
        self.obstacle: Callable[[], str | None] = lambda: None
        self.why_disarmed: str | None = None
        self.state = self._first_state(armed)

    def _first_state(self, armed: bool) -> State:
        if self._estop.latched:
            log.warning(
                "The emergency stop is latched. Clear it with betz estop --clear --unit NAME."
            )
            return State.LATCHED
        if not armed:
            return State.DISARMED
        if self._disarm.latched and self._rules.remember_disarm:
            self.why_disarmed = "It was disarmed when it last ran."
            log.warning("Starting disarmed. %s Arm it with betz arm.", self.why_disarmed)
            return State.DISARMED
        self._forget_disarm()
        return State.ARMED

    @property
    def reason(self) -> Reason | None:
        """Why commands must be stop, or None when they may pass."""
        return REASON_TO_STOP[self.state]

    @property
    def armed(self) -> bool:
        """Whether the wearer alone can now make a device move."""
        return self.state in (State.AWAITING_REST, State.ARMED)

    @property
    def problem(self) -> str | None:
        """What the status should say, if a latch could not be saved."""
        return self._estop.problem or self._disarm.problem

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
            self.disarm("An operator disarmed it.", lasting=True)
            self._disarm.wait()
            return None
        if action not in ("arm", "clear"):
            return "A control message was ignored: its action is not arm, disarm, estop or clear."
        with self._lock:
            if retained or not self._is_fresh(request):
                return f"A stale {action} was ignored. It must quote a recent boot and sent_ms."
            if action == "arm":
                return self._arm()
            self._clear()
        self._estop.wait()
        return None

    def estop(self) -> None:
        """Stop until someone clears it, across restarts too."""
        with self._lock:
            self._stop(Event.ESTOP)
            self._disarm.store(True)
            self._estop.store(True)
        self._estop.wait()

    def disarm(self, why: str, *, lasting: bool = False) -> None:
        """Stop until someone arms. It outlasts a crash, and with `lasting` a clean end too."""
        with self._lock:
            if self.armed:
                log.warning("Disarmed. %s", why)
            self._stop(Event.DISARM)
            self.why_disarmed = why
            self._disarm_lasts = self._disarm_lasts or lasting
            self._disarm.store(True)

    def rest_seen(self) -> None:
        """The wearer wants nothing just now, so the next command will be a new one."""
        if self.state is State.AWAITING_REST:
            with self._lock:
                self._apply(Event.REST_SEEN)

    def keep_pause(self, paused: bool) -> None:
        """Note the wearer's pause for the next start."""
        if paused != self._pause.latched:
            self._pause.store(paused)

    def close(self) -> None:
        """At a clean end. Whoever starts the service armed again has then decided anew."""
        with self._lock:
            if not self._disarm_lasts:
                self._disarm.store(False)
        self._disarm.wait()
        self._pause.wait()

    def _arm(self) -> str | None:
        if self.state is State.LATCHED:
            return "The emergency stop is latched. Clear it before arming."
        obstacle = self.obstacle()
        if obstacle:
            return obstacle
        self._forget_disarm()
        self._apply(Event.ARM)
        if not self._rules.rest_before_moving:
            self._apply(Event.REST_SEEN)
        return None

    def _clear(self) -> None:
        if self.state is State.LATCHED:
            self._stop(Event.CLEAR)
            self.why_disarmed = "The emergency stop was cleared."
            self._disarm.store(True)
            self._estop.store(False)

    def _forget_disarm(self) -> None:
        self.why_disarmed = None
        self._disarm_lasts = False
        self._disarm.store(False)

    def _stop(self, event: Event) -> None:
        self.n_stops += 1
        self._apply(event)
        self._stopped_ms = self._now_ms()

    def _apply(self, event: Event) -> None:
        self.state = TRANSITIONS.get((self.state, event), self.state)
        self.on_change()

    def _is_fresh(self, request: Mapping[str, Any]) -> bool:
        """Made in this run, moments ago, by someone who had seen the last stop."""
        sent_ms, now_ms = request.get("sent_ms"), self._now_ms()
        if request.get("boot") != self._boot or type(sent_ms) is not int:
            return False
        return now_ms - _FRESH_MS <= sent_ms <= now_ms and sent_ms >= self._stopped_ms
