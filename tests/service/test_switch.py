"""The muscle switch: on real clenches, against faults, and beside another model."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.switch import EVENTS, burst_starts, clenches, presses, stronger
from betz.core import BetzError
from betz.models import decode, evaluate, train
from betz.recordings import read_recording
from betz.recordings.simulate import SimulatedSubject, perform
from betz.service import load_config, running
from betz.service.live.offline import messages
from tests.support import subscriber, until


@pytest.fixture(scope="module")
def real(data):
    both = clenches()
    return [(train([other], events=EVENTS), held) for held, other in (both, both[::-1])]


def test_every_real_clench_of_a_left_out_run_is_one_prompt_press(real):
    for model, held in real:
        starts, bursts = presses(model, held)[0], burst_starts(held)
        assert len(starts) == len(bursts) >= 8
        cued = [
            any(t <= b < t + d for t, d, label in held.events if label == "clench") for b in bursts
        ]
        assert sum(cued) == 8 and np.all((starts > bursts) & (starts < bursts + 0.5))
        assert (starts - bursts)[cued].max() < 0.32
    scores = evaluate([held for _, held in real], events=EVENTS, recipe="muscle-switch").scores
    assert (scores["headline"]["value"], scores["false_per_min"], scores["warnings"]) == (1, 0, [])


@pytest.mark.parametrize("times", [2, 5, 10])
def test_a_clench_far_stronger_than_in_training_is_still_a_press(real, times):
    for model, held in real:
        assert len(presses(model, stronger(held, times))[0]) == len(burst_starts(held))


def test_a_quiet_moment_does_not_deafen_the_switch(real):
    for model, held in real:
        assert {decision.reason for decision in decode(model, held)} == {None, "rest", "warming_up"}


def test_brief_bites_with_short_rests_are_presses(data):
    first, second = (read_recording(data / f"gestures/bites-run{n}_raw.fif") for n in (1, 2))
    assert len(presses(train([second]), first)[0]) >= 11  # of 12: one sags in its middle
    assert len(presses(train([first]), second)[0]) == 15


NOISE = np.random.default_rng(0).normal(size=(4, 250))
FAULTS = {
    "a loose electrode": lambda x, size: x + size * NOISE * [[0], [1], [0], [0]],
    "a loose reference": lambda x, size: x + size * NOISE[0],
    "a step on every electrode": lambda x, size: x + size * NOISE[:, :1],
    "a packet of zeros": lambda x, size: np.where(np.arange(250) == 99, x - size * NOISE[:, :1], x),
    "lost packets": lambda x, size: np.roll(x, size % 97 + 1, axis=1),
    "a rail": lambda x, size: 0 * x - size,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_never_a_press(real, fault):
    for model, held in real:
        for size in (30, 100, 300, 1000, 3000, 100_000):
            data = held.crop(0, 15).data.copy()
            data[:, 2000:2250] = FAULTS[fault](data[:, 2000:2250], size)
            assert not len(presses(model, replace(held, data=data, events=()))[0])


def test_hard_blinks_can_be_the_switch():
    def blinking(seed):
        person = SimulatedSubject(["Fp1", "Fp2", "C3", "C4"], seed=seed)
        recording = perform(person, [("rest", 5), ("blink", 2)] * 10)
        bump = 600 * np.hanning(100) * np.array([[1], [1], [0.1], [0.1]])
        for onset, _, label in recording.events:
            recording.data[:, round(250 * onset) + 100 :][:, :100] += bump * (label == "blink")
        return recording

    model = train([blinking(0)], events={"rest": "rest", "blink": "press"})
    assert len(presses(model, blinking(1))[0]) == 10


def test_a_switch_has_two_classes(imagery):
    with pytest.raises(BetzError, match="rest and one other class"):
        train(imagery[:1], recipe="muscle-switch")


def clenching_while_driving():
    """`right` from 4 s to 16 s with a short clench at 9 s; then a long clench, and `left`."""
    person = SimulatedSubject(seed=5)
    person.clench(0.5, after=9)
    person.clench(3.5, after=20)
    return perform(person, [("rest", 4), ("right", 12), ("rest", 12), ("left", 6)])


def test_a_press_stops_at_once_and_the_command_does_not_come_back(bundle, jaw):
    config = load_config(decoders={"jaw": {"model": jaw}}, scheme={"pause": False})
    recording = clenching_while_driving()
    sent = list(messages(bundle, recording, config))
    moving = [m["t"] for m in sent if m["command"] == "right"]
    assert 8.8 < max(moving) < 9.3 and sent[-1]["command"] == "left"
    alone = [m["t"] for m in messages(bundle, recording, load_config()) if m["command"] == "right"]
    assert max(alone) > 11
    told = [(m["press"], m["t"]) for m in sent if "press" in m]
    assert [press for press, _ in told] == ["down", "short", "down", "long"] and told[0][1] < 9.3
    assert [m["t"] for m in sent] == sorted(m["t"] for m in sent)


def test_presses_reach_a_subscriber_beside_a_model_and_alone(mosquitto, configure, jaw):
    for changes in ({"decoders": {"jaw": {"model": jaw}}}, {"model": jaw}):
        config = configure(mosquitto.url, board={"speed": 0}, scheme={"pause": False}, **changes)
        with subscriber(mosquitto.url, "betz/lab/command") as (sent, _):
            with running(config, replay=clenching_while_driving()):
                until(lambda: sent and sent[-1]["reason"] == "shutdown")
        assert [m["press"] for m in sent if "press" in m] == ["down", "short", "down", "long"]
        assert ("press" in {m["command"] for m in sent}) == ("model" in changes)


def test_a_switch_that_cannot_hear_a_press_stops_everything(bundle, jaw):
    person = SimulatedSubject(seed=5)
    person.clench(30, after=0)
    config = load_config(decoders={"jaw": {"model": jaw}})
    noisy = perform(person, [("rest", 20)])
    assert {d.reason for d in decode(jaw, noisy) if d.t > 3} == {"muscle"}
    assert {m["reason"] for m in messages(bundle, noisy, config) if m["t"] > 3} == {"muscle"}
