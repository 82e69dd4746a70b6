"""What a person can do at the console. While one lasts, real devices get stop."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from betz.core.errors import BetzError, describe, for_console
from betz.core.path import PathSpec
from betz.core.reasons import Reason
from betz.firmware_bridge.boards.base import Piece
from betz.firmware_bridge.boards.feed import Feed
from betz.models.inference.bundle import Bundle
from betz.recordings.channels import find
from betz.recordings.origin import notes_for
from betz.recordings.recording import Event
from betz.recordings.writer import BdfWriter
from betz.service.drive.events import ActivityChanged
from betz.service.inputs.catalogue import input_named
from betz.service.live.observers import LoopObserver
from betz.service.protocols.coadaptive import CoAdaptive
from betz.service.protocols.guided import Flanker, Script
from betz.service.protocols.learner import Learner, refit
from betz.service.protocols.windows import Windows
from betz.service.runtime.worker import Worker
from betz.service.wearers.profiles import Sitting, save_sitting


class Activity(LoopObserver):
    """Something that has the person's attention, saved as a sitting. It sets `over` when it ends.

    While `paused`, which says why, it takes no notice of the signal.
    """

    over = False
    paused: str | None = None
    folder: Path | None  # None if it is nobody's, and is not saved
    sitting: Sitting

    @property
    def waiting(self) -> str | None:
        """What it waits for of its own accord, as a sentence for the wearer."""
        return None

    def needs(self) -> ActivityChanged:
        """What `Drive` is to know of it now."""
        return ActivityChanged(Reason.CALIBRATING, under_way=True)

    def view(self) -> dict[str, Any]:
        """What the console needs to draw it."""
        raise NotImplementedError

    def act(self, request: dict[str, Any]) -> None:
        """Something that the person did."""

    def tend(self) -> None:
        """Do any slow work that is due. This is called off the loop's thread."""

    def do_without_lights(self) -> None:
        """The wearer has declined them."""
        self.over = True

    def hold(self, why: str | None) -> None:
        """Wait, or with None go on."""
        if why and not self.paused:
            self._break_off()
        self.paused = why

    def close(self) -> Sitting:
        """What came of it."""
        return self.sitting

    def _break_off(self) -> None:
        """A wait begins."""


