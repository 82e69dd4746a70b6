"""Files as each format version first wrote them. They must open in every later release.

All were made from simulated EEG. Add a folder for a new version; never write these again.
"""

import json
import shutil
from pathlib import Path

import pytest

from betz.models import decode, load_bundle
from betz.recordings import read_recording
from betz.service import load_config
from betz.service.calibration.profiles import Profiles
from betz.service.model_admin.store import ModelStore
from betz.service.safety.interlock import Interlock

FIRST = Path(__file__).parent / "1"
EXPECTED = json.loads((FIRST / "expected.json").read_text())


@pytest.mark.parametrize("name", EXPECTED)
def test_a_bundle_keeps_its_id_and_its_probabilities(name):
    bundle = load_bundle(FIRST / name)
    last = [d for d in decode(bundle, FIRST / "recording.bdf") if d.probabilities][-1]
    assert bundle.id == EXPECTED[name]["id"]
    assert last.probabilities == pytest.approx(EXPECTED[name]["probabilities"], abs=0.01)


def test_a_recording():
    recording = read_recording(FIRST / "recording.bdf")
    assert (recording.data.shape, recording.gaps) == ((3, 1510), ((100, 0.5),))
    assert recording.events == ((0, 4, "rest"), (4, 2.04, "left"))


def test_a_configuration_and_a_state_folder(tmp_path):
    config = load_config(FIRST / "betz.toml")
    assert (config.unit, config.decoders["mistakes"].veto) == ("chair", "error")
    shutil.copytree(FIRST / "state", state := tmp_path / "state")
    assert Interlock(state, "", lambda: 0, armed=True).reason == "estop"
    assert ModelStore(state / "models").index.history == (EXPECTED["motor-blend.betz"]["id"],)
    ((profile, name),) = (profiles := Profiles(state / "profiles")).names().items()
    (sitting,) = profiles.sittings(profile).values()
    assert (name, sitting.learner.counts, sitting.summary()["resumable"]) == ("Zoë", [10, 10], True)
