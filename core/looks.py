"""Which light is being looked at, hop by hop and with no window.

A hidden Markov filter runs over rest and over (light, phase, amplitude). A light's harmonics are
locked to its fundamental: when that has the phase φ, harmonic h has hφ. In noise that is white
with unit variance, a hop's log-likelihood ratio for phase φ and amplitude a is

    2a Re(Σ |t_h| z_h e^(-ihφ)) - a² Σ |t_h|²

where t_h is the wearer's template and z_h the hop's coefficient along it. A light keeps its phase
between looks, so the phase that one look ends with is the prior of the next.

A lamp or a motor can put a steady line at a harmonic. It is told from a look by coming alone, and
by being far stronger than any look in training or reaching the electrodes in other proportions.
Such a tone at once counts for nothing, and stops all commands if it lasts.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from betz.core.arrays import Array, bind, inline, kernel
from betz.core.spec import Numbers, Spec

N_PHASES = 24
NO_LINE = -1
LINE_MEMORY = 1.25  # seconds over which a line adds up
ALONG_ALLOWANCE = 0.25  # a strong look may leak this share across its template, on another day
_LINE_LASTING = 3.0  # seconds until a suspect tone is a line
_LINE_HOLD = 5.0  # seconds after it: a weak line fades for a while, and must not count meanwhile
_LEAST_ODDS, _MOST_ODDS = -6.0, 5.0  # in logarithms, that one hop can give
_LEARNING = 0.3  # of the remembered phase, in one hop of a sure look
_PRESENT = 5.0  # times the noise: another harmonic that shows a strong tone to be a look
_LINGERING = 0.6  # of its limit, above which a tone stays suspect
_BEYOND_DOUBT = 4.0  # times its limit: a tone that is a line whatever comes with it
_SUM, _LAST = range(2)
_NOISE, _IN_ALL, _ALONG, _SUSPECT = range(4)  # the last counts hops

_RULES = np.dtype(
    [
        *((name, float) for name in ("start", "end", "slip", "trust", "drift", "forget", "decay")),
        ("hold", int),
        ("lasting", int),
    ]
)
_STATE = np.dtype([("rest", float), ("line", int), ("hops_to_hold", int)])


class Looks(Spec):
    """The filter. It reads each tone's channels, turned so that the first is along the template.

    Rates are per second.
    """

    classes: tuple[int, ...] = Field(min_length=1)  # each tone's light, as the index of its class
    harmonics: tuple[int, ...]  # each tone's multiple of its light's frequency
    hertz: tuple[float, ...]
    strengths: Numbers  # (n_tones,): each template's length
    line_limits: Numbers  # (2, n_tones): of a line's power in all, and across the template
    amplitudes: tuple[float, ...] = Field(default=(0.75, 1.25), min_length=1)  # of the template
    start_rate: float = Field(default=0.024, gt=0, le=0.5)  # of a look at one light
    end_rate: float = Field(default=0.1, gt=0, le=4)
    slip_rate: float = Field(default=0.24, ge=0, le=2)  # of the phase by a step, each way
    trust: float = Field(default=0.8, ge=0, lt=1)  # that a look has the remembered phase
    drift_rate: float = Field(default=0.024, ge=0, le=2)  # of that by a step, each way
    forget_rate: float = Field(default=0.0024, ge=0, le=4)

    @model_validator(mode="after")
    def _check_fit(self) -> Looks:
        n = len(self.classes)
        shapes = (len(self.harmonics),), (len(self.hertz),), self.strengths.shape
        if set(shapes) != {(n,)} or self.line_limits.shape != (2, n) or min(self.classes) < 0:
            raise ValueError("each tone needs a class, a harmonic, a strength and two limits")
        return self


@inline
def _add_up(rules: Any, tones: Array, sums: Array, levels: Array) -> None:
    """Each tone's steady power, in all and along its template, as multiples of the noise's.

    A line is steady from hop to hop, so what changes is taken for noise.
    """
    for tone in range(len(tones)):
        power = change = 0.0
        for i in range(tones.shape[1]):
            change += (tones[tone, i] - sums[_LAST, tone, i]) ** 2
            sums[_LAST, tone, i] = tones[tone, i]
            sums[_SUM, tone, i] = rules.decay * sums[_SUM, tone, i] + tones[tone, i]
            power += sums[_SUM, tone, i] ** 2
        along = sums[_SUM, tone, 0] ** 2 + sums[_SUM, tone, tones.shape[1] // 2] ** 2
        levels[_NOISE, tone] += (1 - rules.decay) * (change / tones.shape[1] - levels[_NOISE, tone])
        scale = (1 - rules.decay**2) / max(levels[_NOISE, tone], 1.0)
        levels[_IN_ALL, tone] = scale * power
        levels[_ALONG, tone] = scale * along


@inline
def _comes_with_harmonics(tone: int, lights: Array, levels: Array) -> bool:
    for other in range(len(lights)):
        if other != tone and lights[other] == lights[tone] and levels[_ALONG, other] > _PRESENT:
            return True
    return False


@inline
def _watch_for_a_line(rules: Any, state: Any, lights: Array, levels: Array, limits: Array) -> None:
    """A tone is suspect from the moment that it passes a limit, and a line once that has lasted."""
    worst, excess = NO_LINE, 0.0
    for tone in range(len(lights)):
        across = levels[_IN_ALL, tone] - (1 + ALONG_ALLOWANCE) * levels[_ALONG, tone]
        own = max(levels[_IN_ALL, tone] / limits[0, tone], across / limits[1, tone])
        is_alone = not _comes_with_harmonics(tone, lights, levels)
        if levels[_SUSPECT, tone] > 0 and own > _LINGERING:
            levels[_SUSPECT, tone] += is_alone
        else:
            levels[_SUSPECT, tone] = own > 1 and is_alone
        if (levels[_SUSPECT, tone] > rules.lasting or own > _BEYOND_DOUBT) and own > excess:
            worst, excess = tone, own
    if worst != NO_LINE:
        state.line = worst
        state.hops_to_hold = rules.hold
    elif state.hops_to_hold > 0:
        state.hops_to_hold -= 1
    else:
        state.line = NO_LINE


@inline
def _match(tones: Array, lights: Array, levels: Array, waves: Array, matches: Array) -> None:
    """For each light and phase, Re(Σ |t_h| z_h e^(-ihφ)). A suspect tone is taken to be silent."""
    for light in range(len(matches)):
        for phase in range(N_PHASES):
            matches[light, phase] = 0.0
    for tone in range(len(tones)):
        if levels[_SUSPECT, tone] > 0:
            continue
        real, imaginary = tones[tone, 0], tones[tone, tones.shape[1] // 2]
        for phase in range(N_PHASES):
            own = real * waves[tone, 0, phase] + imaginary * waves[tone, 1, phase]
            matches[lights[tone], phase] += own


@inline
def _spread(values: Array, share: float) -> None:
    """Give each phase's two neighbours this share of it."""
    first, before = values[0], values[N_PHASES - 1]
    for phase in range(N_PHASES):
        own = values[phase]
        after = values[phase + 1] if phase + 1 < N_PHASES else first
        values[phase] = own + share * (before + after - 2 * own)
        before = own


