"""Who is wearing the headset, and which of their models and choices are in force."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any, Literal

from betz.core.errors import BetzError
from betz.core.names import MOVEMENTS, REST, STOP
from betz.models.inference.bundle import Bundle, load_bundle
from betz.models.inference.verdict import Input, Level, Verdict, input_of
from betz.service.config import SchemeName
from betz.service.wearers.profiles import Profiles, Sitting
from betz.service.wearers.setup import SetupManager
from betz.service.wearers.stored import MODEL_NAME, Choices

Helper = Literal["switch", "gate", "veto"]
_KINDS = {"switch": ("switch", "screening"), "gate": ("states",), "veto": ("flanker",)}


def _suits(bundle: Bundle, choices: Choices) -> bool:
    if choices.input is None:
        return True
    has_movements = choices.input != "imagery" or {*choices.movements} <= {*bundle.classes}
    return input_of(bundle.manifest) == choices.input and has_movements


class Wearers:
    """Every change here disarms. The caller sees to it that no activity runs meanwhile."""

    def __init__(self, profiles: Profiles, setup: SetupManager) -> None:
        self._profiles, self._setup = profiles, setup

    @property
    def wearer(self) -> str | None:
        """The profile of whoever was last said to be wearing the headset."""
        return self._setup.setup.wearer

    @property
    def choices(self) -> Choices:
        """Those in force."""
        return self._setup.setup.choices

    def choose(self, profile: str) -> None:
        """Go over to this person's own model and choices. Another's model never stays active."""
        if profile == self.wearer:
            return
        choices, chosen = self._profiles.choices(profile), self._setup.models.chosen
        if self.wearer is None and choices == Choices():
            choices = self.choices  # made under Set-up, before there was anyone
        owner = self.owner_of(chosen) if chosen else None
        if chosen and owner is None:
            self._leave_with_the_wearer(chosen)
        stays = owner == profile or (owner is None and self.wearer is None)
        model = None if owner == profile else self._own_model(profile, choices)
        try:
            self._apply(profile, choices, model, set_aside=not stays)
        except BetzError as error:
            self._setup.change_choices(profile, choices, set_aside=True)
            self._setup.problem = error.problem.after("This wearer's model is not in use.")

    def choose_driving(self, kind: Input, movements: Sequence[str], scheme: SchemeName) -> None:
        """Set the input and the scheme. A model of another input is put aside."""
        if kind == "imagery" and len({*movements} - {REST, STOP}) != 2:
            raise BetzError("Steering takes two different movements.", fix="Choose two.")
        changes = {"input": kind, "movements": tuple(movements), "scheme": scheme}
        self._drive_by(Choices.model_validate(dict(self.choices) | changes))

    def accept(self, profile: str, sitting: str) -> None:
        """Take up what a screening recommended."""
        found = (self._sitting(profile, sitting).screening or {}).get("recommendation")
        if not (found and found["input"]):
            raise BetzError("That sitting recommends nothing.", fix="Choose an input under Set-up.")
        self.choose(profile)
        changes = {key: found[key] for key in ("input", "movements", "scheme")}
        changes["switch"] = sitting if found["switch"] else self.choices.switch
        self._drive_by(Choices.model_validate(dict(self.choices) | changes))

    def activate(self, profile: str, sitting: str) -> None:
        """Make a sitting's model the one that drives, and its person the wearer."""
        content = self._content(profile, sitting)
        bundle = load_bundle(self._path(profile, sitting)) if content else None
        kind = input_of(bundle.manifest) if bundle else None
        if bundle is None or kind is None:
            raise BetzError("That sitting has no model that gives commands.")
        choices = (
            self.choices if self.wearer in (None, profile) else self._profiles.choices(profile)
        )
        changes: dict[str, Any] = {"model": sitting, "input": kind}
        moved = {*bundle.classes} - {REST}
        if kind == "imagery" and choices.movements and moved != {*choices.movements}:
            # Another pair's sides could send both of this model's movements the same way.
            is_pair = len(moved) == 2 and moved <= {*MOVEMENTS}
            changes["movements"] = tuple(m for m in MOVEMENTS if m in moved) if is_pair else ()
        self._apply(profile, choices.model_copy(update=changes), content)

    def use_as(
        self, helper: Helper, profile: str, sitting: str | None, states: Sequence[str]
    ) -> None:
        """Run a sitting's model beside the one that drives. With no sitting, end that."""
        if sitting and self._sitting(profile, sitting).kind not in _KINDS[helper]:
            raise BetzError(f"That sitting's model is no {helper}.")
        if sitting and helper == "gate" and not states:
            raise BetzError("Choose at least one state in which commands may pass.")
        self.choose(profile)
        changes: dict[str, Any] = {helper: sitting}
        if helper == "gate":
            changes["gate_states"] = tuple(states)
        self._apply(profile, Choices.model_validate(dict(self.choices) | changes), None)

    def delete(self, profile: str) -> None:
        """Remove a person, with their models, wherever those are kept."""
        model_ids = []
        for path in self._profiles.folder(profile).glob(f"*/{MODEL_NAME}"):
            with suppress(BetzError):
                model_ids.append(load_bundle(path).id)
        self._setup.models.forget(model_ids, lambda own: self.owner_of(own) == profile)
        if profile == self.wearer:
            chosen = self._setup.models.chosen
            unnamed = chosen is not None and self.owner_of(chosen) is None
            self._setup.change_choices(None, Choices(), set_aside=unnamed)
        self._profiles.delete(profile)

    def owner_of(self, bundle: Bundle) -> str | None:
        """The profile whose model it is, or else whatever name its training was given."""
        person, names = bundle.manifest.person, self._profiles.names()
        if person in names:
            return person
        if made := self._made_in(bundle):
            return made[0]
        namesakes = [
            key for key, name in names.items() if name.casefold() == str(person).casefold()
        ]
        return namesakes[0] if person and len(namesakes) == 1 else person

    def overview(self) -> dict[str, Any]:
        """What the console shows of the wearer, the choices, and the model that drives."""
        setup, current = self._setup, self._setup.models.current
        return {
            "wearer": self.wearer,
            "choices": self.choices.model_dump(mode="json"),
            "board": setup.config.board.model_dump(mode="json") if setup.has_board else None,
            "model": self._describe(current) if current else None,
            "today": date.today().isoformat(),
        }

    def sittings(self, profile: str) -> list[dict[str, Any]]:
        """Newest first. An earlier betz stored no verdict, so that is read from the model."""
        found = [{"id": k, **own.summary()} for k, own in self._profiles.sittings(profile).items()]
        for sitting in found:
            if sitting["model"] and "verdict" not in sitting["model"]:
                with suppress(BetzError):
                    sitting["model"] = load_bundle(self._path(profile, sitting["id"])).summary()
        return found

    def _describe(self, bundle: Bundle) -> dict[str, Any]:
        owner, made = self.owner_of(bundle), self._made_in(bundle)
        files = self._setup.models.store.path(bundle.id), self._setup.config.model
        dates = (
            date.fromtimestamp(p.stat().st_mtime).isoformat() for p in files if p and p.exists()
        )
        return {
            "id": bundle.id,
            "owner": owner,
            "name": self._profiles.names().get(owner or "", owner),
            "date": made[1].started[:10] if made else next(dates, None),
            "checked_in": bool(made and made[1].kind == "check_in"),
            "input": input_of(bundle.manifest),
            "verdict": self._todays_verdict(bundle).summary(),
        }

    def _todays_verdict(self, bundle: Bundle) -> Verdict:
        """A failed check-in gives no new model, so the model's own verdict cannot know of it."""
        verdict, today = bundle.verdict, date.today().isoformat()
        if not self.wearer or self.wearer not in self._profiles.names():
            return verdict
        for sitting in self._profiles.sittings(self.wearer).values():  # the newest first
            if (
                not sitting.started.startswith(today)
                or (sitting.model or {}).get("id") == bundle.id
            ):
                break
            if sitting.outcome == "not_ready":
                level: Level = "unusable" if verdict.level == "unusable" else "practise"
                return Verdict(level, f"Today's check-in: {sitting.verdict}", verdict.facts)
            if sitting.outcome == "ready":
                break
        return verdict

    def _made_in(self, bundle: Bundle) -> tuple[str, Sitting] | None:
        for profile in self._profiles.names():
            for sitting in self._profiles.sittings(profile).values():
                if (sitting.model or {}).get("id") == bundle.id:
                    return profile, sitting
        return None

    def _leave_with_the_wearer(self, unnamed: Bundle) -> None:
        """A model that names nobody is taken to be theirs who has been driving with it."""
        if self.wearer and self.wearer in self._profiles.names():
            adopted = self.choices.model_copy(update={"adopted": unnamed.id})
            self._profiles.save_choices(self.wearer, adopted)

    def _own_model(self, profile: str, choices: Choices) -> bytes | None:
        """The one that this person used last, be it pushed or calibrated."""
        for bundle in self._setup.models.stored():
            is_theirs = bundle.id == choices.adopted or self.owner_of(bundle) == profile
            if is_theirs and _suits(bundle, choices):
                return bundle.to_bytes()
        return self._content(profile, choices.model)

    def _drive_by(self, choices: Choices) -> None:
        self._setup.require_usable(choices.classes, choices)
        chosen, model = self._setup.models.chosen, None
        unsuited = chosen is not None and not _suits(chosen, choices)
        if unsuited:
            choices = choices.model_copy(update={"model": None})
        if choices.input == "switch" and self.wearer and (unsuited or chosen is None):
            # Their switch becomes the model at once: they need it to work the console.
            model = self._content(self.wearer, choices.switch)
            choices = choices.model_copy(update={"model": choices.switch})
        self._apply(self.wearer, choices, model, set_aside=unsuited)

    def _apply(
        self, profile: str | None, choices: Choices, model: bytes | None, *, set_aside: bool = False
    ) -> None:
        self._setup.change_choices(profile, choices, model=model, set_aside=set_aside)
        if profile:
            self._profiles.save_choices(profile, choices)

    def _sitting(self, profile: str, sitting: str) -> Sitting:
        found = self._profiles.sittings(profile).get(sitting)
        if found is None:
            raise BetzError("That sitting does not exist.", fix="Choose one from the list.")
        return found

    def _path(self, profile: str, sitting: str) -> Path:
        return self._profiles.folder(profile, sitting) / MODEL_NAME

    def _content(self, profile: str, sitting: str | None) -> bytes | None:
        with suppress(BetzError, FileNotFoundError):
            return self._path(profile, sitting).read_bytes() if sitting else None
        return None
