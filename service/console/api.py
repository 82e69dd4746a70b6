"""The console's requests: each is a name, a shape and a function."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, Literal

from pydantic import Field, model_validator

from betz.core.errors import BetzError
from betz.core.spec import Spec
from betz.models.inference.verdict import Input
from betz.service.calibration.session_runner import SessionRunner
from betz.service.config import Name, SchemeName
from betz.service.drive.interlock import Interlock
from betz.service.live.lights import Report
from betz.service.wearers.boards import offers
from betz.service.wearers.roster import Helper, Wearers
from betz.service.wearers.stored import BoardChoice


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


class Practise(Spec):
    """A request for the course. Its result is saved for this person, or else for the wearer."""

    profile: str | None = None


class Screen(OfProfile):
    """A request to find what works. The lights need the person's `consent`."""

    parts: tuple[Input, ...] = Field(min_length=1)
    consent: bool = False

    @model_validator(mode="after")
    def _check(self) -> Screen:
        if "lights" in self.parts and not self.consent:
            raise ValueError("the lights need the person's consent")
        return self


class Driving(Spec):
    """A choice of input and scheme."""

    input: Input
    movements: tuple[Name, ...] = Field(default=(), max_length=2)
    scheme: SchemeName


class UseAs(OfProfile):
    """A request to run a sitting's model as a helper, or with no sitting to end that."""

    helper: Helper
    sitting: str | None = None
    states: tuple[Name, ...] = ()


class Answer(Spec):
    """The answer to the offer of a restart."""

    restart: bool


class Response(Spec):
    """A key press in the flanker task, made `age_ms` ago."""

    side: Literal["left", "right"]
    trial: int
    age_ms: float = Field(default=0, ge=0, le=2000)


def can_start_motion(name: str, request: Spec) -> bool:
    """Whether it arms, clears a stop, or changes what the wearer's signal will do."""
    if isinstance(request, Control):
        return request.action in ("arm", "clear")
    return name in ("board", "driving", "accept", "use-as")


def actions(
    sessions: SessionRunner, interlock: Interlock
) -> dict[str, tuple[type[Spec], Callable[[Any], Any]]]:
    """For each `/api/NAME`, the request's shape and the function that answers it."""

    def control(request: Control) -> None:
        if refusal := interlock.request(request.model_dump()):
            raise BetzError(refusal)

    def respond(request: Response) -> None:
        sessions.act({**request.model_dump(), "at": time.monotonic() - request.age_ms / 1000})

    def wearers() -> Wearers:
        return sessions.wearers

    def changing(work: Callable[[Any], Any]) -> Callable[[Any], Any]:
        return lambda request: sessions.change(lambda: work(request))

    def board(request: BoardChoice) -> None:
        sessions.setup.change_board(request)

    def use_as(request: UseAs) -> None:
        wearers().use_as(request.helper, request.profile, request.sitting, request.states)

    def driving(request: Driving) -> None:
        wearers().choose_driving(request.input, request.movements, request.scheme)

    return {
        "control": (Control, control),
        "profiles": (Nothing, lambda _: list(sessions.profiles.names().items())),
        "create-profile": (NewProfile, lambda r: sessions.profiles.create(r.name)),
        "delete-profile": (OfProfile, changing(lambda r: wearers().delete(r.profile))),
        "sittings": (OfProfile, lambda r: wearers().sittings(r.profile)),
        "overview": (Nothing, lambda _: wearers().overview()),
        "boards": (Nothing, lambda _: offers()),
        "board": (BoardChoice, changing(board)),
        "driving": (Driving, changing(driving)),
        "wearer": (OfProfile, changing(lambda r: wearers().choose(r.profile))),
        "screen": (Screen, lambda r: sessions.screen(r.profile, r.parts)),
        "accept": (OfSitting, changing(lambda r: wearers().accept(r.profile, r.sitting))),
        "use-as": (UseAs, changing(use_as)),
        "pause": (Nothing, lambda _: sessions.pause("You paused it.")),
        "go-on": (Nothing, lambda _: sessions.resume()),
        "calibrate": (OfProfile, lambda r: sessions.calibrate(r.profile)),
        "resume": (OfSitting, lambda r: sessions.calibrate(r.profile, r.sitting)),
        "guide": (Guide, lambda r: sessions.guide(r.profile, r.kind, r.classes, r.count)),
        "targets": (Consented, lambda r: sessions.targets(r.classes, r.refresh)),
        "record-lights": (Consented, lambda r: sessions.record_lights(r.profile, r.classes)),
        "lights": (LightsReport, lambda r: sessions.lights.hear(Report(**r.model_dump()))),
        "check-in": (OfProfile, lambda r: sessions.check_in(r.profile)),
        "practise": (Practise, lambda r: sessions.practise(r.profile)),
        "answer": (Answer, lambda r: sessions.act(r.model_dump())),
        "respond": (Response, respond),
        "end": (Nothing, lambda _: sessions.stop()),
        "activate": (OfSitting, changing(lambda r: wearers().activate(r.profile, r.sitting))),
    }
