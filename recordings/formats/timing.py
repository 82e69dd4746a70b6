"""Rates and gaps, from timestamps and packet counters."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import warn
from betz.recordings.recording import Gap

_USUAL_RATES: tuple[int, ...] = (
    100,
    125,
    128,
    160,
    200,
    220,
    250,
    256,
    300,
    400,
    500,
    512,
    600,
    1000,
    1024,
)
_USUAL_RATES += (1200, 2000, 2048, 2400, 4000, 4096, 5000, 8000, 10_000, 16_000, 16_384, 20_000)
_MOST_DRIFT, _LONGEST_BURST = 0.02, 0.5  # a share, and seconds
_LOOK = 2.0  # seconds either side of a jump in which late samples may catch up


def _rough_period(times: Array) -> float:
    span = int(np.clip(len(times) // 8, 1, 256))
    period = float(np.median(times[span:] - times[:-span])) / span
    # Timestamps in whole seconds can stand still for longer than the span.
    return period or float(times[-1] - times[0]) / (len(times) - 1)


def gaps_in_times(times: Array, *, least: float = 0.0) -> list[Gap]:
    """Where over `least` seconds of samples are missing.

    Samples come in bursts, so timestamps repeat and jitter. What marks a gap is that even the
    most punctual samples after a jump are later, for their count, than those before it.
    """
    if len(times) < 3 or (period := _rough_period(times)) <= 0:
        return []
    surprise = np.abs(np.diff(times) - period)
    look = int(np.clip(_LOOK / period, 2, 100_000))
    # The typical stretch's worst jump: real gaps are rare, and bursts are in every stretch.
    worst = np.maximum.reduceat(surprise, np.arange(0, len(surprise), max(2, look // 2)))
    jitter = min(float(np.median(worst)) if len(worst) > 2 else 0.0, 1.0)
    tolerance = 0.75 * period if jitter < 0.4 * period else float(np.clip(2 * jitter, 0.1, 0.25))
    tolerance = max(tolerance, least)
    lateness = times - period * np.arange(len(times))
    gaps, start = [], 0
    for i in (np.flatnonzero(surprise > tolerance) + 1).tolist():
        before, after = lateness[max(start, i - look) : i], lateness[i : i + look]
        step = float(after.min() - before.min())
        doubt = jitter if min(len(before), len(after)) < look else 0.0
        if abs(step) > tolerance + doubt:
            gaps.append(Gap(i, max(step, 0.0)))
            start = i
    return gaps


def measured_rate(times: Array, gaps: Sequence[Gap]) -> float:
    """Samples a second between the gaps, or 0 if time does not advance."""
    spans = list(pairwise([0, *(gap.sample for gap in gaps), len(times)]))
    seconds = sum(times[stop - 1] - times[start] for start, stop in spans)
    return float((len(times) - len(spans)) / seconds) if seconds > 0 else 0.0


def usual_rate(measured: float) -> float:
    """The nominal rate behind a measured one: clocks and amplifiers disagree a little."""
    nearest = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    return float(nearest) if abs(nearest - measured) < 0.01 * nearest else round(measured, 2)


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


def rate_by_timestamps(name: str, measured: float) -> float:
    """For a file that states no rate. One a little off a usual rate suggests lost samples."""
    sfreq = usual_rate(measured)
    higher = [rate for rate in _USUAL_RATES if measured < rate < 1.15 * measured]
    if sfreq not in _USUAL_RATES and higher:
        warn(
            f"{name} is read at {sfreq:g} Hz, by its timestamps, and that is no usual rate.",
            fix=f"If its amplifier ran at {higher[0]} Hz, samples were lost: add --sfreq "
            f"{higher[0]}.",
            in_console="",
        )
    return sfreq


def gaps_in_counter(counter: Array, sfreq: float) -> list[Gap]:
    """Where a packet counter skips. A column that does not count steadily says nothing."""
    steps = np.diff(counter)
    if len(steps) < 8 or not np.isfinite(counter).all():
        return []
    step = float(np.median(steps))
    if step not in (1, 2) or np.mean(steps == step) < 0.9:
        return []
    if counter.max() in (126, 127, 254, 255) and steps.min() < 0:
        steps %= 128 if counter.max() < 128 else 256
    lost = np.maximum(steps // step - 1, 0)
    return [Gap(int(i) + 1, float(lost[i] / sfreq)) for i in np.flatnonzero(lost)]


def merge_gaps(counted: Sequence[Gap], timed: Sequence[Gap]) -> list[Gap]:
    """A one-byte counter hides long losses, so the longer account of each gap wins."""
    return [Gap(*gap) for gap in dict(sorted([*counted, *timed])).items()]
