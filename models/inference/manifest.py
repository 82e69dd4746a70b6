"""What a bundle says about itself: `manifest.json`."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from betz.core.decision import DecisionSettings
from betz.core.names import REST, check_name
from betz.core.path import PathSpec
from betz.core.spec import Numbers, Spec

FORMAT_VERSION = 1
MAX_CLASSES = 16


class Quantization(Spec):
    """Which graph was kept, and how well int8 did."""

    precision: Literal["int8", "float32"]
    agreement: float  # share of windows on which int8 and float32 chose the same class


class HeldOut(Spec):
    """The score that `train` measured on parts of the training data that it had left out."""

    metric: str
    value: float
    chance: float  # what guessing would pass 5 % of the time
    n: int
    split: str
    details: dict[str, float | None] = {}

    @property
    def beats_chance(self) -> bool:
        """Whether guessing would score as well less than one time in twenty."""
        return self.value > self.chance


class Manifest(Spec):
    """Everything in a bundle but its graph and arrays."""

    version: int = FORMAT_VERSION
    recipe: str
    options: dict[str, Any] = {}
    classes: tuple[Annotated[str, AfterValidator(check_name)], ...] = Field(
        min_length=2, max_length=MAX_CLASSES
    )
    priors: Numbers
    path: PathSpec
    decision: DecisionSettings
    quantization: Quantization
    held_out: HeldOut | None = None
    rejected: float = 0.0  # share of the training signal left out for its quality
    trained_on: tuple[str, ...] = ()  # the recordings' fingerprints
    anchor: Numbers | None = None  # the mean features at rest, for re-centring
    bounds: Numbers | None = None  # the features outside which it gives no command
    patterns: dict[str, Numbers] = {}  # scalp patterns by title, one value a channel

    @model_validator(mode="after")
    def _check_fit(self) -> Manifest:
        if self.priors.shape != (len(self.classes),) or self.priors.min() <= 0:
            raise ValueError("there must be one positive prior a class")
        if self.anchor is not None and self.anchor.shape != (sum(self.path.sizes),):
            raise ValueError("the anchor must have one value a feature")
        if self.bounds is not None and self.bounds.shape != (2, sum(self.path.sizes)):
            raise ValueError("the bounds must have two values a feature")
        return self

    @property
    def rest(self) -> int:
        """The rest class's index, or -1."""
        return self.classes.index(REST) if REST in self.classes else -1
