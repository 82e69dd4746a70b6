"""The kernel's PWM files in a folder, for periphery to write."""

import builtins
import os
from types import SimpleNamespace

import periphery.pwm

from betz.firmware_bridge import pins


class Pwm:
    """A Pi 5's, after the fan's chip. `pulses` has each width written, in µs, by channel."""

    def __init__(self, folder, patch):
        self._chip, self.pulses = folder / "pwmchip2", {2: [], 3: []}
        for channel in self.pulses:
            (self._chip / f"pwm{channel}").mkdir(parents=True)
            for name in ("period", "duty_cycle", "enable"):
                (self._chip / f"pwm{channel}" / name).write_text("0\n")
        (self._chip / "npwm").write_text("4\n")
        (self._chip / "device").symlink_to("1f00098000.pwm")
        (folder / "pwmchip0").mkdir()
        (folder / "pwmchip0/device").symlink_to("1f0009c000.pwm")
        (folder / "compatible").write_bytes(b"raspberrypi,5-model-b\0brcm,bcm2712")

        def moved(path):
            return path.replace("/sys/class/pwm", str(folder))

        write = periphery.PWM._write_channel_attr

        def noting(pwm, name, value):
            if name == "duty_cycle":
                assert int(value) < self.read(pwm.channel, "period")  # as the kernel insists
                self.pulses[pwm.channel].append(int(value) / 1000)
            write(pwm, name, value)

        paths = SimpleNamespace(join=os.path.join, isdir=lambda path: os.path.isdir(moved(path)))  # noqa: PTH112
        patch(pins, "PWM_CHIPS", folder)
        patch(pins, "COMPATIBLE", folder / "compatible")
        patch(periphery.pwm, "os", SimpleNamespace(path=paths))  # so nothing can be unexported
        vars(periphery.pwm).setdefault("open", builtins.open)
        patch(periphery.pwm, "open", lambda path, mode: builtins.open(moved(path), mode))  # noqa: PTH123, SIM115
        patch(periphery.PWM, "_write_channel_attr", noting)

    def read(self, channel, name):
        return int((self._chip / f"pwm{channel}" / name).read_text())
