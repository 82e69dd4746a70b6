"""Traces and spectra of a recording, as a picture."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import numpy as np

from betz.core import design
from betz.core.errors import BetzError, missing_extra
from betz.core.files.writing import write_atomically
from betz.core.filters import FilterBank
from betz.recordings.recording import Recording

_MAX_TRACES, _SECONDS = 32, 30


def new_figure(width: float, height: float) -> Any:
    try:
        import matplotlib
        from matplotlib.figure import Figure
    except ImportError as error:
        raise missing_extra("Plots need matplotlib", "files") from error
    matplotlib.rcParams["text.parse_math"] = False  # a $ in a label is a dollar sign
    return Figure(figsize=(width, height), layout="constrained")


def plot_recording(recording: Recording, path: Path) -> None:
    from scipy.signal import welch

    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise BetzError(f"Cannot draw {path.name}.", fix="End its name in .png, .svg or .pdf.")
    part, sfreq = recording.crop(0, _SECONDS), recording.sfreq
    names = recording.channels[:_MAX_TRACES]
    figure = new_figure(14, max(5, 0.3 * len(names)))
    traces, spectra = figure.subplots(1, 2, width_ratios=(3, 1))

    sos = np.vstack(
        [design.biquad("high", 1, sfreq), *(design.notch(f, sfreq, q=6) for f in (50, 60))]
    )
    pieces = [np.nan_to_num(part.data[: len(names), a:b]) for a, b in part.stretches()]
    shown = np.hstack([FilterBank(sos, len(names))(piece)[0] for piece in pieces])
    spacing = float(np.median(np.percentile(np.abs(shown), 95, axis=1))) * 5 or 1.0
    offsets = -spacing * np.arange(len(names))
    traces.plot(np.arange(part.n_samples) / sfreq, shown.T + offsets, linewidth=0.5)
    traces.set_yticks(offsets, names)
    traces.set(xlabel="seconds", ylim=(offsets[-1] - spacing, 1.5 * spacing))
    traces.set_title(f"{recording.name}: above 1 Hz, no mains, {spacing:.3g} µV between lines")
    for onset, _, label in part.events[:100]:
        traces.axvline(onset, color="0.6", linewidth=0.6)
        traces.text(onset, spacing, label[:12], fontsize=7)
    for sample, _ in part.gaps:
        traces.axvline(sample / sfreq, color="red", linestyle="--", linewidth=1)

    start, stop = max(recording.stretches(), key=lambda span: span[1] - span[0])
    longest = np.nan_to_num(recording.data[: len(names), start : min(stop, start + 300_000)])
    freqs, power = welch(longest, sfreq, nperseg=min(longest.shape[1], max(2, round(2 * sfreq))))
    spectra.plot(freqs, 10 * np.log10(power.T + 1e-12), linewidth=0.7)
    spectra.set(xlabel="Hz", ylabel="dB µV²/Hz", xlim=(0, min(sfreq / 2, 100)), title="Spectra")
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=100)
    write_atomically(path, picture.getvalue())
