"""Whether the console's flickering targets are really on show."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from typing import Literal, NamedTuple

from betz.models.inference.manifest import Manifest

_FRESH = 0.5  # seconds; a page reports several times in that
_MOST_DROPPED = 0.1  # of the last two seconds' frames
_FRAMES_A_CYCLE = 2.5


class Report(NamedTuple):
    """What a page says of its lights. With no frequencies, they are off."""

    frequencies: Mapping[str, float]
    refresh: float  # the display's frames a second
    dropped: float


def display_problem(frequencies: Mapping[str, float], refresh: float) -> str | None:
    """Why a display of `refresh` frames a second cannot show these lights, if it cannot."""
    fastest = max(frequencies.values(), default=0.0)
    if fastest * _FRAMES_A_CYCLE <= refresh:
        return None
    return (
        f"This display shows {refresh:.0f} frames a second, too few for {fastest:g} Hz. "
        "Turn power saving off, or use another display."
    )


class Lights:
    """`source` is as under `[lights]`. Any thread may call it."""

    def __init__(self, source: Literal["auto", "console", "external"]) -> None:
        self._source = source
        self._latest = Report({}, 0.0, 0.0), -math.inf
        self._ever_shown = False

    def hear(self, report: Report) -> None:
        """A page's newest report."""
        self._latest = report, time.monotonic()
        self._ever_shown = self._ever_shown or bool(report.frequencies)

    def are_needed_by(self, manifest: Manifest) -> bool:
        """Whether this model's commands depend on the console's lights, and not on LEDs."""
        if not manifest.frequencies or self._source == "external":
            return False
        trained_here = manifest.options.get("lights") == "console"
        return self._source == "console" or trained_here or self._ever_shown

    def problem(self, frequencies: Mapping[str, float]) -> str | None:
        """Why these lights cannot be relied on just now, or None if they can."""
        report, heard_at = self._latest
        if report.frequencies != frequencies or time.monotonic() - heard_at > _FRESH:
            return "The lights are not on show."
        if report.dropped > _MOST_DROPPED:
            return f"The lights are jerky: {report.dropped:.0%} of frames are dropped."
        return display_problem(frequencies, report.refresh)
