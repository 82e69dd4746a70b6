# Shared by the four checks. Debian roots and wheels are kept in build/appliance between runs.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."
betz=$PWD/.venv/bin/betz
cache=${BETZ_APPLIANCE_CACHE:-$PWD/build/appliance}
data=${BETZ_DATA:-$PWD/../shared/data}
mkdir -p "$cache"
work=$(mktemp -d "$cache/run.XXXX")
root=$work/root
container=
trap 'halt; rm -rf --one-file-system "$work"' EXIT

fail() { echo "FAILED: $*" >&2; exit 1; }

# eventually SECONDS COMMAND...
eventually() {
    local deadline=$((SECONDS + $1))
    until "${@:2}" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || fail "never: ${*:2}"
        sleep 0.5
    done
}

# fresh_root ARCHITECTURE MACHINE: a minimal Bookworm with no pip or python3-venv, and its wheels.
fresh_root() {
    local base=$cache/root-$1
    if [ "$1" != "$(dpkg --print-architecture)" ] && [ ! -e /proc/sys/fs/binfmt_misc/qemu-"$2" ]; then
        mountpoint -q /proc/sys/fs/binfmt_misc || mount -t binfmt_misc none /proc/sys/fs/binfmt_misc
        cat /usr/lib/binfmt.d/qemu-"$2".conf >/proc/sys/fs/binfmt_misc/register
    fi
    if [ ! -e "$base.done" ]; then
        rm -rf --one-file-system "$base"
        debootstrap --arch="$1" --variant=minbase --include=systemd,dbus,python3 bookworm "$base" >"$base.log"
        touch "$base.done"
    fi
    wheels=$cache/wheels-$2
    "$betz" deploy wheelhouse "$wheels" --python 3.11 --machine "$2" >/dev/null
    cp -a "$base" "$root"
}

real_model() {
    "$betz" train "$data"/eegmmidb/S042R0{4,8}.edf --events T0=rest,T1=left,T2=right \
        --channels FC5,FC1,FC2,FC6,C3,Cz,C4,CP5,CP1,CP2,CP6 "$@" >/dev/null
}

# onnxruntime reads /proc/cpuinfo, and crashes under qemu unless that describes an ARM processor.
arm_cpuinfo() {
    for core in $(seq 0 $(($(nproc) - 1))); do
        printf 'processor\t: %s\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\n' "$core"
        printf 'CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd08\nCPU revision\t: 3\n\n'
    done
}

# boot [KERNEL COMMAND LINE...]: the root under its own systemd, with no network but loopback.
boot() {
    SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 systemd-nspawn --quiet --boot --directory "$root" --private-network --register=no --keep-unit \
        --console=passive -- "$@" >"$cache/console.log" 2>&1 &
    container=$!
    eventually 120 booted
}

init() { pgrep --parent "$container" --oldest; }
booted() { [ -S "/proc/$(init)/root/run/systemd/journal/socket" ]; }
inside() { nsenter --all --target "$(init)" env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root "$@"; }

# qemu renumbers the signal that asks systemd to shut down, and the root is thrown away anyway.
halt() {
    [ -z "$container" ] || { kill -KILL "$(init)" && wait "$container"; } || true
    container=
}

shows_a_decision() { grep -q 'rest 0\.\|rest 1\.'; }
decodes() { inside betz watch --unit lab --seconds 1 | shows_a_decision; }
