"""Events from marker columns, stimulus channels, annotations and BIDS `events.tsv` files."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import warn
from betz.recordings.recording import Event, Gap, Recording

GAP_LABEL = "BAD_gap"  # betz's own, followed by the seconds lost; MNE skips labels that start BAD
PADDING_LABEL = "BAD_ACQ_SKIP"  # MNE's label for samples that were filled in
LEAD_IN_LABEL = "BAD_lead_in"  # in a black box's part: the samples before its first whole hop
_BREAK = re.compile(r"(?:(?:bad|edge) )?boundary|new segment/?|bad_gap(?: ([\d.]+))?", re.I)
_DECIMAL = re.compile(r"-?\d+[.,]\d*(e[-+]?\d+)?", re.IGNORECASE)
_JOINED = re.compile(r"\d+(\s*:\s*\d+)+")
_LONGEST_PULSE = 0.25  # seconds
_MOST_CODES = 64


def tidy_label(text: str) -> str:
    """`2.0`, `2,00` and `2.0e+00` are the marker `2`."""
    text = text.strip()
    value = float(text.replace(",", ".")) if _DECIMAL.fullmatch(text) else None
    return str(int(value)) if value is not None and value.is_integer() else text


def events_in_labels(labels: Iterable[str], sfreq: float, *, zero_is_label: bool) -> list[Event]:
    """One event for each run of a label. A single sample is a marker, with no duration."""
    events, start = [], 0
    for label, run in groupby(labels):
        length = len(list(run))
        if label.lower() not in ("", "nan", "n/a") and (zero_is_label or label != "0"):
            events.append(Event(start / sfreq, length / sfreq if length > 1 else 0.0, label))
        start += length
    return events


def events_in_marker_column(cells: Sequence[str], sfreq: float, *, joined: bool) -> list[Event]:
    """With `joined`, `768:786` is two events at one sample, as OpenViBE writes them."""
    events = events_in_labels(cells, sfreq, zero_is_label=False)
    is_gapless = round(sum(max(e.duration * sfreq, 1) for e in events)) == len(cells)
    if is_gapless and all(event.label.isdecimal() and len(event.label) < 16 for event in events):
        idle = _idle_level(np.array(cells, dtype=np.int64), sfreq)
        events = [event for event in events if int(event.label) != idle]
    if not joined:
        return events
    return [
        event._replace(label=code.strip())
        for event in events
        for code in (event.label.split(":") if _JOINED.fullmatch(event.label) else [event.label])
    ]


def _runs(codes: Array) -> tuple[Array, Array]:
    """Where each run of one value starts, and its length."""
    starts = np.r_[0, np.flatnonzero(np.diff(codes)) + 1]
    return starts, np.diff(np.r_[starts, len(codes)])


def _idle_level(codes: Array, sfreq: float) -> float:
    """The value that means no event. Inputs with nothing plugged in are pulled high."""
    starts, lengths = _runs(codes)
    values = codes[starts]
    if not values.all():
        return 0
    always_high = int(np.bitwise_and.reduce(values.astype(np.int64)))
    if always_high and not always_high & 0xFF and always_high in values:
        return always_high
    held = values[lengths > _LONGEST_PULSE * sfreq]
    return float(held[0]) if len(set(held.tolist())) == 1 else 0


def events_in_codes(codes: Array, sfreq: float) -> list[Event]:
    """One event each time a stimulus channel, `(n_times,)`, leaves its idle level or changes."""
    codes = np.nan_to_num(codes)
    if not len(codes):
        return []
    starts, lengths = _runs(codes)
    if len(starts) > len(codes) / 2 and len(np.unique(codes[starts])) > _MOST_CODES:
        warn("A stimulus channel changes all the time, so it holds no codes, and gives no events.")
        return []
    idle = _idle_level(codes, sfreq)
    return [
        # A trigger held for a few samples is still an instant.
        Event(
            start / sfreq, n / sfreq if n > _LONGEST_PULSE * sfreq else 0.0, f"{codes[start]:.10g}"
        )
        for start, n in zip(starts.tolist(), lengths.tolist(), strict=True)
        if codes[start] != idle
    ]


def merged(lists: Iterable[Sequence[Event]]) -> list[Event]:
    """What two marker channels both say happened once."""
    events: list[Event] = []
    for own in lists:
        known = {(event.onset, event.label) for event in events}
        events += [event for event in own if (event.onset, event.label) not in known]
    return events


def epochs_as_stretches(
    epochs: Array, sfreq: float, labels: Sequence[str], lead: float = 0.0
) -> tuple[Array, list[Event], list[Gap]]:
    """`(n_epochs, n_channels, n_times)` end to end. Each label starts `lead` seconds in."""
    n_times = epochs.shape[2]
    events = [
        Event(i * n_times / sfreq + lead, n_times / sfreq - lead, label)
        for i, label in enumerate(labels)
    ]
    gaps = [Gap(i * n_times, 0.0) for i in range(1, len(epochs))]
    data = np.array(epochs.transpose(1, 0, 2), dtype=float, order="C")
    return data.reshape(len(data), -1), events, gaps


def trim_padding(recording: Recording) -> Recording:
    """Drop the samples that only fill up a file's last record."""
    for event in recording.events:
        reaches_end = event.onset + event.duration > recording.duration - 1.5 / recording.sfreq
        if event.label == PADDING_LABEL and reaches_end:
            data = recording.data[:, : round(event.onset * recording.sfreq)]
            return replace(recording, data=data, events=[e for e in recording.events if e != event])
    return recording


def take_breaks(recording: Recording) -> Recording:
    """Turn the annotations that mark a break in the signal into gaps."""
    recording = trim_padding(recording)
    sfreq, events, gaps = recording.sfreq, [], list(recording.gaps)
    lead_in = 0.0
    for onset, duration, label in recording.events:
        start, end = round(onset * sfreq), round((onset + duration) * sfreq)
        if match := _BREAK.fullmatch(label):
            gaps.append(Gap(start, float(match[1] or 0)))
        elif label == LEAD_IN_LABEL:
            lead_in = duration if start == 0 else lead_in
        else:
            gaps += [Gap(start, 0.0), Gap(end, 0.0)] if label == PADDING_LABEL else []
            events.append(Event(onset, duration if duration > 1.5 / sfreq else 0.0, label))
    recording = replace(recording, events=events, gaps=gaps)
    return recording.crop(lead_in, recording.duration) if lead_in else recording


def place(events: Iterable[Event], gaps: Sequence[Gap], sfreq: float) -> list[Event]:
    """From a clock that ran through the gaps to seconds of signal. Those inside a gap go."""
    lost = np.array([0.0, *(gap.duration for gap in gaps)]).cumsum()
    starts = np.array([gap.sample / sfreq for gap in gaps]) + lost[:-1]
    ends = starts + np.diff(lost)

    def signal_time(t: float) -> float:
        passed = int(np.searchsorted(starts, t, side="right"))
        return float(max(t, ends[passed - 1]) - lost[passed]) if passed else t

    placed = []
    for onset, duration, label in events:
        start, end = signal_time(onset), signal_time(onset + duration)
        if end > start or not np.any((starts <= onset) & (onset < ends)):
            placed.append(Event(start, round(end - start, 9), label))
    return placed