@inline
def _remember(rules: Any, belief: Array, total: float, phases: Array) -> None:
    """Of one light, whose `belief` adds up to `total`."""
    _spread(phases, rules.drift)
    learning = _LEARNING * total**4
    for phase in range(N_PHASES):
        seen = 0.0
        for level in range(len(belief)):
            seen += belief[level, phase]
        kept = (1 - rules.forget) * phases[phase] + rules.forget / N_PHASES
        phases[phase] = (1 - learning) * kept + _LEARNING * total**3 * seen


@kernel
def _forget(state_box: Array, belief: Array) -> None:
    state_box[0].rest = 1.0
    for light in range(len(belief)):
        for level in range(belief.shape[1]):
            for phase in range(N_PHASES):
                belief[light, level, phase] = 0.0


@kernel
def _step(
    rule_box: Array,
    state_box: Array,
    belief: Array,
    phases: Array,
    sums: Array,
    levels: Array,
    limits: Array,
    lights: Array,
    waves: Array,
    energies: Array,
    amplitudes: Array,
    matches: Array,
    classes: Array,
    rest: int,
    tones: Array,
    out: Array,
    heard: bool,
) -> int:
    rules, state = rule_box[0], state_box[0]
    for tone in range(len(tones)):
        for i in range(tones.shape[1]):
            heard = heard and math.isfinite(tones[tone, i])
    if heard:
        _add_up(rules, tones, sums, levels)
        _watch_for_a_line(rules, state, lights, levels, limits)
        _match(tones, lights, levels, waves, matches)
    heard = heard and state.line == NO_LINE
    starting = state.rest * rules.start / len(amplitudes)
    resting = state.rest * (1 - len(belief) * rules.start) + (1 - state.rest) * rules.end
    total = resting
    for light in range(len(belief)):
        for level in range(len(amplitudes)):
            own, size = belief[light, level], amplitudes[level]
            _spread(own, rules.slip)
            for phase in range(N_PHASES):
                prior = rules.trust * phases[light, phase] + (1 - rules.trust) / N_PHASES
                own[phase] = own[phase] * (1 - rules.end) + starting * prior
                if heard:
                    odds = size * (2 * matches[light, phase] - size * energies[light])
                    own[phase] *= math.exp(min(max(odds, _LEAST_ODDS), _MOST_ODDS))
                elif state.line != NO_LINE:
                    own[phase] *= math.exp(_LEAST_ODDS)
                total += own[phase]

    state.rest = resting / total
    looking = 0.0
    for light in range(len(belief)):
        share = 0.0
        for level in range(len(amplitudes)):
            for phase in range(N_PHASES):
                belief[light, level, phase] /= total
                share += belief[light, level, phase]
        _remember(rules, belief[light], share, phases[light])
        out[classes[light]] = share
        looking += share
    if rest >= 0:
        out[rest] = state.rest
    else:
        for k in range(len(out)):
            out[k] /= looking
    return int(state.line)


