"""Chance levels, intervals and other figures that know nothing of cues or time."""

from __future__ import annotations

import math

import numpy as np
from scipy import stats
from sklearn.metrics import cohen_kappa_score, roc_auc_score

from betz.core.arrays import Array


def chance_level(targets: Array, n: int) -> float:
    """The accuracy on `n` independent trials that the best blind guess passes 5 % of the time.

    `targets`, `(n_any,)`, gives the classes' shares.
    """
    return float(stats.binom.ppf(0.95, n, np.bincount(targets).max() / len(targets)) / n)


def wilson(k: float, n: int) -> list[float]:
    """The 95 % interval of a share of `k` in `n`, with `k` rounded to a whole number."""
    return [float(edge) for edge in stats.binomtest(round(k), n).proportion_ci(method="wilson")]


def rate_interval(count: int, minutes: float) -> list[float]:
    """The exact 95 % interval of a Poisson rate, a minute."""
    low = stats.gamma.ppf(0.025, count) if count else 0.0
    return [float(low / minutes), float(stats.gamma.ppf(0.975, count + 1) / minutes)]


def auc(positive: Array, scores: Array) -> float:
    """Area under the ROC curve of two `(n,)` arrays. NaN counts as the median: no evidence."""
    middle = np.nanmedian(scores) if np.isfinite(scores).any() else 0.5
    return float(roc_auc_score(positive, np.nan_to_num(scores, nan=middle)))


def kappa(truth: Array, chosen: Array) -> float:
    """Cohen's kappa of two `(n,)` arrays of classes, and 0 where both hold only one."""
    if len(np.union1d(truth, chosen)) < 2:
        return 0.0
    return float(cohen_kappa_score(truth, chosen))


def bits_per_trial(accuracy: float, n_classes: int) -> float:
    """Wolpaw's information transfer, and 0 at or below chance."""
    if n_classes < 2 or accuracy <= 1 / n_classes:
        return 0.0
    errors = [(1 - accuracy) / (n_classes - 1)] * (n_classes - 1)
    return float(math.log2(n_classes) - stats.entropy([accuracy, *errors], base=2))
