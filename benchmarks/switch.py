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


def stronger(recording, times):
    """The same, with the signal above 20 Hz during each clench multiplied."""
    sos = signal.butter(4, 20, "highpass", fs=recording.sfreq, output="sos")
    fast = signal.sosfiltfilt(sos, recording.data)
    power = np.convolve(np.mean(fast**2, axis=0), np.ones(25) / 25, "same")
    share = np.clip(np.log(power / np.median(power)) / np.log(16), 0, 1)
    return replace(recording, data=recording.data + (times**share - 1) * fast)


def strengths():
    factors = (0.25, 0.35, 0.5, 1, 2, 5, 10)
    header("Clenches that give a press, at this strength", *(f"{k:g} times" for k in factors))
    both, counts = clenches(), np.zeros(len(factors), int)
    for held, other in (both, both[::-1]):
        model, bursts = train([other], events=EVENTS), burst_starts(held)
        for column, times in enumerate(factors):
            delays = presses(model, stronger(held, times))[0][:, None] - bursts
            counts[column] += np.any((delays > 0) & (delays < 1), axis=0).sum()
    row(f"Of {sum(len(burst_starts(own)) for own in both)}", *counts)


def gestures():
    header("`gestures`, one run left out", "Cues", "With a press", "Presses outside any cue")
    for person in ("bites", "blinks"):
        own = [read_recording(path) for path in sorted(DATA.glob(f"gestures/{person}*"))]
        total = np.zeros(3, int)
        for held in own:
            starts = presses(train([r for r in own if r is not held]), held)[0][:, None]
            onsets, lengths = np.array([e[:2] for e in held.events if e.label == "press"]).T
            inside = (starts >= onsets) & (starts <= onsets + lengths + 1)
            total += len(onsets), inside.any(axis=0).sum(), np.sum(~inside.any(axis=1))
        row(person, *total)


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
    run(left_out, strengths, gestures, by_chance)
