"""The console's requests: each is a name, a shape and a function."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, Literal

from pydantic import Field

from betz.core.errors import BetzError
from betz.core.spec import Spec
from betz.service.calibration.session_runner import SessionRunner
from betz.service.live.lights import Report
from betz.service.safety.interlock import Interlock


class Nothing(Spec):
    """A request with no fields."""


class Control(Spec):
    """A request to the interlock, as on the control topic."""

    action: Literal["arm", "disarm", "estop", "clear"]
    boot: str | None = None
    sent_ms: int | None = None


class NewProfile(Spec):
    """A request to add a person."""

    name: str


class OfProfile(Spec):
    """A request about one person."""

    profile: str


class OfSitting(OfProfile):
    """A request about one of a person's sittings."""

    sitting: str


class Guide(OfProfile):
    """A request for a guided recording."""

    kind: Literal["imagery", "states", "flanker", "switch"]
    classes: tuple[str, ...] = Field(default=(), max_length=15)
    count: int = Field(ge=1, le=1000)


class Consented(OfProfile):
    """A request for lights, by a person who has just been warned and has agreed."""

    consent: Literal[True]
    classes: tuple[str, ...] = Field(default=(), max_length=15)  # default: the active model's
    refresh: float = Field(default=60, gt=0)


class LightsReport(Spec):
    """What a page is showing, how many frames a second, and the share that it dropped."""

    frequencies: dict[str, float] = {}
    refresh: float = Field(default=0, ge=0)
    dropped: float = Field(default=0, ge=0, le=1)


class Answer(Spec):
    """The answer to the offer of a restart."""

    restart: bool


class Response(Spec):
    """A key press in the flanker task, made `age_ms` ago."""

    side: Literal["left", "right"]
    trial: int
    age_ms: float = Field(default=0, ge=0, le=2000)


def actions(
    sessions: SessionRunner, interlock: Interlock
) -> dict[str, tuple[type[Spec], Callable[[Any], Any]]]:
    """For each `/api/NAME`, the request's shape and the function that answers it."""

    def control(request: Control) -> None:
        if refusal := interlock.request(request.model_dump()):
            raise BetzError(refusal)

    def respond(request: Response) -> None:
        sessions.act({**request.model_dump(), "at": time.monotonic() - request.age_ms / 1000})

    def sittings(request: OfProfile) -> list[dict[str, Any]]:
        return [
            {"id": key, **own.summary()}
            for key, own in sessions.profiles.sittings(request.profile).items()
        ]

    return {
        "control": (Control, control),
        "profiles": (Nothing, lambda _: list(sessions.profiles.names().items())),
        "create-profile": (NewProfile, lambda r: sessions.profiles.create(r.name)),
        "delete-profile": (OfProfile, lambda r: sessions.delete(r.profile)),
        "sittings": (OfProfile, sittings),
        "calibrate": (OfProfile, lambda r: sessions.calibrate(r.profile)),
        "resume": (OfSitting, lambda r: sessions.calibrate(r.profile, r.sitting)),
        "guide": (Guide, lambda r: sessions.guide(r.profile, r.kind, r.classes, r.count)),
        "targets": (Consented, lambda r: sessions.targets(r.classes, r.refresh)),
        "record-lights": (Consented, lambda r: sessions.record_lights(r.profile, r.classes)),
        "lights": (LightsReport, lambda r: sessions.lights.hear(Report(**r.model_dump()))),
        "check-in": (OfProfile, lambda r: sessions.check_in(r.profile)),
        "practise": (Nothing, lambda _: sessions.practise()),
        "answer": (Answer, lambda r: sessions.act(r.model_dump())),
        "respond": (Response, respond),
        "end": (Nothing, lambda _: sessions.stop()),
        "activate": (OfSitting, lambda r: sessions.activate(r.profile, r.sitting)),
    }
