from .estimators import CSP, Covariances, FilterBankCSP, ShrinkageLDA, TangentSpace
from .evaluation.protocols import evaluate
from .inference.bundle import Bundle, load_bundle
from .inference.decoder import Decision, Decoder, decode
from .training.pipeline import train

__all__ = [
    "CSP",
    "Bundle",
    "Covariances",
    "Decision",
    "Decoder",
    "FilterBankCSP",
    "ShrinkageLDA",
    "TangentSpace",
    "decode",
    "evaluate",
    "load_bundle",
    "train",
]
