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
    setup: str | None = None  # the robot's setup.bash; no `FilePath`, which an install would copy
    domain: int | None = Field(default=None, ge=0, le=232)  # ROS_DOMAIN_ID


class SerialConfig(Table):
    """`[outputs.serial]`: what `betz bridge` does."""

    port: str = Field(min_length=1)
    baud: int = Field(default=115_200, ge=19_200)


_Pulse = Annotated[int, Field(ge=400, le=2600)]
_Angle = Annotated[float, Field(ge=0, le=100)]
_Pose = tuple[_Angle, _Angle, _Angle, _Angle, _Angle, Annotated[float, Field(ge=-100, le=0)]]


class ServoConfig(Table):
    """`[outputs.servos.NAME]`: the first command moves it toward the first pulse, and so on."""

    chip: int = Field(default=0, ge=0)
    channel: int = Field(ge=0)
    commands: tuple[Name, Name] = ("open", "close")
    pulse_us: tuple[_Pulse, _Pulse]
    seconds: float = Field(default=2.0, ge=0.2, le=60)  # from one end to the other

    @model_validator(mode="after")
    def _check(self) -> ServoConfig:
        if len(set(self.commands) - {STOP}) < 2:
            raise ValueError("commands: give two that differ; on stop a servo holds")
        if len(set(self.pulse_us)) < 2:
            raise ValueError("pulse_us: give the two ends of its range")
        return self


class HandConfig(Table):
    """`[outputs.hand]`: PSYONIC's Ability Hand. Angles are in degrees."""

    port: str = Field(min_length=1)
    baud: int = Field(default=460_800, ge=115_200, le=1_000_000)
    poses: dict[Name, _Pose] = Field(
        default={"open": (15, 15, 15, 15, 10, -75), "close": (80, 80, 80, 80, 45, -75)},
        min_length=1,
    )
    degrees_per_second: float = Field(default=40.0, gt=0, le=200)
    squeeze: float = Field(default=5.0, ge=1, le=30)

    @model_validator(mode="after")
    def _check(self) -> HandConfig:
        if STOP in self.poses:
            raise ValueError("on stop the hand holds, so that has no pose: leave it out")
        return self


class OutputsConfig(Table):
    """`[outputs]`: each one that is present runs as a service of its own."""

    gpio: GpioConfig | None = None
    ros: RosConfig | None = None
    serial: SerialConfig | None = None
    servos: dict[str, ServoConfig] | None = Field(default=None, min_length=1)
    hand: HandConfig | None = None

    @model_validator(mode="after")
    def _check(self) -> OutputsConfig:
        channels = [(servo.chip, servo.channel) for servo in (self.servos or {}).values()]
        if len(set(channels)) < len(channels):
            raise ValueError("two servos have one channel: give each its own")
        return self

    def names(self) -> list[str]:
        """Those that are present."""
        return [name for name, own in self if own is not None]
