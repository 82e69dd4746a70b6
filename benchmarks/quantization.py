"""int8 beside float32 for each recipe, trained on two real runs of S042 and scored on the third."""

import warnings
from dataclasses import replace
from unittest import mock

import numpy as np

from benchmarks.common import header, race, row, spread
from betz.core import BetzWarning
from betz.models import train
from betz.models.data.labels import load_dataset
from betz.models.inference.classifier import Classifier
from betz.models.metrics.replay import trace_of
from betz.models.metrics.scoring import score
from betz.models.training import export
from betz.recordings.channels import MOTOR_CHANNELS
from tests.support import EVENTS, runs


def both_graphs(recipe):
    with mock.patch.object(export, "predict", wraps=export.predict) as predict:
        bundle = train(runs(42, 4, 8), events=EVENTS, channels=MOTOR_CHANNELS, recipe=recipe)
    return bundle, [call.args[0] for call in predict.call_args_list]


def main():
    warnings.simplefilter("ignore", BetzWarning)
    header("Recipe", "Agreement", "Size, float32 → int8", "One run", "`window_accuracy`")
    held_out = load_dataset(runs(42, 12), EVENTS, None)
    for recipe in ("auto", "shallow-convnet", "eegnet", "deep-convnet"):
        bundle, graphs = both_graphs(recipe)
        features = np.array(bundle.sample["features"][0])
        times = race({i: Classifier(graph, features, 3).run for i, graph in enumerate(graphs)})
        traces = [
            trace_of(replace(bundle, graph=graph), held_out.takes[0], held_out.classes)[0]
            for graph in graphs
        ]
        columns = (
            [f"{len(graph) / 1000:.0f} kB" for graph in graphs],
            [spread(own) for own in times.values()],
            [f"{score([trace], held_out.classes, 0)['window_accuracy']:.3f}" for trace in traces],
        )
        row(
            f"`{recipe}`",
            f"{bundle.manifest.quantization.agreement:.1%}",
            *map(" → ".join, columns),
        )


if __name__ == "__main__":
    main()
