"""Scans and odometry as a device publishes them. docs/assisted.md has the fields."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from betz.firmware_bridge.lidar.scan import Scan

MOST_BYTES = 2**17
_MOST_BEAMS = 4000
_DRIFT = 0.001  # seconds in a second, by which a device's clock may fall behind
_Finite = Annotated[float, Field(allow_inf_nan=False, ge=-1e12, le=1e12)]


class ScanMessage(BaseModel):
    """Named as in ROS's `LaserScan`. A range of null, 0 or infinity says that nothing came back."""

    model_config = ConfigDict(ser_json_inf_nan="null")

    stamp: _Finite
    angle_min: _Finite
    angle_increment: float = Field(ge=-1, le=1)
    time_increment: float = Field(default=0.0, ge=0, le=0.01)
    ranges: list[float | None] = Field(min_length=16, max_length=_MOST_BEAMS)

    def scan(self) -> Scan:
        """The same, in arrays."""
        ranges, beams = np.array(self.ranges, float), np.arange(len(self.ranges))
        ranges = np.where((ranges > 0) & (ranges < 1e3), ranges, np.inf)
        angles = self.angle_min + self.angle_increment * beams
        return Scan(angles, ranges, self.time_increment * beams[::-1], abs(self.angle_increment))


class OdometryMessage(BaseModel):
    """Where the wheels say that the axle is, in metres and radians from wherever they began."""

    x: _Finite
    y: _Finite
    heading: _Finite


class DeviceClock:
    """When a scan was made, by the most punctual ones so far. So a backlog is never fresh."""

    def __init__(self) -> None:
        self._offset = math.inf
        self._last = -math.inf

    def time_of(self, stamp: float, now: float) -> float | None:
        """By the unit's clock, or None for a scan that is no newer than the last."""
        passed, self._last = stamp - self._last, stamp
        if passed <= 0:
            self._offset = math.inf if passed < 0 else self._offset  # the device has restarted
            return None
        self._offset = min(self._offset + _DRIFT * min(passed, 1.0), now - stamp)
        return stamp + self._offset
