"""`muscle-switch`: a jaw clench or hard blinks as a press. It is muscle, not brain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from betz.core import design
from betz.core.arrays import Array
from betz.core.decision import DecisionSettings
from betz.core.errors import BetzError
from betz.core.features.burst import Burst
from betz.core.quality import Limits
from betz.models.classifiers.base import Fit
from betz.models.classifiers.linear import LinearFit
from betz.models.data.labels import Dataset
from betz.models.data.training_set import TrainingSet
from betz.models.inference.bundle import Bundle
from betz.models.recipes.base import Recipe

_LATE = 0.5  # seconds after its cue's end in which a burst may still come
_MOST_CHANNELS = 8
_LEAST_LEVEL = math.log(3.0)
_TOWARDS_PRESSES = 0.5  # how far the level lies from the loudest rest to the weakest press
_CEILING = math.log(4.0)  # over the strongest press
_CLEAR_GAP = math.log(3.0)
_MOST_OVER_REST = math.log(3.0)  # so that a strong person's tired clench still stops them
_SLOPE = 20.0


class _Candidate(NamedTuple):
    features: Burst
    gap: float  # between the presses and the rest


class MuscleSwitch(Recipe):
    """Learns the level between this person's own bursts and all that they do at rest."""

    burst: Literal["auto", "clench", "blink"] = "auto"  # auto: see `fit`
    long: float = Field(default=2.5, ge=0.5, le=8)  # seconds from which a press is a long one
    hop: float = Field(default=0.05, ge=0.01, le=0.2)
    window: float = Field(default=0.15, ge=0.1, le=2)  # for how long a burst must keep up
    stride: float = Field(default=0.05, gt=0)
    reference: str = "none"
    artifacts: Literal["keep"] = "keep"
    min_clean: float = Field(default=1.0, ge=1, le=1)

    input = "switch"
    log_features: ClassVar[bool] = False
    gives_odds: ClassVar[bool] = True
    # The feature does the waiting, so each hop decides by itself.
    decision = DecisionSettings(threshold=0.5, gain=100, switch_rate=100, dwell=0, refractory=0)

    def default_channels(self, present: Sequence[str]) -> Sequence[str]:
        """All of them: fitting keeps those that the bursts reach best."""
        return present

    def suited_to(self, dataset: Dataset) -> MuscleSwitch:
        """A switch has one class besides rest."""
        if dataset.rest < 0 or len(dataset.classes) != 2:
            raise BetzError(
                "A switch has rest and one other class, and these are "
                f"{', '.join(dataset.classes)}.",
                fix="Choose them, as in --events clench=press,blink=rest,rest=rest.",
                in_console="",
            )
        return self

    def fit(self, training_set: TrainingSet) -> Fit:
        """Take a clench if it stands out clearly, and otherwise the kind that stands out more.

        The jaw shakes the electrodes too, which looks like a blink. But so do ordinary blinks.
        """
        kinds = ("clench", "blink") if self.burst == "auto" else (self.burst,)
        candidates = [self._candidate(training_set, kind) for kind in kinds]
        features = max(candidates, key=lambda candidate: min(candidate.gap, _CLEAR_GAP)).features
        slope = _SLOPE if training_set.table.dataset.rest == 0 else -_SLOPE
        return LinearFit([features], np.array([[slope]]), np.array([-slope * features.level]))

    def fine_tune(self, training_set: TrainingSet, start: Bundle) -> Fit:
        """A few cues are all that it ever needs, so it starts afresh."""
        return self.fit(training_set)

    def _widened(self, limits: Limits) -> Limits:
        return limits.for_bursts()

    def _candidate(self, training_set: TrainingSet, kind: str) -> _Candidate:
        table = training_set.table
        sos = self._band(kind, table.sfreq)
        presses, rests = _cues(training_set)
        scatters = training_set.remember(sos.tobytes(), lambda: table.hop_scatters(sos)) / table.hop
        resting = scatters[np.concatenate(rests)]

        def at_resting_level(view: Array) -> Array:
            powers = np.median(
                np.einsum("ij,tjk,ik->ti", view, resting, view, optimize=True), axis=0
            )
            return np.asarray(view / np.sqrt(powers + 1e-6)[:, None])

        powers = np.einsum("tii->ti", scatters)
        peaks = np.median([powers[rows].max(axis=0) for rows in presses], axis=0)
        reached = _best_reached(
            np.log(peaks / (np.median(powers[np.concatenate(rests)], axis=0) + 1e-6) + 1e-6)
        )
        views = [np.eye(len(table.channels))[reached]]
        if kind == "clench" and len(reached) > 1:  # a blink is much the same on its neighbours
            views.append(views[0] - views[0].mean(axis=0))
        features = Burst(
            sos=np.array([sos] * len(views)),
            spatial=np.array([at_resting_level(view) for view in views]),
            n_hops=table.n_hops(self.window),
            long=self.long,
        )

        kept_up = table.features(features, np.ones(len(table), bool))[:, 0]
        pressed, rested = ([kept_up[rows].max() for rows in own] for own in (presses, rests))
        # Quantiles, because a person misses a cue now and then, or presses at the wrong one.
        weakest = float(np.quantile(pressed, 0.2))
        loudest = float(np.quantile(rested, 0.8, method="lower"))
        over_rest = np.clip(_TOWARDS_PRESSES * (weakest - loudest), 0.0, _MOST_OVER_REST)
        level = max(loudest + float(over_rest), _LEAST_LEVEL)
        limits = {"level": level, "ceiling": float(max(*pressed, level)) + _CEILING}
        return _Candidate(features.model_copy(update=limits), weakest - loudest)

    def _band(self, kind: str, sfreq: float) -> Array:
        if kind == "blink":
            return design.bandpass(1, 8, sfreq, order=2)
        if sfreq < 100:
            raise BetzError(
                f"A clench shows above 30 Hz, so {sfreq:g} Hz is too low a rate for it."
            )
        hums = [k * hum for hum in self.mains for k in (1, 2) if k * hum < sfreq / 2]
        high = [design.biquad("high", 30, sfreq)] * 2
        return np.vstack([*high, *(design.notch(hum, sfreq, q=4) for hum in hums)])


def _cues(training_set: TrainingSet) -> tuple[list[Array], list[Array]]:
    """The rows that may be learned from in each cue to press, and in each cue to rest."""
    table, presses, rests = training_set.table, list[Array](), list[Array]()
    usable = training_set.allowed & table.clean
    for take, (_, cues) in enumerate(table.dataset.takes):
        for cue in cues:
            resting = cue.target == table.dataset.rest
            start, end = (
                (cue.onset + 2 * _LATE, cue.end) if resting else (cue.onset, cue.end + _LATE)
            )
            rows = np.r_[table.between(take, start, end)]
            if len(rows) and usable[rows].mean() > 0.5:
                (rests if resting else presses).append(rows[usable[rows]])
    if not presses or not rests:
        raise BetzError(
            "A switch needs cues to press, and rests of over a second.", fix="Record more."
        )
    return presses, rests


def _best_reached(rises: Array) -> Array:
    """The channels that rise at least half as far as the second best does, in the logarithm."""
    order = np.argsort(-rises)[:_MOST_CHANNELS]
    return np.sort(order[rises[order] >= min(rises[order[:2]][-1] / 2, rises[order[:2]][-1])])
