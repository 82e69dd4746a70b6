"""The same work as betz's, written as a careful user of each other library would write it."""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import signal
from sklearn import config_context
from sklearn.cross_decomposition import CCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from benchmarks.batched import Windows
from betz.core.design import PASS
from betz.core.quality import _probes
from betz.models.classifiers.coupling import PairwiseCoupling


def numpy_statistics(window, lowpass):
    """The window statistics of `(n_channels, n_times)`, one second long, across channels at once."""
    n = window.shape[1]
    mean = window.mean(axis=1)
    centred = window - mean[:, None]
    squares = centred * centred
    variance = squares.mean(axis=1)
    early, late = window[:, : n // 2], window[:, n // 2 :]
    quarters = [window[:, i * n // 4 : (i + 1) * n // 4] for i in range(4)]
    columns = [
        mean,
        np.sqrt(variance),
        variance,
        (squares * centred).mean(axis=1),
        (squares * squares).mean(axis=1),
    ]
    columns += [window.max(axis=1), window.min(axis=1)]
    columns += [f(late, axis=1) - f(early, axis=1) for f in (np.mean, np.std, np.max, np.min)]
    for f in (np.mean, np.max, np.min):
        values = [f(quarter, axis=1) for quarter in quarters]
        columns += [*values, *(a - b for a, b in combinations(values, 2))]
    covariances = (centred @ centred.T / n)[np.triu_indices(len(window))]
    amplitudes = np.abs(np.fft.rfft(signal.sosfilt(lowpass, centred))[:, 1:51]) * 2 / n
    loudest = np.sort(np.argpartition(amplitudes, -10, axis=1)[:, -10:], axis=1)
    spectral = np.hstack([amplitudes, np.take_along_axis(amplitudes, loudest, axis=1)])
    return np.concatenate([np.array(columns).T.ravel(), covariances, spectral.ravel()])


class ScipyFilters:
    """Stateful second-order sections, started from the first sample's steady state."""

    def __init__(self, sos, sfreq):
        self.sos, self.state = sos[(sos != PASS).any(axis=1)], None

    def __call__(self, x):
        if self.state is None:
            self.state = signal.sosfilt_zi(self.sos)[:, None] * x[None, :, :1]
        y, self.state = signal.sosfilt(self.sos, x, zi=self.state)
        return y


class EzmsgFilters:
    def __init__(self, sos, sfreq):
        from ezmsg.sigproc.filter import FilterSettings, FilterTransformer
        from ezmsg.util.messages.axisarray import AxisArray

        settings = FilterSettings(
            axis="time", coefs=sos[(sos != PASS).any(axis=1)], coef_type="sos"
        )
        self.stage, axes = FilterTransformer(settings), {"time": AxisArray.TimeAxis(sfreq)}
        self.wrap = lambda x: AxisArray(x, dims=["ch", "time"], axes=axes)

    def __call__(self, x):
        return self.stage(self.wrap(x)).data


class _Stateless:
    """A filter that keeps no state has to run over the recent past again for each chunk."""

    def __init__(self, sos, sfreq):
        self.sos, self.sfreq, self.past = sos[(sos != PASS).any(axis=1)], sfreq, None
        freqs, response = signal.sosfreqz(self.sos, 4096, fs=sfreq)
        self.edges = (
            freqs[np.abs(response) > 0.707][[0, -1]].tolist()
            if np.abs(response).max() > 0.707
            else [1, 2]
        )

    def __call__(self, x):
        past = (
            np.repeat(x[:, :1], round(2 * self.sfreq), axis=1) if self.past is None else self.past
        )
        self.past = np.hstack([past[:, x.shape[1] :], x])
        return self.run(self.past - self.past[:, :1])[:, -x.shape[1] :]


class BrainFlowFilters(_Stateless):
    def run(self, x):
        from brainflow.data_filter import DataFilter

        for row in x:
            DataFilter.perform_bandpass(row, round(self.sfreq), *self.edges, 3, 0, 0)
        return x


class MneFilters(_Stateless):
    def run(self, x):
        from mne.filter import filter_data

        iir = {"sos": self.sos, "padlen": 0}
        return filter_data(
            x,
            self.sfreq,
            *self.edges,
            method="iir",
            iir_params=iir,
            phase="forward",
            verbose="error",
        )


class PeerDecoder:
    """A bundle's decision in NumPy and scikit-learn, with the given filters.

    It takes betz's own shortcuts: spatial filters first where they give fewer signals, and sums
    kept hop by hop. Its quality checks always use SciPy's filters.
    """

    def __init__(self, bundle, filters=ScipyFilters):
        path = bundle.manifest.path
        (self.spec,), self.limits = path.features, path.limits.levels
        self.bands = [filters(sos, path.sfreq) for sos in self.spec.sos]
        self.probes = [ScipyFilters(sos, path.sfreq) for sos in _probes(path.sfreq)]
        self.step, self.sums, self.n_times = 0, None, path.hop * self.spec.n_hops
        to_odds, prior_odds = PairwiseCoupling(
            bundle.weights["slopes"], bundle.manifest.priors
        ).odds()
        self.classifier = LinearDiscriminantAnalysis()
        self.classifier.coef_ = (bundle.weights["matrix"] @ to_odds).T
        self.classifier.intercept_ = bundle.weights["bias"] @ to_odds + prior_odds
        self.n_classes = len(bundle.classes)

    def is_clean(self, x):
        slow, fast, fifty, sixty = (probe(x) for probe in self.probes)
        rms = np.sqrt(np.square([fast, fifty, sixty]).mean(axis=2))
        levels = np.array(
            [np.abs(slow).max(axis=1), rms[0], rms[1:].max(axis=0), np.ptp(x, axis=1)]
        )
        return (levels <= self.limits[:4]).all() and (levels[3] > self.limits[4]).all()

    def window_sum(self, hop_sum):
        if self.sums is None:
            self.sums = np.zeros((self.spec.n_hops, *hop_sum.shape))
        self.sums[self.step % len(self.sums)] = hop_sum
        self.step += 1
        return self.sums.sum(axis=0)

    def features(self, y):
        power = self.window_sum(np.einsum("bkt,bkt->bk", y, y)).reshape(-1, self.spec.group)
        return np.log(power / power.sum(axis=1, keepdims=True))

    def hop_features(self, x):
        spatial = self.spec.spatial
        if spatial.shape[1] <= spatial.shape[2]:
            y = np.array([band(part) for band, part in zip(self.bands, spatial @ x, strict=True)])
        else:
            y = spatial @ np.array([band(x) for band in self.bands])
        return self.features(y)

    def push(self, x):
        clean = self.is_clean(x)
        with config_context(assume_finite=True):
            odds = self.classifier.decision_function(self.hop_features(x).reshape(1, -1))
        support = 1 / np.exp(odds.reshape(self.n_classes, -1)).sum(axis=1)
        return clean, support / support.sum()


class PyRiemannDecoder(PeerDecoder):
    """The signal is already whitened, so pyRiemann is spared its own whitening where it allows."""

    def features(self, y):
        from pyriemann.geometry.base import logm
        from pyriemann.geometry.tangentspace import upper

        covariance, a = self.window_sum(y[0] @ y[0].T) / self.n_times, self.spec.shrinkage
        return upper(
            logm((1 - a) * covariance + a * np.trace(covariance) / len(y[0]) * np.eye(len(y[0])))
        )


class CcaDecoder:
    """The usual way to tell lights apart: scikit-learn's CCA on a band-passed window, per target."""

    def __init__(self, bundle):
        path = bundle.manifest.path
        n_times = round(2 * path.sfreq)
        sos = signal.butter(4, (8, 48), "bandpass", fs=path.sfreq, output="sos")
        self.band = ScipyFilters(sos, path.sfreq)
        self.window, self.references = np.zeros((len(path.channels), n_times)), []
        for frequency in bundle.manifest.frequencies.values():
            angles = 2 * np.pi * frequency * np.outer(np.arange(n_times) / path.sfreq, (1, 2, 3))
            self.references.append(np.hstack([np.sin(angles), np.cos(angles)]))

    def push(self, x):
        self.window = np.hstack([self.window[:, x.shape[1] :], self.band(x)])
        with config_context(assume_finite=True):
            pairs = [CCA(1).fit_transform(self.window.T, waves) for waves in self.references]
        return True, [np.corrcoef(a[:, 0], b[:, 0])[0, 1] for a, b in pairs]


class BlendDecoder(PeerDecoder):
    """`auto` from SciPy, pyRiemann and scikit-learn. Each band is filtered once for all members."""

    def __init__(self, bundle):
        path = bundle.manifest.path
        self.kinds, self.hop = path.features, path.hop
        first = path.model_copy(update={"features": path.features[:1]})
        super().__init__(
            replace(bundle, manifest=bundle.manifest.model_copy(update={"path": first}))
        )
        bands = {sos.tobytes(): sos for kind in self.kinds for sos in kind.sos}
        self.bands = [ScipyFilters(sos, path.sfreq) for sos in bands.values()]
        self.own = [[list(bands).index(sos.tobytes()) for sos in kind.sos] for kind in self.kinds]
        n = len(path.channels)
        self.lengths = sorted({kind.n_hops for kind in self.kinds})
        self.windows = Windows(self.lengths, len(bands) * n * n)

    def hop_features(self, x):
        from pyriemann.geometry.base import logm
        from pyriemann.geometry.tangentspace import upper

        y = np.array([band(x) for band in self.bands])
        sums = self.windows(y @ y.swapaxes(1, 2)).reshape(len(self.lengths), len(y), len(x), -1)
        found = []
        for kind, own in zip(self.kinds, self.own, strict=True):
            half = (
                kind.spatial @ sums[self.lengths.index(kind.n_hops), own] / (kind.n_hops * self.hop)
            )
            if kind.kind == "tangent":
                covariances, a = half @ kind.spatial.swapaxes(1, 2), kind.shrinkage
                n = covariances.shape[1]
                ridge = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / n * np.eye(n)
                found.append(upper(logm((1 - a) * covariances + a * ridge)).ravel())
            else:
                found.append(np.log((half * kind.spatial).sum(axis=2)).ravel())
        return np.concatenate(found)
