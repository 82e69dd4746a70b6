"""The rate of a file that states none, by its timestamps, its layout and its mains hum."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import warn

_USUAL: tuple[int, ...] = (100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000)
_USUAL += (1024, 1200, 2000, 2048, 2400, 4000, 4096, 5000, 8000, 10_000, 16_000, 16_384, 20_000)
_FIRST_MUSE = 220  # no other amplifier has it, and a Cyton that loses one packet in eight does
# By the number of EEG columns and the top of the packet counter.
_BOARDS = {(8, 255): ("Cyton", 250), (16, 255): ("Daisy", 125), (4, 200): ("Ganglion", 200)}
_MOST_DRIFT, _LONGEST_BURST = 0.02, 0.5  # a share, and seconds
_MOST_LOST = 0.25
_MAINS = (50, 60)
_PIECE = 0.2  # seconds: short, since each lost packet makes the hum's phase jump
_MOST_PIECES, _MOST_CHANNELS = 500, 16
_STANDS_OUT, _SAME_HUM = 2.5, 0.015


class Clues(NamedTuple):
    """What a file shows of its rate, besides the one that its timestamps give."""

    data: Array  # `(n_channels, n_times)`
    is_uneven: bool
    counter: Array | None = None


def _hum(data: Array, rate: float) -> float | None:
    """The cycles a sample of a line that could be the mains, if one stands out."""
    size = round(_PIECE * rate)
    if data.shape[1] < 20 * size or size < 16:
        return None
    starts = np.unique(np.linspace(0, data.shape[1] - size - 1, _MOST_PIECES).astype(int))
    pieces = np.diff(data[:_MOST_CHANNELS, starts[:, None] + np.arange(size + 1)])
    pieces = np.nan_to_num(pieces, posinf=0, neginf=0) * np.hanning(size)
    cycles = np.linspace(34 / rate, min(74 / rate, 0.5), 400)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(size), cycles))
    power = np.median(np.abs(pieces @ waves) ** 2, axis=1)
    floor = np.median(power, axis=1, keepdims=True)
    standing = np.mean(power / np.where(floor > 0, floor, np.inf), axis=0)
    peak = int(standing.argmax())
    is_a_line = 0 < peak < len(cycles) - 1 and standing[peak] > _STANDS_OUT
    return float(cycles[peak]) if is_a_line else None


def _by_evidence(possible: Sequence[int], measured: float, clues: Clues) -> tuple[int, str] | None:
    hum = _hum(clues.data, measured)
    fits = {
        (rate, mains): abs(hum * rate / mains - 1) for rate in possible for mains in _MAINS if hum
    }
    close = [own for own, error in fits.items() if error < _SAME_HUM]
    if close:  # 50 Hz at 250 is 60 Hz at 300, and the smaller loss is the likelier
        rate, mains = min((own for own in close if own[1] == close[0][1]), key=fits.__getitem__)
        return rate, f"its {mains} Hz mains hum confirms"
    top = np.nanmax(clues.counter) if clues.counter is not None else 0
    board, rate = _BOARDS.get((len(clues.data), int(top)), ("", 0))
    return (rate, f"is a {board}'s, as its columns and counter are") if rate in possible else None


def rate_by_timestamps(name: str, measured: float, clues: Clues) -> float:
    """Clocks and amplifiers disagree a little, and a logger that loses samples counts too few."""
    nearest = min(_USUAL, key=lambda rate: abs(rate - measured))
    is_near = abs(nearest - measured) < 0.01 * nearest
    if is_near and not (nearest == _FIRST_MUSE and clues.is_uneven):
        return float(nearest)
    possible = [rate for rate in _USUAL if 1 - _MOST_LOST < measured / rate < 1 + _MOST_DRIFT]
    if found := _by_evidence(possible, measured, clues):
        rate, why = found
        lost = f"About {1 - measured / rate:.0%} of its samples were lost, and nothing says where."
        if not (is_near and rate == nearest):
            warn(
                f"{name} is read at {rate} Hz, which {why}. Its timestamps give {measured:.0f} Hz.",
                fix=lost
                if measured < (1 - _MOST_DRIFT) * rate
                else "If they are right, give --sfreq.",
                in_console="",
            )
        return float(rate)
    sfreq = float(nearest) if is_near else round(measured, 2)
    if offered := [rate for rate in possible if rate != _FIRST_MUSE and rate < 1.2 * measured][:2]:
        lost = " Samples were then lost." if offered[0] > measured else ""
        warn(
            f"{name} is read at {sfreq:g} Hz, by its timestamps, and few amplifiers run at that.",
            fix=f"Give its own rate, such as --sfreq {' or '.join(map(str, offered))}.{lost}",
            in_console="",
        )
    return sfreq


def check_rate(name: str, sfreq: float, measured: float, n_samples: int) -> None:
    """Warn if the timestamps disagree by more than their bursts can explain."""
    allowed = min(_MOST_DRIFT + _LONGEST_BURST * sfreq / max(n_samples, 1), 0.1)
    if measured and abs(measured / sfreq - 1) > allowed:
        lost = " If not, samples were lost, and nothing says where." if measured < sfreq else ""
        warn(
            f"{name} is read at {sfreq:g} Hz, but its timestamps run at {measured:.0f} Hz.",
            fix=f"If they are right, give that rate with --sfreq.{lost}",
            in_console="",
        )
