"""A trained network as ONNX, in float32 and statically quantized to int8."""

from __future__ import annotations

import copy
import io
import logging
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper

from betz.core.arrays import Array
from betz.models.classifiers.coupling import OPSET, PairwiseCoupling, constant, serialise
from betz.models.classifiers.networks.architectures import make_plain
from betz.models.data.training_set import pairs
from betz.models.inference.classifier import INPUT
from betz.models.inference.runtime import quantization_tools

quantization = quantization_tools()
_RANGE_WINDOWS = 256  # from which the quantizer learns each tensor's range


class _Windows(quantization.CalibrationDataReader):  # type: ignore[name-defined]
    def __init__(self, examples: Array) -> None:
        self._rows = iter(examples[:: max(1, len(examples) // _RANGE_WINDOWS)])

    def get_next(self) -> dict[str, Array] | None:
        row = next(self._rows, None)
        return None if row is None else {INPUT: row[None]}


@dataclass(frozen=True)
class NetworkFit:
    """A torch network. A pair's margin is the difference of its two logits."""

    features: Sequence[Any]
    network: Any
    n_classes: int
    patterns: dict[str, Array] = field(default_factory=dict)

    def _differences(self) -> Array:
        eye = np.eye(self.n_classes)
        return np.array([eye[j] - eye[i] for i, j in pairs(self.n_classes)]).T

    def margins(self, features: Array) -> Array:
        """From `(n_windows, n_features)` to `(n_windows, n_pairs)`."""
        with torch.no_grad():
            logits = [self.network(part) for part in torch.as_tensor(features).split(256)]
        return np.asarray(torch.cat(logits).numpy() @ self._differences())

    def weights(self) -> dict[str, Array]:
        """Torch's state dictionary, as arrays."""
        return {name: value.numpy() for name, value in self.network.state_dict().items()}

    def graphs(self, coupling: PairwiseCoupling, examples: Array) -> tuple[bytes, bytes]:
        """Float32 and int8 graphs. Real `(n_windows, n_features)` set the int8 ranges."""
        body = self._export(examples[:1])
        exact, small = (
            self._with_coupling(b, coupling, examples) for b in (body, _quantize(body, examples))
        )
        return exact, small

    def _export(self, example: Array) -> Any:
        network = copy.deepcopy(self.network)
        make_plain(network)
        with warnings.catch_warnings():
            # The tracing exporter is deprecated, but its successor cannot write our opset.
            warnings.simplefilter("ignore")
            torch.onnx.export(
                network.eval(),
                (torch.as_tensor(example),),
                exported := io.BytesIO(),
                input_names=[INPUT],
                output_names=["logits"],
                opset_version=OPSET,
                dynamo=False,
            )
        return onnx.load_from_string(exported.getvalue())

    def _with_coupling(self, body: Any, coupling: PairwiseCoupling, examples: Array) -> bytes:
        nodes, constants = coupling.nodes("margins")
        contrast = helper.make_node("MatMul", ["logits", "differences"], ["margins"])
        return serialise(
            [*body.graph.node, contrast, *nodes],
            [*body.graph.initializer, constant("differences", self._differences()), *constants],
            examples.shape[1],
            self.n_classes,
        )


def _quantize(body: Any, examples: Array) -> Any:
    """Convolutions and hidden layers, where the work is.

    The last layer decides, so it is spared.
    """
    last = next(node.name for node in reversed(body.graph.node) if node.op_type == "Gemm")
    logging.disable(logging.WARNING)  # the quantizer gives advice through the root logger
    try:
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            onnx.save(body, source := Path(folder, "float32.onnx"))
            quantization.quantize_static(
                source,
                target := Path(folder, "int8.onnx"),
                _Windows(examples),
                op_types_to_quantize=["Conv", "Gemm"],
                nodes_to_exclude=[last],
                per_channel=True,
            )
            return onnx.load(target)
    finally:
        logging.disable(logging.NOTSET)
