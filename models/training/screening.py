"""Finding what works for a person: a short try of each input, and what to go on with."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

from betz.core.errors import BetzError, BetzWarning, for_console
from betz.core.frequencies import frequency_in
from betz.core.names import MOVEMENTS, REST
from betz.models.inference.bundle import Bundle
from betz.models.inference.verdict import Input
from betz.models.training.pipeline import train
from betz.recordings.recording import Recording

_WORKS = {"lights": 0.5, "switch": 0.75}  # the least share of cues that must get through


class Trial(NamedTuple):
    """One input, or one pair of movements, trained on a part of the screening."""

    input: Input
    classes: tuple[str, ...]
    model: Bundle | None  # None if it could not be trained
    works: bool
    merit: float  # for ranking pairs
    text: str

    def summary(self) -> dict[str, Any]:
        """As the console stores and shows it."""
        return {key: value for key, value in self._asdict().items() if key != "model"}


class Recommendation(NamedTuple):
    """`input` is None if nothing worked."""

    input: Input | None
    movements: tuple[str, ...]  # the best pair, whatever the input
    scheme: str
    switch: bool  # whether a switch works, as the input or for stopping
    text: str


def _try(kind: Input, recordings: Sequence[Recording], classes: Sequence[str]) -> Trial:
    events = {label: label for label in (REST, *classes)}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", BetzWarning)  # the trial's text says what matters
            model = train(recordings, events=events)
    except BetzError as error:
        return Trial(kind, tuple(classes), None, False, 0.0, for_console(error.problem))
    held_out = model.manifest.held_out
    if held_out is None:
        return Trial(kind, tuple(classes), model, False, 0.0, "There were too few cues to tell.")
    scores = {key: value or 0.0 for key, value in held_out.details.items()}
    if kind == "imagery":
        # A few cues give a coarse count. Their windows tell more, of the pair and against rest.
        merit, works = (scores["auc"] + scores["window_accuracy"]) / 2, held_out.beats_chance
        text = f"{round(held_out.value * held_out.n)} of {held_out.n} cues were told apart."
    else:
        merit = scores["hit_rate" if kind == "switch" else "delivery_rate"]
        works = merit >= _WORKS[kind] and model.verdict.level != "unusable"
        text = f"{round(merit * held_out.n)} of {held_out.n} cues gave their command."
    return Trial(kind, tuple(classes), model, works, merit, text)


def rank_pairs(recordings: Sequence[Recording]) -> list[Trial]:
    """Every two of the movements that were cued, the most promising first."""
    cued = [name for name in MOVEMENTS if any(name in r.event_counts() for r in recordings)]
    trials = [
        _try("imagery", [r for r in recordings if set(pair) & set(r.event_counts())], pair)
        for pair in combinations(cued, 2)
    ]
    return sorted(trials, key=lambda trial: -trial.merit)


def screen(parts: Mapping[Input, Recording]) -> list[Trial]:
    """Try each input on its own part, with that part's own rest."""
    trials = []
    if lights := parts.get("lights"):
        trials.append(
            _try("lights", [lights], [c for c in lights.event_counts() if frequency_in(c)])
        )
    if switch := parts.get("switch"):
        trials.append(_try("switch", [switch], ["press"]))
    if imagery := parts.get("imagery"):
        trials += rank_pairs([imagery])
    return trials


def recommend(trials: Sequence[Trial]) -> Recommendation:
    """The order is that in which the inputs got people through a replayed course."""
    best = {kind: next(t for t in trials if t.input == kind) for kind in {t.input for t in trials}}
    works = {kind for kind, trial in best.items() if trial.works}
    pair = best["imagery"].classes if "imagery" in best else ()
    switch = "switch" in works
    if "lights" in works:
        stopping = ", and stop with the switch" if switch else ""
        return Recommendation("lights", pair, "direct", switch, f"Steer with the lights{stopping}.")
    if switch:
        text = "Use the switch: the directions are offered in turn, and a press picks one."
        if "imagery" in works:
            text += f" Imagining {' and '.join(pair)} works too, but is less sure."
        return Recommendation("switch", pair, "scan", True, text)
    if "imagery" in works:
        text = f"Steer by imagining {' and '.join(pair)}. Expect it to be slow."
        return Recommendation("imagery", pair, "direct", False, text)
    text = "Nothing worked well enough today. Check the electrodes, rest, and try again."
    return Recommendation(None, pair, "direct", False, text)
