"""Experiments as people run them at home: bursty stamps, lossy loggers, and labels kept anyhow."""

import json

import numpy as np
import pytest

from betz.core.errors import BetzError, BetzWarning
from betz.models import train
from betz.models.data.labels import load_dataset
from betz.recordings import Event, Recording, read_recording, write_recording
from betz.recordings.read import each_recording
from tests.support import betz
from tests.support.foreign import xdf

pytestmark = pytest.mark.filterwarnings("error::betz.core.errors.BetzWarning")


def noise(n_channels, n_times, seed=0):
    return np.random.default_rng(seed).normal(0, 8, (n_channels, n_times))


def save(path, columns, header=""):
    np.savetxt(path, np.column_stack(columns), "%.4f", ",", header=header, comments="")
    return path


def arrivals(n_times, sfreq, burst):
    """Each burst is stamped as its last sample comes in, a little late."""
    last = (np.arange(n_times) // burst + 1) * burst - 1
    late = np.random.default_rng(1).exponential(0.01, n_times // burst + 1)
    return last / sfreq + late[np.arange(n_times) // burst] + np.arange(n_times) % burst * 2e-5


def marked(labels, path):
    events = [Event(1 + 3 * n, 2.5, label) for n, label in enumerate(labels)]
    write_recording(Recording(noise(2, 128 * 40), 128, ["C3", "C4"], events), path / "a.bdf")
    return path / "a.bdf"


@pytest.mark.parametrize("burst", [12, 120, 250])
@pytest.mark.parametrize("true_rate", [250, 250.6])
def test_markers_among_bursts_are_placed_by_a_fitted_clock(tmp_path, burst, true_rate):
    times, lost = 1000 + arrivals(30_000, true_rate, burst), 7.0
    times[15_000:] += lost
    samples = np.arange(300, 29_000, 707)
    stamps = 1000 + samples / true_rate + lost * (samples >= 15_000)
    cues = ("cues", "Markers", 0, ["m"], stamps, [np.ones(len(stamps))])
    read = read_recording(
        xdf(tmp_path / "a.xdf", ("a", "EEG", 250, ["Oz"], times, noise(1, 30_000)), cues)
    )
    assert [gap.sample for gap in read.gaps] == [15_000]
    assert [event.onset for event in read.events] == pytest.approx(samples / 250, abs=0.02)


def test_inspect_and_train_name_the_same_unusable_events(tmp_path):
    path = save(tmp_path / "a.csv", [np.arange(5120) / 128, *noise(2, 5120)], "time,C3,C4")
    rows = [f"{t}\t3\t{('left', 'right')[n % 2]}" for n, t in enumerate([-9, *range(1, 37, 4), 99])]
    (tmp_path / "a_events.tsv").write_text("\n".join(["onset\tduration\ttrial_type", *rows]))
    told = "2 of the 11 events lie outside the signal's time, and cannot be used: left (2)"
    looked = betz("inspect", path)
    assert told in looked.stderr and "left (4), right (5)" in looked.stdout
    trained = betz("train", path, "--recipe=csp-svm", "--out", tmp_path / "m.betz")
    assert told in trained.stderr and "n = 9," in trained.stdout


@pytest.mark.parametrize(
    ("sfreq", "mains", "every"), [(250, 60, 8), (250, 50, 8), (256, 50, 12), (500, 60, 10)]
)
def test_the_mains_tells_the_rate_of_a_table_that_lost_samples(tmp_path, sfreq, mains, every):
    t = np.arange(30 * sfreq) / sfreq
    kept = np.random.default_rng(2).random(len(t))[np.arange(len(t)) // 10] > 1 / every
    signal = noise(3, len(t)) + 15 * np.sin(2 * np.pi * mains * t)
    columns = [1.6e9 + arrivals(len(t), sfreq, 10), *signal]
    path = save(tmp_path / "a.csv", [own[kept] for own in columns], "time,a,b,c")
    with pytest.warns(BetzWarning, match=f"{mains} Hz mains hum.*samples were lost"):
        assert read_recording(path).sfreq == sfreq


def test_with_no_hum_220_hz_is_doubted_and_never_advised(tmp_path):
    for measured in (217.7, 220):
        path = save(tmp_path / "a.csv", [arrivals(5000, measured, 10), *noise(2, 5000)], "time,a,b")
        with pytest.warns(BetzWarning, match="--sfreq 250"):
            read_recording(path)
    even = save(tmp_path / "a.csv", [np.arange(5000) / 220, *noise(2, 5000)], "time,a,b")
    assert read_recording(even).sfreq == 220


@pytest.mark.parametrize("every", [2, 5, 10])
@pytest.mark.parametrize("header", ["", "t,n," + ",".join(f"ch{n}" for n in range(1, 12))])
def test_a_cytons_accelerometer_is_no_eeg_and_its_layout_gives_its_rate(tmp_path, every, header):
    n = np.arange(2000)
    motion = (0.5 + noise(3, 2000) / 400) * (n % every == 0)
    path = save(tmp_path / "a.csv", [10 + n / 253.3, n % 256, *noise(8, 2000), *motion], header)
    with pytest.warns(BetzWarning, match="250 Hz, which is a Cyton's"):
        read = read_recording(path)
    assert (len(read.channels), read.sfreq) == (8, 250)


@pytest.mark.parametrize("name", ["blink_freq", "shown"])
def test_a_column_of_frequencies_is_labels(tmp_path, name):
    columns = [np.repeat([12, 7.5, 8.57] * 2, 600), *noise(2, 3600)]
    path = save(tmp_path / "a.csv", columns, f"{name},ch1,ch2")
    with pytest.warns(BetzWarning, match=f"--label-column {name}"):
        assert read_recording(path, sfreq=200).channels == ("ch1", "ch2")
    labelled = read_recording(path, sfreq=200, label_column=name)
    dataset = load_dataset([labelled], {"12": "12Hz", "7.5": "7.5Hz", "8.57": "8.57Hz"}, None)
    assert [cue.target for cue in dataset.cues] == [0, 1, 2] * 2


@pytest.mark.parametrize(
    "odd",
    [
        "left\u00a0hand",
        "left\u00a0 hand",
        "left\u202fhand\u200b",
        "\ufeffleft hand\u00a0",
        "left hand\0",
    ],
)
def test_an_odd_space_makes_no_other_label(odd):
    events = [Event(0, 1, "left hand"), Event(1, 1, odd), Event(2, 1, "S  1")]
    counts = Recording(noise(1, 400), 128, ["C3"], events).event_counts()
    assert counts == {"S  1": 1, "left hand": 2}


@pytest.mark.parametrize("spell", [json.dumps, repr])
def test_a_json_marker_is_labelled_by_a_field(tmp_path, spell):
    markers = [spell({"code": n % 2, "at": {"label": "lr"[n % 2], "n": n}}) for n in range(8)]
    path = marked([*markers, "end"], tmp_path)
    assert read_recording(path).event_counts() == {"end": 1, "l": 4, "r": 4}
    assert read_recording(path, label_field="code").event_counts() == {"0": 4, "1": 4, "end": 1}
    assert load_dataset([path], {markers[0]: "a", markers[1]: "b"}, None).classes == ("a", "b")
    with pytest.raises(BetzError, match="at.label, at.n, code"):
        read_recording(path, label_field="side")


@pytest.mark.parametrize("lost", [{"label": None}, {"label": ""}, {}])
def test_a_json_marker_that_lost_its_label_passes_for_no_class(tmp_path, lost):
    markers = [{"type": "cue", "label": n % 2, "block": 1} for n in range(6)]
    markers += [{"type": "cue", "block": 1, **lost}, {"type": "end"}]
    counts = read_recording(marked(map(json.dumps, markers), tmp_path)).event_counts()
    assert counts == {"0": 3, "1": 3, "end": 1, json.dumps(markers[6]): 1}


def test_a_field_of_an_unusual_name_is_guessed_aloud(tmp_path):
    markers = [json.dumps({"type": "cue", "i": n, "side": "lr"[n % 2]}) for n in range(8)]
    with pytest.warns(BetzWarning, match="field side"):
        assert read_recording(marked(markers, tmp_path)).event_counts() == {"l": 4, "r": 4}


def test_labels_with_a_trials_number_take_a_pattern_and_their_list_is_short():
    events = [Event(n, 1, f"{('left', 'right')[n % 2]} [{n}] {'x' * 99}") for n in range(200)]
    recording = Recording(noise(1, 128 * 200), 128, ["C3"], events)
    for given in ({"left": "left"}, None):
        with pytest.raises(BetzError, match=r"and 19\d more") as refusal:
            load_dataset([recording], given, None)
        assert len(str(refusal.value)) < 450 and ("'left*'" in str(refusal.value)) == bool(given)
    dataset = load_dataset([recording], {"left [*": "left", "*RIGHT*": "right"}, None)
    assert [cue.target for cue in dataset.cues] == [0, 1] * 100


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("take_Marker.csv", "TimeStamp,Code\n5001.0,a\n5003.5,b"),
        ("Take-events.txt", "label;time (ms)\r\na;1000\r\nb;3500\r\n"),
        ("markers_take.tsv", "sample\ttrial\tclass\n250\t1\ta\n875\t2\tb"),
        ("take_labels.csv", "1.0,a\n3.5,b\n"),
    ],
)
def test_a_file_of_markers_beside_the_signal(tmp_path, name, text):
    path = save(
        tmp_path / "take_ExG.csv",
        [5000 + np.arange(2500) / 250, *noise(2, 2500)],
        "TimeStamp,ch1,ch2",
    )
    (tmp_path / "other_Marker.csv").write_text("time,label\n2,c")
    (tmp_path / name).write_text(text)
    expected = (Event(1, 0, "a"), Event(3.5, 0, "b"))
    assert read_recording(path).events == expected
    (tmp_path / name).rename(tmp_path / "cues.csv")
    assert read_recording(path, label_column=str(tmp_path / "cues.csv")).events == expected
    (tmp_path / name).write_text("who,what\nme,1")
    with pytest.warns(BetzWarning, match="was not used"):
        assert not read_recording(path).events


@pytest.mark.parametrize("text", ['sample,label\n250,a\n"1,250",b', "sample;label\n250;a\n1.250;b"])
def test_a_samples_number_may_have_its_thousands_marked(tmp_path, text):
    path = save(tmp_path / "a.csv", list(noise(2, 2500)), "C3,C4")
    (tmp_path / "a_markers.csv").write_text(text)
    assert [event.onset for event in read_recording(path, sfreq=250).events] == [1, 5]


@pytest.mark.parametrize("classes", [["feet", "hands"], ["0", "1"], ["left", "left_foot"]])
def test_a_folder_for_each_class_and_a_file_for_each_trial(tmp_path, classes):
    for k, name in enumerate(classes):
        (tmp_path / name).mkdir()
        for n in range(6):
            np.save(tmp_path / name / f"1{n}0.npy", noise(4, 250, 10 * k + n) * (1 + k))
    (tmp_path / "README.txt").write_text("Notes")
    recordings = [read_recording(path, sfreq=250) for path in each_recording([tmp_path])]
    with pytest.raises(BetzError, match=f"--labels-from-names {','.join(classes)}"):
        train(recordings)
    assert [cue.target for cue in load_dataset(recordings, None, classes).cues] == [0] * 6 + [1] * 6
    with pytest.warns(BetzWarning) as told:
        model = train(recordings, labels_from_names=classes, recipe="csp-svm")
    assert model.classes == tuple(classes) and "windows of 0.875 s" in str(told[0].message)


def test_a_rate_that_a_file_overrules_is_not_dropped_in_silence(tmp_path):
    path = marked(["a"], tmp_path)
    assert read_recording(path, sfreq=128).sfreq == 128
    with pytest.warns(BetzWarning, match="states 128 Hz"):
        assert read_recording(path, sfreq=250).sfreq == 128
