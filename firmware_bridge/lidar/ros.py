"""Passing a ROS 2 `LaserScan` on to a unit. The ROS output does it, since it has rclpy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from betz.core.errors import missing_extra
from betz.firmware_bridge.devices import wire

_TOUCHING = 0.001  # metres


class ScanRelay:
    """`publish` takes a message for the unit's scan topic."""

    def __init__(self, topic: str, publish: Callable[[str], object]) -> None:
        self._topic = topic
        self._publish = publish

    def listen(self, node: Any) -> None:
        """From now on, whenever the node spins."""
        try:
            from rclpy.qos import QoSProfile, ReliabilityPolicy
            from sensor_msgs.msg import LaserScan
        except ImportError as error:
            raise missing_extra("Scans from ROS 2 need sensor_msgs", "ros") from error
        newest_only = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        node.create_subscription(LaserScan, self._topic, self._pass_on, newest_only)

    def _pass_on(self, scan: Any) -> None:
        """By REP 117, minus infinity is too near to measure. All else out of range is no return."""
        ranges = np.array(scan.ranges, float)
        in_range = (ranges >= scan.range_min) & (ranges <= scan.range_max)
        ranges = np.where(in_range, ranges, np.where(np.isneginf(ranges), _TOUCHING, 0.0))
        names = "angle_min", "angle_increment", "time_increment"
        message = {name: getattr(scan, name) for name in names}
        message["stamp"] = scan.header.stamp.sec + scan.header.stamp.nanosec / 1e9
        self._publish(wire.encode(message | {"ranges": ranges.round(3).tolist()}))
