"""Which column of a table is which, for each program that writes EEG as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from betz.core.errors import BetzError, unknown
from betz.recordings import brainflow_library
from betz.recordings.channels import grid_positions, is_eeg, numbered
from betz.recordings.formats.cells import to_number
from betz.recordings.formats.options import ReadOptions, microvolts_in
from betz.recordings.formats.table import Table, column_key

_TIME = re.compile(r"(unix |lsl |elapsed )?(t|time|times|time ?stamps?|seconds|datetime)( .*)?")
_COUNTERS = ("sample index", "counter", "sample", "index", "sample number", "package", "unnamed 0")
_MARKERS: tuple[str, ...] = (
    "marker",
    "markers",
    "marker0",
    "marker channel",
    "trigger",
    "stim",
    "event",
    "events",
)
_MARKERS += ("event id", "stimulus", "sti 014", "trig", "status")
_LABELS = ("label", "labels", "class", "condition", "state", "target", "trial type")
_HOUSEKEEPING = re.compile(
    r"(validation|subject|session|trial|run|epoch|id|date|note|comment|quality|row|event)s?\b.*|"
)
_UNIT = re.compile(r"(.+?)[\s_]*[(\[_ ]\s*([^\s()\[\]_]+)\s*[)\]]?")


@dataclass
class Layout:
    eeg: Sequence[int]
    names: Sequence[str]
    rates: Sequence[float] = ()  # those the source can have; timestamps choose among them
    time: int | None = None
    counter: int | None = None
    markers: list[int] = field(default_factory=list)
    labels: list[int] = field(default_factory=list)
    units: Sequence[str] = ()
    starts_with_zeros: bool = False  # perhaps, in a row that no amplifier sent
    too_slow: str = "Export the raw signal."  # the fix, for a table that is no raw EEG


def _present(*columns: int | None) -> list[int]:
    return [column for column in columns if column is not None]


def _holds_unix_time(table: Table, column: int) -> bool:
    cells = table.cells(column)[-1:] if table.is_numeric(column) else []
    return bool(cells) and 1e9 < to_number(cells[0], table.marks[column]) < 1e13


def openbci(table: Table, options: ReadOptions) -> Layout | None:
    title = " ".join(table.title).lower()
    inputs = [i for i, c in enumerate(table.header) if re.match(r"(exg|eeg) channel \d", c.lower())]
    if "openbci" not in title and not (inputs and table.column("sample index") is not None):
        return None
    if not inputs:
        # The oldest files give no count: an index, the channels, then three or more others.
        stated = re.search(r"channels\s*=\s*(\d+)", title)
        fitting = max((n for n in (4, 8, 16) if n + 1 <= table.width), default=4)
        inputs = list(range(1, 1 + (int(stated[1]) if stated else fitting)))
    rate = re.search(r"sample rate\s*=\s*(\d+(?:[.,]\d+)?)", title)
    last = range(table.width - 1, inputs[-1], -1)
    clocks = [i for i in last if _holds_unix_time(table, i)]
    clocks += [i for i in last if ":" in "".join(table.cells(i)[:1])]
    # Before the marker column had a name, it was the "Other" that follows the timestamp.
    marker = table.column("marker channel", "marker")
    if marker is None and clocks and table.header[clocks[0] + 1 :][:1] in (["Other"], ["other"]):
        marker = clocks[0] + 1
    return Layout(
        inputs,
        numbered(len(inputs)),
        rates=[float(rate[1].replace(",", "."))] if rate else (),
        time=clocks[0] if clocks else None,
        counter=table.column("sample index") or 0,
        starts_with_zeros=True,
        markers=_present(marker),
    )


def mind_monitor(table: Table, options: ReadOptions) -> Layout | None:
    if table.column("raw tp9", "delta tp9", "headbandon") is None:
        return None
    names = ("TP9", "AF7", "AF8", "TP10")
    eeg = _present(*(table.column(f"raw {name}") for name in names))
    fix = "In Mind Monitor's settings, set the recording interval to Constant, and record again."
    if len(eeg) < len(names):
        raise BetzError(f"{table.name} has no RAW columns, so it is no raw EEG. {fix}")
    return Layout(
        eeg, names, rates=(256, 220), time=table.column("timestamp", "time stamp"), too_slow=fix
    )


def brainflow(table: Table, options: ReadOptions) -> Layout | None:
    if table.header:
        return None
    if options.board:
        boards = [brainflow_library.layout(options.board)]
    elif table.width >= 4 and any(_holds_unix_time(table, table.width - k) for k in (1, 2, 3)):
        boards = list(brainflow_library.layouts().values())
    else:
        return None
    # Files from before 2021 lack the last column, the markers.
    boards = [b for b in boards if b.n_rows - table.width in (0, 1) and b.time_row is not None]
    if options.board and not boards:
        raise BetzError(
            f"{table.name} has {table.width} columns, which is not what BrainFlow writes for "
            f"{options.board}. Check --board."
        )
    boards = [b for b in boards if options.board or _holds_unix_time(table, b.time_row or 0)]
    if not boards:
        return None
    if len({(board.eeg_rows, board.unit) for board in boards}) > 1:
        raise BetzError(
            f"{table.name} looks like a BrainFlow file, but several boards write {table.width} "
            f"columns. Say which with --board: {', '.join(board.name for board in boards)}."
        )
    board = boards[0]
    return Layout(
        board.eeg_rows,
        board.inputs if len({b.inputs for b in boards}) == 1 else numbered(len(board.eeg_rows)),
        rates=sorted({b.sfreq for b in boards}),
        time=board.time_row,
        counter=board.counter_row,
        units=[board.unit],
        markers=_present(board.marker_row if board.n_rows == table.width else None),
    )


def _name_and_unit(table: Table, column: int) -> tuple[str, str]:
    name = table.header[column]
    if (match := _UNIT.fullmatch(name)) and microvolts_in(match[2]):
        return match[1], match[2]
    return name, table.units[column] if column < len(table.units) else ""


def named_columns(table: Table, options: ReadOptions) -> Layout | None:
    """muse-lsl, Unicorn, and any table whose header says what its columns are."""
    if not table.header:
        return None
    keys = [column_key(cell) for cell in table.header]
    times = [
        i for i, key in enumerate(keys) if _TIME.fullmatch(key) and not re.search(r"t \d", key)
    ]
    markers = [i for i, key in enumerate(keys) if key in _MARKERS]
    labels = [i for i, key in enumerate(keys) if key in _LABELS]
    if options.label_column:
        if (chosen := table.column(options.label_column)) is None:
            raise unknown("column", options.label_column, table.header)
        others, markers, labels = markers + labels, [], [chosen]
    else:
        others = []
    counters = [i for i, key in enumerate(keys) if key in _COUNTERS]
    placed = np.isfinite(grid_positions(table.header)[:, 0])  # a channel, even if it starts blank
    taken = {*times, *markers, *labels, *others, *counters}
    eeg = [
        i
        for i, key in enumerate(keys)
        if i not in taken and is_eeg(key)
        if table.is_numeric(i) or (placed[i] and i < table.n_cells)
        if not _HOUSEKEEPING.fullmatch(key)
    ]
    named = [_name_and_unit(table, i) for i in eeg]
    unicorn = table.column("validation indicator") is not None
    stated = re.search(r"(?:rate|sfreq|fs)\W+(\d+(?:\.\d+)?)\s*hz", " ".join(table.title).lower())
    return Layout(
        eeg,
        [name for name, _ in named],
        rates=(250,) if unicorn else [float(stated[1])] if stated else (),
        time=times[0] if times else None,
        counter=counters[0] if counters and table.is_numeric(counters[0]) else None,
        markers=markers,
        labels=labels,
        units=[unit for _, unit in named],
    )


def bare_numbers(table: Table, options: ReadOptions) -> Layout:
    eeg = [i for i in range(table.width) if table.is_numeric(i)]
    if table.width == 17 and len(eeg) == 17 and set(table.cells(16)) <= {"1", "1.000", "1,000"}:
        return Layout(range(8), numbered(8), rates=(250,), counter=15)  # Unicorn, header off
    first = [to_number(cell, table.marks[0]) for cell in table.cells(0)] if 0 in eeg else []
    rising = len(first) > 8 and len(eeg) > 1 and first == sorted(first) and first[0] < first[-1]
    steps = [(b - a) % 256 for a, b in pairwise(first)]
    counts = len(steps) > 8 and len(eeg) > 1 and max(map(steps.count, (1, 2))) > 0.9 * len(steps)
    if rising or counts:  # no electrode rises steadily for hundreds of samples
        time, counter = (None, 0) if counts else (0, None)
        return Layout(eeg[1:], numbered(len(eeg) - 1), time=time, counter=counter)
    return Layout(eeg, numbered(len(eeg)))


# The first that knows the table wins; `bare_numbers` takes the rest.
LAYOUTS = (openbci, mind_monitor, brainflow, named_columns)
