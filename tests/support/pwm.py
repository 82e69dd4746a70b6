"""The kernel's PWM files in a folder, for periphery to write."""

import builtins
import os
from types import SimpleNamespace

import periphery.pwm

from betz.firmware_bridge.outputs import servos


class Pwm:
    """A chip with two channels. `pulses` has each width that was written, in microseconds."""

    def __init__(self, folder, patch):
        self._chip, self.pulses = folder / "pwmchip0", {0: [], 1: []}
        for channel in self.pulses:
            (self._chip / f"pwm{channel}").mkdir(parents=True)
            for name in ("period", "duty_cycle", "enable"):
                (self._chip / f"pwm{channel}" / name).write_text("0\n")
        (self._chip / "npwm").write_text("2\n")

        def moved(path):
            return path.replace("/sys/class/pwm", str(folder))

        write = periphery.PWM._write_channel_attr

        def noting(pwm, name, value):
            if name == "duty_cycle":
                assert int(value) < self.read(pwm.channel, "period")  # as the kernel insists
                self.pulses[pwm.channel].append(int(value) / 1000)
            write(pwm, name, value)

        paths = SimpleNamespace(join=os.path.join, isdir=lambda path: os.path.isdir(moved(path)))  # noqa: PTH112
        patch(servos, "_CHIPS", folder)
        patch(periphery.pwm, "os", SimpleNamespace(path=paths))  # so nothing can be unexported
        vars(periphery.pwm).setdefault("open", builtins.open)
        patch(periphery.pwm, "open", lambda path, mode: builtins.open(moved(path), mode))  # noqa: PTH123, SIM115
        patch(periphery.PWM, "_write_channel_attr", noting)

    def read(self, channel, name):
        return int((self._chip / f"pwm{channel}" / name).read_text())
