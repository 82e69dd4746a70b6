"""A whole arm64 machine, whose network reaches nothing but four ports on loopback."""

import json
import shlex
import socket
import subprocess
import time
import urllib.request
from contextlib import suppress
from http.client import HTTPException

from betz.service.transport.embedded_broker import free_port
from tests.support import ROOT

BOOT_START, BOOT_MB, ROOT_MB = 2**20, 512, 6000
# With its mitigations, the kernel changes page tables at each system call, and qemu then starts its
# own cache of them afresh.
CMDLINE = (
    "console=ttyAMA0 root=/dev/vda2 rootfstype=ext4 fsck.repair=yes rootwait quiet mitigations=off"
)
# The emulator is slow, and has no radios but simulated ones.
ADDED = {
    "etc/fstab": "/dev/vda2 / ext4 defaults,noatime 0 1\n/dev/vda1 /boot/firmware vfat defaults 0 2\n",
    "etc/modules-load.d/radios.conf": "mac80211_hwsim\n",
    "etc/systemd/system/betz.service.d/emulated.conf": "[Service]\nWatchdogSec=120\nTimeoutStartSec=1800\n",
    "etc/systemd/system/agent.service": "[Service]\nExecStart=/usr/bin/python3 /agent.py\nRestart=always\nRestartSec=3\n",
    "etc/systemd/system/multi-user.target.d/agent.conf": "[Unit]\nWants=agent.service\n",
    "agent.py": (ROOT / "tests/appliance/agent.py").read_text(),
}


def run(*command, **options):
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


def make_image(root, image):
    """As Raspberry Pi OS comes: a FAT boot partition, and then the root."""
    for name, text in ADDED.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    root_start = BOOT_START + BOOT_MB * 2**20
    with image.open("wb") as file:
        file.truncate(root_start + ROOT_MB * 2**20)
    run("sfdisk", image, input=f"{BOOT_START // 512},{BOOT_MB}M,c\n,,L\n")
    run(
        "mkfs.vfat",
        "-F",
        "32",
        "-s",
        "8",
        "--offset",
        str(BOOT_START // 512),
        image,
        str(BOOT_MB * 1024),
    )
    run("mcopy", "-i", f"{image}@@{BOOT_START}", "-", "::cmdline.txt", input=f"{CMDLINE}\n")
    run("mke2fs", "-t", "ext4", "-E", f"offset={root_start}", "-d", root, image, f"{ROOT_MB}M")


def patiently(condition, seconds, what):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(OSError, HTTPException):
            if result := condition():
                return result
        time.sleep(1)
    raise AssertionError(f"never: {what}")


class Machine:
    """This does a Pi's firmware's part: it loads the kernel, with the card's cmdline.txt."""

    def __init__(self, root, disk, token):
        self._root, self._disk, self._token = root, disk, token
        self.ports = {port: free_port(0) for port in (1883, 8883, 8750, 8751)}
        self._qemu = None

    def boot(self):
        cmdline = run("mtype", "-i", f"{self._disk}@@{BOOT_START}", "::cmdline.txt").strip()
        forwards = "".join(f",hostfwd=tcp:127.0.0.1:{o}-:{i}" for i, o in self.ports.items())
        options = {
            "-machine": "virt",
            "-cpu": "cortex-a72",
            "-smp": "2",
            "-m": "2G",
            "-rtc": "base=2001-01-01",  # a Pi has no clock of its own
            "-display": "none",
            "-serial": f"file:{self._disk.with_name('serial.log')}",
            "-kernel": next(self._root.glob("boot/vmlinuz-*")),
            "-initrd": next(self._root.glob("boot/initrd.img-*")),
            "-append": cmdline,
            "-drive": f"file={self._disk},format=raw,if=virtio",
            "-netdev": f"user,id=net,restrict=on{forwards}",
        }
        self._agent, far = socket.socketpair()
        command = [
            "qemu-system-aarch64",
            "-no-reboot",
            *(part for own in options.items() for part in own),
        ]
        command += ["-chardev", f"socket,id=agent,fd={far.fileno()}"]
        for device in (
            "virtio-net-pci,netdev=net,romfile=",
            "virtio-rng-pci",
            "virtio-serial-pci",
            "virtserialport,chardev=agent,name=agent",
        ):
            command += ["-device", device]
        with far:
            self._qemu = subprocess.Popen(command, pass_fds=[far.fileno()])
        self._agent.settimeout(900)
        self._answers = self._agent.makefile()
        self.shell("true")

    def cut_the_power(self):
        """All that its kernel has not written to the disk is lost."""
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()

    def wait_until_off(self):
        assert self._qemu.wait(600) == 0

    def shell(self, command, *, check=True):
        self._agent.sendall(json.dumps(command).encode() + b"\n")
        failed, said = json.loads(self._answers.readline())
        assert not (check and failed), (command, said)
        return said

    def put(self, path, text):
        self.shell(f"umask 077 && printf %s {shlex.quote(text)} >{path}")

    def fetch(self, path, content=None, kind="application/octet-stream"):
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": kind}
        address = f"http://127.0.0.1:{self.ports[8750]}/{path}"
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with opener.open(
                urllib.request.Request(address, content, headers), timeout=600
            ) as reply:
                return reply.read()
        except urllib.error.HTTPError as error:
            raise AssertionError(f"{path}: {error.read()}") from None

    def ask(self, action, **body):
        content = json.dumps(body).encode()
        return json.loads(self.fetch(f"api/{action}", content, "application/json"))["result"]
