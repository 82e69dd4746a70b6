"""Any board that BrainFlow drives."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from betz.core.errors import BetzError, unknown
from betz.core.files.reading import require_file
from betz.firmware_bridge.boards.base import Board, Piece
from betz.firmware_bridge.boards.counter import COUNTINGS, PacketCounter
from betz.firmware_bridge.boards.cyton import CytonBoard
from betz.firmware_bridge.boards.needs import needs_of
from betz.recordings import brainflow_library

# Boards that pass on another board's samples, with their BrainFlow numbers.
RELAYS = {"playback": -3, "playback-file": -3, "streaming": -2}
_BUFFER_SECONDS = 30
_UNICORNS_BATTERY_ROW = 14  # in per cent


class BrainFlowBoard(Board):
    """`options` are the fields of BrainFlow's `BrainFlowInputParams`."""

    def __init__(
        self, name: str, options: Mapping[str, Any], *, also: tuple[str, ...] = ()
    ) -> None:
        self._library, options = brainflow_library.library(), dict(options)
        relay = RELAYS.get(brainflow_library.board_name(name))
        if relay and "master_board" not in options:
            raise BetzError(f"The {name} board needs master_board: the board that made the signal.")
        source = str(options["master_board"]) if relay else name
        self._layout = layout = brainflow_library.layout(source, also=(*also, *RELAYS))
        self.name = brainflow_library.board_name(name) if relay else layout.name
        self.sfreq, self.inputs, self.full_scale = layout.sfreq, layout.inputs, layout.full_scale
        self.queues, self.any_rate = "wifi" in self.name, relay == RELAYS["playback"]
        self._board_id, self._rows = relay or layout.board_id, list(layout.eeg_rows)
        if relay:
            options["master_board"] = layout.board_id
        if relay == RELAYS["playback"]:
            require_file(
                Path(options.get("file") or "(no file option)"), "playback file", limit_bytes=2**40
            )
        self._params = self._library.BrainFlowInputParams()
        for key, value in options.items():
            if key not in vars(self._params):
                raise unknown("board option", key, vars(self._params))
            try:
                setattr(self._params, key, type(getattr(self._params, key))(value))
            except ValueError:
                raise BetzError(
                    f"The board option {key} is {value!r}.", fix="Give a whole number."
                ) from None
        self._shim: Any = None

    def open(self) -> None:
        # BrainFlow would make 16 channels of a plain Cyton's 8, or interleave a Daisy's 16 in 8.
        if self.name in ("cyton", "cyton-daisy"):
            CytonBoard(self._params.serial_port, daisy=self.name == "cyton-daisy").identify()
        self._counter = PacketCounter(COUNTINGS.get(self._layout.name), self.sfreq)
        self._shim = self._library.BoardShim(self._board_id, self._params)
        with brainflow_library.complaints() as last_complaint:
            try:
                self._shim.prepare_session()
                self._shim.start_stream(round(_BUFFER_SECONDS * self.sfreq))
            except self._library.BrainFlowError as error:
                cause = last_complaint() or str(error).split(":")[0]
                raise BetzError(
                    f"The {self.name} board does not open ({cause}). It needs "
                    f"{needs_of(self.name).text}.",
                    fix="betz doctor checks more.",
                    in_console="",
                ) from error

    def read(self) -> list[Piece]:
        # Only this call empties the buffer. "Current data" repeats itself when the stream dies.
        rows, marker_row = self._shim.get_board_data(), self._layout.marker_row
        if not rows.shape[1]:
            return []
        if self.name == "unicorn":
            self.battery = float(rows[_UNICORNS_BATTERY_ROW, -1]) / 100
        marks = None if marker_row is None else rows[marker_row]
        data = rows[self._rows] * self._layout.microvolts
        return self._counter.cut(data, rows[self._layout.counter_row], marks)

    def close(self) -> None:
        if self._shim:
            with suppress(self._library.BrainFlowError):
                self._shim.release_session()
            self._shim = None
