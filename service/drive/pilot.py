"""One device's motion: a scheme, and what stops and clicks do to it."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any

from betz.core.names import REST, STOP
from betz.core.prompted import LEAST_LEAD
from betz.core.reasons import Reason
from betz.firmware_bridge.devices.wire import MOTIONS
from betz.models.inference.decoder import Decision
from betz.service.drive.events import EVERY_WAY, Fit
from betz.service.drive.gestures import Gesture
from betz.service.drive.intent import Intent
from betz.service.drive.lookout import Lookout
from betz.service.drive.ramp import Ramp
from betz.service.drive.ranks import Effect
from betz.service.drive.schemes.base import FORWARD, STOPPING_GRACE, Means, Moment
from betz.service.drive.schemes.catalogue import SCHEMES

_LONGEST_HALT = 2.5  # seconds: a clench or a blink may spoil a whole window
_VEERING = 0.3  # of a full turn, from which steering counts as going to that side
_STILL = {"speed": 0.0, "turn": 0.0}


class Pilot:
    """The real device has one, and the practice chair another.

    One that is `governed`, or whose scheme steers, moves only as far as its `lookout` allows.
    """

    def __init__(self, fit: Fit, *, governed: bool) -> None:
        self.scheme = SCHEMES[fit.scheme.name](fit.scheme)
        self.lookout = Lookout() if governed or self.scheme.steers else None
        self._allowed: dict[str, float] = {}
        self.refit(fit)
        self.command = STOP  # the last one
        self._ramp = Ramp(fit.scheme.ramp) if fit.scheme.ramp else None
        self._moved_at = -math.inf
        self._good_at = 0.0
        self.calm_at = -math.inf  # from when a press can be a click
        self.reset()

    def refit(self, fit: Fit) -> None:
        """Go on with another model."""
        classes = fit.model.classes if fit.model else ()
        self._commands = {name: fit.commands.get(name, name) for name in classes if name != REST}
        moving = tuple(own for own in self._commands.values() if own != STOP)
        lead = fit.model.least_lead if fit.model else LEAST_LEAD
        self.scheme.means = Means(fit.has_switch, moving, lead)

    def reset(self) -> None:
        """End any motion for good, and drop any input that has not been acted on."""
        self.scheme.reset()
        self._may_click = False
        self._clicked: float | None = None
        self._prompt_at: float | None = None
        self._click_fades_at = -math.inf  # until then, the signal may still hold its clench

    def is_moving(self, t: float) -> bool:
        """Whether a press at `t` is most likely meant to stop a motion."""
        return t - self._moved_at < STOPPING_GRACE

    def hear(self, gesture: Gesture, t: float, began: float) -> None:
        """Any press stops. A click counts only if it stopped nothing."""
        if gesture is Gesture.DOWN:
            self._stop()
            self._may_click = not self.is_moving(t)
        elif gesture is Gesture.CLICK and self._may_click:
            self._clicked = began
            self._click_fades_at = t + _LONGEST_HALT
        else:
            self.reset()

    def prompt(self, t: float) -> None:
        """A device or a marker asks for a choice at `t`."""
        self._prompt_at = t

    def step(
        self, decision: Decision, intent: Intent, effect: Effect, blocked: Collection[str]
    ) -> Reason | None:
        """Set `command`. Returns the scheme's own reason for stop, if it has one."""
        outcome = self._outcome(decision, intent, self._effect_now(effect, decision.t))
        reason = outcome if isinstance(outcome, Reason) else None
        self.command = STOP if outcome is None or reason else outcome
        if blocked and self.command != STOP and self._meets(blocked):
            self.reset()
            self.command = STOP
            reason = Reason.BLOCKED
        if self.lookout and self.scheme.drives:
            reason = self._govern(self.lookout, decision.t, blocked) or reason
        if self.command != STOP:
            self._click_fades_at = -math.inf
            self.scheme.sent(self.command)
        if self.command != STOP or self.scheme.under_way:
            self._moved_at = decision.t
        return reason

    def fields(self, t: float, blocked: Collection[str]) -> dict[str, Any]:
        """More fields for the message of the last `step`."""
        fields = self.scheme.view()
        if self.lookout and self.scheme.drives:
            return fields | (_STILL if self.command == STOP else self._allowed)
        return fields | self._ramped(t, blocked) if self._ramp else fields

    def _ramped(self, t: float, blocked: Collection[str]) -> dict[str, float]:
        assert self._ramp
        rolling = self.scheme.rolling and not _is_blocked(FORWARD, blocked)
        return self._ramp.step(t, self.command, rolling=rolling)

    def _meets(self, blocked: Collection[str]) -> bool:
        """Steering goes forward and to a side at once."""
        speed, turn = self.scheme.motion
        ways = [name for name, (s, t) in MOTIONS.items() if s * speed > 0 or t * turn > _VEERING]
        return any(_is_blocked(name, blocked) for name in (self.command, *ways))

    def _govern(self, lookout: Lookout, t: float, blocked: Collection[str]) -> Reason | None:
        """Returns why the command has become stop, if it has."""
        speed, turn = MOTIONS.get(self.command, (0.0, 0.0))
        if self.scheme.steers and lookout.is_proportional:
            speed, turn = self.scheme.motion
        elif self._ramp and lookout.is_proportional:
            speed, turn = self._ramped(t, blocked).values()
        if self.command == STOP:
            return None
        is_known = self.command in MOTIONS
        share = lookout.allowed(speed, turn) if is_known else float(lookout.is_clear_all_round)
        allowed = {"speed": round(share * speed, 3), "turn": round(share * turn, 3)}
        self._allowed = allowed if is_known else {}
        goes_on = self.scheme.governed(t, share)
        if share:
            return None
        self.command = STOP
        if goes_on:
            return Reason.STEERING
        self.reset()
        return Reason.OBSTACLE

    def _stop(self) -> None:
        self.scheme.stop()
        self._clicked = None
        self._prompt_at = None
        self._click_fades_at = -math.inf

    def _effect_now(self, effect: Effect, t: float) -> Effect:
        """A click's own clench only delays what it starts, and no halt lasts for long."""
        if effect is Effect.NONE:
            self._good_at = t
        elif effect is not Effect.RESETS and t <= self._click_fades_at:
            return Effect.HALTS
        elif effect is Effect.HALTS and t - self._good_at > _LONGEST_HALT:
            return Effect.ENDS
        return effect

    def _outcome(self, decision: Decision, intent: Intent, effect: Effect) -> str | None:
        if effect is Effect.RESETS:
            self.reset()
            return None
        if effect is Effect.ENDS:
            self._stop()
            return None
        prompted = self._prompt_at is not None and self._prompt_at <= decision.t
        if prompted:
            self._prompt_at = None
        clicked = self._clicked
        self._clicked = None
        survey = self.lookout.survey if self.lookout else None
        if effect is Effect.HALTS:
            self.scheme.halted(decision.t)
            self.scheme.step(Moment(decision.t, clicked=clicked, prompted=prompted, survey=survey))
            return None
        odds = self._odds(decision) if self.scheme.weighs_odds else None
        asked = intent.command, intent.began, odds
        return self.scheme.step(Moment(decision.t, *asked, clicked, prompted, self.calm_at, survey))

    def _odds(self, decision: Decision) -> dict[str, float] | None:
        """By command. Classes that are mapped to the same one count together."""
        odds: dict[str, float] = {}
        for name, probability in (decision.probabilities or {}).items():
            if name in self._commands:
                command = self._commands[name]
                odds[command] = odds.get(command, 0.0) + probability
        return odds if len(odds) > 1 else None


def _is_blocked(command: str, blocked: Collection[str]) -> bool:
    return command.casefold() in blocked or EVERY_WAY in blocked
