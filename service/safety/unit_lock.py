"""Two services under one name on one broker would take turns at commanding a device."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from betz.core.errors import BetzError
from betz.firmware_bridge.devices.mqtt import Broker


@contextmanager
def unit_lock(folder: Path, unit: str, broker: Broker) -> Iterator[None]:
    """Hold a lock that the system lets go of however the process ends."""
    key = hashlib.sha256(repr((unit, broker.address)).encode()).hexdigest()[:12]
    with ExitStack() as stack:
        if os.name == "posix":
            import fcntl

            with suppress(OSError):  # the interlock says what is wrong with the folder
                folder.mkdir(parents=True, exist_ok=True, mode=0o700)
                file = stack.enter_context((folder / f".{key}.lock").open("a"))
                try:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise BetzError(
                        f"The unit {unit} is already running here. Stop it, or use another --unit."
                    ) from None
        yield
