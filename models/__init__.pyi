from .estimators import CSP, Covariances, FilterBankCSP, ShrinkageLDA, TangentSpace
from .evaluation.protocols import evaluate
from .evaluation.retraining import Retraining, retrain
from .inference.bundle import Bundle, load_bundle
from .inference.decoder import Decision, Decoder, decode
from .training.check_in import CheckIn, check_in
from .training.pipeline import train

__all__ = [
    "CSP",
    "Bundle",
    "CheckIn",
    "Covariances",
    "Decision",
    "Decoder",
    "FilterBankCSP",
    "Retraining",
    "ShrinkageLDA",
    "TangentSpace",
    "check_in",
    "decode",
    "evaluate",
    "load_bundle",
    "retrain",
    "train",
]
