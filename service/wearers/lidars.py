"""Whether a lidar that was chosen at the console can be used."""

from __future__ import annotations

from pathlib import Path

from betz.core.errors import BetzError
from betz.service.config import Config


def check_lidar_choice(base: Config, chosen: Config) -> None:
    """Raise `BetzError` for what is plainly wrong. `base` is without the choice."""
    lidar = chosen.lidar
    if base.lidar:
        raise BetzError("This unit's configuration sets its lidar.", fix="Change it there.")
    if lidar is None and chosen.scheme.name == "assisted":
        raise BetzError("The assisted scheme needs the lidar.", fix="Choose another scheme first.")
    problem = chosen.lidar_problem()
    if problem:
        raise BetzError(f"In this unit's configuration, {problem}.")
    port = lidar.port if lidar and lidar.is_serial else None
    if port and not (port.isprintable() and Path(port).is_char_device()):
        raise BetzError(f"There is no serial port {port}.", fix="Plug it in, and choose its port.")
    boards = chosen.board.serial_port
    if port and boards and Path(port).resolve() == Path(boards).resolve():
        raise BetzError(f"{port} is the headset's port.", fix="Choose the lidar's own.")
