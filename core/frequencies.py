"""Which frequencies flickering targets may have, and which of their harmonics can be used."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import permutations

from betz.core.errors import BetzError

MOST_TARGETS, N_HARMONICS = 8, 3
LOWEST, HIGHEST = 5.0, 45.0  # Hz
# For the console's targets, in this order. No two clash, a 60 Hz display shows them all, and none
# is under 13 Hz, where the alpha rhythm of closed eyes could pass for a light.
SUGGESTED = (13.0, 17.0, 21.0, 23.0, 14.0, 22.0, 15.0, 19.0)
_APART = 0.4  # Hz: what a window of three seconds tells apart
_FROM_MAINS = 0.9
_LABEL = re.compile(r"(\d+(?:[.,]\d+)?)\s*hz", re.IGNORECASE)


def frequency_in(label: str) -> float | None:
    """13.0 for `13Hz` or `13 hz`, and None for a label that is no frequency."""
    match = _LABEL.fullmatch(label.strip())
    return float(match[1].replace(",", ".")) if match else None


def label_for(frequency: float) -> str:
    """The reverse of `frequency_in`."""
    return f"{frequency:g}Hz"


def check_targets(targets: Mapping[str, float], mains: Sequence[float]) -> None:
    """Raise `BetzError` unless each class's light can be told from the others and the mains."""
    if not 1 <= len(targets) <= MOST_TARGETS:
        raise BetzError(
            f"There are {len(targets)} flickering targets.", fix=f"Give 1 to {MOST_TARGETS}."
        )
    for name, own in targets.items():
        if not LOWEST <= own <= HIGHEST:
            raise BetzError(
                f"{name} flickers at {own:g} Hz.", fix=f"Use {LOWEST:g} to {HIGHEST:g} Hz."
            )
        for hum in mains:
            if abs(2 * own - hum) < _FROM_MAINS:
                raise BetzError(
                    f"{name} flickers at {own:g} Hz, and twice that is the {hum:g} Hz mains.",
                    fix="Choose another frequency, or name your own mains, as in --set "
                    "'mains=[50]'.",
                    in_console="",
                )
    for (name, own), (other, theirs) in permutations(targets.items(), 2):
        for harmonic in range(1, N_HARMONICS + 1):
            if abs(harmonic * own - theirs) < _APART:
                what = "too near" if harmonic == 1 else "a harmonic of"
                raise BetzError(
                    f"{other} at {theirs:g} Hz is {what} {name} at {own:g} Hz.",
                    fix=f"Choose frequencies at least {_APART} Hz from each other's multiples, "
                    "such as 13, 17 and 21.",
                )


def clear_of_mains(frequency: float, mains: Sequence[float]) -> bool:
    """Whether it lies outside each of the notches."""
    return all(abs(frequency - hum) >= _FROM_MAINS for hum in mains)


def usable_harmonics(
    frequency: float, others: Sequence[float], mains: Sequence[float], below: float
) -> list[float]:
    """Its multiples under `below` that belong neither to another target nor to the mains."""
    taken = [k * other for other in others for k in range(1, N_HARMONICS + 1)]
    return [
        own
        for own in (k * frequency for k in range(1, N_HARMONICS + 1))
        if own < below
        and all(abs(own - theirs) >= _APART for theirs in taken)
        and clear_of_mains(own, mains)
    ]
