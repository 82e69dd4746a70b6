"""GPIO on gpiozero's mock pins, and ROS 2 against a real rclpy subscriber."""

import threading
from contextlib import contextmanager

import pytest
from gpiozero import Device
from gpiozero.pins.mock import MockFactory, MockPin

from betz.firmware_bridge.devices import CommandClient
from betz.firmware_bridge.outputs.gpio import SwitchLines
from betz.recordings.simulate import SimulatedSubject, perform
from betz.service import running
from tests.support import betz, until
from tests.support.isolated import run_isolated

LEFT, RIGHT, ALIVE, BUTTON = 17, 27, 22, 23


@pytest.fixture
def pins(monkeypatch):
    monkeypatch.setattr(Device, "pin_factory", factory := MockFactory())
    yield factory.pin
    factory.reset()


@contextmanager
def following(broker, pins):
    lines = SwitchLines({"left": LEFT, "right": RIGHT}, alive=ALIVE, estop=BUTTON, active_high=True)
    pins(BUTTON).drive_low()
    stop = threading.Event()
    with CommandClient(lambda _: None, broker=broker, unit="lab") as client:
        (thread := threading.Thread(target=lines.run, args=(client, stop))).start()
        try:
            yield client
        finally:
            stop.set()
            thread.join()


def test_lines_follow_commands_never_together_and_drop_on_expiry(
    mosquitto, configure, pins, monkeypatch
):
    seen, change = set(), MockPin._change_state

    def watched(pin, value):
        changed = change(pin, value)
        seen.add((bool(pins(LEFT).state), bool(pins(RIGHT).state)))
        return changed

    script = [("rest", 4), ("left", 5), ("right", 9)] * 5
    replay = perform(SimulatedSubject(seed=5), script)
    with following(mosquitto.url, pins) as client, running(configure(mosquitto.url), replay=replay):
        monkeypatch.setattr(MockPin, "_change_state", watched)
        until(lambda: pins(LEFT).state)
        until(lambda: pins(RIGHT).state)
        mosquitto.stop()
        until(lambda: not client.in_touch and not pins(RIGHT).state and not pins(ALIVE).state)
        assert len(pins(ALIVE).states) > 4
    assert seen == {(False, False), (True, False), (False, True)}


def test_an_open_button_latches_the_emergency_stop(mosquitto, configure, pins):
    with following(mosquitto.url, pins), running(configure(mosquitto.url)) as service:
        until(lambda: pins(RIGHT).state)
        pins(BUTTON).drive_high()
        until(lambda: service.status()["estop"])
        pins(BUTTON).drive_low()
        assert not pins(RIGHT).state and service.status()["estop"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("", "There is no [outputs.gpio]"),
        ("[outputs.gpio]\nlines = {left = 4, right = 4}", "used twice"),
        ("[outputs.gpio]\nlines = {left = 4}", "needs a Raspberry Pi"),
    ],
)
def test_gpio_mistakes_are_named(tmp_path, table, words):
    (tmp_path / "betz.toml").write_text(table)
    done = betz("output", "gpio", "--config", tmp_path / "betz.toml")
    assert done.returncode and words in done.stderr and "Traceback" not in done.stderr


def test_a_ros_subscriber_gets_twists_and_zero_when_the_unit_is_killed(files, tmp_path):
    done = run_isolated("tests.support.ros_listener", "twists", files, tmp_path)
    assert done.stdout.splitlines() == ["moving 0.0 -0.26", "killed 0.0 0.0"], done.stderr


def test_a_controller_that_takes_stamped_twists_is_noticed_and_served(tmp_path):
    done = run_isolated("tests.support.ros_listener", "stamped", tmp_path)
    advice = "/cmd_vel takes TwistStamped. Set stamped = true under [outputs.ros]."
    assert done.stdout.splitlines() == [advice, "stamped True"], done.stderr


def test_a_ros_laser_scan_reaches_the_unit(tmp_path):
    done = run_isolated("tests.support.ros_listener", "scan", tmp_path)
    assert "nearest is 0.50 m from the chair, 90° to the left" in done.stdout, done
