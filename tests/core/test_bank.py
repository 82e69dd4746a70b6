"""The float32 band filters of the live path, against SciPy in float64."""

import numpy as np
import pytest
from scipy import signal

from betz.core import bandpass, design, riemann
from betz.core.bank import Bands, Bank
from betz.core.simd import LANES, aligned, padded


def filtered(requests, x, hop):
    """For each request, `(n_lanes, n_times)`."""
    block = aligned(hop, padded(len(x)))
    bank, hops = Bank(block, requests), []
    for step in range(x.shape[1] // hop):
        block[:, : len(x)] = x[:, step * hop : (step + 1) * hop].T
        bank.update(step, step == 0, True)
        hops.append([y.transpose(0, 2, 1).reshape(-1, hop).copy() for y in bank.outputs])
    return [np.hstack(own) for own in zip(*hops, strict=True)]


def exactly(request, x):
    return [
        signal.sosfilt(sos, spatial @ (x - x[:, :1]))
        for sos, spatial in zip(request.sos, request.spatial, strict=True)
    ]


def error(ours, expected):
    return np.abs(ours - expected).max() / expected.std()


@pytest.mark.parametrize("hop", [1, 7, 25])
@pytest.mark.parametrize(("n_channels", "n_outputs"), [(1, 1), (3, 5), (17, 17), (33, 7)])
def test_odd_sizes_together_and_apart(n_channels, n_outputs, hop):
    rng = np.random.default_rng(0)
    sos = design.stack([bandpass(4, 8, 250, order=1), bandpass(8, 30, 250), bandpass(20, 45, 250)])
    spatial, x = rng.normal(size=(3, n_outputs, n_channels)), rng.normal(size=(n_channels, 350))
    packed, apart = filtered([Bands(sos, spatial, False), Bands(sos, spatial, True)], x, hop)
    expected = np.array(exactly(Bands(sos, spatial, False), x))
    assert error(packed[: 3 * n_outputs].reshape(expected.shape), expected) < 1e-4
    assert error(apart.reshape(3, -1, 350)[:, :n_outputs], expected) < 1e-4


@pytest.mark.parametrize("sfreq", [125, 1000, 4000])
@pytest.mark.parametrize("band", [(1, 4), (12.5, 13.5), (8, 30)])
def test_a_large_offset_and_a_low_band_at_a_high_rate_stay_precise(sfreq, band):
    x = np.random.default_rng(0).normal(0, 10, (2, 20 * sfreq)) + [[180_000], [-50_000]]
    request = Bands(bandpass(*band, sfreq)[None], np.eye(2)[None], False)
    (ours,) = filtered([request], x, sfreq // 5)
    assert error(ours[:2], exactly(request, x)[0]) < 2e-3


def test_requests_that_are_alike_are_filtered_once():
    request = Bands(bandpass(8, 30, 250)[None], np.eye(2)[None], False)
    first, second = Bank(aligned(5, padded(2)), [request, request]).outputs
    assert np.shares_memory(first, second)


def test_silence_never_reaches_denormal_numbers():
    request = Bands(bandpass(8, 30, 250)[None], np.eye(1)[None], False)
    (out,) = filtered([request], np.eye(1, 20_000, 5), 25)
    assert out.any() and not np.any((out != 0) & (np.abs(out) < np.finfo(np.float32).tiny))


@pytest.mark.parametrize("n", [1, 3, LANES - 1, LANES + 1, 2 * LANES + 5])
@pytest.mark.parametrize("spacing", [1, 3])
def test_scatter_and_tangent_vectors_of_odd_sizes(n, spacing):
    x = np.random.default_rng(n).normal(size=(2, 301, n))
    y = np.pad(x, ((0, 0), (0, 0), (0, -n % LANES))).reshape(2, 301, -1, LANES).swapaxes(1, 2)
    sums, taken = riemann.matrices(2, n), x[:, ::spacing]
    riemann.scatter(np.ascontiguousarray(y, np.float32).reshape(-1, 301, LANES), spacing, sums)
    expected = taken.swapaxes(1, 2) @ taken
    np.testing.assert_allclose(sums[:, :, :n], expected, atol=1e-3)
    out, count = np.zeros(n * (n + 1), np.float32), taken.shape[1]
    riemann.tangent_vectors(sums, 0.05, riemann.tangent_workspace(n), out, count)
    plain = riemann.plain_tangent_vectors(expected / count, 0.05)
    np.testing.assert_allclose(out, np.ravel(plain), atol=1e-3)
