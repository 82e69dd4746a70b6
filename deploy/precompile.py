"""Compiles every kernel that a service can need, so that no start or push waits for it."""

from __future__ import annotations

import numpy as np

from betz.core import design
from betz.core.decision import DecisionSettings, Policy
from betz.core.features.burst import Burst
from betz.core.features.covariance import Tangent
from betz.core.features.evoked import BinMeans, Epochs, TemplateTangent
from betz.core.features.flicker import Flicker
from betz.core.features.power import LogVariance
from betz.core.features.statistics import Statistics
from betz.core.features.waveform import Waveform
from betz.core.path import PathSpec, SignalPath
from betz.core.quality import Limits
from betz.core.recentre import Recentring
from betz.core.wearer.familiar import is_familiar
from betz.core.wearer.measures import Correlation, Signature


def precompile() -> None:
    sos, spatial = np.array([design.PASS]), np.eye(2)[None]
    waveform = Waveform(sos=sos, spatial=spatial, n_hops=8)
    features = (
        LogVariance(sos=sos, spatial=spatial, n_hops=8),
        Flicker(sos=sos, spatial=spatial, n_hops=8, cycles=(0.1,), windows=(8,)),
        Burst(sos=sos, spatial=spatial, n_hops=8),
        Tangent(sos=sos, spatial=spatial, n_hops=8),
        Statistics(sos=sos, spatial=spatial, n_hops=8, lowpass=design.PASS, sfreq=128),
    )
    readers = BinMeans(n_bins=2), TemplateTangent(templates=np.ones((1, 32)), spatial=np.eye(3))
    spec = PathSpec(
        channels=("a", "b"), sfreq=128, hop=16, limits=Limits.default(2), features=features
    )
    epochs = Epochs(history=waveform, offset=0, n_times=32, features=readers)
    signature = Signature(
        sos=np.tile(sos, (4, 1, 1)), spatial=np.tile(spatial, (4, 1, 1)), n_hops=8
    )
    measures = Correlation.of(2, 128, 16), signature
    for own in (spec, spec.model_copy(update={"features": (), "epochs": epochs})):
        path = SignalPath(own, 250, measures=measures)
        list(path.feed(np.random.default_rng(0).normal(0, 12, (2, 250))))
    path.cut(64)
    Recentring(np.zeros(len(path.features)), 0.125)(path.features, 1.0)
    is_familiar(np.zeros((2, len(path.features))), path.features)
    policy = Policy(DecisionSettings(), np.full(2, 0.5), 0, 0.125)
    policy.step(np.full(2, 0.5, np.float32))
    policy.reset()


if __name__ == "__main__":
    precompile()
