"""One network from the stages of its training, as the mean of their weights (Izmailov and others, 2018).

Self-training reads better with each round, but grows sure of its own errors. The mean keeps the first, and less of the
second.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from onnx import numpy_helper

from kws_index.ingest.recognition.hands.hand import Hand, Tuned
from kws_index.ingest.recognition.networks.onnx_graph import runnable_graph, stored_graph
from kws_index.ingest.recognition.networks.recogniser import LastLayer, Recogniser


def averaged_hand(stages: Sequence[Hand], temperature: float, shares: Sequence[float] | None = None) -> Hand:
    """Of hands that were fine-tuned one from another. The `temperature` divides its logits."""
    graphs = [runnable_graph(stage.recogniser.trunk) for stage in stages]
    for tensors in zip(*(model.graph.initializer for model in graphs), strict=True):
        arrays = list(map(numpy_helper.to_array, tensors))
        if any((array != arrays[0]).any() for array in arrays):
            tensors[0].CopyFrom(
                numpy_helper.from_array(np.average(arrays, 0, shares).astype(np.float32), tensors[0].name)
            )
    labels = stages[-1].alphabet.labels
    _, *arrays_of_layers = zip(*(stage.recogniser.last_layer.for_labels(labels) for stage in stages), strict=True)
    last_layer = LastLayer(labels, *(np.average(own, 0, shares) / temperature for own in arrays_of_layers))
    tuned = Tuned(Recogniser(stored_graph(graphs[0]), last_layer), stages[-1].has_corrections)
    return Hand.from_fields(replace(stages[-1], tuned=tuned).to_fields())  # rounded, as it will be when it is stored
