"""What bleak does not offer of BlueZ: its list of known devices, and plain method calls."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from bleak.exc import BleakDBusError
from dbus_fast import BusType, Message, MessageType, unpack_variants
from dbus_fast.aio import MessageBus

from betz.firmware_bridge.bluetooth.scanning import Wanted

DEVICE = "org.bluez.Device1"


@asynccontextmanager
async def system_bus() -> AsyncIterator[MessageBus]:
    """A connection of one's own, which can be handed sockets."""
    bus = await MessageBus(bus_type=BusType.SYSTEM, negotiate_unix_fd=True).connect()
    try:
        yield bus
    finally:
        bus.disconnect()


async def call(bus: MessageBus, path: str, method: str, signature: str = "", *body: Any) -> Any:
    """`method` has its interface before it. Returns the values of the reply."""
    interface, _, member = method.rpartition(".")
    reply = await bus.call(
        Message("org.bluez", path, interface, member, signature=signature, body=list(body))
    )
    assert reply is not None
    if reply.message_type is MessageType.ERROR:
        raise BleakDBusError(reply.error_name or "", reply.body)
    return reply.body


async def known_device(bus: MessageBus, wanted: Wanted) -> tuple[str, dict[str, Any]] | None:
    """Its path and properties, if it is paired, connected, or was seen a moment ago."""
    (objects,) = await call(bus, "/", "org.freedesktop.DBus.ObjectManager.GetManagedObjects")
    key, value = ("Address", wanted.address) if wanted.address else ("Name", wanted.name)
    for path, interfaces in unpack_variants(objects).items():
        if interfaces.get(DEVICE, {}).get(key) == value:
            return path, interfaces[DEVICE]
    return None


async def hang_up_on(wanted: Wanted) -> None:
    """BlueZ keeps the link of a program that was killed, and a linked headset cannot be found."""
    async with system_bus() as bus:
        known = await known_device(bus, wanted)
        if known and known[1].get("Connected"):
            await call(bus, known[0], f"{DEVICE}.Disconnect")
