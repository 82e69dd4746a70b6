"""betz beside its peers on the same work, in one run: `make bench`. The signal is simulated."""

import os
import platform
import re
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from benchmarks import batched, peers, service
from benchmarks.common import WHOLE, chunks_for, header, race, row, run, simulated_model, spread
from betz.core import FilterBank, bandpass, design
from betz.core.features.statistics import Statistics
from betz.core.simd import aligned
from betz.models import Decoder
from betz.models.data.labels import load_dataset
from betz.models.recipes.fbcsp_lda import NARROW_BANDS, FbcspLda
from betz.recordings.channels import MOTOR_CHANNELS
from tests.support import EVENTS, runs

COLUMNS = "Work", "betz", "Peer", "Its time", "Ratio", "Without the wearer checks", "Target"
BATCHED = "Batched NumPy"
OWN_METHOD = {"BrainFlow", "scikit-learn CCA"}  # their numbers cannot be the same as ours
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


def compare(work, contenders, targets, **options):
    """`targets` has the least ratio for some of the peers. Under "library", for the fastest one."""
    times = race(contenders, **options)
    ours, unguarded = times.pop("betz"), times.pop("unguarded", None)
    ranked = sorted(times, key=lambda name: np.median(times[name]))
    fastest = next((name for name in ranked if name != BATCHED), None)
    for rank, name in enumerate(ranked):
        ratio = np.median(times[name] / ours)
        target = targets.get(name, targets.get("library") if name == fastest else None)
        row(
            *(("", "") if rank else (work, spread(ours))),
            name,
            spread(times[name]),
            f"{ratio:.1f}×",
            "" if unguarded is None else f"{np.median(times[name] / unguarded):.1f}×",
            f"{target}×: {'met' if ratio >= target else 'MISSED'}" if target else "",
        )


def decision(work, bundle, targets, others):
    chunks = chunks_for(bundle)
    ours, (last,) = feeding(Decoder(bundle), chunks)
    assert last.reason in WHOLE
    unguarded, _ = feeding(Decoder(bundle, check_wearer=False), chunks)
    contenders = {"betz": ours, "unguarded": unguarded}
    for name, peer in others.items():
        contenders[name], (clean, probabilities) = feeding(peer, chunks)
        # The peers have float32 weights where ours are int8.
        assert clean and (
            name in OWN_METHOD
            or np.allclose(probabilities, list(last.probabilities.values()), atol=0.02)
        ), name
    compare(work, contenders, targets)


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
        compare("Fitting `fbcsp-lda` on three real runs", contenders, {"library": 5}, rounds=3)


def decisions():
    header(*COLUMNS)
    auto, lights = simulated_model("auto"), simulated_model("ssvep", n_channels=8)
    decision(
        "`auto`: motor imagery, 16 channels",
        auto,
        {BATCHED: 4},
        {BATCHED: batched.BatchedBlend(auto), "SciPy + pyRiemann": peers.BlendDecoder(auto)},
    )
    looks = simulated_model("ssvep-sequential", n_channels=8)
    decision(
        "`auto`: 3 lights, 8 channels", looks, {BATCHED: 4}, {BATCHED: batched.BatchedLooks(looks)}
    )
    decision(
        "`ssvep`: 3 lights, 8 channels",
        lights,
        {},
        {BATCHED: batched.BatchedFlicker(lights), "scikit-learn CCA": peers.CcaDecoder(lights)},
    )
    for work, bundle, targets in (
        ("`fbcsp-lda`: 16 channels, 9 bands", simulated_model(), {}),
        ("64 channels, 1,000 Hz", simulated_model(n_channels=64, sfreq=1000), {"library": 20}),
        ("44 channels, 30 bands", simulated_model(n_channels=44, bands="wide"), {"library": 20}),
    ):
        libraries = {name: peers.PeerDecoder(bundle, kind) for name, kind in FILTERS.items()}
        decision(work, bundle, targets, {BATCHED: batched.BatchedFbcsp(bundle), **libraries})


def long_bank():
    long, sos = (
        np.random.default_rng(0).normal(size=(16, 150_000)),
        design.stack([bandpass(*b, 250) for b in NARROW_BANDS]),
    )
    contenders = {
        "betz": lambda: FilterBank(sos, 16)(long),
        "`scipy.signal.sosfilt`": lambda: [signal.sosfilt(s, long) for s in sos],
    }
    compare("9 bands over 10 minutes of 16 channels", contenders, {"library": 5}, rounds=5)


def other_work():
    header(*COLUMNS)
    long_bank()
    bundle = simulated_model("riemann")
    pyriemann = {"pyRiemann": peers.PyRiemannDecoder(bundle)}
    decision("A `riemann` decision, 16 channels", bundle, {"library": 8}, pyriemann)
    long = np.random.default_rng(0).normal(size=(4, 256))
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
    compare("The 414 window statistics", contenders, {"library": 20})
    fitting()


def narrow(module="benchmarks.speed", parts=("decisions", "other_work")):
    """The same with numba, NumPy and OpenBLAS held to SSE: a Pi's 128 bits, and no fused add."""
    from numpy._core._multiarray_umath import __cpu_dispatch__

    if platform.machine() != "x86_64":
        print("\nThis processor's vectors are 128 bits wide already.")
        return
    wide = [name for name in __cpu_dispatch__ if re.search("AVX|FMA|F16C|X86_V[34]", name)]
    held = {
        "NUMBA_CPU_NAME": "nehalem",
        "NUMBA_CPU_FEATURES": "+sse4.2",
        "NPY_DISABLE_CPU_FEATURES": " ".join(wide),
        "OPENBLAS_CORETYPE": "Nehalem",
    }
    print("\nWith vectors held to 128 bits:", flush=True)
    command = [sys.executable, "-m", module, *parts]
    subprocess.run(command, env=os.environ | held, check=True)


def compiling():
    """What the installer runs, into an empty cache."""
    header("Compiling every kernel", "Time", "Of all cores")
    with tempfile.TemporaryDirectory() as cache:
        started, before = time.perf_counter(), os.times().children_user
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, "-m", "betz.deploy.precompile"], check=True, env=env)
        used = os.times().children_user - before
        row("betz", f"{time.perf_counter() - started:.1f} s", f"{used:.1f} s")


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
from betz.core.bank import _filter
kernel, x = numba.njit(error_model="numpy")(_filter.py_func), np.zeros((1, 1, 16), np.float32)
kernel(x, np.zeros((1, 1, 6, 16), np.float32), np.zeros((0, 9), int), x, False)
print(*re.findall(r"vfmadd\\w+ps\\s[^\\n]*%[yz]mm|fmla\\s+v\\d+\\.4s", *kernel.inspect_asm().values()), sep="\\n")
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
        run(
            decisions,
            other_work,
            narrow,
            compiling,
            scaling,
            vectors,
            service.latency,
            service.footprint,
        )
