"""The main decoder and its helpers, on one board's stream."""

from __future__ import annotations

import logging
import math
from collections import deque
from collections.abc import Callable, Iterator
from operator import methodcaller
from typing import Any, NamedTuple

from betz.core.names import STOP
from betz.core.reasons import BAD_SIGNAL, Reason
from betz.firmware_bridge.boards.base import Piece
from betz.models.inference.bundle import load_bundle
from betz.models.inference.decoder import Decision, Decoder
from betz.service.config import Config
from betz.service.drive.pilot import Pilot
from betz.service.drive.presses import Press
from betz.service.live.board_decoder import BoardDecoder, Stream
from betz.service.live.gate_veto import make_rule
from betz.service.live.lights import Lights

log = logging.getLogger(__name__)


PROMPT = "prompt"  # the marker that opens a choice
_NO_DECISION = BAD_SIGNAL | {Reason.WARMING_UP, Reason.LOST_SAMPLES, Reason.ERROR}
_RESTED = 0.5  # seconds: a single decision of rest may be a flicker in a command
_STEP = 0.05  # seconds: so that a helper and the main decoder hear each other in time


class Output(NamedTuple):
    """A decision, with any more fields for its message. `helper` is None for a command."""

    helper: str | None
    decision: Decision
    extra: dict[str, Any]


