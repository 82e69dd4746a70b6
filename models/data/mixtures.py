"""Recordings that do not belong in one model: other people's, or those of another task."""

from __future__ import annotations

from collections.abc import Sequence

from betz.core.errors import BetzError
from betz.core.frequencies import frequency_in
from betz.models.data.labels import Dataset
from betz.recordings.recording import Recording

_LABELS = {
    "movements": ("left", "right", "fists", "feet", "tongue"),
    "mental states": ("neutral", "relaxed", "concentrating"),
    "error potentials": ("correct", "error"),
    "a switch": ("press",),
}


def _task_of(label: str) -> str | None:
    if frequency_in(label):
        return "lights"
    return next((task for task, labels in _LABELS.items() if label.lower() in labels), None)


def refuse_mixed_tasks(dataset: Dataset) -> None:
    """For labels that became classes unasked. Each class but rest would be sent as a command."""
    examples: dict[str, str] = {}
    for recording, cues in dataset.takes:
        for label in dict.fromkeys(dataset.classes[cue.target] for cue in cues):
            if task := _task_of(label):
                examples.setdefault(task, f"{task} ({label} in {recording.name})")
    if len(examples) > 1:
        raise BetzError(
            f"The recordings mix {' and '.join(examples.values())}, and each label would become "
            "a command.",
            fix="Give recordings of one task, or choose the labels with --events.",
            in_console="",
        )


def sole_person(recordings: Sequence[Recording], *, pool: bool) -> str | None:
    """The profile that all are from, if they are. Without `pool`, two profiles are an error."""
    people = {r.origin.person: r.origin for r in recordings if r.origin}
    if len(people) > 1 and not pool:
        names = ", ".join(f"{origin.who} ({origin.person})" for origin in people.values())
        raise BetzError(
            f"The recordings are of {len(people)} people: {names}. A model suits one wearer, so "
            "give one person's folder.",
            fix="For a start that --init will fine-tune, add --pool.",
            in_console="",
        )
    all_known = all(recording.origin for recording in recordings)
    return next(iter(people)) if len(people) == 1 and all_known else None