def line_decay(hop: float) -> float:
    """The share of a line's sum that outlasts one hop of this many seconds."""
    return 1 - hop / LINE_MEMORY


def _rules_for(looks: Looks, hop: float) -> Array:
    rules = np.zeros(1, _RULES)
    for name in ("start", "end", "slip", "drift", "forget"):
        rules[name] = getattr(looks, f"{name}_rate") * hop
    rules["trust"] = looks.trust
    rules["decay"] = line_decay(hop)
    rules["hold"] = round(_LINE_HOLD / hop)
    rules["lasting"] = round(_LINE_LASTING / hop)
    return rules


class LookFilter:
    """`step(heard)` reads `tones`, fills `probabilities`, and returns a line's tone or `NO_LINE`.

    `tones` is float32 `(n_tones * 2 * n_channels,)`, and is ignored unless the hop was `heard`.
    `rest` is the rest class's index or -1, and `hop` is in seconds.
    """

    def __init__(self, looks: Looks, tones: Array, n_classes: int, rest: int, hop: float) -> None:
        classes, lights = np.unique(looks.classes, return_inverse=True)
        angles = 2 * np.pi * np.outer(looks.harmonics, np.arange(N_PHASES)) / N_PHASES
        waves = looks.strengths[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)
        by_tone = tones.reshape(len(lights), -1)
        self.probabilities = np.zeros(n_classes, np.float32)
        self._state = np.zeros(1, _STATE)
        self._phases = np.zeros((len(classes), N_PHASES))
        self._sums = np.zeros((2, *by_tone.shape))
        self._levels = np.zeros((4, len(by_tone)))
        belief = np.zeros((len(classes), len(looks.amplitudes), N_PHASES))
        self.forget = bind(_forget, self._state, belief)
        self.step = bind(
            _step,
            *(_rules_for(looks, hop), self._state, belief, self._phases),
            *(self._sums, self._levels, np.array(looks.line_limits, float)),
            *(lights, waves, np.bincount(lights, looks.strengths**2), np.array(looks.amplitudes)),
            *(np.zeros_like(self._phases), classes, rest, by_tone, self.probabilities),
            then=(True,),
        )
        self.reset()

    def reset(self) -> None:
        """After a gap, the lights' phases are unknown. `forget` only ends any look."""
        self.forget()
        self._phases[:] = 1 / N_PHASES
        self._sums[:] = 0.0
        self._levels[:] = 0.0
        self._state["line"] = NO_LINE
        self._state["hops_to_hold"] = 0
