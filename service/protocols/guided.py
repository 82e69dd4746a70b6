"""Guided recordings for the other recipes. Like calibration, they run on signal time alone."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from betz.core.frequencies import label_for
from betz.core.names import MOVEMENTS, REST
from betz.models.inference.manifest import Manifest
from betz.models.inference.verdict import Input

STATES = ("neutral", "relaxed", "concentrating")
_TAKE, _BETWEEN_TAKES, _CUE = 65.0, 10.0, 5.0
IDLING, _IDLE = ("reading", "talking", "eyes_closed"), 20.0
_FLICKER_SECONDS, _GLANCE = 180.0, 1.5
_CHECK_IN_CUES, _OPENING_REST = 6, 10.0
_RESPONSE_WINDOW = 1.2
_LEAD_IN = 3.0  # after a pause
_SCREENING_CUES, _SCREENING_PRESSES, _SCREENING_FLICKER = 7, 8, 100.0


class Step(NamedTuple):
    """An empty cue is a break that gets no label. `doing` says how to spend an idle rest."""

    cue: str
    seconds: float
    doing: str | None = None
    part: Input | None = None  # the input that it tries


class Script:
    """Steps that last their seconds."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self._follow(steps, 0.0)

    def _follow(self, steps: Sequence[Step], t: float) -> None:
        self._steps, self._ends = steps, np.cumsum([step.seconds for step in steps])
        self.advance(t)

    def interrupt(self) -> None:
        """Turn what has passed of this step into a break, and give the whole step again."""
        if not self.finished:
            step = self._steps[self._step]
            passed = self._t - (self._ends[self._step] - step.seconds)
            pause = Step("", float(passed) + _LEAD_IN, part=step.part)
            self._follow([*self._steps[: self._step], pause, *self._steps[self._step :]], self._t)

    @property
    def part(self) -> Input | None:
        """The input that the present step tries."""
        return None if self.finished else self._steps[self._step].part

    def spans(self) -> dict[Input, tuple[float, float]]:
        """From when to when each input was tried."""
        found: dict[Input, tuple[float, float]] = {}
        for step, end in zip(self._steps, self._ends.tolist(), strict=True):
            if step.part:
                found[step.part] = found.get(step.part, (end - step.seconds,))[0], end
        return found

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
            "part": self.part,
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


def _flicker_steps(frequencies: Mapping[str, float], seconds: float, seed: int) -> list[Step]:
    rng, cues = np.random.default_rng(seed), [REST, *map(label_for, frequencies.values())]
    rounds = max(3, round(seconds / (_CUE + _GLANCE) / len(cues)))
    steps = [Step("", _CUE)]
    for cue in (str(cue) for _ in range(rounds) for cue in rng.permutation(cues)):
        steps += [Step(cue, _CUE + _GLANCE / 2), Step("", _GLANCE / 2)]
    return [step._replace(part="lights") for step in steps]


def flicker(frequencies: Mapping[str, float], seed: int) -> Script:
    """About three minutes of looking at each light in turn, or at none. Labels are frequencies."""
    return Script(_flicker_steps(frequencies, _FLICKER_SECONDS, seed))


def _switch_steps(n_presses: int, seed: int) -> list[Step]:
    rng, steps = np.random.default_rng(seed), [Step(REST, _OPENING_REST, "blinking")]
    for _ in range(n_presses):
        steps += [Step(REST, rng.uniform(3, 5)), Step("press", 2.0)]
    return [*steps, Step(REST, _IDLE, "talking")]


def switch(n_presses: int, seed: int) -> Script:
    """Cues to press, and rests that hold what must not be a press."""
    return Script(_switch_steps(n_presses, seed))


def screening(parts: Collection[Input], frequencies: Mapping[str, float], seed: int) -> Script:
    """A short try of each input. The lights come first, so that they are off for the others."""
    by_part: dict[Input, list[Step]] = {
        "lights": _flicker_steps(frequencies, _SCREENING_FLICKER, seed),
        "switch": _switch_steps(_SCREENING_PRESSES, seed),
        "imagery": [step for trial in _trials(MOVEMENTS, _SCREENING_CUES, seed) for step in trial],
    }
    steps = []
    for part in (part for part in by_part if part in parts):
        steps += [step._replace(part=part) for step in (Step("", _CUE), *by_part[part])]
    return Script(steps)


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

    cue, part = "", None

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

    def interrupt(self) -> None:
        """Withdraw any arrows, and wait a moment before the next."""
        self._arrows, self._change_at = "", self._t + _LEAD_IN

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
