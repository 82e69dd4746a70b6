"""The wearer's path in real Chromium. The person is simulated: this proves plumbing, not accuracy."""

import json
import re
import time

import pytest
import tomli
import tomli_w
from playwright.sync_api import expect

from betz.firmware_bridge.devices import CommandClient
from betz.recordings import read_recording
from betz.service import load_config, running
from betz.service.transport.embedded_broker import free_port
from tests.support import betz, until
from tests.support.browser import LONG, add_person, ask, fetch, look_over

RECORD_SOUNDS = """
window.notes = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) { notes.push(this.frequency.value); start.call(this, at); };
"""


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).click(**LONG)


def agree(page):
    click(page, "I agree: start the lights")


@pytest.fixture
def blank_unit(tmp_path):
    """As `--stand-alone` leaves it, but on loopback and free ports, with time running faster."""
    etc, kit = tmp_path / "etc", tmp_path / "kit"
    done = betz("deploy", "configure", etc, "--stand-alone", "--unit=chair", f"--kit={kit}")
    table = tomli.loads((etc / "betz.toml").read_text())
    table["broker"]["url"] = f"mqtt://127.0.0.1:{free_port(0)}"
    table["console"] |= {"host": "127.0.0.1", "port": (port := free_port(0))}
    table["stand_alone"]["host"] = "127.0.0.1"
    table |= {"board": {"speed": 12}, "state_dir": "state"}
    (etc / "betz.toml").write_text(tomli_w.dumps(table))
    address = re.search(r"http://\S+", done.stdout)[0].replace(":8750", f":{port}")
    device = load_config(kit / "device.toml", broker={"url": table["broker"]["url"]})
    return load_config(etc / "betz.toml"), address, device.broker.broker()


@pytest.mark.timeout(600)
def test_from_no_board_and_no_model_to_a_finished_course_and_a_moving_device(page, blank_unit):
    config, address, device_login = blank_unit
    with running(config) as service:
        page.goto(address)
        expect(page.locator("#no-board")).to_be_visible()
        click(page, "Choose the board", "link")
        page.locator("#board-form [name=name]").select_option("simulated")
        click(page, "Check and use this board")
        expect(page.locator("#board-outcome")).to_contain_text("streaming")

        click(page, "Start", "link")
        page.get_by_label("Or a new name").fill("Zoë")
        page.keyboard.press("Enter")
        expect(page.locator("#step-screening")).to_have_attribute("aria-current", "step")
        click(page, "Find what works")
        agree(page)
        expect(page.locator("#stage")).to_contain_text("imagined movements", **LONG)
        expect(page.locator("#lights")).to_be_hidden()
        expect(page.locator("#screening-result")).to_contain_text(
            "Steer with the lights, and stop with the switch", **LONG
        )
        expect(page.locator("#screening-result li")).to_have_count(8)
        click(page, "Go on with this")
        click(page, "Calibrate now")
        agree(page)
        expect(page.locator("#path-verdict")).to_contain_text("commands in 10 get through", **LONG)
        click(page, "Use this model")
        expect(page.locator("#path-verdict")).to_contain_text("In use", **LONG)
        click(page, "Practise the course")
        agree(page)
        expect(page.locator("#practice-result")).to_contain_text("Finished the course", **LONG)
        look_over(page, "path")

    heard = []
    with running(config) as service:  # all of it outlasts a restart
        with CommandClient(heard.append, broker=device_login, unit="chair", name="chair"):
            page.reload()
            expect(page.locator("#practice-result")).to_contain_text("Finished the course")
            click(page, "Go to driving", "link")
            expect(page.locator("#whose")).to_contain_text(f"Zoë's model, of {time.strftime('%Y')}")
            expect(page.locator("#devices")).to_contain_text("Listening: chair")
            click(page, "Start driving")
            click(page, "Yes, start")
            agree(page)
            expect(page.locator("#panel-reason")).to_contain_text("at rest", **LONG)
            service._loop.feed.board.imagine("17Hz")
            until(lambda: "forward" in heard or page.wait_for_timeout(50))


def test_every_page_fits_every_screen_and_passes_axe(page, with_console):
    with with_console(speed=4) as service:
        add_person(page, service.console_url, "Zoë")
        look_over(page, "calibrate")
        click(page, "Set-up", "link")
        page.locator("#board-form [name=name]").select_option("cyton-daisy")
        page.get_by_label("A usual montage").select_option("Movements")
        click(page, "FC1")
        click(page, "Oz")
        click(page, "O1")
        expect(page.locator("[name=channels]")).to_have_value(re.compile("^FC5, Oz, .*CP6, O1$"))
        look_over(page, "setup")
        click(page, "Monitor", "link")
        look_over(page, "monitor")
        click(page, "Drive", "link")
        look_over(page, "disarmed")
        click(page, "Arm")
        expect(page.locator("#panel-reason")).to_contain_text("at rest", **LONG)
        look_over(page, "armed")
        for action, name in (("calibrate", "arm"), ("practise", "practice")):
            ask(service, action, profile=ask(service, "overview")["wearer"])
            expect(page.locator("#pause")).to_be_visible(**LONG)
            look_over(page, name)
            click(page, "End")
            expect(page.locator("#drive")).to_be_visible()
        click(page, "Progress", "link")
        look_over(page, "progress")


