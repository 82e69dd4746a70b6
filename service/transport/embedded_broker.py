"""A broker inside the process, on loopback, for when none is named."""

from __future__ import annotations

import asyncio
import logging
import socket
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from betz.service.runtime.asyncio_thread import event_loop

log = logging.getLogger(__name__)


def free_port(preferred: int) -> int:
    """`preferred` if nothing listens on it, and otherwise any free port."""
    with suppress(OSError), socket.create_server(("127.0.0.1", preferred)) as probe:
        return int(probe.getsockname()[1])
    return free_port(0) if preferred else 0


async def _start(port: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        from amqtt.broker import Broker

        anonymous = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}}
        broker = Broker({"listeners": listeners, "plugins": anonymous})
        await broker.start()
    return broker


@contextmanager
def embedded_broker(preferred_port: int = 1883) -> Iterator[str]:
    """Yields its URL."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if (port := free_port(preferred_port)) != preferred_port != 0:
        log.warning(
            "Port %d is taken, so the embedded broker uses %d. To use the broker that is there, "
            "add --broker mqtt://127.0.0.1:%d.",
            *(preferred_port, port, preferred_port),
        )
    with event_loop("broker") as run:
        broker = run(_start(port))
        try:
            yield f"mqtt://127.0.0.1:{port}"
        finally:
            with suppress(Exception):
                run(asyncio.sleep(0.2))  # so that the last stop reaches the subscribers
                run(asyncio.wait_for(broker.shutdown(), 1))
