"""`fbcsp-lda`, after Miani (Bologna, 2017-18) and Suriano (Turin, 2024)."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from betz.models.classifiers.base import Fit
from betz.models.classifiers.linear import lda
from betz.models.data.training_set import TrainingSet
from betz.models.recipes.base import Band, Recipe
from betz.models.recipes.members import csp_member

NARROW_BANDS = tuple((float(f), f + 4.0) for f in range(4, 40, 4))
WIDE_BANDS = (
    (0.5, 6.0),
    (3.0, 9.0),
    (6.0, 12.0),
    *((float(f), f + 8.0) for f in range(10, 115, 4)),
)


class FbcspLda(Recipe):
    """CSP in each band of a bank, and shrinkage LDA."""

    bands: Literal["narrow", "wide"] | tuple[Band, ...] = Field(default="narrow", min_length=1)
    order: int = Field(default=3, ge=1, le=12)
    n_pairs: int | None = Field(default=None, ge=1)  # default: 2, or 5 with the wide bank
    shrinkage: float = Field(default=0.02, ge=0, le=1)  # of CSP
    lda_shrinkage: float | None = Field(default=None, ge=0, le=1)  # default: Ledoit-Wolf
    select: int | None = Field(default=None, ge=1)  # features to keep, by mutual information

    def fit(self, training_set: TrainingSet) -> Fit:
        banks = {"narrow": NARROW_BANDS, "wide": WIDE_BANDS}
        bands = banks[self.bands] if isinstance(self.bands, str) else self.bands
        return csp_member(
            training_set,
            self.bank(training_set, bands, self.order),
            lda(self.lda_shrinkage, self.window / self.stride),
            window=self.window,
            n_pairs=self.n_pairs or (5 if self.bands == "wide" else 2),
            shrinkage=self.shrinkage,
            select=self.select,
        )
