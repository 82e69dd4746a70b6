"""BDF+ written as it arrives, so that a crash loses at most the last second.

edfio writes whole files only. BDF's 24 bits hold a 24-bit board's values exactly, offsets
and all; EDF's 16 cannot.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import BetzError
from betz.core.files.writing import require_writable, sync_folder
from betz.recordings.brainflow_library import CYTON_RANGE
from betz.recordings.formats.events import GAP_LABEL, PADDING_LABEL
from betz.recordings.formats.own_bdf import FORMAT_VERSION, MISSING, WITHOUT_NOTES
from betz.recordings.recording import Recording

_TOP = 2**23 - 1
_NOTE_BYTES = 384
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()  # noqa: SIM905


def to_steps(data: Array, full_scale: float) -> Array:
    return np.asarray(np.clip(np.round(data * (_TOP / full_scale)), -_TOP, _TOP))


def as_stored(data: Array, full_scale: float) -> Array:
    """The samples as they will read back."""
    return np.where(np.isfinite(data), to_steps(data, full_scale) * (full_scale / _TOP), np.nan)


def full_scale_for(data: Array) -> float:
    peak = max(np.abs(row).max(where=np.isfinite(row), initial=0.0) for row in data)
    return float(min(max(CYTON_RANGE, np.ceil(peak)), 9_999_999))


def record_length(sfreq: float) -> int:
    """Samples in a record: about a quarter second, and an exact decimal number of seconds."""
    exact = (sfreq * s for s in (0.25, 0.2, 0.5, 1, 2, 4, 5, 10, 100))
    return next((round(n) for n in exact if abs(n - round(n)) < 1e-6), round(sfreq))


def _fields(width: int, *values: object) -> bytes:
    return b"".join(str(v).encode("ascii", "replace")[:width].ljust(width) for v in values)


def _header(
    channels: Sequence[str], sfreq: float, length: int, full_scale: float, version: int
) -> bytes:
    n, now, top = len(channels), datetime.now(), f"{full_scale:.0f}"
    date = f"{now.day:02}-{_MONTHS[now.month - 1]}-{now.year}"
    return b"".join(
        [
            b"\xffBIOSEMI",
            _fields(80, "X X X X", f"Startdate {date} X X betz_{version}"),
            _fields(8, f"{now:%d.%m.%y}", f"{now:%H.%M.%S}", 256 * (n + 2)),
            _fields(44, "BDF+C"),
            _fields(8, 0, f"{length / sfreq:.7g}"),
            _fields(4, n + 1),
            _fields(16, *channels, "BDF Annotations"),
            _fields(80, *[""] * (n + 1)),
            _fields(8, *["uV"] * n, ""),
            _fields(8, *[f"-{top}"] * n, -1, *[top] * n, 1),
            _fields(8, *[-_TOP] * n, MISSING, *[_TOP] * (n + 1)),
            _fields(80, *[""] * (n + 1)),
            _fields(8, *[length] * n, _NOTE_BYTES // 3),
            _fields(32, *[""] * (n + 1)),
        ]
    )


class BdfWriter:
    """Appends `(n_channels, n_times)` microvolts to a new file, which only its owner can read.

    `notes` say whose it is and what it is for.
    """

    def __init__(
        self,
        path: Path,
        channels: Sequence[str],
        sfreq: float,
        full_scale: float,
        notes: Sequence[str] = (),
    ) -> None:
        require_writable(path)
        if path.suffix.lower() != ".bdf":
            raise BetzError(
                f"{path.name} must end in .bdf: EDF's 16 bits cannot hold a board's 24-bit values."
            )
        self.path, self.n_samples, self.n_clipped = path, 0, 0
        self._sfreq, self._full_scale, self._length = sfreq, full_scale, record_length(sfreq)
        self._pending = np.empty((len(channels), 0))
        self._notes: deque[bytes] = deque()
        self._n_records = self._n_synced = 0
        try:
            self._file = open(path, "xb", opener=lambda p, flags: os.open(p, flags, 0o600))  # noqa: SIM115
        except FileExistsError:
            raise BetzError(f"{path} exists already.", fix="Choose another name.") from None
        for note in notes:
            self.mark(note, 0.0)
        version = FORMAT_VERSION if notes else WITHOUT_NOTES
        self._file.write(_header(channels, sfreq, self._length, full_scale, version))
        self._file.flush()
        sync_folder(path.parent)

    def mark(self, label: str, onset: float, duration: float = 0.0) -> None:
        text = "".join(c if c.isprintable() else " " for c in label)
        text = text.encode()[:200].decode(errors="ignore")
        length = f"\x15{duration:.6f}" if duration else ""
        self._notes.append(f"{onset:+.6f}{length}\x14{text}\x14\0".encode())

    def gap(self, seconds: float) -> None:
        """Samples were lost between those written so far and the next."""
        self.mark(f"{GAP_LABEL} {seconds:.3f}", self.n_samples / self._sfreq)

    def write(self, data: Array, *, sync: bool = True) -> None:
        self.n_samples += data.shape[1]
        self.n_clipped += int(np.sum(np.abs(data) > self._full_scale + 1))
        self._pending = np.hstack([self._pending, data])
        while self._pending.shape[1] >= self._length:
            self._write_record(self._pending[:, : self._length])
            self._pending = self._pending[:, self._length :]
        if sync and (self._n_records - self._n_synced) * self._length >= 0.4 * self._sfreq:
            self._sync()

    def _write_record(self, data: Array) -> None:
        steps = np.where(np.isfinite(data), to_steps(data, self._full_scale), MISSING)
        packed = steps.astype("<i4", order="C").view(np.uint8).reshape(-1, 4)[:, :3]
        notes = f"+{self._n_records * self._length / self._sfreq:.7f}\x14\x14\0".encode()
        while self._notes and len(notes) + len(self._notes[0]) <= _NOTE_BYTES:
            notes += self._notes.popleft()
        self._file.write(packed.tobytes() + notes.ljust(_NOTE_BYTES, b"\0"))
        self._n_records += 1
        self._file.seek(236)
        self._file.write(_fields(8, self._n_records))
        self._file.seek(0, os.SEEK_END)

    def _sync(self) -> None:
        self._file.flush()
        os.fsync(self._file.fileno())
        self._n_synced = self._n_records

    def close(self) -> None:
        """Fill the last record up, marked as padding, and add more while notes are waiting."""
        with self._file:
            held = self._pending.shape[1]
            if held or self._notes:
                rough = sum(map(len, self._notes)) // (_NOTE_BYTES - 280) + 1
                n_records = 1 if sum(map(len, self._notes)) < _NOTE_BYTES - 80 else rough + 1
                extra = n_records * self._length - held
                self.mark(PADDING_LABEL, self.n_samples / self._sfreq, extra / self._sfreq)
                self.write(np.zeros((len(self._pending), extra)), sync=False)
                self.n_samples -= extra
            self._sync()


def write_recording(recording: Recording, path: str | os.PathLike[str]) -> None:
    """Save a recording, with its events, gaps and origin, as a new BDF+ file."""
    scale, sfreq = full_scale_for(recording.data), recording.sfreq
    notes = recording.origin.notes if recording.origin else []
    writer = BdfWriter(Path(path), recording.channels, sfreq, scale, notes)
    for onset, duration, label in recording.events:
        writer.mark(label, onset, duration)
    for sample, seconds in recording.gaps:
        writer.mark(f"{GAP_LABEL} {seconds:.3f}", sample / sfreq)
    for start in range(0, recording.n_samples, 65_536):
        writer.write(recording.data[:, start : start + 65_536], sync=False)
    writer.close()
