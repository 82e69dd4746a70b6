"""Commands as `geometry_msgs/Twist` or `TwistStamped` for ROS 2.

rclpy is built for one Python and one ROS, so `ros_node.py` runs under the robot's own.
"""

from __future__ import annotations

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from betz.core.errors import BetzError
from betz.firmware_bridge.devices import wire
from betz.firmware_bridge.devices.client import CommandClient
from betz.firmware_bridge.lidar.ros import ScanRelay

log = logging.getLogger(__name__)

_INSTALLS = Path("/opt/ros")
_NODE = Path(__file__).with_name("ros_node.py")
# The function keeps the node's arguments from the script.
_AFTER_SETUP = 'load() { source "$0" >&2; }; load && exec python3 "$@"'
_NAME_IT = 'Name its setup.bash under [outputs.ros], as in setup = "/opt/ros/jazzy/setup.bash".'
# In seconds.
_PERIOD = 0.02
_HOLDS_FOR = 0.2  # an order, should this program hang
_PATIENCE = 30.0


class Ros:
    """The robot's ROS: that of `setup`, or else the one that betz can import, or else /opt/ros."""

    def __init__(self, setup: str | None = None, domain: int | None = None) -> None:
        self._environment = dict(os.environ)
        if domain is not None:
            self._environment["ROS_DOMAIN_ID"] = str(domain)
        if not setup and find_spec("rclpy"):
            self.name = sys.executable
            self._python = [sys.executable]
            return
        self.name = setup or _only_install()
        if not Path(self.name).is_file():
            raise BetzError(f"There is no ROS at {self.name}.", fix=_NAME_IT)
        self._python = ["bash", "-c", _AFTER_SETUP, self.name]
        if sys.prefix != sys.base_prefix:  # or python3 would be that of betz's own environment
            folders = [own for own in os.get_exec_path() if own != str(Path(sys.prefix, "bin"))]
            self._environment["PATH"] = os.pathsep.join(folders)

    def require_rclpy(self) -> None:
        """It joins no network."""
        self._run("-c", "import rclpy.signals, geometry_msgs.msg, sensor_msgs.msg")

    def audience_problem(self, topic: str, *, stamped: bool) -> str | None:
        """Why no twist would reach a controller, if so. It publishes none."""
        told = self._run(*_node(topic, stamped=stamped, only_look=True))
        return next((news["problem"] for news in _news(told.splitlines())), None)

    def start(self, topic: str, *, stamped: bool, scans: str | None) -> subprocess.Popen[str]:
        command = [*self._python, *_node(topic, stamped=stamped, scans=scans)]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=self._environment)

    def _run(self, *arguments: str) -> str:
        try:
            done = subprocess.run(
                [*self._python, *arguments],
                capture_output=True,
                text=True,
                env=self._environment,
                timeout=_PATIENCE,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise BetzError(f"The ROS of {self.name} does not start.", fix=_NAME_IT) from None
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or ["it ends"])[-1][:200]
            raise BetzError(
                f"The ROS of {self.name} does not load ({cause}).",
                fix=f"betz needs ROS 2 Humble or later, with ros-base. {_NAME_IT}",
            )
        return done.stdout


def _only_install() -> str:
    found = sorted(_INSTALLS.glob("*/setup.bash"))
    if len(found) != 1:
        cause = f"{_INSTALLS} holds several of ROS." if found else "No ROS 2 is installed here."
        raise BetzError(cause, fix=f"betz uses the robot's own. {_NAME_IT}")
    return str(found[0])


def _node(
    topic: str, *, stamped: bool, scans: str | None = None, only_look: bool = False
) -> tuple[str, str]:
    settings = {"topic": topic, "stamped": stamped, "scans": scans, "only_look": only_look}
    return str(_NODE), json.dumps(settings)


def _news(lines: Iterable[str]) -> Iterable[dict[str, Any]]:
    """ROS may print lines of its own among the node's."""
    return filter(None, (wire.parse(line.encode()) for line in lines))


def _listen(lines: Iterable[str], on_scan: Callable[[dict[str, Any]], None] | None) -> None:
    problem = None
    for news in _news(lines):
        if "scan" in news and on_scan:
            on_scan(news["scan"])
        elif news.get("problem", problem) != problem and (problem := news["problem"]):
            log.warning("%s", problem)


def publish_twists(
    client: CommandClient,
    stop: threading.Event,
    *,
    topic: str,
    top_speed: float,
    top_turn: float,
    stamped: bool = False,
    setup: str | None = None,
    domain: int | None = None,
    scans: ScanRelay | None = None,
) -> None:
    """Publish a running client's motion until `stop` is set: zero on expiry, and at the end."""
    ros = Ros(setup, domain)
    ros.require_rclpy()
    node = ros.start(topic, stamped=stamped, scans=scans.topic if scans else None)
    assert node.stdin and node.stdout
    on_scan = scans.pass_on if scans else None
    threading.Thread(target=_listen, args=(node.stdout, on_scan), daemon=True).start()
    try:
        while not stop.wait(_PERIOD):
            speed, turn = client.motion
            order = [time.monotonic() + _HOLDS_FOR, top_speed * speed, top_turn * turn]
            print(json.dumps(order), file=node.stdin, flush=True)
    except BrokenPipeError:
        raise BetzError("The ROS node has ended.", fix="See what it printed above.") from None
    finally:
        with suppress(BrokenPipeError):
            node.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            node.wait(_PATIENCE / 10)
        node.kill()
