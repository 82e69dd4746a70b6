"""Each network is `build(n_channels, n_times, n_classes, sfreq, dropout)`: a sequence of blocks.

It takes flat features, as the signal path gives them, and returns one logit a class.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import torch
from torch import nn

from betz.core.errors import BetzError

IMAGE_SIDE = 20


def _with_output(blocks: list[Any], n_inputs: int, n_classes: int) -> Any:
    body = nn.Sequential(*blocks).eval()
    try:
        with torch.no_grad():
            width = body(torch.zeros(1, n_inputs)).numel()
    except RuntimeError as error:
        raise BetzError(
            "The window is too short for this network.",
            fix="Raise it: --set window=2.",
            in_console="Record more cues.",
        ) from error
    return nn.Sequential(*blocks, nn.Sequential(nn.Flatten(), nn.Linear(width, n_classes))).train()


class _Dropout(nn.Dropout):
    """Four decisions from each random number: on a CPU, drawing them is most of dropout's cost."""

    def forward(self, x: Any) -> Any:
        if not self.training or not self.p:
            return x
        words = torch.empty(x.numel() // 4 + 1, dtype=torch.int64, device=x.device)
        draws = words.random_(-(2**63), 2**63 - 1).view(torch.int16).as_strided(x.shape, x.stride())
        return x * (draws >= round(2**16 * self.p) - 2**15).to(x.dtype).div_(1 - self.p)

    def plain(self) -> Any:
        return nn.Identity()


class _TimeThenSpace(nn.Module):
    """Temporal kernels, then spatial kernels over all channels, with nothing between.

    Both are linear, so they run as the one convolution that is their product: the same function
    and parameters at a fraction of the work.
    """

    def __init__(self, n_channels: int, n_kernels: int, length: int) -> None:
        super().__init__()
        self.temporal = nn.Conv1d(1, n_kernels, length)
        self.spatial = nn.Conv1d(n_kernels, n_kernels, n_channels)

    def merged(self) -> tuple[Any, Any]:
        spatial = self.spatial.weight
        weight = torch.einsum("okc,kt->oct", spatial, self.temporal.weight[:, 0])
        return weight, self.spatial.bias + spatial.sum(dim=2) @ self.temporal.bias

    def forward(self, x: Any) -> Any:
        return nn.functional.conv1d(x, *self.merged())

    def plain(self) -> Any:
        return _convolution(*self.merged())


class _SharedKernels(nn.Module):
    """Each temporal kernel over `repeats` signals.

    Long kernels train far faster through the FFT.
    """

    def __init__(self, n_kernels: int, repeats: int, length: int) -> None:
        super().__init__()
        self.weight, self.repeats = nn.Conv1d(1, n_kernels, length).weight, repeats

    def forward(self, x: Any) -> Any:
        kernels, half = (
            self.weight[:, 0].repeat_interleave(self.repeats, 0),
            self.weight.shape[2] // 2,
        )
        size = x.shape[2] + 2 * half
        spectrum = torch.fft.rfft(x, size) * torch.fft.rfft(kernels.flip(1), size)
        return torch.fft.irfft(spectrum, size)[:, :, half:-half]

    def plain(self) -> Any:
        weight = self.weight.repeat_interleave(self.repeats, 0)
        return _convolution(weight, None, groups=len(weight), padding=weight.shape[2] // 2)


def _convolution(weight: Any, bias: Any, *, groups: int = 1, padding: int = 0) -> Any:
    n_out, n_in, length = weight.shape
    layer = nn.Conv1d(n_in * groups, n_out, length, padding=padding, groups=groups, bias=False)
    layer.weight, layer.bias = (
        p if p is None else nn.Parameter(p.detach()) for p in (weight, bias)
    )
    return layer


def make_plain(network: Any) -> None:
    """For export: replace each training shortcut with the convolution that it computes."""
    for block in network:
        for i, layer in enumerate(block):
            if hasattr(layer, "plain"):
                block[i] = layer.plain()


def deep_convnet(
    n_channels: int, n_times: int, n_classes: int, sfreq: float, dropout: float
) -> Any:
    """Schirrmeister et al. (2017): four blocks of convolution and max-pooling."""
    # The published kernels of 10 and pools of 3 need 441 samples.
    length, pool = (10, 3) if n_times >= 441 else (5, 3) if n_times >= 241 else (5, 2)

    def block(*first: Any, width: int) -> Any:
        return nn.Sequential(
            *first, nn.BatchNorm1d(width), nn.ELU(), nn.MaxPool1d(pool), _Dropout(dropout)
        )

    entry = nn.Unflatten(1, (n_channels, n_times)), _TimeThenSpace(n_channels, 25, length)
    blocks = [block(*entry, width=25)]
    blocks += [block(nn.Conv1d(width // 2, width, length), width=width) for width in (50, 100, 200)]
    return _with_output(blocks, n_channels * n_times, n_classes)


class _LogPower(nn.Module):
    def __init__(self, length: int, stride: int) -> None:
        super().__init__()
        self.pool = nn.AvgPool1d(length, stride)

    def forward(self, x: Any) -> Any:
        return torch.log(torch.clamp(self.pool(x * x), min=1e-6))


def shallow_convnet(
    n_channels: int, n_times: int, n_classes: int, sfreq: float, dropout: float
) -> Any:
    """Schirrmeister et al. (2017): one convolution, then log power, much as FBCSP does."""
    length, pool, stride = (max(1, round(n * sfreq / 250)) for n in (25, 75, 15))
    block = nn.Sequential(
        nn.Unflatten(1, (n_channels, n_times)),
        _TimeThenSpace(n_channels, 40, length),
        nn.BatchNorm1d(40),
        _LogPower(pool, stride),
        _Dropout(dropout),
    )
    return _with_output([block], n_channels * n_times, n_classes)


def eegnet(n_channels: int, n_times: int, n_classes: int, sfreq: float, dropout: float) -> Any:
    """EEGNet-8,2, with the depthwise spatial filters before the temporal ones.

    The two commute, and this way round only 16 signals are filtered, not 8 for every channel.
    """
    length = round(sfreq / 2) | 1
    first = nn.Sequential(
        nn.Unflatten(1, (n_channels, n_times)),
        nn.Conv1d(n_channels, 16, 1, bias=False),
        _SharedKernels(8, 2, length),
        nn.BatchNorm1d(16),
        nn.ELU(),
        nn.AvgPool1d(4),
        _Dropout(dropout),
    )
    separable = nn.Sequential(
        _SharedKernels(16, 1, 17),
        nn.Conv1d(16, 16, 1, bias=False),
        nn.BatchNorm1d(16),
        nn.ELU(),
        nn.AvgPool1d(8),
        _Dropout(dropout),
    )
    return _with_output([first, separable], n_channels * n_times, n_classes)


class Image(nn.Module):
    """Scales features to [0, 1] and lays the chosen ones out as a square. Training fills it in."""

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("chosen", torch.zeros(IMAGE_SIDE**2, dtype=torch.long))
        self.register_buffer("low", torch.zeros(IMAGE_SIDE**2))
        self.register_buffer("gain", torch.zeros(IMAGE_SIDE**2))

    def forward(self, x: Any) -> Any:
        """From `(n_windows, n_features)` to `(n_windows, 1, 20, 20)`."""
        scaled = (x.index_select(1, self.chosen) - self.low) * self.gain
        return scaled.clamp(0, 1).reshape(-1, 1, IMAGE_SIDE, IMAGE_SIDE)


def state_cnn(n_channels: int, n_times: int, n_classes: int, sfreq: float, dropout: float) -> Any:
    """Năsui (2020): six small convolutions over the window statistics as an image."""

    def conv(n_in: int, n_out: int, stride: int = 1) -> list[Any]:
        return [nn.Conv2d(n_in, n_out, 2, stride), nn.ReLU(inplace=True)]

    same = nn.ZeroPad2d((0, 1, 0, 1))
    blocks = [
        [Image(), same, *conv(1, 32), *conv(32, 32), nn.BatchNorm2d(32), _Dropout(0.3)],
        [same, *conv(32, 64, 2), *conv(64, 64), nn.BatchNorm2d(64), _Dropout(0.25)],
        [*conv(64, 128, 2), *conv(128, 256), nn.BatchNorm2d(256)],
        [nn.Flatten(), nn.Linear(2304, 256), nn.ReLU(inplace=True), _Dropout(dropout)],
    ]
    network = _with_output(
        [nn.Sequential(*block) for block in blocks], n_channels * n_times, n_classes
    )
    return network.to(memory_format=torch.channels_last)  # as a CPU's convolutions want it


ARCHITECTURES: dict[str, Callable[[int, int, int, float, float], Any]] = {
    "deep-convnet": deep_convnet,
    "shallow-convnet": shallow_convnet,
    "eegnet": eegnet,
    "state-cnn": state_cnn,
}
