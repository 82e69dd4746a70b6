"""Every reason for `stop`, the gravest first, with what it does to a motion that is under way.

A message gives the gravest reason that holds. The motion gets the strongest effect of them all.
"""

from __future__ import annotations

from collections.abc import Collection
from enum import IntEnum
from typing import TypeVar

from betz.core.reasons import BAD_SIGNAL, Reason, kind_of


class Effect(IntEnum):
    """From the weakest to the strongest."""

    NONE = 0  # the wearer asks for nothing: a scheme that latches carries on
    HALTS = 1  # the device stands still while it lasts, and then carries on
    ENDS = 2  # the motion is over, but the clench that ended it may yet turn out to be a click
    RESETS = 3  # the motion is over, and so is any choice or pattern that was half made


RANKS = {
    # The operator and the console
    Reason.SHUTDOWN: Effect.RESETS,
    Reason.ESTOP: Effect.RESETS,
    Reason.CALIBRATING: Effect.RESETS,
    Reason.PRACTICE: Effect.RESETS,
    Reason.DISARMED: Effect.RESETS,
    # The service and the stream
    Reason.NO_LINK: Effect.RESETS,
    Reason.ERROR: Effect.RESETS,
    Reason.NO_MODEL: Effect.RESETS,
    Reason.MODEL_SWAP: Effect.RESETS,
    Reason.NO_SIGNAL: Effect.RESETS,
    Reason.OVERLOAD: Effect.RESETS,
    Reason.LOST_SAMPLES: Effect.RESETS,
    Reason.WARMING_UP: Effect.RESETS,
    # The lidar
    Reason.NO_SCAN: Effect.RESETS,
    Reason.BLIND: Effect.RESETS,
    Reason.BAD_SCAN: Effect.RESETS,
    # The electrodes
    Reason.NON_FINITE: Effect.RESETS,
    Reason.RAILED: Effect.RESETS,
    Reason.FLAT: Effect.RESETS,
    Reason.QUIET: Effect.RESETS,
    Reason.BRIDGED: Effect.RESETS,
    Reason.SPIKE: Effect.RESETS,
    Reason.MAINS: Effect.RESETS,
    Reason.NO_EEG: Effect.RESETS,
    Reason.UNFAMILIAR: Effect.RESETS,
    Reason.WEAK_SIGNAL: Effect.RESETS,
    # What holds a good signal back
    Reason.PAUSED: Effect.RESETS,
    Reason.LIGHTS_OFF: Effect.RESETS,
    Reason.LINE: Effect.RESETS,
    Reason.ERROR_POTENTIAL: Effect.RESETS,
    Reason.GATED: Effect.RESETS,
    Reason.CHANCE_MODEL: Effect.RESETS,
    Reason.EYES_CLOSED: Effect.RESETS,
    Reason.TOO_LONG: Effect.RESETS,
    # The wearer's body
    Reason.PRESSED: Effect.ENDS,
    Reason.MUSCLE: Effect.ENDS,
    Reason.BLINK: Effect.HALTS,
    # What the wearer asks for
    Reason.MAPPED: Effect.RESETS,
    Reason.BLOCKED: Effect.RESETS,
    Reason.OBSTACLE: Effect.RESETS,
    Reason.NO_WAY: Effect.RESETS,
    Reason.STEERING: Effect.NONE,
    Reason.CHOOSING: Effect.NONE,
    Reason.WAITING: Effect.NONE,
    Reason.REST: Effect.NONE,
    Reason.LOW_CONFIDENCE: Effect.NONE,
    Reason.REFRACTORY: Effect.NONE,
    Reason.REST_FIRST: Effect.NONE,
}
_Value = TypeVar("_Value")


class _ByReason(dict[str, _Value]):
    def __missing__(self, reason: str) -> _Value:
        return super().__getitem__(kind_of(reason))


_RANK = _ByReason((reason, rank) for rank, reason in enumerate(RANKS))
_EFFECT = _ByReason(RANKS.items())

# Those that someone has to mend. The others are a part of ordinary driving.
FAULTS = BAD_SIGNAL - {Reason.BLINK, Reason.MUSCLE} | {
    Reason.NO_LINK,
    Reason.ERROR,
    Reason.NO_MODEL,
    Reason.NO_SIGNAL,
    Reason.OVERLOAD,
    Reason.LOST_SAMPLES,
    Reason.NO_SCAN,
    Reason.BLIND,
    Reason.BAD_SCAN,
    Reason.LIGHTS_OFF,
    Reason.LINE,
    Reason.CHANCE_MODEL,
}


def gravest(objections: Collection[str]) -> str | None:
    """The reason to tell."""
    return min(objections, key=_RANK.__getitem__) if objections else None


def effect_of(objections: Collection[str]) -> Effect:
    """What they do together."""
    return max(map(_EFFECT.__getitem__, objections)) if objections else Effect.NONE
