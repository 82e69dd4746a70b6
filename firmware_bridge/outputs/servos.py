"""Servos on the processor's own PWM, which goes on pulsing whatever becomes of this program."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol

import periphery

from betz.core.errors import BetzError
from betz.firmware_bridge.devices.client import CommandClient

_CHIPS = Path("/sys/class/pwm")
_PERIOD_NS = 20_000_000
# In seconds.
_POLL = 0.02
_LONGEST_STEP = 0.05  # a loop that was held up does not make up for it with a jump


class ServoSettings(Protocol):
    """`commands[0]` moves it toward `pulse_us[0]`, and the other toward the other."""

    @property
    def chip(self) -> int: ...
    @property
    def channel(self) -> int: ...
    @property
    def commands(self) -> Sequence[str]: ...
    @property
    def pulse_us(self) -> Sequence[int]: ...
    @property
    def seconds(self) -> float: ...


class _LastingPwm(periphery.PWM):
    def close(self) -> None:
        """periphery would end the pulses, and a hand would drop what it holds."""


def require_channel(chip: int, channel: int) -> None:
    """It touches nothing."""
    sizes = {
        int(path.parent.name.removeprefix("pwmchip")): int(path.read_text())
        for path in _CHIPS.glob("pwmchip*/npwm")
    }
    if not sizes:
        raise BetzError(
            "This machine has no PWM.",
            fix="On a Pi put dtoverlay=pwm-2chan in config.txt, on a Jetson turn it on with "
            "jetson-io, and restart.",
        )
    if channel >= sizes.get(chip, 0):
        there = ", ".join(f"chip {n} with {size}" for n, size in sorted(sizes.items()))
        raise BetzError(
            f"PWM chip {chip} has no channel {channel}.",
            fix=f"Channels count from 0. There is {there}.",
        )


class _Servo:
    def __init__(self, settings: ServoSettings) -> None:
        require_channel(settings.chip, settings.channel)
        first, second = settings.pulse_us
        self._goals = dict(zip(settings.commands, settings.pulse_us, strict=True))
        self._speed = abs(second - first) / settings.seconds
        self._pwm = _LastingPwm(settings.chip, settings.channel)
        # A servo does not tell where it is. Unless it is being held, it stays limp until asked.
        self._is_held = self._pwm.enabled and self._pwm.duty_cycle_ns > 0
        self._pulse_us = self._pwm.duty_cycle_ns / 1000 if self._is_held else float(first)

    def step(self, command: str, seconds: float) -> None:
        if command not in self._goals:
            return
        most = self._speed * seconds
        self._pulse_us += max(-most, min(most, self._goals[command] - self._pulse_us))
        if not self._is_held:
            self._pwm.period_ns = _PERIOD_NS
        self._pwm.duty_cycle_ns = round(self._pulse_us * 1000)
        if not self._is_held:
            self._pwm.enable()
            self._is_held = True


class Servos:
    """Each moves while one of its commands lasts, and on any other holds where it is."""

    def __init__(self, servos: Mapping[str, ServoSettings]) -> None:
        try:
            self._servos = [_Servo(settings) for settings in servos.values()]
        except OSError as error:
            raise _failure(error) from error

    def run(self, client: CommandClient, stop: threading.Event) -> None:
        """Follow a running client until `stop` is set."""
        last = time.monotonic()
        while not stop.wait(_POLL):
            now, command = time.monotonic(), client.command
            try:
                for servo in self._servos:
                    servo.step(command, min(now - last, _LONGEST_STEP))
            except OSError as error:
                raise _failure(error) from error
            last = now


def _failure(error: OSError) -> BetzError:
    return BetzError(
        f"A servo's PWM fails ({error.strerror or error}).",
        fix="Check that this user is in the gpio group, and that nothing else has the channel.",
    )
