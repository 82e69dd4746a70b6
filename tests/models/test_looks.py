"""The sequential detector for flickering targets."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import flicker, splicing
from benchmarks.batched import BatchedLooks
from betz.core import BetzError
from betz.core.resample import Resampler
from betz.models import Decoder, check_in, decode, evaluate, train
from betz.models.metrics.commands import commands
from betz.recordings import read_recording, simulate_imagery
from betz.recordings.recording import Event
from betz.service import load_config
from betz.service.live.offline import messages

LABELS = ("13Hz", "17Hz")


@pytest.fixture(scope="module")
def real(data):
    first, second = flicker.takes("s03")
    return train([first.recording]), second


@pytest.mark.parametrize("n_channels", [1, 8, 19])
def test_the_kernels_match_plain_numpy(data, monkeypatch, n_channels):
    """Real EEG, with noisy copies for more channels. With int8 the oracle would need its rounding."""
    monkeypatch.setattr("betz.models.training.export.MIN_AGREEMENT", 2)
    recording = read_recording(data / "flicker/s04-run1.edf")
    noise = np.random.default_rng(0).normal(0, 2, (n_channels, recording.n_samples))
    signal = recording.data[np.arange(n_channels) % 8] + noise
    names = tuple(f"ch{n}" for n in range(n_channels))
    recording = replace(recording, data=signal, channels=names)
    model = train([recording], options={"folds": 2, "window": 0.25}, recipe="ssvep-sequential")
    ours, oracle = Decoder(model, check_wearer=False), BatchedLooks(model)
    compared = []
    for start in range(60 * 256, 85 * 256, 32):
        chunk = signal[:, start : start + 32]
        (decision,) = ours.push(chunk)
        expected = oracle.push(chunk)[1]
        if decision.t > 2:  # the kernels count no evidence while they warm up
            compared.append(expected.max())
            assert list(decision.probabilities.values()) == pytest.approx(expected, abs=0.02)
    assert min(compared) < 0.7 < max(compared)


def test_a_real_look_starts_and_ends_its_command_promptly(real):
    model, held = real
    assert (model.manifest.recipe, model.manifest.quantization.precision) == (
        "ssvep-sequential",
        "int8",
    )
    _, cut = flicker.both_traces(model, held)
    start, in_time, stop = splicing.summary([cut])
    assert start < 1.4 and in_time > 0.65 and stop < 0.7


def test_short_looks_at_a_screen_train_with_no_options(data):
    runs = sorted(data.glob("screen/cyton-a*"))[:4]
    assert evaluate(runs, options={"folds": 2}).scores["trial_accuracy"] > 0.85


@pytest.mark.parametrize("hertz", [26, 34, 42, 51])
def test_a_steady_line_stops_by_its_name(real, hertz):
    model, held = real
    rest = held.recording.crop(14, 44)
    t = np.arange(rest.n_samples) / rest.sfreq
    lamp = replace(rest, data=rest.data + 2 * np.sin(2 * np.pi * hertz * t) * (t > 8))
    sent = [m for m in messages(model, lamp, load_config()) if m["t"] > 8]
    assert sum(m["command"] != "stop" for m in sent) <= 8  # a second, until it is suspect
    assert {m["command"] for m in sent if m["t"] > 10} == {"stop"}
    assert {m["reason"] for m in sent if m["t"] > 22} == {f"line_{hertz}hz"}


@pytest.mark.parametrize("ratio", [0.97, 1.02])
def test_a_board_whose_clock_is_off_is_learned(data, ratio):
    def as_such_a_board_has_it(take):
        recording = take.recording
        signal = Resampler(100, round(100 * ratio), 8)(recording.data)
        events = [Event(t * ratio, d * ratio, label) for t, d, label in recording.events]
        cues = [c._replace(onset=c.onset * ratio, duration=c.duration * ratio) for c in take.cues]
        return take._replace(recording=replace(recording, data=signal, events=events), cues=cues)

    first, second = map(as_such_a_board_has_it, flicker.takes("s03"))
    model = train([first.recording], events=flicker.EVENTS)
    assert model.manifest.path.features[0].cycles[0] * 256 * ratio == pytest.approx(12.99, abs=0.01)
    given = commands([flicker.trace_of(model, second, flicker.CLASSES)[0]], 0)
    assert given.n_delivered >= 0.85 * given.n_cues


def test_it_is_checked_in_and_fine_tuned(real):
    model, held = real
    assert check_in(model, held.recording.crop(40, 130)).ready
    tuned = train([held.recording.crop(40, 150)], init=model)
    assert tuned.manifest.path.features[0].cycles == pytest.approx(
        model.manifest.path.features[0].cycles
    )
    later = held.recording.crop(150, held.recording.duration)
    assert {d.command for d in decode(tuned, later)} == {"stop", "13Hz", "17Hz", "21Hz"}


def test_the_options_of_windows_still_give_windows_and_no_error_advises_them_again():
    cues = simulate_imagery(12, classes=LABELS)
    assert train([cues], options={"window": 2}).manifest.recipe == "ssvep"
    with pytest.raises(BetzError, match="cues of over 9.5 s") as refusal:
        train([cues], options={"window": 9})
    assert "--" not in refusal.value.fix
