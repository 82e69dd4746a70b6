"""The workstation's side of signed requests: push, rollback and fetch."""

from __future__ import annotations

import hashlib
import operator
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from betz.core.errors import BetzError, warn
from betz.firmware_bridge.devices import wire
from betz.firmware_bridge.devices.mqtt import DEFAULT_URL, Broker
from betz.firmware_bridge.devices.statuses import Statuses
from betz.models.inference.bundle import Bundle, load_bundle
from betz.recordings.channels import has
from betz.service.remote import keys

KeyPath = str | os.PathLike[str] | None
_RESEND = 5.0  # seconds
_AT_ONCE = 4
_SAFE_NAME = re.compile(r"(black-box|profiles)(/\w[\w.-]*)+", re.ASCII)


class _Caller:
    """Asks units, one request at a time each, and waits for their replies."""

    def __init__(self, broker: Broker | str, units: Sequence[str], key: KeyPath) -> None:
        self._key = keys.load_private(key)
        handlers = {wire.topic(unit, "model/reply"): self._receive for unit in units}
        self.statuses = Statuses(broker, units[0] if len(units) == 1 else "+", handlers)
        self._challenges: dict[str, str] = {}
        self._replies: dict[str, tuple[dict[str, Any], bytes] | None] = {}

    def _receive(self, message: Any) -> None:
        header, content = keys.unpack(message.payload)
        with self.statuses.changed:
            if str(header.get("re")) in self._replies:
                self._replies[header["re"]] = header, content
                self.statuses.changed.notify_all()

    def ask(
        self, unit: str, action: str, content: bytes = b"", *, patience: float = 15, **fields: Any
    ) -> tuple[dict[str, Any], bytes]:
        challenge = self._challenges.get(unit) or self.statuses.require(unit).get("challenge")
        if not challenge:
            raise BetzError(
                f"{unit} trusts no key.",
                fix="Add your .pub file to trusted_keys in its configuration.",
            )
        header = {"v": 1, "unit": unit, "challenge": challenge, "action": action, **fields}
        envelope = keys.seal(self._key, keys.pack(header, content))
        self._replies[ref := keys.reference(envelope)] = None
        deadline = time.monotonic() + patience
        while (
            not self._replies[ref]
            and time.monotonic() < deadline
            and self.statuses.live[unit].get("online")
        ):
            self.statuses.connection.client.publish(wire.topic(unit, "model/request"), envelope)
            with self.statuses.changed:
                self.statuses.changed.wait_for(lambda: self._replies[ref], _RESEND)
        if not (reply := self._replies.pop(ref)):
            raise BetzError(
                f"{unit} did not answer.",
                fix="Check that it is running and that the broker lets this user push; betz "
                "fleet shows its model.",
                in_console="",
            )
        if error := reply[0].get("error"):
            raise BetzError(f"{unit} refused. {error}")
        self._challenges[unit] = reply[0].get("challenge", "")
        return reply


@contextmanager
def _calling(broker: Broker | str, units: Sequence[str], key: KeyPath) -> Iterator[_Caller]:
    caller = _Caller(broker, units, key)
    with caller.statuses.connection:
        yield caller


def push(
    model: Bundle | str | os.PathLike[str],
    units: str | Sequence[str],
    *,
    broker: Broker | str = DEFAULT_URL,
    key: KeyPath = None,
    soak: float = 60.0,
    without_signal: bool = False,
    on_active: Callable[[str], None] | None = None,
) -> None:
    """Sign a model and make it active on each unit.

    Of several units, the first must decode live signal with it for `soak` seconds before the others
    get it. With `without_signal` it need only keep running.
    The first failure halts the push; the error says which units have the model by then.
    """
    bundle, names = (
        load_bundle(model),
        list(dict.fromkeys([units] if isinstance(units, str) else units)),
    )
    if not names:
        raise BetzError(
            "There is no unit to push to.",
            fix="Name one with --unit; betz fleet lists them.",
            in_console="",
        )
    for concern in bundle.manifest.concerns():
        warn(concern)
    content, done, errors = bundle.to_bytes(), list[str](), list[BetzError]()

    def send(unit: str) -> None:
        if errors:
            return
        try:
            for offset in range(0, len(content), keys.CHUNK_BYTES):
                chunk = content[offset : offset + keys.CHUNK_BYTES]
                caller.ask(unit, "chunk", chunk, offset=offset, size=len(content))
            caller.ask(unit, "activate", sha256=hashlib.sha256(content).hexdigest(), patience=300)
            if unit == names[0] and len(names) > 1:
                _watch(caller.statuses, unit, bundle, soak, without_signal)
        except BetzError as error:
            errors.append(error)
            return
        done.append(unit)
        if on_active:
            on_active(unit)

    with _calling(broker, names, key) as caller, ThreadPoolExecutor(_AT_ONCE) as pool:
        send(names[0])
        list(pool.map(send, names[1:]))
    if errors:
        reached = f" The push halted; it is active on {', '.join(done) or 'no unit'}."
        raise BetzError(f"{errors[0]}{reached if len(names) > 1 else ''}")


