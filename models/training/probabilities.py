"""Scaling margins to probabilities, on windows that the classifier had not seen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betz.core.arrays import Array
from betz.models.classifiers.coupling import PairwiseCoupling


class Scaled(NamedTuple):
    """Probabilities are `(n_rows, n_classes)`, with NaN where a row has no margins."""

    coupling: PairwiseCoupling
    fair: Array  # for scoring: even the coupling comes from the other folds


def scale(
    margins: Array, y: Array, folds: Sequence[Array], priors: Array, *, hard: bool, fixed: bool
) -> Scaled:
    """From `(n_rows, n_pairs)` margins, `(n_rows,)` classes or -1, and each fold's mask of rows.

    With `fixed`, the margins are log-odds already.
    """
    known = ~np.isnan(margins[:, 0])
    if fixed:
        coupling = PairwiseCoupling(np.ones(margins.shape[1]), priors, hard)
        return Scaled(coupling, np.where(known[:, None], coupling(np.nan_to_num(margins)), np.nan))
    y = np.where(known, y, -1)
    coupling = PairwiseCoupling.fit(margins, y, priors, hard=hard)
    fair = np.full((len(y), len(priors)), np.nan)
    for held in folds:
        if len(folds) > 1:
            unseen = PairwiseCoupling.fit(margins[~held], y[~held], priors, hard=hard)
        else:
            unseen = PairwiseCoupling(np.ones_like(coupling.slopes), priors, hard)
        fair[held & known] = unseen(margins[held & known])
    return Scaled(coupling, fair)
