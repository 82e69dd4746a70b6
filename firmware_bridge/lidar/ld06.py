"""The LD06 and LD19: 230,400 baud, one way, in packets of twelve beams."""

from __future__ import annotations

import numpy as np

from betz.core.arrays import Array, kernel
from betz.firmware_bridge.lidar.scan import Scan

BAUD = 230_400
BEAMS = 12
HEADER = 0x2C54
FULL_TURN = 36_000  # angles are in hundredths of a degree, and run clockwise
PACKET = np.dtype(
    [
        ("header", "<u2"),
        ("speed", "<u2"),  # degrees a second
        ("start", "<u2"),
        ("beams", [("mm", "<u2"), ("intensity", "u1")], BEAMS),
        ("end", "<u2"),
        ("ms", "<u2"),
        ("crc", "u1"),
    ]
)
_SPEEDS = 1500, 5000  # the makers allow 5 to 13 turns a second
_SPANS = 300, 1600  # of one packet, at those speeds
_LONGEST_TURN = 100  # packets: a head that has stopped never completes one


def _crc_table() -> Array:
    table = np.arange(256)
    for _ in range(8):
        table = np.where(table & 0x80, (table << 1) ^ 0x4D, table << 1) & 0xFF
    return table.astype(np.uint8)


_CRC_TABLE = _crc_table()


@kernel
def _add_up(rows: Array, table: Array, crcs: Array) -> None:
    for n in range(len(rows)):
        for byte in range(rows.shape[1] - 1):
            crcs[n] = table[crcs[n] ^ rows[n, byte]]


def checksums(rows: Array) -> Array:
    """The CRC-8 of each row of `(n_packets, 47)` bytes, less its last."""
    crcs = np.zeros(len(rows), np.uint8)
    _add_up(rows, _CRC_TABLE, crcs)
    return crcs


def _spans(packets: Array) -> Array:
    return np.asarray((packets["end"].astype(int) - packets["start"]) % FULL_TURN)


def _are_plausible(packets: Array) -> Array:
    """One stretch of garbage in 256 passes the CRC."""
    speeds, spans = packets["speed"], _spans(packets)
    return np.asarray(
        (speeds >= _SPEEDS[0])
        & (speeds <= _SPEEDS[1])
        & (spans >= _SPANS[0])
        & (spans <= _SPANS[1])
        & (np.maximum(packets["start"], packets["end"]) < FULL_TURN)
    )


class Ld06Reader:
    """Bytes in, whole turns out. It counts the packets that were good."""

    def __init__(self) -> None:
        self.n_packets = 0
        self._unread = b""
        self._turn = np.zeros(0, PACKET)

    def feed(self, data: bytes) -> list[Scan]:
        """The turns that these bytes complete. Chunk sizes make no difference."""
        self._turn = np.concatenate([self._turn, self._packets(data)])
        scans = []
        while len(self._turn) > 1:
            steps = np.diff(self._turn["start"].astype(int)) % FULL_TURN
            reached = np.concatenate([[0], np.cumsum(steps)])
            last = int(np.searchsorted(reached + _spans(self._turn), FULL_TURN - _SPANS[0]))
            if last >= min(len(self._turn), _LONGEST_TURN):
                self._turn = self._turn[-_LONGEST_TURN + 1 :]
                break
            scans.append(_scan_of(self._turn[: last + 1], reached[: last + 1]))
            self._turn = self._turn[last + 1 :]
        return scans

    def drop_the_turn(self) -> None:
        """The next bytes do not follow on from the last."""
        self._turn = self._turn[:0]

    def _packets(self, data: bytes) -> Array:
        size = PACKET.itemsize
        stream = np.frombuffer(self._unread + data, np.uint8)
        n_starts = max(len(stream) - size + 1, 0)
        is_header = (stream[:n_starts] == HEADER & 0xFF) & (stream[1:][:n_starts] == HEADER >> 8)
        starts = np.flatnonzero(is_header)
        rows = stream[starts[:, None] + np.arange(size)]
        packets = rows.view(PACKET)[:, 0]
        is_good = (checksums(rows) == packets["crc"]) & _are_plausible(packets)
        used = max(n_starts, starts[is_good][-1] + size) if is_good.any() else n_starts
        self._unread = stream[used:].tobytes()
        self.n_packets += int(is_good.sum())
        return np.asarray(packets[is_good])


def _scan_of(packets: Array, reached: Array) -> Scan:
    """`reached` is how far the head had turned at each packet's start, since the first's."""
    steps = _spans(packets) / (BEAMS - 1)
    turned = (reached[:, None] + steps[:, None] * np.arange(BEAMS)).ravel() / 100
    ranges = packets["beams"]["mm"].ravel() / 1000
    ages = (turned[-1] - turned) / packets["speed"].mean()
    angles = -np.radians(packets["start"][0] / 100 + turned)
    step = float(np.radians(np.median(steps) / 100))
    return Scan(angles, np.where(ranges > 0, ranges, np.inf), ages, step)
