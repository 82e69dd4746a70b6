"""Reading plain decimals as whole numbers, which NumPy parses several times sooner than floats.

A whole number under 2**53 and a power of ten up to 1e22 are both exact in a float64. So their
quotient is rounded once, and is the very float that the decimal stands for (Clinger, 1990).
"""

from __future__ import annotations

import numpy as np

from betz.core.arrays import Array

LARGEST = 2**53
_POWERS = np.array([float(10**n) for n in range(23)])


def divisors(content: str, delimiter: str, shape: tuple[int, int]) -> Array | None:
    """For `(n_rows, n_cells)` of text: what each cell must be divided by once its point is gone.

    None if the text is anything but whole lines of that many bare cells.
    """
    if not content.isascii() or any(mark in content for mark in {*' "\t\r'} - {delimiter}):
        return None
    codes = np.frombuffer(content.encode(), np.uint8)
    is_end = (codes == ord(delimiter)) | (codes == ord("\n"))
    marks = np.flatnonzero(is_end | (codes == ord(".")))
    ends = np.flatnonzero(is_end[marks])  # places in `marks`
    if len(ends) != shape[0] * shape[1]:
        return None
    n_points = np.diff(ends, prepend=-1) - 1
    before = marks[ends - 1]  # the cell's point, if it has one
    decimals = (marks[ends] - before - 1) * n_points
    if n_points.max() > 1 or decimals.max() >= len(_POWERS):
        return None
    follows = codes[before[n_points == 1] + 1]
    if ((follows < ord("0")) | (follows > ord("9"))).any():  # as in `.-5`, or a label that ends so
        return None
    return np.asarray(_POWERS[decimals].reshape(shape))
