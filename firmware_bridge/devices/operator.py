"""An operator's side of a unit: its status, and arm, disarm and emergency stop."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from betz.core.errors import BetzError, unknown
from betz.firmware_bridge.devices import wire
from betz.firmware_bridge.devices.emergency import emergency_stop
from betz.firmware_bridge.devices.mqtt import Broker
from betz.firmware_bridge.devices.statuses import EVERY_UNIT, Status, Statuses, problems_in

_DONE: dict[str, Callable[[Status], bool]] = {
    "arm": lambda status: status.get("armed") is True,
    "disarm": lambda status: status.get("armed") is False,
    "clear": lambda status: status.get("estop") is False,
    "resume": lambda status: status.get("paused") is False,
}


def control(action: str, broker: Broker | str, unit: str, *, patience: float = 0.0) -> Status:
    """Send `arm`, `disarm`, `estop`, `clear` or `resume`, and return the status that confirms it.

    An `estop` keeps trying for `patience` seconds while the broker is down.
    """
    wire.check_level(unit, "unit name")
    if action == "estop":
        stopped, _ = emergency_stop(broker, unit, patience=patience)
        if unit not in stopped:
            raise unconfirmed(unit, action)
        return stopped[unit]
    if action not in _DONE:
        raise unknown("action", action, [*_DONE, "estop"])

    statuses = Statuses(broker, unit)
    with statuses.connection as connection:
        message: dict[str, Any] = {"v": wire.VERSION, "action": action}
        tries = 2  # the unit may just be reconnecting
        if action != "disarm":  # these must prove that they are fresh, and are never repeated
            status, tries = statuses.require(unit), 1
            if action == "arm" and status.get("estop"):
                raise BetzError(
                    "The emergency stop is latched.",
                    fix=f"Run: betz estop --clear --unit {unit}",
                    in_console="",
                )
            message |= {"boot": status.get("boot"), "sent_ms": status.get("sent_ms")}
        for _ in range(tries):
            connection.client.publish(wire.topic(unit, "control"), wire.encode(message), qos=1)
            if confirmed := statuses.wait(unit, _DONE[action]):
                return confirmed
    if unit not in statuses.live:
        raise unconfirmed(unit, action)
    advice = " ".join([*problems_in(statuses.live[unit]), "Use the operator's login."])
    raise BetzError(f"The unit {unit} is running, but did not {action}. {advice}")


def unconfirmed(unit: str, action: str) -> BetzError:
    """The error for a unit that never answered."""
    return BetzError(
        f"The unit {unit} did not confirm {action}.",
        fix="Check --unit: betz fleet lists them.",
        in_console="",
    )


def fleet(broker: Broker | str, *, listen: float = 1.5) -> dict[str, Status]:
    """Every unit that the broker knows. One that is silent for `listen` seconds is not online."""
    statuses = Statuses(broker, EVERY_UNIT)
    with statuses.connection:
        time.sleep(listen)
    return {
        unit: {**status, "online": bool(status.get("online")) and unit in statuses.live}
        for unit, status in sorted(statuses.known.items())
    }
