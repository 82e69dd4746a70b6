"""A broker, a unit, `betz output ros` and a subscriber. Run it in an empty network namespace."""

import math
import signal
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from sensor_msgs.msg import LaserScan

from betz.service.transport.embedded_broker import embedded_broker
from tests.support import BETZ, process, until
from tests.support.isolated import bring_up_loopback


def twists(files, folder):
    bring_up_loopback()
    rclpy.init(args=[])
    node, heard = rclpy.create_node("chair"), []
    node.create_subscription(Twist, "cmd_vel", lambda t: heard.append((t.linear.x, t.angular.z)), 1)

    def spun():
        rclpy.spin_once(node, timeout_sec=0.05)
        return heard

    (config := folder / "betz.toml").write_text(f'state_dir = "{folder}"\nconsole.enabled = false')
    serve = ["serve", "--model", files / "motor.betz", "--replay", files / "right.bdf", "--armed"]
    # As on a robot: ROS has a Python of its own, which a setup.bash puts on the path.
    (setup := folder / "set up.bash").write_text(
        f'echo hello; PATH="{Path(sys.executable).parent}:$PATH"'
    )
    (robot := folder / "robot.toml").write_text(f'outputs.ros.setup = "{setup}"')
    with (
        embedded_broker(0) as url,
        process(*BETZ, "output", "ros", "--broker", url, "--config", robot) as output,
    ):
        with process(*BETZ, *serve, "--broker", url, "--config", config, stdout=sys.stderr):
            until(lambda: spun() and any(heard[-1]), 90)
            print("moving", *heard[-1])
            output.send_signal(signal.SIGSTOP)
            until(lambda: spun()[-5:] == [(0, 0)] * 5)
            output.send_signal(signal.SIGCONT)
            until(lambda: any(spun()[-1]), 60)
        until(lambda: spun()[-5:] == [(0, 0)] * 5)
        print("killed", *map(abs, heard[-1]))
        output.kill()
        until(lambda: spun() and not node.count_publishers("cmd_vel"))


def stamped(folder):
    """A controller that takes `TwistStamped` alone, first with the wrong setting."""
    bring_up_loopback()
    rclpy.init(args=[])
    node, heard = rclpy.create_node("chair"), []
    node.create_subscription(TwistStamped, "cmd_vel", heard.append, 1)
    with embedded_broker(0) as url:
        output = *BETZ, "output", "ros", "--broker", url
        with process(*output, stderr=subprocess.PIPE, text=True) as wrong:
            print(next(line for line in wrong.stderr if " takes " in line), end="")
        (config := folder / "betz.toml").write_text("outputs.ros.stamped = true")
        with process(*output, "--config", config):
            until(lambda: rclpy.spin_once(node, timeout_sec=0.05) or heard, 60)
        print("stamped", heard[0].header.stamp.sec > 0)


def scan(folder):
    """`betz doctor` must see a `LaserScan` that is published here."""
    bring_up_loopback()
    rclpy.init(args=[])
    node = rclpy.create_node("lidar")
    publisher, ranges = node.create_publisher(LaserScan, "scan", 1), [3.0] * 360
    ranges[270], ranges[10], ranges[20] = 0.825, math.inf, math.nan
    angles = {"angle_min": -math.pi, "angle_increment": math.tau / 360}
    with embedded_broker(0) as url:
        (config := folder / "betz.toml").write_text(
            f'state_dir = "."\nbroker.url = "{url}"\nlidar.source = "ros"\n[outputs.ros]'
        )
        with (
            process(*BETZ, "output", "ros", "--config", config),
            process(*BETZ, "doctor", "--config", config, stdout=sys.stdout) as doctor,
        ):
            while doctor.poll() is None:
                message = LaserScan(ranges=ranges, range_min=0.02, range_max=12.0, **angles)
                message.header.stamp = node.get_clock().now().to_msg()
                publisher.publish(message)
                time.sleep(0.05)


if __name__ == "__main__":
    {"twists": twists, "stamped": stamped, "scan": scan}[sys.argv[1]](*map(Path, sys.argv[2:]))
