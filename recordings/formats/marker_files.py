"""A table of markers that a program or a person saved beside the signal."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import BetzError
from betz.recordings.formats import timing
from betz.recordings.formats.events import place, tidy_label
from betz.recordings.formats.rows import read_rows
from betz.recordings.formats.table import Table, column_key
from betz.recordings.recording import Event, Recording

SUFFIXES = (".csv", ".tsv", ".txt")
_OF_MARKERS = r"markers?|events?|labels?|triggers?|annotations?"
_SAYS_MARKERS = re.compile(_OF_MARKERS, re.IGNORECASE)
_OF_SIGNAL = r"exg|eeg|signals?|data|raw"
_SAMPLES = re.compile(r"samples?( index| number)?|latency|frame|pos(ition)?")
_TIMES = re.compile(r"(unix |lsl )?(t|ts|onset|start|time|time ?stamps?|seconds)( .*)?")
_LABELS = (
    "label",
    "class",
    "condition",
    "trial type",
    "marker",
    "event",
    "code",
    "trigger",
    "description",
    "annotation",
    "name",
    "type",
    "value",
)


def _without(words: str, path: Path) -> tuple[str, bool]:
    """The other words of its name, and whether it had one of these."""
    parts = re.split(r"[-_. ]+", path.stem.casefold())
    others = [part for part in parts if not re.fullmatch(words, part)]
    return " ".join(others), len(others) < len(parts)


def holds_markers(path: Path) -> bool:
    """By its name."""
    return path.suffix.lower() in SUFFIXES and _without(_OF_MARKERS, path)[1]


def beside(path: Path) -> Path | None:
    """For `take_ExG.csv` or `take.csv`, such a one as `take_Marker.csv`."""
    own = _without(_OF_SIGNAL, path)[0]
    # By their names first: each of a folder's thousands of trials comes here.
    names = filter(_SAYS_MARKERS.search, os.listdir(path.parent))  # noqa: PTH208
    others = [path.with_name(name) for name in sorted(names) if name != path.name]
    found = [other for other in others if holds_markers(other)]
    return next((other for other in found if _without(_OF_MARKERS, other)[0] == own), None)


def _columns(table: Table) -> tuple[int, int]:
    """Those of the times and of the labels."""
    keys = [column_key(cell) for cell in table.header]
    if not keys and table.width == 2:
        return (0, 1) if table.is_numeric(0) or not table.is_numeric(1) else (1, 0)
    times = [i for kind in (_TIMES, _SAMPLES) for i, key in enumerate(keys) if kind.fullmatch(key)]
    named = table.column(*_LABELS)
    known = [*times, table.column("duration"), table.column("trial")]
    others = [i for i in range(table.width) if i not in known]
    label = others[0] if named is None and len(others) == 1 else named
    if not (times and table.sample) or label is None:
        raise BetzError(
            f"{table.name} needs a column of times, and one of labels.",
            fix="Call them time or sample, and label.",
        )
    return times[0], label


def _readings(key: str, times: Array, recording: Recording) -> Iterator[Array]:
    """The onsets by each way of reading the times, the likeliest first. NaN is outside."""

    def inside(onsets: Array) -> Array:
        return np.where((onsets >= 0) & (onsets < recording.duration), onsets, np.nan)

    if _SAMPLES.fullmatch(key):
        yield inside(times / recording.sfreq)
        return
    seconds = times / 1e3 if {"ms", "msec", "milliseconds"} & set(key.split()) else times
    if recording.clock is not None:
        unix = timing.from_fine_unix_time(times, np.nanmin(times))
        stamps = seconds if unix is None else unix
        yield timing.onsets_by(recording.clock, stamps, recording.sfreq)
    placed = (place([Event(t, 0.0, "")], recording.gaps, recording.sfreq) for t in seconds)
    yield inside(np.array([own[0].onset if own else np.nan for own in placed]))


def with_markers(recording: Recording, path: Path) -> Recording:
    """Times are by the signal's own clock, or else from its start, or they count its samples."""
    table = Table(path.name, lambda: path.open("rb"), min_numeric=0.01)
    time, label = _columns(table)
    duration, key = table.column("duration"), column_key(table.header[time]) if table.header else ""
    grouped = re.search(r"(?m)^[1-9]\d{0,2}([.,])(?!000$)\d{3}$", "\n".join(table.cells(time)))
    if grouped and _SAMPLES.fullmatch(key):  # samples are whole, so 1,250 is no fraction
        table.marks[time] = "." if grouped[1] == "," else ","
    numbers, (labels,) = read_rows(table, [time] if duration is None else [time, duration], [label])
    lengths = np.zeros(len(labels)) if duration is None else np.nan_to_num(numbers[1]).clip(0)
    onsets = max(_readings(key, numbers[0], recording), key=lambda own: np.isfinite(own).sum())
    rows = zip(onsets, lengths, map(tidy_label, labels), strict=True)
    events = [Event(*row) for row in rows if row[2].lower() not in ("", "n/a")]
    return replace(
        recording,
        events=[event for event in events if np.isfinite(event.onset)],
        stray_events=[event.label for event in events if np.isnan(event.onset)],
    )