_LEAST_SIGNAL = 0.8  # of the first unit's statuses
_MOST_SKIPPED = 2  # of the eight or so decisions between two of them


def _decoded(before: dict[str, Any], status: dict[str, Any], channels: Sequence[str]) -> bool:
    """Whether a model had good signal between two statuses, and kept up with it."""
    quality = status.get("quality") or {}
    verdicts = {verdict for name, verdict in quality.items() if has(channels, [name])}
    streaming = (status.get("board") or {}).get("streaming")
    earlier, skipped = ((own.get("losses") or {}).get("decisions", 0) for own in (before, status))
    return (
        bool(streaming and verdicts)
        and skipped - earlier <= _MOST_SKIPPED
        and verdicts <= {"ok", "blink", "muscle"}
    )


def _watch(
    statuses: Statuses, unit: str, bundle: Bundle, seconds: float, without_signal: bool
) -> None:
    status, ends, seen = statuses.live[unit], time.monotonic() + seconds, list[bool]()
    boot = status.get("boot")
    while not seen or time.monotonic() < ends:
        before = statuses.live[unit]
        status = statuses.wait(unit, partial(operator.is_not, before)) or {}
        if (status.get("model") or {}).get("id") != bundle.id or status.get("boot") != boot:
            raise BetzError(
                f"The model did not keep running on {unit}.", fix="See that unit's log."
            )
        seen.append(_decoded(before, status, bundle.channels))
    if not without_signal and sum(seen) < _LEAST_SIGNAL * len(seen):
        raise BetzError(
            f"{unit} has the model, but too little live signal to try it on.",
            fix="Put its headset on and push again, or add --without-signal.",
            in_console="",
        )


def rollback(
    unit: str, *, to: str | None = None, broker: Broker | str = DEFAULT_URL, key: KeyPath = None
) -> str:
    """Return a unit to its previous model, or to the one with the id `to`. Returns the id."""
    with _calling(broker, [unit], key) as caller:
        return str(caller.ask(unit, "rollback", model=to, patience=60)[0]["model"])


def fetch(
    unit: str,
    folder: str | os.PathLike[str],
    *,
    broker: Broker | str = DEFAULT_URL,
    key: KeyPath = None,
) -> list[Path]:
    """Copy a unit's recordings into `folder`, and return those that were new or had grown.

    Each profile's `profile.json` and `sitting.json` come too, and say whose and what they are.
    """
    fetched, after = [], ""
    with _calling(broker, [unit], key) as caller:
        while files := caller.ask(unit, "list", after=after, notes=True)[0]["files"]:
            for after, size in files.items():
                if not _SAFE_NAME.fullmatch(after):
                    raise BetzError(
                        f"{unit} offered a file named {after[:80]!r}.",
                        fix="Check who can publish as it.",
                    )
                target = Path(folder, after)
                if target.suffix == ".json":  # a note can change and keep its size
                    _copy(caller, unit, after, size, target)
                    continue
                is_here = target.exists() and target.stat().st_size == size
                if not is_here and _copy(caller, unit, after, size, target):
                    fetched.append(target)
    return fetched


def _copy(caller: _Caller, unit: str, name: str, size: int, target: Path) -> bool:
    target.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    draft = target.with_name(f".{target.name}.part")
    try:
        with draft.open("wb") as file:
            while file.tell() < size:
                if not (content := caller.ask(unit, "read", name=name, offset=file.tell())[1]):
                    return False  # the black box has rotated it away
                file.write(content[: size - file.tell()])
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    return True
