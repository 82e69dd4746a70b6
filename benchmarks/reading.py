"""Time and memory to read 64 channels at 250 Hz, at the usual length and at ten times that.

Each reading has a process of its own. betz and its peer take turns, and the best of three counts.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import header, row
from betz.recordings import Recording, write_recording

MEASURE = """
import os, sys, time
import numpy, edfio
from betz.recordings import read_recording
from tests.support import resident_mb
path, before, started = sys.argv[1], resident_mb(os.getpid()), time.perf_counter()
{}
print(time.perf_counter() - started, resident_mb(os.getpid(), "VmHWM") - before)
"""
OURS = "read_recording(path, sfreq=250)"
NAMES = [f"E{i}" for i in range(64)]


def measure(code, path):
    output = subprocess.check_output([sys.executable, "-c", MEASURE.format(code), path], text=True)
    return [float(word) for word in output.split()]


def main():
    minute = np.random.default_rng(0).normal(0, 20, (64, 15_000))
    lines = [",".join(f"{value:.2f}" for value in sample) for sample in minute.T]

    def bdf(path, minutes):
        write_recording(Recording(np.tile(minute, minutes), 250, NAMES), path)

    def bare(path, minutes):
        path.write_text("\n".join([*lines, ""]) * minutes)

    def labelled(path, minutes):
        rows = (f"{i / 250:.3f},{line},{i // 1000 % 3}\n" for i, line in enumerate(lines * minutes))
        path.write_text(f"time,{','.join(NAMES)},label\n" + "".join(rows))

    cases = [
        ("BDF", "bdf", bdf, "edfio", "[s.data for s in edfio.read_bdf(path).signals]"),
        ("CSV, numbers alone", "csv", bare, "`loadtxt`", "numpy.loadtxt(path, delimiter=',')"),
        (
            "CSV with times and labels",
            "csv",
            labelled,
            "`loadtxt`",
            "numpy.loadtxt(path, delimiter=',', skiprows=1)",
        ),
    ]
    header(
        "File", "Minutes", "Seconds", "Peer", "Time over the peer's", "Peak over the samples' size"
    )
    with tempfile.TemporaryDirectory() as folder:
        for number, (title, suffix, write, peer, theirs) in enumerate(cases):
            for minutes in (5, 50):
                write(path := Path(folder, f"{number}-{minutes}.{suffix}"), minutes)
                runs = [(measure(OURS, path), measure(theirs, path)) for _ in range(3)]
                (seconds, peak), (peers, _) = np.min(runs, axis=0)
                size = minute.nbytes * minutes / 1e6
                row(
                    title,
                    minutes,
                    f"{seconds:.2f}",
                    peer,
                    f"{seconds / peers:.2f}",
                    f"{peak / size:.2f}",
                )
                path.unlink()


if __name__ == "__main__":
    main()
