"""Covariances of bands over a sliding window, plain or in the tangent space."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from betz.core.arrays import Array, bind, kernel
from betz.core.features.base import BandFeatures, Update
from betz.core.riemann import scatter, tangent_vectors, tangent_workspace
from betz.core.simd import LANES, padded
from betz.core.windows import slide, sliding_sums


@kernel
def _over_window(sums: Array, row: Array, n_times: int, step: int, clean: bool) -> float:
    """Turn a hop's sums into the window's, and return how many samples those are of."""
    row[-1] = n_times
    slide(sums, step, clean, row)
    return float(max(row[-1], 1.0))


def _window_sums(features: BandFeatures, y: Array) -> tuple[Array, Callable[[int, bool], float]]:
    """Each band's sums of products, and the step that renews them and counts their samples."""
    n_bands, n, _ = features.spatial.shape
    size = n_bands * n * padded(n, LANES)
    sums, row = sliding_sums(features.n_hops, size)
    bands = row[:size].reshape(n_bands, n, -1)
    of_hop = bind(scatter, y, 1, bands)
    over_window = bind(_over_window, sums, row, y.shape[1], then=(0, True))

    def renew(step: int, clean: bool) -> float:
        of_hop()
        return float(over_window(step, clean))

    return bands, renew


class Covariance(BandFeatures):
    """Each band's whole covariance matrix, row after row."""

    kind: Literal["covariance"] = "covariance"

    bands_apart: ClassVar[bool] = True

    def size(self, hop: int) -> int:
        """A whole square matrix a band."""
        return int(self.spatial.shape[0] * self.spatial.shape[1] ** 2)

    def read(self, y: Array, out: Array) -> Update:
        """Reads `(n_vectors, hop, LANES)`, and writes `(n_bands * n_outputs ** 2,)` in µV²."""
        bands, renew = _window_sums(self, y)
        squares = bands[:, :, : bands.shape[1]]

        def update(step: int, restart: bool, clean: bool) -> None:
            count = renew(step, clean)
            np.divide(squares, count, out=out.reshape(squares.shape))

        return update


class Tangent(BandFeatures):
    """Each band's shrunk covariance in the tangent space. `spatial` whitens the training mean."""

    kind: Literal["tangent"] = "tangent"
    shrinkage: float = Field(default=0.05, ge=1e-4, lt=1)

    bands_apart: ClassVar[bool] = True

    def size(self, hop: int) -> int:
        """An upper triangle a band."""
        n_bands, n, _ = self.spatial.shape
        return int(n_bands * n * (n + 1) // 2)

    def gain_response(self, hop: int) -> Array:
        """Only the diagonal moves."""
        n_bands, n, _ = self.spatial.shape
        return np.tile(np.eye(n)[np.triu_indices(n)], n_bands)

    def read(self, y: Array, out: Array) -> Update:
        """Reads `(n_vectors, hop, LANES)`, and writes `(size,)`: the triangles, band after band."""
        bands, renew = _window_sums(self, y)
        work = tangent_workspace(bands.shape[1])
        finish = bind(tangent_vectors, bands, self.shrinkage, work, out, then=(1.0,))
        return lambda step, restart, clean: finish(renew(step, clean))
