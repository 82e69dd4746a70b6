"""The wearer's switch as the console's own input: long presses and clicks, for its menu."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from betz.firmware_bridge.boards.feed import Feed
from betz.models.inference.decoder import Decoder
from betz.service.drive.gestures import Gestures
from betz.service.drive.presses import Press
from betz.service.live.observers import LoopObserver

_FRESH = 1.0  # seconds after which a gesture is no longer told of


class SwitchWatch(LoopObserver):
    """A click here is as deliberate as one that starts motion. `on_long` must return at once."""

    def __init__(self, on_long: Callable[[], None]) -> None:
        self._on_long, self._gestures = on_long, Gestures(pausing=False)
        self._main_is_a_switch = False
        self._count = 0
        self._latest: tuple[dict[str, Any], float] | None = None

    def swapped(self, decoder: Decoder | None) -> None:
        """Note where presses will be told of."""
        self._main_is_a_switch = bool(decoder and decoder.bundle.manifest.path.switch)

    def board_changed(self, feed: Feed) -> None:
        """Signal time starts again."""
        self._gestures = Gestures(pausing=False)

    def published(self, message: dict[str, Any], leaf: str) -> None:
        """A helper's presses are repeated on the command topic, and count only once."""
        if "press" not in message or (leaf == "command") != self._main_is_a_switch:
            return
        press = Press(message["press"])
        began = self._gestures.hear(press, message["t"], moving=False)
        if press is Press.LONG:
            self._note("long", message["t"])
            self._on_long()
        elif began is not None:
            self._note("click", began)

    def _note(self, kind: str, t: float) -> None:
        self._count += 1
        self._latest = {"number": self._count, "kind": kind, "t": t}, time.monotonic()

    def gesture(self) -> dict[str, Any] | None:
        """The newest one, while it is fresh. `t` is the signal time at which a click began."""
        latest = self._latest
        return latest[0] if latest and time.monotonic() - latest[1] < _FRESH else None
