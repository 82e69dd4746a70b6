"""What the commands did: whether they came when asked for, stopped, and stayed away at rest."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from betz.core.arrays import Array
from betz.models.data.labels import Cue
from betz.models.metrics.statistics import rate_interval, wilson
from betz.models.metrics.trace import Trace

# All in seconds.
GRACE = 1.0  # after a cue's end, in which a command that starts still belongs to it
_WINDING_DOWN = 2.0  # at the start of a rest, in which motion is not yet unasked
_DELIVERY_FROM, _DELIVERY_UNTIL = 1.0, 0.5  # after a cue's onset, and after its end

COMMAND_METRICS = (
    "hit_rate",
    "wrong_rate",
    "delivery_rate",
    "misdelivery_rate",
    "false_per_min",
    "unasked_share",
    "longest_unasked",
    "time_to_command",
    "time_to_stop",
)


@dataclass
class Commands:
    """Counts of what the commands did, during cues and at rest. Times are in seconds."""

    n_cues: int = 0
    cued: float = 0.0  # the time in which a command's start would belong to a cue
    n_wrong: int = 0
    n_delivered: int = 0
    n_misdelivered: int = 0
    delays: list[float] = field(default_factory=list)  # one for each hit
    overruns: list[float] = field(default_factory=list)  # likewise, from the cue's end
    n_false: int = 0
    rest_minutes: float = 0.0
    n_in_rest: int = 0  # as `n_false`, but from a rest's very start
    whole_rest: float = 0.0
    settled_rest: float = 0.0
    unasked: list[float] = field(default_factory=list)  # each move in that

    def _add_rest(self, trace: Trace, starts: Array, cue: Cue) -> None:
        times = trace.t[starts]
        self.n_false += int(np.sum((times >= cue.onset + GRACE) & (times < cue.end)))
        self.rest_minutes += max(cue.duration - GRACE, 0.0) / 60
        self.n_in_rest += int(np.sum((times >= cue.onset) & (times < cue.end)))
        self.whole_rest += cue.duration
        moving = trace.commands[trace.rows(cue.onset + _WINDING_DOWN, cue.end)] >= 0
        self.settled_rest += len(moving) * trace.hop
        self.unasked += [len(list(run)) * trace.hop for moves, run in groupby(moving) if moves]

    def _add_cue(self, trace: Trace, starts: Array, cue: Cue) -> None:
        self.n_cues += 1
        self.cued += cue.duration + GRACE
        span = trace.rows(cue.onset + _DELIVERY_FROM, cue.end + _DELIVERY_UNTIL)
        if cue.target in trace.commands[span]:
            self.n_delivered += 1
        if np.any(
            trace.commands[starts[(starts >= span.start) & (starts < span.stop)]] != cue.target
        ):
            self.n_misdelivered += 1

        own = trace.rows(cue.onset, cue.end + GRACE)
        first = next((row for row in starts if own.start <= row < own.stop), None)
        if first is None:
            return
        if trace.commands[first] != cue.target:
            self.n_wrong += 1
            return
        self.delays.append(float(trace.t[first] - cue.onset))
        others = np.flatnonzero(trace.commands[first:] != cue.target)
        ended = trace.t[first + others[0]] if len(others) else trace.t[-1]
        self.overruns.append(max(float(ended - cue.end), 0.0))

    def _luck(self) -> float:
        """The share of cues that commands would fall into, at the rate that rest leaves possible.

        A rest's first second counts too if it is clear of them: short rests have little else.
        """
        counts = (self.n_false, 60 * self.rest_minutes), (self.n_in_rest, self.whole_rest)
        rate = min(((n + 1) / seconds for n, seconds in counts if seconds), default=math.inf)
        return -math.expm1(-rate * self.cued / self.n_cues)

    def scores(self) -> dict[str, Any]:
        """`COMMAND_METRICS` and their intervals. One that these cues cannot give is None."""
        out: dict[str, Any] = {**dict.fromkeys(COMMAND_METRICS), "intervals": {}}
        counts = {
            "hit_rate": len(self.delays),
            "wrong_rate": self.n_wrong,
            "delivery_rate": self.n_delivered,
            "misdelivery_rate": self.n_misdelivered,
        }
        for key, count in counts.items() if self.n_cues else ():
            out[key] = count / self.n_cues
            out["intervals"][key] = wilson(count, self.n_cues)
        if self.n_cues:
            out["hit_by_luck"] = self._luck()
        if self.delays:
            out["time_to_command"] = float(np.median(self.delays))
            out["time_to_stop"] = float(np.median(self.overruns))
        if self.rest_minutes:
            out["false_per_min"] = self.n_false / self.rest_minutes
            out["rest_minutes"] = self.rest_minutes
            out["intervals"]["false_per_min"] = rate_interval(self.n_false, self.rest_minutes)
        if self.settled_rest:
            out["unasked_share"] = sum(self.unasked) / self.settled_rest
            out["longest_unasked"] = max(self.unasked, default=0.0)
        return out


def commands(traces: Sequence[Trace], rest: int) -> Commands:
    """Hold every command against the cues. `rest` is the rest class's index, or -1."""
    counted = Commands()
    for trace in traces:
        starts = trace.starts()
        for cue in trace.cues:
            if cue.target == rest:
                counted._add_rest(trace, starts, cue)
            else:
                counted._add_cue(trace, starts, cue)
    return counted
