"""What every kind of feature has in common."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
from pydantic import Field, model_validator

from betz.core.arrays import Array, bind
from betz.core.bank import Bands, Bank, blocks_offsets
from betz.core.filters import lay_matrix, lay_sections, mix, run_sections, settle
from betz.core.simd import aligned
from betz.core.spec import Numbers, Spec

# Called once a hop as update(step, restart, clean). `step` counts hops since the last gap.
# `restart` asks the filters to start afresh. A hop that is not clean stays out of the window.
Update = Callable[[int, bool, bool], None]
LIKE_UPDATE = (0, True, True)  # for `bind`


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

    def after_filtering(self, block: Array, reading: Callable[[Array], Update]) -> Update:
        """Filter each `(hop, n_lanes)` block in float64, which keeps an offset, and then read it.

        `reading` is given where the outputs will be, `(hop, n_output_lanes)`.
        """
        _, n_outputs, n_channels = self.spatial.shape
        matrix = lay_matrix(self.spatial.reshape(-1, n_channels))
        sections, y = lay_sections(self.sos, n_outputs), aligned(len(block), matrix.shape[1])
        run_mix, run_filters = bind(mix, block, matrix, y), bind(run_sections, y, sections, y)
        start_afresh, read = bind(settle, y, sections), reading(y)

        def update(step: int, restart: bool, clean: bool) -> None:
            run_mix()
            if restart:
                start_afresh()
            run_filters()
            read(step, restart, clean)

        return update


class BandFeatures(Features):
    """Features of band-passed signal. A path filters for all of them at once, in one `Bank`."""

    bands_apart: ClassVar[bool] = False  # whether each band must start on a vector of its own

    @model_validator(mode="after")
    def _check_bands_block_offsets(self) -> BandFeatures:
        if not all(map(blocks_offsets, self.sos)):
            raise ValueError("each band must be a band-pass or a high-pass")
        return self

    def read(self, y: Array, out: Array) -> Update:
        """A running copy that reads the bank's `(n_vectors, hop, LANES)`, and writes `(size,)`."""
        raise NotImplementedError

    def start(self, block: Array, out: Array) -> Update:
        """Reads `(hop, n_lanes)` through a bank of its own, and writes `(size,)`."""
        run_bank, run_reader = start_together([self], block, [out])

        def update(step: int, restart: bool, clean: bool) -> None:
            run_bank(step, restart, clean)
            run_reader(step, restart, clean)

        return update


def start_together(kinds: Sequence[Features], block: Array, outs: Sequence[Array]) -> list[Update]:
    """What to call, in order, for each `(hop, n_lanes)` block. Each kind writes its own `out`."""
    pairs = list(zip(kinds, outs, strict=True))
    banded = [(kind, out) for kind, out in pairs if isinstance(kind, BandFeatures)]
    updates = [kind.start(block, out) for kind, out in pairs if not isinstance(kind, BandFeatures)]
    if banded:
        bank = Bank(block, [Bands(kind.sos, kind.spatial, kind.bands_apart) for kind, _ in banded])
        updates.append(bank.update)
        updates += [kind.read(y, out) for (kind, out), y in zip(banded, bank.outputs, strict=True)]
    return updates
