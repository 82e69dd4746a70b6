"""Commands as `geometry_msgs/Twist` or `TwistStamped` for ROS 2."""

from __future__ import annotations

import logging
import threading
import time
from typing import Any

from betz.core.errors import missing_extra
from betz.firmware_bridge.devices.client import CommandClient
from betz.firmware_bridge.lidar.ros import ScanRelay

log = logging.getLogger(__name__)

# In seconds.
_PERIOD = 0.05
_LOOK_EVERY = 3.0  # for subscribers, which discovery takes a moment to find
_LAST_ZEROS = 3


class _Audience:
    """ROS says nothing when a subscriber wants another type: the robot just never moves."""

    def __init__(self, node: Any, topic: str, kind: str) -> None:
        self._node = node
        self._topic = topic
        self._kind = kind
        self._looked_at = time.monotonic()
        self._problem: str | None = None

    def watch(self) -> None:
        if time.monotonic() - self._looked_at < _LOOK_EVERY:
            return
        self._looked_at = time.monotonic()
        problem = self._find_problem()
        if problem and problem != self._problem:
            log.warning("%s", problem)
        self._problem = problem

    def _find_problem(self) -> str | None:
        subscribers = self._node.get_subscriptions_info_by_topic(self._topic)
        kinds = {own.topic_type.rpartition("/")[2] for own in subscribers}
        if self._kind in kinds:
            return None
        if other := kinds & {"Twist", "TwistStamped"}:
            setting = "true" if "TwistStamped" in other else "false"
            return f"{self._topic} takes {min(other)}. Set stamped = {setting} under [outputs.ros]."
        return f"Nothing subscribes to {self._topic}. Check its name, and ROS_DOMAIN_ID."


def publish_twists(
    client: CommandClient,
    stop: threading.Event,
    *,
    topic: str,
    top_speed: float,
    top_turn: float,
    stamped: bool = False,
    scans: ScanRelay | None = None,
) -> None:
    """Publish a running client's motion until `stop` is set: zero on expiry, and at the end."""
    try:
        import rclpy
        from geometry_msgs.msg import Twist, TwistStamped
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        raise missing_extra("The ROS 2 output needs rclpy", "ros") from error

    # rclpy's own handlers would shut it down before the last zero had gone out.
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("betz")
    kind = TwistStamped if stamped else Twist
    publisher = node.create_publisher(kind, topic, 1)  # only the newest is ever worth sending
    audience = _Audience(node, publisher.topic_name, kind.__name__)

    def publish(speed: float, turn: float) -> None:
        message = kind()
        if stamped:
            message.header.stamp = node.get_clock().now().to_msg()
        twist = message.twist if stamped else message
        twist.linear.x = top_speed * speed
        twist.angular.z = top_turn * turn
        publisher.publish(message)

    try:
        if scans:
            scans.listen(node)
        while not stop.is_set():
            until = time.monotonic() + _PERIOD
            while scans and time.monotonic() < until:
                rclpy.spin_once(node, timeout_sec=max(until - time.monotonic(), 0.0))
            stop.wait(until - time.monotonic())
            publish(*client.motion)
            audience.watch()
    finally:
        for _ in range(_LAST_ZEROS):
            publish(0.0, 0.0)
            time.sleep(_PERIOD)
        node.destroy_node()
        rclpy.shutdown()
