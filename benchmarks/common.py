"""Timing, tables and simulated models for the benchmarks."""

import os
import sys
import time
import warnings
from dataclasses import replace
from functools import cache, partial

import numpy as np

from betz.core import BetzWarning
from betz.models import Decoder, train
from betz.recordings import simulate_imagery
from betz.recordings.simulate import SimulatedSubject

SIXTEEN = (
    "FC5",
    "FC1",
    "FC2",
    "FC6",
    "C5",
    "C3",
    "C1",
    "Cz",
    "C2",
    "C4",
    "C6",
    "CP5",
    "CP1",
    "CPz",
    "CP2",
    "CP6",
)
OCCIPITAL = ("Oz", "O1", "O2", "PO3", "POz", "PO7", "PO8", "PO4")
_ROWS, _COLUMNS = ("C", "FC", "CP", "F", "P", "AF", "PO", "Fp"), ("z", *"12345678")


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def seconds_a_call(work, seconds):
    work()
    calls, started = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - started) < seconds:
        work()
        calls += 1
    return elapsed / calls


def race(contenders, *, seconds=0.05, rounds=9):
    """Seconds a call, one value a round. The contenders take turns, so noise hits them alike.

    One that runs in another process times itself, by its own `seconds_a_call`.
    """
    times = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, work in contenders.items():
            timer = getattr(work, "seconds_a_call", partial(seconds_a_call, work))
            times[name].append(timer(seconds))
    return {name: np.array(own) for name, own in times.items()}


def spread(seconds):
    """The median, and half the distance between the quartiles."""
    low, median, high = np.percentile(seconds, [25, 50, 75])
    scale, unit = (1e6, "µs") if median < 1e-3 else (1e3, "ms") if median < 1 else (1, "s")
    decimals = max(2 - int(np.log10(max(median * scale, 1))), 0)
    return f"{median * scale:.{decimals}f} ± {(high - low) / 2 * scale:.{decimals}f} {unit}"


@cache
def simulated_model(recipe="fbcsp-lda", n_channels=16, sfreq=250, **options):
    """A model of rest, and of left and right or three lights, that decides ten times a second."""
    names = SIXTEEN if n_channels == 16 else [r + c for r in _ROWS for c in _COLUMNS][:n_channels]
    classes = ("left", "right")
    if recipe.startswith("ssvep"):
        names, classes = OCCIPITAL[:n_channels], ("13Hz", "17Hz", "21Hz")
    recording = simulate_imagery(4 * len(classes), classes=classes, channels=names, sfreq=sfreq)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BetzWarning)
        bundle = train(
            [recording],
            recipe=recipe,
            channels=names,
            options={"sfreq": sfreq, "hop": 0.1, "folds": 2, **options},
        )
    # Neither unfamiliar signal nor a score from so few trials may cut a timed decision short.
    bounds = bundle.manifest.bounds
    bounds = None if bounds is None else bounds + np.array([[-99], [99]])
    return replace(
        bundle, manifest=bundle.manifest.model_copy(update={"bounds": bounds, "held_out": None})
    )


WHOLE = {
    None,
    "rest",
    "low_confidence",
    "refractory",
}  # the reasons of a decision that ran to its end


def chunks_for(bundle):
    """Eight seconds of the model's own person with no blink: nothing cuts a decision short."""
    path = bundle.manifest.path
    signal = SimulatedSubject(path.channels, path.sfreq).read(1200 * path.hop)
    chunks = [np.ascontiguousarray(chunk) for chunk in np.split(signal, 1200, axis=1)]
    for start in range(0, 1200, 80):
        decoder, stretch = Decoder(bundle), chunks[start : start + 80]
        reasons = [d.reason for chunk in stretch * 6 for d in decoder.push(chunk)]
        if set(reasons[-80:]) <= WHOLE:
            return stretch
    raise AssertionError("no stretch is clean")


def run(*sections):
    """Run the sections named on the command line, or all of them."""
    known = {section.__name__: section for section in sections}
    if set(sys.argv[1:]) - set(known):
        sys.exit(f"Choose from: {', '.join(known)}")
    print(f"{os.cpu_count()} cores, Python {sys.version.split()[0]}")
    for name in sys.argv[1:] or known:
        known[name]()
