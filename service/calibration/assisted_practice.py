"""Practice for the scheme `assisted`: through a flat, with a simulated lidar."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from betz.core.names import STOP
from betz.core.reasons import Reason
from betz.service.calibration.practice import Practice
from betz.service.drive.events import Targets
from betz.service.live.loop import Loop
from betz.service.simulation.driver import Attempt
from betz.service.simulation.flat_drive import FlatDrive
from betz.service.wearers.profiles import Sitting


class AssistedPractice(Practice):
    """The unit's own lidar has no part in it."""

    def __init__(self, loop: Loop, folder: Path | None, sitting: Sitting, targets: Targets) -> None:
        super().__init__(loop, folder, sitting, targets)
        self._track = self._flat = FlatDrive(loop.keeper.take, in_practice=True)
        steering = {name: label for name, label in self._labels.items() if label != "press"}
        reach = loop.decoders.fit.scheme.reach
        self._flat.script(steering, reach, switch=loop.decoders.has_switch)

    def _obey(self, message: dict[str, Any], seconds: float) -> None:
        self._flat.hear(message, seconds)

    def _attempt(self) -> Attempt:
        return self._flat.attempt()

    def _break_off(self) -> None:
        super()._break_off()
        self._flat.hear({"command": STOP, "reason": Reason.PAUSED}, 0.0)
