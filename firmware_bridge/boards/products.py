"""Each board by the names on its box, and the dongles that give away which one is plugged in."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

_LINKED_DONGLE = Path("/dev/openbci")  # by an installed unit's udev rule


class Product(NamedTuple):
    maker: str
    title: str


# The longest key that a board's name starts with holds. What is left of the name tells its variant.
_FAMILIES = {
    "aavaa": Product("AAVAA", ""),
    "ant-neuro-ee": Product("ANT Neuro", "eego EE"),
    "biolistener": Product("BioListener", "BioListener"),
    "brainalive": Product("BrainAlive", "BrainAlive"),
    "brainbit": Product("BrainBit", "BrainBit"),
    "callibri": Product("BrainBit", "Callibri"),
    "crown": Product("Neurosity", "Crown"),
    "cyton": Product("OpenBCI", "Cyton"),
    "cyton-daisy": Product("OpenBCI", "Cyton and Daisy"),
    "enophone": Product("Enophone", "Enophone"),
    "explore": Product("Mentalab", "Explore"),
    "freeeeg32": Product("NeuroIDSS", "FreeEEG32"),
    "freeeeg128": Product("NeuroIDSS", "FreeEEG128"),
    "galea": Product("OpenBCI", "Galea"),
    "ganglion": Product("OpenBCI", "Ganglion"),
    "ironbci": Product("PiEEG", "IronBCI"),
    "lsl": Product("Any maker", "A stream from another program (LSL)"),
    "muse": Product("InteraXon", "Muse"),
    "neuropawn-knight": Product("NeuroPawn", "Knight"),
    "notion": Product("Neurosity", "Notion"),
    "ntl": Product("NTL", "NTL"),
    "ob3000": Product("OYMotion", "OB3000"),
    "ob5000": Product("OYMotion", "OB5000"),
    "pieeg": Product("PiEEG", "PiEEG"),
    "pieeg-16": Product("PiEEG", "PiEEG-16"),
    "simulated": Product("No headset", "A simulated person, for trying betz"),
    "synchroni": Product("OYMotion", "Synchroni"),
    "synthetic": Product("No headset", "BrainFlow's test signal"),
    "unicorn": Product("g.tec", "Unicorn Hybrid Black"),
}
_WORDS = {
    "bled": "with a BLED112 dongle",
    "chan": "channels",
    "channels": "channels",
    "eeg": "EEG",
    "imu": "with motion sensors",
    "native": "over Bluetooth",
    "wifi": "over Wi-Fi",
}
# By USB vendor and product: the boards that such a dongle serves.
_DONGLES = {
    (0x0403, 0x6015): ("cyton", "cyton-daisy"),
    (0x2458, 0x0001): ("ganglion", "muse-2-bled", "muse-s-bled", "muse-2016-bled", "brainbit-bled"),
}


def product_of(name: str) -> Product:
    """A board that is newer than this table goes by BrainFlow's name.

    >>> product_of("muse-s-bled")
    Product(maker='InteraXon', title='Muse S with a BLED112 dongle')
    """
    family = max((key for key in _FAMILIES if name.startswith(key)), key=len, default=None)
    if family is None:
        return Product("Other makers", name)
    maker, title = _FAMILIES[family]
    variant = (_WORDS.get(word, word.capitalize()) for word in name[len(family) :].split("-"))
    return Product(maker, " ".join(filter(None, (title, *variant))))


def usb_ports() -> list[str]:
    """A computer's own serial ports are there whether or not anything is joined to them."""
    linked = [str(_LINKED_DONGLE)] if _LINKED_DONGLE.exists() else []
    return linked + sorted(port.device for port in comports() if port.vid is not None)


def plugged_in() -> dict[str, str]:
    """The port of each board whose kind of dongle is there. With two alike, nobody can tell."""
    found: dict[str, str] = {}
    ports = comports()
    for ids, boards in _DONGLES.items():
        own = [port.device for port in ports if (port.vid, port.pid) == ids]
        if len(own) == 1:
            is_linked = _LINKED_DONGLE.resolve() == Path(own[0])
            found |= dict.fromkeys(boards, str(_LINKED_DONGLE) if is_linked else own[0])
        elif own:
            found |= dict.fromkeys(boards, "")
    return found
