"""What the contrast keeps of a difference between classes, on made-up features."""

import numpy as np

from betz.models.classifiers.contrast_shrinkage import (
    ContrastShrinkage,
    mirror_of,
    mirror_of_triangle,
)
from betz.recordings.channels import grid_positions

MIRROR = np.array([5, 4, 3, 2, 1, 0])
TRIAL = np.repeat(np.arange(15), 8)


def kept_and_raw(truth, seed):
    """Each trial has an offset of its own, which its eight windows share."""
    rng = np.random.default_rng(seed)
    first, second = rng.normal(size=(2, 15, 18))[:, TRIAL] + rng.normal(0, 0.1, (2, 120, 18))
    raw = (second + truth).mean(axis=0) - first.mean(axis=0)
    return raw - ContrastShrinkage(3, MIRROR).chance_part(
        first, second + truth, (TRIAL, TRIAL)
    ), raw


def test_a_real_difference_stays_and_chance_ones_go():
    truth = np.zeros(18)
    truth[6:12] = [1, 1, 1, -1, -1, -1]
    kept, raw = np.array([kept_and_raw(truth, seed) for seed in range(20)]).swapaxes(0, 1)
    assert np.mean((kept - truth) ** 2) < 0.6 * np.mean((raw - truth) ** 2)
    assert np.mean(kept @ truth) > 0.8 * truth @ truth


def test_some_direction_is_always_left():
    for seed in range(20):
        kept, raw = kept_and_raw(0, seed)
        assert kept @ raw >= 0.049 * raw @ raw


def test_twins_lie_across_the_midline_and_the_others_are_their_own():
    mirror = mirror_of(grid_positions(["C3", "Cz", "FC5", "C4", "input 5"]))
    assert mirror.tolist() == [3, 1, 2, 0, 4]
    matrix = np.cov(np.random.default_rng(0).normal(size=(5, 9)))
    upper = np.triu_indices(5)
    swapped = matrix[np.ix_(mirror, mirror)]
    np.testing.assert_allclose(matrix[upper][mirror_of_triangle(mirror)], swapped[upper])
