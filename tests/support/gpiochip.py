"""The kernel's GPIO character devices, at the level of their ioctls, for periphery to talk to."""

import errno
import fcntl
import os

from betz.firmware_bridge import pins

CHIP_INFO, GET_LINE, GET_VALUES, SET_VALUES = 0x8044B401, 0xC250B407, 0xC010B40E, 0xC010B40F
ACTIVE_LOW, OUTPUT, PULL_UP = 0x2, 0x8, 0x100
# What the device tree says, and each chip's label and size in the order of their numbers.
BOARDS = {
    "Pi 4": (b"raspberrypi,4-model-b", {"pinctrl-bcm2711": 58, "raspberrypi-exp-gpio": 8}),
    "Pi 5": (b"raspberrypi,5-model-b", {"gpio-brcmstb@107d508500": 32, "pinctrl-rp1": 54}),
    "Orin Nano": (
        b"nvidia,p3768-0000+p3767-0005-super\0nvidia,tegra234",
        {"tegra234-gpio": 164, "tegra234-gpio-aon": 32},
    ),
    "AGX Orin": (
        b"nvidia,p3737-0000+p3701-0005\0nvidia,tegra234",
        {"tegra234-gpio-aon": 32, "tegra234-gpio": 164},
    ),
}


class Gpiochips:
    """`levels` are the wires', by chip label and line. `history` has them after every change."""

    def __init__(self, folder, patch, board="Pi 5"):
        compatible, chips = BOARDS[board]
        self.levels, self.history, self.busy, self._lines, self._chips = {}, [], set(), {}, {}
        (folder / "compatible").write_bytes(compatible)
        for n, (label, size) in enumerate(chips.items()):
            (folder / f"gpiochip{n}").touch()
            self._chips[str(folder / f"gpiochip{n}")] = label, size
        self._real = fcntl.ioctl
        patch(pins, "DEVICES", folder)
        patch(pins, "COMPATIBLE", folder / "compatible")
        patch(fcntl, "ioctl", self._ioctl)

    def _drive(self, line, level):
        if self.levels.get(line) != level:
            self.levels[line] = level
            self.history.append(dict(self.levels))

    def _ioctl(self, handle, request, *more):
        if request not in (CHIP_INFO, GET_LINE, GET_VALUES, SET_VALUES):
            return self._real(handle, request, *more)
        number, given = handle if isinstance(handle, int) else handle.fileno(), more[0]
        if request in (GET_VALUES, SET_VALUES):
            line, flags = self._lines[number]
            inverted = bool(flags & ACTIVE_LOW)
            if request == SET_VALUES:
                self._drive(line, bool(given.bits) != inverted)
            given.bits = self.levels.get(line, bool(flags & PULL_UP)) != inverted
            return 0
        label, size = self._chips[os.path.realpath(f"/proc/self/fd/{number}")]
        if request == CHIP_INFO:
            return bytes(32) + label.encode().ljust(32, b"\0") + size.to_bytes(4, "little")
        line, flags = (label, given.offsets[0]), given.config.flags
        if line in self.busy:
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
        given.fd = os.open(os.devnull, os.O_RDONLY)
        self._lines[given.fd] = line, flags
        if flags & OUTPUT:
            level = bool(given.config.attrs[0].attr.data.values) != bool(flags & ACTIVE_LOW)
            self._drive(line, level)
        return 0
