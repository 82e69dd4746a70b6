"""`[outputs]`: the ready-made devices."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, model_validator

from betz.core.names import STOP
from betz.service.config_table import Name, Table

_Line = Annotated[int, Field(ge=0, le=1023)]


class GpioConfig(Table):
    """`[outputs.gpio]`: switch lines, by their BCM numbers."""

    lines: dict[Name, _Line] = Field(min_length=1)  # by command
    alive: _Line | None = None
    estop: _Line | None = None
    active_high: bool = True
    chip: str | None = None  # with this, the numbers are its own lines

    @property
    def pins(self) -> list[int]:
        """All that are used."""
        return [pin for pin in (*self.lines.values(), self.alive, self.estop) if pin is not None]

    @model_validator(mode="after")
    def _check(self) -> GpioConfig:
        if len(set(self.pins)) < len(self.pins):
            raise ValueError("a pin is used twice: give each line its own")
        if STOP in self.lines:
            raise ValueError("stop is every line off, so it has no pin: leave it out")
        return self


class RosConfig(Table):
    """`[outputs.ros]`: `geometry_msgs/Twist`, in metres and radians a second."""

    topic: str = Field(default="cmd_vel", pattern=r"^/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*$")
    top_speed: float = Field(default=0.25, gt=0, le=5)
    top_turn: float = Field(default=0.26, gt=0, le=5)
    stamped: bool = False  # `TwistStamped`, which diff_drive_controller takes


class SerialConfig(Table):
    """`[outputs.serial]`: what `betz bridge` does."""

    port: str = Field(min_length=1)
    baud: int = Field(default=115_200, ge=19_200)


class OutputsConfig(Table):
    """`[outputs]`: each one that is present runs as a service of its own."""

    gpio: GpioConfig | None = None
    ros: RosConfig | None = None
    serial: SerialConfig | None = None

    def names(self) -> list[str]:
        """Those that are present."""
        return [name for name, own in self if own is not None]
