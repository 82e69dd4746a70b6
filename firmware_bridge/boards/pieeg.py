"""The PiEEG and the PiEEG-16: one or two ADS1299 on a Raspberry Pi's SPI bus."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
import periphery

from betz.core.errors import BetzError, unknown
from betz.firmware_bridge.boards.ads1299 import Ads1299
from betz.firmware_bridge.boards.base import Board, Piece
from betz.firmware_bridge.boards.cyton import MICROVOLTS_PER_STEP  # the same chip
from betz.firmware_bridge.pins import line_of
from betz.recordings.channels import numbered

_OPTIONS = ("serial_port", "gpiochip")
_FIRST_BUS = "/dev/spidev0.0"
_SPI_MODE, _SPI_HZ = 1, 1_000_000
# BCM numbers.
_READY, _SECOND_READY, _SECOND_SELECT = 26, 13, 19
PINS = {"pieeg": (_READY,), "pieeg-16": (_READY, _SECOND_READY, _SECOND_SELECT)}
SPI_PINS = (7, 8, 9, 10, 11)
_PATIENCE = 0.1  # seconds
_MOST_REPEATS = 2  # of the second chip's sample, since the two do not convert at the same instant


class PiEegBoard(Board):
    """A chip holds one sample only, so a thread of the driver's own fetches each in time."""

    sfreq = 250.0

    def __init__(self, options: Mapping[str, Any], *, n_chips: int = 1) -> None:
        for key in options.keys() - set(_OPTIONS):
            raise unknown("board option", key, _OPTIONS)
        self.name = "pieeg" if n_chips == 1 else "pieeg-16"
        self.inputs = numbered(8 * n_chips)
        self._n_chips = n_chips
        self._options = options
        self._stack = ExitStack()

    def open(self) -> None:
        try:
            chips = self._open_the_chips()
            for chip in chips:
                chip.start()
                self._stack.callback(chip.stop)
        except OSError as error:
            raise BetzError(
                f"The PiEEG does not open ({error.strerror}).",
                fix="Put dtparam=spi=on in config.txt and restart, and check that this user is "
                "in the spi and gpio groups.",
            ) from error
        self._samples: deque[tuple[int, list[int]]] = deque()
        self._error: OSError | None = None
        closing = threading.Event()
        fetcher = threading.Thread(target=self._fetch, args=(closing, *chips), daemon=True)
        fetcher.start()
        self._stack.callback(fetcher.join)
        self._stack.callback(closing.set)

    def _open_the_chips(self) -> list[Ads1299]:
        bus = str(self._options.get("serial_port", _FIRST_BUS))
        chips = [Ads1299(self._spi(bus), self._pin(_READY, "in", edge="falling"))]
        if self._n_chips == 2:  # before the first is spoken to, so that it keeps off the bus
            select = self._pin(_SECOND_SELECT, "high")
            ready = self._pin(_SECOND_READY, "in", edge="falling")
            chips.append(Ads1299(self._spi(f"{bus[:-1]}1"), ready, select))
        faults = (
            BetzError(
                "No ADS1299 answers on the SPI bus.",
                fix="Check that the PiEEG is seated. A PiEEG-16 is the board pieeg-16.",
            ),
            BetzError("No second ADS1299 answers.", fix="One with 8 inputs is the board pieeg."),
        )
        for chip, if_absent in zip(chips, faults, strict=False):
            chip.configure(if_absent)
        return chips

    def _spi(self, path: str) -> Any:
        return self._stack.enter_context(periphery.SPI(path, _SPI_MODE, _SPI_HZ))

    def _pin(self, pin: int, direction: str, **settings: str) -> Any:
        line = line_of(pin, self._options.get("gpiochip"))
        return self._stack.enter_context(periphery.GPIO(*line, direction, **settings))

    def _fetch(
        self, closing: threading.Event, first: Ads1299, second: Ads1299 | None = None
    ) -> None:
        """The first chip sets the pace, and the second gives its newest sample."""
        n_due = n_repeats = 0
        try:
            while not closing.is_set():
                n_new = first.n_converted(_PATIENCE)
                n_due += n_new
                sample = first.sample() if n_new else None
                if sample and second:
                    n_repeats = 0 if second.n_converted(0) else n_repeats + 1
                    upper = second.sample()
                    if upper is None and second.n_converted(0):  # it converted in mid-read
                        upper = second.sample()
                    sample = sample + upper if upper and n_repeats <= _MOST_REPEATS else None
                if sample:
                    self._samples.append((n_due - 1, sample))
                    n_due = 0
        except OSError as error:
            self._error = error

    def read(self) -> list[Piece]:
        if self._error:
            raise self._error
        runs: list[tuple[int, list[list[int]]]] = []
        while self._samples:
            n_lost, sample = self._samples.popleft()
            if n_lost or not runs:
                runs.append((n_lost, []))
            runs[-1][1].append(sample)
        return [
            Piece(np.array(steps).T * MICROVOLTS_PER_STEP, n_lost / self.sfreq if n_lost else None)
            for n_lost, steps in runs
        ]

    def close(self) -> None:
        with suppress(OSError):
            self._stack.close()
