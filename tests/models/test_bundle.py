import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betz.core import BetzError
from betz.models import Decoder, decode, load_bundle, train
from betz.models.inference.bundle import parse_bundle
from betz.models.training import export
from betz.recordings.simulate import simulate_flanker


def edited(bundle, edit):
    with (
        zipfile.ZipFile(io.BytesIO(bundle.to_bytes())) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        manifest = json.loads(old.read("manifest.json"))
        edit(manifest)
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    return out.getvalue()


def test_a_saved_bundle_is_the_same_model(bundle, files, imagery):
    again = load_bundle(files / "motor.betz")
    assert again.id == bundle.id
    assert list(decode(again, imagery[2])) == list(decode(bundle, imagery[2]))


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.update(version=99), "newer betz"),
        (lambda m: m["path"]["features"][0]["spatial"][0][0].reverse(), "sample input"),
        (lambda m: m["path"]["channels"].pop(), "one column a channel"),
        (lambda m: m["classes"].append("up"), "prior"),
    ],
)
def test_a_changed_bundle_is_refused(bundle, edit, message):
    with pytest.raises(BetzError, match=message):
        parse_bundle(edited(bundle, edit), "it")


def test_a_graph_that_gives_other_outputs_is_refused(bundle):
    sample = {**bundle.sample, "probabilities": bundle.sample["probabilities"][:, ::-1]}
    with pytest.raises(BetzError, match="sample input"):
        parse_bundle(replace(bundle, sample=sample).to_bytes(), "it")


@given(st.floats(0, 0.99))
def test_a_truncated_bundle_is_refused(bundle, share):
    content = bundle.to_bytes()
    with pytest.raises(BetzError, match="damaged"):
        parse_bundle(content[: int(share * len(content))], "it")


def test_float32_is_kept_when_int8_agrees_too_little(imagery, bundle, monkeypatch):
    monkeypatch.setattr(export, "MIN_AGREEMENT", 1.01)
    kept = train(imagery[:2], recipe="csp-svm")
    assert (bundle.manifest.quantization.precision, kept.manifest.quantization.precision) == (
        "int8",
        "float32",
    )
    assert b"DequantizeLinear" not in kept.graph


@given(st.lists(st.integers(0, 3000), max_size=15).map(sorted))
def test_decisions_do_not_depend_on_chunking(bundle, imagery, cuts):
    data, decoder = imagery[2].data[:, :3000], Decoder(bundle, 250)
    chunked = [decision for part in np.split(data, cuts, axis=1) for decision in decoder.push(part)]
    assert chunked == Decoder(bundle, 250).push(data)


def test_nothing_crosses_a_gap(bundle, imagery):
    after = [d for d in decode(bundle, replace(imagery[2], gaps=[(10_000, 5.0)])) if d.t > 40]
    assert {d.reason for d in after if d.t < 41.9} == {"lost_samples"}
    assert [d.probabilities for d in after] == [
        d.probabilities for d in decode(bundle, imagery[2].crop(40, 99))
    ]


def test_an_event_locked_model_answers_every_marker_even_when_epochs_overlap(helper_files):
    recording = simulate_flanker(10, seed=3)
    times = [*np.arange(2, 12, 0.2).round(1), recording.duration - 0.1]
    decisions = list(
        decode(helper_files / "error.betz", replace(recording, events=[(t, 0, "x") for t in times]))
    )
    assert [d.marker_t for d in decisions] == pytest.approx(times, abs=0.002)
    assert decisions[-1].reason == "lost_samples"
    assert np.mean([d.probabilities is not None for d in decisions]) > 0.7


def test_a_missing_gpu_falls_back_aloud(bundle, imagery, caplog):
    assert (
        Decoder(bundle, 250, provider="tensorrt").push(imagery[2].data[:, :1000])[-1].probabilities
    )
    assert "Using the CPU, not tensorrt" in caplog.text
