"""Servos on emulated PWM, and the Ability Hand against its maker's simulated one."""

import gc
import time

import numpy as np
import pytest

from betz.core import BetzError
from betz.firmware_bridge.outputs.hand import AbilityHand
from betz.firmware_bridge.outputs.hand_protocol import Replies
from betz.firmware_bridge.outputs.servos import Servos
from betz.service import load_config, running
from betz.service.live.outputs import check_output
from tests.support import BETZ, process, until
from tests.support.ability_hand import ability_hand
from tests.support.outputs import Told, following
from tests.support.pwm import Pwm

GRIP = {"pin": 18, "pulse_us": [1900, 1100], "seconds": 1}
WRIST = {
    "chip": 2,
    "channel": 3,
    "pulse_us": [1000, 2000],
    "commands": ["wrist_left", "wrist_right"],
}


def outputs(**tables):
    return load_config(outputs=tables).outputs


def wait_turns(told, command, n=8):
    told.wanted, then = command, told.n_asked
    until(lambda: told.n_asked > then + n)


@pytest.fixture
def pwm(tmp_path, monkeypatch):
    return Pwm(tmp_path, monkeypatch.setattr)


@pytest.fixture
def hand(tmp_path):
    with ability_hand(tmp_path) as own:
        yield own


def test_a_servo_keeps_to_its_range_and_speed_and_holds(pwm):
    servos, pulses = outputs(servos={"grip": GRIP, "wrist": WRIST}).servos, pwm.pulses[2]
    with following(Servos(servos), Told()) as told:
        wait_turns(told, "stop")
        assert not pulses and not pwm.read(2, "enable")
        began = time.monotonic()
        wait_turns(told, "close", 3)
        wait_turns(told, "stop", 1)
        held = list(pulses)
        wait_turns(told, "forward")
        assert pulses == held and 1100 < held[-1] < 1900
    gc.collect()
    assert pwm.read(2, "enable") and pwm.read(2, "period") == 20_000_000

    with following(Servos(servos), Told("close")) as told:  # as after a restart
        until(lambda: pulses[-1] == 1100)
        wait_turns(told, "close")
    assert time.monotonic() - began > 0.9 and min(pulses) == 1100 and not pwm.pulses[3]
    assert np.diff(pulses).min() >= -40.001 and np.diff(pulses).max() <= 0


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"servos": {"a": GRIP, "b": GRIP}}, "two servos have one pin"),
        ({"servos": {"a": GRIP | {"pulse_us": [1, 2]}}}, "pulse_us"),
        ({"servos": {"a": GRIP | {"commands": ["stop", "close"]}}}, "on stop a servo holds"),
        ({"servos": {"a": GRIP | {"pin": 17}}}, "17 has no PWM. Choose from 18, 19"),
        ({"servos": {"a": GRIP | {"chip": 2}}}, "give its pin, or else"),
        ({"servos": {"a": WRIST | {"channel": 4}}}, "no PWM chip 2 with a channel 4"),
        ({"servos": {"a": GRIP}, "gpio": {"lines": {"left": 18}}}, "both a servo's and a line"),
        ({"hand": {"port": "x", "poses": {"stop": [0] * 6}}}, "on stop the hand holds"),
        ({"hand": {"port": "x", "poses": {"open": [10] * 6}}}, "poses.open.5"),
        ({"hand": {"port": "/dev/nothing"}}, "does not exist"),
        ({"serial": {"port": "/dev/nothing"}}, "does not exist"),
        ({"ros": {"setup": "/nothing/setup.bash"}}, "There is no ROS at"),
    ],
)
def test_mistakes_are_named(pwm, tables, words):
    with pytest.raises(BetzError, match=words):
        check_output(min(tables), outputs(**tables), is_running=False)


def test_checking_a_hand_moves_nothing(hand):
    own = outputs(hand={"port": hand.port})
    assert "index finger at 30°" in check_output("hand", own, is_running=False)
    hand.is_on = False
    with pytest.raises(BetzError, match="does not answer.*We16"):
        check_output("hand", own, is_running=False)
    assert not hand.targets


def test_a_hand_starts_where_it_is_squeezes_only_so_far_and_holds(hand):
    hand.object_at = 50
    with following(
        AbilityHand(**outputs(hand={"port": hand.port}).hand.model_dump()), Told()
    ) as told:
        until(lambda: len(hand.targets) > 5)
        assert np.allclose(hand.targets, [30, 30, 30, 30, 30, -30], atol=0.02)
        told.wanted = "close"
        until(lambda: hand.pose[5] == pytest.approx(-75, abs=0.02))
        wait_turns(told, "stop")
        assert hand.targets[-1] == pytest.approx([55, 55, 55, 55, 45, -75], abs=0.02)
        assert np.abs(np.diff(hand.targets, axis=0)).max() < 2.01

        hand.is_on, n_reads = False, hand.n_reads  # it restarts, and opens as it does
        until(lambda: hand.n_reads > n_reads + 2)
        told.wanted = "close"
        assert "does not answer" in until(lambda: told.problem)
        hand.pose, hand.targets, hand.is_on = [10, 10, 10, 10, 10, -10], [], True
        until(lambda: len(hand.targets) > 5)
        assert np.allclose(hand.targets, [10, 10, 10, 10, 10, -10], atol=0.02)
        assert not told.problem
        wait_turns(told, "stop")
        told.wanted = "close"
        until(lambda: hand.pose[0] > 11)


def test_replies_survive_noise_and_any_cutting(hand):
    from ah_wrapper.sim_functions import GeneratedPacket

    pose = [0x7E7D * 150 / 32767 + 1e-6, 0, 1, 50, 99, -100]  # the first needs escapes
    packet = bytes(GeneratedPacket(pose, [0] * 6, [0] * 6, reply_mode=2, mode=0).packet)
    replies = Replies()
    assert replies.newest_pose(b"\0" * 500 + packet[:9] + b"\1" + packet[10:]) is None
    found = [replies.newest_pose(bytes([byte])) for byte in b"\0" + packet]
    assert not any(found[:-1]) and found[-1] == pytest.approx(pose, abs=0.01)


def test_a_unit_closes_a_hand_which_holds_when_the_unit_is_gone(
    mosquitto, configure, hand, tmp_path
):
    (config := tmp_path / "hand.toml").write_text(
        f'unit = "lab"\n[outputs.hand]\nport = "{hand.port}"\ndegrees_per_second = 3'
    )
    with process(*BETZ, "output", "hand", "--config", config, "--broker", mosquitto.url):
        until(lambda: hand.targets)
        with running(configure(mosquitto.url, commands={"left": "open", "right": "close"})):
            until(lambda: hand.pose[0] > 31)
        n = len(hand.targets)
        until(lambda: len(hand.targets) > n + 60)
    assert hand.targets[-1] == hand.targets[-20] and 31 < hand.pose[0] < 80
