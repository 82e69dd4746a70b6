"""Practice: the active model drives the course, through the wearer's own scheme and switch."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from betz.core.names import REST, STOP
from betz.core.reasons import Reason
from betz.firmware_bridge.boards.simulated import SimulatedBoard
from betz.service.calibration.activities import Activity
from betz.service.drive.events import ActivityChanged, Targets
from betz.service.drive.motion import Command
from betz.service.inputs.scripts import cue_labels
from betz.service.live.loop import Loop
from betz.service.simulation.driver import USUAL_LAG, Attempt, Driver
from betz.service.simulation.tracks import Corridor
from betz.service.wearers.profiles import Sitting

if TYPE_CHECKING:
    from betz.service.simulation.flat_drive import FlatDrive

LONGEST = 600.0  # seconds
_LONGEST_STEP = 0.5  # a decision after a silence moves the chair no further than a device would go


class Practice(Activity):
    """Only the chair on the screen moves. On the simulated board, a scripted driver steers it."""

    def __init__(self, loop: Loop, folder: Path | None, sitting: Sitting, targets: Targets) -> None:
        assert loop.decoders.main
        self.folder = folder
        self.sitting = sitting
        self._targets = targets
        self._decoders = loop.decoders
        self._board = loop.feed.board
        self._bundle = loop.decoders.main.decoder.bundle
        self._scheme = loop.decoders.fit.scheme.name
        self._corridor = Corridor()
        self._track: Corridor | FlatDrive = self._corridor
        self._seconds = 0.0
        self._t = loop.decoders.t
        self._message: dict[str, Any] = {"command": STOP, "reason": Reason.WARMING_UP}
        commands, cues = self._decoders.commands, cue_labels(self._bundle.manifest)
        self._labels = {commands.get(name, name): label for label, name in cues.items()}
        switch = self._decoders.has_switch
        self._driver = Driver(
            self._corridor, self._scheme, self._labels, switch=switch, lag=USUAL_LAG
        )

    def needs(self) -> ActivityChanged:
        """The model's lights, if it has any at the console."""
        return ActivityChanged(Reason.PRACTICE, under_way=True, targets=self._targets)

    def practised(self, command: Command) -> None:
        """Move the chair for as long as the last command held."""
        decision = command.decision
        step, self._t = min(decision.t - self._t, _LONGEST_STEP), decision.t
        if self.paused or self.over or step < 0:
            return
        message = {"command": decision.command, "reason": decision.reason, **command.fields}
        self._obey(message | {"state": decision.state}, step)
        self._seconds += step
        self._message = message
        self.over = self._track.finished or self._seconds >= LONGEST
        if isinstance(self._board, SimulatedBoard):
            attempt = self._attempt()
            if attempt.press:
                self._board.imagine("press")
            self._board.imagine(attempt.label)

    def _obey(self, message: dict[str, Any], seconds: float) -> None:
        self._corridor.move(self._message["command"], seconds)

    def _attempt(self) -> Attempt:
        return self._driver.step(self._seconds, self._message)

    def _break_off(self) -> None:
        """The chair stands, and the clock too."""
        self._message = {"command": STOP, "reason": Reason.PAUSED}
        self._board.imagine(REST)

    def view(self) -> dict[str, Any]:
        """The course, and the command as a device would get it."""
        course = self._track.view()
        return {"kind": "practice", "course": course, "seconds": self._seconds, **self._message}

    def close(self) -> Sitting:
        """With the result."""
        track = self._track
        result = {
            "model": self._bundle.id,
            "scheme": self._scheme,
            "seconds": round(self._seconds, 1),
            "collisions": track.collisions,
            "unasked_metres": round(track.unasked, 2),
            "reached_zone": self._corridor.waited is not None,
        }
        return self.sitting.model_copy(update={"finished": track.finished, "practice": result})
