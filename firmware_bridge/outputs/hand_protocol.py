"""The serial messages of PSYONIC's Ability Hand, with its byte stuffing turned on.

A pose is six angles in degrees: the index, middle, ring and little fingers, the thumb's flexion,
and its rotation, which is negative.
"""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence

_ADDRESS = 0x50
# Each of these asks for the short reply, which has no touch sensors.
_GO_TO, _ONLY_READ = 0x12, 0xA2
_STEPS_PER_DEGREE = 32767 / 150
_REPLY = struct.Struct("<B18hBB")  # kind; angle and current by turns; speeds; heat; checksum
_FLAG, _ESCAPE, _MASK = b"\x7e", b"\x7d", 0x20


def _framed(body: bytes) -> bytes:
    body += bytes([-sum(body) % 256])
    escaped = re.sub(rb"[\x7d\x7e]", lambda m: _ESCAPE + bytes([m[0][0] ^ _MASK]), body)
    return _FLAG + escaped + _FLAG


def go_to(pose: Sequence[float]) -> bytes:
    steps = (int(angle * _STEPS_PER_DEGREE) for angle in pose)
    return _framed(struct.pack("<BB6h", _ADDRESS, _GO_TO, *steps))


def only_read() -> bytes:
    return _framed(bytes([_ADDRESS, _ONLY_READ]))


class Replies:
    """Reads poses out of the hand's bytes, however those are cut up."""

    def __init__(self) -> None:
        self._rest = b""

    def newest_pose(self, received: bytes) -> list[float] | None:
        *frames, rest = (self._rest + received).split(_FLAG)
        self._rest = rest[-2 * _REPLY.size - 1 :]
        for frame in reversed(frames):
            body = re.sub(rb"(?s)\x7d(.)", lambda m: bytes([m[1][0] ^ _MASK]), frame)
            if len(body) == _REPLY.size and sum(body) % 256 == 0 and any(body):
                return [steps / _STEPS_PER_DEGREE for steps in _REPLY.unpack(body)[1:13:2]]
        return None
