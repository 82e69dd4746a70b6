"""What each family of boards needs, and where BrainFlow's library for it exists."""

from __future__ import annotations

from typing import Literal, NamedTuple

POWER_RULE = (
    "Nothing joined to the wearer may be on mains power. Run the board on a battery. If it is "
    "wired to a computer, as a PiEEG is to its Pi, run that on a battery too, with no charger, "
    "monitor, network cable or wire to a chair."
)


class Needs(NamedTuple):
    text: str
    runs_on: Literal["any", "x86-64", "no Linux"] = "any"


_BLUETOOTH = Needs("Bluetooth, and a BrainFlow that was built with it")
_ADDRESSED = Needs("Bluetooth, and its address")
_SERIAL = Needs("its serial_port, plugged in and switched on")
_NETWORK = Needs("a network shared with it, and its address among the options")
_NO_LINUX = Needs("Windows or macOS: send it over LSL from there", "no Linux")
# The first whose key is a part of the board's name holds.
_FAMILIES = {
    "synthetic": Needs("nothing"),
    "playback": Needs("the options file and master_board"),
    "streaming": _NETWORK,
    "bled": Needs("a BLED112 dongle, and its serial_port"),
    "wifi": _NETWORK,
    "athena": _BLUETOOTH,
    "anthena": _BLUETOOTH,
    **dict.fromkeys(("ganglion-native", "muse", "unicorn"), _ADDRESSED),
    "ganglion": Needs("a BLED112 dongle, and its serial_port"),
    "ant-neuro": Needs("access to its USB device, on x86-64", "x86-64"),
    "brainbit": _NO_LINUX,
    "callibri": _NO_LINUX,
    "pieeg": Needs("a Raspberry Pi on a battery, with dtparam=spi=on in config.txt"),
    **dict.fromkeys(("crown", "notion", "galea", "biolistener"), _NETWORK),
    **dict.fromkeys(("cyton", "freeeeg", "ironbci", "neuropawn"), _SERIAL),
    **dict.fromkeys(("enophone", "explore", "brainalive", "aavaa"), _BLUETOOTH),
}


def needs_of(name: str) -> Needs:
    found = (needs for part, needs in _FAMILIES.items() if part in name)
    return next(found, Needs("what BrainFlow's documentation lists for it"))
