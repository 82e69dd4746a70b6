"""A real LSL outlet, the service and a device, through a stall and a loss of the stream.

It prints, as JSON, what happened and how many seconds each step took.
"""

import json
import sys
import threading
import time
from pathlib import Path

import numpy as np
from mne_lsl.lsl import StreamInfo, StreamOutlet, local_clock, set_config_content

from betz.core import BetzError
from betz.firmware_bridge.devices import CommandClient
from betz.recordings import read_recording
from betz.recordings.simulate import SimulatedSubject
from betz.service import load_config, running
from tests.support import until
from tests.support.isolated import bring_up_loopback

RESTING = 8  # seconds, for the stream to be found again and the decoder to warm up


class Sender(threading.Thread):
    """A simulated person who imagines `right`, in volts, after a channel that is no EEG."""

    def __init__(self):
        super().__init__(daemon=True)
        self.person, self.stalled, self.outlet = SimulatedSubject(seed=5), False, None
        self.person.follow("right")
        self.lag = 0
        self.markers = StreamOutlet(StreamInfo("cues", "Markers", 1, 0, "string", "cues"))
        self.plug()
        self.start()

    def plug(self):
        n = len(self.person.channels)
        info = StreamInfo("cap", "EEG", n + 1, 250, "float32", "cap-1")
        info.set_channel_names(["AccX", *self.person.channels])
        info.set_channel_types(["misc", *["eeg"] * n])
        info.set_channel_units(["g", *["volts"] * n])
        self.outlet = StreamOutlet(info)

    def ask_again(self):
        """What was held through a fault is spent, so the person lets go and starts afresh."""
        self.person.follow("rest")
        time.sleep(RESTING)
        self.person.follow("right")

    def run(self):
        began, n = time.monotonic(), 0
        while True:
            n += 1
            time.sleep(max(0, began + n * 0.04 - time.monotonic()))
            chunk = np.pad(self.person.read(10) / 1e6, ((1, 0), (0, 0)))
            if self.outlet and not self.stalled:
                samples = np.ascontiguousarray(chunk.T, np.float32)
                self.outlet.push_chunk(samples, local_clock() - self.lag)


def seconds_until(condition):
    started = time.monotonic()
    until(condition, 40)
    return round(time.monotonic() - started, 2)


def main(model, folder):
    bring_up_loopback()
    set_config_content("[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}\n")
    sender, found = Sender(), {}

    def configured(**options):
        return load_config(
            model=model,
            armed=True,
            state_dir=folder,
            board={"name": "lsl", "options": options},
            console={"enabled": False},
            black_box={"enabled": True},
            decision={"longest": 0},
            safety={"disarm_after": 0, "rest_before_moving": False, "check_wearer": False},
        )

    try:
        with running(configured(name="hat")):
            pass
    except BetzError as error:
        found["no such stream"] = str(error)
    faults = {
        "stalls": (lambda: setattr(sender, "stalled", True), lambda: setattr(sender, "stalled", 0)),
        "lags": (lambda: setattr(sender, "lag", 2), lambda: setattr(sender, "lag", 0)),
        "leaves": (lambda: setattr(sender, "outlet", None), sender.plug),
    }
    with running(configured(markers="cues")) as service:
        with CommandClient(lambda _: None, broker=service.broker_url) as client:
            until(lambda: client.command == "right")
            sender.markers.push_sample(["go"])
            time.sleep(0.3)
            for name, (begin, end) in faults.items():
                until(lambda: client.command == "right")
                begin()
                stopped = seconds_until(lambda: client.command == "stop")
                time.sleep(3)
                assert client.command == "stop"
                end()
                sender.ask_again()
                until(lambda: client.command == "right", 40)
                found[name] = stopped
    recording = read_recording(min(folder.rglob("*.bdf")))
    found["channels"], found["labels"] = recording.channels, list(recording.event_counts())
    print(json.dumps(found))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
