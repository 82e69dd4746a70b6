import numpy as np
import pytest

from betz.core import BetzError
from betz.firmware_bridge.boards.cyton import MICROVOLTS_PER_STEP
from betz.recordings import Recording, read_recording, write_recording

STEPS = np.random.default_rng(0).integers(-900, 900, (3, 1013)) + [[0], [8_380_000], [-8_380_000]]
EVENTS = [(0.5, 1.25, "links é"), *((1 + i / 100, 0, f"marker {i}") for i in range(200))]


@pytest.mark.parametrize("sfreq", [125, 250, 256])
def test_24_bit_values_events_and_gaps_come_back_whole_here_and_in_mne(tmp_path, sfreq):
    import mne

    original = Recording(
        STEPS * MICROVOLTS_PER_STEP, sfreq, ["C3", "Cz", "C4"], EVENTS, [(300, 2.5)]
    )
    write_recording(original, path := tmp_path / "a.bdf")
    again, raw = read_recording(path), mne.io.read_raw_bdf(path, verbose="error")
    for values in (again.data, raw.get_data()[:, :1013] * 1e6):
        np.testing.assert_allclose(values, original.data, atol=1e-6)
    assert (again.sfreq, again.gaps, raw.ch_names) == (sfreq, original.gaps, ["C3", "Cz", "C4"])
    assert [(round(t, 6), d, label) for t, d, label in original.events] == list(again.events)
    assert "links é" in raw.annotations.description


def test_missing_samples_stay_missing_and_a_power_cut_keeps_the_rest(tmp_path):
    data = STEPS * MICROVOLTS_PER_STEP
    data[1, 7] = np.nan
    write_recording(Recording(data, 250, "abc"), path := tmp_path / "a.bdf")
    path.write_bytes(path.read_bytes()[:-1000])
    np.testing.assert_allclose(read_recording(path).data, data[:, :950], atol=1e-6)


def test_nothing_is_overwritten_and_newer_files_are_refused(tmp_path):
    recording = Recording(STEPS[:1], 250, ["C3"])
    write_recording(recording, path := tmp_path / "a.bdf")
    with pytest.raises(BetzError, match="exists already"):
        write_recording(recording, path)
    path.write_bytes(path.read_bytes().replace(b"betz_1", b"betz_3"))
    with pytest.raises(BetzError, match="newer betz"):
        read_recording(path)
