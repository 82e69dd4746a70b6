"""Shows that the bounds checks can fail. test_simd.py runs this, with them on."""

import numba
import numpy as np
import pytest

from betz.core.simd import LANES, load, splat32, store, transpose


@pytest.mark.parametrize("index", [(LANES, 0), (0, LANES + 1)])
def test_a_vector_past_the_end_is_caught(index):
    x = np.zeros((LANES, 2 * LANES), np.float32)
    for reach in (
        lambda x, index: store(x, (0, 0), load(x, index)),
        lambda x, index: store(x, index, splat32(0.0)),
        lambda x, index: transpose(x, index, x, (0, 0)),
    ):
        with pytest.raises(IndexError):
            numba.njit(reach)(x, index)
