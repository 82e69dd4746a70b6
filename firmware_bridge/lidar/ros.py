"""Passing a ROS 2 `LaserScan` on to a unit. The ROS output does it, since it has the node."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from betz.firmware_bridge.devices import wire

_TOUCHING = 0.001  # metres


class ScanRelay:
    """`topic` is ROS's, and `publish` takes a message for the unit's own scan topic."""

    def __init__(self, topic: str, publish: Callable[[str], object]) -> None:
        self.topic = topic
        self._publish = publish

    def pass_on(self, scan: Mapping[str, Any]) -> None:
        """By REP 117, minus infinity is too near to measure. All else out of range is no return."""
        ranges = np.array(scan["ranges"], float)
        in_range = (ranges >= scan["range_min"]) & (ranges <= scan["range_max"])
        ranges = np.where(in_range, ranges, np.where(np.isneginf(ranges), _TOUCHING, 0.0))
        names = "angle_min", "angle_increment", "time_increment", "stamp"
        message = {name: scan[name] for name in names}
        self._publish(wire.encode(message | {"ranges": ranges.round(3).tolist()}))
