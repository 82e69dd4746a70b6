"""Who may use the console: the Host and Origin headers, and the token."""

from __future__ import annotations

import hmac
import socket
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from betz.service.config import ConsoleConfig
from betz.service.console.addresses import ip_address, is_loopback

_COOKIE = "betz-token"
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def make_guard(config: ConsoleConfig, token: str | None) -> Any:
    """The middleware that every request goes through."""
    own = socket.gethostname().lower()
    names = {name.lower() for name in config.names} | ({own, f"{own}.local"} if token else set())

    def matches(given: str | None) -> bool:
        return hmac.compare_digest((given or "").encode(errors="replace"), (token or "").encode())

    @web.middleware
    async def guard(request: web.Request, handler: Callable[[web.Request], Awaitable[Any]]) -> Any:
        # A page from elsewhere can point its own name at this machine, so names must be known.
        host = request.host.lower().rsplit(":", 1)[0] if request.host[-1:] != "]" else request.host
        if not (
            is_loopback(host := host.strip("[]")) or host in names or (token and ip_address(host))
        ):
            return web.Response(
                status=403, text="Unknown host name. Add it to names under [console]."
            )
        origin = request.headers.get("Origin")
        if origin is not None and origin.partition("://")[2].lower() != request.host.lower():
            return web.Response(status=403, text="Requests from other sites are refused.")
        if token and request.path == "/" and matches(request.query.get("token")):
            response = web.Response(status=303, headers={"Location": "/"})  # out of the address bar
            response.set_cookie(
                _COOKIE, token, httponly=True, samesite="Strict", max_age=365 * 86_400
            )
            return response
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if token and not matches(request.cookies.get(_COOKIE) or bearer):
            return web.Response(
                status=401, text="Open this page as /?token=TOKEN, with the unit's console token."
            )
        return await handler(request)

    return guard
