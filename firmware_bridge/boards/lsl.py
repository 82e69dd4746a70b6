"""Any headset that some program sends over the Lab Streaming Layer, through mne-lsl."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from betz.core.errors import BetzError, missing_extra, unknown
from betz.firmware_bridge.boards.base import Board, Piece
from betz.recordings.channels import distinct, numbered, tidy
from betz.recordings.formats.options import microvolts_in
from betz.recordings.recording import Event

_OPTIONS = ("name", "type", "markers", "units")
_SEARCH, _PATIENCE = 1.5, 5.0  # seconds
_BUFFER_SECONDS, _CHUNK = 30, 4096
_STAMP_DRIFT = 0.002  # seconds a second that a sender's computed stamps may fall behind its clock


class _Montage(NamedTuple):
    sfreq: float
    rows: list[int]
    names: tuple[str, ...]
    microvolts: list[float]


def _microvolts(unit: str) -> float:
    if re.fullmatch(r"-?\d", unit):  # MNE writes the power of ten of a volt
        return float(10 ** (int(unit) + 6))
    if unit and microvolts_in(unit) is None:
        raise BetzError(
            f"The LSL stream's unit is {unit!r}.",
            fix="Say it: --board-option units=uV",
            in_console="Give that under Set-up, among the board's details.",
        )
    return microvolts_in(unit) or 1.0


class LslBoard(Board):
    """The stream must be there at the start, to tell its rate and channels. Later it may leave."""

    name, full_scale = "lsl", 1_000_000.0

    def __init__(self, options: Mapping[str, Any]) -> None:
        for key in options.keys() - set(_OPTIONS):
            raise unknown("board option", key, _OPTIONS)
        try:
            from mne_lsl import lsl
        except (ImportError, RuntimeError) as error:
            raise missing_extra("The lsl board needs mne-lsl", "lsl") from error
        self._lsl, self._options = lsl, {key: str(value) for key, value in options.items()}
        self._eeg = self._markers = None
        self._wanted = {"name": self._options.get("name"), "stype": self._options.get("type")}
        if not any(self._wanted.values()):
            self._wanted["stype"] = "EEG"
        inlet = self._connect(**self._wanted)
        self._montage = self._montage_of(inlet)
        self.sfreq, self.inputs = self._montage.sfreq, self._montage.names
        # Whatever comes back must be this headset, and never the next person's.
        self._wanted |= {"name": inlet.name, "source_id": inlet.get_sinfo(_PATIENCE).source_id}
        inlet.close_stream()

    def _connect(self, **wanted: str | None) -> Any:
        asked = {key: value for key, value in wanted.items() if value}
        seen = self._lsl.resolve_streams(_SEARCH)
        found = [s for s in seen if all(getattr(s, key) == value for key, value in asked.items())]
        if len(found) != 1:
            what = asked.get("name") or f"of the type {asked['stype']}"
            names = ", ".join(sorted(stream.name for stream in seen)) or "none"
            raise BetzError(
                f"There are {len(found)} LSL streams {what} (on offer: {names}).",
                fix="Start its program, and choose one with --board-option name=NAME.",
                in_console="Give that under Set-up, among the board's details.",
            )
        inlet = self._lsl.StreamInlet(
            found[0], max_buffered=_BUFFER_SECONDS, recover=False, processing_flags=["clocksync"]
        )
        try:
            inlet.open_stream(_PATIENCE)
            inlet.time_correction(_PATIENCE)  # the first one takes a while, and `read` may not wait
        except (TimeoutError, RuntimeError) as error:
            raise BetzError(
                f"The LSL stream {inlet.name} does not answer.", fix="Check the sender's firewall."
            ) from error
        return inlet

    def _montage_of(self, inlet: Any) -> _Montage:
        info, n = inlet.get_sinfo(_PATIENCE), inlet.n_channels
        if inlet.sfreq <= 0 or inlet.dtype == "string":
            raise BetzError(
                f"The LSL stream {inlet.name} is no regular signal.", fix="Choose another."
            )
        names, kinds, units = (
            [text or "" for text in given] if given and len(given) == n else [""] * n
            for given in (
                info.get_channel_names(),
                info.get_channel_types(),
                info.get_channel_units(),
            )
        )
        rows = [row for row in range(n) if kinds[row].lower() in ("", "eeg")]
        if not rows:
            raise BetzError(
                f"The LSL stream {inlet.name} has no EEG channel.", fix="Choose another."
            )
        return _Montage(
            float(inlet.sfreq),
            rows,
            distinct([tidy(names[row] or numbered(n)[row]) for row in rows]),
            [_microvolts(self._options.get("units") or units[row]) for row in rows],
        )

    def open(self) -> None:
        if name := self._options.get("markers"):
            self._markers = self._connect(name=name)
        self._eeg = inlet = self._connect(**self._wanted)
        self._least_lag = math.inf
        if self._montage_of(inlet) != self._montage:
            raise BetzError(
                "The LSL stream has other channels, units or rate now.", fix="Restart betz."
            )

    def read(self) -> list[Piece]:
        assert self._eeg is not None
        chunks, began = [], 0.0
        while True:  # all of a backlog, so that it is seen to be one
            samples, stamps = self._eeg.pull_chunk(0.0, _CHUNK)
            if len(stamps):
                began = began if chunks else float(stamps[0])
                chunks.append(samples[:, self._montage.rows].astype(float))
                self._note_lag(self._lsl.local_clock() - float(stamps[-1]), len(stamps))
            if len(stamps) < _CHUNK:
                break
        if not chunks:
            return []
        data = np.ascontiguousarray((np.vstack(chunks) * self._montage.microvolts).T)
        return [Piece(data, markers=self._markers_since(began))]

    def _note_lag(self, lag: float, n_samples: int) -> None:
        """TCP queues what a slow link cannot carry, which counting would take for a slow clock."""
        self._least_lag = min(lag, self._least_lag + _STAMP_DRIFT * n_samples / self.sfreq)
        self.delay = lag - self._least_lag

    def _markers_since(self, began: float) -> list[Event]:
        if self._markers is None:
            return []
        values, stamps = self._markers.pull_chunk(0.0, _CHUNK)
        return [
            Event(float(stamp) - began, 0.0, label if isinstance(label, str) else f"{label:.10g}")
            for (label, *_), stamp in zip(values, stamps, strict=True)
        ]

    def close(self) -> None:
        self._eeg = self._markers = None  # an inlet closes as it is dropped
