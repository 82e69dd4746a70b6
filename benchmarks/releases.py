"""An earlier release as a peer: unpacked from git, and run in a process of its own."""

import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support import ROOT

FIRST = "55071f9"
DECIDING = """
import sys, time
from itertools import cycle
import numpy as np
from benchmarks.common import simulated_model
from betz.models import Decoder
decoder = Decoder(simulated_model("auto"))
chunks = cycle(list(np.random.default_rng(0).normal(0, 12, (80, 16, 25))))
for _ in range(80):
    (last,) = decoder.push(next(chunks))
assert last.probabilities
for line in sys.stdin:
    calls, started = 0, time.perf_counter()
    while (elapsed := time.perf_counter() - started) < float(line):
        decoder.push(next(chunks))
        calls += 1
    print(elapsed / calls, flush=True)
"""


@contextmanager
def unpacked(commit=FIRST):
    """What `subprocess` needs to run Python on that release."""
    with tempfile.TemporaryDirectory() as folder:
        (tree := Path(folder, "betz")).mkdir()
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
        (tree / "__init__.py").touch()  # or the installed betz would be found first
        threads = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        yield {"cwd": tree, "env": os.environ | threads | {"PYTHONPATH": folder}}


class AutoDecision:
    """A contender for `race`: that release's `auto` decision on 16 channels."""

    def __init__(self, child):
        self.child = child

    def seconds_a_call(self, seconds):
        print(seconds, file=self.child.stdin, flush=True)
        return float(self.child.stdout.readline())


@contextmanager
def auto_decision():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        unpacked() as place,
        subprocess.Popen([sys.executable, "-c", DECIDING], **place, **pipes) as child,
    ):
        yield AutoDecision(child)
