"""The headsets that betz drives itself, and finding those that are in range."""

from __future__ import annotations

from typing import NamedTuple

from betz.firmware_bridge.bluetooth import radio
from betz.firmware_bridge.bluetooth.scanning import listen
from betz.firmware_bridge.boards.headsets.base import Headset
from betz.firmware_bridge.boards.headsets.ganglion import Ganglion
from betz.firmware_bridge.boards.headsets.muse import Muse
from betz.firmware_bridge.boards.headsets.unicorn import Unicorn

SEARCH = 10.0  # seconds


class Kind(NamedTuple):
    """A driver, and how the names begin that its headsets announce."""

    driver: type[Headset]
    announces: tuple[str, ...]


# By BrainFlow's names. A Muse 2016 and a Muse 2 announce themselves alike, and either name serves.
HEADSETS = {
    "muse-2": Kind(Muse, ("Muse-",)),
    "muse-2016": Kind(Muse, ("Muse-",)),
    "muse-s": Kind(Muse, ("MuseS-",)),
    "ganglion-native": Kind(Ganglion, ("Ganglion", "Simblee")),
    "unicorn": Kind(Unicorn, ("UN-",)),
}


class InRange(NamedTuple):
    """A headset, the `boards` that it may be, and its signal's `strength` in dBm."""

    name: str
    address: str
    boards: tuple[str, ...]
    strength: int


def headsets_in_range() -> list[InRange]:
    """The nearest first. It listens for `SEARCH` seconds."""
    found = []
    for heard in radio.run(listen(SEARCH, classic=True), 2 * SEARCH + 5):
        boards = [name for name, kind in HEADSETS.items() if heard.name.startswith(kind.announces)]
        if boards:
            found.append(InRange(heard.name, heard.device.address, tuple(boards), heard.strength))
    return sorted(found, key=lambda own: -own.strength)
