"""The pages that are open. Each asks for its next frame, so that none can pile up."""

from __future__ import annotations

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass

from aiohttp import web

_MOST_VIEWERS = 16
_SILENT = 2.5  # seconds after which a page that asks for nothing counts as gone
# What a page asks with: a whole frame, one without traces and spectra, or one that nobody sees.
_NEXT, _NO_SIGNAL, _HIDDEN = "next", "no-signal", "hidden"


@dataclass
class _Viewer:
    heard_at: float
    asking: bool = True
    said: str = _NEXT


class Viewers:
    """Any thread may ask `in_view`. The rest runs on the console's own."""

    def __init__(self) -> None:
        self._viewers: dict[web.WebSocketResponse, _Viewer] = {}

    def __bool__(self) -> bool:
        return bool(self._viewers)

    @property
    def full(self) -> bool:
        """Whether there is no room for another."""
        return len(self._viewers) >= _MOST_VIEWERS

    @property
    def asking(self) -> bool:
        """Whether any wants a frame."""
        return any(viewer.asking for viewer in self._viewers.values())

    @property
    def want_signal(self) -> bool:
        """Whether any shows traces and spectra, which cost more than all the rest of a frame."""
        return any(viewer.said not in (_NO_SIGNAL, _HIDDEN) for viewer in self._viewers.values())

    def in_view(self) -> bool:
        """Whether any page is on a screen, and keeping up."""
        now = time.monotonic()
        viewers = list(self._viewers.values())
        return any(own.said != _HIDDEN and now - own.heard_at < _SILENT for own in viewers)

    async def listen(self, socket: web.WebSocketResponse) -> None:
        """Until the page closes."""
        self._viewers[socket] = _Viewer(time.monotonic())
        try:
            async for message in socket:
                self._viewers[socket] = _Viewer(time.monotonic(), said=message.data)
        finally:
            del self._viewers[socket]

    async def send(self, frame: str) -> None:
        """To each that has asked."""
        for socket, viewer in list(self._viewers.items()):
            if viewer.asking:
                viewer.asking = False
                with suppress(ConnectionError, asyncio.TimeoutError):
                    await asyncio.wait_for(socket.send_str(frame), 0.1)
