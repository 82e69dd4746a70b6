"""The demo's simulated person, models and session. It proves plumbing, never accuracy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from betz.core.names import REST, STOP
from betz.firmware_bridge.boards.base import Piece
from betz.models.inference.bundle import load_bundle
from betz.models.training.pipeline import train
from betz.recordings import brainflow_library
from betz.recordings.channels import MOTOR_CHANNELS
from betz.recordings.recording import Event, Recording
from betz.recordings.simulate import SimulatedSubject, perform, simulate_flanker
from betz.service.config import Config, load_config
from betz.service.live.board_decoder import Stream
from betz.service.live.offline import OfflineUnit

_SFREQ, _STEP = 250.0, 25
_CUE, _DEPTH = 5.0, 0.8
_CARRIED_OUT = 1.5  # seconds: a command that lasts this long has moved the device for good


class Scene(NamedTuple):
    """What the simulated person is doing for five seconds."""

    wants: str
    imagines: str  # now and then the wrong hand: a slip
    state: str = "concentrating"


_CUES = [
    Scene("left", "left"),
    Scene("right", "right"),
    Scene("left", "right"),
    Scene("right", "right", "relaxed"),
]
_SCENES = [scene for cue in _CUES for scene in (Scene(REST, REST, cue.state), cue)]


def scene_at(t: float) -> Scene:
    """The script repeats for ever."""
    return _SCENES[int(t // _CUE) % len(_SCENES)]


def _practice_run(state: str, seed: int) -> Recording:
    subject = SimulatedSubject(seed=seed, depth=_DEPTH)
    subject.follow(state)
    cues = np.random.default_rng(seed).permutation(["left", "right"] * 12)
    return perform(subject, [(label, _CUE) for cue in cues for label in (REST, str(cue))])


def prepare(folder: Path) -> Config:
    """Train the three models, and configure a service that plays `folder / "session.csv"`."""
    runs = {
        state: _practice_run(state, seed) for seed, state in enumerate(("concentrating", "relaxed"))
    }
    train(list(runs.values()), recipe="csp-svm", false_per_min=2).save(folder / "motor.betz")
    moods = [
        Recording(r.data, _SFREQ, r.channels, [Event(0, r.duration, state)])
        for state, r in runs.items()
    ]
    train(moods, recipe="state-lda").save(folder / "mood.betz")
    train([simulate_flanker(300)], recipe="erp-lda").save(folder / "error.betz")
    options = {"file": str(folder / "session.csv"), "master_board": "synthetic"}
    return load_config(
        unit="demo",
        model=folder / "motor.betz",
        armed=True,
        state_dir=folder / "state",
        board={"name": "playback", "channels": MOTOR_CHANNELS, "options": options},
        decoders={
            "mood": {"model": folder / "mood.betz", "gate": ["concentrating"]},
            "error": {"model": folder / "error.betz", "veto": "error", "delay": 0.05},
        },
    )


@dataclass
class Tally:
    """How long each command lasted."""

    right: list[float] = field(default_factory=list)
    wrong: list[float] = field(default_factory=list)

    @staticmethod
    def carried_out(lengths: Sequence[float]) -> int:
        """How many of the commands lasted long enough to count."""
        return sum(seconds >= _CARRIED_OUT for seconds in lengths)


def act_out(config: Config, seconds: float, *, veto: bool = True) -> tuple[Recording, Tally]:
    """The person at the service's own decoders. A wrong command gives them an error potential."""
    config = config.model_copy(
        update={"decoders": {k: v for k, v in config.decoders.items() if veto or not v.veto}}
    )
    stream, subject = (
        Stream("simulated person", _SFREQ, MOTOR_CHANNELS),
        SimulatedSubject(seed=7, depth=_DEPTH),
    )
    unit = OfflineUnit(load_bundle(config.model or ""), config, stream)
    pieces, tally, command, lengths, since = [], Tally(), STOP, list[float](), 0.0
    for step in range(int(seconds * _SFREQ / _STEP) + 1):
        scene = scene_at(step * _STEP / _SFREQ)
        subject.follow(scene.imagines)
        subject.follow(scene.state)
        pieces.append(subject.read(_STEP))
        for decision, _, _ in unit.take(Piece(pieces[-1])):
            if decision.command == command:
                continue
            lengths.append(decision.t - since)
            command, since, lengths = decision.command, decision.t, []
            if command != STOP:
                wanted = command in (scene.wants, scene_at(decision.t - 1).wants)
                lengths = tally.right if wanted else tally.wrong
                subject.follow("correct" if wanted else "error")
    return Recording(np.hstack(pieces), _SFREQ, MOTOR_CHANNELS), tally


def write_playback_file(recording: Recording, path: Path) -> None:
    """A recording as BrainFlow writes its synthetic board's, on the first inputs."""
    layout = brainflow_library.layout("synthetic")
    rows, count = np.zeros((layout.n_rows, recording.n_samples)), np.arange(recording.n_samples)
    rows[0], rows[layout.time_row] = count % 256, 1.7e9 + count / recording.sfreq
    rows[list(layout.eeg_rows[: len(recording.data)])] = recording.data
    np.savetxt(path, rows.T, fmt="%.6f", delimiter="\t")
