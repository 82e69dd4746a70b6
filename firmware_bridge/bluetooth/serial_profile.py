"""A socket to a classic device's serial profile. BlueZ looks up its channel, and connects it."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from bleak.exc import BleakDBusError
from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from betz.core.errors import BetzError
from betz.firmware_bridge.bluetooth import bluez
from betz.firmware_bridge.bluetooth.scanning import Wanted, find, not_in_range

_SERIAL_PORT = "00001101-0000-1000-8000-00805f9b34fb"
_OUR_PATH = "/betz/serial"


@asynccontextmanager
async def serial_socket(wanted: Wanted) -> AsyncIterator[socket.socket]:
    """It pairs first, if the two have not met. The socket does not block."""
    await bluez.hang_up_on(wanted)
    async with bluez.system_bus() as bus:
        path = await _paired(bus, wanted)
        handed: asyncio.Future[int] = asyncio.get_running_loop().create_future()

        def answer(message: Message) -> Message | None:
            if message.message_type is not MessageType.METHOD_CALL or message.path != _OUR_PATH:
                return None
            if message.member == "NewConnection" and message.body[0] == path and not handed.done():
                handed.set_result(message.unix_fds[message.body[1]])
            return Message.new_method_return(message)

        bus.add_message_handler(answer)
        register = "org.bluez.ProfileManager1.RegisterProfile"
        role = {"Role": Variant("s", "client")}
        await bluez.call(bus, "/org/bluez", register, "osa{sv}", _OUR_PATH, _SERIAL_PORT, role)
        try:
            await bluez.call(bus, path, f"{bluez.DEVICE}.ConnectProfile", "s", _SERIAL_PORT)
        except BleakDBusError as error:
            raise not_in_range(wanted) from error
        # Named as any kind that Python knows, since some builds of it know no Bluetooth.
        with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM, 0, await handed) as link:
            link.setblocking(False)
            yield link


async def _paired(bus: MessageBus, wanted: Wanted) -> str:
    known = await bluez.known_device(bus, wanted)
    if known and known[1].get("Paired"):
        return known[0]
    path: str = (await find(wanted, classic=True)).device.details["path"]
    try:
        await bluez.call(bus, path, f"{bluez.DEVICE}.Pair")
    except BleakDBusError as error:
        raise BetzError(
            f"The headset {wanted} does not pair ({error.dbus_error_details or error.dbus_error}).",
            fix="Switch it off and on, and unplug its own dongle from any other computer.",
        ) from error
    return path
