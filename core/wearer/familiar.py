"""Whether features look like any seen in training.

A linear classifier is surest where it knows least: a loose cap or a wrong unit puts the
features far outside the training data, and far from the boundary too.
"""

from __future__ import annotations

import numpy as np

from betz.core.arrays import Array, kernel


def familiar_bounds(examples: Array) -> Array:
    """`(2, n_features)`: each feature's range in training, and as much again on either side."""
    low, high = examples.min(axis=0), examples.max(axis=0)
    room = np.maximum(high - low, 1.0)
    return np.array([low - room, high + room])


@kernel
def is_familiar(bounds: Array, features: Array) -> bool:
    """Whether nearly all of `(n_features,)` lie within `(2, n_features)` bounds."""
    outside = 0
    for i in range(len(features)):
        if features[i] < bounds[0, i] or features[i] > bounds[1, i]:
            outside += 1
    return outside <= len(features) // 50  # among hundreds, a few stray by chance
