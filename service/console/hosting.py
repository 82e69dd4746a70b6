"""The console's address. Its web server is loaded at the first visit: most days there is none."""

from __future__ import annotations

import logging
import select
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from betz.core.errors import BetzError
from betz.service.config import Config
from betz.service.console.tokens import read_tokens
from betz.service.live.loop import Loop
from betz.service.wearers.setup import SetupManager

log = logging.getLogger(__name__)

DEFAULT_PORT = 8750


def _listen(host: str, wanted: int | None) -> socket.socket:
    for port in (DEFAULT_PORT, 0) if wanted is None else (wanted,):
        try:
            return socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            cause = error.strerror
    raise BetzError(
        f"The console cannot listen on {host}:{wanted or DEFAULT_PORT}: {cause}.",
        fix="Change it with --console-port, or under [console].",
        in_console="",
    )


@contextmanager
def console(config: Config, loop: Loop, setup: SetupManager) -> Iterator[str]:
    """Serve the console while the `with` block lasts. Yields its address."""
    host, tokens = config.console.host, read_tokens(config.console)
    closing, closed = socket.socketpair()

    def wait_and_serve() -> None:
        if closed not in select.select([listener, closed], [], [])[0]:
            from betz.service.console.server import serving

            with serving(listener, config, tokens, loop, setup):
                closed.recv(1)

    with closing, closed, _listen(host, config.console.port) as listener:
        shown = {"0.0.0.0": "127.0.0.1", "::": "[::1]"}.get(
            host, f"[{host}]" if ":" in host else host
        )
        url = f"http://{shown}:{listener.getsockname()[1]}/"
        log.info("The console is at %s", url)
        (thread := threading.Thread(target=wait_and_serve, name="betz-console-host")).start()
        try:
            yield url
        finally:
            closing.send(b".")
            thread.join()
