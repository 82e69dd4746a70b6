"""Scores of decisions against cues. Training and `evaluate` use the same ones."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from sklearn.metrics import precision_recall_fscore_support

from betz.core.arrays import Array
from betz.models.metrics.commands import COMMAND_METRICS, commands
from betz.models.metrics.statistics import (
    auc,
    bits_per_trial,
    chance_level,
    kappa,
    wilson,
)
from betz.models.metrics.trace import Trace

SETTLE = 2.5  # seconds after a cue from which its trial is scored


class Trial(NamedTuple):
    """One cue other than rest, and the class that three kinds of vote give it."""

    target: int
    chosen: int  # by mean probability; -1 with no probabilities
    by_mode: int
    by_run: int


def trials(traces: Sequence[Trace], rest: int) -> list[Trial]:
    """Judge every cue other than rest, on its decisions once they have settled."""
    out = []
    for trace in traces:
        for cue in (cue for cue in trace.cues if cue.target != rest):
            # A cue too short to settle is scored by its last quarter second.
            rows = trace.rows(min(cue.onset + SETTLE, cue.end - 0.25), cue.end)
            p = trace.probabilities[trace.labelled(cue) if trace.event_locked else rows]
            p = np.where(np.arange(p.shape[1]) == rest, -1.0, p[~np.isnan(p[:, 0])])
            if not len(p):
                out.append(Trial(cue.target, -1, -1, -1))
                continue
            votes = p.argmax(axis=1)
            longest = max(((len(list(run)), k) for k, run in groupby(votes)), key=lambda r: r[0])[1]
            mean, mode = int(p.mean(axis=0).argmax()), int(np.bincount(votes).argmax())
            out.append(Trial(cue.target, mean, mode, int(longest)))
    return out


def windows(traces: Sequence[Trace]) -> tuple[Array, Array]:
    """The class and the probabilities of every labelled window."""
    parts = [(cue.target, t.probabilities[t.labelled(cue)]) for t in traces for cue in t.cues]
    y = np.concatenate([np.full(len(p), target) for target, p in parts])
    return y, np.concatenate([p for _, p in parts])


def positive_class(classes: Sequence[str]) -> int:
    """Of two classes, the one to detect: the error or the target, and otherwise the second."""
    return next((k for k, name in enumerate(classes) if name.lower() in ("error", "target")), 1)


def _window_scores(traces: Sequence[Trace], classes: Sequence[str], rest: int) -> dict[str, Any]:
    y, p = windows(traces)
    if not len(y):
        return {"n_windows": 0, "window_accuracy": None, "auc": None, "intervals": {}}
    n = len(classes)
    chosen = np.where(np.isnan(p[:, 0]), n, np.nan_to_num(p).argmax(axis=1))
    table = np.bincount(y * (n + 1) + chosen, minlength=n * (n + 1)).reshape(n, n + 1)
    precision, recall, f1, _ = precision_recall_fscore_support(
        y, chosen, labels=range(n), zero_division=0
    )
    # Overlapping windows are not independent: count a long cue once in ten seconds.
    n_free = sum(max(1, int(cue.duration / 10)) for trace in traces for cue in trace.cues)
    accuracy = float(np.mean(chosen == y))
    out: dict[str, Any] = {
        "n_windows": len(y),
        "n_independent": n_free,
        "window_accuracy": accuracy,
        "window_chance": chance_level(y, n_free),
        "confusion": table.tolist(),  # true class by chosen class, then "no decision"
        "precision": dict(zip(classes, precision.tolist(), strict=True)),
        "recall": dict(zip(classes, recall.tolist(), strict=True)),
        "f1": dict(zip(classes, f1.tolist(), strict=True)),
        "auc": None,
        "intervals": {"window_accuracy": wilson(accuracy * n_free, n_free)},
    }
    two = [k for k in range(n) if k != rest or n == 2]
    if len(two) == 2 and all(np.any(y == k) for k in two):
        one = two[positive_class([classes[k] for k in two])]
        own = np.isin(y, two)
        area = auc(y[own] == one, p[own, one] / np.maximum(p[own][:, two].sum(axis=1), 1e-30))
        n1, n0 = (max(1.0, n_free * np.mean(y == k)) for k in two)
        error = math.sqrt((n0 + n1 + 1) / (12 * n0 * n1))  # under chance, where it is widest
        out |= {"auc": area, "auc_chance": min(1.0, 0.5 + 1.645 * error)}
        out["intervals"]["auc"] = [max(0.0, area - 1.96 * error), min(1.0, area + 1.96 * error)]
    return out


def score(traces: Sequence[Trace], classes: Sequence[str], rest: int) -> dict[str, Any]:
    """Every metric, with 95 % intervals. One that these cues cannot give is None."""
    out = _window_scores(traces, classes, rest)
    intervals = out["intervals"]
    out |= dict.fromkeys(("trial_accuracy", *COMMAND_METRICS))
    truth, chosen, by_mode, by_run = np.array(trials(traces, rest)).reshape(-1, 4).T
    out["n_trials"] = n = len(truth)
    if n:
        accuracy = float(np.mean(truth == chosen))
        spans = [
            t.cues[-1].end + t.window * t.event_locked - t.cues[0].onset for t in traces if t.cues
        ]
        lasting = sum(cue.duration for trace in traces for cue in trace.cues)
        minutes = (sum(spans) if traces[0].event_locked else lasting) / 60
        out |= {
            "trial_accuracy": accuracy,
            "chance": chance_level(truth, n),
            "mode_vote_accuracy": float(np.mean(truth == by_mode)),
            "run_vote_accuracy": float(np.mean(truth == by_run)),
            "kappa": kappa(truth, chosen),
            "bits_per_min": bits_per_trial(accuracy, len(classes) - (rest >= 0)) * n / minutes,
        }
        intervals["trial_accuracy"] = wilson(accuracy * n, n)
    if traces[0].event_locked:
        return out
    given = commands(traces, rest).scores()
    intervals |= given.pop("intervals")
    return out | given


def headline(
    scores: dict[str, Any], *, by_window: bool, by_press: bool = False
) -> tuple[str, float, float, int]:
    """The one metric to quote, its value, its chance level, and the count behind that level."""
    if by_press and scores["n_trials"]:
        n, luck = scores["n_trials"], scores["hit_by_luck"]
        return "hit_rate", scores["hit_rate"], float(stats.binom.ppf(0.95, n, luck) / n), n
    if by_window and scores.get("auc") is not None:
        return "auc", scores["auc"], scores["auc_chance"], scores["n_independent"]
    if by_window and scores["n_windows"]:
        metric = "window_accuracy"
        return metric, scores[metric], scores["window_chance"], scores["n_independent"]
    return (
        "trial_accuracy",
        scores["trial_accuracy"] or 0.0,
        scores.get("chance", 1.0),
        scores["n_trials"],
    )
