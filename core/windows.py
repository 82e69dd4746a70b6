"""Hops and sliding windows, counted in samples.

Everything after `Hops` sees whole hops only. That is why no result depends on how the samples
were chunked.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from betz.core.arrays import Array, bind, inline
from betz.core.filters import as_chunk, put_columns
from betz.core.resample import Resampler
from betz.core.simd import LANES, add, aligned, aligned32, load, padded, splat32, store


class Hops:
    """Resamples chunks of any size and cuts them into blocks of `hop` samples."""

    def __init__(self, n_channels: int, hop: int, sfreq: float, input_sfreq: float) -> None:
        self.block = aligned(hop, padded(n_channels))
        self._n_channels, self._hop = n_channels, hop
        self._put = bind(put_columns, self.block, then=(0, np.zeros((n_channels, hop)), 0))
        same = abs(sfreq / input_sfreq - 1) < 1e-4
        self._resampler = None if same else Resampler(input_sfreq, sfreq, n_channels)
        r = self._resampler
        self.period = math.lcm(hop, r.up) * r.down // r.up if r else hop  # in input samples
        self.reset()

    def reset(self) -> None:
        """Drop the unfinished hop, and count from zero again."""
        self._filled = self._done = 0
        if self._resampler:
            self._resampler.reset()

    @property
    def missing(self) -> int:
        """Samples that the next hop still lacks, at the output's rate."""
        return self._hop - self._filled

    def position(self, sample: int) -> int:
        """Where an input sample comes out, both counted since the reset."""
        if (r := self._resampler) is None:
            return sample
        return round((sample + r.delay) * r.up / r.down)

    def feed(self, chunk: Array) -> Iterator[int]:
        """Take `(n_channels, n_times)`. When `block` is full, yield the samples since the reset."""
        resampler = self._resampler
        chunk = resampler(chunk) if resampler else as_chunk(chunk, self._n_channels)
        start, stop = 0, chunk.shape[1]
        while start < stop:
            n = self._put(self._filled, chunk, start)
            start += n
            self._filled += n
            if self._filled == self._hop:
                self._filled = 0
                self._done += self._hop
                yield resampler.inputs_for(self._done) if resampler else self._done


def sliding_sums(n_hops: int, width: int) -> tuple[Array, Array]:
    """Room for `slide`: a row a hop and one for the present lap's sum; and a row to work in.

    Rows are longer than `width`, because their last lane counts the clean samples.
    """
    lanes = padded(width + 1, LANES)
    return aligned32(n_hops + 1, lanes), aligned32(lanes)


@inline
def slide(sums: Array, step: int, clean: bool, row: Array) -> None:
    """Take in hop number `step`'s `(width,)` row if clean, and replace it by the window's sum.

    Once a lap, the rows of `sums` turn into sums from each row to the lap's end. A window is one
    of those plus the present lap's sum. So the cost does not grow with the window, and since
    nothing is ever subtracted, no rounding error outlives the window.
    """
    n_hops, zero = len(sums) - 1, splat32(0.0)
    slot = step % n_hops
    for lane in range(0, len(row), LANES):
        if step == 0:
            for earlier in range(n_hops + 1):
                store(sums, (earlier, lane), zero)
        value = load(row, (lane,)) if clean else zero
        lap = add(load(sums, (n_hops, lane)), value)
        store(sums, (slot, lane), value)
        if slot + 1 < n_hops:
            store(sums, (n_hops, lane), lap)
            store(row, (lane,), add(lap, load(sums, (slot + 1, lane))))
        else:
            store(row, (lane,), lap)
            store(sums, (n_hops, lane), zero)
            tail = zero
            for earlier in range(n_hops - 1, -1, -1):
                tail = add(tail, load(sums, (earlier, lane)))
                store(sums, (earlier, lane), tail)
