"""betz's networks beside braindecode's, on real EEG: the same windows, splits and epochs.

A subject has three executed and three imagined runs of a task. Each fold holds out one of each.
Pooled, a network first learns from the other subjects, and is then fine-tuned on the same folds.
"""

import copy
import sys
import time
from unittest.mock import MagicMock

import numpy as np
import torch

from benchmarks.accuracy import SUBJECTS, each
from benchmarks.common import header, row, run
from betz.models.classifiers.networks.fitting import fit_network
from betz.models.data.labels import load_dataset
from betz.models.metrics.statistics import chance_level
from betz.models.recipes.catalogue import configure
from betz.models.training.folds import split
from tests.support import DATA, runs

TASKS = {"left, right": (3, 4, 7, 8, 11, 12), "fists, feet": (5, 6, 9, 10, 13, 14)}
CHANNELS = ("FC3", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6", "CP3", "CP4")
# braindecode's class, and the learning rate and weight decay that its tutorials give for it.
TWINS = {
    "deep-convnet": ("Deep4Net", 1e-2, 5e-4),
    "shallow-convnet": ("ShallowFBCSPNet", 6.25e-4, 0.0),
    "eegnet": ("EEGNet", 1e-2, 0.0),
}
MOST_BEHIND = 0.03


def braindecode_models():
    try:
        import torchaudio  # noqa: F401
    except OSError:  # its wheels need a CUDA build of torch. These three networks never call it.
        for part in ("", ".functional", ".transforms"):
            sys.modules[f"torchaudio{part}"] = MagicMock()
    from braindecode import models

    return models


class Windows:
    """Some subjects' runs of a task, cut as a recipe cuts them."""

    def __init__(self, name, subjects, task, options):
        paths = [path for subject in subjects for path in runs(subject, *TASKS[task])]
        dataset = load_dataset(paths, {"T1": "first", "T2": "second"}, None).pick(CHANNELS)
        self.name, self.recipe = name, configure(name, options)
        self.training_set = self.recipe.prepare(dataset, 0)
        self.features = self.recipe.describe(self.training_set)
        labels = self.training_set.labels()
        self.rows = labels >= 0
        self.x = self.training_set.features([self.features], self.rows)
        self.y, self.trial = labels[self.rows], self.training_set.trials()[self.rows]

    def outside(self, fold):
        return self.training_set.take // 2 != fold

    def trials_right(self, margins, fold):
        """For each held-out trial, whether the mean of its windows' margins names its class."""
        held = ~self.outside(fold)[self.rows]
        margin, y, trial = margins(self.x[held]), self.y[held], self.trial[held]
        return [(margin[trial == k].mean() > 0) == y[trial == k][0] for k in np.unique(trial)]


def ours(windows, allowed, start):
    """What was learned, and its margins for `(n_windows, n_features)`."""
    fit = fit_network(windows.recipe, windows.training_set.only(allowed), windows.features, start)
    return fit.weights(), fit.margins


def twin(windows, allowed, start):
    """As braindecode's tutorials train: AdamW on a cosine schedule. Fine-tuned at a tenth."""
    (kind, rate, decay), recipe = TWINS[windows.name], windows.recipe
    shape = len(CHANNELS), windows.x.shape[1] // len(CHANNELS)
    own = allowed[windows.rows]
    x, y = torch.as_tensor(windows.x[own]).reshape(-1, *shape), torch.as_tensor(windows.y[own])
    torch.manual_seed(0)
    build = getattr(braindecode_models(), kind)
    network = copy.deepcopy(start) or build(n_chans=shape[0], n_outputs=2, n_times=shape[1])
    optimiser = torch.optim.AdamW(
        network.parameters(), rate / (10 if start else 1), weight_decay=decay
    )
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, recipe.epochs)
    network.train()
    for _ in range(recipe.epochs):
        for rows in torch.randperm(len(x)).tensor_split(len(x) // recipe.batch):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(network(x[rows]), y[rows]).backward()
            optimiser.step()
        schedule.step()

    def margins(features):
        with torch.no_grad():
            return network.eval()(torch.as_tensor(features).reshape(-1, *shape)).diff().numpy()

    return network, margins


def subject_trials(learn, name, subject, task, pooled, options):
    """Which of the subject's trials come out right, and the seconds of one fit."""
    torch.set_num_threads(1)
    start = None
    if pooled:  # every other window and a short fine-tuning, for both, or this would take hours
        options = {"stride": 0.5, **options}
        others = Windows(name, [s for s in SUBJECTS if s != subject], task, options)
        start, _ = learn(others, others.training_set.allowed, None)
        options = options | {"epochs": 10}
    windows, right, started = Windows(name, [subject], task, options), [], time.perf_counter()
    for fold in range(3):
        right += windows.trials_right(learn(windows, windows.outside(fold), start)[1], fold)
    return right, (time.perf_counter() - started) / 3


def beside_twins(pooled, task="fists, feet"):
    """The figures are for the task that had the lesser part in choosing the recipes' defaults."""
    header("Network", "By", "Trials right", "Each subject", "Chance reaches", "A fit", "Target")
    for name in TWINS:
        means = []
        for library, learn in (("braindecode", twin), ("betz", ours)):
            cases = [(learn, name, subject, task, pooled, {}) for subject in SUBJECTS]
            right, seconds = zip(*each(subject_trials, cases), strict=True)
            every = np.concatenate(right)
            means.append(every.mean())
            chance = chance_level(np.arange(2), len(every))
            good = means[-1] > chance and means[-1] >= means[0] - MOST_BEHIND
            row(
                f"`{name}`",
                library,
                f"{every.mean():.3f}",
                ", ".join(f"{np.mean(own):.2f}" for own in right),
                f"{chance:.3f}",
                f"{np.mean(seconds):.1f} s",
                ("met" if good else "MISSED") if learn is ours else "",
            )


def within_subject():
    beside_twins(pooled=False)


def pooled():
    beside_twins(pooled=True)


def state_fold():
    """One fit of `state-cnn`, on one thread. Run it at another commit to compare."""
    torch.set_num_threads(1)
    paths = sorted(DATA.glob("muse_states/*.csv"))
    dataset = load_dataset(paths, None, ["relaxed", "neutral", "concentrating"])
    recipe = configure("state-cnn", {})
    training_set = recipe.prepare(dataset, 0)
    header("Fold", "Time", "Held-out windows right")
    for fold, (part, held) in enumerate(split(training_set, recipe.folds)[1]):
        started = time.perf_counter()
        fit = recipe.fit(part)
        seconds, y = time.perf_counter() - started, training_set.labels()
        rows = held & (y >= 0)
        logits = fit.network(torch.as_tensor(training_set.features(fit.features, rows)))
        row(fold, f"{seconds:.1f} s", f"{(logits.argmax(1).numpy() == y[rows]).mean():.3f}")


if __name__ == "__main__":
    run(within_subject, pooled, state_fold)
