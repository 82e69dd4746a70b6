"""Fitting a model to a board's channels and to the configuration."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from betz.core.arrays import Array
from betz.core.errors import BetzError, unknown
from betz.core.names import REST, check_name
from betz.models.inference.bundle import Bundle
from betz.models.inference.decoder import Decision, Decoder, other_events
from betz.recordings import channels as names
from betz.service.config import Config
from betz.service.drive.presses import PressDetector


class Stream(NamedTuple):
    """What decoders must know of a board."""

    name: str
    sfreq: float
    channels: Sequence[str]
    labels: Sequence[str] = ()


class BoardDecoder:
    """A decoder, with its channels' rows in the stream."""

    def __init__(self, decoder: Decoder, stream: Stream) -> None:
        fix = (
            "Say which electrode is on each input with --inputs, or with channels under [board]. "
            "Or train the model on the electrodes that the board has, with --channels."
        )
        rows = names.find(
            stream.channels, decoder.bundle.channels, source=f"The {stream.name}", fix=fix
        )
        self.decoder, self.ignored = decoder, other_events(decoder.bundle, stream.labels)
        switch = decoder.bundle.manifest.path.switch
        self.presses = PressDetector(switch.long) if switch else None
        self._rows = None if rows == list(range(len(stream.channels))) else np.array(rows)

    def push(self, data: Array) -> list[Decision]:
        """Decode this model's rows of the board's `(n_channels, n_times)`."""
        return self.decoder.push(data if self._rows is None else data[self._rows])


def main_decoder(bundle: Bundle, config: Config, stream: Stream) -> BoardDecoder:
    """Raises `BetzError` if the model does not fit the board or the configuration."""
    for name in config.commands:
        if name not in bundle.classes:
            raise unknown("class under [commands]:", name, bundle.classes)
    path = bundle.manifest.path
    check_scheme(config, bundle.classes, switch=bool(path.switch), event_locked=bool(path.epochs))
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


def check_scheme(
    config: Config, classes: Sequence[str], *, switch: bool, event_locked: bool
) -> None:
    """Raise `BetzError` unless such a model can drive the configuration's scheme."""
    scheme = config.scheme
    commands = {config.commands.get(name, name) for name in classes if name != REST}
    if scheme.name != "direct" and event_locked:
        raise BetzError(f"The {scheme.name} scheme needs a continuous model.", fix="Use direct.")
    if scheme.name in ("prompted", "joints") and switch:
        raise BetzError(f"A switch alone cannot use the {scheme.name} scheme.", fix="Use scan.")
    if scheme.name == "prompted" and len(commands) < 2:
        raise BetzError("The prompted scheme needs two commands to choose from.", fix="Use scan.")
    for joint in scheme.joints if scheme.name == "joints" else ():
        try:
            check_name(f"{joint}_{max(commands, key=lambda name: len(name.encode()))}")
        except ValueError as error:
            raise BetzError(
                f"The command {error}.", fix="Shorten it under [scheme] joints."
            ) from None
