"""`demo`."""

from __future__ import annotations

import logging
import tempfile
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from betz.cli.output import note, stop_signal
from betz.core.errors import BetzError

if TYPE_CHECKING:
    from betz.service.config import Config

_COMPARED_MINUTES = 10
_COURSE_USUAL, _COURSE_LIMIT = 60.0, 400.0  # seconds of signal
_FASTEST_COURSE = 4.0


def demo(
    seconds: Annotated[float, Option(min=1, max=3600, help="How long each live part runs.")] = 41,
) -> None:
    """The whole product on a simulated person, with no hardware, network or set-up."""
    print("All EEG in this demo is simulated. It shows the plumbing, not accuracy.", flush=True)
    note("Training four models. The first run also compiles the signal core, which takes a minute.")
    from betz.service.simulation import demo

    logging.getLogger("betz").setLevel(logging.WARNING)

    with tempfile.TemporaryDirectory(prefix="betz-demo-") as folder:
        config = demo.prepare(Path(folder))
        demo.write_playback_file(demo.act_out(config, seconds + 2)[0], Path(folder, "session.csv"))
        _run_live(config, seconds)
        print(
            f"\nThe same person for {_COMPARED_MINUTES} simulated minutes. Commands that "
            "lasted 1.5 s or more:"
        )
        for title, veto in (("without the veto", False), ("with the veto", True)):
            tally = demo.act_out(config, 60 * _COMPARED_MINUTES, veto=veto)[1]
            print(
                f"  {title:17} {tally.carried_out(tally.right):3} right, "
                f"{tally.carried_out(tally.wrong):3} wrong"
                f"  ({sum(tally.wrong):.0f} s of wrong motion in all)"
            )
        _drive_the_course(Path(folder), min(max(_COURSE_USUAL / seconds, 1.0), _FASTEST_COURSE))


def _run_live(config: Config, seconds: float) -> None:
    from betz.firmware_bridge.devices import CommandClient, SimulatedArm, wire
    from betz.firmware_bridge.devices.mqtt import Connection
    from betz.service.app import running
    from betz.service.simulation.demo import scene_at

    arm, stop = SimulatedArm(), stop_signal()
    latest: dict[str, Any] = {}

    def receive(raw: Any) -> None:
        message, before = wire.parse(raw.payload), latest.get("shown")
        scene = scene_at(message["t"])
        latest.update(shown=(scene, message["command"], message["reason"]), t=message["t"])
        if latest["shown"] != before:
            intent = scene.wants + " (slips)" * (scene.wants != scene.imagines)
            command = f"stop ({message['reason']})" if message["reason"] else message["command"]
            print(
                f"{message['t']:6.1f}  {intent:14}{scene.state:15}{command:25}{arm.angle:+4.0f}°",
                flush=True,
            )

    with running(config) as service:
        print(
            f"\nBrainFlow's playback board → betz → {service.broker_url} → a subscriber "
            "and a simulated arm."
        )
        print(f"Console: {service.console_url}#monitor")
        print("A relaxed mind gates commands, and an error potential cancels one.\n")
        print(
            f"{'time':>6}  {'true intent':14}{'true state':15}{'command received':25} arm",
            flush=True,
        )
        client = CommandClient(arm.obey, broker=service.broker_url, unit=config.unit)
        with client, Connection(service.broker_url, {wire.topic(config.unit, "command"): receive}):
            deadline = time.monotonic() + seconds + 10
            while latest.get("t", 0) < seconds and not stop.wait(0.1):
                if time.monotonic() > deadline:
                    raise BetzError(
                        "The demo's signal did not come through.", fix="Run betz doctor."
                    )


def _drive_the_course(folder: Path, speed: float) -> None:
    from betz.firmware_bridge.devices import CommandClient
    from betz.service.app import running
    from betz.service.simulation import rehearsal

    config, stop = rehearsal.prepare(folder, speed), stop_signal()
    with running(config, stop=stop) as service:
        drive = rehearsal.Rehearsal(service._loop)
        print(
            f"\nNow the person picks ways by flickering targets, and the chair steers itself by "
            f"a simulated lidar:\nfrom a bedroom to a living room, through two doors of 815 mm, at "
            f"{speed:.1f} times real time.\n"
            f"Watch it at {service.console_url}#drive",
            flush=True,
        )

        def show(command: str) -> None:
            print(f"{drive.t:6.1f}  {command}", flush=True)

        with CommandClient(show, broker=service.broker_url, unit=config.unit, name="chair"):
            while not drive.track.finished and drive.t < _COURSE_LIMIT and not stop.wait(0.1):
                pass
    outcome = "Finished the course in" if drive.track.finished else "Left the course after"
    print(f"{outcome} {drive.t:.0f} s, with {drive.track.collisions} collisions.")
