"""Covariances of bands over a sliding window, plain or in the tangent space."""

from __future__ import annotations

from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from betz.core.arrays import Array, kernel
from betz.core.features.base import Features, Update
from betz.core.filters import mix, run_sections
from betz.core.riemann import scatter, tangent_vector, tangent_workspace
from betz.core.simd import aligned, padded
from betz.core.windows import slide, sliding_sums


@kernel
def _update(
    x: Array,
    matrix: Array,
    sections: Array,
    y: Array,
    sums: Array,
    row: Array,
    bands: Array,
    shrinkage: float,
    work: Array,
    out: Array,
    step: int,
    restart: bool,
    clean: bool,
) -> None:
    mix(x, matrix, y)
    run_sections(y, sections, restart, y)
    n_bands, n, width = bands.shape
    if clean:
        for band in range(n_bands):
            scatter(y, band * width, bands[band])
        row[-1] = len(x)
    else:
        row[:] = 0.0
    slide(sums, step, row)
    count, size = max(row[-1], 1.0), len(out) // n_bands
    for band in range(n_bands):
        if shrinkage > 0:
            tangent_vector(bands[band], count, shrinkage, work, out[band * size :])
        else:
            for i in range(size):
                out[band * size + i] = bands[band, i // n, i % n] / count


def _start(features: Features, shrinkage: float, block: Array, out: Array) -> Update:
    matrix, sections, y = features.lanes(len(block), whole_vectors=True)
    n_bands, n, _ = features.spatial.shape
    size = n_bands * n * padded(n)
    sums = sliding_sums(features.n_hops, size + 1)  # the last lane counts clean samples
    row = aligned(sums.shape[1])
    bands, work = row[:size].reshape(n_bands, n, -1), tangent_workspace(n)
    return partial(_update, block, matrix, sections, y, sums, row, bands, shrinkage, work, out)


class Covariance(Features):
    """Each band's whole covariance matrix, row after row."""

    kind: Literal["covariance"] = "covariance"

    def size(self, hop: int) -> int:
        """A whole square matrix a band."""
        return int(self.spatial.shape[0] * self.spatial.shape[1] ** 2)

    def start(self, block: Array, out: Array) -> Update:
        """Reads `(hop, n_lanes)`, and writes `(n_bands * n_outputs ** 2,)` in µV²."""
        return _start(self, 0.0, block, out)


class Tangent(Features):
    """Each band's shrunk covariance in the tangent space. `spatial` whitens the training mean."""

    kind: Literal["tangent"] = "tangent"
    shrinkage: float = Field(default=0.05, ge=1e-4, lt=1)

    def size(self, hop: int) -> int:
        """An upper triangle a band."""
        n_bands, n, _ = self.spatial.shape
        return int(n_bands * n * (n + 1) // 2)

    def gain_response(self, hop: int) -> Array:
        """Only the diagonal moves."""
        n_bands, n, _ = self.spatial.shape
        return np.tile(np.eye(n)[np.triu_indices(n)], n_bands)

    def start(self, block: Array, out: Array) -> Update:
        """Reads `(hop, n_lanes)`, and writes `(size,)`: the triangles, band after band."""
        return _start(self, self.shrinkage, block, out)
