"""onnxruntime, imported so that it calls nobody. Import it from here, never directly.

Its Linux builds upload telemetry and keep a device id unless this is set before the import.
"""

import importlib
import os
from types import ModuleType

os.environ["ORT_DISABLE_TELEMETRY"] = "1"

import onnxruntime

__all__ = ["onnxruntime", "quantization_tools"]


def quantization_tools() -> ModuleType:
    """`onnxruntime.quantization`, which only the training of networks needs."""
    return importlib.import_module("onnxruntime.quantization")
