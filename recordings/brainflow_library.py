"""Loading BrainFlow, and what it knows about each board."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

from betz.core.errors import BetzError, unknown
from betz.recordings.channels import numbered

CYTON_RANGE = 187_500.0  # µV either way: an ADS1299 at its default gain of 24
# On these the electrodes are part of the headset. On all others, BrainFlow's names are guesses.
_FIXED_MONTAGE = ("muse", "crown", "notion", "brainbit", "unicorn", "enophone", "synthetic")
_WIDE_RANGES = {"unicorn": 750_000.0, "ant-neuro": 1_000_000.0, "brainbit": 400_000.0}
_WIDE_RANGES |= {"freeeeg": 2_500_000.0, "ironbci": 2_500_000.0, "explore": 400_000.0}
_WIDE_RANGES |= {"crown": 1_000_000.0, "notion": 1_000_000.0, "pieeg": 2_500_000.0}
_IN_VOLTS = ("ant-neuro",)  # all others deliver microvolts


@dataclass(frozen=True)
class BoardLayout:
    name: str
    board_id: int
    sfreq: float
    n_rows: int
    eeg_rows: tuple[int, ...]
    inputs: tuple[str, ...]
    time_row: int | None
    marker_row: int | None
    counter_row: int

    @property
    def unit(self) -> str:
        return "V" if self.name.startswith(_IN_VOLTS) else "uV"

    @property
    def microvolts(self) -> float:
        """In one of the board's own units."""
        return 1e6 if self.unit == "V" else 1.0

    @property
    def full_scale(self) -> float:
        wide = (uv for prefix, uv in _WIDE_RANGES.items() if self.name.startswith(prefix))
        return next(wide, CYTON_RANGE)


@cache
def library() -> Any:
    """BrainFlow's `board_shim` module, with its native library loaded and its log quiet."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about pkg_resources, which users cannot help
            from brainflow import board_shim

            board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        raise BetzError(
            f"BrainFlow does not load ({error}). Its published wheel holds no ARM library: "
            "install a wheel built for this machine. betz boards lists what works without it."
        ) from error
    return board_shim


@contextmanager
def complaints() -> Iterator[Callable[[], str]]:
    """Gives a function for the last error that BrainFlow has logged inside the `with` block."""
    shim = library().BoardShim
    with tempfile.NamedTemporaryFile("r", errors="replace", prefix="betz-brainflow-") as log:
        shim.set_log_file(log.name)
        shim.set_log_level(library().LogLevels.LEVEL_ERROR)
        try:
            yield lambda: log.read().strip().rpartition("[error] ")[2][:200]
        finally:
            shim.disable_board_logger()


def board_name(text: str) -> str:
    """`CYTON_DAISY_BOARD`, `Cyton Daisy` and `cyton+daisy` all give `cyton-daisy`."""
    words = "".join(c if c.isalnum() else " " for c in text.lower()).split()
    return "-".join(word for word in words if word != "board")


@cache
def layouts() -> dict[str, BoardLayout]:
    """Every board that has EEG channels."""
    shim, found = library(), {}
    for board in shim.BoardIds:
        facts = shim.BoardShim.get_board_descr(board.value) if board.value >= -1 else {}
        if rows := facts.get("eeg_channels"):
            name = board_name(board.name)
            names = facts.get("eeg_names", "").split(",")
            fixed = name.startswith(_FIXED_MONTAGE) and len(names) == len(rows)
            found[name] = BoardLayout(
                name,
                board.value,
                float(facts["sampling_rate"]),
                facts["num_rows"],
                tuple(rows),
                tuple(names) if fixed else numbered(len(rows)),
                facts.get("timestamp_channel"),
                facts.get("marker_channel"),
                facts.get("package_num_channel", 0),
            )
    return found


def layout(name: str, *, also: tuple[str, ...] = ()) -> BoardLayout:
    """A board by its name or BrainFlow number. `also` are other names that the caller takes."""
    for board in layouts().values():
        if name.strip() == str(board.board_id):
            return board
    if board_name(name) not in layouts():
        raise unknown("board", name, [*also, *sorted(layouts())])
    return layouts()[board_name(name)]
