"""Running measures of the signal as a whole. None depends on the classifier or its recipe."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from pydantic import Field, model_validator

from betz.core import design
from betz.core.arrays import Array, inline, kernel
from betz.core.csp import POWER_FLOOR
from betz.core.features.base import Features, Update
from betz.core.filters import mix, run_sections
from betz.core.riemann import scatter
from betz.core.simd import WIDTH, aligned, fma, load, mul, padded, splat, store

# Imagery changes the middle two, and leaves the outer two much as they are. In Hz.
BANDS = ((4.0, 7.0), (8.0, 13.0), (14.0, 30.0), (34.0, 45.0))
THETA, ALPHA, BETA, GAMMA = range(len(BANDS))
DISTANCE = len(BANDS)  # in a signature's output, after each band's level
SHAPE_MEMORY = 2.0  # seconds over which covariances are averaged
MOST_CHANNELS = 24  # of a larger cap, so many are enough to tell people apart
_SHRINKAGE = 0.05


def spread_over(n_channels: int) -> Array:
    """The rows of the identity for the channels that are measured, `(n_measured, n_channels)`."""
    n = min(n_channels, MOST_CHANNELS)
    return np.asarray(np.eye(n_channels)[np.linspace(0, n_channels - 1, n).round().astype(int)])


@inline
def _follow(hop_sums: Array, weight: float, mean: Array) -> None:
    """Move `mean` towards one hop's covariance, scaled so that no loud hop weighs more."""
    n, trace = len(mean), POWER_FLOOR
    for i in range(n):
        trace += hop_sums[i, i]
    new, old = splat(weight * n / trace), splat(1 - weight)
    for i in range(n):
        for lane in range(0, mean.shape[1], WIDTH):
            kept = mul(old, load(mean, (i, lane)))
            store(mean, (i, lane), fma(new, load(hop_sums, (i, lane)), kept))


@inline
def _log_determinant(mean: Array, work: Array) -> float:
    """Of the shrunk matrix, by elimination. A positive definite one needs no pivoting."""
    n, product = len(mean), 1.0
    for i in range(n):
        for lane in range(0, mean.shape[1], WIDTH):
            store(work, (i, lane), mul(splat(1 - _SHRINKAGE), load(mean, (i, lane))))
        work[i, i] += _SHRINKAGE
    for k in range(n):
        product *= work[k, k]
        scale = -1 / work[k, k]
        for i in range(k + 1, n):
            factor = splat(work[k, i] * scale)
            for lane in range(i // WIDTH * WIDTH, mean.shape[1], WIDTH):
                store(work, (i, lane), fma(factor, load(work, (k, lane)), load(work, (i, lane))))
    return math.log(product)


@inline
def _weight_of_next(seen: Array, n_hops: int) -> float:
    """A plain average until `n_hops` are in, so that the start needs no guess."""
    seen[0] = min(seen[0] + 1, n_hops)
    return float(1 / seen[0])


@kernel
def _sign(
    x: Array,
    matrix: Array,
    sections: Array,
    y: Array,
    sums: Array,
    means: Array,
    seen: Array,
    n_hops: int,
    out: Array,
    step: int,
    restart: bool,
    clean: bool,
) -> None:
    mix(x, matrix, y)
    run_sections(y, sections, restart, y)
    if step == 0:
        seen[0] = 0.0
    if not clean:
        return
    weight = _weight_of_next(seen, n_hops)
    n_bands, n, width = means.shape
    distance = 0.0
    for band in range(n_bands):
        scatter(y, band * width, sums)
        level = 0.0
        for i in range(n):
            level += math.log(np.float32(sums[i, i] / len(x) + POWER_FLOOR))
        out[band] = level / n
        _follow(sums, weight, means[band])
        distance -= _log_determinant(means[band], sums)
    out[DISTANCE] = distance / (n * n_bands)


@kernel
def _correlate(
    x: Array,
    matrix: Array,
    sections: Array,
    y: Array,
    sums: Array,
    mean: Array,
    seen: Array,
    n_hops: int,
    out: Array,
    step: int,
    restart: bool,
    clean: bool,
) -> None:
    mix(x, matrix, y)
    run_sections(y, sections, restart, y)
    if step == 0:
        seen[0] = 0.0
    if not clean:
        return
    scatter(y, 0, sums)
    _follow(sums, _weight_of_next(seen, n_hops), mean)
    n, total = len(mean), 0.0
    for i in range(n):
        for j in range(i):
            total += mean[i, j] ** 2 / (mean[i, i] * mean[j, j] + POWER_FLOOR)
    out[0] = total / max(n * (n - 1) // 2, 1)


class Signature(Features):
    """How a wearer's EEG is spread over the electrodes in each of `BANDS`, and how strong it is.

    `spatial` whitens each band's covariance in training. The distance is how far the recent,
    whitened covariance is from round: `-log det / n` at a trace of `n`, so gain plays no part.
    """

    furthest: float = Field(default=1e9, gt=0)  # the distance beyond which it is someone else
    most_alpha: float = 1e9  # the alpha level, over the outer bands', that any command came with

    @model_validator(mode="after")
    def _check_bands(self) -> Signature:
        if len(self.sos) != len(BANDS) or self.spatial.shape[1] > MOST_CHANNELS:
            raise ValueError(f"a signature has four bands, and up to {MOST_CHANNELS} outputs")
        return self

    def size(self, hop: int) -> int:
        """Each band's log power in the last clean hop, 0 as in training; then the distance."""
        return DISTANCE + 1

    def start(self, block: Array, out: Array) -> Update:
        """Reads `(hop, n_lanes)`, and writes `(5,)`. A bad hop leaves that as it was."""
        n_bands, n, _ = self.spatial.shape
        state = aligned(n, padded(n)), aligned(n_bands, n, padded(n)), np.zeros(1)
        lanes = self.lanes(len(block), whole_vectors=True)
        return partial(_sign, block, *lanes, *state, self.n_hops, out)


class Correlation(Features):
    """The mean squared correlation between channels at 8-30 Hz. It needs no training.

    Electrodes on one head share their sources. The noise of separate amplifiers shares nothing.
    """

    @classmethod
    def of(cls, n_channels: int, sfreq: float, hop: int) -> Correlation:
        """For a signal path with this many channels, this rate, and this many samples a hop."""
        edges = design.biquad("high", 8, sfreq), design.biquad("low", 30, sfreq)
        notches = (design.notch(mains, sfreq, q=6) for mains in (50, 60))
        return cls(
            sos=np.vstack([*edges, *notches])[None],
            spatial=spread_over(n_channels)[None],
            n_hops=round(SHAPE_MEMORY * sfreq / hop),
        )

    def size(self, hop: int) -> int:
        """One number, from 0 to 1."""
        return 1

    def start(self, block: Array, out: Array) -> Update:
        """Reads `(hop, n_lanes)`, and writes `(1,)`. A bad hop leaves that as it was."""
        n = self.spatial.shape[1]
        state = aligned(n, padded(n)), aligned(n, padded(n)), np.zeros(1)
        lanes = self.lanes(len(block), whole_vectors=True)
        return partial(_correlate, block, *lanes, *state, self.n_hops, out)


def distance_of(covariances: Array) -> float:
    """A signature's distance in plain NumPy, for whitened `(n_bands, n, n)` covariances."""
    n = covariances.shape[1]
    scaled = covariances * n / np.trace(covariances, axis1=1, axis2=2)[:, None, None]
    shrunk = (1 - _SHRINKAGE) * scaled + _SHRINKAGE * np.eye(n)
    return float(-np.linalg.slogdet(shrunk)[1].mean() / n)
