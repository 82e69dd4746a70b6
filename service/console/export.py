"""Sending a person's folder as a zip, with no need for room on the disk."""

from __future__ import annotations

import asyncio
import io
from collections.abc import Callable
from typing import Any

from aiohttp import web

from betz.core.errors import BetzError, describe, for_console
from betz.service.wearers.profiles import Profiles

_BLOCK = 2**18
_HEADERS = {
    "Content-Type": "application/zip",
    "Content-Disposition": 'attachment; filename="betz-profile.zip"',
}


class _Outlet(io.RawIOBase):
    def __init__(self, send: Callable[[bytes], object]) -> None:
        self._send = send

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        self._send(bytes(content))
        return len(content)


async def export(request: web.Request, profiles: Profiles) -> web.StreamResponse:
    """If a file cannot be read midway, the download breaks off, and cannot pass for whole."""
    profile = request.match_info["profile"]
    try:
        profiles.folder(profile)
    except BetzError as error:
        return web.Response(status=400, text=for_console(describe(error)))
    response = web.StreamResponse(headers=_HEADERS)
    await response.prepare(request)
    here = asyncio.get_running_loop()

    def send(block: bytes) -> None:
        asyncio.run_coroutine_threadsafe(response.write(block), here).result(60)

    def write() -> None:
        with io.BufferedWriter(_Outlet(send), _BLOCK) as out:
            profiles.export(profile, out)

    try:
        await asyncio.to_thread(write)
    except (BetzError, OSError):
        if request.transport:
            request.transport.abort()
    return response
