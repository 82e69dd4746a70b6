"""Trials in the Graz protocol's standard codes, whose cues last only as long as the arrow."""

from __future__ import annotations

import logging
from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import replace

from betz.core.errors import BetzError
from betz.core.names import REST
from betz.recordings import event_codes as codes
from betz.recordings.recording import Event, Recording

log = logging.getLogger(__name__)

# All in seconds.
_IMAGERY, _LONGEST_IMAGERY = 4.0, 10.0  # from the cue, as the protocol has it
_ARROW = 2.0  # a cue that is shorter is only the arrow
_WINDING_DOWN = 0.5
_SHORTEST_REST, _LONGEST_REST = 2.4, 6.0


def standard_events(labels: Collection[str]) -> dict[str, str] | None:
    """The class of each standard cue among these labels, if they hold a protocol's."""
    found = {label: codes.code_of(label) or 0 for label in sorted(labels)}
    for kind in (codes.MOVEMENTS, codes.FLASHES):
        events = {label: kind[code] for label, code in found.items() if code in kind}
        if len(set(events.values())) > 1:
            return events
    if codes.CUE_UNKNOWN in found.values():
        raise BetzError(
            "The cues are of unknown class (code 783), as in a competition's test files.",
            fix="Put the true classes into a BIDS events.tsv beside each file.",
        )
    return None


def _having(recording: Recording, *wanted: int) -> list[Event]:
    return [event for event in recording.events if codes.code_of(event.label) in wanted]


def _is_rejected(cue: Event, starts: Sequence[float], rejections: Sequence[Event]) -> bool:
    """The mark comes at the trial's start, or spans the cue."""
    trial = bisect_right(starts, cue.onset + 1e-3)
    return any(
        mark.onset - 1e-3 <= cue.onset <= mark.onset + mark.duration + 1e-3
        or (trial > 0 and bisect_right(starts, mark.onset + 1e-3) == trial)
        for mark in rejections
    )


def _imagery(cue: Event, next_cue: float, ends: Sequence[float]) -> Event:
    if cue.duration >= _ARROW:
        return cue
    end = next((t for t in ends if cue.onset < t <= next_cue), cue.onset + _IMAGERY)
    return cue._replace(duration=min(end, next_cue, cue.onset + _LONGEST_IMAGERY) - cue.onset)


def as_trials(recording: Recording, *, add_rest: bool) -> Recording:
    """With each cue as long as its imagery, and no rejected trial.

    With `add_rest`, the wait before each cue becomes rest, which the protocol has no code for.
    """
    cues = _having(recording, *codes.MOVEMENTS)
    if not cues:
        return recording
    starts, ends = (
        [e.onset for e in _having(recording, c)] for c in (codes.TRIAL_START, codes.TRIAL_END)
    )
    rejections, feedback = _having(recording, codes.REJECTED), _having(recording, codes.FEEDBACK)
    events = [e for e in recording.events if codes.code_of(e.label) not in codes.MOVEMENTS]
    busy_until, n_rejected = 0.0, 0
    for cue, next_cue in zip(cues, [*(c.onset for c in cues[1:]), recording.duration], strict=True):
        trial = _imagery(cue, next_cue, ends)
        rest_from = max(busy_until, cue.onset - _LONGEST_REST)
        if _is_rejected(cue, starts, rejections):
            n_rejected += 1
        else:
            events.append(trial)
            if add_rest and cue.onset - rest_from >= _SHORTEST_REST:
                events.append(Event(rest_from, cue.onset - rest_from, REST))
        fed_back = [e.onset + e.duration for e in feedback if cue.onset <= e.onset < next_cue]
        busy_until = max([trial.onset + trial.duration, *fed_back]) + _WINDING_DOWN
    if n_rejected:
        log.info(
            "%s: %d trials are marked as rejected, and are left out.", recording.name, n_rejected
        )
    return replace(recording, events=events)


def with_standard_trials(
    recordings: Sequence[Recording], events: dict[str, str] | None
) -> tuple[list[Recording], dict[str, str] | None]:
    """The recordings as `as_trials` leaves them, and `events`, or else the standard ones."""
    labels = {event.label for recording in recordings for event in recording.events}
    if events:
        return [as_trials(recording, add_rest=False) for recording in recordings], events
    standard = standard_events(labels)
    if standard is None:
        return list(recordings), None
    trials = [as_trials(recording, add_rest=REST not in labels) for recording in recordings]
    n_rests = sum(event.label == REST for recording in trials for event in recording.events)
    n_cues = sum(event.label in standard for recording in trials for event in recording.events)
    return trials, {REST: REST, **standard} if n_rests > n_cues / 2 else standard
