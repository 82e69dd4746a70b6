"""`riemann`, after Barachant et al. (2012)."""

from __future__ import annotations

from pydantic import Field

from betz.models.classifiers.base import Fit
from betz.models.classifiers.linear import logistic
from betz.models.data.training_set import TrainingSet
from betz.models.recipes.base import Band, Recipe
from betz.models.recipes.members import tangent_member


class Riemann(Recipe):
    """Covariances in the tangent space, and logistic regression."""

    bands: tuple[Band, ...] = Field(default=((8.0, 30.0),), min_length=1)
    order: int = Field(default=4, ge=1, le=12)
    shrinkage: float = Field(default=0.05, ge=1e-4, lt=1)
    c: float = Field(default=0.1, gt=0)

    def fit(self, training_set: TrainingSet) -> Fit:
        sos, separate = self.bank(training_set, self.bands, self.order), logistic(self.c)
        return tangent_member(
            training_set, sos, separate, window=self.window, shrinkage=self.shrinkage, mean_steps=3
        )
