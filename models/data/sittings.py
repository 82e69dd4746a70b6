"""What the console's recordings say of how to train on them, and what a model makes of labels."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from betz.core.errors import BetzError
from betz.core.frequencies import frequency_in, label_for
from betz.core.names import MOVEMENTS, REST
from betz.models.inference.manifest import Manifest
from betz.recordings.origin import Origin
from betz.recordings.recording import Recording, one_spelling

_WITH_REST_FIRST = ("imagery", "switch")  # as the console orders their classes
_SAME_LIGHT = 0.005  # Hz


class Terms(NamedTuple):
    """Some of `train`'s arguments."""

    events: Mapping[str, str] | None
    options: Mapping[str, Any]
    channels: Sequence[str] | None


def labels_in(recordings: Sequence[Recording]) -> list[str]:
    """All but those that mark bad signal, in order."""
    labels = {label for recording in recordings for label in recording.event_counts()}
    return sorted(label for label in labels if not label.upper().startswith("BAD"))


def as_the_console_would(
    recordings: Sequence[Recording], given: Terms, *, knows_lights: bool
) -> Terms:
    """What was `given`, and for the rest what the unit that made these recordings would use.

    Only a recipe that `knows_lights` is told how they were shown.
    """
    origins = [own.origin for own in recordings if own.origin and own.origin.kind != "screening"]
    labels = labels_in(recordings)
    events, options, channels = given
    lit = [origin for origin in origins if origin.frequencies]
    if lit and all(label == REST or frequency_in(label) for label in labels):
        told = options.get("frequencies")
        goes_by_labels = isinstance(told, Mapping) and any(name in labels for name in told)
        events = events or (None if goes_by_labels else _events_under(lit, labels))
        newest = max(lit, key=lambda origin: (origin.kind != "check_in", origin.started or ""))
        if knows_lights:
            options = {"lights": "console", "strength": newest.strength, **options}
    elif len(origins) == len(recordings) and labels:
        rest_first = REST in labels and any(own.kind in _WITH_REST_FIRST for own in origins)
        ordered = [REST, *labels] if rest_first else labels
        events = events or {label: label for label in ordered}
        if all(origin.kind == "coadaptive" for origin in origins):
            channels = channels or origins[-1].channels or None
    return Terms(events, options, channels)


def _events_under(lit: Sequence[Origin], labels: Sequence[str]) -> dict[str, str]:
    """A light that no sitting names would become a command such as `17Hz`."""
    events = {REST: REST} | {label_for(hertz): name for name, hertz in lit[0].frequencies.items()}
    if any(own.frequencies != lit[0].frequencies for own in lit) or {*labels} - {*events}:
        named = {f"{name} at {hz:g} Hz" for own in lit for name, hz in own.frequencies.items()}
        lights = ", ".join(sorted(named | ({*labels} - {*events})))
        raise BetzError(
            f"The recordings were not all made under the same lights ({lights}).",
            fix="Give those of one set of lights, or name each light with --events.",
            in_console="",
        )
    return events


def _is_another_movement(label: str, name: str, taught: Mapping[str, str]) -> bool:
    """The class `left` may have been taught with both fists, and is then not the left hand."""
    return label in MOVEMENTS and any(own in MOVEMENTS and taught[own] == name for own in taught)


def events_for(manifest: Manifest, labels: Sequence[str]) -> dict[str, str]:
    """The class that each label stands for, in the model's order. It leaves the others out."""
    taught = {one_spelling(label): name for label, name in (manifest.events or {}).items()}
    events = {}
    for name in manifest.classes:
        hertz = manifest.frequencies.get(name)
        for label in labels:
            shown = frequency_in(label)
            if shown and hertz:
                is_its = abs(shown - hertz) < _SAME_LIGHT
            elif label not in taught and _is_another_movement(label, name, taught):
                is_its = False
            else:
                is_its = one_spelling(taught.get(label, label)) == one_spelling(name)
            if is_its:
                events[label] = name
    if "else" in taught:
        events["else"] = taught["else"]
    return events
