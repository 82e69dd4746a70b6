"""A simulated person in an emulated headset, on a running service. It proves plumbing alone."""

import time
from contextlib import contextmanager

from betz.core import Resampler
from betz.firmware_bridge.devices import CommandClient
from betz.models import train
from betz.recordings import simulate_imagery
from betz.recordings.simulate import SimulatedSubject, perform
from betz.service import load_config, running
from tests.support.headsets import Ganglion, Muse, Unicorn

ELECTRODES = ("C3", "Cz", "C4", "CP1", "CP2", "FC1", "FC2", "CP5")
# Each board's emulator, rate and inputs.
HEADSETS = {
    "muse-2": (Muse, 256, 4),
    "ganglion-native": (Ganglion, 200, 4),
    "unicorn": (Unicorn, 250, 8),
}
TURN = 4.0  # seconds of rest, and then of imagery


def save_model(path):
    runs = [simulate_imagery(12, seed=seed) for seed in range(2)]
    train(runs, recipe="csp-svm", channels=ELECTRODES[:4]).save(path)


def signal_of(label, sfreq, n_inputs):
    recording = perform(SimulatedSubject(seed=5), [(label, 60)]).pick(ELECTRODES[:n_inputs])
    centred = recording.data - recording.data.mean(axis=1, keepdims=True)  # a Muse spans 2 mV
    return Resampler(recording.sfreq, sfreq, n_inputs)(centred)[:, 2 * sfreq :]


class Wearer:
    """`device` is anything that loops its `microvolts`."""

    def __init__(self, make_device, sfreq, n_inputs):
        self._resting, self._asking = (signal_of(own, sfreq, n_inputs) for own in ("rest", "right"))
        self.device = make_device(self._resting)

    def ask_until(self, condition, patience=120):
        """What was held through a fault is spent, so they rest and ask again, in turns."""
        began = time.monotonic()
        while not condition():
            waited = time.monotonic() - began
            assert waited < patience, "Nothing moved."
            self.device.microvolts = self._resting if waited % (2 * TURN) < TURN else self._asking
            time.sleep(0.01)
        self.device.microvolts = self._asking


@contextmanager
def serving(model, folder, board, n_inputs, commands=None, **options):
    """Yields a client. Nothing but a fault stops it, or keeps it stopped."""
    config = load_config(
        model=model,
        armed=True,
        state_dir=folder / board,
        board={"name": board, "options": options, "channels": ELECTRODES[:n_inputs]},
        commands=commands,
        console={"enabled": False},
        decision={"longest": 0},
        safety={"disarm_after": 0, "rest_before_moving": False, "check_wearer": False},
    )
    with running(config) as service:
        with CommandClient(lambda _: None, broker=service.broker_url) as client:
            yield client
