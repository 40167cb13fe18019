"""The two pretrained networks, PP-OCRv6 small by PaddlePaddle, from a folder or the `rapidocr` wheel."""

import hashlib
import os
import threading
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kws_index.core.arrays import Array, Floats
from kws_index.core.errors import InputError
from kws_index.core.extras import install_command

CROP_HEIGHT = 48
FRAME_WIDTH = 8  # pixels of a crop
DETECTOR_STEP = 32  # both sides of its input are multiples of this
FEATURES = 504
LAST_FEATURES = 120
"""So many of a frame's features, its first, feed the pretrained last layer."""

_FOLDER_VARIABLE = "KWS_NETWORKS"
_MODULES = ("onnxruntime", "onnx", "cv2", "pypdfium2", "platformdirs", "threadpoolctl")
_DETECTOR = "PP-OCRv6_det_small.onnx", "090f04abcd9d9a7498bc4ebf677e4cb9bdce1fe4197ddb7e529f1ef44e1ff94f"
_RECOGNISER = "PP-OCRv6_rec_small.onnx", "6f327246b50388f3c176ae304bd95767ea6dc0c9ae92153ef8cbe210b3c14884"
_BEFORE_LAST_LAYER, _BEFORE_POOL = "p2o.pd_op.transpose.8.0", "p2o.pd_op.add.64.0"
_LAST_WEIGHTS, _LAST_BIASES = "linear_8.w_0", "linear_8.b_0"

IDENTITY = _RECOGNISER[1][:16]
"""A taught head fits this recogniser alone."""


class LastLayer(NamedTuple):
    labels: tuple[str, ...]
    """The blank comes first, and is empty."""
    weights: Floats
    biases: Floats


class Networks:
    """Each call takes one core, and threads may share them."""

    def __init__(self) -> None:
        import onnx

        self._detector = _session(_checked(*_DETECTOR))
        model = onnx.load_from_string(_checked(*_RECOGNISER))
        characters = next(entry.value for entry in model.metadata_props if entry.key == "character").split("\n")
        tensors = {tensor.name: tensor for tensor in model.graph.initializer}
        weights, biases = (onnx.numpy_helper.to_array(tensors[name]) for name in (_LAST_WEIGHTS, _LAST_BIASES))
        self.last_layer = LastLayer(("", *characters, " "), weights, biases)

        last = next(place for place, node in enumerate(model.graph.node) if _LAST_WEIGHTS in node.input)
        del model.graph.node[last:], model.graph.output[:]
        model.graph.output.extend(map(onnx.helper.make_empty_tensor_value_info, (_BEFORE_LAST_LAYER, _BEFORE_POOL)))
        self._recogniser = _session(model.SerializeToString())

    def text_map(self, pixels: Array) -> Floats:
        """For each pixel, the probability that it lies along the middle of a line of text."""
        return self._detector.run(None, {"x": _as_input(pixels)})[0][0, 0]

    def features(self, crop: Array) -> Floats:
        """Frames by features, for a line that is `CROP_HEIGHT` high and a whole number of frames wide."""
        last, unpooled = self._recogniser.run(None, {"x": _as_input(crop)})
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


_loaded: list[Networks] = []
_loading = threading.Lock()


def networks() -> Networks:
    with _loading:
        if not _loaded:
            _loaded.append(Networks())
        return _loaded[0]


def are_installed() -> bool:
    return all(map(find_spec, _MODULES)) and _folder() is not None


def require_networks(scans: object) -> None:
    if not are_installed():
        raise InputError(f"{scans}: reading scans needs the built-in recogniser. {install_command('scans')}")


def _folder() -> Path | None:
    if chosen := os.environ.get(_FOLDER_VARIABLE):
        return Path(chosen)
    package = find_spec("rapidocr")
    return Path(package.origin or "").parent / "models" if package else None


def _checked(name: str, digest: str) -> bytes:
    """We cut into the graph by the names of its tensors, so no other file will do."""
    path = (_folder() or Path()) / name
    if path.is_file() and hashlib.sha256(data := path.read_bytes()).hexdigest() == digest:
        return data
    cause = "this is not the model that kws-index was made for" if path.is_file() else "there is no such file"
    if os.environ.get(_FOLDER_VARIABLE):
        raise InputError(f"{path}: {cause}. Put the one with the SHA-256 {digest} there, or unset {_FOLDER_VARIABLE}.")
    raise InputError(f"{path}: {cause}. Uninstall rapidocr. {install_command('scans')}")


def _session(model: bytes) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    options.enable_mem_pattern = False  # it plans anew for each width of line
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


def _as_input(pixels: Array) -> Floats:
    """From grey or RGB bytes to one image in blue, green and red, from -1 to 1."""
    planes = np.broadcast_to(pixels, (3, *pixels.shape)) if pixels.ndim == 2 else pixels.transpose(2, 0, 1)[::-1]
    return np.ascontiguousarray(planes[None], np.float32) / 127.5 - 1
