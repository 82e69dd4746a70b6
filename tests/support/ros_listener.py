"""A broker, a unit, `betz output ros` and a subscriber. Run it in an empty network namespace."""

import sys
from pathlib import Path

import rclpy
from geometry_msgs.msg import Twist

from betz.service.transport.embedded_broker import embedded_broker
from tests.support import BETZ, process, until
from tests.support.isolated import bring_up_loopback


def main(files, folder):
    bring_up_loopback()
    rclpy.init(args=[])
    node, heard = rclpy.create_node("chair"), []
    node.create_subscription(Twist, "cmd_vel", lambda t: heard.append((t.linear.x, t.angular.z)), 1)

    def spun():
        rclpy.spin_once(node, timeout_sec=0.05)
        return heard

    (config := folder / "betz.toml").write_text(f'state_dir = "{folder}"\nconsole.enabled = false')
    serve = ["serve", "--model", files / "motor.betz", "--replay", files / "right.bdf", "--armed"]
    with embedded_broker(0) as url, process(*BETZ, "output", "ros", "--broker", url):
        with process(*BETZ, *serve, "--broker", url, "--config", config, stdout=sys.stderr):
            until(lambda: spun() and any(heard[-1]), 90)
            print("moving", *heard[-1])
        until(lambda: spun()[-5:] == [(0, 0)] * 5)
        print("killed", *map(abs, heard[-1]))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
