"""OpenBCI's Cyton and Cyton + Daisy through pyserial, for machines where BrainFlow cannot load."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import serial

from betz.core.errors import BetzError
from betz.firmware_bridge.boards.base import Board, Piece
from betz.firmware_bridge.boards.counter import COUNTINGS, PacketCounter
from betz.recordings.channels import numbered

BAUD, PACKET_BYTES, START_BYTE = 115_200, 33, 0xA0
MICROVOLTS_PER_STEP = 4.5e6 / 24 / (2**23 - 1)  # at the default gain


def eight_channels(frame: Sequence[int], start: int) -> list[int]:
    """An ADS1299's sample, in steps: eight signed 24-bit values from the byte `start` on."""
    fields = range(start, start + 24, 3)
    return [int.from_bytes(frame[i : i + 3], "big", signed=True) for i in fields]


class CytonBoard(Board):
    def __init__(self, port: str, *, daisy: bool) -> None:
        self.name, self.sfreq = ("cyton-daisy", 125.0) if daisy else ("cyton", 250.0)
        self.inputs, self._daisy, self._path = numbered(16 if daisy else 8), daisy, port
        self._port: Any = None

    def open(self) -> None:
        self._buffer, self._upper = b"", (-2, [0])
        self._counter = PacketCounter(COUNTINGS[self.name], self.sfreq)
        self._greet()
        self._port.write(b"b")
        self._port.timeout = 0

    def identify(self) -> None:
        """Raise unless the board on the port is the one named. It leaves the port closed."""
        try:
            self._greet()
        finally:
            self.close()

    def _greet(self) -> None:
        try:
            self._port = port = serial.Serial(self._path, BAUD, timeout=3, write_timeout=1)
            port.write(b"s")  # it may still be streaming for a service that died
            for request in (b"v", b"d"):
                port.reset_input_buffer()
                port.write(request)
                reply = port.read_until(b"$$$", 100_000)
                if not reply.endswith(b"$$$") or b"Failure" in reply:
                    raise BetzError(
                        f"No Cyton answers on {self._path}.",
                        fix="Switch the board to PC, and the dongle to GPIO 6.",
                    )
                if request == b"v" and (b"On Daisy" in reply) != self._daisy:
                    found = "cyton" if self._daisy else "cyton-daisy"
                    raise BetzError(
                        f"The board on {self._path} is a {found}.",
                        fix="Name it so, or check the Daisy.",
                    )
        except OSError as error:
            raise BetzError(
                f"Cannot open the serial port {self._path}.",
                fix="Plug the dongle in, and check the port's name and that this user is in the "
                "dialout group.",
            ) from error

    def read(self) -> list[Piece]:
        buffer, at, counts, samples = self._buffer + self._port.read(65_536), 0, [], []
        while len(buffer) - at >= PACKET_BYTES:
            if buffer[at] != START_BYTE or buffer[at + PACKET_BYTES - 1] >> 4 != 0xC:
                at += 1
                continue
            count, values = buffer[at + 1], eight_channels(buffer, at + 2)
            at += PACKET_BYTES
            if self._daisy and count % 2 == 0:  # channels 9-16, and the next packet has 1-8
                self._upper = count, values
            elif not self._daisy or self._upper[0] == count - 1:
                counts.append(count)
                samples.append(values + self._upper[1] if self._daisy else values)
        self._buffer = buffer[at:]
        if not samples:
            return []
        return self._counter.cut(np.array(samples).T * MICROVOLTS_PER_STEP, np.array(counts))

    def close(self) -> None:
        if self._port:
            with suppress(OSError), self._port:
                self._port.write(b"s")
            self._port = None
