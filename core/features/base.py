"""What every kind of feature has in common."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pydantic import Field, model_validator

from betz.core.arrays import Array
from betz.core.filters import lay_matrix, lay_sections
from betz.core.simd import aligned, padded
from betz.core.spec import Numbers, Spec

# Called once a hop as update(step, restart, clean). `step` counts hops since the last gap.
# `restart` asks the filters to start afresh. A hop that is not clean stays out of the window.
Update = Callable[[int, bool, bool], None]


class Features(Spec):
    """A description of features: spatial filters, band filters, and something over a window.

    Referencing, spatial filters and band filters are all linear, so the first two are folded
    into `spatial`, and only its few outputs are filtered.
    """

    sos: Numbers  # (n_bands, n_sections, 6)
    spatial: Numbers  # (n_bands, n_outputs, n_channels)
    n_hops: int = Field(ge=1, le=4096)

    @model_validator(mode="after")
    def _check_shapes(self) -> Features:
        sos, spatial = self.sos, self.spatial
        if sos.ndim != 3 or spatial.ndim != 3 or sos.shape[2] != 6 or len(sos) != len(spatial):
            raise ValueError("sos and spatial must have one entry a band")
        if np.any(sos[..., 3] == 0):
            raise ValueError("a filter section divides by zero")
        return self

    def size(self, hop: int) -> int:
        """How many numbers a window gives."""
        raise NotImplementedError

    def start(self, block: Array, out: Array) -> Update:
        """A running copy that reads `(hop, n_lanes)` blocks and writes float32 `(size,)`."""
        raise NotImplementedError

    def gain_response(self, hop: int) -> Array | None:
        """`(size,)`: how far each feature rises with the logarithm of the signal's power.

        None if the features do not simply shift.
        """
        return None

    def lanes(self, hop: int, *, whole_vectors: bool) -> tuple[Array, Array, Array]:
        """The mixing matrix, the filter sections and a hop's buffer, as the kernels want them.

        With `whole_vectors` each band starts on a vector of its own.
        """
        n_bands, n_outputs, n_channels = self.spatial.shape
        width = padded(n_outputs) if whole_vectors else n_outputs
        spatial = np.zeros((n_bands, width, n_channels))
        spatial[:, :n_outputs] = self.spatial
        matrix = lay_matrix(spatial.reshape(-1, n_channels))
        return matrix, lay_sections(self.sos, width), aligned(hop, matrix.shape[1])
