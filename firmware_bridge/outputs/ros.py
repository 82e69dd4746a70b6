"""Commands as `geometry_msgs/Twist` for ROS 2."""

from __future__ import annotations

import threading
import time

from betz.core.errors import missing_extra
from betz.firmware_bridge.devices.client import CommandClient
from betz.firmware_bridge.lidar.ros import ScanRelay

_PERIOD = 0.05  # seconds
_LAST_ZEROS = 3


def publish_twists(
    client: CommandClient,
    stop: threading.Event,
    *,
    topic: str,
    top_speed: float,
    top_turn: float,
    scans: ScanRelay | None = None,
) -> None:
    """Publish a running client's motion until `stop` is set: zero on expiry, and at the end."""
    try:
        import rclpy
        from geometry_msgs.msg import Twist
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        raise missing_extra("The ROS 2 output needs rclpy", "ros") from error

    # rclpy's own handlers would shut it down before the last zero had gone out.
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("betz")
    publisher = node.create_publisher(Twist, topic, 1)  # only the newest is ever worth sending
    try:
        if scans:
            scans.listen(node)
        while not stop.is_set():
            until = time.monotonic() + _PERIOD
            while scans and time.monotonic() < until:
                rclpy.spin_once(node, timeout_sec=max(until - time.monotonic(), 0.0))
            stop.wait(until - time.monotonic())
            speed, turn = client.motion
            twist = Twist()
            twist.linear.x, twist.angular.z = top_speed * speed, top_turn * turn
            publisher.publish(twist)
    finally:
        for _ in range(_LAST_ZEROS):
            publisher.publish(Twist())
            time.sleep(_PERIOD)
        node.destroy_node()
        rclpy.shutdown()
