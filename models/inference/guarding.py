"""The guard that a bundle gets: all that it holds the facts for."""

from __future__ import annotations

import math

from betz.core.decision import DecisionSettings
from betz.core.features.base import Features
from betz.core.wearer.guard import FeatureGuard, Guard, SignatureGuard, gain_response
from betz.core.wearer.measures import Correlation
from betz.models.inference.manifest import Manifest

_FEWEST_CORRELATED = 3  # channels


def measures_for(manifest: Manifest) -> list[Features]:
    """What the signal path must measure for `guard_for`'s guard."""
    path = manifest.path
    correlation = Correlation.of(len(path.channels), path.sfreq, path.hop)
    return [correlation, manifest.signature] if manifest.signature else [correlation]


def guard_for(manifest: Manifest) -> Guard:
    """For a continuous model."""
    path, correlated = manifest.path, manifest.correlated
    hop, response = path.hop / path.sfreq, gain_response(path.features, path.hop)
    if correlated is None:  # format 1 does not say. A headband's few electrodes lie far apart.
        headband = manifest.recipe.startswith("state")
        correlated = len(path.channels) >= _FEWEST_CORRELATED and not headband
    terms = {"correlated": correlated, "correctable": response is not None}
    if manifest.signature:
        return SignatureGuard(manifest.signature, hop, **terms)
    if manifest.anchor is None or manifest.bounds is None or response is None or manifest.rest < 0:
        return Guard(hop, **terms)
    return FeatureGuard(manifest.anchor, manifest.bounds, response, hop, **terms)


def with_leaning(settings: DecisionSettings, manifest: Manifest) -> DecisionSettings:
    """Format 1 does not hold the usual leaning, so there the share of rest stands in for it."""
    if manifest.version > 1 or manifest.rest < 0:
        return settings
    share = float(manifest.priors[manifest.rest])
    return settings.model_copy(update={"usual_leaning": math.log((1 - share) / share)})
