"""What one decision costs, from samples in hand to the message's fields, beside release e9f3a47."""

import statistics
import subprocess
import sys
from contextlib import ExitStack

from benchmarks.common import header, row
from benchmarks.releases import unpacked
from tests.support import ROOT

RELEASE = "e9f3a47"
ROUNDS, SECONDS = 40, 0.1
# Both run the live loop, with its checks and its lock, and send to a link that takes no time.
STEPPING = """
import sys, tempfile, time
from itertools import cycle
from types import SimpleNamespace
from benchmarks.service import HandFed
from benchmarks.common import SIXTEEN, chunks_for, simulated_model
from betz.firmware_bridge.boards.base import Piece
from betz.firmware_bridge.boards.feed import Feed
from betz.firmware_bridge.devices.mqtt import Broker
from betz.service import load_config
from betz.service.live.board_decoder import Stream, main_decoder
from betz.service.live.decoders import DecoderGroup
from betz.service.live.loop import Loop
from betz.service.transport.link import Link

model, folder = simulated_model("auto"), tempfile.TemporaryDirectory()
config = load_config(armed=True, state_dir=folder.name, scheme={"name": sys.argv[1]}, safety={"disarm_after": 999})
stream, link, sent = Stream("", 250, SIXTEEN), Link(Broker(), "lab", 500), []
link._client = SimpleNamespace(want_write=lambda: False, publish=lambda _, text, retain: sent.append(text))
link.connection = SimpleNamespace(ready=SimpleNamespace(is_set=lambda: True), problem=None)
decoders, feed = DecoderGroup(main_decoder(model, config, stream), config, stream), Feed(board := HandFed())
try:
    from betz.service.live.keeper import Keeper
    owner = Keeper(config, decoders.fit, link.boot, link.now_ms)
except ImportError:
    from betz.service.safety.interlock import Interlock
    owner = Interlock(config.state, link.boot, link.now_ms, armed=True)
loop, chunks = Loop(feed, decoders, owner, link), cycle(chunks_for(model))
feed.start()
time.sleep(0.1)
for line in sys.stdin:
    sent.clear()
    started = time.perf_counter()
    while (elapsed := time.perf_counter() - started) < float(line):
        board.waiting = [Piece(next(chunks))]
        loop.step(time.monotonic())
    decided = sum(b'"probabilities":{' in text and b'"disarmed"' not in text for text in sent)
    assert decided > 0.5 * len(sent), sent[-1]
    print(elapsed / decided, flush=True)
"""


def seconds_a_decision(child):
    print(SECONDS, file=child.stdin, flush=True)
    return float(child.stdout.readline())


def main():
    header("Scheme", "A decision", f"Release {RELEASE}", "Ratio", "Target")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with unpacked(RELEASE) as release:
        today = {"cwd": ROOT, "env": release["env"] | {"PYTHONPATH": ""}}
        for scheme in ("direct", "latched"):
            command = [sys.executable, "-c", STEPPING, scheme]
            with ExitStack() as stack:
                both = [
                    stack.enter_context(subprocess.Popen(command, **place, **pipes))
                    for place in (today, release)
                ]
                rounds = [[seconds_a_decision(child) for child in both] for _ in range(ROUNDS)]
            ours, theirs = (1e6 * statistics.median(own) for own in zip(*rounds, strict=True))
            ratio = statistics.median(now / then for now, then in rounds)
            row(f"`{scheme}`", f"{ours:.1f} µs", f"{theirs:.1f} µs", f"{ratio:.2f}", "1.1 at most")


if __name__ == "__main__":
    main()
