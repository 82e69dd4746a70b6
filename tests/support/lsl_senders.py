"""Real outlets that behave as headsets' programs do. It prints, as JSON, what betz made of each."""

import json
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from mne_lsl.lsl import StreamInfo, StreamOutlet, local_clock, set_config_content

from betz.core import BetzError
from betz.deploy import doctor
from betz.firmware_bridge.boards.catalogue import make_board
from betz.firmware_bridge.boards.feed import Feed
from betz.recordings import read_recording
from betz.service import load_config, record
from tests.support.isolated import bring_up_loopback
from tests.support.streaming import streaming

MUSE = ["TP9", "AF7", "AF8", "TP10", "Right AUX"]


def outlet(name, kind="EEG", n=4, source_id="openbcigui", names=None):
    info = StreamInfo(name, kind, n, 250, "float32", source_id)
    if names:
        info.set_channel_names(names)
        info.set_channel_types("eeg")
    return StreamOutlet(info)


class Sender(threading.Thread):
    """Its signal is `level` plus noise, and each second a marker names the sample of its moment."""

    def __init__(self, name, *, rate=250, chunk=10, clock=None, level=0, **more):
        super().__init__(daemon=True)
        self.rate, self.chunk, self.clock, self.level = rate, chunk, clock, level
        self.outlet = outlet(name, **more)
        self.cues = StreamOutlet(StreamInfo(f"{name} cues", "Markers", 1, 0, "string", "cues"))
        self.start()

    def run(self):
        began, n, noise = local_clock(), 0, np.random.default_rng(0)
        while own := self.outlet:
            samples = noise.normal(self.level, 9, (self.chunk, own.n_channels)).astype("float32")
            samples[:, 0] = n + np.arange(self.chunk)
            n += self.chunk
            time.sleep(max(0, began + n / self.rate - local_clock()))
            if n % self.rate < self.chunk:
                self.cues.push_sample([str(n - 5)], began + (n - 4) / self.rate)
            if self.clock:
                own.push_chunk(samples, self.clock())
            else:
                for sample in samples:
                    own.push_sample(sample)
            del own


def recorded(folder, name, seconds, sfreq=None, **more):
    sender, path = Sender(name, **more), folder / f"{name}.bdf"
    options = {"name": name, "markers": f"{name} cues"} | ({"sfreq": sfreq} if sfreq else {})
    record(path, load_config(board={"name": "lsl", "options": options}), seconds=seconds)
    sender.outlet = None
    found = read_recording(path)
    first = found.data[0, 0]
    errors = [onset - (int(label) - first) / found.sfreq for onset, _, label in found.events]
    return {"misplaced": [abs(e) for e in errors], "gaps": len(found.gaps), "sfreq": found.sfreq}


def examined():
    sender = Sender("examined", chunk=120)
    config = load_config(board={"name": "lsl", "options": {"name": "examined"}})
    finding = next(doctor._board(config))
    sender.outlet = None
    return finding.text


def channels():
    _streams = [
        outlet("Muse", n=5, names=MUSE, source_id="Muse00:55"),
        outlet("Muse", "ACC", 3, source_id="Muse00:55"),
        outlet("UN-1", "Data", 17),
    ]
    muse, unicorn = (make_board("lsl", options) for options in ({"name": "Muse"}, {"type": "Data"}))
    with_aux = Feed(muse, [*MUSE[:4], "Oz"])
    return [feed.channels for feed in (Feed(muse), with_aux, Feed(unicorn))]


def two_people():
    """With one program, on one machine, and so with one name and one source id."""
    mine, found = Sender("gui", level=1000), {}
    with streaming(make_board("lsl", {"name": "gui"})) as (feed, poll_until):
        poll_until(lambda: feed.n_samples)
        _neighbour = Sender("gui", level=-1000)
        then = feed.n_samples
        poll_until(lambda: feed.n_samples > then + 300)
        try:
            make_board("lsl", {"name": "gui"})
        except BetzError as error:
            found["two"] = str(error)
        poll_until(lambda: feed.n_samples > then + 700)
        mine.outlet = None
        poll_until(lambda: "has not come back" in (feed.problem or ""))
        _again = Sender("gui", level=1000)
        pieces = poll_until(lambda: feed.problem is None)
        found["lowest"] = min(piece.data[1:].min() for piece in pieces)
        found["doubts"] = [feed.take_doubt(), feed.take_doubt()]
    return found


def main(folder):
    bring_up_loopback()
    set_config_content(
        "[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}\n"
        "[ports]\nPortRange = 96\n"  # an outlet past the usual 32 could not be found
    )
    with ThreadPoolExecutor(8) as pool, warnings.catch_warnings(record=True) as warned:
        tries = {
            "unix": pool.submit(recorded, folder, "unix", 4, clock=time.time),
            "bursts": pool.submit(recorded, folder, "bursts", 5, chunk=120),
            "half": pool.submit(recorded, folder, "half", 3, rate=125, clock=local_clock),
            "told": pool.submit(recorded, folder, "told", 2, 125, rate=125),
            "doctor": pool.submit(examined),
            "channels": pool.submit(channels),
            "people": pool.submit(two_people),
        }
        found = {name: own.result() for name, own in tries.items()}
    print(json.dumps(found | {"warnings": [str(own.message) for own in warned]}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
