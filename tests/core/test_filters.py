import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from betz.core import BetzError, FilterBank, Resampler, bandpass, design, notch, reference_matrix
from betz.core.windows import slide, sliding_sums
from betz.recordings.channels import grid_positions

NOISE = np.random.default_rng(0).normal(0, 20, (11, 2000))
cuts = st.lists(st.integers(0, 2000), max_size=12).map(sorted)


@pytest.mark.parametrize("offset", [0, 100_000])
def test_a_bank_matches_scipy_started_from_the_steady_state(offset):
    sos = design.stack([bandpass(8, 30, 250), bandpass(0.5, 6, 250, order=3), notch(50, 250)])
    x = NOISE + offset
    for band, ours in zip(sos, FilterBank(sos, 11)(x), strict=True):
        expected = signal.sosfilt(band, x, zi=signal.sosfilt_zi(band)[:, None] * x[None, :, :1])[0]
        np.testing.assert_allclose(ours, expected, atol=1e-5)


@pytest.mark.parametrize("n_channels", [1, 8, 16, 21, 40])
def test_any_number_of_bands_and_channels_matches_scipy(n_channels):
    sos = design.stack([bandpass(4 * k, 4 * k + 4, 250) for k in range(1, 8)])
    x = np.random.default_rng(0).normal(0, 20, (n_channels, 2101))
    x[:, 0] = 0
    expected = [signal.sosfilt(band, x) for band in sos]
    np.testing.assert_allclose(FilterBank(sos, n_channels)(x), expected, atol=1e-8)


def test_a_band_pass_matches_mne():
    from mne.filter import filter_data

    x = np.hstack([np.zeros((11, 1)), NOISE])
    iir = {"order": 4, "ftype": "butter", "output": "sos"}
    expected = filter_data(
        x, 250, 8, 30, method="iir", iir_params=iir, phase="forward", verbose="error"
    )
    np.testing.assert_allclose(FilterBank(bandpass(8, 30, 250), 11)(x)[0], expected, atol=1e-8)


def test_closed_forms_match_scipy():
    np.testing.assert_allclose(notch(60, 250)[0], np.r_[signal.iirnotch(60, 20, 250)])
    for kind in ("low", "high"):
        np.testing.assert_allclose(
            design.biquad(kind, 6, 250), signal.butter(2, 6, kind, fs=250, output="sos")
        )


def test_a_band_past_nyquist_is_refused():
    with pytest.raises(BetzError, match="between 0 and 50 Hz"):
        bandpass(8, 60, 100)


def test_a_silent_channel_never_reaches_denormal_numbers():
    out = FilterBank(bandpass(8, 30, 250), 1)(np.eye(1, 100_000, 5))
    assert not np.any((out != 0) & (np.abs(out) < 1e-150))


@given(cuts)
def test_chunking_changes_nothing(at):
    for make in (lambda: FilterBank(bandpass(8, 30, 250), 11), lambda: Resampler(250, 128, 11)):
        stage = make()
        parts = [stage(part) for part in np.split(NOISE, at, axis=1)]
        np.testing.assert_array_equal(np.concatenate(parts, axis=-1), make()(NOISE))


@pytest.mark.parametrize(("sfreq", "target"), [(160, 128), (250, 128), (125, 160), (1000, 250)])
def test_resampling_matches_scipy_and_passes_an_offset_cleanly(sfreq, target):
    resampler = Resampler(sfreq, target, 11)
    x = np.hstack([np.zeros((11, 1)), NOISE])
    half = 10 * max(resampler.up, resampler.down)
    observers = signal.firwin(2 * half + 1, 10 / half, window=("kaiser", 5.0)) * resampler.up
    ours = resampler(x + 100_000) - 100_000
    expected = signal.upfirdn(observers, x, resampler.up, resampler.down)[:, : ours.shape[1]]
    assert ours.shape[1] == np.ceil(2001 * target / sfreq)
    np.testing.assert_allclose(ours, expected, atol=0.1)


def test_resampling_does_not_alias():
    tone = np.sin(2 * np.pi * 110 * np.arange(2500) / 250)[None]
    assert np.abs(Resampler(250, 128, 1)(tone)[0, 50:]).max() < 0.01


def test_a_chunk_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match=r"\(11, n_times\)"):
        FilterBank(notch(50, 250), 11)(NOISE.T)


def test_the_modified_average_keeps_the_rank_that_the_plain_one_loses():
    np.testing.assert_allclose(reference_matrix("mcar", 11) @ NOISE, NOISE - NOISE.sum(0) / 12)
    np.testing.assert_allclose(
        reference_matrix("mcar", 11, ear=10) @ NOISE, NOISE[:10] - NOISE.sum(0) / 11
    )
    assert [np.linalg.matrix_rank(reference_matrix(kind, 11)) for kind in ("mcar", "car")] == [
        11,
        10,
    ]


def test_laplacians_subtract_the_right_rings():
    names = ["C3", "FC3", "CP3", "C5", "C1", "F3", "P3", "T7", "Cz"]
    small, large = (
        reference_matrix(f"{k}-laplacian", 9, positions=grid_positions(names))[0]
        for k in ("small", "large")
    )
    assert small.tolist() == [1, *[-0.25] * 4, *[0] * 4]
    assert large.tolist() == [1, *[0] * 4, *[-0.25] * 4]


@pytest.mark.parametrize("n_hops", [1, 2, 7])
def test_sliding_sums_are_right_and_forget_a_huge_value(n_hops):
    rows, (sums, row) = np.abs(NOISE[:8, :40].T), sliding_sums(n_hops, 8)
    rows[3] = 1e18
    for step, hop in enumerate(rows):
        row[:8] = hop
        slide(sums, step, True, row)
        expected = rows[max(0, step - n_hops + 1) : step + 1].sum(axis=0)
        np.testing.assert_allclose(row[:8], expected, rtol=1e-6)
