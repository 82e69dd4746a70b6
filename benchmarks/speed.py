"""betz beside its peers on the same work, in one run: `make bench`. The signal is simulated."""

import re
import subprocess
import sys
import warnings
from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from benchmarks import peers, service
from benchmarks.common import WHOLE, chunks_for, header, race, row, run, simulated_model, spread
from betz.core import FilterBank, bandpass, design
from betz.core.features.statistics import Statistics
from betz.core.simd import aligned
from betz.models import Decoder
from betz.models.data.labels import load_dataset
from betz.models.recipes.fbcsp_lda import NARROW_BANDS, FbcspLda
from betz.recordings.channels import MOTOR_CHANNELS
from tests.support import EVENTS, runs

FILTERS = {
    "SciPy + scikit-learn": peers.ScipyFilters,
    "ezmsg-sigproc": peers.EzmsgFilters,
    "BrainFlow": peers.BrainFlowFilters,
    "MNE": peers.MneFilters,
}


def feeding(decoder, chunks):
    """Past the warm-up, each call is one whole decision."""
    for chunk in chunks:
        last = decoder.push(chunk)
    stream = cycle(chunks)
    return lambda: decoder.push(next(stream)), last


def compare(work, contenders, target, **options):
    times = race(contenders, **options)
    ours = times.pop("betz")
    for rank, (name, theirs) in enumerate(
        sorted(times.items(), key=lambda item: np.median(item[1]))
    ):
        ratio = np.median(theirs / ours)
        verdict = f"{target}×: {'met' if ratio >= target else 'MISSED'}"
        row(
            *(("", "") if rank else (work, spread(ours))),
            name,
            spread(theirs),
            f"{ratio:.1f}×",
            "" if rank else verdict,
        )


def decision(work, bundle, target, others):
    chunks = chunks_for(bundle)
    ours, (last,) = feeding(Decoder(bundle), chunks)
    assert last.reason in WHOLE
    contenders = {"betz": ours}
    for name, peer in others.items():
        contenders[name], (clean, probabilities) = feeding(peer, chunks)
        # The peers have float32 weights where ours are int8, and BrainFlow designs its own filters.
        assert clean and (
            name == "BrainFlow"
            or np.allclose(probabilities, list(last.probabilities.values()), atol=0.02)
        ), name
    compare(work, contenders, target)


def fitting():
    import mne
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    dataset = load_dataset(runs(42, 4, 8, 12), EVENTS, None).pick(MOTOR_CHANNELS)
    recipe, pairs = FbcspLda(), [(0, 1), (0, 2), (1, 2)]
    posed = recipe.prepare(dataset, 0)
    labels = posed.labels()
    y, ends = labels[labels >= 0], np.round(posed.t[labels >= 0] * 160).astype(int)

    def theirs():
        features = {pair: [] for pair in pairs}
        for band in NARROW_BANDS:
            iir = {"order": 3, "ftype": "butter", "output": "sos"}
            filtered = [
                mne.filter.filter_data(
                    posed.reference @ r.data,
                    160,
                    *band,
                    method="iir",
                    iir_params=iir,
                    phase="forward",
                )
                for r, _ in dataset.takes
            ]
            x = np.array(
                [
                    filtered[take][:, end - 320 : end]
                    for take, end in zip(posed.take[labels >= 0], ends, strict=True)
                ]
            )
            for pair in pairs:
                own = np.isin(y, pair)
                features[pair].append(
                    mne.decoding.CSP(4, component_order="alternate", rank="full").fit_transform(
                        x[own], y[own]
                    )
                )
        for pair in pairs:
            LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(
                np.hstack(features[pair]), y[np.isin(y, pair)]
            )

    with mne.use_log_level("error"):
        contenders = {
            "betz": lambda: recipe.fit(recipe.prepare(dataset, 0)),
            "MNE + scikit-learn": theirs,
        }
        compare("Fitting `fbcsp-lda` on three real runs", contenders, 5, rounds=3)


