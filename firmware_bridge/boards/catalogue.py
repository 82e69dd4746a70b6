"""Boards by name."""

from __future__ import annotations

import logging
import platform
import sys
from collections.abc import Callable, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from betz.core.errors import BetzError
from betz.firmware_bridge.boards.base import Board
from betz.firmware_bridge.boards.cyton import CytonBoard
from betz.firmware_bridge.boards.lsl import LslBoard
from betz.firmware_bridge.boards.needs import needs_of
from betz.firmware_bridge.boards.pieeg import PiEegBoard
from betz.firmware_bridge.boards.simulated import SimulatedBoard
from betz.firmware_bridge.boards.through_brainflow import BrainFlowBoard
from betz.recordings import brainflow_library

log = logging.getLogger(__name__)

# Each is made from the options and the speed. All others are BrainFlow's.
OWN_BOARDS: dict[str, Callable[[Mapping[str, Any], float], Board]] = {
    "simulated": lambda _, speed: SimulatedBoard(speed),
    "lsl": lambda options, _: LslBoard(options),
    "pieeg": lambda options, _: PiEegBoard(options),
}


def make_board(name: str, options: Mapping[str, Any], *, speed: float = 1.0) -> Board:
    key = brainflow_library.board_name(name)
    if key in OWN_BOARDS:
        return OWN_BOARDS[key](options, speed)
    if key in ("cyton", "cyton-daisy"):
        if not options.get("serial_port"):
            raise BetzError(
                f"The {key} board needs a serial port.",
                fix="Add --serial-port /dev/ttyUSB0.",
                in_console="Choose its port under Set-up.",
            )
        try:
            brainflow_library.library()
        except BetzError:
            log.warning("BrainFlow does not load, so betz's own Cyton driver is used.")
            return CytonBoard(str(options["serial_port"]), daisy=key == "cyton-daisy")
    return BrainFlowBoard(name, options, also=tuple(OWN_BOARDS))


class Listing(NamedTuple):
    name: str
    sfreq: float | None  # None where the stream says
    n_channels: int | None
    possible_here: bool  # as far as libraries go
    needs: str


def listings() -> list[Listing]:
    """Every board with EEG. Without BrainFlow, only those that betz drives itself."""
    has_spi, has_lsl = any(Path("/dev").glob("spidev*")), find_spec("mne_lsl") is not None
    simulated = SimulatedBoard()
    found = [
        Listing("simulated", simulated.sfreq, len(simulated.inputs), True, "nothing"),
        Listing("lsl", None, None, has_lsl, "the lsl extra, and a program that sends a stream"),
        Listing("pieeg", PiEegBoard.sfreq, len(PiEegBoard.inputs), has_spi, needs_of("pieeg").text),
    ]
    for cyton in (CytonBoard("", daisy=False), CytonBoard("", daisy=True)):
        text = needs_of(cyton.name).text
        found.append(Listing(cyton.name, cyton.sfreq, len(cyton.inputs), True, text))
    try:
        layouts = brainflow_library.layouts()
    except BetzError as error:
        log.warning("%s", error)
        return found
    possible = {
        "any": True,
        "x86-64": platform.machine().lower() in ("x86_64", "amd64"),
        "no Linux": sys.platform != "linux",
    }
    for name in sorted(layouts.keys() - {listing.name for listing in found}):
        layout, needs = layouts[name], needs_of(name)
        found.append(
            Listing(name, layout.sfreq, len(layout.inputs), possible[needs.runs_on], needs.text)
        )
    return found
