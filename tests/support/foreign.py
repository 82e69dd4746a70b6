"""Small files in other programs' formats, made from noise."""

import struct

import edfio
import numpy as np


def noise(n_channels, n_times=1280, seed=0):
    return np.random.default_rng(seed).normal(0, 10, (n_channels, n_times)).round(2)


def pulses(marks, n_times=1280, idle=0):
    codes = np.full(n_times, idle, float)
    codes[list(marks)] = list(marks.values())
    return codes


def table(path, columns, title="", delimiter=","):
    """`columns` is a dictionary, or for a table with no header a list."""
    named = isinstance(columns, dict)
    rows = zip(*(columns.values() if named else columns), strict=True)
    lines = [delimiter.join(map(str, row)) for row in ([columns, *rows] if named else rows)]
    path.write_text(title + "\n".join(lines) + "\n")
    return path


def edf(path, signals, *, unit="uV", notes=(), sfreq=128):
    bdf = path.suffix == ".bdf"
    signal, file, top = (
        (edfio.BdfSignal, edfio.Bdf, 2**23) if bdf else (edfio.EdfSignal, edfio.Edf, 2**15)
    )
    ranges = {"physical_range": (-top, top - 1), "physical_dimension": unit}
    own = [signal(np.asarray(v, float), sfreq, label=k, **ranges) for k, v in signals.items()]
    file(own, annotations=[edfio.EdfAnnotation(*note) for note in notes] or None).write(path)
    return path


def gdf(path, recording, events, unit=b"uV", size=1.0):
    """Version 1.25, in float32 and in units of `size` µV. Events are (onset, duration, code)."""
    n, rate = len(recording.channels), round(recording.sfreq)
    records = recording.data[:, : recording.n_samples // rate * rate].reshape(n, -1, rate) / size
    head = (
        b"GDF 1.25".ljust(168) + b"2020010100000000" + struct.pack("<q", 256 * (n + 1)) + bytes(44)
    )
    head += struct.pack("<q3I", records.shape[1], 1, 1, n)
    head += (
        b"".join(name.encode().ljust(16) for name in recording.channels)
        + b" " * 80 * n
        + unit.ljust(8) * n
    )
    head += b"".join(
        struct.pack(f"<{n}{kind}", *[v] * n)
        for kind, v in (("d", -1), ("d", 1), ("q", -1), ("q", 1))
    )
    head += b" " * 80 * n + struct.pack(f"<{2 * n}I", *[rate] * n, *[16] * n) + bytes(32 * n)
    onsets, durations, codes = np.array(events).T
    tail = b"\3" + rate.to_bytes(3, "little") + struct.pack("<I", len(codes))
    for values, kind in (
        (onsets * rate + 1, "<u4"),
        (codes, "<u2"),
        (0 * codes, "<u2"),
        (durations * rate, "<u4"),
    ):
        tail += values.round().astype(kind).tobytes()
    path.write_bytes(head + records.transpose(1, 0, 2).astype("<f4").tobytes() + tail)
    return path


def xdf(path, *streams):
    """Each stream is its name, type, nominal rate, labels, times and `(n_channels, n_times)`."""

    def chunk(tag, content):
        return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, labels, times, values) in enumerate(streams, 1):
        own = struct.pack("<I", number)
        channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
        facts = {"name": name, "type": kind, "channel_count": len(labels), "nominal_srate": rate}
        facts |= {"channel_format": "double64", "desc": f"<channels>{channels}</channels>"}
        header = "".join(f"<{key}>{value}</{key}>" for key, value in facts.items())
        rows = np.column_stack([times, np.transpose(values)]).astype("<f8")
        samples = (
            b"\4" + struct.pack("<I", len(rows)) + b"".join(b"\x08" + row.tobytes() for row in rows)
        )
        content += chunk(2, own + f"<info>{header}</info>".encode()) + chunk(3, own + samples)
        content += chunk(4, own + struct.pack("<2d", times[0], 0))
        content += chunk(6, own + f"<info><sample_count>{len(rows)}</sample_count></info>".encode())
    path.write_bytes(content)
    return path
