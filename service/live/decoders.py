"""The main decoder and its helpers, on one board's stream."""

from __future__ import annotations

import logging
from collections import deque
from collections.abc import Callable, Iterator
from operator import methodcaller
from typing import Any, NamedTuple

from betz.core.names import STOP
from betz.core.reasons import Reason
from betz.firmware_bridge.boards.base import Piece
from betz.models.inference.bundle import load_bundle
from betz.models.inference.decoder import Decision, Decoder
from betz.service.config import Config
from betz.service.live.board_decoder import BoardDecoder, Stream
from betz.service.live.gate_veto import make_rule
from betz.service.live.lights import Lights
from betz.service.live.presses import Press

log = logging.getLogger(__name__)


_STEP = 0.05  # seconds: so that a helper and the main decoder hear each other in time


class Output(NamedTuple):
    """A decision, with any more fields for its message. `helper` is None for a command."""

    helper: str | None
    decision: Decision
    extra: dict[str, Any]


class DecoderGroup:
    """Samples in, commands out. A live service sets `lights`; a recording has none to watch."""

    def __init__(self, main: BoardDecoder | None, config: Config, stream: Stream) -> None:
        self.main, self._commands, self._last = main, config.commands, STOP
        self.n_samples, self._sfreq = 0, stream.sfreq
        self._step = max(1, round(_STEP * stream.sfreq))
        self._helpers, self._rules = {}, {}
        self.failed: set[str] = set()
        self.lights: Lights | None = None
        self._config = config
        self._presses: deque[Press] = deque()  # that no command message has told of yet
        self._pressed = False  # since the main decoder last showed rest
        for name, helper in config.decoders.items():
            bundle = load_bundle(helper.model)
            self._rules[name] = make_rule(name, helper, bundle)
            # A helper can only stop, and whose signal it is is the main decoder's question.
            self._helpers[name] = BoardDecoder(
                Decoder(
                    bundle,
                    stream.sfreq,
                    provider=config.provider,
                    allow_chance=True,
                    check_wearer=False,
                ),
                stream,
            )

    @property
    def t(self) -> float:
        """Seconds of signal so far."""
        return self.n_samples / self._sfreq

    @property
    def seconds_to_go(self) -> float | None:
        """How much more signal the next decision that can stop a device needs."""
        switches = [helper for helper in self._helpers.values() if helper.presses]
        urgent = [running for running in (self.main, *switches) if running]
        return min((running.decoder.seconds_to_go for running in urgent), default=None)

    @property
    def needs_lights(self) -> bool:
        """Whether the commands depend on the console's flickering targets."""
        main = self.main
        return bool(
            self.lights and main and self.lights.are_needed_by(main.decoder.bundle.manifest)
        )

    def concerns(self) -> list[str]:
        """What a person should know of the models and settings before driving with them."""
        found = self._config.concerns()
        if main := self.main:
            found += main.decoder.bundle.manifest.concerns(
                allow_chance=self._config.safety.allow_chance
            )
        for name, helper in self._helpers.items():
            if helper.decoder.bundle.manifest.at_chance:
                found.append(f"The decoder {name} is no better than chance. Train it again.")
        return found

    def shows_rest(self, decision: Decision) -> bool:
        """Whether the main decoder's decision shows that no command is under way."""
        if decision.reason is Reason.REST:
            return True
        if self.main is None:
            return False
        manifest = self.main.decoder.bundle.manifest
        if manifest.path.epochs:
            return decision.reason is Reason.WAITING
        if manifest.rest < 0:  # the nearest that such a model comes to rest
            return decision.reason in (Reason.LOW_CONFIDENCE, Reason.MAPPED)
        return False

    def mark(self, t: float, label: str) -> None:
        """Give a marker to each decoder that does not ignore its label."""
        for running in (self.main, *self._helpers.values()):
            if running and label not in running.ignored:
                running.decoder.mark(t)

    def gap(self) -> Iterator[Output]:
        """Samples were lost, so every decoder warms up again."""
        return self._each(lambda running: running.decoder.gap())

    def take(self, piece: Piece) -> Iterator[Output]:
        """Decode a piece of the stream, with its gap and its markers."""
        t, data = self.t, piece.data
        self.n_samples += data.shape[1]
        if piece.lost is not None:
            yield from self.gap()
        for event in piece.markers:
            self.mark(t + event.onset, event.label)
        step = self._step if self._helpers else max(data.shape[1], 1)
        for start in range(0, data.shape[1], step):
            yield from self._each(methodcaller("push", data[:, start : start + step]))

    def _each(self, act: Callable[[BoardDecoder], list[Decision]]) -> Iterator[Output]:
        pressed_at = None
        for name, running in self._helpers.items():
            for decision in self._ask_helper(name, act):
                self._rules[name].hear(decision)
                press = self._hear_press(running, decision)
                if press is not None:
                    pressed_at = decision.t
                yield Output(name, decision, {"press": press} if press else {})
        if self.main is None:
            self._presses.clear()
            return
        decisions = act(self.main)
        if not decisions and pressed_at is not None and self._pressed:
            decisions = [Decision(pressed_at, STOP, Reason.PRESSED)]  # a stop does not wait
        for decision in decisions:
            self._hear_press(self.main, decision)
            extra = {"press": self._presses.popleft()} if self._presses else {}
            yield Output(None, self._supervise(decision), extra)

    def _ask_helper(
        self, name: str, act: Callable[[BoardDecoder], list[Decision]]
    ) -> list[Decision]:
        if name not in self.failed:
            try:
                return act(self._helpers[name])
            except Exception:
                log.exception("The decoder %s failed. Restart the service.", name)
                self.failed.add(name)
        return []

    def _hear_press(self, running: BoardDecoder, decision: Decision) -> Press | None:
        press = running.presses.hear(decision) if running.presses else None
        if press is not None:
            self._presses.append(press)
        if press is Press.DOWN and self.main and running is not self.main:
            self.main.decoder.forget()
            self._pressed = True
        return press

    def _supervise(self, decision: Decision) -> Decision:
        """The main decoder's decision, after the helpers and `[commands]` have had their say."""
        held = any(helper.presses and helper.presses.held for helper in self._helpers.values())
        if self._pressed and not held and self.shows_rest(decision):
            self._pressed = False
        if self._pressed and (held or decision.reason is None):
            decision = decision._replace(reason=Reason.PRESSED, channel=None)
        objection = self._objection(decision)
        reason = decision.reason or objection
        if objection is Reason.LIGHTS_OFF:  # whatever else is so, this must be mended first
            reason = objection
        command = self._commands.get(decision.command, decision.command)
        if reason is None and command == STOP:
            reason = Reason.MAPPED
        if reason is not None:
            command = STOP
        if command not in (STOP, self._last):
            self._mark_start(decision.t)
        self._last = command
        return decision._replace(command=command, reason=reason)

    def _objection(self, decision: Decision) -> str | None:
        """The first helper's reason for stop. Every rule hears of every decision."""
        wanted = None if decision.reason else decision.command
        reasons = [self._lights_off()]
        for name, rule in self._rules.items():
            if rule.can_stop:
                reasons.append(self._fault_of(name))
            reasons.append(rule.objection(decision.t, wanted))
        return next((reason for reason in reasons if reason), None)

    def _lights_off(self) -> str | None:
        if not (self.lights and self.main and self.needs_lights):
            return None
        problem = self.lights.problem(self.main.decoder.bundle.manifest.frequencies)
        return Reason.LIGHTS_OFF if problem else None

    def _fault_of(self, helper: str) -> str | None:
        return Reason.ERROR if helper in self.failed else self._helpers[helper].decoder.broken

    def _mark_start(self, t: float) -> None:
        """A command has started: a veto looks for the person's reaction to it."""
        for name, rule in self._rules.items():
            marker_t = rule.marker_for(t)
            if marker_t is not None:
                self._helpers[name].decoder.mark(marker_t)
