"""BrainFlow's own drivers, fed with real EEG through its playback board and a Cyton emulator."""

import numpy as np
import pytest

from betz.core import BetzError, Resampler
from betz.firmware_bridge.boards import catalogue
from betz.firmware_bridge.boards.catalogue import make_board
from betz.firmware_bridge.boards.cyton import MICROVOLTS_PER_STEP, CytonBoard
from betz.firmware_bridge.boards.cyton_emulator import CytonEmulator
from betz.firmware_bridge.boards.freshness import MAX_AGE, Freshness
from betz.models import decode
from betz.recordings import Recording, read_recording
from betz.service import running
from betz.service.simulation.demo import write_playback_file
from tests.support import runs, subscriber, until
from tests.support.streaming import streaming


@pytest.fixture(scope="module")
def eeg(data):
    return read_recording(runs(42, 12)[0]).data[:16] + np.linspace(-75_000, 75_000, 16)[:, None]


@pytest.mark.parametrize(("name", "n"), [("cyton", 8), ("cyton-daisy", 16)])
def test_both_cyton_drivers_give_the_emulators_samples(eeg, tmp_path, name, n):
    port, read = str(tmp_path / "port"), []
    for board in (make_board(name, {"serial_port": port}), CytonBoard(port, daisy=n == 16)):
        with CytonEmulator(eeg[:n], tmp_path / "port"), streaming(board) as (feed, poll_until):
            read.append(
                np.hstack([piece.data for piece in poll_until(lambda: feed.n_samples >= 300)])[
                    :, :300
                ]
            )
            assert feed.n_gaps == 0
    np.testing.assert_allclose(read[0], read[1], rtol=1e-12)
    np.testing.assert_allclose(read[0], eeg[:n, :300], atol=MICROVOLTS_PER_STEP)


@pytest.mark.parametrize("driver", ["brainflow", "own"])
def test_losses_are_found_and_an_unplugged_board_comes_back(eeg, tmp_path, driver):
    port = str(tmp_path / "port")
    board = (
        make_board("cyton-daisy", {"serial_port": port})
        if driver == "brainflow"
        else CytonBoard(port, daisy=True)
    )
    with CytonEmulator(eeg, tmp_path / "port") as emulator, streaming(board) as (feed, poll_until):
        poll_until(lambda: feed.n_samples > 50)
        emulator.drop = 20
        poll_until(lambda: feed.n_gaps == 1)
        assert feed.n_lost in (10, 11)
        emulator.drop = 256  # a whole lap, which the counter hides
        poll_until(lambda: feed.n_gaps == 2)
        assert feed.n_lost > 100
        emulator.unplug()
        poll_until(lambda: feed.problem)
        emulator.plug()
        poll_until(lambda: feed.n_gaps == 3)
        assert feed.problem is None


def test_the_own_driver_steps_in_when_brainflow_cannot_load(monkeypatch):
    def library():
        raise BetzError("BrainFlow does not load")

    monkeypatch.setattr(catalogue.brainflow_library, "library", library)
    assert isinstance(make_board("CYTON_DAISY_BOARD", {"serial_port": "/dev/x"}), CytonBoard)
    with pytest.raises(BetzError, match="does not load"):
        make_board("crown", {})


def test_playback_of_real_eeg_at_another_rate_decodes_as_offline(
    s042, tmp_path, mosquitto, configure
):
    model, recording = s042
    model.save(tmp_path / "m.betz")
    played = Recording(
        Resampler(160, 250, 11)(recording.data[::-1, :1600]).round(6), 250, recording.channels[::-1]
    )
    write_playback_file(played, tmp_path / "p.csv")
    board = {
        "name": "playback",
        "channels": played.channels,
        "options": {"file": str(tmp_path / "p.csv"), "master_board": "synthetic"},
    }
    with subscriber(mosquitto.url, "betz/lab/command") as (messages, _):
        with running(configure(mosquitto.url, model=tmp_path / "m.betz", board=board)):
            until(lambda: messages and messages[-1]["t"] > 6)
    offline = {round(d.t, 5): d.probabilities for d in decode(model, played)}
    live = [message for message in messages if message["probabilities"]]
    assert len(live) > 10
    assert all(m["probabilities"] == pytest.approx(offline[m["t"]], abs=1e-4) for m in live)


def test_the_synthetic_board_streams_and_lacks_the_models_channels(configure):
    with streaming(make_board("synthetic", {})) as (feed, poll_until):
        assert len(poll_until(lambda: feed.n_samples > 100)[0].data) == 16
    with (
        pytest.raises(BetzError, match="no channel FC5, FC1.*It has: Fz, C3"),
        running(configure(None, board={"name": "synthetic"})),
    ):
        pass


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cyten", {}, "Did you mean 'cyton'"),
        ("cyton", {}, "serial port"),
        ("muse-2", {"mac": "x"}, "mac_address"),
        ("playback", {}, "master_board"),
    ],
)
def test_bad_boards(name, options, message):
    with pytest.raises(BetzError, match=message):
        make_board(name, options)


def test_a_backlog_is_old_until_it_has_drained_and_a_slow_clock_is_not():
    freshness = Freshness()
    for step in range(36_000):
        assert not freshness.arrived(step * 0.101, 0.1)
    assert freshness.age < 0.01
    ages = []
    for part in range(30):
        freshness.arrived(35_999 * 0.101 + 3 + part * 0.001, 0.1)
        ages.append(freshness.age)
    assert min(ages[:27]) > MAX_AGE > ages[-1]


@pytest.mark.parametrize(("pace", "fresh_after"), [(1.0, 2.1), (1.05, 22.2)])
def test_a_loss_is_accepted_but_a_slowly_draining_backlog_is_not(pace, fresh_after):
    freshness, step = Freshness(), 0
    freshness.arrived(0, 0.1)
    assert freshness.arrived(1.9, 0.1)
    while freshness.age > MAX_AGE:
        step += 1
        freshness.arrived(1.9 + step / 10, 0.1 * pace)
    assert step / 10 == pytest.approx(fresh_after, abs=0.4)


def test_brainflow_does_not_take_a_daisy_for_a_plain_cyton(eeg, tmp_path):
    board = make_board("cyton", {"serial_port": str(tmp_path / "port")})
    with CytonEmulator(eeg, tmp_path / "port"), pytest.raises(BetzError, match="is a cyton-daisy"):
        board.open()


def test_the_own_driver_notices_a_missing_daisy(eeg, tmp_path):
    board = CytonBoard(str(tmp_path / "port"), daisy=True)
    with CytonEmulator(eeg[:8], tmp_path / "port"), pytest.raises(BetzError, match="is a cyton"):
        board.open()
    board.close()
