"""`output`."""

from __future__ import annotations

from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from betz.cli.options import Login, Unit
from betz.cli.output import stop_signal
from betz.core.errors import BetzError, unknown

if TYPE_CHECKING:
    from betz.firmware_bridge.lidar.ros import ScanRelay
    from betz.service.config import Config

_KINDS = ("gpio", "ros", "serial")


def output(
    kind: Annotated[str, Argument(help="gpio, ros or serial, as set under [outputs].")],
    unit: Unit = None,
    *,
    login: Login,
) -> None:
    """Drive GPIO switch lines, ROS 2 or a serial line with a unit's commands."""
    from betz.firmware_bridge.devices.client import CommandClient
    from betz.firmware_bridge.devices.serial_bridge import SerialBridge
    from betz.firmware_bridge.devices.wire import MOTIONS
    from betz.service.outputs_config import RosConfig

    if kind not in _KINDS:
        raise unknown("output", kind, _KINDS)
    config, stop = login.load(unit=unit), stop_signal()
    outputs, broker = config.outputs, config.broker.broker()
    known = outputs.gpio.lines if kind == "gpio" and outputs.gpio else MOTIONS
    client = CommandClient(
        lambda _: None, broker=broker, unit=config.unit, name=kind, commands=list(known)
    )
    if kind == "serial" and outputs.serial:
        SerialBridge(outputs.serial.port, outputs.serial.baud, broker, config.unit).run(stop)
    elif kind == "gpio" and outputs.gpio:
        from betz.firmware_bridge.outputs.gpio import SwitchLines

        lines = SwitchLines(**outputs.gpio.model_dump())
        with client:
            lines.run(client, stop)
    elif kind == "ros":
        from betz.firmware_bridge.outputs.ros import publish_twists

        with client, ExitStack() as stack:
            scans = _scan_relay(config, stack)
            publish_twists(client, stop, **(outputs.ros or RosConfig()).model_dump(), scans=scans)
    else:
        raise BetzError(
            f"There is no [outputs.{kind}].", fix="Add it to the file, and give --config."
        )


def _scan_relay(config: Config, stack: ExitStack) -> ScanRelay | None:
    from betz.firmware_bridge.devices import wire
    from betz.firmware_bridge.devices.mqtt import Connection
    from betz.firmware_bridge.lidar.ros import ScanRelay

    if not (config.lidar and config.lidar.source == "ros"):
        return None
    connection, topic = Connection(config.broker.broker(), {}), wire.topic(config.unit, "scan")
    stack.callback(connection.start().close)
    return ScanRelay(config.lidar.topic, lambda message: connection.client.publish(topic, message))
