"""What is chosen at the console is checked, applied, kept, and never left in force for another."""

import ast
import re

import pytest

from betz.firmware_bridge.boards.cyton_emulator import CytonEmulator
from betz.recordings.channels import MOTOR_CHANNELS
from betz.recordings.simulate import SimulatedSubject
from betz.service.console.wording import for_console
from betz.service.setup.stored import Choices
from tests.support import ROOT, until
from tests.support.browser import Refused, ask


def record(service, profile, kind, **more):
    ask(service, "guide", profile=profile, kind=kind, **more)
    until(lambda: service.status()["activity"] is None, 120, every=0.1)
    return ask(service, "sittings", profile=profile)[0]


def model_of(service):
    return (service.status()["model"] or {}).get("id")


def test_a_board_is_tried_before_it_is_kept_and_outlasts_a_restart(with_console, bundle, tmp_path):
    montage = list(MOTOR_CHANNELS)
    signal = SimulatedSubject([*montage, "O1", "Oz", "O2", "P3", "P4"], 125).read(8000)
    with CytonEmulator(signal, port := tmp_path / "port"):
        with with_console(black_box={"enabled": True}) as service:
            for choice, message in (
                ({"name": "cyton"}, "Choose its port under Set-up"),
                ({"name": "cyton", "serial_port": "/etc/passwd"}, "no serial port"),
                ({"name": "cyton", "serial_port": "/dev/null"}, "does not open"),
                ({"name": "simulated", "channels": ["C3", "c3"]}, "listed twice"),
                ({"name": "playback", "options": {"file": "/etc/passwd"}}, "Unknown board option"),
            ):
                with pytest.raises(Refused, match=message):
                    ask(service, "board", **choice)
                assert (service.status()["board"]["name"], model_of(service)) == (
                    "simulated",
                    bundle.id,
                )
            ask(service, "board", name="cyton-daisy", serial_port=str(port), channels=montage)
            status = service.status()
            assert (status["armed"], status["board"]["sfreq"], model_of(service)) == (
                False,
                125,
                bundle.id,
            )
            until(lambda: service.status()["latency_ms"]["median"])
        with with_console() as service:
            assert (
                service.status()["board"]["name"] == "cyton-daisy" and not service.status()["armed"]
            )
            ask(service, "board", name="simulated", channels=["O1", "O2"])
            assert model_of(service) is None and "does not fit" in service.status()["problems"][0]
    with with_console(board={"name": "synthetic"}, model=None) as service:  # the file was changed
        assert service.status()["board"]["name"] == "synthetic"


def test_each_wearer_has_their_own_model_scheme_and_switch(with_console):
    with with_console(60, model=None) as service:
        ann, bo = (ask(service, "create-profile", name=name) for name in ("Ann", "Bo"))
        ask(service, "wearer", profile=ann)
        ask(service, "driving", input="imagery", movements=["fists", "feet"], scheme="latched")
        switch = record(service, ann, "switch", count=8)
        sitting = record(service, ann, "imagery", classes=["fists", "feet"], count=6)
        ask(service, "use-as", profile=ann, helper="switch", sitting=switch["id"])
        ask(service, "activate", profile=ann, sitting=sitting["id"])
        assert service._loop.decoders.commands == {"fists": "left", "feet": "right"}
        status = service.status()
        ask(service, "control", action="arm", boot=status["boot"], sent_ms=status["sent_ms"])
        ask(service, "wearer", profile=bo)
        status = service.status()
        assert (status["armed"], status["model"], status["scheme"]) == (False, None, "direct")
        assert not service._loop.decoders.has_switch
    with with_console(60, model=None) as service:
        assert model_of(service) is None
        ask(service, "wearer", profile=ann)
        assert (model_of(service), service.status()["scheme"]) == (
            sitting["model"]["id"],
            "latched",
        )
        assert (
            service._loop.decoders.has_switch and ask(service, "overview")["model"]["name"] == "Ann"
        )
        with pytest.raises(Refused, match="A switch alone cannot"):
            ask(service, "driving", input="switch", scheme="prompted")
        ask(service, "delete-profile", profile=ann)
        assert not service._loop.decoders.has_switch
    with with_console(model=None) as service:
        assert model_of(service) is None and not service.status()["problems"]


def test_a_mental_state_model_becomes_a_gate(with_console):
    with with_console(100) as service:
        ann = ask(service, "create-profile", name="Ann")
        sitting = record(service, ann, "states", count=1)["id"]
        with pytest.raises(Refused, match="no model that gives commands"):
            ask(service, "activate", profile=ann, sitting=sitting)
        ask(
            service, "use-as", profile=ann, helper="gate", sitting=sitting, states=["concentrating"]
        )
    with with_console(10) as service:
        service._loop.feed.board.imagine("relaxed")
        until(lambda: service._loop.decoders._rules["own-gate"]._heard > 8)
        assert service._loop.decoders._rules["own-gate"].objection(service._loop.decoders.t, "left")


@pytest.mark.parametrize(
    ("action", "body"),
    [
        ("calibrate", {}),
        ("guide", {"kind": "imagery", "classes": ["left", "right"], "count": 5}),
        ("record-lights", {"classes": ["left", "right"], "consent": True}),
    ],
)
def test_a_recording_whose_model_would_be_refused_does_not_start(with_console, action, body):
    with with_console(model=None, commands={"feet": "forward"}) as service:
        ann = ask(service, "create-profile", name="Ann")
        with pytest.raises(Refused, match="Record feet too"):
            ask(service, action, profile=ann, **body)
        assert ask(service, "sittings", profile=ann) == []


def test_movements_steer_to_the_side_that_is_free():
    def commands(*movements):
        return Choices(input="imagery", movements=movements).commands

    assert commands("left", "right") == {}
    assert (commands("left", "feet"), commands("right", "fists")) == (
        {"feet": "right"},
        {"fists": "left"},
    )


def test_no_message_in_the_source_reaches_the_console_with_a_flag():
    texts = [
        node.value
        for folder in ("core", "recordings", "models", "firmware_bridge", "service")
        for path in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and re.search(r" --[a-z]", str(node.value))
    ]
    assert len(texts) > 40 and not [text for text in texts if " --" in for_console(text)]
    assert (
        for_console("It failed. It needs a port; betz doctor checks more.")
        == "It failed. It needs a port."
    )
