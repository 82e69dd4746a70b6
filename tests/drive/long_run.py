"""`make properties`: a million steps, and then whether the brief run finds each fault again."""

import sys
from contextlib import ExitStack
from unittest.mock import patch

from hypothesis import Verbosity

from betz.core.reasons import Reason
from betz.service.drive import gestures, pause, ranks, switching
from betz.service.drive.flicker import Flicker
from betz.service.drive.interlock import Interlock
from betz.service.drive.machine import Drive
from betz.service.drive.motion import Motion
from betz.service.drive.schemes.grip import Grip
from betz.service.drive.screens import Screens
from betz.service.drive.state import DriveState
from tests.drive.rules import CheckedWorld
from tests.drive.test_properties import run

STEPS = 1_000_000


def toggle(self, given, t):
    return None if given is None else self._begin("open" if self._closed else "close", t)


def resume_at_once(self, t, gap):
    self._n_short += 1
    if self._n_short == 2:
        self.lift()


def keeping_the_pause(take):
    def own(self, event, now):
        was_paused, outcome = self.state.pause.on, take(self, event, now)
        self.state.pause.on |= was_paused and type(event).__name__ == "WearerChanged"
        return outcome

    return own


def barring_anew(self, why, until):
    self._why_barred, self._barred_until = why, until


def any_page(self, now):
    return next((page for page in self._pages if self.shows(page, now)), None)


def only_pausing(state, event):
    state.pause.begin(state.t)


FAULTS = {
    "A clench that is no press only halts a latch": [
        patch.dict(ranks._EFFECT, {Reason.MUSCLE: ranks.Effect.HALTS})
    ],
    "A latch outlasts a broker outage": [
        patch.dict(ranks._EFFECT, {Reason.NO_LINK: ranks.Effect.HALTS}),
        patch.object(Motion, "end", lambda self: None),
    ],
    "A seizure is the resume pattern": [
        patch.object(pause.Pause, "_count_short_press", resume_at_once)
    ],
    "Its jerks are clicks": [patch.object(gestures.Gestures, "_need", lambda self, calm: None)],
    "One input opens a hand": [patch.object(Grip, "_new_move", toggle)],
    "The lights outlast a lost page or bad signal": [
        patch.object(Flicker, "why_it_must_end", lambda *_: None),
        patch.object(Flicker, "has_lost_the_signal", lambda *_: False),
    ],
    "The lights outlast a stop": [patch.object(DriveState, "end_lights", lambda *_: None)],
    "The lights outlast a long press": [patch.object(switching, "_on_long_press", only_pausing)],
    "A short bar ends a long one": [patch.object(Interlock, "bar", barring_anew)],
    "Any page is the wearer's screen": [patch.object(Screens, "screen", any_page)],
    "A pause passes to the next wearer": [
        patch.object(Drive, "take", keeping_the_pause(Drive.take))
    ],
}


def finding(patches, n_journeys):
    with ExitStack() as stack:
        for own in patches:
            stack.enter_context(own)
        try:
            quietly = {"verbosity": Verbosity.quiet, "report_multiple_bugs": False}
            run(*n_journeys, **quietly)
        except AssertionError as error:
            return str(error).splitlines()[0]
    return None


def main():
    n_journeys = 800
    while CheckedWorld.n_steps < STEPS:
        CheckedWorld.n_steps = 0  # a longer run begins with the same journeys
        run(n_journeys)
        print(f"{n_journeys} journeys of {CheckedWorld.n_steps:,} steps in all broke no rule.")
        n_journeys *= 2
    missed = 0
    for name, patches in FAULTS.items():
        brief = finding(patches, [])
        found = brief or finding(patches, [500])
        by = "the brief run" if brief else "a longer run"
        print(f"{name}: caught by {by}, as rule {found}" if found else f"{name}: MISSED")
        missed += not found
    return missed


if __name__ == "__main__":
    sys.exit(main())
