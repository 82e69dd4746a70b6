"""The live loop: board, decoders, interlock, MQTT. Nothing in it waits for anything."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from betz.core.names import STOP
from betz.core.reasons import Reason
from betz.firmware_bridge.boards.base import Piece
from betz.firmware_bridge.boards.feed import Feed
from betz.firmware_bridge.boards.freshness import MAX_AGE
from betz.firmware_bridge.devices import wire
from betz.models.inference.decoder import Decision
from betz.recordings.recording import Event
from betz.service.config import DISARM_AFTER
from betz.service.drive.interlock import Interlock
from betz.service.drive.outage import OutageTimer
from betz.service.drive.ramp import STILL
from betz.service.drive.states import State
from betz.service.live import status as report
from betz.service.live.board_decoder import BoardDecoder
from betz.service.live.decoders import DecoderGroup, Output
from betz.service.live.health import Health
from betz.service.live.observers import LoopObserver
from betz.service.runtime.systemd import notify
from betz.service.transport.link import Link

log = logging.getLogger(__name__)

# All in seconds.
_HEARTBEAT = 0.22  # longer than the longest hop, and still over four a second
_STATUS_PERIOD = 1.0
_EPOCH_DELAY = 0.2  # an epoch may end a whole hop before it can be judged
_POLL_WITHOUT_MODEL = 0.05
_POLL_WHILE_SENDING = 0.0005


class Loop:
    """Call `step` and `sleep` in turn, on one thread. Other threads come in through `call`."""

    def __init__(
        self,
        feed: Feed,
        decoders: DecoderGroup,
        interlock: Interlock,
        link: Link,
        *,
        disarm_after: float = DISARM_AFTER,
    ) -> None:
        self.feed, self.decoders, self.interlock, self.link = feed, decoders, interlock, link
        self.health = Health(feed.channels, feed.sfreq)
        self.observers: list[LoopObserver] = []
        self.activity: Reason | None = None  # while set, it is the reason for stop
        self.on_failure: Callable[[], object] = lambda: None
        self.extras: list[Callable[[dict[str, Any]], None]] = []  # each adds to the status
        self._inbox: deque[tuple[Callable[[], object], Future[Any]]] = deque()
        self._command_sent_at = self._status_sent_at = 0.0
        self._announced: object = None  # the interlock's state and the activity, as last seen
        self._model_failed = False
        self._n_stops_seen = 0
        self._outage = OutageTimer(disarm_after)
        self._wake = threading.Event()
        interlock.on_change = self._wake.set
        self.attach(self.health)

    def step(self, now: float) -> None:
        """Do other threads' jobs, decode what has arrived, and send whatever is due."""
        for _ in range(len(self._inbox)):  # those that come meanwhile wait for the next step
            self._run(*self._inbox.popleft())
        self._tell_pilot()
        for piece in self.feed.poll(now):
            self._decode(piece, now)

        state = self.interlock.reason, self.activity
        changed = state != self._announced
        self._announced = state
        just_stopped = changed and (self.activity is not None or not self.interlock.armed)
        heartbeat_due = now - self._command_sent_at >= _HEARTBEAT
        if just_stopped or heartbeat_due:
            self.stop(self._why_silent(now))
        status_due = now - self._status_sent_at >= _STATUS_PERIOD
        if changed or status_due or self.link.status_wanted:
            self._send_status(now)

    def sleep(self) -> None:
        """Until the next decision or heartbeat is due, or another thread has something to say."""
        now, wanted = time.monotonic(), self.decoders.seconds_to_go
        pause = self.feed.pause(now, _POLL_WITHOUT_MODEL if wanted is None else wanted)
        if pause == 0:
            if not self.link.busy:
                return
            pause = _POLL_WHILE_SENDING  # a fast replay waits for its messages to leave
        until_heartbeat = self._command_sent_at + _HEARTBEAT - now
        self._wake.wait(min(pause, until_heartbeat))
        self._wake.clear()

    def stop(self, reason: Reason) -> None:
        """Publish a `stop` that no decoder made."""
        self.decoders.pilot.reset()
        decision = Decision(self.decoders.t, STOP, reason)
        self._command(decision, {})
        self._tell("decided", decision)

    def finish(self) -> None:
        """Answer the markers that are still waiting, and publish the last `stop`."""
        self._deliver(self.decoders.gap(), time.monotonic())
        self._publish(Decision(self.decoders.t, STOP, Reason.SHUTDOWN), "command", {})

    def _tell_pilot(self) -> None:
        """A scheme runs only while its commands go to a device, or to the practice chair."""
        pilot, stops = self.decoders.pilot, self.interlock.n_stops
        if stops != self._n_stops_seen:  # even one that was undone before this step
            self._n_stops_seen = stops
            pilot.reset()
        pilot.enabled = self._reason_to_stop() in (None, Reason.PRACTICE)
        pilot.practise(self.activity is Reason.PRACTICE)

    def _decode(self, piece: Piece, now: float) -> None:
        t = self.decoders.t
        try:
            self._deliver(self.decoders.take(piece), now)
        except Exception:
            log.exception("The model failed.")
            self.decoders.main = None
            self._model_failed = True
            self.stop(Reason.ERROR)
            self.on_failure()
        self._tell("samples", piece, t)
        for event in piece.markers:
            self._tell("marker", event._replace(onset=t + event.onset))

    def _deliver(self, outputs: Iterable[Output], polled: float) -> None:
        for helper, decision, extra in outputs:
            if helper:
                self._publish(decision, f"state/{helper}", extra)
            elif self._is_fresh(decision, polled):
                self._command(decision, extra)
                self.health.latencies.append(time.monotonic() - polled)
                self._tell("decided", decision)
            else:
                self.health.n_skipped += 1
                self.decoders.pilot.reset()

    def _is_fresh(self, decision: Decision, polled: float) -> bool:
        age = self.feed.age(decision.t) + time.monotonic() - polled
        if decision.marker_t is not None:
            age -= _EPOCH_DELAY
        return age <= MAX_AGE and not self.feed.too_fast

    def _command(self, decision: Decision, extra: dict[str, Any]) -> None:
        """The only way by which a command that moves reaches a device."""
        self._watch_for_outage(decision)
        self.interlock.keep_pause(self.decoders.pilot.paused)
        if self.decoders.shows_rest(decision):
            self.interlock.rest_seen()
            self._tell_pilot()
        reason = self._reason_to_stop()
        says_more = reason is Reason.REST_FIRST and decision.reason is not None
        if reason is not None and not says_more:
            decision = decision._replace(command=STOP, reason=reason, channel=None)
            extra = {name: STILL.get(name, value) for name, value in extra.items()}
        self._publish(decision, "command", extra)
        self._command_sent_at = time.monotonic()

    def _watch_for_outage(self, decision: Decision) -> None:
        now = self.link.now_ms() / 1000, decision.t
        if not self.interlock.armed:
            self._outage.restart(now)
        elif self._outage.expired(now):
            self.interlock.disarm(f"{self._outage.cause} for too long.")
        reason = decision.reason
        if reason is Reason.WAITING and self.decoders.main:
            reason = self.decoders.main.decoder.broken  # between markers, no decision tells of it
        self._outage.note(now, reason, delivered=self.link.delivering)

    def _reason_to_stop(self) -> Reason | None:
        """The emergency stop, then an activity, then being disarmed."""
        interlocked = self.interlock.reason
        if interlocked is Reason.ESTOP:
            return interlocked
        return self.activity or interlocked

    def _why_silent(self, now: float) -> Reason:
        """Why no decision has come for a heartbeat."""
        main = self.decoders.main
        if main is None:
            return Reason.ERROR if self._model_failed else Reason.NO_MODEL
        if not self.feed.streaming(now, within=_HEARTBEAT / 2):
            return Reason.NO_SIGNAL
        event_locked = main.decoder.bundle.manifest.path.epochs is not None
        if event_locked and self.feed.age(self.decoders.t) <= MAX_AGE:
            return Reason.WAITING
        return Reason.LOST_SAMPLES if self.feed.off_rate else Reason.OVERLOAD

    def _publish(self, decision: Decision, leaf: str, extra: dict[str, Any]) -> None:
        message = self.link.decision(decision, leaf, extra)
        self._tell("published", message, leaf)

    def _send_status(self, now: float) -> None:
        self._status_sent_at = now
        self.link.status_wanted = False
        self.link.send("status", wire.encode(self.status()), retain=True)
        notify("WATCHDOG=1")

    def _tell(self, method: str, *arguments: Any) -> None:
        for observer in tuple(self.observers):
            try:
                getattr(observer, method)(*arguments)
            except Exception:
                log.exception("%s failed, and was detached.", type(observer).__name__)
                self.detach(observer)

    # The rest is for other threads, through `call`.

    def call(self, job: Callable[[], object]) -> Future[Any]:
        """Have a quick job done on the loop's thread, between two steps."""
        future: Future[Any] = Future()
        self._inbox.append((job, future))
        self._wake.set()
        return future

    @staticmethod
    def _run(job: Callable[[], object], future: Future[Any]) -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

    def attach(self, observer: LoopObserver) -> None:
        """Add an observer, and tell it which decoder is running."""
        self.observers.append(observer)
        observer.swapped(self.decoders.main.decoder if self.decoders.main else None)

    def detach(self, observer: LoopObserver) -> None:
        """Any thread may call this."""
        with suppress(ValueError):
            self.observers.remove(observer)

    def mark(self, event: Event) -> None:
        """Pass on a marker that came from elsewhere than the board."""
        self.decoders.mark(event.onset, event.label)
        self._tell("marker", event)

    def swap(self, running: BoardDecoder, why_disarm: str | None = None) -> None:
        """Go on with another main decoder, through `stop`.

        Disarming is a part of the swap, so that no arm can come between the two.
        """
        if why_disarm:
            self.interlock.disarm(why_disarm)
        self.stop(Reason.MODEL_SWAP)
        running.decoder.gap(self.decoders.n_samples)
        self.decoders.main = running
        self._model_failed = False
        self.link.status_wanted = True
        self._tell("swapped", running.decoder)

    def change_decoders(self, decoders: DecoderGroup) -> None:
        """Go on with another scheme and other helpers, disarmed. The main decoder stays."""
        self.interlock.disarm("The wearer or the set-up was changed.", lasting=True)
        decoders.take_over(self.decoders, self.decoders.n_samples)
        decoders.main = self.decoders.main
        self.decoders = decoders
        self.stop(Reason.MODEL_SWAP)
        self.link.status_wanted = True

    def change_feed(self, feed: Feed, health: Health, decoders: DecoderGroup) -> None:
        """Go on with another board and its signal time, disarmed and with no main decoder."""
        self.interlock.disarm("The board was changed.", lasting=True)
        self.detach(self.health)
        decoders.take_over(self.decoders, feed.n_samples)
        self.feed, self.health, self.decoders = feed, health, decoders
        for observer in tuple(self.observers):
            observer.board_changed(feed)
        self.attach(health)
        self.unload()

    def unload(self) -> None:
        """Go on with no main decoder."""
        self.stop(Reason.NO_MODEL)
        self.decoders.main = None
        self.link.status_wanted = True
        self._tell("swapped", None)

    def status(self) -> dict[str, Any]:
        """The status message. Any thread may call this."""
        feed, link, main = self.feed, self.link, self.decoders.main
        sent_ms = link.now_ms()  # first, so that it is no newer than the state that it comes with
        state = self.interlock.state
        streaming = feed.streaming(time.monotonic())
        problems = [feed.problem or feed.off_rate, self.interlock.problem, link.connection.problem]
        problems += [self.interlock.obstacle(), *self.decoders.concerns()]
        problems += [f"The decoder {name} has failed." for name in sorted(self.decoders.failed)]
        status = {
            "v": wire.VERSION,
            "online": True,
            "boot": link.boot,
            "sent_ms": sent_ms,
            "armed": state in (State.AWAITING_REST, State.ARMED),
            "estop": state is State.LATCHED,
            "why_disarmed": self.interlock.why_disarmed if state is State.DISARMED else None,
            "activity": self.activity,
            "board": report.of_board(feed, streaming),
            "model": report.of_model(main.decoder.bundle) if main else None,
            "scheme": self.decoders.pilot.scheme.config.name,
            "paused": self.decoders.pilot.paused,
            "needs_lights": self.decoders.needs_lights,
            "quality": self.health.quality(streaming),
            "latency_ms": self.health.latency_ms(),
            "losses": report.of_losses(feed, self.health, link),
            "problems": [problem for problem in problems if problem],
        }
        for extra in self.extras:
            extra(status)
        return status
