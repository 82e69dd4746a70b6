"""Schemes: first on scripted decisions, then on the simulated person and a real broker."""

import itertools
import json
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betz.core.reasons import Reason
from betz.firmware_bridge.devices import CommandClient, Receiver, wire
from betz.models import evaluate
from betz.models.inference.decoder import Decision
from betz.recordings import write_recording
from betz.recordings.simulate import SimulatedSubject, perform
from betz.service import running
from betz.service.config import SchemeConfig
from betz.service.drive.pilot import SCHEMES, Pilot
from betz.service.drive.presses import Press
from tests.support import betz, subscriber, until

HOP = 0.125
SCHEMA = json.loads(Path(wire.__file__).with_name("messages.schema.json").read_text())


class Wearer:
    """Feeds a pilot. Each method returns the commands that came out, without repeats."""

    def __init__(self, name="direct", **settings):
        self.pilot, self.t = Pilot(SchemeConfig(name=name, **settings), {}), 0.0
        self.does("rest", 2)

    def does(self, what, seconds, odds=None):
        reason = Reason(what) if what in set(Reason) else None
        self.sent = []
        for _ in range(round(seconds / HOP)):
            self.t += HOP
            decision = Decision(self.t, "stop" if reason else what, reason)
            decision, extra = self.pilot.step(decision._replace(probabilities=odds))
            self.sent.append({"command": decision.command, "reason": decision.reason, **extra})
        return [command for command, _ in itertools.groupby(m["command"] for m in self.sent)]

    def presses(self, seconds=0.5):
        self.pilot.hear(Press.DOWN, self.t)
        during = self.does("pressed", seconds)
        self.pilot.hear(Press.LONG if seconds >= 2.5 else Press.SHORT, self.t)
        return during

    def seconds_of(self, command):
        return HOP * sum(m["command"] == command for m in self.sent)


def test_latched_goes_on_steers_and_ends_by_itself():
    wearer = Wearer("latched", limit=6)
    assert wearer.does("forward", 1) == wearer.does("rest", 1) == ["forward"]
    assert wearer.does("left", 1) == ["left"]
    assert wearer.does("rest", 20) == ["forward", "stop"] and wearer.seconds_of("forward") == 3


def test_a_press_starts_a_latch_and_the_press_that_stops_it_starts_nothing():
    wearer = Wearer("latched")
    assert wearer.presses() == ["stop"] and wearer.does("rest", 3) == ["forward"]
    assert wearer.presses() == wearer.does("rest", 5) == ["stop"]


@pytest.mark.parametrize("name", ["latched", "prompted", "scan", "grip"])
def test_a_press_that_comes_just_too_late_to_stop_starts_nothing(name):
    wearer, leaning = Wearer(name), {"left": 0.9, "right": 0.1}
    wearer.presses()
    for still in (True, False):
        while (wearer.does("rest", HOP, leaning) == ["stop"]) == still:
            pass
    wearer.does("rest", 0.5)
    assert wearer.presses() == wearer.does("rest", 8, leaning) == ["stop"]


def test_a_press_cancels_an_open_choice():
    wearer = Wearer("prompted")
    wearer.presses()
    wearer.does("rest", 2)
    assert wearer.presses() == wearer.does("rest", 8, {"left": 0.9, "right": 0.1}) == ["stop"]


@pytest.mark.parametrize("name", ["latched", "scan", "grip"])
@pytest.mark.parametrize("hiccup", ["blink", "low_confidence", "spike"])
def test_a_held_command_is_one_input_whatever_interrupts_it(name, hiccup):
    wearer = Wearer(name, lag=0)
    assert wearer.does("forward", 15)[0] != "stop"
    assert wearer.does(hiccup, 1) == wearer.does("forward", 5) == ["stop"]


def test_a_blocked_or_practised_move_leaves_the_grip_and_the_pause_as_they_were():
    wearer = Wearer("grip")
    wearer.pilot.blocked = ["close"]
    assert wearer.does("left", 1) == wearer.does("rest", 3) == ["stop"]
    wearer.pilot.blocked = []
    wearer.presses(3)
    wearer.pilot.practise(True)
    wearer.does("rest", 1)
    assert wearer.does("left", 4) == ["close", "stop"]
    wearer.pilot.practise(False)
    assert wearer.does("left", 1) == ["stop"]
    assert wearer.sent[-1] == {"command": "stop", "reason": "paused", "grip": "open"}


def test_a_pause_outlasts_a_restart(mosquitto, configure, jaw):
    config, person = configure(mosquitto.url, decoders={"jaw": {"model": jaw}}), SimulatedSubject()
    person.clench(3.5, after=6)
    with running(config, replay=perform(person, [("rest", 60)])) as service:
        until(lambda: service.status()["paused"])
    with subscriber(mosquitto.url, "betz/lab/command") as (sent, _), running(config):
        until(lambda: sent and sent[-1]["t"] > 20)
    assert {m["command"] for m in sent} == {"stop"} and "paused" in {m["reason"] for m in sent}


def test_a_twitch_or_a_run_of_bursts_starts_nothing():
    wearer = Wearer("latched")
    for seconds in (0.125, 0.5, 0.5):
        wearer.presses(seconds)
        assert wearer.does("rest", 0.5) == ["stop"]


@pytest.mark.parametrize("name", ["latched", "scan", "grip"])
@pytest.mark.parametrize(
    "fault", ["railed", "no_eeg", "gated", "lights_off", "muscle", "eyes_closed"]
)
def test_motion_never_comes_back_after_a_fault(name, fault):
    wearer = Wearer(name, move=10)
    wearer.presses()
    assert wearer.does("rest", 1) != ["stop"]
    assert wearer.does(fault, 3) == wearer.does("rest", 3) == ["stop"]


