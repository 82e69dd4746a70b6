import numpy as np
import pytest
from scipy import linalg, signal

from benchmarks.peers import numpy_statistics
from betz.core import FilterBank, bandpass, design
from betz.core.csp import fit_csp
from betz.core.features.covariance import Covariance, Tangent
from betz.core.features.power import LogVariance
from betz.core.features.statistics import Statistics
from betz.core.features.waveform import Waveform
from betz.core.lda import fit_lda
from betz.core.path import PathSpec, SignalPath
from betz.core.quality import Limits

RNG = np.random.default_rng(0)
SOS = design.stack([bandpass(8, 14, 256), bandpass(14, 30, 256)])
X = RNG.normal(0, 10, (11, 1024))
SPATIAL = RNG.normal(size=(2, 10, 11))
BANDS = SPATIAL @ FilterBank(SOS, 11)(X)


def last_features(features, x=X, sfreq=256, hop=32):
    names, limits = tuple(map(str, range(len(x)))), Limits.default(len(x))
    path = SignalPath(
        PathSpec(channels=names, sfreq=sfreq, hop=hop, limits=limits, features=(features,)), sfreq
    )
    list(path.feed(x))
    assert path.ready
    return path.features


def covariances():
    window = BANDS[:, :, -512:]
    return window @ window.transpose(0, 2, 1) / 512


def test_log_variance_with_an_offset_of_100_millivolts():
    power = np.einsum("bii->bi", covariances()).reshape(-1, 5)
    ours = last_features(LogVariance(sos=SOS, spatial=SPATIAL, n_hops=16, group=5), X + 100_000)
    np.testing.assert_allclose(
        ours, np.log(power / power.sum(axis=1, keepdims=True)).ravel(), atol=1e-5
    )


def test_covariance():
    np.testing.assert_allclose(
        last_features(Covariance(sos=SOS, spatial=SPATIAL, n_hops=16)),
        covariances().ravel(),
        rtol=1e-5,
        atol=1e-4,
    )


@pytest.mark.parametrize("shrinkage", [1e-4, 0.05, 0.9])
def test_tangent_vectors_match_pyriemann(shrinkage):
    from pyriemann.tangentspace import tangent_space

    shrunk = [
        (1 - shrinkage) * c + shrinkage * np.trace(c) / 10 * np.eye(10) for c in covariances()
    ]
    ours = last_features(Tangent(sos=SOS, spatial=SPATIAL, n_hops=16, shrinkage=shrinkage))
    np.testing.assert_allclose(ours, tangent_space(np.array(shrunk), np.eye(10)).ravel(), atol=1e-4)


def test_features_stay_finite_with_no_rank_at_all():
    for kind in (LogVariance, Tangent):
        assert np.isfinite(last_features(kind(sos=SOS, spatial=0 * SPATIAL, n_hops=16))).all()


def test_moving_standardisation_follows_its_formula():
    mean, variance, expected = 0, 0, []
    for i, x in enumerate(BANDS.reshape(20, -1).T):
        n = min(i + 1, 300)
        mean = x / n + mean * (n - 1) / n
        variance = (x - mean) ** 2 / n + variance * (n - 1) / n
        expected.append((x - mean) / np.sqrt(variance + 1e-8))
    ours = last_features(Waveform(sos=SOS, spatial=SPATIAL, n_hops=8, span=300))
    np.testing.assert_allclose(ours.reshape(20, -1), np.array(expected[-256:]).T, atol=1e-5)


@pytest.mark.parametrize(
    ("n", "sfreq", "hop", "size"), [(4, 256, 32, 414), (11, 250, 25, 1177), (1, 125, 25, 102)]
)
def test_window_statistics_match_plain_numpy(n, sfreq, hop, size):
    lowpass, x = signal.cheby1(6, 0.5, 50, fs=sfreq, output="sos"), X[:n, : 3 * sfreq] + 800
    spec = Statistics(
        sos=design.PASS[None],
        spatial=np.eye(n)[None],
        n_hops=sfreq // hop,
        lowpass=lowpass,
        sfreq=sfreq,
    )
    ours = last_features(spec, x, sfreq, hop)
    assert len(ours) == size
    np.testing.assert_allclose(ours, numpy_statistics(x[:, -sfreq:], lowpass), rtol=1e-4, atol=1e-4)


def test_csp_solves_the_generalised_eigenproblem():
    first, second = covariances()
    filters, patterns = fit_csp(first, second, shrinkage=0)
    expected = linalg.eigh(first, first + second)[1][:, [-1, -2, 1, 0]].T
    np.testing.assert_allclose(np.abs(filters), np.abs(expected), atol=1e-7)
    np.testing.assert_allclose(filters @ patterns.T, np.eye(4), atol=1e-8)


def test_csp_survives_a_dead_channel_and_an_average_reference():
    loss = np.diag([0, *[1] * 9]) @ (np.eye(10) - 0.1)
    loss[1] = loss[2]
    first, second = loss @ covariances() @ loss.T
    filters, _ = fit_csp(first, second, shrinkage=0)
    np.testing.assert_allclose(filters @ (first + second) @ filters.T, np.eye(4), atol=1e-7)
    np.testing.assert_allclose(filters[:, 0], 0, atol=1e-9)


@pytest.mark.parametrize("size", [5, 80])
def test_lda_shrinks_as_ledoit_and_wolf(size):
    from sklearn.covariance import ledoit_wolf

    first, second = RNG.normal(size=(2, 30, size)) * np.arange(1, size + 1)
    covariance = ledoit_wolf(np.vstack([first - first.mean(0), second - second.mean(0)]))[0]
    expected = np.linalg.solve(covariance, second.mean(0) - first.mean(0))
    np.testing.assert_allclose(fit_lda(first, second)[0], expected, rtol=1e-6)