class Recorded(Activity):
    """An activity whose signal is saved with its cues as labels. Make it off the loop's thread."""

    folder: Path

    def __init__(self, feed: Feed, folder: Path, sitting: Sitting) -> None:
        self.folder, self.sitting, self._feed = folder, sitting, feed
        path = folder / f"recording-{len(list(folder.glob('*.bdf'))) + 1:03}.bdf"
        notes = notes_for(folder.parent.name, sitting.model_dump(exclude={"learner"}))
        self._writer = BdfWriter(path, feed.channels, feed.sfreq, feed.board.full_scale, notes)
        self._disk = Worker("recording")
        self._n_samples, self._origin, self._cue, self._cue_t = 0, 0.0, "", 0.0
        self._missed: float | None = None  # seconds that have passed in a pause
        self._marks: list[Event] = []

    @property
    def t(self) -> float:
        """Seconds recorded so far."""
        return self._n_samples / self._feed.sfreq

    def samples(self, piece: Piece, t: float) -> None:
        """Move the activity on by these samples, and save them."""
        if self.over:
            return
        if self.paused:
            self._missed = (self._missed or 0.0) + piece.data.shape[1] / self._feed.sfreq
            return
        if self._missed is not None and self._n_samples:
            piece = piece._replace(lost=self._missed)
        self._missed = None
        if piece.lost is not None:
            self._later(partial(self._writer.gap, piece.lost))
        self._origin = t - self.t
        self._n_samples += piece.data.shape[1]
        self._advance(piece)
        self._later(partial(self._writer.write, piece.data))

    def _break_off(self) -> None:
        """The cue that is on show gets no label, and is given again."""
        if self._n_samples:
            self._cue = ""
            self._feed.board.imagine("rest")
            self._interrupt()

    def _advance(self, piece: Piece) -> None:
        raise NotImplementedError

    def _interrupt(self) -> None:
        raise NotImplementedError

    def _show(self, cue: str, t: float) -> None:
        if cue != self._cue:
            if self._cue:
                self._marks.append(Event(self._cue_t, t - self._cue_t, self._cue))
                self._later(partial(self._writer.mark, self._cue, self._cue_t, t - self._cue_t))
            self._cue, self._cue_t = cue, t
            self._feed.board.imagine(cue or "rest")

    def _later(self, job: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                job()
            except (OSError, BetzError) as error:
                self._fail(for_console(describe(error).after("The recording could not be saved.")))

        if not self._disk.submit(guarded):
            self._fail("The disk is too slow for the recording.")

    def _fail(self, problem: str) -> None:
        self.sitting, self.over = self.sitting.model_copy(update={"problem": problem}), True

    def close(self) -> Sitting:
        """Waits for the disk, so call it off the loop's thread, once detached."""
        self._show("", self.t)
        self._later(self._writer.close)
        self._disk.close(60)
        if not self._writer.n_samples:
            self._writer.path.unlink()
        return self.sitting


class Guided(Recorded):
    """A recording that follows a script of cues, or the flanker task."""

    def __init__(self, feed: Feed, folder: Path, sitting: Sitting, task: Script | Flanker) -> None:
        super().__init__(feed, folder, sitting)
        self.task = task

    def _interrupt(self) -> None:
        self.task.interrupt()

    def _advance(self, piece: Piece) -> None:
        self.task.advance(self.t)
        self._show(self.task.cue, self.t)
        if self.task.finished:
            self.sitting, self.over = self.sitting.model_copy(update={"finished": True}), True

    def act(self, request: dict[str, Any]) -> None:
        """Mark an answer to the flanker task, at the moment that it was given."""
        if isinstance(self.task, Flanker) and (
            label := self.task.respond(request["side"], request["trial"])
        ):
            self._later(
                partial(
                    self._writer.mark, label, self._feed.signal_time(request["at"]) - self._origin
                )
            )
            self._feed.board.imagine(label)

    def view(self) -> dict[str, Any]:
        """The task's own view, with its kind, and its input's words for the cue."""
        targets = self.sitting.frequencies
        view = {"kind": self.sitting.kind, "lights": targets, **self.task.view()}
        if view.get("part"):
            source, cue = input_named(view["part"]), view["cue"]
            view["trying"] = source.noun
            view["cued"] = source.labels((), targets).get(cue, cue)
            view["hint"] = source.hint(cue) if cue else ""
        return view

    def needs(self) -> ActivityChanged:
        """The sitting's lights, during the part that is for them."""
        is_lit = self._lights_are_due() and not self.waiting
        targets = self.sitting.frequencies if is_lit else {}
        return ActivityChanged(Reason.CALIBRATING, under_way=True, targets=targets)

    def _lights_are_due(self) -> bool:
        part = self.task.part
        source = input_named(part) if part else None
        return bool(source and source.targets(source.usual_classes))


class CheckingIn(Guided):
    """A minute of cues, to which `bundle` is then adapted."""

    def __init__(
        self, feed: Feed, folder: Path, sitting: Sitting, script: Script, bundle: Bundle
    ) -> None:
        super().__init__(feed, folder, sitting, script)
        self.bundle = bundle


class Calibrating(Recorded):
    """`submit` runs a function in another process."""

    def __init__(
        self,
        feed: Feed,
        folder: Path,
        sitting: Sitting,
        spec: PathSpec,
        submit: Callable[..., Future[Any]],
    ) -> None:
        fix = "Start a new calibration for this headset."
        self._rows = find(feed.channels, sitting.channels, source="The board", fix=fix)
        super().__init__(feed, folder, sitting)
        self._windows, self._submit = Windows(spec, feed.sfreq), submit
        list(
            self._windows.feed(np.zeros((len(self._rows), round(feed.sfreq / 2))))
        )  # loads the kernels
        self._windows = Windows(spec, feed.sfreq)
        learner = sitting.learner and sitting.learner.model_copy(deep=True)
        self.protocol = CoAdaptive(learner, seed=secrets.randbits(32))
        self._reach_t: float | None = None
        self._refitting: Future[Any] | None = None
        self._asked, self._stretch_start = False, 0
        self._show(self.protocol.cue, 0.0)

    def _advance(self, piece: Piece) -> None:
        protocol = self.protocol
        if piece.lost is not None:
            self._windows.gap()
            self._stretch_start = self._n_samples - piece.data.shape[1]
        for taken, window in self._windows.feed(piece.data[self._rows]):
            self._tend_refit()
            protocol.tick(window)
            self._show(protocol.cue, t := (self._stretch_start + taken) / self._feed.sfreq)
            if protocol.stage == "reach" and self._reach_t is None:
                self._reach_t = t
        if protocol.outcome:
            self.sitting = self.sitting.model_copy(
                update={"finished": True, "outcome": protocol.outcome}
            )
            self.over = True

    def _interrupt(self) -> None:
        self.protocol.interrupt()

    def _tend_refit(self) -> None:
        if self.protocol.waiting != "refit":
            return
        if not self._asked:
            self._asked, arguments = True, self.protocol.learner.refit_arguments()
            self._later(lambda: setattr(self, "_refitting", self._submit(refit, *arguments)))
        elif self._refitting and self._refitting.done():
            if error := self._refitting.exception():
                self._fail(f"The model could not be refitted ({error}). Resume the calibration.")
                return
            self.protocol.adopt(self._refitting.result())
            self._asked, self._refitting = False, None
            learner: Learner = self.protocol.learner.model_copy(deep=True)
            self.sitting = self.sitting.model_copy(update={"learner": learner})
            self._later(partial(save_sitting, self.folder, self.sitting))

    def act(self, request: dict[str, Any]) -> None:
        """Take the person's answer to the offer of a restart."""
        self.protocol.answer(restart=request["restart"])

    def needs(self) -> ActivityChanged:
        """An answer, while it offers a restart."""
        offers_restart = self.protocol.waiting == "restart"
        return ActivityChanged(Reason.CALIBRATING, under_way=True, offers_restart=offers_restart)

    def view(self) -> dict[str, Any]:
        """The protocol's stage, cue and arm."""
        return {"kind": "coadaptive", **self.protocol.view()}

    def close(self) -> Sitting:
        """End the recording, and add the reaches to the sitting."""
        reached = {"reaches": tuple(self.protocol.reaches), "reach_t": self._reach_t}
        return super().close().model_copy(update=reached)
