"""From probabilities to commands. Pure: it knows no clock, only hops.

A hidden Markov filter gathers evidence for rest and for each class. A command starts once its
evidence has stayed above the threshold for the dwell time. It ends as soon as the classifier
prefers another class or the evidence falls to the release level, and a refractory period follows.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from betz.core.arrays import Array, inline, kernel
from betz.core.reasons import Reason
from betz.core.spec import Spec

# What a step returns when it returns no class.
AT_REST, UNSURE, REFRACTORY = -1, -2, -3
STOP_REASONS = {AT_REST: Reason.REST, UNSURE: Reason.LOW_CONFIDENCE, REFRACTORY: Reason.REFRACTORY}

NO_CLASS = -1
_LEAST_LIKELIHOOD = 1e-4  # so that no single window can rule a class out
_HIGHEST_PROBABILITY = 1.001  # float32 rounding may pass 1

# Kernels take records, which have named fields and can be changed in place.
_RULES = np.dtype(
    [
        ("gain", float),  # the weight of one hop's evidence
        ("switch", float),  # the chance of a change of mind in one hop
        ("threshold", float),
        ("release", float),
        ("margin", float),
        ("dwell_hops", int),
        ("refractory_hops", int),
        ("rest", int),  # the rest class, or NO_CLASS
    ]
)
_STATE = np.dtype(
    [
        ("command", int),  # the class in force, or NO_CLASS
        ("candidate", int),  # the class that was last above the threshold
        ("hops_held", int),  # for how long it has been
        ("hops_to_wait", int),  # what is left of the refractory period
    ]
)
_PRIOR, _AT_START, _EVIDENCE, _NEXT = range(4)  # rows of `belief`, which has a column a class


class DecisionSettings(Spec):
    """How much evidence starts a command, and what ends it."""

    threshold: float = Field(default=0.8, gt=0, le=1)  # evidence that starts a command; 1 is never
    release: float = Field(default=0.7, gt=0, le=1)  # share of the threshold that keeps it going
    margin: float = Field(default=0.9, ge=0, le=1)  # its share of the evidence for any command
    dwell: float = Field(default=0.375, ge=0, le=30)  # seconds above the threshold before it starts
    refractory: float = Field(default=0.5, ge=0, le=30)  # seconds of stop after it ends
    gain: float = Field(default=1.5, gt=0, le=100)  # independent looks a second; windows overlap
    switch_rate: float = Field(default=0.25, gt=0, le=100)  # expected changes of mind a second


@inline
def _inflow(rules: Any, evidence: Array, k: int) -> float:
    """The evidence that a change of mind would bring to class `k`."""
    n_others = len(evidence) - 1
    if rules.rest == NO_CLASS:
        return float((1 - evidence[k]) / n_others)
    if k == rules.rest:
        return float(1 - evidence[k])
    return float(evidence[rules.rest] / n_others)  # a command follows another only through rest


@inline
def _gather_evidence(rules: Any, belief: Array, probabilities: Array) -> None:
    evidence, total = belief[_EVIDENCE], 0.0
    for k in range(len(evidence)):
        expected = (1 - rules.switch) * evidence[k] + rules.switch * _inflow(rules, evidence, k)
        likelihood = probabilities[k] / belief[_PRIOR, k] + _LEAST_LIKELIHOOD
        belief[_NEXT, k] = expected * likelihood**rules.gain
        total += belief[_NEXT, k]
    for k in range(len(evidence)):
        evidence[k] = belief[_NEXT, k] / total


@inline
def _preferred_class(probabilities: Array) -> int:
    """The most probable class, or NO_CLASS if any value is no probability, as NaN is not."""
    preferred = 0
    for k in range(len(probabilities)):
        if not 0 <= probabilities[k] <= _HIGHEST_PROBABILITY:
            return NO_CLASS
        if probabilities[k] > probabilities[preferred]:
            preferred = k
    return preferred


@inline
def _is_sure(rules: Any, evidence: Array, k: int) -> bool:
    """Whether class `k` is above the threshold, and well ahead of the other commands."""
    for_any_command = 1.0
    if rules.rest != NO_CLASS:
        for_any_command -= evidence[rules.rest]
    return bool(evidence[k] > rules.threshold and evidence[k] >= rules.margin * for_any_command)


@inline
def _end_command(rules: Any, state: Any) -> None:
    state.command = NO_CLASS
    state.hops_held = 0
    state.hops_to_wait = rules.refractory_hops


@kernel
def _interrupt(rules: Any, belief: Array, state: Any, forget: bool) -> None:
    if state.command != NO_CLASS:
        _end_command(rules, state)
    elif state.hops_to_wait > 0:
        state.hops_to_wait -= 1
    state.hops_held = 0
    if forget:
        for k in range(belief.shape[1]):
            belief[_EVIDENCE, k] = belief[_AT_START, k]


@kernel
def _step(rules: Any, belief: Array, state: Any, probabilities: Array) -> int:
    preferred = _preferred_class(probabilities)
    if preferred == NO_CLASS:
        _interrupt(rules, belief, state, True)
        return UNSURE
    _gather_evidence(rules, belief, probabilities)
    evidence = belief[_EVIDENCE]
    resting = preferred == rules.rest

    if state.command != NO_CLASS:
        if preferred == state.command and evidence[preferred] >= rules.threshold * rules.release:
            return preferred
        _end_command(rules, state)
        return AT_REST if resting else UNSURE

    if state.hops_to_wait > 0:
        state.hops_to_wait -= 1
        return AT_REST if resting else REFRACTORY

    if resting or not _is_sure(rules, evidence, preferred):
        state.hops_held = 0
        return AT_REST if resting else UNSURE

    if preferred != state.candidate:
        state.candidate = preferred
        state.hops_held = 0
    state.hops_held += 1
    if state.hops_held <= rules.dwell_hops:
        return UNSURE
    state.command = preferred
    return preferred


@kernel
def _run(rules: Any, belief: Array, state: Any, probabilities: Array, clean: Array) -> Array:
    choices = np.full(len(probabilities), UNSURE)
    for t in range(len(choices)):
        if math.isnan(probabilities[t, 0]):
            _interrupt(rules, belief, state, True)
        elif not clean[t]:
            _interrupt(rules, belief, state, False)
        else:
            choices[t] = _step(rules, belief, state, probabilities[t])
    return choices


def _rules_for(settings: DecisionSettings, rest: int, hop: float) -> Any:
    rules = np.zeros(1, _RULES)[0]
    rules["gain"] = min(1.0, settings.gain * hop)
    rules["switch"] = min(0.5, settings.switch_rate * hop)
    rules["threshold"] = settings.threshold
    rules["release"] = settings.release
    rules["margin"] = settings.margin
    rules["dwell_hops"] = round(settings.dwell / hop)
    rules["refractory_hops"] = round(settings.refractory / hop)
    rules["rest"] = rest
    return rules


class Policy:
    """`step(probabilities)` returns the class to command, or a key of `STOP_REASONS`.

    `interrupt(forget)` stands for a hop with nothing to go by: any command ends, and with
    `forget` the evidence so far is dropped as well. `priors`, `(n_classes,)`, are the shares that
    the probabilities assume, `rest` is the rest class's index or -1, and `hop` is in seconds.
    """

    def __init__(self, settings: DecisionSettings, priors: Array, rest: int, hop: float) -> None:
        n = len(priors)
        at_start = np.full(n, 1 / n) if rest == NO_CLASS else np.eye(n)[rest]
        belief = np.array([priors, at_start, at_start, at_start], dtype=float)
        self._state = np.zeros(1, _STATE)[0]
        self._state["command"] = self._state["candidate"] = NO_CLASS
        arguments = _rules_for(settings, rest, hop), belief, self._state
        self.step = partial(_step, *arguments)
        self.interrupt = partial(_interrupt, *arguments)
        self._run = partial(_run, *arguments)

    def reset(self) -> None:
        """Back to the start: no command, no evidence and no refractory period."""
        self.interrupt(True)
        self._state["hops_to_wait"] = 0

    def run(self, probabilities: Array, clean: Array) -> Array:
        """Many steps at once, on `(n_hops, n_classes)` and which `(n_hops,)` were clean.

        A row of NaN is a hop on which the classifier did not run.
        """
        return self._run(np.ascontiguousarray(probabilities, np.float32), clean)
