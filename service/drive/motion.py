"""From a decision and all that objects to it, to the command that goes out."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from betz.core.names import STOP
from betz.core.reasons import Reason
from betz.models.inference.decoder import Decision
from betz.service.assist.assistant import Survey
from betz.service.drive.events import Fit
from betz.service.drive.intent import Intent
from betz.service.drive.lookout import Lookout
from betz.service.drive.pilot import Pilot
from betz.service.drive.presses import Press
from betz.service.drive.ranks import Effect, effect_of, gravest

_MOST_UNTOLD = 8
_ENDINGS = Reason.BLOCKED, Reason.OBSTACLE, Reason.NO_WAY, Reason.TOO_LONG


class Command(NamedTuple):
    """What a device gets, with more `fields` for its message, and what the practice chair gets."""

    decision: Decision
    fields: dict[str, Any]
    in_practice: Command | None = None


class Motion:
    """`pilot` is the practice chair's while there is one, so that practice changes no real grip."""

    def __init__(self, fit: Fit) -> None:
        self.intent = Intent(fit)
        self.pilot = Pilot(fit, governed=fit.has_lidar)
        self.practising = False
        self.why_broken_off: str | None = None  # of the last motion, where no reason tells
        self._real = self.pilot
        self._fit = fit
        self._untold: deque[Press] = deque(maxlen=_MOST_UNTOLD)

    def refit(self, fit: Fit) -> None:
        """Go on with another model."""
        self._fit = fit
        self._untold.clear()
        for part in (self.intent, self.pilot, self._real):
            part.refit(fit)

    def practise(self, practising: bool) -> None:
        """Go over to a new practice chair, or back to the real device."""
        if practising != self.practising:
            self.practising = practising
            self.pilot = Pilot(self._fit, governed=False) if practising else self._real
            self._real.reset()

    @property
    def real_lookout(self) -> Lookout | None:
        """The real chair's, also during practice."""
        return self._real.lookout

    def tell_the_time(self, now: float) -> None:
        """By the clock, for the scans' ages."""
        for lookout in (self.pilot.lookout, self._real.lookout):
            if lookout:
                lookout.now = now

    def hear_survey(self, survey: Survey, scanned_at: float, *, in_practice: bool) -> None:
        """No scan of the practice chair's ever counts for the real one."""
        practice = self.pilot.lookout if self.practising else None
        lookout = practice if in_practice else self._real.lookout
        if lookout:
            lookout.hear(survey, scanned_at)

    def tell_of(self, press: Press) -> None:
        """Put a press into the next command's message."""
        if press is not Press.UP:
            self._untold.append(press)

    def end(self) -> None:
        """The device has stopped, or may have. What was moving it does not start it again."""
        self.pilot.reset()
        if self.pilot.command != STOP:
            self.intent.spend()

    def note_break(self, why: str) -> None:
        """Before ending a motion whose next `stop` may say no more than that the wearer rests."""
        if self.pilot.command != STOP and not self.practising:
            self.why_broken_off = self.why_broken_off or why

    def steer(
        self, decision: Decision, objections: list[str], blocked: Collection[str], *, enabled: bool
    ) -> Command:
        """`objections` are those from outside the main decoder, which goes on asking through them.

        Unless it is `enabled`, nothing builds up that could move the device later.
        """
        intent, pilot = self.intent, self.pilot
        was_moving = pilot.command != STOP
        if pilot.lookout and pilot.lookout.objection:
            objections.append(pilot.lookout.objection)
        interrupted = bool(objections)
        own = decision.reason or intent.objection
        if own:
            objections.append(own)
        effect = effect_of(objections) if enabled else Effect.RESETS
        of_scheme = pilot.step(decision, intent, effect, blocked)
        if pilot.command != STOP:
            self.why_broken_off = None
        if was_moving and (interrupted or of_scheme in _ENDINGS):
            intent.spend()
        if pilot.command == STOP:
            decision = stop_for(decision, [of_scheme] if of_scheme else objections)
        elif pilot.command != decision.command or decision.reason:
            decision = decision._replace(command=pilot.command, reason=None)
        if decision.reason in _ENDINGS:
            pilot.scheme.ended(Reason(decision.reason))
        fields = pilot.fields(decision.t, blocked)
        if self._untold:
            fields["press"] = self._untold.popleft()
        return Command(decision, fields)

    def stand_by(self, stop: Decision, practised: Command) -> Command:
        """The real device's message, while the practice chair gets `practised`."""
        self._real.command = STOP
        fields = self._real.fields(stop.t, ())
        if "press" in practised.fields:
            fields["press"] = practised.fields["press"]
        return Command(stop, fields, practised)


def stop_for(decision: Decision, objections: Sequence[str]) -> Decision:
    """The decision as a `stop` with the gravest reason. Only its own reason keeps its channel."""
    reason = gravest(objections) or Reason.REST_FIRST
    if reason is decision.reason:
        return decision
    return decision._replace(command=STOP, reason=reason, channel=None)
