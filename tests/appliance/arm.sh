#!/usr/bin/env bash
# The base install as aarch64, on an emulated Cortex-A72, decodes real EEG as this machine does.
source "$(dirname "$0")/common.sh"
fresh_root arm64 aarch64
"${betz%betz}pip" install --quiet --target "$root/site" --no-index --find-links "$wheels" --no-compile \
    --only-binary=:all: --python-version 3.11 --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 betz
arm_cpuinfo >"$root/proc/cpuinfo"
arm() { PYTHONPATH=$root/site qemu-aarch64-static -cpu cortex-a72 -L "$root" "$root/usr/bin/python3" "$@"; }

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
neon=$(arm -c "$("${betz%betz}python" -c 'from benchmarks.speed import VECTOR_PROBE as p; print(p)')" | grep -c fmla)
echo "ok: the filter kernel holds $neon NEON multiply-adds"
