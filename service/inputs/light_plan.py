"""What a screening finds out about the lights that a person needs."""

from __future__ import annotations

from pydantic import Field

from betz.core.spec import Spec


class LightPlan(Spec):
    """The default is for someone who has not been screened."""

    alpha: float | None = Field(default=None, ge=7, le=14)  # Hz: their own rhythm, if one stood out
    strength: float = Field(default=1.0, gt=0, le=1)  # of the look that the configuration allows
    avoids_provoking: bool = True  # whether frequencies outside 15 to 20 Hz come first
    n_stages: int = Field(default=0, ge=0)  # that were tried, of which this is the one to keep


GENTLEST = LightPlan(strength=0.4)
