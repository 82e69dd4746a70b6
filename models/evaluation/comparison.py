"""Two models on the same unseen recordings: which is better, and whether chance would do it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from betz.core.arrays import Array
from betz.models.data.labels import Dataset
from betz.models.evaluation.checks import mcnemar
from betz.models.evaluation.existing import outcomes_of
from betz.models.evaluation.outcome import Outcome
from betz.models.evaluation.summary import summarise, verdict_on
from betz.models.inference.bundle import Bundle
from betz.models.inference.verdict import TITLES, Level
from betz.models.metrics.commands import commands

_FEWEST_CUES = 5
_SIGNIFICANT = 0.05
_UNASKED_COST = 3.0  # a hundredth of rest spent moving costs as much as three cues in a hundred
_JUDGEMENTS = {
    1: "The new model does better than the running one.",
    0: "The new model does as well as the running one.",
    -1: "The new model does worse than the running one.",
}
_NOTHING_UNSEEN = (
    "The running model has seen every recording that suits it, so there is nothing to score the "
    "two on. Record another sitting, and do not use its model."
)


def merit_of(model: Bundle, level: Level, scores: Mapping[str, Any]) -> tuple[float, ...]:
    """Higher is better: the verdict, then right commands less wrong ones, then the headline."""
    right, wrong = "delivery_rate", "misdelivery_rate"
    if model.manifest.path.switch:  # a press is over before `delivery_rate` looks
        right, wrong = "hit_rate", "wrong_rate"
    net = (scores.get(right) or 0) - (scores.get(wrong) or 0)
    net -= _UNASKED_COST * (scores.get("unasked_share") or 0)
    return -list(TITLES).index(level), round(net, 2), scores.get("headline", {}).get("value", 0)


def compare(running: Bundle, new: Bundle, unseen: Dataset | None) -> dict[str, Any]:
    """Each one's scores and verdict, a `conclusion`, and any `objection` to the new one.

    With nothing `unseen`, the verdicts are those of their own trainings.
    """
    models = {"running": running, "new": new}
    found: dict[str, Any] = {
        name: {"id": own.id, "recipe": own.manifest.recipe, "verdict": own.verdict.summary()}
        for name, own in models.items()
    }
    if unseen is None:
        return found | {"paired": None, "conclusion": _NOTHING_UNSEEN, "objection": _NOTHING_UNSEEN}
    successes, merits = [], []
    for name, model in models.items():
        outcomes = outcomes_of(model, unseen)
        scores = summarise(unseen, outcomes)
        verdict = verdict_on(model, scores)
        found[name] |= scores | {"verdict": verdict.summary()}
        successes.append(_successes(outcomes, unseen.rest))
        merits.append(merit_of(model, verdict.level, scores))
    only_running, only_new, p_value = mcnemar(*successes)
    paired = {
        "n_cues": len(successes[0]),
        "only_running": only_running,
        "only_new": only_new,
        "p_value": p_value,
    }
    judgement = _JUDGEMENTS[(merits[1] > merits[0]) - (merits[1] < merits[0])]
    return found | {
        "paired": paired,
        "conclusion": f"{judgement} {_of_chance(paired)}",
        "objection": judgement if merits[1] < merits[0] else _unproven(new, found["new"], paired),
    }


def _unproven(new: Bundle, scores: Mapping[str, Any], paired: Mapping[str, float]) -> str | None:
    if paired["n_cues"] < _FEWEST_CUES:
        return f"{paired['n_cues']} unseen cues are too few to go by. Record another sitting."
    for verdict in (new.verdict.summary(), scores["verdict"]):
        if verdict["level"] == "unusable":
            return f"The new model is not usable. {verdict['reason']}"
    return None


def _successes(outcomes: Sequence[Outcome], rest: int) -> Array:
    """For each cue but rest, whether it got its own command and no other."""
    is_switch, found = outcomes[0].bundle.manifest.path.switch is not None, []
    for trace in (trace for outcome in outcomes for trace in outcome.traces):
        for cue in (cue for cue in trace.cues if cue.target != rest):
            given = commands([replace(trace, cues=[cue])], rest)
            is_delivered = given.n_delivered and not given.n_misdelivered
            found.append(bool(given.delays if is_switch else is_delivered))
    return np.array(found, bool)


def _of_chance(paired: Mapping[str, float]) -> str:
    could = "Chance alone could explain that"
    if paired["p_value"] < _SIGNIFICANT:
        could = "That is more than chance would explain"
    return (
        f"Of {paired['n_cues']} cues, {paired['only_new']} got their command only from the new "
        f"one, and {paired['only_running']} only from the running one. {could} "
        f"(p = {paired['p_value']:.2g})."
    )
