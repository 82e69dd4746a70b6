"""Finding one stream, and finding that same one again after it has left."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Mapping
from typing import Any

from betz.core.errors import BetzError

# Each option that picks a stream, and the stream's own name for it.
SELECTORS = {"name": "name", "type": "stype", "source_id": "source_id", "host": "hostname"}
_MOST_STREAMS = 1024
# In seconds.
_SEARCH = 1.5
PATIENCE = 5.0
_BUFFER = 30
_CLOCK_DOUBT = 0.5
_IN_CONSOLE = "Give that under Set-up, among the board's details."


def names_a_headset(source_id: str) -> bool:
    """Many programs give every stream one id. A serial number or an address has digits.

    >>> names_a_headset("Muse00:55:DA:B0:1A:2B"), names_a_headset("openbcigui")
    (True, False)
    """
    return any(map(str.isdigit, source_id)) and not source_id.startswith("openbci")


def _every_stream() -> list[Any]:
    """mne-lsl's own search keeps just one of several streams that look alike, and any one."""
    from mne_lsl.lsl.load_liblsl import lib
    from mne_lsl.lsl.stream_info import _BaseStreamInfo

    handles = (ctypes.c_void_p * _MOST_STREAMS)()
    n_found = lib.lsl_resolve_all(ctypes.byref(handles), _MOST_STREAMS, ctypes.c_double(_SEARCH))
    return [_BaseStreamInfo(handle) for handle in handles[: max(n_found, 0)]]


class Finder:
    """`wanted` has options from `SELECTORS`. Of several streams that fit, the EEG is taken."""

    def __init__(self, lsl: Any, wanted: Mapping[str, str]) -> None:
        self._lsl = lsl
        self._wanted = dict(wanted)
        self._uid: str | None = None
        self.heard_at = -math.inf  # by our LSL clock

    def keep_to(self, inlet: Any) -> bool:
        """From now on, find no other sender's. Returns whether it may be another's already."""
        info = inlet.get_sinfo(PATIENCE)
        is_new = self._uid not in (None, info.uid)
        self._uid = info.uid
        self._wanted = {option: getattr(info, key) for option, key in SELECTORS.items()}
        self.heard_at = self._lsl.local_clock()
        return is_new and not names_a_headset(info.source_id)

    def connect(self) -> Any:
        """An open inlet."""
        seen = _every_stream()
        found = [stream for stream in seen if self._fits(stream)]
        found = [stream for stream in found if stream.uid == self._uid] or found
        found = [stream for stream in found if stream.stype.upper() == "EEG"] or found
        if self._uid is None and len(found) != 1:
            raise self._not_one(found, seen)
        inlets = [self._open(stream) for stream in found]
        own = [inlet for inlet in inlets if not self._ran_beside_ours(inlet)]
        if len(own) != 1:
            raise BetzError(
                f"The wearer's LSL stream {self._wanted['name']} has not come back.",
                fix="Start its program again. No other sender's stream is taken for it.",
            )
        return own[0]

    def _fits(self, stream: Any) -> bool:
        return all(getattr(stream, SELECTORS[key]) == own for key, own in self._wanted.items())

    def _ran_beside_ours(self, inlet: Any) -> bool:
        """A stream that began while ours was still sending is not ours begun again."""
        info = inlet.get_sinfo(PATIENCE)
        began = info.created_at + inlet.time_correction(PATIENCE)
        return bool(info.uid != self._uid and began < self.heard_at - _CLOCK_DOUBT)

    def _open(self, stream: Any) -> Any:
        inlet = self._lsl.StreamInlet(
            stream, max_buffered=_BUFFER, recover=False, processing_flags=["clocksync"]
        )
        try:
            inlet.open_stream(PATIENCE)
            inlet.time_correction(PATIENCE)  # the first one takes a while, and `read` may not wait
        except (TimeoutError, RuntimeError) as error:
            raise BetzError(
                f"The LSL stream {inlet.name} does not answer.", fix="Check the sender's firewall."
            ) from error
        return inlet

    def _not_one(self, found: list[Any], seen: list[Any]) -> BetzError:
        what = self._wanted.get("name") or ", ".join(
            f"of the {option} {value}" for option, value in self._wanted.items()
        )
        offered = ", ".join(sorted(stream.name for stream in seen)) or "none"
        fix = "Start its program, and choose one with --board-option name=NAME."
        if len(found) > 1:
            fix = "Stop the others: they cannot be told apart."
            for option, key in SELECTORS.items():
                values = sorted({getattr(stream, key) for stream in found})
                if len(values) > 1:
                    choices = " or ".join(f"{option}={value}" for value in values[:8])
                    fix = f"Choose one with --board-option {choices}."
                    break
        return BetzError(
            f"There are {len(found)} LSL streams {what} (on offer: {offered}).",
            fix=fix,
            in_console=_IN_CONSOLE,
        )
