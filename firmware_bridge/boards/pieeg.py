"""The PiEEG: an ADS1299 on a Raspberry Pi's SPI bus. Numbers are from the chip's data sheet."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import periphery

from betz.core.errors import BetzError, unknown
from betz.firmware_bridge.boards.base import Board, Piece
from betz.firmware_bridge.boards.cyton import MICROVOLTS_PER_STEP, eight_channels  # the same chip
from betz.recordings.channels import numbered

_DEFAULTS = {"serial_port": "/dev/spidev0.0", "gpiochip": "/dev/gpiochip0"}
_READY_LINE, _SPI_MODE, _SPI_HZ = 26, 1, 1_000_000
_RESET, _START, _STOP, _STREAM, _END_STREAM, _READ, _WRITE = (
    0x06,
    0x08,
    0x0A,
    0x10,
    0x11,
    0x20,
    0x40,
)
_ID, _ID_MASK, _EIGHT_CHANNEL_ADS1299 = 0x00, 0x1F, 0x1E
_SETTINGS = {
    0x01: 0x96,  # 250 samples a second
    0x03: 0xEC,  # the internal reference, and the bias electrode at mid-supply
    **dict.fromkeys(range(0x05, 0x0D), 0x60),  # each input on, at a gain of 24
    0x15: 0x20,  # one reference electrode for all
}
_REFERENCE_SETTLES = 0.15  # seconds
_FRAME_BYTES, _STATUS_BYTES, _STATUS_MARK = 27, 3, 0xC


class PiEegBoard(Board):
    """The chip holds one sample only, so a thread of the driver's own fetches each in time."""

    name, sfreq, inputs = "pieeg", 250.0, numbered(8)

    def __init__(self, options: Mapping[str, Any]) -> None:
        for key in options.keys() - _DEFAULTS.keys():
            raise unknown("board option", key, _DEFAULTS)
        self._options, self._stack = {**_DEFAULTS, **options}, ExitStack()

    def open(self) -> None:
        try:
            spi = periphery.SPI(self._options["serial_port"], _SPI_MODE, _SPI_HZ)
            self._spi = self._stack.enter_context(spi)
            self._configure()
            ready = periphery.GPIO(self._options["gpiochip"], _READY_LINE, "in", edge="falling")
            self._ready = self._stack.enter_context(ready)
            self._spi.transfer([_STREAM])
            self._spi.transfer([_START])
        except OSError as error:
            raise BetzError(
                f"The PiEEG does not open ({error.strerror}).",
                fix="Put dtparam=spi=on in config.txt and restart, and check that this user is "
                "in the spi and gpio groups.",
            ) from error
        self._frames: deque[tuple[int, list[int]]] = deque()
        self._error: OSError | None = None
        closing = threading.Event()
        fetcher = threading.Thread(target=self._fetch, args=(closing,), daemon=True)
        fetcher.start()
        self._stack.callback(self._spi.transfer, [_STOP])
        self._stack.callback(fetcher.join)
        self._stack.callback(closing.set)

    def _register(self, address: int) -> int:
        return int(self._spi.transfer([_READ | address, 0, 0])[2])

    def _configure(self) -> None:
        self._spi.transfer([_RESET])
        time.sleep(0.001)
        self._spi.transfer([_END_STREAM])  # it wakes up streaming, and then ignores its registers
        if self._register(_ID) & _ID_MASK != _EIGHT_CHANNEL_ADS1299:
            raise BetzError(
                "No ADS1299 answers on the SPI bus.", fix="Check that the PiEEG is seated."
            )
        for address, value in _SETTINGS.items():
            self._spi.transfer([_WRITE | address, 0, value])
            if self._register(address) | 1 != value | 1:  # one register's last bit is a status
                raise BetzError(
                    "The PiEEG does not keep its settings.",
                    fix="Check its battery. Never run it, or its Pi, from the mains.",
                )
        time.sleep(_REFERENCE_SETTLES)

    def _fetch(self, closing: threading.Event) -> None:
        n_due = 0
        try:
            while not closing.is_set():
                if not self._ready.poll(0.1):
                    continue
                while self._ready.poll(0):
                    self._ready.read_event()
                    n_due += 1
                frame = self._spi.transfer([0] * _FRAME_BYTES)
                torn = self._ready.poll(0)  # the next sample came while this one was being read
                if frame[0] >> 4 == _STATUS_MARK and not torn:
                    self._frames.append((n_due - 1, list(frame)))
                    n_due = 0
        except OSError as error:
            self._error = error

    def read(self) -> list[Piece]:
        if self._error:
            raise self._error
        runs: list[tuple[int, list[list[int]]]] = []
        while self._frames:
            n_lost, frame = self._frames.popleft()
            if n_lost or not runs:
                runs.append((n_lost, []))
            runs[-1][1].append(eight_channels(frame, _STATUS_BYTES))
        return [
            Piece(np.array(steps).T * MICROVOLTS_PER_STEP, n_lost / self.sfreq if n_lost else None)
            for n_lost, steps in runs
        ]

    def close(self) -> None:
        with suppress(OSError):
            self._stack.close()
