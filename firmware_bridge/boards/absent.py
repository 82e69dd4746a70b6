"""What stands in for a board until one is chosen."""

from __future__ import annotations

from betz.core.errors import BetzError
from betz.firmware_bridge.boards.base import Board, Piece


class NoBoard(Board):
    """It never opens, and `why` is the feed's problem."""

    name, sfreq, inputs = "none", 250.0, ("none",)

    def __init__(self, why: str) -> None:
        self.why = why

    def open(self) -> None:
        raise BetzError(self.why)

    def read(self) -> list[Piece]:
        return []
