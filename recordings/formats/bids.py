"""BIDS: a folder of recordings, and the events.tsv and channels.tsv that belong to one."""

from __future__ import annotations

import csv
import re
from pathlib import Path

import numpy as np

from betz.core.errors import BetzError, warn
from betz.core.files.reading import read_text
from betz.recordings.formats.events import tidy_label
from betz.recordings.formats.rows import read_rows
from betz.recordings.formats.table import Table, column_key
from betz.recordings.recording import Event

_SUFFIXES = (".edf", ".bdf", ".vhdr", ".set")
_PLACES = ("", "eeg/", "ses-*/eeg/", "sub-*/eeg/", "sub-*/ses-*/eeg/")
_MOST_LISTED = 6
_BRAIN = ("EEG", "ECOG", "SEEG")


def recordings_in(folder: Path) -> list[Path]:
    """Those of a data set, or of one of its subjects or sessions."""
    found = (path for place in _PLACES for path in folder.glob(f"{place}sub-*_eeg.*"))
    return sorted(path for path in found if path.suffix.lower() in _SUFFIXES)


def runs_in(folder: Path) -> list[Path]:
    """The folder's recordings if they are of one subject and one task, and otherwise none."""
    paths = recordings_in(folder)
    kinds = {tuple(re.findall(r"(?:sub|task)-[^_]+", path.name)) for path in paths}
    return paths if len(kinds) == 1 else []


def sole_recording(folder: Path, paths: list[Path]) -> Path:
    if len(paths) > 1:
        listing = ", ".join(map(str, paths[:_MOST_LISTED])) + ", ..." * (len(paths) > _MOST_LISTED)
        raise BetzError(
            f"{folder} is a BIDS folder with {len(paths)} recordings.",
            fix=f"Name those that you want: {listing}",
        )
    warn(f"{folder} is a BIDS folder. Its one recording is read: {paths[0]}.")
    return paths[0]


def _stem(path: Path) -> str:
    return re.sub(r"_(eeg|ieeg|raw)$", "", path.stem)


def _inherited(path: Path, kind: str) -> Path | None:
    """A file further up holds for every recording whose name has all of its name's parts."""
    if not path.name.startswith("sub-"):
        return None
    parts = set(_stem(path).split("_"))
    for folder in list(path.absolute().parents)[:4]:
        named = (own for own in folder.glob(f"*_{kind}.tsv") if own.is_file())
        fitting = [own for own in named if set(own.stem.split("_")[:-1]) <= parts]
        if fitting:
            return max(fitting, key=lambda own: len(own.name))
        if not re.fullmatch(r"eeg|(sub|ses)-.+", folder.name):
            break
    return None


def events_file(path: Path) -> Path | None:
    """The events file that is named for a recording."""
    stem = _stem(path)
    names = (f"{stem}_events.tsv", f"{path.stem}_events.tsv", f"{stem}.events.tsv")
    beside = (path.with_name(name) for name in names)
    return next((own for own in beside if own.is_file()), None) or _inherited(path, "events")


def bare_events_file(path: Path, *, has_events: bool) -> Path | None:
    """A plain events.tsv, unless it may be another recording's and this one has its own."""
    if not (bare := path.with_name("events.tsv")).is_file() or bare == path:
        return None
    others = (other for other in path.parent.iterdir() if other not in (path, bare))
    if not any(other.suffix == path.suffix for other in others):
        return bare
    use = "was not used" if has_events else "was used"
    warn(
        f"events.tsv could be another recording's, and {use} for {path.name}.",
        fix=f"If it is this one's, name it {_stem(path)}_events.tsv.",
    )
    return None if has_events else bare


def read_events_file(path: Path, label_column: str | None) -> list[Event]:
    table = Table(path.name, lambda: path.open("rb"), min_numeric=0.01)
    onset, duration = table.column("onset"), table.column("duration")
    choices = [label_column] if label_column else ["trial_type", "value", "event_type", "label"]
    labels = [column for name in choices if (column := table.column(name)) is not None]
    if onset is None or not labels:
        raise BetzError(
            f"{path} needs a header with the columns onset and {choices[0]}.",
            fix="Add them, or name the column of labels with --label-column.",
            in_console="",
        )
    numbers, texts = read_rows(table, [onset] if duration is None else [onset, duration], labels)
    durations = np.nan_to_num(numbers[1]) if duration is not None else np.zeros(numbers.shape[1])
    events = []
    for t, length, *cells in zip(numbers[0], durations, *texts, strict=True):
        named = [cell for cell in map(tidy_label, cells) if cell.lower() not in ("", "n/a")]
        if named and np.isfinite(t):
            events.append(Event(t, max(length, 0.0), named[0]))
        elif named:
            warn(f"An event {named[0]!r} in {path.name} has no onset, and was left out.")
    return events


def described_channels(path: Path) -> dict[str, str]:
    """What the recording's channels.tsv says of each, by name in lower case: its type, or `bad`."""
    beside = path.with_name(f"{_stem(path)}_channels.tsv")
    table = beside if beside.is_file() else _inherited(path, "channels")
    if table is None:
        return {}
    lines = [
        line.strip("\x1a\0\ufeff") for line in read_text(table, "list of channels").splitlines()
    ]
    for first, line in enumerate(lines):
        for delimiter in "\t;,| ":
            header = [column_key(cell) for cell in _cells(line, delimiter)]
            if {"name", "type"} <= set(header):
                rows = (_cells(own, delimiter) for own in lines[first + 1 :])
                return _descriptions([dict(zip(header, row, strict=False)) for row in rows])
    raise BetzError(f"{table} needs a header with the columns name and type.", fix="Add them.")


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _descriptions(rows: list[dict[str, str]]) -> dict[str, str]:
    found = {}
    for row in rows:
        kind = row.get("type", "").upper()
        if row.get("status", "").lower() == "bad":
            found[row.get("name", "").casefold()] = "bad"
        elif kind not in ("", "N/A"):
            found[row.get("name", "").casefold()] = "EEG" if kind in _BRAIN else kind
    return found
