"""What the recipes for flickering targets have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar, Literal

from betz.core.errors import BetzError, unknown
from betz.core.frequencies import check_targets, frequency_in
from betz.core.names import REST
from betz.models.data.labels import Dataset
from betz.models.inference.bundle import Bundle
from betz.models.recipes.base import Recipe
from betz.recordings import channels as names


class LightsRecipe(Recipe):
    """Each class but rest is a light with a frequency."""

    frequencies: dict[str, float] = {}  # by class; default: from labels such as `13Hz`
    lights: Literal["external", "console"] = "external"  # what showed them in training
    reference: str = "none"

    input = "lights"
    log_features: ClassVar[bool] = False
    gives_odds: ClassVar[bool] = True
    alpha_room: ClassVar[float] = 0.8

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
        return self.model_copy(update={"frequencies": found})

    def require_the_same_lights(self, start: Bundle) -> None:
        """Raise `BetzError` unless a model to fine-tune has these frequencies."""
        if self.frequencies != start.manifest.frequencies:
            raise BetzError(
                "--init keeps its model's frequencies.",
                fix="For others, leave --init out.",
                in_console="",
            )
