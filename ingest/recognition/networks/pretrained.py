"""The two pretrained networks, PP-OCRv6 small by PaddlePaddle. Each is tried on a bundled line before it is used."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image

from kws_index.core.arrays import Array, Floats
from kws_index.core.errors import InputError
from kws_index.core.extras import install_command
from kws_index.core.matrix import collapse
from kws_index.core.stored import digest_of
from kws_index.core.textfile import read_bytes
from kws_index.ingest.recognition.networks.network_files import FOLDER_VARIABLE, can_be_had, network_files
from kws_index.ingest.recognition.networks.recogniser import (
    CROP_HEIGHT,
    FEATURES,
    LAST_FEATURES,
    LastLayer,
    Recogniser,
    network_session,
    run_network,
)

DETECTOR_STEP = 32  # both sides of its input are multiples of this
USUAL_NETWORK = "6f327246b50388f3"
"""The identity of the recogniser as its makers trained it, whoever exported it."""

_MODULES = ("onnxruntime", "onnx", "cv2", "pypdfium2", "platformdirs", "threadpoolctl")
_MEANS = np.array([0.485, 0.456, 0.406], np.float32)[:, None, None]  # as the detector was trained
_DEVIATIONS = np.array([0.229, 0.224, 0.225], np.float32)[:, None, None]

_LINE, _LINE_TEXT = Path(__file__).with_name("check_line.png"), "Quay 1784, wharf"
_USUAL_FEATURES = (2.245, -1.529, 7.89, -0.035, -0.308, -0.03, -0.128, 0.059, 0.006, -0.204, 0.224)
"""Every 50th, as a mean over that line."""
_TOLERANCE = 0.01  # far above what rounding does


class Networks:
    """Each call takes one core, and threads may share them."""

    def __init__(self) -> None:
        from kws_index.ingest.recognition.networks.onnx_graph import cut_graph

        files, line = network_files(), check_line()
        with _blaming(files.detector):
            self._detector = network_session(read_bytes(files.detector))
            self._check_detector(line)
        with _blaming(files.recogniser):
            trunk, weights, biases = cut_graph(read_bytes(files.recogniser))
            last_layer = LastLayer(("", *files.characters(), " "), weights, biases)
            self.recogniser = Recogniser(trunk.SerializeToString(), last_layer)
            features = self._checked_features(line)
        is_usual = np.allclose(features.mean(0)[::50], _USUAL_FEATURES, atol=_TOLERANCE)
        self.identity = USUAL_NETWORK if is_usual else digest_of(self.recogniser.trunk)
        """A taught head fits the recogniser of this identity alone."""

    def text_map(self, pixels: Array) -> Floats:
        """For each pixel of a grey scan, the probability that it lies along the middle of a line of text."""
        return run_network(self._detector, ((pixels / np.float32(255) - _MEANS) / _DEVIATIONS)[None])[0][0, 0]

    def _check_detector(self, line: Array) -> None:
        rows = self.text_map(np.pad(line, ((CROP_HEIGHT // 2,) * 2, (0, 0)), "edge")).mean(1)
        if not rows[0] < 0.1 < 0.5 < rows[CROP_HEIGHT]:
            raise ValueError("it does not find a line of print")

    def _checked_features(self, line: Array) -> Floats:
        features, (labels, weights, biases) = self.recogniser.features(line), self.recogniser.last_layer
        if features.shape[1] != FEATURES or weights.shape != (LAST_FEATURES, len(labels)):
            raise ValueError("its layers or its labels have other sizes")
        best_path, _ = collapse((features[:, :LAST_FEATURES] @ weights + biases).argmax(1))
        if (text := "".join(labels[label] for label in best_path)) != _LINE_TEXT:
            raise ValueError(f"it reads {text!r} for {_LINE_TEXT!r}")
        return features


_loaded: list[Networks] = []
_loading = threading.Lock()


def networks() -> Networks:
    with _loading:
        if not _loaded:
            _loaded.append(Networks())
        return _loaded[0]


def check_line() -> Array:
    with Image.open(_LINE) as image:
        return np.asarray(image)


def are_installed() -> bool:
    return all(map(find_spec, _MODULES)) and can_be_had()


def require_networks(scans: object) -> None:
    if not are_installed():
        raise InputError(f"{scans}: reading scans needs the built-in recogniser. {install_command('scans')}")


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # those of protobuf and onnxruntime have no other base
        remedy = f"Download it again, or unset {FOLDER_VARIABLE}."
        if not os.environ.get(FOLDER_VARIABLE):
            remedy = f"Delete {path.resolve()}, and it is downloaded again."
        raise InputError(f"{path}: this is not the model that kws-index was made for ({error}). {remedy}") from error