def test_prompted_makes_one_bounded_move_or_none():
    wearer, leaning = Wearer("prompted"), {"rest": 0.8, "left": 0.18, "right": 0.02}
    assert wearer.does("left", 5, leaning) == ["stop"]
    wearer.presses()
    assert wearer.does("rest", 20, leaning) == ["stop", "left", "stop"]
    assert wearer.seconds_of("left") == 1.5
    wearer.pilot.prompt(wearer.t)
    assert wearer.does("rest", 20, {"rest": 0.1, "left": 0.46, "right": 0.44}) == ["stop"]
    assert wearer.sent[0]["choosing"] and not wearer.sent[-1]["choosing"]


@pytest.mark.parametrize("wanted", ["forward", "left", "right", "back"])
def test_scan_gives_every_direction_to_one_switch(wanted):
    wearer = Wearer("scan")
    while wearer.sent[-1]["offer"] != wanted:
        assert wearer.does("rest", HOP) == ["stop"]
    wearer.presses()
    assert wearer.does("rest", 20) == [wanted, "stop"]


def test_a_grip_toggles_and_a_fault_does_not_open_it():
    wearer = Wearer("grip", move=1)
    assert wearer.does("left", 4) == ["close", "stop"]
    assert wearer.does("railed", 2) == wearer.does("rest", 2) == ["stop"]
    wearer.presses()
    assert wearer.does("rest", 4) == ["open", "stop"]


def test_a_command_does_not_spill_into_the_next_joint():
    wearer = Wearer("joints")
    wearer.presses()
    assert wearer.does("left", 1) == wearer.does("rest", 1) == ["stop"]
    assert wearer.does("left", 1) == ["wrist_left"]


def test_only_the_whole_pattern_resumes():
    wearer = Wearer()
    for pattern in ([3], [0.5, 0.5], [3, 0.5], [3, 0.125, 0.5], [3, 0.5, 0.5]):
        for seconds in pattern:
            wearer.presses(seconds)
            wearer.does("rest", 1)
        resumed = wearer.does("left", 7) == ["left"]
        assert resumed == (pattern == [3, 0.5, 0.5])


def test_presses_while_disarmed_count_for_nothing():
    wearer = Wearer("latched")
    wearer.pilot.enabled = False
    wearer.presses()
    wearer.does("rest", HOP)
    wearer.pilot.enabled = True
    assert wearer.does("rest", 5) == ["stop"]


STEPS = st.tuples(
    st.sampled_from(["rest", "left", "forward", "railed", "blink", "press"]),
    st.sampled_from([HOP, 0.5, 3]),
)


@given(st.sampled_from(sorted(SCHEMES)), st.lists(STEPS, max_size=12))
def test_no_scheme_moves_on_bad_signal_or_ramps_a_stop(name, steps):
    wearer = Wearer(name, ramp=1)
    for what, seconds in steps:
        commands = wearer.presses(seconds) if what == "press" else wearer.does(what, seconds)
        assert what not in ("railed", "blink", "press") or commands == ["stop"]
        assert all(m["speed"] == m["turn"] == 0 for m in wearer.sent if m["command"] == "stop")


def test_speed_rises_over_the_ramp():
    wearer = Wearer(ramp=0.5)
    wearer.does("forward", 0.625)
    assert [m["speed"] for m in wearer.sent] == [0.25, 0.5, 0.75, 1, 1]


def test_evaluate_scores_prompted_choices(imagery):
    scores = evaluate(imagery, recipe="csp-svm").scores["prompted"]
    assert scores["right"] > 0.9 and scores["wrong"] < 0.05 and 1.25 < scores["seconds"] <= 4


def test_decode_replays_a_scheme(files, jaw, tmp_path):
    person = SimulatedSubject(seed=5)
    person.clench(0.6, after=6)
    write_recording(perform(person, [("rest", 25)]), tmp_path / "run.bdf")
    (config := tmp_path / "betz.toml").write_text(
        f'[scheme]\nname = "latched"\nlimit = 8\n[decoders.jaw]\nmodel = "{jaw}"\n'
    )
    done = betz("decode", files / "motor.betz", tmp_path / "run.bdf", "--config", config)
    sent = [json.loads(line) for line in done.stdout.splitlines()]
    forward = [m["t"] for m in sent if m["command"] == "forward"]
    assert 6.6 < min(forward) < 9.5 and 14 < max(forward) < 15


def test_a_device_reports_itself_and_blocks_one_direction(mosquitto, configure):
    config = configure(mosquitto.url, scheme={"ramp": 1})
    client = CommandClient(lambda _: None, broker=mosquitto.url, unit="lab", name="chair")
    with subscriber(mosquitto.url, "betz/lab/command") as (sent, _), running(config) as service:
        assert service.status()["devices"] == []
        with client:
            until(lambda: client.in_touch)
            client.report(battery=0.5, blocked=["right"])
            until(lambda: sent[-1]["reason"] == "blocked")
            assert service.status()["devices"] == [{"id": "chair", "battery": 0.5}]
            client.report(blocked=["left"])
            until(lambda: client.motion == (0, -1))
        until(lambda: service.status()["devices"] == [])
        assert service.status()["blocked"] == ["left"]
    receiver = Receiver()
    for message in sent:
        jsonschema.validate(message, SCHEMA)
        verdict = receiver.feed(wire.encode(message).encode(), message["sent_ms"])
        assert verdict == "accepted" or message["sent_ms"] < sent[0]["sent_ms"] + 500
