"""The share of a band's power that lies at one frequency: what a flickering light evokes."""

from __future__ import annotations

import math
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from betz.core.arrays import Array, kernel
from betz.core.csp import POWER_FLOOR
from betz.core.features.base import Features, Update
from betz.core.filters import mix, run_sections
from betz.core.simd import WIDTH, add, aligned, fma, load, mul, splat, store

_COS, _SIN, _POWER = range(3)


@kernel
def _keep_hop(y: Array, waves: Array, turn: Array, hops: Array, slot: int) -> None:
    """Each lane's products with its cosine and sine, and its power, into `hops[slot]`.

    `waves` start at phase 0, so the sums are turned to the phase that this hop began at.
    """
    for lane in range(0, y.shape[1], WIDTH):
        cos = sin = power = splat(0.0)
        for t in range(len(y)):
            value = load(y, (t, lane))
            cos = fma(value, load(waves, (_COS, t, lane)), cos)
            sin = fma(value, load(waves, (_SIN, t, lane)), sin)
            power = fma(value, value, power)
        by_cos, by_sin = load(turn, (_COS, lane)), load(turn, (_SIN, lane))
        store(hops, (slot, _COS, lane), fma(cos, by_cos, mul(mul(sin, by_sin), splat(-1.0))))
        store(hops, (slot, _SIN, lane), fma(sin, by_cos, mul(cos, by_sin)))
        store(hops, (slot, _POWER, lane), power)


@kernel
def _shares(
    sums: Array, n_samples: float, n_bands: int, n_outputs: int, pooled: bool, out: Array
) -> None:
    """Each two lanes are the real and the imaginary part of one spatial filter's output."""
    n_filters = n_outputs // 2
    for band in range(n_bands):
        total = 0.0
        for k in range(n_filters):
            a = band * n_outputs + 2 * k
            real = sums[_COS, a] + sums[_SIN, a + 1]
            imaginary = sums[_COS, a + 1] - sums[_SIN, a]
            power = sums[_POWER, a] + sums[_POWER, a + 1] + POWER_FLOOR
            share = 2 * (real * real + imaginary * imaginary) / (n_samples * power)
            total += share
            if not pooled:
                out[band * n_filters + k] = math.sqrt(share)
        if pooled:
            out[band] = math.sqrt(total / n_filters)


@kernel
def _update(
    x: Array,
    matrix: Array,
    sections: Array,
    y: Array,
    waves: Array,
    cycles: Array,
    turn: Array,
    hops: Array,
    counts: Array,
    sums: Array,
    windows: Array,
    n_outputs: int,
    pooled: bool,
    out: Array,
    step: int,
    restart: bool,
    clean: bool,
) -> None:
    mix(x, matrix, y)
    run_sections(y, sections, restart, y)
    if step == 0:
        counts[:] = 0.0
    slot = step % len(hops)
    counts[slot] = len(x) if clean else 0
    for band in range(len(cycles)):
        phase = 2 * math.pi * (cycles[band] * len(x) * step % 1.0)
        turn[_COS, band * n_outputs : (band + 1) * n_outputs] = math.cos(phase)
        turn[_SIN, band * n_outputs : (band + 1) * n_outputs] = math.sin(phase)
    _keep_hop(y, waves, turn, hops, slot)

    # Going back from the newest hop, each window is the one before it and some more.
    sums[:] = 0.0
    n_samples, age, size = 0.0, 0, len(out) // len(windows)
    for w in range(len(windows)):
        while age < windows[w]:
            earlier = (slot - age) % len(hops)
            if counts[earlier] > 0:
                n_samples += counts[earlier]
                for row in range(3):
                    for lane in range(0, sums.shape[1], WIDTH):
                        total = add(load(sums, (row, lane)), load(hops, (earlier, row, lane)))
                        store(sums, (row, lane), total)
            age += 1
        _shares(sums, max(n_samples, 1.0), len(cycles), n_outputs, pooled, out[w * size :])


class Flicker(Features):
    """The square root of the share, for each window, band and spatial filter, in that order.

    A filter is complex, since the response reaches the electrodes at different phases: `spatial`
    has its real and its imaginary part in turn. With `pooled`, a band's filters give one value.
    """

    kind: Literal["flicker"] = "flicker"
    cycles: tuple[float, ...]  # each band's frequency, in cycles a sample
    windows: tuple[int, ...] = Field(min_length=1)  # in hops, rising to `n_hops`
    pooled: bool = False

    @model_validator(mode="after")
    def _check_fit(self) -> Flicker:
        if len(self.cycles) != len(self.sos) or self.spatial.shape[1] % 2:
            raise ValueError("each band needs a frequency, and filters in pairs")
        if list(self.windows) != sorted(self.windows) or self.windows[-1] != self.n_hops:
            raise ValueError("the windows must rise to n_hops")
        return self

    def size(self, hop: int) -> int:
        """One number for each filter, or band, in each window."""
        n_filters = 1 if self.pooled else self.spatial.shape[1] // 2
        return len(self.windows) * len(self.cycles) * int(n_filters)

    def gain_response(self, hop: int) -> Array:
        """Shares do not depend on gain."""
        return np.zeros(self.size(hop))

    def start(self, block: Array, out: Array) -> Update:
        """Reads `(hop, n_lanes)`, and writes `(size,)`."""
        hop, n_outputs = len(block), self.spatial.shape[1]
        matrix, sections, y = self.lanes(hop, whole_vectors=False)
        width, cycles = y.shape[1], np.array(self.cycles)
        angles = 2 * np.pi * np.outer(np.arange(hop), np.repeat(cycles, n_outputs))
        waves = aligned(2, hop, width)
        waves[:, :, : angles.shape[1]] = np.cos(angles), np.sin(angles)
        state = (
            aligned(2, width),
            aligned(self.n_hops, 3, width),
            np.zeros(self.n_hops),
            aligned(3, width),
        )
        shape = np.array(self.windows), n_outputs, self.pooled
        return partial(_update, block, matrix, sections, y, waves, cycles, *state, *shape, out)
