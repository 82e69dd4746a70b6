"""The console's web server: plain files, a WebSocket of state, and a few requests."""

from __future__ import annotations

import asyncio
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from socket import socket as Socket
from typing import Any

import numpy as np
from aiohttp import web
from pydantic import ValidationError

from betz.core.errors import BetzError, describe
from betz.core.spec import first_problem
from betz.recordings.channels import head_positions
from betz.service.calibration.session_runner import SessionRunner
from betz.service.config import Config
from betz.service.console import api, guard
from betz.service.console.monitor import Monitor
from betz.service.live.loop import Loop
from betz.service.model_admin.manager import ModelManager
from betz.service.runtime.asyncio_thread import event_loop

_STATIC = Path(__file__).with_name("static")
_FRAME, _MOST_VIEWERS = 0.05, 16


class _Server:
    def __init__(self, config: Config, loop: Loop, sessions: SessionRunner) -> None:
        self._config, self._loop, self._sessions = config, loop, sessions
        self._monitor = Monitor(len(loop.feed.channels), loop.feed.sfreq)
        self._actions = api.actions(sessions, loop.interlock)
        self._viewers: dict[
            web.WebSocketResponse, bool
        ] = {}  # whether each has taken its last frame
        places = zip(loop.feed.channels, head_positions(loop.feed.channels), strict=True)
        self._places = {
            name: place.round(3).tolist() for name, place in places if np.isfinite(place).all()
        }
        loop.call(lambda: loop.attach(self._monitor))

    async def start(self, listener: Socket, token: str | None) -> None:
        app = web.Application(
            middlewares=[guard.make_guard(self._config.console, token)], client_max_size=16_384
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
            # An emergency stop, or word that the lights are off, does not queue behind slow work.
            urgent = name in ("control", "lights")
            result = action(given) if urgent else await asyncio.to_thread(action, given)
        except ValidationError as error:
            return web.json_response({"error": first_problem(error)}, status=400)
        except (BetzError, OSError, KeyError) as error:
            return web.json_response({"error": describe(error)}, status=400)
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
        if len(self._viewers) >= _MOST_VIEWERS:
            return web.Response(status=503, text="Too many consoles are open.")
        socket = web.WebSocketResponse(heartbeat=10, max_msg_size=256, compress=False)
        await socket.prepare(request)
        self._viewers[socket] = True
        if not self._monitor.watched:
            self._monitor.watched, self._broadcasting = True, asyncio.create_task(self._broadcast())
        try:
            async for _ in socket:  # each message asks for the next frame, so none can pile up
                self._viewers[socket] = True
        finally:
            del self._viewers[socket]
        return socket

    async def _broadcast(self) -> None:
        try:
            while self._viewers:
                if ready := [socket for socket, asking in self._viewers.items() if asking]:
                    frame = json.dumps(self._frame())
                    for socket in ready:
                        with suppress(ConnectionError, asyncio.TimeoutError):
                            await asyncio.wait_for(socket.send_str(frame), 0.1)
                        if socket in self._viewers:
                            self._viewers[socket] = False
                await asyncio.sleep(_FRAME if self._sessions.view() else 2 * _FRAME)
        finally:
            self._monitor.watched = False

    def _frame(self) -> dict[str, Any]:
        return {
            "unit": self._config.unit,
            "status": self._loop.status(),
            "messages": dict(self._monitor.messages),
            "signal": self._monitor.signal(),
            "places": self._places,
            "activity": self._sessions.view(),
            "busy": self._sessions.busy,
            "revision": self._sessions.revision,
        }


@contextmanager
def serving(
    listener: Socket, config: Config, token: str | None, loop: Loop, manager: ModelManager
) -> Iterator[None]:
    """Answer on the listening socket while the `with` block lasts."""
    sessions = SessionRunner(config.state / "profiles", loop, manager)
    server = _Server(config, loop, sessions)
    with event_loop("console") as run:
        run(server.start(listener, token))
        try:
            yield
        finally:
            sessions.close()
            run(server.runner.cleanup())
