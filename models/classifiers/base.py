"""What a recipe gives back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

from betz.core.arrays import Array
from betz.models.classifiers.coupling import PairwiseCoupling


class Fit(Protocol):
    """A trained classifier."""

    @property
    def features(self) -> Sequence[Any]:
        """The descriptions of what it reads, in order."""

    @property
    def patterns(self) -> dict[str, Array]:
        """Scalp patterns by title, one value a channel, for the report."""

    def weights(self) -> dict[str, Array]:
        """What fine-tuning starts from."""

    def graphs(self, coupling: PairwiseCoupling, examples: Array) -> tuple[bytes, bytes]:
        """The float32 and the int8 ONNX graph, given real `(n_windows, n_features)`."""


@runtime_checkable
class WindowFit(Fit, Protocol):
    """One that judges each window by itself. Its scores are one margin for each of `pairs`."""

    def margins(self, features: Array) -> Array:
        """From `(n_windows, n_features)` to `(n_windows, n_pairs)`."""
