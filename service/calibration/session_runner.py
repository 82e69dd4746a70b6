"""Starts and ends activities, one at a time, and turns a finished sitting into a model."""

from __future__ import annotations

import secrets
import threading
import time
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from betz.core.errors import BetzError, describe, for_console
from betz.core.frequencies import MOST_TARGETS, SUGGESTED
from betz.core.names import REST, STOP, check_name
from betz.models.inference.bundle import Bundle
from betz.models.inference.verdict import Input
from betz.recordings.channels import MOTOR_CHANNELS, has, sensorimotor
from betz.service.calibration.activities import (
    Activity,
    Calibrating,
    Guided,
    Recorded,
    UnderLights,
)
from betz.service.calibration.practice import Practice
from betz.service.live.lights import Lights, display_problem
from betz.service.live.loop import Loop
from betz.service.protocols import guided
from betz.service.protocols.learner import CLASSES
from betz.service.wearers.profiles import (
    Kind,
    Profiles,
    Sitting,
    save_sitting,
)
from betz.service.wearers.roster import Wearers
from betz.service.wearers.setup import SetupManager
from betz.service.wearers.stored import LIGHTS, MODEL_NAME

_Result = TypeVar("_Result")
_UNSEEN = "No console was showing it."


def _job(name: str, *arguments: Any) -> Any:
    """Only the worker imports the training libraries."""
    from betz.service.calibration import jobs

    return getattr(jobs, name)(*arguments)


