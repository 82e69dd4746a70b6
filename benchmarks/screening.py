"""What choosing the pair of movements gains, on real EEG. The choice never sees the scored runs.

Each fold holds out one left-right run and one fists-feet run. The screening gets either the first
of the two other runs of each task, which is about as many cues as the console's, or both. The
chosen pair is then trained on both, as after a calibration.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from benchmarks.accuracy import SUBJECTS, TASKS, each
from benchmarks.common import header, row, run
from betz.core.names import MOVEMENTS
from betz.models import train
from betz.models.data.labels import load_dataset
from betz.models.metrics.replay import trace_of
from betz.models.metrics.scoring import score
from betz.recordings import read_recording
from betz.recordings.channels import MOTOR_CHANNELS
from betz.service.calibration.screening import try_input
from betz.service.inputs.imagery import Imagery
from tests.support import runs

KEYS = ("trial_accuracy", "hit_rate", "wrong_rate", "false_per_min")
WITHIN_A_RUN = [("left", "right"), ("fists", "feet")]


def named(path, movements):
    names = dict(zip(("T0", "T1", "T2"), ("rest", *movements), strict=True))
    recording = read_recording(path).pick(MOTOR_CHANNELS)
    return replace(recording, events=[e._replace(label=names[e.label]) for e in recording.events])


def fold(subject, held):
    """Each pair's held-out traces, and the pairs as a short and a long screening rank them."""
    tasks = [
        [named(path, pair) for path in runs(subject, *numbers)]
        for pair, numbers in zip(WITHIN_A_RUN, TASKS.values(), strict=True)
    ]
    training = [[r for i, r in enumerate(task) if i != held] for task in tasks]
    both = [r for task in training for r in task]
    rankings = {
        "short": [trial.classes for trial in try_input(Imagery(), [task[0] for task in training])],
        "long": [trial.classes for trial in try_input(Imagery(), both)],
    }
    traces = {}
    for pair in combinations(MOVEMENTS, 2):
        events = {label: label for label in ("rest", *pair)}

        def cueing(recordings, pair=pair):
            return [r for r in recordings if set(pair) & set(r.event_counts())]

        model = train(cueing(both), events=events)
        test = load_dataset(cueing([task[held] for task in tasks]), events, None)
        traces[pair] = [trace_of(model, take, test.classes)[0] for take in test.takes]
    return traces, rankings


def gain():
    cases = [(subject, held) for subject in SUBJECTS for held in range(3)]
    folds = each(fold, cases)
    choices = {
        "Always left, right": lambda _: WITHIN_A_RUN[0],
        "Always fists, feet": lambda _: WITHIN_A_RUN[1],
        "Of those two, by a short screening": lambda ranked: next(
            pair for pair in ranked["short"] if pair in WITHIN_A_RUN
        ),
        "Of all six, by a short screening": lambda ranked: ranked["short"][0],
        "Of all six, by both training runs": lambda ranked: ranked["long"][0],
    }
    header("Pair", *KEYS, *(f"S{subject:03}" for subject in SUBJECTS))
    for title, choose in choices.items():
        chosen = [traces[choose(rankings)] for traces, rankings in folds]
        by_subject = [
            score([trace for own in chosen[i : i + 3] for trace in own], ("rest", "a", "b"), 0)
            for i in range(0, len(cases), 3)
        ]
        means = (np.mean([scores[key] for scores in by_subject]) for key in KEYS)
        own = (scores["trial_accuracy"] for scores in by_subject)
        row(title, *(f"{value:.3f}" for value in means), *(f"{value:.2f}" for value in own))


if __name__ == "__main__":
    run(gain)
