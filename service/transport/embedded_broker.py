"""A broker inside the process: open on loopback, or with logins for a unit that stands alone."""

from __future__ import annotations

import asyncio
import logging
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from betz.core.errors import BetzError
from betz.core.files.reading import read_text
from betz.service.config import Config
from betz.service.runtime.asyncio_thread import event_loop
from betz.service.transport.broker.access import DEVICE, OPERATOR, UNIT, Account
from betz.service.transport.broker.exchange import Client, Exchange

log = logging.getLogger(__name__)

_SHORTEST_PASSWORD = 12


def free_port(preferred: int) -> int:
    """`preferred` if nothing listens on it, and otherwise any free port."""
    with suppress(OSError), socket.create_server(("127.0.0.1", preferred)) as probe:
        return int(probe.getsockname()[1])
    return free_port(0) if preferred else 0


@contextmanager
def _serving(host: str, port: int, accounts: Mapping[str, Account] | None) -> Iterator[None]:
    exchange = Exchange(accounts)

    async def start() -> tuple[asyncio.Server, asyncio.Task[None]]:
        server = await asyncio.get_running_loop().create_server(
            lambda: Client(exchange), host, port
        )
        return server, asyncio.create_task(exchange.drop_the_silent())

    async def end() -> None:
        await asyncio.sleep(0.2)  # so that the last stop reaches the subscribers
        server.close()
        watching.cancel()
        for client in exchange.clients:
            client.drop()

    with event_loop("broker") as run:
        try:
            server, watching = run(start())
        except OSError as error:
            raise BetzError(
                f"The unit's broker cannot listen on {host}:{port}.",
                fix="Stop the broker that is there, or change the port in url under [broker].",
            ) from error
        try:
            yield
        finally:
            run(end())


@contextmanager
def embedded_broker(preferred_port: int = 1883) -> Iterator[str]:
    """On loopback, with no logins. Yields its URL."""
    if (port := free_port(preferred_port)) != preferred_port != 0:
        log.warning(
            "Port %d is taken, so the embedded broker uses %d. To use the broker that is there, "
            "add --broker mqtt://127.0.0.1:%d.",
            *(preferred_port, port, preferred_port),
        )
    with _serving("127.0.0.1", port, None):
        yield f"mqtt://127.0.0.1:{port}"


def _password(path: Path) -> str:
    password = read_text(path, "password file").rstrip("\r\n")
    if len(password) < _SHORTEST_PASSWORD:
        raise BetzError(f"The password in {path} is too short.", fix="Use 12 characters or more.")
    return password


def accounts_of(config: Config) -> dict[str, Account]:
    """The three logins of a unit that stands alone."""
    own, unit, login = config.stand_alone, config.unit, config.broker
    assert own and login.username and login.password_file
    return {
        login.username: Account(_password(login.password_file), UNIT.under(unit)),
        f"device-{unit}": Account(_password(own.device_password_file), DEVICE.under(unit)),
        "operator": Account(_password(own.operator_password_file), OPERATOR.under(unit)),
    }


@contextmanager
def guarded_broker(config: Config) -> Iterator[None]:
    """The broker that `[broker]` names, with logins and access lists."""
    assert config.stand_alone
    with _serving(config.stand_alone.host, config.broker.broker().address[1], accounts_of(config)):
        yield
