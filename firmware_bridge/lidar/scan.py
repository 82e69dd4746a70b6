"""One turn of a flat lidar."""

from __future__ import annotations

from dataclasses import dataclass

from betz.core.arrays import Array


@dataclass(frozen=True)
class Scan:
    """Each array is `(n_beams,)`. A beam that was lost on the way is left out.

    `angles` are radians to the left of the lidar's own front. `ranges` are metres, and infinite
    where nothing came back. `ages` are the seconds by which each beam came before the last.
    `step` is the angle between two beams.
    """

    angles: Array
    ranges: Array
    ages: Array
    step: float
