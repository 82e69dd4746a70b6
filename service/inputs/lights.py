"""Looking at one of several flickering lights."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from betz.core.errors import BetzError
from betz.core.frequencies import MOST_TARGETS, SUGGESTED, label_for
from betz.core.names import REST
from betz.models.inference.manifest import Manifest
from betz.service.inputs.base import Input, Watch
from betz.service.protocols.guided import CUE, Step

_BACK = "back"
# All in seconds.
_CALIBRATION = 180.0
_SCREENING = 100.0
_GLANCE = 1.5  # from one light to the next


class Lights(Input):
    """A recording's labels are the lights' frequencies, so that it can be trained anywhere."""

    name = "lights"
    title = "Flickering lights"
    noun = "the lights"
    screening_text = "Flickering lights, 2 minutes. ⚠ They can cause seizures."
    recipe = "ssvep-sequential"
    sitting_kind = "flicker"
    usual_classes = ("left", "forward", "right")
    options = {"lights": "console"}
    variants = {(): "Left, forward and right", (_BACK,): "Those, and a fourth light for back"}

    def classes(self, movements: Sequence[str]) -> tuple[str, ...]:
        """The usual three, and `back` if it was chosen."""
        return (*self.usual_classes, _BACK) if _BACK in movements else self.usual_classes

    def suits(self, classes: Collection[str], movements: Sequence[str]) -> bool:
        """It must have a light for `back`, if that was chosen."""
        return _BACK in classes or _BACK not in movements

    def movements_for(self, classes: Collection[str], chosen: Sequence[str]) -> tuple[str, ...]:
        """`back` is no longer chosen once the wearer drives without it."""
        return tuple(name for name in chosen if name != _BACK or _BACK in classes)

    def screening(self, seed: int) -> list[Step]:
        """Under two minutes of the usual lights."""
        return self._steps(self.usual_classes, _SCREENING, seed)

    def calibration(self, classes: Sequence[str], count: int | None, seed: int) -> list[Step]:
        """Looking at each light in turn, or at none."""
        return self._steps(classes, _CALIBRATION, seed)

    def calibration_text(self, movements: Sequence[str]) -> str:
        """With how long it takes."""
        return "Look at each light in turn, for three minutes."

    def hint(self, cue: str) -> str:
        """Rest is looking at none."""
        if cue == REST:
            return "Look here, away from the lights."
        return "Look at the middle of that light."

    def targets(self, classes: Sequence[str]) -> dict[str, float]:
        """The suggested frequencies, in their order."""
        if len(classes) > MOST_TARGETS:
            raise BetzError(f"There is room for {MOST_TARGETS} lights.", fix="Name fewer commands.")
        return dict(zip(classes, SUGGESTED, strict=False))

    def labels(self, classes: Collection[str], targets: Mapping[str, float]) -> dict[str, str]:
        """A light goes by its frequency."""
        return {label_for(hertz): name for name, hertz in targets.items()}

    def watch(self, manifest: Manifest) -> Watch:
        """The model's own lights."""
        return Watch(manifest.frequencies, manifest.options.get("lights") == "console")

    def _steps(self, classes: Sequence[str], seconds: float, seed: int) -> list[Step]:
        rng = np.random.default_rng(seed)
        cues = [REST, *self.labels(classes, self.targets(classes))]
        rounds = max(3, round(seconds / (CUE + _GLANCE) / len(cues)))
        steps = [Step("", CUE)]
        for cue in (str(cue) for _ in range(rounds) for cue in rng.permutation(cues)):
            steps += [Step(cue, CUE + _GLANCE / 2), Step("", _GLANCE / 2)]
        return steps
