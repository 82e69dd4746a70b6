"""Scores as rows of text, for the terminal and the report alike."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from betz.models.metrics.commands import COMMAND_METRICS

Rows = list[list[str]]
_CHANCE = {"trial_accuracy": "chance", "window_accuracy": "window_chance", "auc": "auc_chance"}
_METRICS = (*_CHANCE, *COMMAND_METRICS, "kappa")
_METRICS += (
    "bits_per_min",
    "mode_vote_accuracy",
    "run_vote_accuracy",
    "rejected",
    "shuffled_window_accuracy",
)
_BRIEF = ("trial_accuracy", "window_accuracy", "auc", "hit_rate", "wrong_rate", "false_per_min")


def number(value: float | None) -> str:
    """Three decimals, or nothing for a metric that could not be had."""
    return "" if value is None else f"{value:.3f}"


def tables(scores: Mapping[str, Any]) -> dict[str, Rows]:
    """Tables by title. The first row of each is its header."""
    main = [["metric", "value", "95 % interval", "chance"]]
    for key in (key for key in _METRICS if scores.get(key) is not None):
        interval = " to ".join(map(number, scores["intervals"].get(key, ())))
        name = f"{key} (leaks)" if key.startswith("shuffled") else key
        main.append([name, number(scores[key]), interval, number(scores.get(_CHANCE.get(key, "")))])
    brief = [key for key in _BRIEF if scores.get(key) is not None]
    short = [key.replace("_accuracy", "").replace("_rate", "") for key in brief]

    def rows(first: str, entries: list[Mapping[str, Any]], *more: str) -> Rows:
        body = [
            [str(entry[first]), *(number(entry.get(key)) for key in (*brief, *more))]
            for entry in entries
        ]
        return [[first.replace("_", " "), *short, *more], *body]

    found = {
        f"{scores['recipe']}, held out by {scores['split']}: {scores['n_trials']} trials": main
    }
    if scores["n_windows"]:
        keys = ("precision", "recall", "f1")
        by_class = [
            [name, *(number(scores[key][name]) for key in keys)] for name in scores["classes"]
        ]
        found["By class, on windows"] = [["class", *keys], *by_class]
    if chosen := scores["prompted"]:
        found["If each cue were a prompt"] = [list(chosen), list(map(number, chosen.values()))]
    if scores["idle"]:
        keys = ("unasked_share", "longest_unasked", "false_per_min")
        idle = [[own["name"], *(number(own[key]) for key in keys)] for own in scores["idle"]]
        found["Idle recordings, under every fold's model"] = [["recording", *keys], *idle]
    found["By fold"] = rows("held_out", scores["folds"])
    if scores["compared"]:
        found["Recipes, with a paired test against the first"] = rows(
            "recipe", [scores, *scores["compared"]], "p_value"
        )
    if scores["learning_curve"]:
        found["Learning curve"] = rows("trials", scores["learning_curve"])
    return found
