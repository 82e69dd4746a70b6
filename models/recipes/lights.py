"""What the recipes for flickering targets have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from pydantic import Field

from betz.core.errors import BetzError, unknown, warn
from betz.core.frequencies import check_targets, frequency_in
from betz.core.names import REST
from betz.models.classifiers.base import Fit
from betz.models.data.alpha import alpha_peak
from betz.models.data.labels import Dataset
from betz.models.data.training_set import TrainingSet
from betz.models.inference.bundle import Bundle
from betz.models.recipes.base import Recipe, TypicalRest
from betz.recordings import channels as names

_NEAR_ALPHA = 1.0  # Hz


class LightsRecipe(Recipe):
    """Each class but rest is a light with a frequency."""

    frequencies: dict[str, float] = {}  # by class; default: from labels such as `13Hz`
    lights: Literal["external", "console"] = "external"  # what showed them in training
    strength: float = Field(default=1.0, gt=0, le=1)  # of the console's lights, as it showed them
    reference: str = "none"

    input = "lights"
    log_features: ClassVar[bool] = False
    gives_odds: ClassVar[bool] = True
    alpha_room: ClassVar[float] = 0.8
    # For a model from rest alone, whose threshold is set on the very rest that it was fitted to.
    typical_untrained: ClassVar[TypicalRest] = TypicalRest(0.95, 5.0)

    def default_channels(self, present: Sequence[str]) -> Sequence[str]:
        """Those over the back of the head, where the cap has two or more."""
        return names.occipital(present)

    def suited_to(self, dataset: Dataset) -> LightsRecipe:
        """With a frequency for every class but rest, from the option, its name or its label."""
        targets = [name for name in dataset.classes if name != REST]
        for name in self.frequencies:
            if name not in targets:
                raise unknown("class in --frequencies:", name, targets)
        labels = dict(zip(dataset.marked_as, dataset.markers, strict=True))
        found = {}
        for name in targets:
            own = self.frequencies.get(
                name, frequency_in(labels.get(name, "")) or frequency_in(name)
            )
            if own is None:
                raise BetzError(
                    f"The class {name} has no frequency.",
                    fix="Give each target's, as in --frequencies left=13,right=17.",
                    in_console="",
                )
            found[name] = own
        check_targets(found, self.mains)
        _warn_of_alpha(dataset, found)
        return self.model_copy(update={"frequencies": found})

    def fit_to_rest(self, training_set: TrainingSet) -> Fit:
        """Learn from rest alone, with no look at any light."""
        raise NotImplementedError

    def require_the_same_lights(self, start: Bundle) -> None:
        """Raise `BetzError` unless a model to fine-tune has these frequencies."""
        if self.frequencies != start.manifest.frequencies:
            raise BetzError(
                "--init keeps its model's frequencies.",
                fix="For others, leave --init out.",
                in_console="",
            )


def _warn_of_alpha(dataset: Dataset, targets: Mapping[str, float]) -> None:
    rests = [
        recording.crop(cue.onset, cue.end)
        for recording, cues in dataset.takes
        for cue in cues
        if cue.target == dataset.rest
    ]
    alpha = alpha_peak(rests)
    for hertz in targets.values():
        if alpha and abs(hertz - alpha) < _NEAR_ALPHA:
            warn(
                f"The {hertz:g} Hz light is on this person's own alpha rhythm of {alpha:.1f} Hz, "
                "so closing the eyes or dozing may give its command.",
                fix="Move that light at least 2 Hz away from it.",
                in_console="Run Find what works, which chooses lights that keep clear of it.",
            )
