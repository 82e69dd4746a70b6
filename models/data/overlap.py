"""Finding stretches of signal that two recordings share, which would make a held-out score leak.

Each upward zero crossing at 8 to 28 Hz is a landmark, and gets a code from the signs that follow
it. Equal codes at one constant distance propose a shared stretch, and a correlation confirms it. So
a copy is found whatever its length, format, unit, rate or zero-phase filter. The difference between
two channels is searched too, since no change of their common reference alters it.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import signal

from betz.core.arrays import Array
from betz.core.errors import BetzError, warn
from betz.recordings.channels import has
from betz.recordings.recording import Recording

_BAND = 8.0, 28.0  # Hz
_BITS, _BIT_SECONDS = 40, 0.025
_FEWEST_VOTES, _MOST_TRIED = 3, 200
_SAME = 0.985  # correlation over a second
_MOST_CHANNELS = 2
_SKETCH_SIZE, _SKETCH_MATCHES = 256, 6
_MIXER = np.uint64(0x9E3779B97F4A7C15)

Lead = tuple[str, ...]  # one channel, or two for their difference


class Shared(NamedTuple):
    """Two recordings by their places, where the stretch starts in each, and its seconds."""

    first: int
    second: int
    first_t: float
    second_t: float
    seconds: float


def _band(recording: Recording, lead: Lead, sfreq: float) -> Array:
    """Zero where the channel is flat: a filter's ringing there is the same in any recording."""
    first, *others = recording.pick(lead).data
    samples = np.nan_to_num(first - sum(others))
    steps, second = np.diff(samples, prepend=samples[0]), round(recording.sfreq)
    if len(steps) < 2 * second or recording.sfreq < 2.2 * _BAND[1]:
        return np.zeros(0)
    sos = signal.butter(3, _BAND, "bandpass", fs=recording.sfreq, output="sos")
    band = np.gradient(signal.sosfiltfilt(sos, samples - samples[0]))
    changing = np.convolve(steps != 0, np.ones(second // 8), "same") > second // 32
    band[~changing] = 0
    if sfreq == recording.sfreq:
        return np.asarray(band)
    times = np.arange(int(recording.duration * sfreq)) * recording.sfreq / sfreq
    return np.asarray(np.interp(times, np.arange(len(band)), band))


def _landmarks(band: Array, sfreq: float) -> tuple[Array, Array]:
    """Their samples and their codes."""
    offsets = np.round(np.arange(1, _BITS + 1) * _BIT_SECONDS * sfreq).astype(int)
    places = np.flatnonzero((band[:-1] < 0) & (band[1:] > 0))
    places = places[places + offsets[-1] < len(band)]
    codes, alive = np.zeros(len(places), np.uint64), np.ones(len(places), bool)
    for offset in offsets:
        codes = codes << np.uint64(1) | (band[places + offset] > 0)
        alive &= band[places + offset] != 0
    return places[alive], codes[alive]


def _proposals(bands: Sequence[Array], sfreq: float) -> list[tuple[int, int, int]]:
    """Two recordings and how many samples later the second has it, the likeliest first."""
    found = [_landmarks(band, sfreq) for band in bands]
    owners = np.repeat(np.arange(len(bands)), [len(places) for places, _ in found])
    places, codes = (np.concatenate(parts) for parts in zip(*found, strict=True))
    order = np.argsort(codes, kind="stable")
    owners, places, codes = owners[order], places[order], codes[order]
    pairs = np.flatnonzero(codes[1:] == codes[:-1])
    shifts = places[pairs + 1] - places[pairs]
    votes = Counter(
        zip(owners[pairs].tolist(), owners[pairs + 1].tolist(), shifts.tolist(), strict=True)
    )
    return [key for key, n in votes.most_common(_MOST_TRIED) if n >= _FEWEST_VOTES]


def _confirmed(a: Array, b: Array, shift: int, sfreq: float) -> tuple[int, float] | None:
    """The stretch's first sample in `a`, and its seconds."""
    start, half = max(0, -shift), round(sfreq / 2)
    n_halves = (min(len(a), len(b) - shift) - start) // half
    if n_halves < 2:
        return None
    x, y = (
        own[at:][: n_halves * half].reshape(-1, half)
        for own, at in ((a, start), (b, start + shift))
    )
    xy, xx, yy = (np.einsum("ij,ij->i", *pair) for pair in ((x, y), (x, x), (y, y)))
    same = xy > _SAME * np.sqrt(xx * yy)
    lasting = np.flatnonzero(same[:-1] & same[1:])
    # Sines are alike anywhere, so what is as like its own next second proves nothing.
    later = np.abs(np.einsum("ij,ij->i", x[:-2], x[2:])) > 0.9 * np.sqrt(xx[:-2] * xx[2:])
    if not len(lasting) or (len(later) and later[same[:-2]].sum() > same.sum() / 2):
        return None
    return start + int(lasting[0]) * half, float(same.sum() / 2)


def _channels(recordings: Sequence[Recording]) -> list[str]:
    """Some that all have, and that are alive in the first."""
    first = recordings[0]
    rows = zip(first.channels, first.data, strict=True)
    alive = [name for name, row in rows if np.mean(np.abs(np.diff(row[:8192])) > 0) > 0.3]
    common = [name for name in alive if all(has(r.channels, [name]) for r in recordings)]
    return common[:: max(1, len(common) // _MOST_CHANNELS)][:_MOST_CHANNELS]


def _leads(channels: Sequence[str]) -> list[Lead]:
    """Each of these, and the difference between the first two."""
    difference = [tuple(channels[:2])] if len(channels) > 1 else []
    return [*((channel,) for channel in channels), *difference]


def shared_stretches(recordings: Sequence[Recording]) -> list[Shared]:
    """One for each two recordings that share a second or more, and for one that repeats itself."""
    sfreq, found = max(recording.sfreq for recording in recordings), dict[tuple[int, int], Shared]()
    for lead in _leads(_channels(recordings)):
        bands = [_band(recording, lead, sfreq) for recording in recordings]
        for a, b, shift in _proposals(bands, sfreq):
            if (a, b) in found or (a == b and shift < sfreq):
                continue
            if stretch := _confirmed(bands[a], bands[b], shift, sfreq):
                start, seconds = stretch
                found[a, b] = Shared(a, b, start / sfreq, (start + shift) / sfreq, seconds)
    return sorted(found.values(), key=lambda own: -own.seconds)


def refuse_overlap(recordings: Sequence[Recording]) -> None:
    """Raise `BetzError` if two share signal, and warn of one that repeats itself."""
    for a, b, a_t, b_t, seconds in shared_stretches(recordings):
        first, second = recordings[a].name, recordings[b].name
        if a != b:
            raise BetzError(
                f"{first} and {second} hold the same signal for {seconds:.0f} s, from {a_t:.0f} "
                f"s and {b_t:.0f} s on, so no score would be held out.",
                fix="Give each stretch once.",
            )
        warn(
            f"{first} repeats {seconds:.0f} s of its own signal, from {a_t:.0f} s and {b_t:.0f} "
            "s on, so a score within it is not held out.",
            fix="Cut the copy out.",
        )


def _codes(recording: Recording, lead: Lead) -> Array:
    codes = _landmarks(_band(recording, lead, recording.sfreq), recording.sfreq)[1]
    values, counts = np.unique(codes * _MIXER, return_counts=True)
    return np.asarray(values[counts == 1])


def _sketched_leads(channels: Sequence[str]) -> list[Lead]:
    return [lead for lead in _leads(channels) if lead[0] == channels[0]]


def sketch(recordings: Sequence[Recording], channels: Sequence[str]) -> Array:
    """A few codes of each recording, for a model of `channels` to know its training data by."""
    leads = _sketched_leads(channels)
    return np.concatenate([_codes(r, lead)[:_SKETCH_SIZE] for r in recordings for lead in leads])


def is_in_sketch(recording: Recording, channels: Sequence[str], known: Array) -> bool:
    """Whether a part of the recording is among those of a `(n_codes,)` sketch."""
    needed = _SKETCH_MATCHES + len(known) // (20 * _SKETCH_SIZE)  # some match by chance
    return any(
        len(np.intersect1d(_codes(recording, lead), known)) >= needed
        for lead in _sketched_leads(channels)
    )
