"""Which frequencies flickering targets may have, and which of their harmonics can be used."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import permutations

from betz.core.errors import BetzError

MOST_TARGETS, N_HARMONICS = 8, 3
LOWEST, HIGHEST = 5.0, 45.0  # Hz
PROVOKING = 15.0, 20.0  # Hz: the band in which flicker most often causes a seizure
FRAME_RATES = 60, 75, 90  # of the common displays whose images of a light can be heard
# For the console's lights. A display of 60 frames a second shows them all, with some to spare.
_CANDIDATES = tuple(n / 2 for n in range(24, 47))
_USUAL_ALPHA = 11.0  # Hz: for a person whose own is not known, most people's is no faster
_FROM_ALPHA, _FROM_TWICE_ALPHA = 2.0, 1.0  # Hz
_SPACINGS = 2.0, 1.0, 0.5  # Hz between two lights, from what the detector would like to its least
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


def meets_an_image(lights: Sequence[float], frame_rate: float) -> bool:
    """Whether a light's image lies on another's harmonic: at 60 frames, 21 Hz gives 3 × 13."""
    return any(
        abs(frame_rate + side * own - harmonic * other) < _APART
        for own, other in permutations(lights, 2)
        for side in (-1, 1)
        for harmonic in range(1, N_HARMONICS + 1)
    )


def meets_alpha(frequency: float, alpha: float) -> bool:
    """Whether a person's own rhythm, or its harmonic, could pass for this light."""
    return abs(frequency - alpha) < _FROM_ALPHA or abs(frequency - 2 * alpha) < _FROM_TWICE_ALPHA


def choose_frequencies(
    count: int, *, alpha: float | None = None, gentle: bool = True
) -> tuple[float, ...]:
    """Lights for a screen, in Hz. Those for a smaller `count` are the first of them.

    All are clear of each other, their images and the person's `alpha`. With `gentle`, those
    furthest from `PROVOKING` come first. Otherwise the slowest do, which evoke the most.
    """
    allowed = [
        own
        for own in _CANDIDATES
        if (not meets_alpha(own, alpha) if alpha else own >= _USUAL_ALPHA + _FROM_ALPHA)
    ]
    outside = [own for own in allowed if not PROVOKING[0] <= own <= PROVOKING[1]]
    outside.sort(key=lambda own: -abs(own - sum(PROVOKING) / 2))
    tries = [(outside, spacing) for spacing in _SPACINGS[:2] if gentle]
    tries += [(allowed, spacing) for spacing in _SPACINGS]
    chosen: list[float] = []
    for candidates, spacing in tries:
        for own in candidates:
            is_apart = all(abs(own - other) >= spacing for other in chosen)
            if is_apart and not any(meets_an_image([*chosen, own], r) for r in FRAME_RATES):
                chosen.append(own)
    if count > min(len(chosen), MOST_TARGETS):
        most = min(len(chosen), MOST_TARGETS)
        raise BetzError(f"There is room for {most} lights.", fix="Name fewer commands.")
    return tuple(chosen[:count])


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
