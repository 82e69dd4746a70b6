"""Whether a model is fit to drive with, in the words of the person who would."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from betz.models.inference.manifest import Manifest

Level = Literal["ready", "practise", "unusable"]
TITLES: dict[Level, str] = {
    "ready": "Ready to drive",
    "practise": "Practise only",
    "unusable": "Not usable",
}


class _Limits(NamedTuple):
    delivered: float  # the least share of cues that get their command
    wrong: float  # the most that get another
    unasked: float  # the most of rest that is spent moving


_READY, _USABLE = _Limits(0.7, 0.1, 0.03), _Limits(0.2, 0.3, 0.15)
_SLOWEST_START, _SLOWEST_STOP = 4.0, 3.0  # seconds
_MOST_FALSE_PER_MIN = 1.5
_FEWEST_CUES, _FEWEST_PRESSES = 16, 8
CHECK_IN = "check_in_"  # before the names of the scores that a check-in adds to a model's


class Verdict(NamedTuple):
    """`reason` says why it is no better. `facts` are its figures, a sentence each."""

    level: Level
    reason: str
    facts: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """As JSON has it."""
        return {**self._asdict(), "facts": list(self.facts), "title": TITLES[self.level]}


class _Figures(NamedTuple):
    delivered: float | None
    wrong: float | None
    to_start: float | None
    to_stop: float | None
    unasked: float | None
    false_per_min: float | None


def _figures(scores: Mapping[str, Any], is_switch: bool) -> _Figures:
    # A press is over before `delivery_rate` looks, and the first release did not measure that.
    by_first_command = is_switch or scores.get("delivery_rate") is None
    return _Figures(
        scores.get("hit_rate" if by_first_command else "delivery_rate"),
        scores.get("wrong_rate" if by_first_command else "misdelivery_rate"),
        scores.get("time_to_command"),
        None if is_switch else scores.get("time_to_stop"),
        scores.get("unasked_share"),
        scores.get("false_per_min"),
    )


def _delivered(share: float) -> str:
    """Rounded down, as `_mistaken` is up, so that no figure looks better than its verdict."""
    tenths = math.floor(10 * share + 1e-9)
    if share > 0 and tenths <= 1:
        return f"{'' if tenths else 'fewer than '}1 command in 10 gets through"
    return f"{tenths} commands in 10 get through"


def _mistaken(share: float | None) -> str:
    if not share:
        return "none comes out wrong"
    if share <= 0.1:
        return f"{'fewer than ' if share < 0.1 else ''}1 in 10 comes out wrong"
    return f"{math.ceil(10 * share - 1e-9)} in 10 come out wrong"


def _facts(figures: _Figures) -> tuple[str, ...]:
    delivered, wrong, to_start, to_stop, unasked, false_per_min = figures
    facts = []
    if delivered is not None:
        facts.append(f"{_delivered(delivered)}, and {_mistaken(wrong)}.")
    if to_start is not None:
        ending = "" if to_stop is None else f", and {to_stop:.1f} s to stop"
        facts.append(f"A command takes {to_start:.1f} s to start{ending}.")
    if unasked == 0 and not false_per_min:
        facts.append("It never moved unasked in the rest that was recorded.")
    elif unasked and not false_per_min:
        facts.append(f"At rest it starts nothing, but runs on for {60 * unasked:.1f} s a minute.")
    elif false_per_min is not None:
        lasting = "" if unasked is None else f", and for {60 * unasked:.1f} s of each minute"
        facts.append(f"At rest it moves unasked {false_per_min:.1f} times a minute{lasting}.")
    return tuple(fact[0].upper() + fact[1:] for fact in facts)


def _beyond(figures: _Figures, limits: _Limits) -> str | None:
    if (figures.unasked or 0) > limits.unasked:
        return "It moves too much when you want nothing."
    if (figures.wrong or 0) > limits.wrong:
        return "Too many commands come out wrong."
    if (figures.delivered or 0) < limits.delivered:
        return "Too few commands get through."
    return None


def _short_of_ready(figures: _Figures, enough_cues: bool) -> str | None:
    if reason := _beyond(figures, _READY):
        return reason
    if figures.unasked is None:
        return "How much it moves unasked was not measured. Train it again, with some rest."
    if (figures.false_per_min or 0) > _MOST_FALSE_PER_MIN:
        return "It starts too often when you want nothing."
    if (figures.to_stop or 0) > _SLOWEST_STOP:
        return "It is too slow to stop."
    if (figures.to_start or 0) > _SLOWEST_START:
        return "It is too slow to start."
    return None if enough_cues else "It was tried on too few cues to be sure. Record more."


def judge(
    manifest: Manifest, scores: Mapping[str, Any], *, n_cues: int, beats_chance: bool
) -> Verdict:
    """The verdict on a model of this kind, from held-out `scores` as `evaluate` names them."""
    is_switch = manifest.path.switch is not None
    if not beats_chance:
        return Verdict("unusable", "It is no better than guessing. Record more, and train again.")
    if manifest.input is None:
        job = "tell what follows a marker" if manifest.path.epochs else "tell mental states apart"
        return Verdict("unusable", f"It cannot steer. It can {job}, and so hold commands back.")
    figures = _figures(scores, is_switch)
    facts = _facts(figures)
    if manifest.lacks_rest:
        return Verdict("unusable", "It has no rest class, so it cannot stay still.", facts)
    if reason := _beyond(figures, _USABLE):
        return Verdict("unusable", reason, facts)
    fewest = _FEWEST_PRESSES if is_switch else _FEWEST_CUES
    if reason := _short_of_ready(figures, n_cues >= fewest):
        return Verdict("practise", reason, facts)
    return Verdict("ready", "Go slowly at first, with someone at the emergency stop.", facts)


def verdict_of(manifest: Manifest) -> Verdict:
    """From what training held out. A check-in's figures count where they are the worse ones."""
    held_out = manifest.held_out
    if held_out is None:
        steers = manifest.input and not manifest.lacks_rest
        return Verdict("practise" if steers else "unusable", "It has not been tried on any cue.")
    details = held_out.details
    at_check_in = {k.removeprefix(CHECK_IN): v for k, v in details.items() if CHECK_IN in k}
    verdicts = [
        judge(manifest, scores, n_cues=held_out.n, beats_chance=held_out.beats_chance)
        for scores in (details, at_check_in)
        if scores is details or scores
    ]
    return max(verdicts, key=lambda verdict: list(TITLES).index(verdict.level))
