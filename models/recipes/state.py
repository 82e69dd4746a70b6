"""`state-lda`: mental states from band powers, with no torch. Also what all state recipes share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from betz.models.classifiers.base import Fit
from betz.models.classifiers.linear import blend, lda
from betz.models.data.training_set import TrainingSet
from betz.models.recipes.base import Band, Recipe
from betz.models.recipes.members import power_member, tangent_member


class StateRecipe(Recipe):
    """Defaults for classes that last whole takes."""

    window: float = Field(default=1.0, ge=0.25, le=30)
    stride: float = Field(default=0.5, gt=0)
    tmin: float = 3.0
    tmax: float | None = -2.0
    reference: str = "none"

    input = None
    # A state gates commands and never gives one, and a frown may be a part of it.
    artifacts: Literal["reject", "keep"] = "keep"

    def default_channels(self, present: Sequence[str]) -> Sequence[str]:
        """All of them: a mental state has no one place."""
        return present


class StateLda(StateRecipe):
    """The mean of two LDAs, on band powers and on the tangent space."""

    bands: tuple[Band, ...] = Field(
        default=((1.0, 4.0), (4.0, 8.0), (8.0, 13.0), (13.0, 30.0), (30.0, 45.0)), min_length=1
    )
    shrinkage: float | None = Field(default=None, ge=0, le=1)  # default: Ledoit-Wolf

    def fit(self, training_set: TrainingSet) -> Fit:
        sos, separate = (
            self.bank(training_set, self.bands, 2),
            lda(self.shrinkage, self.window / self.stride),
        )
        power = power_member(
            training_set, sos, separate, training_set.reference, window=self.window
        )
        return blend([power, tangent_member(training_set, sos, separate, window=self.window)])
