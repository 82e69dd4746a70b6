"""A bundle's decision in as few NumPy calls as it can take: the hardest peer to beat.

One hop of an IIR filter is a fixed matrix from (samples, state) to (output, state), so one batched
product runs every band and every quality probe. A band that several features share is filtered
once, and the classifier is one more product. It makes none of betz's checks of the wearer.
"""

import numpy as np
from scipy import signal

from betz.core import design
from betz.core.csp import POWER_FLOOR
from betz.core.quality import _probes
from betz.models.classifiers.coupling import PairwiseCoupling


class BatchedFilters:
    """Filters `(n_signals, hop)`, or `(n_bands, n_signals, hop)`, through each of some bands."""

    def __init__(self, bands, n_signals, hop):
        bands = design.stack([sos[(sos != design.PASS).any(axis=1)] for sos in bands])
        size = hop + 2 * bands.shape[1]
        basis, matrices = np.eye(size), []
        for sos in bands:
            before = basis[:, hop:].reshape(size, -1, 2).swapaxes(0, 1)
            output, after = signal.sosfilt(sos, basis[:, :hop], zi=before)
            matrices.append(np.hstack([output, after.swapaxes(0, 1).reshape(size, -1)]))
        self.matrices, self.hop = np.array(matrices), hop
        self.steady = np.array([signal.sosfilt_zi(sos).ravel() for sos in bands])[:, None]
        self.now, self.next = np.zeros((2, len(bands), n_signals, size))

    def __call__(self, x):
        self.now[:, :, : self.hop] = x
        if self.steady is not None:
            self.now[:, :, self.hop :], self.steady = self.steady * self.now[:, :, :1], None
        np.matmul(self.now, self.matrices, out=self.next)
        self.now, self.next = self.next, self.now
        return self.now[:, :, : self.hop]


class Windows:
    """Sums over the last hops for several lengths of window, as one product."""

    def __init__(self, lengths, size, dtype=float):
        longest = max(lengths)
        ages = (np.arange(longest)[:, None] - np.arange(longest)) % longest
        self.masks = (ages[:, None] < np.array(lengths)[:, None]).astype(dtype)
        self.hops, self.step = np.zeros((longest, size), dtype), 0

    def __call__(self, of_hop):
        slot = self.step % len(self.hops)
        self.hops[slot] = of_hop.ravel()
        self.step += 1
        return self.masks[slot] @ self.hops


class BatchedDecoder:
    """A subclass gives `features(x)`, which must also call `judge`."""

    def __init__(self, bundle, order=slice(None)):
        self.path, self.n_classes = bundle.manifest.path, len(bundle.classes)
        self.n_channels, self.probes = len(self.path.channels), list(_probes(self.path.sfreq))
        coupling = PairwiseCoupling(bundle.weights["slopes"], bundle.manifest.priors)
        to_odds, prior_odds = coupling.odds()
        self.matrix = bundle.weights["matrix"][order] @ to_odds
        self.bias = bundle.weights["bias"] @ to_odds + prior_odds
        limits = self.path.limits.levels
        self.most_energy = limits[[1, 2, 2]] ** 2 * self.path.hop
        self.most_slow, self.most_range, self.least_range = limits[0], limits[3], limits[4]

    def judge(self, x, probed):
        energy, span = np.einsum("bct,bct->bc", probed[1:], probed[1:]), np.ptp(x, axis=1)
        fine = np.abs(probed[0]).max(axis=1) <= self.most_slow
        fine &= (span <= self.most_range) & (span > self.least_range)
        self.clean = fine.all() and (energy <= self.most_energy).all()

    def push(self, x):
        odds = self.features(x) @ self.matrix + self.bias
        support = 1 / np.exp(odds).reshape(self.n_classes, -1).sum(axis=1)
        return self.clean, support / support.sum()


class BatchedFbcsp(BatchedDecoder):
    """With many channels, the spatial filters go first, and the probes take a second product."""

    def __init__(self, bundle):
        super().__init__(bundle)
        (self.spec,), hop = self.path.features, self.path.hop
        n_bands, n_outputs, _ = self.spec.spatial.shape
        self.together = self.n_channels <= 2 * n_outputs
        if self.together:
            self.bank = BatchedFilters([*self.probes, *self.spec.sos], self.n_channels, hop)
        else:
            self.bank = BatchedFilters(self.spec.sos, n_outputs, hop)
            self.probing = BatchedFilters(self.probes, self.n_channels, hop)
        self.windows = Windows([self.spec.n_hops], n_bands * n_outputs)

    def features(self, x):
        if self.together:
            filtered = self.bank(x)
            probed, y = filtered[:4], self.spec.spatial @ filtered[4:]
        else:
            probed, y = self.probing(x), self.bank(self.spec.spatial @ x)
        self.judge(x, probed)
        power = self.windows(np.einsum("bkt,bkt->bk", y, y)).reshape(-1, self.spec.group)
        return np.log(power / power.sum(axis=1, keepdims=True)).ravel()


