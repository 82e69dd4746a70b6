"""Answering to `NAME.local` by multicast DNS, at whatever address the network gives the unit."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

log = logging.getLogger(__name__)

_LOOK_EVERY = 5.0  # seconds: Wi-Fi comes up after the service, and a lease can change
_VIRTUAL = ("lo", "docker", "br-", "veth", "l4tbr")  # interfaces that no tablet is on


def _addresses() -> list[str]:
    import ifaddr

    real = (one for one in ifaddr.get_adapters() if not one.name.startswith(_VIRTUAL))
    return sorted(own.ip for adapter in real for own in adapter.ips if isinstance(own.ip, str))


def _announce(stack: ExitStack, name: str, port: int, addresses: list[str]) -> None:
    from zeroconf import ServiceInfo, Zeroconf

    responder = stack.enter_context(Zeroconf(interfaces=addresses))
    kind = "_mqtt._tcp.local."
    service = ServiceInfo(
        kind, f"{name}.{kind}", port, server=f"{name}.local.", parsed_addresses=addresses
    )
    responder.register_service(service)
    log.info("This unit is %s.local, at %s.", name, ", ".join(addresses))


@contextmanager
def local_name(name: str, broker_port: int) -> Iterator[None]:
    """Answer while the `with` block lasts. A failure is logged, and stops nothing."""
    ending = threading.Event()

    def keep_answering() -> None:
        announced, complaint = list[str](), ""
        with ExitStack() as stack:
            while not ending.is_set():
                try:
                    if (addresses := _addresses()) != announced:
                        stack.close()
                        if addresses:
                            _announce(stack, name, broker_port, addresses)
                        announced = addresses
                except Exception as error:  # zeroconf has its own, as for a name that is taken
                    if repr(error) != complaint:
                        log.warning("The name %s.local cannot be used: %r", name, error)
                    announced, complaint = [], repr(error)
                ending.wait(_LOOK_EVERY)

    thread = threading.Thread(target=keep_answering, name="betz-local-name", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ending.set()
        thread.join(3)
