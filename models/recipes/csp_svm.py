"""`csp-svm`, after Mondini (Bologna, 2013-14)."""

from __future__ import annotations

from collections.abc import Sequence

from pydantic import Field

from betz.models.classifiers.base import Fit
from betz.models.classifiers.linear import svm
from betz.models.data.training_set import TrainingSet
from betz.models.recipes.base import Recipe
from betz.models.recipes.members import csp_member
from betz.recordings.channels import MOTOR_CHANNELS, has


class CspSvm(Recipe):
    """CSP in one band, and a linear SVM."""

    sfreq: float | None = Field(default=128.0, ge=32, le=20_000)
    stride: float = Field(default=0.5, gt=0)
    l_freq: float = 8.0
    h_freq: float = 30.0
    order: int = Field(default=4, ge=1, le=12)  # on each edge, so 8 in all
    n_pairs: int = Field(default=2, ge=1)
    shrinkage: float = Field(default=0.02, ge=0, le=1)
    c: float = Field(default=1.0, gt=0)

    def default_channels(self, present: Sequence[str]) -> Sequence[str]:
        """The published eleven, where the cap has them all."""
        return MOTOR_CHANNELS if has(present, MOTOR_CHANNELS) else super().default_channels(present)

    def fit(self, training_set: TrainingSet) -> Fit:
        sos = self.bank(training_set, [(self.l_freq, self.h_freq)], self.order)
        return csp_member(
            training_set,
            sos,
            svm(self.c),
            window=self.window,
            n_pairs=self.n_pairs,
            shrinkage=self.shrinkage,
        )
