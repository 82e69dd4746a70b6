import numpy as np
import pytest

from betz.core.quality import BLINK, FAULTS, MUSCLE, Limits
from betz.models import decode, train
from betz.recordings import Recording, read_recording
from betz.recordings.summary import summarise, survey_recording
from tests.support import EVENTS, runs

T = np.arange(160) / 160
DAMAGE = {
    "flat": lambda x: 0 * x,
    "railed": lambda x: 0 * x - 187_500,
    "non_finite": lambda x: np.where(T < 0.5, np.nan, np.inf),
    "mains": lambda x: x + 600 * np.sin(2 * np.pi * 50 * T),
    "blink": lambda x: x + 250 * np.exp(-(((T - 0.4) / 0.1) ** 2)),
    "muscle": lambda x: x + np.diff(np.random.default_rng(0).normal(0, 70, 161)),
    "spike": lambda x: x + 1e300 * (T == 0.5),
}


@pytest.mark.parametrize("fault", DAMAGE)
def test_bad_signal_gives_stop_with_its_channel_and_leaves_no_trace(s042, fault):
    model, recording = s042
    data = recording.data.copy()
    data[4, 3200:3360] = DAMAGE[fault](data[4, 3200:3360])
    clean, hurt = (
        list(decode(model, recording)),
        list(decode(model, Recording(data, 160, model.channels))),
    )
    assert (fault, "C3") in {(d.reason, d.channel) for d in hurt if 20 < d.t < 21.2}
    assert all(d.command == "stop" for d in hurt if 20.7 < d.t < 20.8)
    for before, after in zip(clean, hurt, strict=True):
        if before.t > 26:
            assert after.probabilities == pytest.approx(before.probabilities, abs=1e-3)


def test_real_blinks_and_jaw_clenches_are_caught_and_the_calm_between_is_not(data):
    recording = read_recording(data / "formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt")
    faults = survey_recording(recording, Limits.fit(survey_recording(recording)[0]))[1]
    t = np.arange(1, len(faults) + 1) * 31 / 250
    # Model-labelled from the traces: blinks on the two frontal inputs, then four clenches.
    for start, stop in ((4, 6.5), (15.3, 16.8), (17.6, 18.2)):
        assert BLINK in faults[(t > start) & (t < stop), :2]
    for middle in (8.8, 10.6, 12.0, 13.5):
        assert MUSCLE in faults[np.abs(t - middle) < 0.2]
    assert np.mean(faults[(t > 27) & (t < 75)].any(axis=1)) < 0.01


def test_little_ordinary_eeg_is_rejected(s042):
    assert np.mean([d.reason in FAULTS for d in decode(*s042)]) < 0.1


@pytest.mark.parametrize("recipe", ["auto", "csp-svm", "riemann"])
def test_signal_with_no_eeg_in_it_gives_no_command(s042, recipe):
    model, data = (
        train(runs(42, 4, 8), events=EVENTS, recipe=recipe, channels=s042[0].channels),
        s042[1].data,
    )
    noise = np.random.default_rng(0).normal(size=data.shape)
    shorted = np.where(np.arange(11)[:, None] == 4, 0.15 * noise, data)
    for broken in (shorted, noise, data[5] + 0.2 * noise):  # the last: all electrodes bridged
        assert {d.command for d in decode(model, Recording(broken, 160, model.channels))} == {
            "stop"
        }
    assert "unfamiliar" not in {d.reason for d in decode(model, s042[1])}


def test_electrodes_far_quieter_than_their_neighbours_are_not_ok(data):
    def not_ok(name):
        quality = summarise(read_recording(data / f"cyton_days/{name}_raw.fif"))["quality"]
        return {
            channel: own["verdict"] for channel, own in quality.items() if own["verdict"] != "ok"
        }

    assert not_ok("p3-day3-run1") == {"C3": "quiet", "C4": "quiet"}
    assert not_ok("p3-day3-run2") == not_ok("p2-day3-run1") == {}
