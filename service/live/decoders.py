"""The motor decoder and its helpers, on one board's stream."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Sequence
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import unknown
from betz.core.names import STOP
from betz.core.reasons import Reason
from betz.firmware_bridge.boards.base import Piece
from betz.models.inference.bundle import Bundle, load_bundle
from betz.models.inference.decoder import Decision, Decoder, other_events
from betz.recordings import channels as names
from betz.service.config import Config
from betz.service.live.gate_veto import make_rule

log = logging.getLogger(__name__)


class Stream(NamedTuple):
    """What decoders must know of a board."""

    name: str
    sfreq: float
    channels: Sequence[str]
    labels: Sequence[str] = ()


class BoardDecoder:
    """A decoder, with its channels' rows in the stream."""

    def __init__(self, decoder: Decoder, stream: Stream) -> None:
        fix = "Say which electrode is on each input with --inputs, or with channels under [board]."
        rows = names.find(
            stream.channels, decoder.bundle.channels, source=f"The {stream.name}", fix=fix
        )
        self.decoder, self.ignored = decoder, other_events(decoder.bundle, stream.labels)
        self._rows = None if rows == list(range(len(stream.channels))) else np.array(rows)

    def push(self, data: Array) -> list[Decision]:
        """Decode this model's rows of the board's `(n_channels, n_times)`."""
        return self.decoder.push(data if self._rows is None else data[self._rows])


def main_decoder(bundle: Bundle, config: Config, stream: Stream) -> BoardDecoder:
    """Raises `BetzError` if the model does not fit the board or the configuration."""
    for name in config.commands:
        if name not in bundle.classes:
            raise unknown("class under [commands]:", name, bundle.classes)
    changes = config.decision.model_dump(
        include={"threshold", "dwell", "refractory", "longest"}, exclude_none=True
    )
    settings = bundle.manifest.decision.model_copy(update=changes)
    recentre = config.decision.recentre
    decoder = Decoder(
        bundle,
        stream.sfreq,
        recentre=recentre,
        settings=settings,
        provider=config.provider,
        allow_chance=config.safety.allow_chance,
        check_wearer=config.safety.check_wearer,
    )
    return BoardDecoder(decoder, stream)


class DecoderGroup:
    """Gives decisions as `(helper's name, decision)`, with None for the motor decoder's."""

    def __init__(self, main: BoardDecoder | None, config: Config, stream: Stream) -> None:
        self.main, self._commands, self._last = main, config.commands, STOP
        self.n_samples, self._sfreq, self._step = 0, stream.sfreq, max(1, round(0.1 * stream.sfreq))
        self._helpers, self._rules = {}, {}
        self.failed: set[str] = set()
        self._config = config
        for name, helper in config.decoders.items():
            bundle = load_bundle(helper.model)
            self._rules[name] = make_rule(name, helper, bundle)
            # A helper can only stop, and whose signal it is is the main decoder's question.
            self._helpers[name] = BoardDecoder(
                Decoder(
                    bundle,
                    stream.sfreq,
                    provider=config.provider,
                    allow_chance=True,
                    check_wearer=False,
                ),
                stream,
            )

    @property
    def t(self) -> float:
        """Seconds of signal so far."""
        return self.n_samples / self._sfreq

    def concerns(self) -> list[str]:
        """What a person should know of the models and settings before driving with them."""
        found = self._config.concerns()
        if main := self.main:
            found += main.decoder.bundle.manifest.concerns(
                allow_chance=self._config.safety.allow_chance
            )
        for name, helper in self._helpers.items():
            if helper.decoder.bundle.manifest.at_chance:
                found.append(f"The decoder {name} is no better than chance. Train it again.")
        return found

    def shows_rest(self, decision: Decision) -> bool:
        """Whether the main decoder's decision shows that no command is under way."""
        if decision.reason is Reason.REST:
            return True
        if self.main is None:
            return False
        manifest = self.main.decoder.bundle.manifest
        if manifest.path.epochs:
            return decision.reason is Reason.WAITING
        if manifest.rest < 0:  # the nearest that such a model comes to rest
            return decision.reason in (Reason.LOW_CONFIDENCE, Reason.MAPPED)
        return False

    def mark(self, t: float, label: str) -> None:
        """Give a marker to each decoder that does not ignore its label."""
        for running in (self.main, *self._helpers.values()):
            if running and label not in running.ignored:
                running.decoder.mark(t)

    def gap(self) -> Iterator[tuple[str | None, Decision]]:
        """Samples were lost, so every decoder warms up again."""
        return self._each(lambda running: running.decoder.gap())

    def take(self, piece: Piece) -> Iterator[tuple[str | None, Decision]]:
        """Decode a piece of the stream, with its gap and its markers."""
        t, data = self.t, piece.data
        self.n_samples += data.shape[1]
        if piece.lost is not None:
            yield from self.gap()
        for event in piece.markers:
            self.mark(t + event.onset, event.label)
        # In short steps, so that a helper and the motor decoder hear each other in time.
        step = self._step if self._helpers else max(data.shape[1], 1)
        for start in range(0, data.shape[1], step):
            yield from self._each(methodcaller("push", data[:, start : start + step]))

    def _each(
        self, act: Callable[[BoardDecoder], list[Decision]]
    ) -> Iterator[tuple[str | None, Decision]]:
        for name, running in self._helpers.items():
            if name not in self.failed:
                try:
                    decisions = act(running)
                except Exception:
                    log.exception("The decoder %s failed. Restart the service.", name)
                    self.failed.add(name)
                    continue
                for decision in decisions:
                    self._rules[name].hear(decision)
                    yield name, decision
        for decision in act(self.main) if self.main else ():
            yield None, self._supervise(decision)

    def _supervise(self, decision: Decision) -> Decision:
        """The main decoder's decision, after the helpers and `[commands]` have had their say."""
        objection = self._objection(decision)
        reason = decision.reason or objection
        command = self._commands.get(decision.command, decision.command)
        if reason is None and command == STOP:
            reason = Reason.MAPPED
        if reason is not None:
            command = STOP
        if command not in (STOP, self._last):
            self._mark_start(decision.t)
        self._last = command
        return decision._replace(command=command, reason=reason)

    def _objection(self, decision: Decision) -> str | None:
        """The first helper's reason for stop. Every rule hears of every decision."""
        wanted = None if decision.reason else decision.command
        reasons = []
        for name, rule in self._rules.items():
            if rule.config.gate or rule.config.veto:
                reasons.append(self._fault_of(name))
            reasons.append(rule.objection(decision.t, wanted))
        return next((reason for reason in reasons if reason), None)

    def _fault_of(self, helper: str) -> str | None:
        return Reason.ERROR if helper in self.failed else self._helpers[helper].decoder.broken

    def _mark_start(self, t: float) -> None:
        """A command has started: a veto looks for the person's reaction to it."""
        for name, rule in self._rules.items():
            marker_t = rule.marker_for(t)
            if marker_t is not None:
                self._helpers[name].decoder.mark(marker_t)
