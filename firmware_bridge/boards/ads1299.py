"""One ADS1299 on an SPI bus. Numbers are from the chip's data sheet."""

from __future__ import annotations

import time
from typing import Any

from betz.core.errors import BetzError
from betz.firmware_bridge.boards.cyton import eight_channels

_RESET, _START, _STOP = 0x06, 0x08, 0x0A
_STREAM, _END_STREAM = 0x10, 0x11
_READ, _WRITE = 0x20, 0x40
_ID, _ID_MASK, _EIGHT_CHANNEL_ADS1299 = 0x00, 0x1F, 0x1E
_SETTINGS = {
    0x01: 0x96,  # 250 samples a second
    0x03: 0xEC,  # the internal reference, and the bias electrode at mid-supply
    **dict.fromkeys(range(0x05, 0x0D), 0x60),  # each input on, at a gain of 24
    0x15: 0x20,  # one reference electrode for all
}
_REFERENCE_SETTLES = 0.15  # seconds
_FRAME_BYTES, _STATUS_BYTES, _STATUS_MARK = 27, 3, 0xC


class Ads1299:
    """`spi`, `ready` and `select` are periphery's. With no `select`, the bus has its own."""

    def __init__(self, spi: Any, ready: Any, select: Any = None) -> None:
        self._spi = spi
        self._ready = ready
        self._select = select

    def configure(self, if_absent: BetzError) -> None:
        """Reset it, and give it its settings."""
        self._transfer([_RESET])
        time.sleep(0.001)
        self._transfer([_END_STREAM])  # it wakes up streaming, and then ignores its registers
        if self._register(_ID) & _ID_MASK != _EIGHT_CHANNEL_ADS1299:
            raise if_absent
        for address, value in _SETTINGS.items():
            self._transfer([_WRITE | address, 0, value])
            if self._register(address) | 1 != value | 1:  # one register's last bit is a status
                raise BetzError(
                    "The PiEEG does not keep its settings.",
                    fix="Check its battery. Never run it, or its Pi, from the mains.",
                )
        time.sleep(_REFERENCE_SETTLES)

    def start(self) -> None:
        """From now on it converts, and holds the newest sample."""
        self.n_converted(0)
        self._transfer([_STREAM])
        self._transfer([_START])

    def stop(self) -> None:
        """End the conversions."""
        self._transfer([_STOP])

    def n_converted(self, patience: float) -> int:
        """The samples since the last call, waiting so many seconds for a first."""
        n = 0
        while self._ready.poll(0 if n else patience):
            self._ready.read_event()
            n += 1
        return n

    def sample(self) -> list[int] | None:
        """The newest, in steps. None if the next one came while it was being read."""
        frame = self._transfer([0] * _FRAME_BYTES)
        is_whole = frame[0] >> 4 == _STATUS_MARK and not self._ready.poll(0)
        return eight_channels(frame, _STATUS_BYTES) if is_whole else None

    def _register(self, address: int) -> int:
        return self._transfer([_READ | address, 0, 0])[2]

    def _transfer(self, sent: list[int]) -> list[int]:
        if self._select is None:
            return list(self._spi.transfer(sent))
        self._select.write(False)
        try:
            return list(self._spi.transfer(sent))
        finally:
            self._select.write(True)
