"""What the drivers share: one named headset, a link that runs by itself, and counted packets."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import BetzError, unknown
from betz.firmware_bridge.bluetooth import radio
from betz.firmware_bridge.bluetooth.scanning import Wanted, find
from betz.firmware_bridge.boards.base import Board, Piece
from betz.firmware_bridge.boards.counter import Counting, PacketCounter

if TYPE_CHECKING:
    from bleak import BleakClient

# All that BrainFlow takes for these boards. `serial_number` is the name that a headset announces.
_OPTIONS = ("mac_address", "serial_number", "other_info", "timeout")
# In seconds.
_LONGEST_OPEN = 45.0
_LONGEST_CLOSE = 5.0
_LAST_WORD = 1.0


class Headset(Board):
    """Override `connect`, and hand each packet to `take`. It runs on the radio's thread."""

    counting: Counting

    def __init__(self, name: str, options: Mapping[str, Any]) -> None:
        for key in options.keys() - set(_OPTIONS):
            raise unknown("board option", key, _OPTIONS)
        self.name = name
        self.options = options
        self.wanted = wanted_by(options)
        if not any(self.wanted):
            raise BetzError(
                f"The {name} board needs your headset's address, so that no other is taken for it.",
                fix="betz boards --find lists them. Add --board-option mac_address=ADDRESS.",
                in_console="Find it under Set-up.",
            )
        self._packets: deque[tuple[int, Array]] = deque()
        self._link: AsyncExitStack | None = None
        self._has_hung_up = False

    async def connect(self, link: AsyncExitStack) -> None:
        """Start the stream, and leave on `link` whatever ends it."""
        raise NotImplementedError

    def take(self, count: int, microvolts: Array) -> None:
        """A packet's counter, and its `(n_inputs, n_times)` samples."""
        self._packets.append((count, microvolts))

    def hang_up(self) -> None:
        """The link has broken."""
        self._has_hung_up = True

    def open(self) -> None:
        self._packets.clear()
        self._has_hung_up = False
        self._counter = PacketCounter(self.counting, self.sfreq)
        self._link = AsyncExitStack()
        radio.run(self.connect(self._link), _LONGEST_OPEN)

    def read(self) -> list[Piece]:
        packets = [self._packets.popleft() for _ in range(len(self._packets))]
        if packets:
            counts = np.concatenate([np.full(own.shape[1], count) for count, own in packets])
            return self._counter.cut(np.hstack([own for _, own in packets]), counts)
        if self._has_hung_up:
            raise BetzError(
                f"The headset {self.wanted} has gone.", fix="Check its battery and range."
            )
        return []

    def close(self) -> None:
        link, self._link = self._link, None
        self.battery = None
        if link:
            with suppress(BetzError):
                radio.run(link.aclose(), _LONGEST_CLOSE)


class LowEnergyHeadset(Headset):
    """Override `start` and `stop`. Neither the Muse nor the Ganglion pairs."""

    async def start(self, client: BleakClient) -> None:
        """Subscribe, and ask for the stream."""
        raise NotImplementedError

    async def stop(self, client: BleakClient) -> None:
        """Ask for its end."""
        raise NotImplementedError

    async def connect(self, link: AsyncExitStack) -> None:
        from bleak import BleakClient
        from bleak.exc import BleakCharacteristicNotFoundError

        from betz.firmware_bridge.bluetooth import bluez

        await bluez.hang_up_on(self.wanted)
        heard = await find(self.wanted, classic=False)
        client = await link.enter_async_context(BleakClient(heard.device, lambda _: self.hang_up()))
        try:
            await self.start(client)
        except BleakCharacteristicNotFoundError as error:
            raise BetzError(
                f"The device {heard.name or self.wanted} is no {self.name}, or a newer model.",
                fix="Check the board's name. A Muse S Athena needs BrainFlow or LSL.",
            ) from error
        link.push_async_callback(self._stop_if_it_listens, client)

    async def _stop_if_it_listens(self, client: BleakClient) -> None:
        if client.is_connected:
            await asyncio.wait_for(self.stop(client), _LAST_WORD)


def wanted_by(options: Mapping[str, Any]) -> Wanted:
    """The headset that a board's options name, if they name one."""
    given = str(options.get("mac_address", "")).strip()
    address = given.upper().replace("-", ":")
    if address and not radio.ADDRESS.fullmatch(address):
        raise BetzError(
            f"{given[:40]!r} is no Bluetooth address.", fix="Give one such as 00:55:DA:B0:12:34."
        )
    return Wanted(address or None, str(options.get("serial_number", "")).strip() or None)
