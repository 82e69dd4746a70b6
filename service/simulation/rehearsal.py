"""The simulated person at the course, in a running service. It proves plumbing, never accuracy."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from betz.core.names import REST
from betz.models.training.pipeline import train
from betz.recordings.simulate import SimulatedSubject, perform
from betz.service.config import Config, load_config
from betz.service.live.loop import Loop
from betz.service.live.observers import LoopObserver
from betz.service.simulation.driver import USUAL_LAG, Driver
from betz.service.simulation.tracks import Corridor

_LIGHTS = {"left": "13Hz", "forward": "17Hz", "right": "21Hz"}


def prepare(folder: Path, speed: float) -> Config:
    """Train on the simulated person's lights, and configure a service that they wear."""
    script = [(label, 5.0) for label in (REST, *_LIGHTS.values())] * 6
    train([perform(SimulatedSubject(seed=3), script)]).save(folder / "lights.betz")
    return load_config(
        unit="demo",
        model=folder / "lights.betz",
        armed=True,
        state_dir=folder / "course",
        board={"name": "simulated", "speed": speed},
        commands={light: command for command, light in _LIGHTS.items()},
        lights={"source": "external"},
    )


class Rehearsal(LoopObserver):
    """The chair obeys what is published, so the console's stops hold it too."""

    def __init__(self, loop: Loop) -> None:
        self.track, self.t, self._board = Corridor(), 0.0, loop.feed.board
        self._driver = Driver(self.track, "direct", _LIGHTS, switch=False, lag=USUAL_LAG)
        loop.extras.append(lambda status: status.update({"course": self.track.view()}))
        loop.call(lambda: loop.attach(self))

    def published(self, message: dict[str, Any], leaf: str) -> None:
        """Move the chair, and let the person choose which light to look at."""
        if leaf != "command" or self.track.finished:
            return
        self.track.move(message["command"], message["t"] - self.t)
        self.t = message["t"]
        self._board.imagine(self._driver.step(self.t, message).label)
