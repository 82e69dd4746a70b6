"""Where the pins of a Raspberry Pi's or a Jetson's 40-pin header are, by their BCM numbers.

A chip's number changes between boards and kernels, so chips are told by their labels.
"""

from __future__ import annotations

import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from betz.core.errors import BetzError

DEVICES = Path("/dev")
PWM_CHIPS = Path("/sys/class/pwm")
COMPATIBLE = Path("/proc/device-tree/compatible")
_CHIP_INFO, _CHIP_INFO_LAYOUT = 0x8044B401, struct.Struct("32s32sI")  # from linux/gpio.h
_PI_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_MAIN, _ALWAYS_ON = "tegra234-gpio", "tegra234-gpio-aon"
# Each chip's lines by BCM number, as NVIDIA's Jetson.GPIO has them.
_ON_EVERY_ORIN = {7: 137, 8: 136, 9: 134, 10: 135, 11: 133, 16: 113, 17: 112, 18: 50}
_ON_EVERY_ORIN |= {19: 53, 20: 52, 21: 51, 22: 85}
_ORIN_NANO_AND_NX = {4: 144, 5: 105, 6: 106, 12: 41, 13: 43, 23: 126, 24: 125, 25: 123}
_ORIN_NANO_AND_NX |= {26: 124, 27: 122}
# By the module's part number. These are all that run JetPack 6.
_JETSONS = {
    b"p3767": {_MAIN: _ON_EVERY_ORIN | _ORIN_NANO_AND_NX},
    b"p3701": {
        _MAIN: _ON_EVERY_ORIN | {4: 106, 24: 43, 25: 96, 27: 108},
        _ALWAYS_ON: {5: 1, 6: 0, 12: 8, 13: 2, 23: 9, 26: 3},
    },
}
PI_PWM_PINS = (18, 19)  # those of dtoverlay=pwm-2chan
# By a part of the machine's name: each pin's controller, by its address, and channel.
_PWM = {
    b"bcm2712": {18: ("1f00098000.pwm", 2), 19: ("1f00098000.pwm", 3)},
    b"raspberrypi": {18: ("20c000.pwm", 0), 19: ("20c000.pwm", 1)},
    b"p3767": {12: ("32e0000.pwm", 0), 13: ("32c0000.pwm", 0), 22: ("3280000.pwm", 0)},
    b"p3701": {22: ("3280000.pwm", 0), 24: ("32c0000.pwm", 0), 27: ("32f0000.pwm", 0)},
}


class Line(NamedTuple):
    """A gpiochip's device, and an offset in it."""

    chip: str
    offset: int


def _compatible() -> bytes:
    with suppress(OSError):
        return COMPATIBLE.read_bytes()
    return b""


def is_a_pi() -> bool:
    """By the device tree."""
    return b"raspberrypi" in _compatible()


def is_a_jetson() -> bool:
    """By the device tree."""
    return b"nvidia,tegra" in _compatible()


def chip_info(path: Path) -> tuple[str, int]:
    """A gpiochip's label, and how many lines it has."""
    import fcntl  # which Windows lacks

    try:
        with path.open("rb", buffering=0) as chip:
            info = fcntl.ioctl(chip, _CHIP_INFO, bytes(_CHIP_INFO_LAYOUT.size))
    except OSError as error:
        raise BetzError(
            f"Cannot open {path} ({error.strerror}).",
            fix="Check its name, and that this user is in the gpio group.",
        ) from error
    _, label, n_lines = _CHIP_INFO_LAYOUT.unpack(info)
    return label.rstrip(b"\0").decode(errors="replace"), n_lines


def _lines_of(chip: Path) -> dict[int, Line]:
    return {n: Line(str(chip), n) for n in range(chip_info(chip)[1])}


def _header() -> dict[int, Line]:
    paths = {chip_info(path)[0]: path for path in sorted(DEVICES.glob("gpiochip*"), reverse=True)}
    for label in _PI_LABELS:
        if label in paths:
            return _lines_of(paths[label])
    chips = next((own for part, own in _JETSONS.items() if part in _compatible()), {})
    if chips and chips.keys() <= paths.keys():
        return {
            pin: Line(str(paths[label]), offset)
            for label, offsets in chips.items()
            for pin, offset in offsets.items()
        }
    raise BetzError(
        "This machine has no pins that betz knows: they need a Raspberry Pi or a Jetson Orin.",
        fix='For another board, name its chip, as in chip = "/dev/gpiochip0", and give its lines.',
    )


def line_of(pin: int, chip: str | None = None) -> Line:
    """With a `chip`, the pin is a line of that one and no BCM number."""
    lines = _lines_of(Path(chip)) if chip else _header()
    if pin not in lines:
        raise BetzError(
            f"{chip or 'This board'} has no GPIO {pin}.",
            fix=f"Choose one from {min(lines)} to {max(lines)}.",
        )
    return lines[pin]


def pwm_of(pin: int) -> tuple[int, int]:
    """A pin's pwmchip and channel. A chip's number says nothing: chip 0 may be the fan's."""
    known = next((own for part, own in _PWM.items() if part in _compatible()), {})
    if not known:
        raise BetzError(
            "This machine has no PWM that betz knows: that needs a Raspberry Pi or a Jetson Orin.",
            fix="For another board, give chip and channel in place of pin.",
        )
    if pin not in known:
        raise BetzError(f"GPIO {pin} has no PWM.", fix=f"Choose from {', '.join(map(str, known))}.")
    controller, channel = known[pin]
    for chip in PWM_CHIPS.glob("pwmchip*"):
        if (chip / "device").resolve().name.endswith(controller):
            return int(chip.name.removeprefix("pwmchip")), channel
    raise BetzError(
        f"The PWM of GPIO {pin} is off.",
        fix="Put dtoverlay=pwm-2chan in config.txt, and restart."
        if is_a_pi()
        else "Turn it on with jetson-io, and restart.",
    )
