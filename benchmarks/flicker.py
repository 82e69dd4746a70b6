"""Flickering targets on real EEG, one run left out: `python -m benchmarks.flicker`.

The peers get 2 s windows, and betz's own decision logic and artifact gate. Their thresholds come
from their training runs, for the same budget of false commands.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import signal
from sklearn.linear_model import LogisticRegression

from benchmarks.accuracy import artifact_gate, each
from benchmarks.common import header, row
from betz.models import evaluate, train
from betz.models.data.labels import load_dataset
from betz.models.metrics.replay import trace_of
from betz.models.metrics.scoring import score
from betz.models.metrics.trace import Trace
from betz.models.recipes.base import TypicalRest
from betz.models.recipes.ssvep import Ssvep
from betz.models.training.thresholds import replay, tune
from tests.support import DATA

FREQUENCIES = {"13Hz": 13, "17Hz": 17, "21Hz": 21}
CLASSES = ("rest", *FREQUENCIES)
EVENTS = {name: name for name in CLASSES}
KEYS = (
    "trial_accuracy",
    "delivery_rate",
    "misdelivery_rate",
    "false_per_min",
    "time_to_command",
    "time_to_stop",
    "unasked_share",
)
SFREQ, HOP, WINDOW = 256, 32, 512


def people():
    return sorted({path.name[:3] for path in DATA.glob("flicker/*.edf")})


def takes(person):
    return load_dataset(sorted(DATA.glob(f"flicker/{person}*")), EVENTS, None).takes


def trained(person):
    evaluation = evaluate([take.recording for take in takes(person)], events=EVENTS)
    return [trace for outcome in evaluation._outcomes for trace in outcome.traces]


def untrained(person):
    """From 30 s of rest cues in the next run."""
    own, traces = takes(person), []
    for held, (recording, cues) in zip(own, [*own[1:], own[0]], strict=True):
        rests = [cue for cue in cues if cue.target == 0]
        parts = [recording.crop(c.onset, c.end) for c in rests[: int(30 // rests[0].duration)]]
        model = train(parts, options={"frequencies": FREQUENCIES})
        traces.append(trace_of(model, held, CLASSES)[0])
    return traces


def windows(recording, band, order=4):
    sos = signal.butter(order, band, "bandpass", fs=SFREQ, output="sos")
    filtered = signal.sosfilt(sos, recording.data - recording.data[:, :1])
    return np.lib.stride_tricks.sliding_window_view(filtered, WINDOW, axis=1)[:, ::HOP].swapaxes(
        0, 1
    )


def correlations(recording, band):
    """The first canonical correlation with each target's three harmonics, by QR and SVD."""
    x = windows(recording, band)
    basis = np.linalg.qr((x - x.mean(axis=2, keepdims=True)).swapaxes(1, 2))[0].swapaxes(1, 2)
    found = []
    for frequency in FREQUENCIES.values():
        angles = 2 * np.pi * frequency * np.outer(np.arange(WINDOW) / SFREQ, (1, 2, 3))
        reference = np.linalg.qr(np.hstack([np.sin(angles), np.cos(angles)]))[0]
        found.append(np.linalg.svd(basis @ reference, compute_uv=False)[:, 0])
    return np.array(found).T


def cca(recording):
    return correlations(recording, (8, 48))


def filter_bank_cca(recording):
    """Chen et al. (2015): bands from 8, 16, 24, 32 and 40 Hz up, weighed by n^-1.25 + 0.25."""
    return sum((n**-1.25 + 0.25) * correlations(recording, (8 * n, 48)) ** 2 for n in range(1, 6))


def band_covariances(recording):
    """Kalunga et al. (2016): one narrow band a target, stacked as more channels."""
    x = np.concatenate(
        [windows(recording, (f - 1, f + 1), 2) for f in FREQUENCIES.values()], axis=1
    )
    covariances = x @ x.swapaxes(1, 2) / WINDOW
    return (
        covariances
        + 1e-3 * np.trace(covariances, axis1=1, axis2=2)[:, None, None] / 24 * np.eye(24)
        + 1e-9 * np.eye(24)
    )


def peer(describe, person):
    from pyriemann.tangentspace import TangentSpace
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    own = takes(person)
    x = [describe(take.recording) for take in own]
    blanks = [
        Trace(r.name, (WINDOW + HOP * np.arange(len(a))) / SFREQ, None, None, cues, 2.5)
        for (r, cues), a in zip(own, x, strict=True)
    ]
    labels = [np.full(len(a), -1) for a in x]
    for blank, y in zip(blanks, labels, strict=True):
        for cue in blank.cues:
            y[blank.labelled(cue)][::2] = cue.target

    def predicted(training, held):
        first = TangentSpace() if describe is band_covariances else StandardScaler()
        model = make_pipeline(first, LogisticRegression(class_weight="balanced", max_iter=300))
        model.fit(
            np.concatenate([x[i][y >= 0] for i, y in training]),
            np.concatenate([y[y >= 0] for _, y in training]),
        )
        return replace(blanks[held], probabilities=model.predict_proba(x[held]))

    traces, terms = [], (np.full(4, 0.25), 0, HOP / SFREQ)
    for held in range(len(own)):
        training, inner = [(i, y) for i, y in enumerate(labels) if i != held], []
        gate = artifact_gate([own[i].recording for i, _ in training], events=EVENTS)
        clean = [gate(take.recording, blank.t) for take, blank in zip(own, blanks, strict=True)]
        for half in (0, 1):  # every other cue of the training runs
            spared, kept = [], []
            for i, y in training:
                cues, y = blanks[i].cues[half::2], y.copy()
                for cue in cues:
                    y[blanks[i].labelled(cue)] = -1
                spared.append((i, cues))
                kept.append((i, y))
            for i, cues in spared:
                inner.append((replace(predicted(kept, i), cues=cues), clean[i]))
        settings = tune(inner, Ssvep.decision, *terms, 1.0, TypicalRest(0.5, 0.0))
        traces.append(replay(predicted(training, held), clean[held], settings, *terms))
    return traces


DECODERS = {
    "betz `ssvep`": trained,
    "betz `ssvep`, from 30 s of rest": untrained,
    "CCA + logistic": partial(peer, cca),
    "Filter-bank CCA + logistic": partial(peer, filter_bank_cca),
    "pyRiemann tangent space + logistic": partial(peer, band_covariances),
}


def main(names=DECODERS):
    header("Decoder", *(f"`{key}`" for key in KEYS), f"`delivery_rate` of {', '.join(people())}")
    for name in names:
        traces = each(DECODERS[name], [[person] for person in people()])
        pooled = score([trace for own in traces for trace in own], CLASSES, 0)
        by_person = ", ".join(f"{score(own, CLASSES, 0)['delivery_rate']:.2f}" for own in traces)
        row(name, *(f"{pooled[key] or 0:.3f}" for key in KEYS), by_person)


if __name__ == "__main__":
    main()