def test_the_driving_view_tells_each_state_by_colour_and_sound(page, with_console, jaw):
    page.add_init_script(RECORD_SOUNDS)

    def seen(text):
        expect(page.locator("#panel")).to_contain_text(text, **LONG)
        colour = page.evaluate("getComputedStyle(panel).backgroundColor")
        return colour, tuple(page.evaluate("notes.splice(0)")[-2:])

    with with_console(speed=2, armed=False, decoders={"jaw": {"model": jaw}}) as service:
        board = service._loop.feed.board
        page.goto(f"{service.console_url}#drive")
        off = seen("Disarmed")
        click(page, "Arm")
        seen("at rest")
        board.imagine("left")
        moving = seen("left")
        board.imagine("rest")
        still = seen("at rest")
        board._subject.clench(3.2)
        paused = seen("paused")
        page.keyboard.press("Escape")
        fault = seen("Emergency stop")
    assert len({colour for colour, _ in (off, moving, still, paused, fault)}) == 5
    assert len({notes for _, notes in (moving, still, paused, fault) if notes}) == 4


@pytest.mark.parametrize("action", ["guide", "calibrate"])
def test_cues_wait_while_nobody_sees_them(page, with_console, action):
    with with_console(speed=10) as service:
        add_person(page, service.console_url)
        more = {"kind": "imagery", "classes": ["left"], "count": 30} if action == "guide" else {}
        ask(service, action, profile=ask(service, "overview")["wearer"], **more)
        expect(page.locator("#cue")).to_contain_text(re.compile("left|hand"), **LONG)
        context = page.context
        page.close()
        activity = service._loop.observers[-1]
        until(lambda: activity.paused)
        stood_at, now = activity.t, service._loop.decoders.t
        until(lambda: service._loop.decoders.t > now + 15)
        assert activity.t == stood_at

        page = context.new_page()
        page.goto(service.console_url)
        expect(page.locator("#hint")).to_contain_text("No console was showing it")
        click(page, "Go on")
        until(lambda: activity.t > stood_at + 16)
        click(page, "Pause")
        expect(page.locator("#cue")).to_contain_text("Paused")
        click(page, "End")
        expect(page.locator("#activity")).to_be_hidden()
        recording = read_recording(next(activity.folder.glob("*.bdf")))
    assert recording.gaps[0].duration > 10
    assert not [e for e in recording.events if e.onset < stood_at - 0.1 < e.onset + e.duration]
    assert [e for e in recording.events if e.onset > stood_at and e.label != "rest"]


def test_the_switch_alone_starts_pauses_and_ends_practice_and_starts_driving(
    page, with_console, jaw
):
    with with_console(speed=2, armed=False, decoders={"jaw": {"model": jaw}}) as service:
        subject = service._loop.feed.board._subject
        add_person(page, service.console_url)
        click(page, "Start", "link")

        def pick(text):
            page.wait_for_function(
                "t => !offered.hidden && offered.textContent.includes(t)", arg=text
            )
            subject.clench(0.7, after=0)

        def long_press():
            now = service._loop.decoders.t
            until(lambda: service._loop.decoders.t > now + 3)
            subject.clench(3.2, after=0)
            expect(page.locator("#offered")).to_be_visible(**LONG)

        long_press()
        pick("Practise the course")
        expect(page.locator("#stage")).to_contain_text("Practice", **LONG)
        long_press()
        expect(page.locator("#hint")).to_contain_text("paused it with the switch")
        pick("Go on")
        expect(page.locator("#pause")).to_be_visible()
        long_press()
        pick("End")
        expect(page.locator("#practice-result")).to_contain_text("Left the course")
        long_press()
        pick("Go to driving")
        expect(page.locator("#drive")).to_be_visible()
        long_press()
        pick("Start driving")
        pick("Not now")
        expect(page.locator("#confirm")).to_be_hidden()
        assert not service.status()["armed"]
        long_press()
        pick("Start driving")
        pick("Yes, start")
        expect(page.locator("#panel-state")).to_have_text("Armed")
        expect(page.locator("#offered")).to_be_hidden()


def test_on_a_later_day_the_check_in_comes_first(page, with_console):
    with with_console(speed=20, model=None) as service:
        service._loop.feed.board._subject.drift = 0
        add_person(page, service.console_url, "Zoë")
        click(page, "Record movements")
        click(page, "Use this model")
        expect(page.locator("#sittings")).to_contain_text("This model is active", **LONG)
        (path,) = service._manager._config.state.glob("profiles/*/*/sitting.json")
        path.write_text(json.dumps(json.loads(path.read_text()) | {"started": "2020-01-02 10:00"}))
        page.goto(f"{service.console_url}#drive")
        page.reload()
        expect(page.locator("#whose")).to_contain_text(
            re.compile("of 2020-01-02.*no check-in today")
        )
        click(page, "Start", "link")
        click(page, "Check in")
        expect(page.locator("#whose")).to_contain_text("checked in on", **LONG)
        expect(page.locator("#new-day")).to_be_hidden()


def test_on_an_installed_unit_only_the_token_arms(page, with_console, tmp_path):
    (tmp_path / "token").write_text("0123456789abcdef\n")
    with with_console(armed=False, console={"arm_token_file": tmp_path / "token"}) as service:
        url, status = f"{service.console_url}api/", service.status()
        fresh = {"boot": status["boot"], "sent_ms": status["sent_ms"]}
        for action, body in (
            ("control", {"action": "arm", **fresh}),
            ("control", {"action": "clear", **fresh}),
            ("board", {"name": "simulated"}),
        ):
            assert fetch(url + action, body)[0] == 401
        assert fetch(f"{url}control", {"action": "disarm"})[0] == 200
        page.goto(service.console_url)
        click(page, "Arm")
        expect(page.locator("#notice")).to_contain_text("console token")
        assert not service.status()["armed"]
        page.goto(f"{service.console_url}?token=0123456789abcdef")
        click(page, "Arm")
        expect(page.locator("#state")).to_contain_text("Armed")
