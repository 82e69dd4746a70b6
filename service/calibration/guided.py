"""Guided recordings for the other recipes. Like calibration, they run on signal time alone."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from betz.core.frequencies import label_for
from betz.core.names import REST
from betz.models.inference.manifest import Manifest

STATES = ("neutral", "relaxed", "concentrating")
_TAKE, _BETWEEN_TAKES, _CUE = 65.0, 10.0, 5.0
IDLING, _IDLE = ("reading", "talking", "eyes_closed"), 20.0
_FLICKER_SECONDS, _GLANCE = 180.0, 1.5
_CHECK_IN_CUES, _OPENING_REST = 6, 10.0
_RESPONSE_WINDOW = 1.2


class Step(NamedTuple):
    """An empty cue is a break that gets no label. `doing` says how to spend an idle rest."""

    cue: str
    seconds: float
    doing: str | None = None


class Script:
    """Steps that last their seconds."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps, self._ends = steps, np.cumsum([step.seconds for step in steps])
        self.advance(0.0)

    def advance(self, t: float) -> None:
        """Go to the cue that belongs to `t` seconds of signal."""
        self._t, self._step = t, int(np.searchsorted(self._ends, t, side="right"))
        self.finished = self._step == len(self._steps)
        self.cue = "" if self.finished else self._steps[self._step].cue

    def view(self) -> dict[str, Any]:
        """The cue, how far the script has come, and how long the cue still lasts."""
        left = 0.0 if self.finished else float(self._ends[self._step] - self._t)
        return {
            "cue": self.cue,
            "doing": None if self.finished else self._steps[self._step].doing,
            "position": (self._step, len(self._steps)),
            "seconds_left": left,
        }


def _trials(classes: Sequence[str], trials_each: int, seed: int) -> list[list[Step]]:
    """Rest varies in length, so that nobody can start before the cue."""
    rng = np.random.default_rng(seed)
    cues = [str(cue) for _ in range(trials_each) for cue in rng.permutation(classes)]
    return [[Step(REST, rng.uniform(4, 6)), Step(cue, _CUE)] for cue in cues]


def imagery(classes: Sequence[str], trials_each: int, seed: int) -> Script:
    """Cued movements, with stretches of everyday idling spread among them as more rest."""
    trials = _trials(classes, trials_each, seed)
    for k, doing in enumerate(IDLING, 1):
        trials[k * len(trials) // (len(IDLING) + 1)].insert(0, Step(REST, _IDLE, doing))
    return Script([step for trial in trials for step in trial])


def flicker(frequencies: Mapping[str, float], seed: int) -> Script:
    """About three minutes of looking at each light in turn, or at none. Labels are frequencies."""
    rng, cues = np.random.default_rng(seed), [REST, *map(label_for, frequencies.values())]
    rounds = max(3, round(_FLICKER_SECONDS / (_CUE + _GLANCE) / len(cues)))
    order = [str(cue) for _ in range(rounds) for cue in rng.permutation(cues)]
    return Script(
        [
            Step("", _CUE),
            *(s for cue in order for s in (Step(cue, _CUE + _GLANCE / 2), Step("", _GLANCE / 2))),
        ]
    )


def switch(n_presses: int, seed: int) -> Script:
    """Cues to press, and rests that hold what must not be a press."""
    rng = np.random.default_rng(seed)
    steps = [
        s for _ in range(n_presses) for s in (Step(REST, rng.uniform(3, 5)), Step("press", 2.0))
    ]
    return Script([Step(REST, _OPENING_REST, "blinking"), *steps, Step(REST, _IDLE, "talking")])


def cue_labels(manifest: Manifest) -> dict[str, str]:
    """The label that cues each of a model's commands, and its class. A light goes by frequency."""
    hertz = manifest.frequencies
    return {label_for(hertz[c]) if c in hertz else c: c for c in manifest.classes if c != REST}


def check_in(manifest: Manifest, seed: int) -> Script:
    """About a minute: some rest, and then six cues, or one of each if there are more."""
    classes = list(cue_labels(manifest))
    trials = _trials(classes, math.ceil(_CHECK_IN_CUES / len(classes)), seed)
    return Script([Step(REST, _OPENING_REST), *(step for trial in trials for step in trial)])


def states(takes_each: int, seed: int) -> Script:
    """Takes of each mental state, in random order, with breaks between."""
    rng = np.random.default_rng(seed)
    order = [str(state) for _ in range(takes_each) for state in rng.permutation(STATES)]
    return Script(
        [step for state in order for step in (Step("", _BETWEEN_TAKES), Step(state, _TAKE))]
    )


class Flanker:
    """Five arrows.

    The person presses, as fast as they can, the side that the middle one points to.
    """

    cue = ""

    def __init__(self, n_trials: int, seed: int) -> None:
        self._rng, self._n_trials = np.random.default_rng(seed), n_trials
        self._done, self._answers, self._arrows, self._change_at = 0, list[bool](), "", 3.0
        self._t, self.finished = 0.0, False

    def advance(self, t: float) -> None:
        """Show or withdraw the arrows, as `t` seconds of signal call for."""
        self._t = t
        if t < self._change_at:
            return
        if self._arrows:
            self._end_trial()
        elif self._done == self._n_trials:
            self.finished = True
        else:
            middle, flank = self._rng.choice(["<", ">"], 2)
            self._arrows, self._change_at = f"{flank * 2}{middle}{flank * 2}", t + _RESPONSE_WINDOW

    def respond(self, side: str, trial: int) -> str | None:
        """The response's label, or None if it does not belong to the arrows on show."""
        if not self._arrows or trial != self._done:
            return None
        self._answers.append((side == "left") == (self._arrows[2] == "<"))
        self._end_trial()
        return "correct" if self._answers[-1] else "error"

    def _end_trial(self) -> None:
        self._done, self._arrows = self._done + 1, ""
        self._change_at = self._t + self._rng.uniform(1.2, 1.6)

    def view(self) -> dict[str, Any]:
        """The arrows, the progress, and advice on pace."""
        # Errors are what is being recorded, so a person who makes few is asked to hurry.
        errors = 1 - np.mean(self._answers[-30:]) if len(self._answers) >= 15 else 0.2
        pace = "faster" if errors < 0.1 else "careful" if errors > 0.25 else None
        return {
            "cue": "",
            "position": (self._done, self._n_trials),
            "arrows": self._arrows,
            "pace": pace,
        }