class BatchedBlend(BatchedDecoder):
    """Each band's spatial filters, of all members and both windows, are stacked into one product."""

    def __init__(self, bundle):
        path = bundle.manifest.path
        starts = np.cumsum([0, *path.sizes])
        self.lengths = sorted({kind.n_hops for kind in path.features})
        bands, powers, tangents = {}, {}, []
        for kind, start, size in zip(path.features, starts, path.sizes, strict=False):
            columns = np.arange(start, start + size).reshape(len(kind.sos), -1)
            window = self.lengths.index(kind.n_hops)
            for sos, spatial, own in zip(kind.sos, kind.spatial, columns, strict=True):
                band = bands.setdefault(sos.tobytes(), (len(bands), sos))[0]
                if kind.kind == "tangent":
                    tangents.append((band, window, spatial, own))
                    self.shrinkage = kind.shrinkage
                else:
                    rows = zip(spatial, own, strict=True)
                    powers.setdefault(band, []).extend((w, window, column) for w, column in rows)

        # Bands with as many filters go through one product.
        self.groups, flat = [], []
        for count in sorted({len(own) for own in powers.values()}):
            alike = [band for band, own in powers.items() if len(own) == count]
            filters = np.array([[w for w, _, _ in powers[band]] for band in alike])
            self.groups.append((4 + np.array(alike), filters))
            flat += [entry for band in alike for entry in powers[band]]
        bands_of, windows_of, whiteners, columns = map(np.array, zip(*tangents, strict=True))
        super().__init__(bundle, np.concatenate([[column for *_, column in flat], *columns]))

        n = whiteners.shape[1]
        self.tangent_bands, self.whiteners, self.eye = 4 + bands_of, whiteners, np.eye(n)
        every = [*self.probes, *(sos for _, sos in bands.values())]
        self.bank = BatchedFilters(every, self.n_channels, path.hop)
        window_of = np.concatenate([[w for _, w, _ in flat], np.repeat(windows_of, n * n)])
        self.windows, self.n_powers = Windows(self.lengths, len(window_of)), len(flat)
        self.pick = window_of * len(window_of) + np.arange(len(window_of))
        self.per_sample = 1 / (path.hop * np.array(self.lengths)[window_of])
        rows, columns = np.triu_indices(n)
        self.upper, self.weights = rows * n + columns, np.where(rows == columns, 1, 2**0.5)

    def features(self, x):
        filtered = self.bank(x)
        self.judge(x, filtered[:4])
        sums = []
        for bands, filters in self.groups:
            y = filters @ filtered[bands]
            sums.append(np.einsum("bkt,bkt->bk", y, y).ravel())
        y = self.whiteners @ filtered[self.tangent_bands]
        sums.append((y @ y.swapaxes(1, 2)).ravel())
        means = self.windows(np.concatenate(sums)).take(self.pick) * self.per_sample
        values, vectors = np.linalg.eigh(means[self.n_powers :].reshape(-1, *self.eye.shape))
        values = (1 - self.shrinkage) * values + self.shrinkage * values.mean(axis=1, keepdims=True)
        logarithms = (vectors * np.log(values)[:, None]) @ vectors.swapaxes(1, 2)
        tangents = logarithms.reshape(len(values), -1)[:, self.upper] * self.weights
        return np.concatenate([np.log(means[: self.n_powers] + POWER_FLOOR), tangents.ravel()])


class BatchedFlicker(BatchedDecoder):
    def __init__(self, bundle):
        super().__init__(bundle)
        (self.spec,), hop = self.path.features, self.path.hop
        self.bank = BatchedFilters([*self.probes, *self.spec.sos], self.n_channels, hop)
        cycles = np.array(self.spec.cycles)[:, None, None]
        self.filters = self.spec.spatial[:, ::2] + 1j * self.spec.spatial[:, 1::2]
        self.waves = np.exp(-2j * np.pi * cycles * np.arange(hop)[:, None])
        self.turn = np.exp(-2j * np.pi * cycles * hop)
        self.size = self.filters.shape[0] * self.filters.shape[1]
        self.windows = Windows(self.spec.windows, 3 * self.size)
        self.scale = 2 / (hop * np.array(self.spec.windows))[:, None]

    def features(self, x):
        filtered = self.bank(x)
        self.judge(x, filtered[:4])
        y = self.filters @ filtered[4:]
        phasors, parts = y @ self.waves, y.view(float)
        self.waves *= self.turn
        power = np.einsum("bkt,bkt->bk", parts, parts)
        sums = self.windows(np.concatenate([phasors.ravel().view(float), power.ravel()]))
        at_frequency = np.abs(sums[:, : 2 * self.size].view(complex))
        return (at_frequency * np.sqrt(self.scale / sums[:, 2 * self.size :])).ravel()
