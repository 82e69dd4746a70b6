"""The jaw switch on real recordings: `python -m benchmarks.switch`."""

import warnings
from dataclasses import replace

import numpy as np
from scipy import signal

from benchmarks.common import header, row, run
from betz.models import decode, train
from betz.recordings import read_recording
from betz.recordings.channels import has
from tests.support import DATA

EVENTS = {"clench": "press", "blink": "rest", "rest": "rest"}


def clenches():
    return [read_recording(path) for path in sorted(DATA.glob("clench/*.fif"))]


def presses(model, recording):
    """When each press starts, and how long it lasts."""
    decisions = list(decode(model, recording))
    t = np.array([0.0, *(d.t for d in decisions), recording.duration])
    edges = np.diff([0, *(int(d.command == "press") for d in decisions), 0])
    starts, ends = t[1:][edges > 0], t[1:][edges < 0]
    return starts, ends - starts


def burst_starts(recording):
    """Model-labelled, with no delay: where the envelope at 65-95 Hz passes four times its median.

    Only a burst that goes on to twelve times counts.
    """
    sos = signal.butter(4, (65, 95), "bandpass", fs=recording.sfreq, output="sos")
    power = np.convolve(signal.sosfiltfilt(sos, recording.data[0]) ** 2, np.ones(13) / 13, "same")
    level = np.sqrt(power / np.median(power))
    level[:125] = level[-125:] = 0
    peaks = signal.find_peaks(level, height=12, distance=2 * recording.sfreq)[0]
    return np.array([np.flatnonzero(level[:peak] < 4)[-1] for peak in peaks]) / recording.sfreq


def left_out():
    header(
        "Run left out",
        "Bursts",
        "Pressed",
        "Other presses",
        "Delay: median",
        "Delay: longest",
        "Lengths",
    )
    both = clenches()
    for held, other in (both, both[::-1]):
        starts, lengths = presses(train([other], events=EVENTS), held)
        delays = starts[:, None] - (bursts := burst_starts(held))
        delays = delays[(delays > 0) & (delays < 1)]
        row(
            held.name,
            len(bursts),
            len(delays),
            len(starts) - len(delays),
            f"{np.median(delays):.2f} s",
            f"{delays.max():.2f} s",
            f"{lengths.min():.1f} to {lengths.max():.1f} s",
        )


def others(channels):
    """Every other recording that has these channels, by its folder and person."""
    groups = {}
    for path in sorted([*DATA.glob("eegmmidb/*.edf"), *DATA.glob("long_cues/*.fif")]):
        if has((recording := read_recording(path)).channels, channels):
            person = path.name[:4] if path.suffix == ".edf" else path.name[0]
            groups.setdefault(f"`{path.parent.name}` {person}", []).append(
                replace(recording.pick(channels), events=())
            )
    return groups


def by_chance():
    header("Someone else, doing something else", "Minutes", "Presses", "An hour")
    model, total = train(clenches(), events=EVENTS), np.zeros(2)
    for name, recordings in others(model.channels).items():
        own = (
            sum(r.duration for r in recordings) / 60,
            sum(len(presses(model, r)[0]) for r in recordings),
        )
        row(name, f"{own[0]:.0f}", own[1], f"{60 * own[1] / own[0]:.1f}")
        total += own
    row("All", f"{total[0]:.0f}", int(total[1]), f"{60 * total[1] / total[0]:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(left_out, by_chance)
