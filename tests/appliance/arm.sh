#!/usr/bin/env bash
# As aarch64, on an emulated Cortex-A72, betz installs offline with every extra that a unit is
# offered, drives each output from each of its own drivers, and decodes real EEG as this machine does.
source "$(dirname "$0")/common.sh"
fresh_root arm64 aarch64
python=${betz%betz}python
for version in 3.10 3.11 3.13; do
    "$betz" deploy wheelhouse "$work/wheels-$version" --python $version --extra lsl >/dev/null
    echo "ok: the wheels resolve for Python $version"
done
wheels=$work/wheels-3.11
arm_cpuinfo >"$root/proc/cpuinfo"
rm "$root/dev/ptmx"  # or qemu would open this one in place of the machine's
arm() { PYTHONPATH=$root/site qemu-aarch64-static -cpu cortex-a72 -L "$root" "$root/usr/bin/python3" "$@"; }
arm "$(echo "$wheels"/pip-*.whl)/pip" install --quiet --isolated --no-index --find-links "$wheels" --no-compile \
    --root-user-action=ignore --target "$root/site" 'betz[gpio,lsl,ros]'
"$python" -m compileall -qq -j0 "$root/site" || true
echo "ok: every extra installs offline"

"$python" -m pip install --quiet --target "$root/site" pytest
"$python" -m pip install --quiet --target "$root/site" --no-deps ability-hand==0.2.2
"$python" -c 'import sys, tests.support.wearing as w; w.save_model(sys.argv[1])' "$work/m.betz"
export root && export -f arm
unshare -n bash -c 'arm -m tests.appliance.drivers "$0"' "$work/m.betz"

# Two runs are too few for a network to prove itself, and without --allow-chance it would only say stop.
for recipe in auto csp-svm shallow-convnet; do
    real_model --recipe $recipe --out "$work/m.betz" 2>/dev/null
    "$betz" decode --allow-chance "$work/m.betz" "$data/eegmmidb/S042R12.edf" >"$work/here.jsonl"
    arm -m betz.cli decode --allow-chance "$work/m.betz" "$data/eegmmidb/S042R12.edf" >"$work/arm.jsonl"
    python3 - "$recipe" "$work"/{here,arm}.jsonl <<'PYTHON'
import json, sys
here, arm = ([json.loads(line) for line in open(path)] for path in sys.argv[2:])
pairs = list(zip(here, arm, strict=True))
assert len({a["command"] for a in here}) == 3 and all(a["command"] == b["command"] for a, b in pairs)
apart = max(abs(p - b["probabilities"][k]) for a, b in pairs for k, p in (a["probabilities"] or {}).items())
print(f"ok: {sys.argv[1]}: {len(pairs)} commands the same, probabilities at most {apart:.4f} apart")
PYTHON
done
neon=$(arm -c "$("$python" -c 'from benchmarks.speed import VECTOR_PROBE as p; print(p)')" | grep -c fmla)
echo "ok: the filter kernel holds $neon NEON multiply-adds"
