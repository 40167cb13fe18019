"""The network that reads a line, pretrained or fine-tuned. Its last layer is kept apart, to be cut to an alphabet."""

import os
from typing import Any, NamedTuple

import numpy as np

from kws_index.core.arrays import Array, Floats
from kws_index.core.lazy import lazy

CROP_HEIGHT = 48
FRAME_WIDTH = 8  # pixels of a crop
FEATURES = 504
LAST_FEATURES = 120
"""So many of a frame's features, its first, feed the last layer."""

_UNKNOWN_LOGIT = -6.0  # of a label that the network lacks, before any teaching: below all that it has a doubt of


class LastLayer(NamedTuple):
    labels: tuple[str, ...]
    """The blank comes first, and is empty."""
    weights: Floats
    biases: Floats

    def for_labels(self, labels: tuple[str, ...]) -> "LastLayer":
        column_of = {label: column for column, label in enumerate(self.labels)}
        columns = np.array([column_of.get(label, -1) for label in labels])
        biases = np.where(columns >= 0, self.biases[columns], np.float32(_UNKNOWN_LOGIT))
        return LastLayer(labels, self.weights[:, columns] * (columns >= 0), biases)


class Recogniser:
    """Each call takes one core, and threads may share it."""

    def __init__(self, trunk: bytes, last_layer: LastLayer) -> None:
        """`trunk` is an ONNX graph, as `cut_graph` leaves it. Its weights may have half precision."""
        self.trunk, self.last_layer = trunk, last_layer

    def features(self, crop: Array) -> Floats:
        """Frames by features, for a grey line that is `CROP_HEIGHT` high and a whole number of frames wide."""
        last, unpooled = run_network(self._session, network_input(crop[None]))
        channels, rows, _ = unpooled[0].shape
        pooled = unpooled[0].reshape(channels, rows, -1, 2).mean(axis=(1, 3))
        return np.concatenate([last[0], pooled.T], axis=1)

    def characters(self, features: Floats) -> list[tuple[str, float]]:
        """The best of all its labels in each frame that is not blank, with its probability."""
        labels, weights, biases = self.last_layer
        logits = features[:, :LAST_FEATURES].astype(np.float32) @ weights + biases
        inked = logits[logits.argmax(1) > 0]
        chances = 1 / np.exp(inked - inked.max(1, keepdims=True)).sum(1)
        return [(labels[label], chance) for label, chance in zip(inked.argmax(1), chances.tolist(), strict=True)]

    @lazy
    def _session(self) -> Any:
        from kws_index.ingest.recognition.networks.onnx_graph import runnable_graph

        return network_session(runnable_graph(self.trunk).SerializeToString())


def network_input(crops: Array) -> Floats:
    """From grey bytes to three equal planes, from -1 to 1."""
    return np.repeat(crops[:, None].astype(np.float32) / 127.5 - 1, 3, axis=1)


def network_session(model: bytes) -> Any:
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # read on import, before the call below could take effect
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 4  # its errors are raised as well
    options.enable_mem_pattern = False  # it plans anew for each width of line
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def run_network(session: Any, images: Floats) -> list[Floats]:
    return session.run(None, {session.get_inputs()[0].name: images})
