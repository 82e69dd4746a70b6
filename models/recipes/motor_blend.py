"""`motor-blend`: what `auto` uses for motor imagery.

With thirty trials, validation cannot tell which of several good classifiers is best, and their
mean beats the one it would pick. Nothing below 4 Hz is used: there, eye movements towards the
cue give the class away.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from betz.core.decision import DecisionSettings
from betz.core.reference import reference_matrix
from betz.models.classifiers.base import Fit
from betz.models.classifiers.contrast_shrinkage import mirror_of
from betz.models.classifiers.linear import blend, lda, share_to_weigh, weighed
from betz.models.data.labels import Dataset
from betz.models.data.training_set import TrainingSet
from betz.models.recipes.base import Recipe
from betz.models.recipes.fbcsp_lda import NARROW_BANDS
from betz.models.recipes.members import (
    csp_member,
    power_member,
    source_filters,
    tangent_member,
    whitening_filters,
)
from betz.recordings.channels import grid_positions

_MU_AND_BETA = ((8.0, 14.0), (14.0, 30.0))
_OVERLAPPING = ((7.0, 11.0), (10.0, 14.0), (13.0, 19.0), (18.0, 26.0), (24.0, 36.0))
_FINE = tuple((float(low), low + 3.0) for low in range(8, 30, 2))


class MotorBlend(Recipe):
    """The mean of five linear classifiers, each on a short and a long window."""

    follow: bool = True  # the day's drift between the commands

    # Rest's own swings are brief, so a long dwell costs fewer hits than a high threshold does.
    decision = DecisionSettings(dwell=0.75, gain=2.0)

    def prepare(self, dataset: Dataset, seed: int) -> TrainingSet:
        """With fewer than two commands, or hard votes, there are no log-odds to follow."""
        n_commands = len(dataset.classes) - (dataset.rest >= 0)
        follows = self.follow and n_commands > 1 and self.vote == "soft"
        return replace(super().prepare(dataset, seed), follows=follows)

    def fit(self, training_set: TrainingSet) -> Fit:
        wide, narrow, overlapping = (
            self.bank(training_set, bands, 3)
            for bands in (_MU_AND_BETA, NARROW_BANDS, _OVERLAPPING)
        )
        positions, members, laplacian = grid_positions(training_set.table.channels), [], []
        mirror = mirror_of(positions[training_set.reference.argmax(axis=1)])  # an ear has no row
        if len(positions) > 2 and np.isfinite(positions).all():
            matrix = reference_matrix("small-laplacian", len(positions), positions=positions)
            laplacian = [(matrix, mirror_of(positions))]
        for window in (self.window / 2, self.window):  # the short one reacts, the long one is sure
            members += [
                tangent_member(training_set, wide, lda(0.7), window=window, mirror=mirror),
                csp_member(
                    training_set, narrow, lda(0.6), window=window, n_pairs=1, relative=False
                ),
            ]
            sources = source_filters(training_set, overlapping, window)
            spatial = [
                (whitening_filters(training_set, overlapping, window), mirror),
                (sources, np.arange(len(sources))),
                *laplacian,
            ]
            members += [
                power_member(
                    training_set, overlapping, lda(0.2), filters, window=window, mirror=twins
                )
                for filters, twins in spatial
            ]
        if share_to_weigh(training_set):  # only many trials can tell so many bands apart
            fine = self.bank(training_set, _FINE, 2)
            members.append(
                csp_member(
                    training_set, fine, lda(0.6), window=self.window, n_pairs=1, relative=False
                )
            )
        return blend(weighed(training_set, members))
