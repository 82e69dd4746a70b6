"""Simulated EEG. It proves plumbing, never accuracy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from betz.core import design
from betz.core.arrays import Array
from betz.core.filters import FilterBank
from betz.core.frequencies import frequency_in
from betz.recordings.channels import MOTOR_CHANNELS, grid_positions
from betz.recordings.recording import Event, Recording

# The rhythms: the right hand's, the feet's and the left hand's cortex, then alpha and theta.
_SOURCES = np.array([[-2.0, 0], [0, 0], [2, 0], [0, -2.5], [0, 2]])
_QUIETENS = {"right": [0], "feet": [1], "left": [2], "fists": [0, 2]}
_ALPHA_THETA = {
    "relaxed": (2.6, 0.6),
    "neutral": (1.0, 1.0),
    "concentrating": (0.4, 2.0),
    "eyes_closed": (16.0, 1.0),
}


def _bump(t: Array, centre: float, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((t - centre) / width) ** 2))


def evoked_wave(kind: str, channels: Sequence[str], sfreq: float) -> Array:
    """A second of `blink`, `error` (negativity, then positivity) or `correct` potential."""
    t, places = np.arange(round(sfreq)) / sfreq, np.nan_to_num(grid_positions(channels))

    def near(x: float, y: float, reach: float) -> Array:
        return _bump(np.linalg.norm(places - (x, y), axis=1), 0, reach)[:, None]

    if kind == "blink":
        return np.outer(160 * near(0, 4.5, 2.4), _bump(t, 0.2, 0.06))
    size = {"error": 1.0, "correct": 0.15}[kind]
    negativity = -20 * near(0, 1, 1.6) * _bump(t, 0.1, 0.05)
    return np.asarray(size * (negativity + 24 * near(0, -0.5, 1.8) * _bump(t, 0.38, 0.11)))


class SimulatedSubject:
    """1/f background, mu and beta that quieten opposite an imagined hand, blinks and mains.

    Set `intent` and `state` between calls to `read`. `depth` is the share of its amplitude that
    a rhythm loses. With `drift`, the motor sources move that many electrode steps a minute. An
    intent such as `13Hz` is looking at that light, and `press` is one clench of the jaw.
    """

    def __init__(
        self,
        channels: Sequence[str] = MOTOR_CHANNELS,
        sfreq: float = 250.0,
        *,
        seed: int = 0,
        depth: float = 0.65,
        drift: float = 0.0,
    ) -> None:
        self.channels, self.sfreq, self.depth, self.drift = tuple(channels), sfreq, depth, drift
        self.intent, self.state = "rest", "neutral"
        self._rng, self._count = np.random.default_rng(seed), 0
        self._places = np.nan_to_num(grid_positions(channels))
        n = len(channels)
        apart = np.linalg.norm(self._places[:, None] - self._places, axis=2)
        self._spread = _bump(apart, 0, 1.0) + 0.2 * np.eye(n)
        self._offsets = self._rng.uniform(-30_000, 30_000, (n, 1))
        self._hum = self._rng.uniform(2, 8, (n, 1))
        # One-pole low-passes an octave or two apart add up to 1/f.
        poles = np.exp(-2 * np.pi * np.array([0.5, 2, 8, 32]) / sfreq)
        shelves = [np.array([[np.sqrt(1 - p * p), 0, 0, 1, -p, 0]]) for p in poles]
        self._background = FilterBank(design.stack(shelves), n)
        peaks = [np.vstack([design.biquad("peak", f, sfreq, 3)] * 2) for f in (11, 21, 6)]
        self._rhythms = FilterBank(design.stack(peaks), len(_SOURCES))
        self._background(np.zeros((n, 1)))
        self._levels = np.ones(len(_SOURCES))
        self._added = np.zeros((n, 0))
        self._muscle_rng = np.random.default_rng([seed, 1])
        self._visual = _bump(np.linalg.norm(self._places - (0, -4), axis=1), 0, 2.5)[:, None]

    def follow(self, label: str) -> None:
        """Take up a mental state or an intent, or react to a `correct` or `error` response."""
        if label in _ALPHA_THETA:
            self.state = label
        elif label in ("correct", "error"):
            self.evoke(label)
        else:
            if label == "press" and self.intent != label:
                self.clench()
            self.intent = label

    def evoke(self, kind: str) -> None:
        """Start an `evoked_wave` at the next sample."""
        self._add(evoked_wave(kind, self.channels, self.sfreq))

    def clench(self, seconds: float = 0.6, after: float = 0.3) -> None:
        """A burst of muscle noise on every electrode, `after` seconds from the next sample."""
        burst = self._muscle_rng.normal(0, 90, (len(self.channels), round(seconds * self.sfreq)))
        self._add(np.pad(burst, ((0, 0), (round(after * self.sfreq), 0))))

    def _add(self, wave: Array) -> None:
        total = np.zeros((len(wave), max(wave.shape[1], self._added.shape[1])))
        for part in (wave, self._added):
            total[:, : part.shape[1]] += part
        self._added = total

    def read(self, n_times: int) -> Array:
        step = round(self.sfreq / 10)
        sizes = [min(step, n_times - start) for start in range(0, n_times, step)]
        return np.hstack([np.empty((len(self.channels), 0)), *map(self._next, sizes)])

    def _next(self, n: int) -> Array:
        rng, t = self._rng, (self._count + np.arange(n)) / self.sfreq
        self._count += n
        if rng.random() < n / self.sfreq / 8:
            self.evoke("blink")
        goal = np.ones(len(_SOURCES))
        goal[_QUIETENS.get(self.intent, [])] -= self.depth
        goal[3:] = _ALPHA_THETA.get(self.state, (1.0, 1.0))
        levels = goal[:, None] + (self._levels - goal)[:, None] * np.exp(
            (t[0] - t - 1 / self.sfreq) / 0.25
        )
        self._levels = levels[:, -1]

        mu, beta, theta = self._rhythms(rng.standard_normal((len(_SOURCES), n)))
        waves = np.vstack([mu[:3] + 0.4 * beta[:3], 0.6 * mu[3:4], 0.8 * theta[4:]])
        angle = self.drift * t[0] / 60 / 2  # the hand areas turn about Cz, two steps out
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        sources = np.vstack([_SOURCES[:3] @ turn, _SOURCES[3:]])
        reach = _bump(np.linalg.norm(self._places[:, None] - sources, axis=2), 0, 1.2)
        signal = reach @ (waves * levels) * 4.5 * np.sqrt(self.sfreq)
        noise = self._background(rng.standard_normal((len(self.channels), n))).sum(axis=0)
        signal += 2.5 * self._spread @ noise + self._hum * np.sin(100 * np.pi * t) + self._offsets
        if frequency := frequency_in(self.intent):
            phases = 2 * np.pi * frequency * t + 0.3 * self._places[:, :1]
            signal += self._visual * (8 * np.sin(phases) + 4 * np.sin(2 * phases))
        added, self._added = self._added[:, :n], self._added[:, n:]
        signal[:, : added.shape[1]] += added
        return np.asarray(signal)


def perform(subject: SimulatedSubject, script: Sequence[tuple[str, float]]) -> Recording:
    """Record a subject holding each intent, or mental state, for its seconds."""
    pieces, events, start = [], [], 0
    for label, seconds in script:
        subject.follow(label)
        pieces.append(subject.read(round(seconds * subject.sfreq)))
        events.append(Event(start / subject.sfreq, pieces[-1].shape[1] / subject.sfreq, label))
        start += pieces[-1].shape[1]
    return Recording(np.hstack(pieces), subject.sfreq, subject.channels, events, name="simulated")


def simulate_imagery(
    n_trials: int = 20,
    *,
    classes: Sequence[str] = ("left", "right"),
    channels: Sequence[str] = MOTOR_CHANNELS,
    sfreq: float = 250.0,
    seed: int = 0,
) -> Recording:
    """Simulated cued imagery: 4 s of each class, in random order, after 4 s of rest."""
    cues = np.random.default_rng(seed).permutation(np.resize(classes, n_trials))
    script = [(label, 4.0) for cue in cues for label in ("rest", str(cue))]
    return perform(SimulatedSubject(channels, sfreq, seed=seed), script)


def simulate_flanker(
    n_trials: int = 200,
    *,
    channels: Sequence[str] = MOTOR_CHANNELS,
    sfreq: float = 250.0,
    seed: int = 0,
) -> Recording:
    """Simulated flanker responses, a quarter of them marked `error` and the rest `correct`."""
    subject, rng = SimulatedSubject(channels, sfreq, seed=seed), np.random.default_rng(seed)
    pieces, events, start = [subject.read(round(2 * sfreq))], [], round(2 * sfreq)
    for _ in range(n_trials):
        events.append(Event(start / sfreq, 0.0, "error" if rng.random() < 0.25 else "correct"))
        subject.evoke(events[-1].label)
        pieces.append(subject.read(round(rng.uniform(1.2, 1.8) * sfreq)))
        start += pieces[-1].shape[1]
    return Recording(np.hstack(pieces), sfreq, channels, events, name="simulated flanker")
