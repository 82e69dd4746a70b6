"""The messages of an armed service, for a recording, with no broker and no clock."""

from __future__ import annotations

import secrets
from collections.abc import Iterator
from typing import Any

from betz.core.errors import warn
from betz.firmware_bridge.boards.replay import ReplayBoard
from betz.firmware_bridge.devices import wire
from betz.models.inference.bundle import Bundle
from betz.recordings.recording import Recording
from betz.service.config import Config
from betz.service.live.board_decoder import Stream, main_decoder
from betz.service.live.decoders import DecoderGroup, Output


def _decisions(decoders: DecoderGroup, board: ReplayBoard) -> Iterator[Output]:
    while not board.finished:
        for piece in board.read():
            yield from decoders.take(piece)
    yield from decoders.gap()


def messages(bundle: Bundle, recording: Recording, config: Config) -> Iterator[dict[str, Any]]:
    """`sent_ms` is the signal's own time."""
    if bundle.manifest.at_chance and not config.safety.allow_chance:
        warn(
            "The model is no better than chance, so it only says stop.",
            fix="--allow-chance overrides.",
            in_console="",
        )
    board, boot, seq = ReplayBoard(recording, speed=0), secrets.token_hex(4), 0
    stream = Stream(f"recording {recording.name}", board.sfreq, board.inputs, board.labels)
    for helper, decision, extra in _decisions(
        DecoderGroup(main_decoder(bundle, config, stream), config, stream), board
    ):
        if not helper:
            yield (
                wire.command_message(
                    decision, boot, seq, round(1000 * decision.t), config.decision.ttl_ms
                )
                | extra
            )
            seq += 1
    if not seq:
        lack = (
            "has no markers, and the model is event-locked"
            if bundle.manifest.path.epochs
            else "is too short"
        )
        warn(f"{recording.name} {lack}, so there are no decisions.")
