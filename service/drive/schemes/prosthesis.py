"""For a prosthesis: a toggled grip, and switching between joints."""

from __future__ import annotations

from typing import Any

from betz.core.reasons import Reason
from betz.service.drive.schemes.base import BoundedMoves, Moment, Scheme


class Grip(BoundedMoves):
    """Each input of any kind gives `close` or `open` in turn, for one bounded move."""

    _closed = False  # no stop changes this: a hand that holds a cup must keep holding it

    def step(self, moment: Moment) -> str | None:
        """The move, or `waiting`."""
        if move := self._going_on(moment.t):
            return move
        if moment.clicked is None and not moment.began:
            return Reason.WAITING
        return self._begin("open" if self._closed else "close", moment.t)

    def sent(self, command: str) -> None:
        """Only a move that went out changes the grip."""
        if command in ("open", "close"):
            self._closed = command == "close"

    def view(self) -> dict[str, Any]:
        """What the last move was meant to leave."""
        return {"grip": "closed" if self._closed else "open"}


class Joints(Scheme):
    """A press, or the command `next`, goes to the next joint. `left` becomes `wrist_left`."""

    _index = 0
    _held_over = False  # a command that was meant for the joint before

    def step(self, moment: Moment) -> str | None:
        """The command, for the present joint."""
        if moment.clicked is not None or (moment.command == "next" and moment.began):
            self._index = (self._index + 1) % len(self.config.joints)
            self._held_over = True
        if moment.command is None:
            self._held_over = False
            return None
        if self._held_over or moment.command == "next":
            return Reason.REST_FIRST
        return f"{self.config.joints[self._index]}_{moment.command}"

    def view(self) -> dict[str, Any]:
        """The joint that commands go to."""
        return {"joint": self.config.joints[self._index]}
