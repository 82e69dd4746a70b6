"""Log-variance of spatially filtered bands: the features of CSP and of band power."""

from __future__ import annotations

import math
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field, model_validator

from betz.core.arrays import Array, kernel
from betz.core.csp import POWER_FLOOR
from betz.core.features.base import Features, Update
from betz.core.filters import mix, run_sections, sum_squares
from betz.core.simd import aligned
from betz.core.windows import slide, sliding_sums


@kernel
def _update(
    x: Array,
    matrix: Array,
    sections: Array,
    y: Array,
    sums: Array,
    row: Array,
    group: int,
    out: Array,
    step: int,
    restart: bool,
    clean: bool,
) -> None:
    mix(x, matrix, y)
    run_sections(y, sections, restart, y)
    if clean:
        sum_squares(y, row)
        row[-1] = len(x)
    else:
        row[:] = 0.0
    slide(sums, step, row)
    per_sample = 1 / max(row[-1], 1.0)
    for i in range(len(out)):
        row[i] = row[i] * per_sample + POWER_FLOOR
    for first in range(0, len(out), max(group, 1)):
        total = 0.0 if group else 1.0
        for i in range(first, first + group):
            total += row[i]
        scale = 1 / total
        for i in range(first, first + max(group, 1)):
            out[i] = math.log(np.float32(row[i] * scale))


class LogVariance(Features):
    """`log(var)` of each output, or with `group`, `log(var / sum(var))` over each run of them."""

    kind: Literal["log-variance"] = "log-variance"
    group: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _check_group(self) -> LogVariance:
        if self.group and self.spatial.shape[1] % self.group:
            raise ValueError("group must divide the number of outputs")
        return self

    def size(self, hop: int) -> int:
        """One number for each output of each band."""
        return int(self.spatial.shape[0] * self.spatial.shape[1])

    def gain_response(self, hop: int) -> Array:
        """Shares of a group's power stay as they are."""
        return np.full(self.size(hop), 0.0 if self.group else 1.0)

    def start(self, block: Array, out: Array) -> Update:
        """Reads `(hop, n_lanes)`, and writes `(n_bands * n_outputs,)`."""
        matrix, sections, y = self.lanes(len(block), whole_vectors=False)
        sums = sliding_sums(self.n_hops, y.shape[1] + 1)  # the last lane counts clean samples
        row = aligned(sums.shape[1])
        return partial(_update, block, matrix, sections, y, sums, row, self.group, out)
