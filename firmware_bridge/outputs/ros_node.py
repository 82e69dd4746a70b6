"""The ROS 2 node, which the robot's own Python runs. So it imports nothing of betz.

Its argument is its settings. Each line that it reads is `[deadline, linear, angular]`, by the
monotonic clock, and each that it writes holds a `problem` or a `scan`. All are JSON. It sends zero
once the deadline has passed, and before it ends, which it does when its input does.
"""

from __future__ import annotations

import json
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan

# In seconds.
_PERIOD = 0.05
_LOOK_EVERY = 3.0  # for subscribers, which discovery takes a moment to find
_LAST_ZEROS = 3
_SCAN_FIELDS = "angle_min", "angle_increment", "time_increment", "range_min", "range_max"


def _tell(**news: object) -> None:
    with suppress(OSError):  # betz has gone, and the zeros must still go out
        print(json.dumps(news), flush=True)


def _tell_scan(scan: Any) -> None:
    fields = {name: getattr(scan, name) for name in _SCAN_FIELDS}
    stamp = scan.header.stamp.sec + scan.header.stamp.nanosec / 1e9
    _tell(scan={**fields, "stamp": stamp, "ranges": list(scan.ranges)})


def _audience_problem(node: Any, topic: str, kind: str) -> str | None:
    """ROS says nothing when a subscriber wants another type: the robot just never moves."""
    subscribers = node.get_subscriptions_info_by_topic(topic)
    kinds = {own.topic_type.rpartition("/")[2] for own in subscribers}
    if kind in kinds:
        return None
    if other := kinds & {"Twist", "TwistStamped"}:
        setting = "true" if "TwistStamped" in other else "false"
        return f"{topic} takes {min(other)}. Set stamped = {setting} under [outputs.ros]."
    return f"Nothing subscribes to {topic}. Check topic and domain under [outputs.ros]."


class _Orders(threading.Thread):
    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._newest = [0.0, 0.0, 0.0]

    def run(self) -> None:
        for line in sys.stdin:
            self._newest = json.loads(line)

    @property
    def motion(self) -> tuple[float, float]:
        deadline, linear, angular = self._newest
        return (linear, angular) if time.monotonic() < deadline else (0.0, 0.0)


def _drive(node: Any, topic: str, kind: Any) -> None:
    publisher = node.create_publisher(kind, topic, 1)  # only the newest is ever worth sending
    orders, done = _Orders(), threading.Event()

    def publish(linear: float, angular: float) -> None:
        message = twist = kind()
        if kind is TwistStamped:
            message.header.stamp = node.get_clock().now().to_msg()
            twist = message.twist
        twist.linear.x, twist.angular.z = float(linear), float(angular)
        publisher.publish(message)
        time.sleep(_PERIOD)

    def spin() -> None:  # apart, since telling can block
        while not done.is_set():
            rclpy.spin_once(node, timeout_sec=_PERIOD)

    node.create_timer(
        _LOOK_EVERY, lambda: _tell(problem=_audience_problem(node, topic, kind.__name__))
    )
    spinner = threading.Thread(target=spin, daemon=True)
    spinner.start()
    orders.start()
    try:
        while orders.is_alive():
            publish(*orders.motion)
    finally:
        for _ in range(_LAST_ZEROS):
            publish(0.0, 0.0)
        done.set()
        spinner.join(1)


def main(settings: dict[str, Any]) -> None:
    # A signal to the whole service or terminal must not end this before its last zero.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP):
        signal.signal(number, signal.SIG_IGN)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("betz_doctor" if settings["only_look"] else "betz")
    topic = node.resolve_topic_name(settings["topic"])
    kind = TwistStamped if settings["stamped"] else Twist
    if settings["only_look"]:
        time.sleep(_LOOK_EVERY)
        _tell(problem=_audience_problem(node, topic, kind.__name__))
    else:
        if settings["scans"]:
            newest_only = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            node.create_subscription(LaserScan, settings["scans"], _tell_scan, newest_only)
        _drive(node, topic, kind)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
