"""`read_recording`: any supported file or object in, a checked `Recording` out."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from betz.core.errors import BetzError, missing_extra, warn
from betz.core.files.reading import require_file
from betz.recordings.channels import name_inputs, numbered
from betz.recordings.formats.edf import read_edf
from betz.recordings.formats.events import (
    events_file,
    place,
    read_events_file,
    take_breaks,
    trim_padding,
)
from betz.recordings.formats.options import MAX_FILE_BYTES, ReadOptions, check_size
from betz.recordings.formats.text import read_text_file, read_zip
from betz.recordings.formats.through_mne import from_mne, read_through_mne
from betz.recordings.formats.xdf import read_xdf
from betz.recordings.origin import origin_of
from betz.recordings.recording import Gap, Recording, join

Source = Any  # a path, a Recording, an MNE Raw or Epochs, or an array

# By suffix. Anything else is tried as a table of text.
READERS: dict[str, Callable[[Path, ReadOptions], Recording]] = {
    **dict.fromkeys((".edf", ".bdf", ".rec"), read_edf),
    **dict.fromkeys((".gdf", ".vhdr", ".vmrk", ".eeg", ".set", ".fdt"), read_through_mne),
    **dict.fromkeys((".fif", ".gz"), read_through_mne),
    **dict.fromkeys((".xdf", ".xdfz"), read_xdf),
    ".zip": read_zip,
}


def read_recording(
    source: Source,
    *,
    sfreq: float | None = None,
    units: str | None = None,
    board: str | None = None,
    inputs: Sequence[str] | None = None,
    label_column: str | None = None,
    event_duration: float | None = None,
    salvage: bool = False,
) -> Recording:
    """Read a file, a black-box folder, MNE's `Raw` or `Epochs`, or `(n_channels, n_times)`.

    `sfreq` (Hz), `units` and `board` say what a file does not. `inputs` names the electrode on
    each channel, in order. `event_duration` (seconds) is given to events that have none.
    `salvage` reads what is left of a truncated EDF or BDF file.
    """
    options = ReadOptions(
        sfreq=sfreq,
        units=units,
        board=board,
        inputs=inputs,
        label_column=label_column,
        event_duration=event_duration,
        salvage=salvage,
    )
    if isinstance(source, Recording):
        return _amend(source, options)
    if isinstance(source, str | os.PathLike):
        recording = replace(_from_path(Path(source), options), origin=origin_of(Path(source)))
    elif hasattr(source, "get_channel_types"):
        recording = from_mne(source, options, type(source).__name__)
    else:
        recording = _from_array(source, options)
    recording = _amend(take_breaks(recording), options)
    in_volts = hasattr(source, "get_channel_types") or str(source).endswith((".fif", ".fif.gz"))
    _check(recording, options.scale("V" if in_volts else ""))
    return recording


def _from_path(path: Path, options: ReadOptions) -> Recording:
    if path.is_dir() and (parts := sorted(path.glob("part-*.bdf"))):
        return _from_black_box(path, parts, options)
    if path.is_dir() and (inner := max(path.glob("*/part-*.bdf"), default=None)):
        raise BetzError(f"{path} holds several runs. Name one, such as {inner.parent}.")
    require_file(path, "recording", limit_bytes=MAX_FILE_BYTES)
    if path.stat().st_size == 0:
        raise BetzError(f"{path} is empty: it has no samples. Copy or record it again.")
    if path.suffix.lower() == ".betz":
        raise BetzError(f"{path} is a model, and a recording belongs here. Check the order.")
    try:
        recording = READERS.get(path.suffix.lower(), read_text_file)(path, options)
        if beside := events_file(path, has_events=bool(take_breaks(recording).events)):
            events = read_events_file(beside, options.label_column)
            recording = take_breaks(recording)
            recording = replace(recording, events=place(events, recording.gaps, recording.sfreq))
    except (BetzError, Warning, MemoryError):
        raise
    except ImportError as error:
        raise missing_extra(f"Reading {path.name} needs {error.name}", "files") from error
    except PermissionError as error:
        raise BetzError(f"No permission to read {path}. Change its owner or mode.") from error
    except Exception as error:  # each library has its own ways to meet a damaged file
        cause = (str(error).splitlines() or [type(error).__name__])[0][:160]
        raise BetzError(
            f"{path} is damaged, truncated, or not what its name says ({cause}). "
            "Copy or export it again."
        ) from error
    return recording


def _from_black_box(folder: Path, paths: Sequence[Path], options: ReadOptions) -> Recording:
    # The newest part may have died before its first record was whole.
    parts = [_from_path(path, options) for path in paths[:-1]]
    try:
        parts.append(_from_path(paths[-1], options))
    except BetzError as error:
        if not parts:
            raise
        warn(str(error))
    parts, numbers = list(map(trim_padding, parts)), [re.sub(r"\D", "", p.stem) or 0 for p in paths]
    ends = np.cumsum([part.n_samples for part in parts[:-1]])
    missing = [
        Gap(end, 0.0) for i, end in enumerate(ends) if int(numbers[i + 1]) != int(numbers[i]) + 1
    ]
    joined = join(parts, name=folder.name)
    return replace(joined, gaps=[*joined.gaps, *missing])


def _from_array(source: Any, options: ReadOptions) -> Recording:
    data = np.array(source, dtype=float, ndmin=2) * options.scale()
    if options.sfreq is None:
        raise BetzError("An array does not say its sampling rate. Give sfreq, in Hz.")
    check_size("The array", len(data), data.shape[1])
    return Recording(data, options.sfreq, numbered(len(data)), name="array")


def _amend(recording: Recording, options: ReadOptions) -> Recording:
    if options.inputs:
        named = name_inputs(options.inputs, len(recording.channels), recording.name)
        data = recording.data[list(named)]
        recording = replace(recording, data=data, channels=list(named.values()))
    if seconds := options.event_duration:
        events = [event._replace(duration=event.duration or seconds) for event in recording.events]
        recording = replace(recording, events=events)
    return recording


def _check(recording: Recording, assumed: float) -> None:
    """`assumed` is the microvolts that one of the source's units was taken for."""
    name, sfreq = recording.name, recording.sfreq
    if not recording.n_samples:
        raise BetzError(f"{name} has no samples. Copy or record it again.")
    if not 60 <= sfreq <= 20_000:
        warn(f"{name} has an implausible rate for EEG, {sfreq:g} Hz. Check it, and --sfreq.")
    # The spread within quarter seconds, so that offsets and drift do not count.
    size = int(np.clip(sfreq / 4, 2, recording.n_samples))
    starts = np.linspace(0, recording.n_samples - size, 50).astype(int)
    with np.errstate(all="ignore"):
        spreads = recording.data[:, starts[:, None] + np.arange(size)].std(axis=2)
    spreads = spreads[np.isfinite(spreads) & (spreads > 0)]
    if spreads.size and not 0.3 <= (spread := np.median(spreads)) <= 2000:
        thousands = round(np.log10(assumed * 20 / spread) / 3)
        guess = ("nV", "uV", "mV", "V")[int(np.clip(thousands + 1, 0, 3))]
        warn(
            f"{name} has implausible amplitudes: about {spread:.2g} µV, where EEG has 5 to 100. "
            f"Its units may be wrong; if so, give --units {guess}."
        )
