"""Recordings in which each look's start and end are known, since nothing else is a look."""

from dataclasses import replace

import numpy as np
from scipy import signal

from betz.models.data.labels import Cue, Take

LOOK = 1.5, 5.5  # seconds after its cue
_FADE = 0.06
_SETTLED = 1.0  # seconds into a rest


def spliced(take):
    """Each look stays where it is in time, so its phase is true. All else is that run's own rest."""
    recording, sfreq = take.recording, take.recording.sfreq
    sos = signal.butter(2, 0.5, "highpass", fs=sfreq, output="sos")
    data = signal.sosfiltfilt(sos, recording.data)
    n_fade, n = round(_FADE * sfreq), data.shape[1]
    fade = np.sin(np.linspace(0, np.pi / 2, n_fade))  # its square and its mirror's add up to 1

    rests = [cue for cue in take.cues if cue.target == 0]
    pieces = [data[:, round((c.onset + _SETTLED) * sfreq) : round(c.end * sfreq)] for c in rests]
    rest, start, k = np.zeros_like(data), 0, 0
    while start < n:
        piece = pieces[k % len(pieces)].copy()
        piece[:, :n_fade] *= fade
        piece[:, -n_fade:] *= fade[::-1]
        rest[:, start : start + piece.shape[1]] += piece[:, : n - start]
        start, k = start + piece.shape[1] - n_fade, k + 1

    share, looks = np.zeros(n), []
    for cue in take.cues:
        first, last = (round((cue.onset + offset) * sfreq) for offset in LOOK)
        if cue.target != 0 and last < n:
            share[first:last] = np.r_[fade, np.ones(last - first - 2 * n_fade), fade[::-1]]
            looks.append(Cue(cue.onset + LOOK[0], LOOK[1] - LOOK[0], cue.target))
    mixed = share * data + np.sqrt(1 - share**2) * rest
    return Take(replace(recording, data=mixed, events=()), looks)


def timings(traces):
    """For each look, the seconds until its command starts, or NaN; and for those, until it ends."""
    starts, stops = [], []
    for trace in traces:
        for look in trace.cues:
            rows = np.arange(len(trace.t))[trace.rows(look.onset, look.end + 1)]
            given = rows[trace.commands[rows] == look.target]
            starts.append(trace.t[given[0]] - look.onset if len(given) else np.nan)
            if len(given):
                later = np.flatnonzero(trace.commands[given[-1] :] != look.target)
                ended = trace.t[given[-1] + later[0]] if len(later) else trace.t[-1]
                stops.append(max(ended - look.end, 0.0))
    return np.array(starts), np.array(stops)


def summary(traces):
    """The median start, with a miss counted as never; the share within 2 s; and the median stop."""
    starts, stops = timings(traces)
    return np.median(np.nan_to_num(starts, nan=np.inf)), np.mean(starts <= 2), np.median(stops)
