#!/usr/bin/env bash
# Makes a stock-like arm64 Debian image, with its own kernel, and hands it to machine.py.
source "$(dirname "$0")/common.sh"
stock=$cache/stock
if [ ! -e "$stock.done" ]; then
    fresh_root arm64 aarch64
    printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d" && chmod +x "$root/usr/sbin/policy-rc.d"
    mkdir -p "$root/etc/initramfs-tools/conf.d" "$root/boot/firmware"
    echo MODULES=list >"$root/etc/initramfs-tools/conf.d/small"
    printf 'virtio_pci\nvirtio_blk\next4\n' >"$root/etc/initramfs-tools/modules"
    # What Raspberry Pi OS Lite has too, and a kernel. No Mosquitto.
    chroot "$root" sh -c 'apt-get update && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
        -o Dpkg::Options::=--force-confold -o Dpkg::Options::=--force-unsafe-io systemd-sysv udev kmod linux-image-arm64 zstd \
        network-manager wpasupplicant dnsmasq-base iw iproute2 dosfstools e2fsprogs udhcpc' >"$stock.log" 2>&1
    rm -rf "$root/usr/sbin/policy-rc.d" "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/*
    rm -rf --one-file-system "$stock" && mv "$root" "$stock" && touch "$stock.done"
fi
"${betz%betz}python" -m tests.appliance.machine "$stock" "$work" "$@"
