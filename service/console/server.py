"""The console's web server: plain files, a WebSocket of state, and a few requests."""

from __future__ import annotations

import asyncio
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from socket import socket as Socket
from typing import Any

from aiohttp import web
from pydantic import ValidationError
from pydantic_core import to_json

from betz.core.errors import BetzError, describe, for_console
from betz.core.spec import first_problem
from betz.firmware_bridge.boards.feed import Feed
from betz.service.calibration.session_runner import SessionRunner
from betz.service.config import Config
from betz.service.console import api, guard
from betz.service.console.monitor import Monitor
from betz.service.console.switch import SwitchWatch
from betz.service.console.tokens import Tokens
from betz.service.console.viewers import Viewers
from betz.service.live.loop import Loop
from betz.service.runtime.asyncio_thread import event_loop
from betz.service.wearers.boards import places_of
from betz.service.wearers.setup import SetupManager

_STATIC = Path(__file__).with_name("static")
_FRAME = 0.05  # seconds


class _Server:
    def __init__(self, config: Config, loop: Loop, sessions: SessionRunner) -> None:
        self._config, self._loop, self._sessions = config, loop, sessions
        self._actions = api.actions(sessions, loop.interlock)
        self._viewers = Viewers()
        self._broadcasting: asyncio.Task[None] | None = None
        sessions.in_view = self._viewers.in_view
        self._switch = SwitchWatch(lambda: sessions.pause("You paused it with the switch."))
        loop.call(lambda: loop.attach(self._switch))
        self._watch(loop.feed)

    def _watch(self, feed: Feed) -> None:
        self._monitor = monitor = Monitor(feed)
        self._places = places_of(feed.channels)

        def attach() -> None:
            monitor.board_changed(self._loop.feed)  # it may have changed again meanwhile
            self._loop.attach(monitor)

        self._loop.call(attach)

    async def start(self, listener: Socket, tokens: Tokens) -> None:
        self._token = tokens.token
        app = web.Application(
            middlewares=[guard.make_guard(self._config, tokens)], client_max_size=16_384
        )
        app.on_response_prepare.append(self._add_headers)
        app.router.add_get("/", self._page)
        app.router.add_get("/ws", self._socket)
        app.router.add_post("/api/{action}", self._request)
        app.router.add_get("/export/{profile}", self._export)
        app.router.add_static("/static", _STATIC)
        self.runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        await self.runner.setup()
        await web.SockSite(self.runner, listener).start()

    @staticmethod
    async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(guard.HEADERS)

    @staticmethod
    async def _page(_: web.Request) -> web.FileResponse:
        return web.FileResponse(_STATIC / "index.html")

    async def _request(self, request: web.Request) -> web.Response:
        # A form on another site cannot send this type, whatever its browser says of the origin.
        if (
            name := request.match_info["action"]
        ) not in self._actions or request.content_type != "application/json":
            return web.json_response({"error": "There is no such request."}, status=404)
        shape, action = self._actions[name]
        try:
            given = shape.model_validate_json(await request.read())
            if api.can_start_motion(name, given) and not guard.has_token(request, self._token):
                return web.json_response({"error": guard.NEEDS_TOKEN}, status=401)
            # An emergency stop, or word that the lights are off, does not queue behind slow work.
            urgent = name in ("control", "lights")
            result = action(given) if urgent else await asyncio.to_thread(action, given)
        except ValidationError as error:
            return web.json_response({"error": first_problem(error)}, status=400)
        except (BetzError, OSError, KeyError) as error:
            return web.json_response({"error": for_console(describe(error))}, status=400)
        return web.json_response({"result": result})

    async def _export(self, request: web.Request) -> web.StreamResponse:
        with tempfile.TemporaryFile(dir=self._config.state) as file:  # /tmp may be in memory
            try:
                await asyncio.to_thread(
                    self._sessions.profiles.export, request.match_info["profile"], file
                )
            except (BetzError, OSError) as error:
                return web.Response(status=400, text=describe(error))
            name = 'attachment; filename="betz-profile.zip"'
            response = web.StreamResponse(
                headers={"Content-Type": "application/zip", "Content-Disposition": name}
            )
            await response.prepare(request)
            file.seek(0)
            while block := await asyncio.to_thread(file.read, 2**18):
                await response.write(block)
        return response

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        if self._viewers.full:
            return web.Response(status=503, text="Too many consoles are open.")
        socket = web.WebSocketResponse(heartbeat=10, max_msg_size=256, compress=False)
        await socket.prepare(request)
        if self._broadcasting is None:
            self._broadcasting = asyncio.create_task(self._broadcast())
        await self._viewers.listen(socket)
        return socket

    async def _broadcast(self) -> None:
        try:
            while self._viewers:
                if self._viewers.asking:
                    await self._viewers.send(self._encoded_frame())
                await asyncio.sleep(_FRAME if self._sessions.view() else 2 * _FRAME)
        finally:
            self._monitor.rest()
            self._broadcasting = None

    def _encoded_frame(self) -> str:
        frame = json.dumps(self._frame())
        if not self._viewers.want_signal:
            self._monitor.rest()
            return frame
        # pydantic writes numbers several times sooner, but it would refuse some file names' text.
        signal = to_json(self._monitor.signal()).decode()
        return f'{frame.removesuffix("}")}, "signal": {signal}}}'

    def _frame(self) -> dict[str, Any]:
        loop = self._loop
        if self._monitor.feed is not loop.feed:
            loop.detach(self._monitor)
            self._watch(loop.feed)
        status = loop.status()
        status["problems"] = [for_console(problem) for problem in status["problems"]]
        return {
            "unit": self._config.unit,
            "t": loop.decoders.t,
            "status": status,
            "messages": dict(self._monitor.messages),
            "places": self._places,
            "activity": self._sessions.view(),
            "busy": self._sessions.busy,
            "revision": self._sessions.revision,
            "has_switch": loop.decoders.has_switch,
            "gesture": self._switch.gesture(),
        }


@contextmanager
def serving(
    listener: Socket, config: Config, tokens: Tokens, loop: Loop, setup: SetupManager
) -> Iterator[None]:
    """Answer on the listening socket while the `with` block lasts."""
    sessions = SessionRunner(config.state / "profiles", loop, setup)
    server = _Server(config, loop, sessions)
    with event_loop("console") as run:
        run(server.start(listener, tokens))
        try:
            yield
        finally:
            sessions.close()
            run(server.runner.cleanup())