class SessionRunner:
    """Its methods wait for the disk and the worker, so they run off the loop's thread."""

    def __init__(self, folder: Path, loop: Loop, setup: SetupManager) -> None:
        self.profiles, self._loop, self.setup = Profiles(folder), loop, setup
        self.wearers = Wearers(self.profiles, setup)
        self.busy: str | None = None  # what the person is waiting for
        self.revision = 0  # rises when the profiles or the set-up change
        self.in_view: Callable[[], bool] = lambda: False  # whether any page is on a screen
        self._activity: Activity | None = None
        self._checking: Bundle | None = None  # the model that a check-in began with
        self._lock, self._worker = threading.Lock(), None

    def view(self) -> dict[str, Any] | None:
        """What the console draws of the present activity, if there is one."""
        activity = self._activity
        return activity.view() | {"paused": activity.paused} if activity else None

    def change(self, work: Callable[[], _Result]) -> _Result:
        """Make a change to the set-up or the profiles, while no activity runs."""
        self._acquire()
        try:
            return work()
        finally:
            self.revision += 1
            self._lock.release()

    def practise(self, profile: str | None = None) -> None:
        """Let the active model drive the course. The result goes into the wearer's profile."""
        loop, profile = self._loop, profile or self.wearers.wearer

        def make() -> Activity:
            if not loop.decoders.main:
                raise BetzError("There is no model to practise with.", fix="Calibrate first.")
            if profile is None:
                return Practice(
                    loop, None, Sitting(number=0, kind="practice", started="", channels=())
                )
            return Practice(
                loop, *self.profiles.new_sitting(profile, "practice", loop.feed.channels)
            )

        self._start(profile, make)

    def screen(self, profile: str, parts: Collection[Input]) -> None:
        """Try these inputs briefly. For the lights, a page must be showing them."""
        frequencies = _with_frequencies(LIGHTS)
        script = guided.screening(parts, frequencies, secrets.randbits(32))

        def make() -> Activity:
            feed = self._loop.feed
            folder, sitting = self.profiles.new_sitting(profile, "screening", feed.channels)
            if "lights" in parts:
                sitting = sitting.model_copy(update={"frequencies": frequencies})
            return UnderLights(feed, folder, sitting, script, self.lights)

        self._start(profile, make)

    def calibrate(self, profile: str, resume: str | None = None) -> None:
        """Start co-adaptive calibration, or go on with the sitting `resume`."""

        def make() -> Activity:
            feed = self._loop.feed
            self.setup.require_usable(CLASSES)
            if resume:
                folder, sitting = (
                    self.profiles.folder(profile, resume),
                    self.profiles.sittings(profile)[resume],
                )
                if not sitting.summary()["resumable"]:
                    raise BetzError(
                        "That sitting cannot be resumed.", fix="Start a new calibration."
                    )
                sitting = sitting.model_copy(update={"problem": None})
            else:
                folder, sitting = self.profiles.new_sitting(
                    profile, "coadaptive", self._motor_channels()
                )
            spec = self._submit(_job, "prepare", sitting.channels, feed.sfreq).result()
            return Calibrating(feed, folder, sitting, spec, self._submit)

        self._start(profile, make)

    def guide(self, profile: str, kind: Kind, classes: Sequence[str], count: int) -> None:
        """Start a guided recording with `count` cues of each class, takes or trials."""
        seed, feed = secrets.randbits(32), self._loop.feed
        task: guided.Script | guided.Flanker
        if kind == "imagery":
            task = guided.imagery(_checked(classes), count, seed)
        elif kind == "switch":
            task = guided.switch(count, seed)
        else:
            task = guided.states(count, seed) if kind == "states" else guided.Flanker(count, seed)

        def make() -> Activity:
            if kind == "imagery":
                self.setup.require_usable(_checked(classes))
            return Guided(feed, *self.profiles.new_sitting(profile, kind, feed.channels), task)

        self._start(profile, make)

    @property
    def lights(self) -> Lights:
        """Where a page reports on its lights."""
        assert self._loop.decoders.lights
        return self._loop.decoders.lights

    def targets(self, classes: Sequence[str], refresh: float) -> dict[str, float]:
        """Frequencies for new classes, or the active model's, if this display can show them."""
        main = self._loop.decoders.main
        found = main.decoder.bundle.manifest.frequencies if main else {}
        if classes:
            found = _with_frequencies(classes)
        if not found:
            raise BetzError("The active model has no lights.", fix="Record with the lights first.")
        if problem := display_problem(found, refresh):
            raise BetzError(problem)
        return found

    def record_lights(self, profile: str, classes: Sequence[str]) -> None:
        """Start a guided recording under the lights, which a page must be showing."""
        frequencies, feed = _with_frequencies(classes), self._loop.feed
        script = guided.flicker(frequencies, secrets.randbits(32))

        def make() -> Activity:
            self.setup.require_usable(list(frequencies))
            folder, sitting = self.profiles.new_sitting(profile, "flicker", feed.channels)
            sitting = sitting.model_copy(update={"frequencies": frequencies})
            return UnderLights(feed, folder, sitting, script, self.lights)

        self._start(profile, make)

    def check_in(self, profile: str) -> None:
        """Record a minute, adapt the active model to it, and use that if it is ready."""
        main, feed = self._loop.decoders.main, self._loop.feed
        if main is None:
            raise BetzError("There is no model to check in with.", fix="Calibrate first.")
        bundle = main.decoder.bundle
        bundle.manifest.require_adaptable()
        if self.wearers.owner_of(bundle) in set(self.profiles.names()) - {profile}:
            raise BetzError(
                "The active model is another person's.", fix="Choose yours under Progress."
            )
        script = guided.check_in(bundle.manifest, secrets.randbits(32))

        def make() -> Activity:
            self._checking = bundle
            return Guided(
                feed, *self.profiles.new_sitting(profile, "check_in", feed.channels), script
            )

        self._start(profile, make)

    def act(self, request: dict[str, Any]) -> None:
        """Pass on what the person did to the activity."""
        if activity := self._activity:
            self._loop.call(lambda: activity.act(request)).result(5)

    def stop(self) -> None:
        """End the activity early. What was recorded is kept."""
        if activity := self._activity:
            activity.over = True

    def pause(self, why: str) -> None:
        """Hold the activity until `resume`. Any thread may call this."""
        if activity := self._activity:
            self._loop.call(lambda: activity.pause(why))

    def resume(self) -> None:
        """Go on with the activity."""
        if activity := self._activity:
            self._loop.call(activity.resume).result(5)

    def close(self) -> None:
        """End any activity, and the worker process."""
        self.stop()
        if self._lock.acquire(timeout=3):  # time for a recording to be closed
            self._lock.release()
        self._dismiss_worker()

    def _motor_channels(self) -> tuple[str, ...]:
        present = self._loop.feed.channels
        if has(present, MOTOR_CHANNELS):
            return MOTOR_CHANNELS
        return tuple(motor if len(motor := sensorimotor(present)) >= 6 else present)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        from joblib.externals.loky import ProcessPoolExecutor

        self._worker = self._worker or ProcessPoolExecutor(
            1, timeout=900, env={"OPENBLAS_NUM_THREADS": "1"}
        )
        return self._worker.submit(function, *arguments)  # type: ignore[attr-defined,no-any-return]

    def _dismiss_worker(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.shutdown(kill_workers=True)

    def _acquire(self) -> None:
        if not self._lock.acquire(blocking=False):
            raise BetzError("Something else is running.", fix="End it first.")

    def _start(self, profile: str | None, make: Callable[[], Activity]) -> None:
        if not self.setup.has_board:
            raise BetzError("There is no board yet.", fix="Choose one under Set-up.")
        self._acquire()
        loop, was_seen = self._loop, self.in_view()
        try:
            self.busy, loop.activity = "Getting ready", Activity.reason
            loop.interlock.disarm("An activity began at the console.")
            if profile:
                self.wearers.choose(profile)
            activity = make()
            loop.activity = activity.reason
            loop.call(lambda: loop.attach(activity)).result(5)
        except BaseException:
            self._release()
            raise
        self._activity, self.busy = activity, None
        threading.Thread(
            target=self._see_through, args=[activity, was_seen], name="betz-sessions", daemon=True
        ).start()

    def _see_through(self, activity: Activity, was_seen: bool) -> None:
        try:
            while not activity.over and activity in self._loop.observers:
                # A program that never opens a page shows the cues in its own way.
                if self.in_view():
                    was_seen = True
                elif was_seen and not activity.paused:
                    self.pause(_UNSEEN)
                time.sleep(0.05)
            self.busy, self._activity, activity.over = "Saving", None, True
            self._loop.detach(activity)
            self._save(activity, activity.close())
        finally:
            self._release()

    def _save(self, activity: Activity, sitting: Sitting) -> None:
        folder = activity.folder
        if folder is None:
            return
        if isinstance(activity, Recorded) and sitting.finished and sitting.outcome != "bad_signal":
            # Unfinished until it has its model, so that it can be resumed if that is cut short.
            save_sitting(folder, sitting.model_copy(update={"finished": False}))
            screening = sitting.kind == "screening"
            self.busy = "Finding what works" if screening else "Training the model"
            sitting = self._trained(activity, sitting)
        save_sitting(folder, sitting)

    def _trained(self, activity: Recorded, sitting: Sitting) -> Sitting:
        folder = activity.folder
        paths, out = sorted(folder.glob("*.bdf")), folder / MODEL_NAME
        try:
            if sitting.kind == "check_in":
                facts = self._checked_in(paths, out)
            elif sitting.kind == "screening":
                assert isinstance(activity, Guided) and isinstance(activity.task, guided.Script)
                given = paths[0], activity.task.spans(), folder.parent.name, out
                facts = self._submit(_job, "finish_screening", *given).result()
            else:
                reach_t = activity.reach_t if isinstance(activity, Calibrating) else None
                arguments = paths, sitting, reach_t, folder.parent.name, out
                facts = self._submit(_job, "finish", *arguments).result()
        except Exception as error:
            problem = describe(error).after("Training failed.")
            facts = {"problem": for_console(problem), "finished": False}
        return Sitting.model_validate(dict(sitting) | facts)

    def _checked_in(self, paths: Sequence[Path], out: Path) -> dict[str, Any]:
        assert self._checking
        content = self._checking.to_bytes()
        facts: dict[str, Any] = self._submit(_job, "finish_check_in", paths, content, out).result()
        if facts.get("outcome") == "ready":
            self.wearers.activate(out.parents[1].name, out.parent.name)
        return facts

    def _release(self) -> None:
        self._dismiss_worker()
        # An arm from meanwhile must not come into force unseen.
        self._loop.interlock.disarm("An activity ended at the console.")
        self._loop.feed.board.imagine(REST)
        self._loop.activity = self.busy = None
        self.revision += 1
        self._lock.release()


def _checked(classes: Sequence[str]) -> list[str]:
    try:
        names = [
            check_name(name) for name in dict.fromkeys(classes) if name.lower() not in (REST, STOP)
        ]
    except ValueError as error:
        raise BetzError(f"The class name {error}.") from None
    if not names:
        raise BetzError("Name at least one movement besides rest, such as left, right.")
    return names


def _with_frequencies(classes: Sequence[str]) -> dict[str, float]:
    names = _checked(classes)
    if len(names) > MOST_TARGETS:
        raise BetzError(f"There is room for {MOST_TARGETS} lights.", fix="Name fewer commands.")
    return dict(zip(names, SUGGESTED, strict=False))
