"""EDF, EDF+, BDF and BDF+, through edfio: a replaying board must not need MNE."""

from __future__ import annotations

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from betz.core.arrays import Array
from betz.core.errors import BetzError, warn
from betz.recordings.channels import is_eeg
from betz.recordings.formats.events import events_in_codes, place, tidy_label
from betz.recordings.formats.options import ReadOptions, check_size, microvolts_in
from betz.recordings.formats.own_bdf import FORMAT_VERSION, MISSING
from betz.recordings.recording import Event, Gap, Recording

_STIMULUS = re.compile(r"status|trigger|trig|sti ?\d*|stim|markers?", re.IGNORECASE)


class _Header:
    """What edfio does not tell: the sizes before it loads anything, and when each record starts."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            fixed = file.read(256)
            n = int(fixed[252:256])
            check_size(path.name, n - 2, 0)
            signals = file.read(256 * n)
        self.path, self.size = path, 256 * (n + 1)
        self.bdf, self.broken = fixed[0] == 0xFF, fixed[195:197] == b"+D"
        self.n_records, self.seconds = int(fixed[236:244]), float(fixed[244:252])
        self.labels = [signals[16 * i : 16 * i + 16].strip() for i in range(n)]
        self.counts = [int(signals[216 * n + 8 * i :][:8]) for i in range(n)]
        self.offsets = (3 if self.bdf else 2) * np.cumsum([0, *self.counts])
        self.n_present = int((path.stat().st_size - self.size) // self.offsets[-1])
        own = re.search(rb" betz_(\d+) ", fixed[88:168])
        self.version = int(own[1]) if own else None

    def record_starts(self) -> Array:
        signal = next(i for i, label in enumerate(self.labels) if label.endswith(b"Annotations"))
        starts = []
        with self.path.open("rb") as file:
            for record in range(self.n_present):
                file.seek(self.size + record * self.offsets[-1] + self.offsets[signal])
                starts.append(float(file.read(40).split(b"\x14")[0]))
        return np.array(starts)


def _check(header: _Header, options: ReadOptions) -> None:
    name = header.path.name
    if (header.version or 0) > FORMAT_VERSION:
        raise BetzError(f"{name} was recorded by a newer betz. Upgrade betz to read it.")
    if all(label.endswith(b"Annotations") for label in header.labels):
        raise BetzError(f"{name} has no signal, only annotations. Give the recording beside it.")
    if header.n_present < 1:
        raise BetzError(f"{name} has no samples: it ends after its header. Copy it again.")
    # A power cut can leave betz's own header a record ahead of its data.
    if header.n_present < header.n_records and header.version is None:
        problem = f"{name} is truncated: it holds {header.n_present} of {header.n_records} records"
        if not options.salvage:
            raise BetzError(f"{problem}. Copy it again, or read what is there with --salvage.")
        warn(f"{problem}.")
    check_size(name, 1, header.n_present * sum(header.counts))


def _choose(name: str, signals: Sequence[Any]) -> list[Any]:
    voltages = [s for s in signals if microvolts_in(s.physical_dimension or "uV")]
    eeg = [s for s in voltages if is_eeg(s.label)]
    if not eeg:
        labels = ", ".join(f"{s.label} ({s.physical_dimension})" for s in signals)
        raise BetzError(f"{name} has no EEG channel, in volts or parts of one. It has: {labels}.")
    rates = Counter(s.sampling_frequency for s in eeg)
    sfreq = max(rates, key=lambda rate: (rates[rate], rate))
    if others := [s.label for s in eeg if s.sampling_frequency != sfreq]:
        warn(f"{name}: left out, for not being at {sfreq:g} Hz: {', '.join(others)}.")
    return [s for s in eeg if s.sampling_frequency == sfreq]


def read_edf(path: Path, options: ReadOptions) -> Recording:
    header = _Header(path)
    _check(header, options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the record count, which `_check` has judged
        read: Any = edfio.read_bdf if header.bdf else edfio.read_edf
        file = read(path, header_encoding="latin-1")
    signals = _choose(path.name, file.signals)
    sfreq, per_record = signals[0].sampling_frequency, signals[0].samples_per_data_record
    data = np.empty((len(signals), header.n_present * per_record))
    for row, signal in zip(data, signals, strict=True):
        np.multiply(signal.data, options.scale(signal.physical_dimension), out=row)
        if header.version:
            row[signal.digital == MISSING] = np.nan

    gaps = []
    if header.broken:
        lost = np.diff(header.record_starts()) - header.seconds
        gaps = [
            Gap((i + 1) * per_record, max(s, 0)) for i, s in enumerate(lost) if abs(s) * sfreq > 0.5
        ]
    notes = [Event(a.onset, a.duration or 0.0, tidy_label(a.text)) for a in file.annotations]
    events = place(notes, gaps, sfreq)
    for signal in file.signals:
        if _STIMULUS.fullmatch(signal.label):
            # BioSemi keeps the amplifier's own state in the top byte.
            codes = signal.digital & 0xFFFF if header.bdf else np.round(signal.data)
            events += events_in_codes(codes, signal.sampling_frequency)
    return Recording(data, sfreq, [s.label for s in signals], events, gaps, path.name)
