"""`evaluate`: train on some recordings, replay the others through the live decoder, and score."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import joblib
import numpy as np

from betz.core.errors import BetzError, BetzWarning, missing_extra, warn
from betz.models.data.labels import Dataset, Take, as_list, load_dataset
from betz.models.data.mixtures import refuse_mixed_tasks
from betz.models.evaluation.checks import artifact_accuracy, paired_test, shuffled_accuracy
from betz.models.evaluation.outcome import Outcome
from betz.models.evaluation.splits import Fold, make_folds
from betz.models.inference.bundle import Bundle, load_bundle
from betz.models.inference.verdict import judge
from betz.models.metrics.commands import commands
from betz.models.metrics.prompted import prompted
from betz.models.metrics.replay import trace_of
from betz.models.metrics.scoring import headline, score
from betz.models.metrics.trace import Trace
from betz.models.recipes.catalogue import configure, resolve
from betz.models.training.pipeline import Progress, train_on
from betz.models.training.plan import Plan
from betz.models.training.validation import scored_by_window
from betz.recordings.read import Source, read_recording


@dataclass(frozen=True)
class Evaluation:
    """`scores` is what `betz evaluate --json` prints."""

    scores: dict[str, Any]
    _dataset: Dataset
    _outcomes: Sequence[Outcome]

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write one self-contained HTML page."""
        from betz.models.evaluation.report import write_report

        write_report(self.scores, self._dataset, self._outcomes, path)


def evaluate(
    recordings: Sequence[Source],
    *,
    events: Mapping[str, str] | None = None,
    labels_from_names: Sequence[str] | None = None,
    recipe: str | Sequence[str] = "auto",
    options: Mapping[str, Any] | None = None,
    channels: Sequence[str] | None = None,
    false_per_min: float = 1.0,
    init: Bundle | str | os.PathLike[str] | None = None,
    trials: int | None = None,
    seed: int = 0,
    split: str | None = None,
    group: str | None = None,
    recentre: bool = False,
    learning_curve: Sequence[int] = (),
    shuffled: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    idle: Sequence[Source] = (),
) -> Evaluation:
    """Held-out scores, with `train`'s arguments. Several recipes are compared with the first.

    `split` leaves out one `file` at a time (the default), one `group`, or folds of whole
    `trial`s. `group` is a regular expression that finds the person or take in a file's name.
    `learning_curve` lists numbers of training trials. `shuffled` adds the leaking figure that
    papers give. `scheduler` is the address of a Dask cluster. `idle` recordings, in which the
    person wanted nothing, are never trained on: every fold's model is scored on all of them.
    """
    dataset = load_dataset(recordings, events, labels_from_names)
    if not (events or labels_from_names):
        refuse_mixed_tasks(dataset)
    split = split or ("group" if group else "file" if len(dataset.takes) > 1 else "trial")
    folds = make_folds(dataset, split, group)
    resting = dataset.with_idle([read_recording(source) for source in as_list(idle)])
    idle_takes = resting.takes[resting.n_cued :]
    start = load_bundle(init) if init else None
    base = Plan(
        options=options or {},
        channels=channels,
        false_per_min=false_per_min,
        init=start,
        trials=trials,
        seed=seed,
    )
    names = [recipe] if isinstance(recipe, str) else list(recipe)
    if not start:
        for name in names:  # fail before any long work
            configure(resolve(name, dataset, base.options), base.options).suited_to(dataset)
    plans = [replace(base, recipe=name) for name in names]
    plans += [replace(plans[0], trials=n) for n in learning_curve]
    tasks = [
        joblib.delayed(_run)(fold, idle_takes, plan, recentre) for plan in plans for fold in folds
    ]
    outcomes: list[Outcome] = []
    with _workers(jobs, scheduler) as run:
        for outcome in run(tasks):
            outcomes.append(outcome)
            if progress:
                progress(len(outcomes), len(tasks))
    for message in dict.fromkeys(text for outcome in outcomes for text in outcome.warnings):
        warn(message)

    by_plan = [outcomes[i : i + len(folds)] for i in range(0, len(tasks), len(folds))]
    first, *others = (_summary(dataset, own) for own in by_plan)
    scores = {**first, "split": split, "classes": list(dataset.classes)}
    scores["folds"] = [{"held_out": o.fold, **_summary(dataset, [o])} for o in by_plan[0]]
    scores["idle"] = _idle_scores(by_plan[0])
    scores["compared"] = [
        {**summary, **paired_test(_traces(by_plan[0]), _traces(own), dataset.rest)}
        for summary, own in zip(others[: len(names) - 1], by_plan[1:], strict=False)
    ]
    curve = zip(learning_curve, others[len(names) - 1 :], strict=True)
    scores["learning_curve"] = [{"trials": n, **summary} for n, summary in curve]
    if shuffled:
        scores["shuffled_window_accuracy"] = shuffled_accuracy(dataset, plans[0])
    first_path = by_plan[0][0].bundle.manifest.path
    if not (first_path.epochs or first_path.switch):  # a switch is an artifact, on purpose
        scores["artifact_accuracy"] = artifact_accuracy(
            [(f.training, f.held_out) for f in folds], channels
        )
    scores["warnings"] = _caveats(scores)
    top = scores["headline"]
    scores["verdict"] = judge(
        by_plan[0][0].bundle.manifest,
        scores,
        n_cues=scores["n_trials"],
        beats_chance=top["value"] > top["chance"],
    ).summary()
    return Evaluation(scores, dataset, by_plan[0])


@contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[Any]:
    if jobs == 0:
        raise BetzError("--jobs is 0.", fix="Give 1 or more, or -1 for every core.")
    if scheduler is None:
        yield joblib.Parallel(jobs, return_as="generator")
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("--scheduler needs Dask", "cluster") from error
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise BetzError(
            f"No Dask scheduler answers at {scheduler}.", fix="Check the address."
        ) from error
    with client, joblib.parallel_config(backend="dask"):
        yield joblib.Parallel(-1)


def _run(fold: Fold, idle: Sequence[Take], plan: Plan, recentre: bool) -> Outcome:
    with warnings.catch_warnings(record=True) as caught:  # a worker's warnings must reach the user
        warnings.simplefilter("always", BetzWarning)
        bundle = train_on(fold.training, plan)
    replays = [
        trace_of(bundle, take, fold.held_out.classes, recentre) for take in fold.held_out.takes
    ]
    said = [str(w.message) for w in caught if w.category is BetzWarning]
    idled = [trace_of(bundle, take, fold.held_out.classes, recentre)[0] for take in idle]
    return Outcome(fold.name, bundle, [r[0] for r in replays], [r[1] for r in replays], said, idled)


def _traces(outcomes: Sequence[Outcome]) -> list[Trace]:
    return [trace for outcome in outcomes for trace in outcome.traces]


def _rest_of(idle: Trace) -> int:
    """Where the model has no rest class, an idle recording's lies just past its classes."""
    return idle.cues[0].target


def _idle_scores(outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    found = []
    for own in zip(*(outcome.idle for outcome in outcomes), strict=True):
        scores = commands(own, _rest_of(own[0])).scores()
        keys = ("unasked_share", "longest_unasked", "false_per_min")
        found.append({"name": own[0].name, **{key: scores[key] for key in keys}})
    return found


def _summary(dataset: Dataset, outcomes: Sequence[Outcome]) -> dict[str, Any]:
    traces, clean = _traces(outcomes), np.concatenate([c for o in outcomes for c in o.clean])
    scores = score(traces, dataset.classes, dataset.rest)
    if idle := [trace for outcome in outcomes for trace in outcome.idle]:
        at_rest = commands([*traces, *idle], _rest_of(idle[0])).scores()
        scores |= {key: at_rest[key] for key in ("unasked_share", "longest_unasked")}
    metric, value, chance, _ = headline(
        scores,
        by_window=scored_by_window(dataset, traces[0].event_locked),
        by_press=outcomes[0].bundle.manifest.path.switch is not None,
    )
    return {
        "recipe": outcomes[0].bundle.manifest.recipe,
        "headline": {"metric": metric, "value": value, "chance": chance},
        "prompted": prompted(traces, len(dataset.classes), dataset.rest),
        "rejected": float(1 - clean.mean()) if len(clean) else 0.0,
        **scores,
    }


def _caveats(scores: Mapping[str, Any]) -> list[str]:
    found, top = [], scores["headline"]
    if top["value"] <= top["chance"]:
        found.append(
            f"No better than chance: {top['metric']} is {top['value']:.2f}, and guessing reaches "
            f"{top['chance']:.2f}. Check the labels and channels, and record more trials."
        )
    by_artifact = scores.get("artifact_accuracy")
    if by_artifact and by_artifact["accuracy"] > by_artifact["chance"]:
        found.append(
            f"Artifact level alone (blinks, muscle, mains) tells the classes apart "
            f"{by_artifact['accuracy']:.0%} of the time, where guessing reaches "
            f"{by_artifact['chance']:.0%}. A high score may not come from the brain."
        )
    if "shuffled_window_accuracy" in scores:
        found.append("The shuffled figure leaks: its test windows overlap its training windows.")
    return found
