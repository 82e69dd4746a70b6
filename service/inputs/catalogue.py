"""The inputs by name."""

from __future__ import annotations

from betz.core.errors import unknown
from betz.models.inference.manifest import Manifest
from betz.service.inputs.base import Input
from betz.service.inputs.imagery import Imagery
from betz.service.inputs.lights import Lights
from betz.service.inputs.switch import Switch

# Screening recommends the first that works: this is the order in which they got people through a
# replayed course.
INPUTS: list[Input] = [
    Lights(),
    Switch(),
    Imagery(),
]


def input_named(name: str) -> Input:
    """Raises `BetzError` if there is none."""
    for own in INPUTS:
        if own.name == name:
            return own
    raise unknown("input", name, [own.name for own in INPUTS])


def input_of(manifest: Manifest) -> Input | None:
    """None for a model that gives no commands of the wearer's, such as one of mental states."""
    return input_named(manifest.input) if manifest.input else None


def input_calibrated_by(sitting_kind: str) -> Input | None:
    """The one whose calibration such a sitting is, if any."""
    return next((own for own in INPUTS if own.sitting_kind == sitting_kind), None)