def ratios():
    header("Work", "betz", "Peer", "Its time", "Ratio", "Target")
    for work, bundle, target in (
        ("A decision: 16 channels, 250 Hz, 9 bands", simulated_model(), 25),
        ("64 channels, 1,000 Hz", simulated_model(n_channels=64, sfreq=1000), 15),
        ("44 channels, 30 bands", simulated_model(n_channels=44, bands="wide"), 15),
    ):
        decision(
            work,
            bundle,
            target,
            {name: peers.PeerDecoder(bundle, kind) for name, kind in FILTERS.items()},
        )
    bundle = simulated_model("riemann")
    decision(
        "A `riemann` decision, 16 channels",
        bundle,
        8,
        {"pyRiemann": peers.PyRiemannDecoder(bundle)},
    )

    long, sos = (
        np.random.default_rng(0).normal(size=(16, 150_000)),
        design.stack([bandpass(*b, 250) for b in NARROW_BANDS]),
    )
    contenders = {
        "betz": lambda: FilterBank(sos, 16)(long),
        "`scipy.signal.sosfilt`": lambda: [signal.sosfilt(s, long) for s in sos],
    }
    compare("9 bands over 10 minutes of 16 channels", contenders, 4, rounds=5)

    lowpass, block = signal.cheby1(6, 0.5, 50, fs=256, output="sos"), aligned(32, 8)
    block[:, :4] = long[:4, :32].T
    spec = Statistics(
        sos=design.PASS[None], spatial=np.eye(4)[None], n_hops=8, lowpass=lowpass, sfreq=256
    )
    update, window = spec.start(block, np.zeros(414, np.float32)), long[:4, :256].copy()
    contenders = {
        "betz": lambda: update(1, False, True),
        "NumPy + SciPy": lambda: peers.numpy_statistics(window, lowpass),
    }
    compare("The 414 window statistics", contenders, 20)
    fitting()


def scaling():
    bands = tuple((4.0 + 2 * i, 8.0 + 2 * i) for i in range(36))
    header("Change from 16 channels, 250 Hz, 9 bands, 2 s", "A decision")
    cases = {"none": {}} | {f"{n} channels": {"n_channels": n} for n in (8, 32, 64)}
    cases |= {f"{rate} Hz": {"sfreq": rate} for rate in (500, 1000)} | {
        f"{n} band{'s' * (n > 1)}": {"bands": bands[:n]} for n in (1, 18, 36)
    }
    bundles = {name: simulated_model(**options) for name, options in cases.items()}
    for seconds in (1, 8, 32):  # the same weights over another window: only the cost matters
        base = simulated_model()
        features = (base.manifest.path.features[0].model_copy(update={"n_hops": 10 * seconds}),)
        manifest = base.manifest.model_copy(
            update={"path": base.manifest.path.model_copy(update={"features": features})}
        )
        bundles[f"a window of {seconds} s"] = replace(base, manifest=manifest)
    bundles["the `auto` recipe"] = simulated_model("auto")
    for name, seconds in race(
        {n: feeding(Decoder(b), chunks_for(b))[0] for n, b in bundles.items()}
    ).items():
        row(name, spread(seconds))

    bank, noise = (
        FilterBank(bandpass(8, 30, 250), 16),
        np.random.default_rng(0).normal(size=(16, 20_000)),
    )
    silence = np.zeros_like(noise)
    times = race(
        {"noise": lambda: bank(noise), "silence": lambda: (bank(noise[:, :9]), bank(silence))}
    )
    print(
        f"\nFiltering silence takes {np.median(times['silence'] / times['noise']):.2f} times as long as noise."
    )


VECTOR_PROBE = """
import re, numba, numpy as np
from betz.core.filters import run_sections
kernel = numba.njit(error_model="numpy")(run_sections.py_func)
kernel(np.zeros((1, 8)), np.zeros((1, 1, 8, 8)), False, np.zeros((1, 8)))
print(*re.findall(r"vfmadd\\w+pd\\s[^\\n]*%[yz]mm|fmla\\s+v\\d+\\.2d", *kernel.inspect_asm().values()), sep="\\n")
"""


def vectors():
    found = re.findall(
        r"^\w+",
        subprocess.check_output([sys.executable, "-c", VECTOR_PROBE], text=True),
        re.MULTILINE,
    )
    print(
        f"\nThe filter kernel holds {len(found)} vector multiply-adds: {', '.join(sorted(set(found)))}."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers' deprecations
    with threadpool_limits(1):
        run(ratios, scaling, vectors, service.latency, service.footprint)
