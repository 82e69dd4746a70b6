"""Between decision and interlock: a scheme, and all that can cut its motion short."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from betz.core.names import REST, STOP
from betz.core.reasons import Reason
from betz.models.inference.decoder import Decision
from betz.service.config import SchemeConfig
from betz.service.drive.gestures import Gestures
from betz.service.drive.presses import Press
from betz.service.drive.ramp import Ramp
from betz.service.drive.schemes.base import STOPPING_GRACE, Moment, Scheme
from betz.service.drive.schemes.latched import FORWARD, Latched
from betz.service.drive.schemes.prompted import Prompted
from betz.service.drive.schemes.prosthesis import Grip, Joints
from betz.service.drive.schemes.scan import Scan

SCHEMES: dict[str, type[Scheme]] = {
    "direct": Scheme,
    "latched": Latched,
    "prompted": Prompted,
    "scan": Scan,
    "grip": Grip,
    "joints": Joints,
}

# The signal is good, and the wearer is not asking for anything.
_IDLE = {
    Reason.REST,
    Reason.LOW_CONFIDENCE,
    Reason.REFRACTORY,
    Reason.REST_FIRST,
}
# These stop a device for as long as they last. Any other reason ends its motion for good.
_PASSING = {Reason.BLINK, Reason.MUSCLE, Reason.PRESSED}
_LONGEST_PASSING = 2.5  # seconds: a clench spoils a whole window
_LET_GO = 0.5  # seconds of rest after which the same command is a new input


class Pilot:
    """Its owner keeps `enabled` and `blocked` up to date. `commands` is as under `[commands]`."""

    def __init__(self, config: SchemeConfig, commands: Mapping[str, str]) -> None:
        self.scheme, self._commands = SCHEMES[config.name](config), commands
        self.gestures = Gestures(pausing=config.pause)
        self.enabled = True  # while it is not, nothing builds up that could move a device later
        self.blocked: Collection[str] = ()
        self._ramp = Ramp(config.ramp) if config.ramp else None
        self._asked: str | None = None
        self._moved_at, self._unrested_at = -STOPPING_GRACE, 0.0
        self._real: tuple[Scheme, Gestures] | None = None  # put aside during practice
        self._clicked: float | None = None
        self._prompt_at: float | None = None
        self._good_at = 0.0

    def reset(self) -> None:
        """End any motion for good, and drop any input that has not been acted on."""
        self.scheme.reset()
        self._clicked = self._prompt_at = None

    @property
    def paused(self) -> bool:
        """Whether the wearer has paused the real device."""
        return (self._real[1] if self._real else self.gestures).paused

    def practise(self, practising: bool) -> None:
        """What happens in practice changes no pause, grip or joint of the real device's."""
        if practising and self._real is None:
            self._real, config = (self.scheme, self.gestures), self.scheme.config
            self.scheme, self.gestures = type(self.scheme)(config), Gestures(pausing=config.pause)
        elif self._real and not practising:
            (self.scheme, self.gestures), self._real = self._real, None
            self.reset()

    def hear(self, press: Press, t: float) -> None:
        """A press of the switch."""
        if not self.enabled:
            return
        moving = t - self._moved_at < STOPPING_GRACE
        self._clicked = self.gestures.hear(press, t, moving=moving)
        if press is Press.DOWN:
            self.reset()

    def prompt(self, t: float) -> None:
        """A device or a marker asks for a choice at `t`."""
        self._prompt_at = t

    def step(self, decision: Decision) -> tuple[Decision, dict[str, Any]]:
        """The decision as a device is to get it, and more fields for its message."""
        outcome = self._outcome(decision)
        if outcome in self.blocked:
            self.reset()
            outcome = Reason.BLOCKED
        if outcome is None or isinstance(outcome, Reason):
            decision = decision._replace(command=STOP, reason=outcome or decision.reason)
        else:
            decision = decision._replace(command=outcome, reason=None)
        if decision.command != STOP or self.scheme.under_way:
            self._moved_at = decision.t
        self.scheme.sent(decision.command)
        extra = self.scheme.view()
        if self._ramp:
            rolling = isinstance(self.scheme, Latched) and self.scheme.under_way
            command = decision.command if self.enabled else STOP
            extra |= self._ramp.step(
                decision.t, command, rolling=rolling and FORWARD not in self.blocked
            )
        return decision, extra

    def _outcome(self, decision: Decision) -> str | None:
        asked = None if decision.reason else decision.command
        began = self._note_input(asked, decision)
        good = decision.reason is None or decision.reason in _IDLE
        if good:
            self._good_at = decision.t
        passing = decision.reason in _PASSING and decision.t - self._good_at <= _LONGEST_PASSING

        if not self.enabled:
            self.reset()
            self.gestures.forget()
            return None if asked is None else Reason.REST_FIRST
        if not (good or passing):
            self.reset()
            return None
        if self.gestures.paused:
            self.reset()
            return Reason.PAUSED

        prompted = self._prompt_at is not None and self._prompt_at <= decision.t
        odds = self._odds(decision) if good else None
        outcome = self.scheme.step(Moment(decision.t, asked, began, odds, self._clicked, prompted))
        self._clicked = None
        if prompted:
            self._prompt_at = None
        return outcome if good else None

    def _note_input(self, asked: str | None, decision: Decision) -> bool:
        """Whether `asked` is a new input. A held command stays one until the wearer has rested."""
        began = asked is not None and asked != self._asked
        resting = asked is None and (decision.reason is Reason.REST or decision.state == REST)
        if not resting:
            self._unrested_at = decision.t
        if asked or decision.t - self._unrested_at >= _LET_GO:
            self._asked = asked
        return began

    def _odds(self, decision: Decision) -> dict[str, float] | None:
        """By command. Classes that are mapped to the same one count together."""
        odds: dict[str, float] = {}
        for name, probability in (decision.probabilities or {}).items():
            if name != REST:
                command = self._commands.get(name, name)
                odds[command] = odds.get(command, 0.0) + probability
        return odds if len(odds) > 1 else None
