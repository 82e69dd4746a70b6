"""Augmentations of standardised training windows, `(n_windows, n_channels, n_times)`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betz.core.arrays import Array

_SHARE = 0.5  # of the windows that each augmentation touches
MAX_SHIFT = 0.5  # seconds


@dataclass
class Augmenter:
    """Draws every change from `rng`. The methods that take one window change it in place."""

    rng: np.random.Generator
    sides: Array  # each channel's hemisphere: -1, 0 on the midline or where unknown, or 1

    def patch(self, window: Array) -> None:
        """Noise over a random stretch of some rows of `(n_channels, n_times)`, never of all."""
        n_channels, n_times = window.shape
        for c in self.rng.permutation(n_channels)[: self.rng.integers(n_channels)]:
            start, stop = np.sort(self.rng.integers(n_times + 1, size=2))
            window[c, start:stop] += self.rng.standard_normal(stop - start)

    def hemisphere(self, window: Array) -> None:
        """Noise on one side's rows of `(n_channels, n_times)`, or those rows shuffled."""
        side = np.flatnonzero(self.sides == self.rng.choice([-1, 1]))
        if self.rng.random() < 0.5:
            window[side] += self.rng.standard_normal(window[side].shape)
        else:
            window[side] = window[self.rng.permutation(side)]

    def recombine(self, window: Array, same_class: Array, pool: Array) -> None:
        """Each quarter of `(n_channels, n_times)` from one of `pool`'s rows `same_class`."""
        edges = np.linspace(0, window.shape[1], 5).astype(int)
        for start, stop, source in zip(
            edges, edges[1:], self.rng.choice(same_class, 4), strict=False
        ):
            window[:, start:stop] = pool[source, :, start:stop]

    def shift(self, long_window: Array, n_times: int) -> Array:
        """`(n_channels, n_times)` from a random point of a longer window."""
        start = self.rng.integers(long_window.shape[1] - n_times + 1)
        return long_window[:, start : start + n_times]

    def batch(
        self, kinds: Sequence[str], pool: Array, y: Array, rows: Array, n_times: int
    ) -> Array:
        """The windows `rows` of `pool`, augmented, as `(n_rows, n_channels, n_times)`.

        `pool` is longer than `n_times` where they may shift, and `y` has its classes.
        """
        own = pool[:, :, -n_times:]
        out = own[rows]
        for window, row in zip(out, rows, strict=True):
            if "shift" in kinds:
                window[:] = self.shift(pool[row], n_times)
            if "recombine" in kinds and self.rng.random() < _SHARE:
                self.recombine(window, np.flatnonzero(y == y[row]), own)
            if "patch" in kinds and self.rng.random() < _SHARE:
                self.patch(window)
            if "hemisphere" in kinds and self.rng.random() < _SHARE:
                self.hemisphere(window)
        return np.asarray(out)
