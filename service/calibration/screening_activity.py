"""A screening as it is recorded. The switch is learned first, so that it can end the lights."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np

from betz.core.arrays import Array
from betz.firmware_bridge.boards.base import Piece
from betz.firmware_bridge.boards.feed import Feed
from betz.recordings.recording import Gap, Recording
from betz.service.calibration.activities import Guided
from betz.service.inputs.base import Input
from betz.service.inputs.catalogue import input_named
from betz.service.protocols.guided import Script
from betz.service.wearers.profiles import Sitting


class Screening(Guided):
    """`learn` trains a switch and sets it running. It is None for a wearer who has one."""

    task: Script

    def __init__(
        self,
        feed: Feed,
        folder: Path,
        sitting: Sitting,
        script: Script,
        learn: Callable[[Input, Recording], None] | None,
    ) -> None:
        super().__init__(feed, folder, sitting, script)
        self._learn = learn
        self._switch: Input | None = None  # once its part has begun, and until it is learned
        self._parts: list[Array] = []
        self._gaps: list[Gap] = []

    @property
    def waiting(self) -> str | None:
        """Between the switch's part and the lights."""
        if self._switch and self._lights_are_due():
            return "Learning your switch, so that it can turn the lights off."
        return None

    def tend(self) -> None:
        """Learn the switch when the lights are next."""
        if self._learn and self._switch and self.waiting:
            feed, data = self._feed, np.hstack(self._parts)
            recording = Recording(data, feed.sfreq, feed.channels, self._marks, self._gaps)
            try:
                self._learn(self._switch, recording)
            finally:
                self._switch = None

    def do_without_lights(self) -> None:
        """The other inputs are still tried."""
        self.task.drop_part()
        self.over = not self.task.spans()

    def _advance(self, piece: Piece) -> None:
        source = input_named(self.task.part) if self.task.part else None
        if self._learn and self.sitting.frequencies and source and source.is_switch:
            self._switch = source  # whose part is the first, so its times are the recording's
            if piece.lost is not None:
                self._gaps.append(Gap(self._n_samples - piece.data.shape[1], piece.lost))
            self._parts.append(piece.data)
        super()._advance(piece)

    def close(self) -> Sitting:
        """With the times at which each input was tried, once they all have been."""
        spans = self.task.spans() if self.task.finished else {}
        return super().close().model_copy(update={"spans": spans})