class DecoderGroup:
    """Samples in, commands out. A live service sets `lights`; a recording has none to watch."""

    def __init__(self, main: BoardDecoder | None, config: Config, stream: Stream) -> None:
        self.main, self.commands, self._last = main, config.commands, STOP
        self.n_samples, self._sfreq = 0, stream.sfreq
        self._step = max(1, round(_STEP * stream.sfreq))
        self._helpers, self._rules = {}, {}
        self.failed: set[str] = set()
        self.lights: Lights | None = None
        self._config = config
        self._presses: deque[Press] = deque()  # that no command message has told of yet
        self.pilot = Pilot(config.scheme, config.commands)
        self._pressed = False  # since the wearer last rested
        self._released_at = -math.inf
        self._resting_since: float | None = None
        self._rested = False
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

    @property
    def has_switch(self) -> bool:
        """Whether any decoder hears presses."""
        return any(own and own.presses for own in (self.main, *self._helpers.values()))

    def take_over(self, earlier: DecoderGroup, n_samples: int) -> None:
        """Go on where another group was, `n_samples` into the stream. A pause stays."""
        self.n_samples, self.lights = n_samples, earlier.lights
        self.pilot.blocked = earlier.pilot.blocked
        self.pilot.gestures.paused = earlier.pilot.paused and self._config.scheme.pause
        for helper in self._helpers.values():
            helper.decoder.gap(n_samples)

    def concerns(self) -> list[str]:
        """What a person should know of the models and settings before driving with them."""
        found = self._config.concerns()
        if main := self.main:
            found += main.decoder.bundle.manifest.concerns(
                allow_chance=self._config.safety.allow_chance
            )
        for name, helper in self._helpers.items():
            if self._rules[name].can_stop and (fault := helper.decoder.broken):
                found.append(f"The decoder {name} has no usable signal ({fault}). Check the cap.")
            if helper.decoder.bundle.manifest.at_chance:
                found.append(f"The decoder {name} is no better than chance. Train it again.")
        return found

    def shows_rest(self, decision: Decision) -> bool:
        """Whether this decision, which is about to be sent, shows that no command is under way."""
        if self.main and self.main.decoder.bundle.manifest.path.epochs:
            return decision.reason in (Reason.WAITING, Reason.REST)
        return self._rested and decision.probabilities is not None

    def mark(self, t: float, label: str) -> None:
        """Give a marker to each decoder that does not ignore its label."""
        if label == PROMPT:
            self.pilot.prompt(t)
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
        if not decisions and pressed_at is not None and self._switch_held():
            decisions = [Decision(pressed_at, STOP, Reason.PRESSED)]  # a stop does not wait
        for decision in decisions:
            self._hear_press(self.main, decision)
            extra = {"press": self._presses.popleft()} if self._presses else {}
            decision, more = self.pilot.step(self._supervise(decision))
            yield Output(None, decision, extra | more)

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
        if press is None:
            return None
        self._presses.append(press)
        if running is not self.main or self._config.scheme.name != "direct":
            self.pilot.hear(press, decision.t)
        if press is Press.DOWN and self.main and running is not self.main:
            self.main.decoder.forget()
            self._pressed, self._released_at = True, decision.t
        return press

    def _supervise(self, decision: Decision) -> Decision:
        """The main decoder's decision, after the helpers and `[commands]` have had their say."""
        self._watch_for_rest(decision)
        fault, objection = self._helper_fault(), self._objection(decision)
        reason = decision.reason
        if reason is None and self._pressed:
            reason = Reason.REST_FIRST
        if reason is None and self._is_an_input_only():
            reason = Reason.PRESSED
        if self._switch_held():
            reason = Reason.PRESSED
        # The gravest is told: bad signal, then a helper's, then any objection.
        if decision.reason not in _NO_DECISION or self._switch_held():
            reason = fault or objection or reason
        command = self.commands.get(decision.command, decision.command)
        if reason is None and command == STOP:
            reason = Reason.MAPPED
        if reason is not None:
            command = STOP
        if command not in (STOP, self._last):
            self._mark_start(decision.t)
        self._last = command
        channel = decision.channel if reason == decision.reason else None
        return decision._replace(command=command, reason=reason, channel=channel)

    def _is_an_input_only(self) -> bool:
        """Whether the main decoder is a switch whose presses a scheme turns into commands."""
        return bool(self.main and self.main.presses) and self._config.scheme.name != "direct"

    def _switch_held(self) -> bool:
        return any(helper.presses and helper.presses.held for helper in self._helpers.values())

    def _watch_for_rest(self, decision: Decision) -> None:
        assert self.main
        manifest = self.main.decoder.bundle.manifest
        resting = decision.reason is Reason.REST
        if manifest.rest < 0:  # the nearest that such a model comes to rest
            resting = decision.reason is Reason.LOW_CONFIDENCE
        if self._switch_held():
            self._released_at = decision.t
        if not resting:
            self._resting_since = None
        elif self._resting_since is None:
            self._resting_since = decision.t
        self._rested = (
            self._resting_since is not None and decision.t - self._resting_since >= _RESTED
        )
        # While a window still holds the press, the press itself may read as rest.
        clear_of_press = decision.t - self._released_at >= manifest.path.window
        if clear_of_press and (self._rested or manifest.path.epochs):
            self._pressed = False

    def _helper_fault(self) -> str | None:
        for name, rule in self._rules.items():
            if rule.can_stop and name in self.failed:
                return Reason.ERROR
            if rule.can_stop and (fault := self._helpers[name].decoder.broken):
                return fault
        return None

    def _objection(self, decision: Decision) -> str | None:
        """The first helper's reason for stop. Every rule hears of every decision."""
        wanted = None if decision.reason else decision.command
        reasons = [self._lights_off()]
        reasons += [rule.objection(decision.t, wanted) for rule in self._rules.values()]
        return next((reason for reason in reasons if reason), None)

    def _lights_off(self) -> str | None:
        if not (self.lights and self.main and self.needs_lights):
            return None
        problem = self.lights.problem(self.main.decoder.bundle.manifest.frequencies)
        return Reason.LIGHTS_OFF if problem else None

    def _mark_start(self, t: float) -> None:
        """A command has started: a veto looks for the person's reaction to it."""
        for name, rule in self._rules.items():
            marker_t = rule.marker_for(t)
            if marker_t is not None:
                self._helpers[name].decoder.mark(marker_t)
