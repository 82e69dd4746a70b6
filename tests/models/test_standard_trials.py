"""Files in the Graz protocol's codes train as they are, and copies cannot pass for held-out data."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from betz.core import BetzError, BetzWarning
from betz.models import evaluate, train
from betz.models.data.labels import load_dataset
from betz.models.data.overlap import shared_stretches
from betz.recordings import Recording, read_recording
from betz.recordings.simulate import SimulatedSubject, perform
from tests.support import EVENTS, runs
from tests.support.foreign import gdf

CODES = {"left": 769, "right": 770}


@pytest.fixture(scope="module")
def graz(tmp_path_factory):
    """Trials of 8 s with the cue at 3 s, of which the first and the fourth are rejected."""
    cues = ["left", "right"] * 10
    script = [step for cue in cues for step in (("rest", 3), (cue, 4), ("rest", 1))]
    events = [e for i, c in enumerate(cues) for e in ((8 * i, 8, 768), (8 * i + 3, 1.25, CODES[c]))]
    recording = perform(SimulatedSubject(sfreq=128), script)
    return gdf(
        tmp_path_factory.mktemp("graz") / "a.gdf",
        recording,
        [*events, (0, 8, 1023), (24, 0, 1023)],
        b"\xb5V",
    )


def test_it_trains_with_no_options(graz):
    scores = evaluate([graz], recipe="riemann").scores
    assert (scores["classes"], scores["n_trials"]) == (["rest", "left", "right"], 18)
    assert scores["trial_accuracy"] > 0.9


@pytest.mark.parametrize(("duration", "lasting"), [(None, 4), (3, 3)])
@pytest.mark.parametrize("events", [{"769": "a", "770": "b"}, {"left": "a", "right": "b"}])
def test_cues_are_lengthened(graz, events, duration, lasting):
    cues = load_dataset(read_recording(graz, event_duration=duration), events, None).cues
    assert [cue.duration for cue in cues] == [lasting] * 18


def test_a_lengthened_cue_ends_where_another_class_begins(imagery):
    cues = load_dataset(read_recording(imagery[0], event_duration=6), None, None).cues
    assert {cue.duration for cue in cues} == {4}


def resampled(recording):
    return Recording(signal.resample_poly(recording.data, 25, 16, axis=1), 250, recording.channels)


COPIES = {
    "a second shorter": lambda r: r.crop(1, r.duration),
    "three seconds of it": lambda r: r.crop(50.33, 53.33),
    "in other units, coarsely": lambda r: replace(r, data=np.round(r.data[:, 77:] / 3) / 1e3 + 5),
    "with fewer channels": lambda r: r.pick(["C4", "C3"]).crop(10, 60),
    "resampled": lambda r: resampled(r.crop(7.01, 90)),
    "against the average": lambda r: replace(r, data=r.data - r.data.mean(axis=0)),
    "filtered": lambda r: replace(
        r, data=signal.filtfilt(*signal.butter(4, (1, 45), "band", fs=160), r.data)
    ),
}


@pytest.mark.parametrize("how", COPIES)
def test_a_copy_is_found(data, how):
    first, other = map(read_recording, runs(3, 4, 8))
    with pytest.raises(BetzError, match="hold the same signal"):
        evaluate([first, other, COPIES[how](first)], events=EVENTS)


def test_real_recordings_share_nothing(data):
    for pattern in (
        "eegmmidb/S0[04][12]*.edf",
        "flicker/**/*.edf",
        "cyton_days/*.fif",
        "muse_states/*.csv",
    ):
        paths = sorted(data.glob(pattern))
        assert len(paths) > 5 and shared_stretches([read_recording(path) for path in paths]) == []


def test_a_copy_within_a_file_and_one_that_the_first_model_saw(imagery, bundle):
    twice = replace(imagery[0], data=np.hstack([imagery[0].data, imagery[0].data[:, 500:3000]]))
    with pytest.warns(BetzWarning, match="repeats 9 s|repeats 10 s"):
        load_dataset(twice, None, None)
    for copy in (imagery[0].crop(1, 90), COPIES["against the average"](imagery[0])):
        with pytest.warns(BetzWarning, match="not held out"):
            train([copy], init=bundle)
