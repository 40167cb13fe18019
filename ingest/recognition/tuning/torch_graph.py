"""Runs the recogniser's ONNX graph in PyTorch, so that its weights can be trained and written back."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import onnx
import torch
from onnx import numpy_helper
from torch import Tensor
from torch.nn import functional

_GELU = ["Div", "Erf", "Add", "Mul", "Mul"]
_LAYER_NORM = ["ReduceMean", "Sub", "Pow", "ReduceMean", "Add", "Sqrt", "Div", "Mul", "Add"]


class _Step(NamedTuple):
    operator: str
    inputs: list[str]
    output: str
    attributes: dict[str, Any]


class Convolution(NamedTuple):
    """The names of its values."""

    input: str
    weights: str
    biases: str
    output: str


class TorchGraph:
    def __init__(self, model: onnx.ModelProto) -> None:
        """Raises ValueError for an operator that it does not know."""
        self._model, graph = model, model.graph
        arrays = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
        self._constants = {name: array.tolist() for name, array in arrays.items() if _is_setting(array)}
        self._steps = steps = list(_fused([_step_of(node) for node in graph.node], arrays))
        if unknown := {step.operator for step in steps} - _OPERATORS.keys():
            raise ValueError(f"its graph has the operator {min(unknown)}")
        self.output: str = graph.output[0].name
        self.weights = {name: torch.tensor(array) for name, array in arrays.items() if name not in self._constants}
        self.statistics = {name for step in steps if step.operator == "BatchNormalization" for name in step.inputs[3:]}
        """The weights that are means and variances, and not to be trained."""
        self.convolutions = [
            Convolution._make([*step.inputs, step.output])
            for step in steps
            if step.operator == "Conv" and step.inputs[2:]
        ]
        """Those that have biases."""

    def run(self, images: Tensor, weights: Mapping[str, Tensor]) -> dict[str, Any]:
        """Every value of the graph, by its name."""
        values = {**self._constants, **weights}
        values[self._model.graph.input[0].name] = images.contiguous(memory_format=torch.channels_last)
        for operator, inputs, output, attributes in self._steps:
            values[output] = _OPERATORS[operator](*(values[name] for name in inputs), **attributes)
        return values

    def to_onnx(self, weights: Mapping[str, Tensor]) -> onnx.ModelProto:
        model = onnx.ModelProto()
        model.CopyFrom(self._model)
        for tensor in model.graph.initializer:
            if tensor.name in weights:
                tensor.CopyFrom(numpy_helper.from_array(weights[tensor.name].detach().cpu().numpy(), tensor.name))
        return model


def _is_setting(array: Any) -> bool:
    """Shapes, axes and single numbers are not weights."""
    return array.dtype.kind != "f" or array.size == 1


def _step_of(node: onnx.NodeProto) -> _Step:
    attributes = {attribute.name: onnx.helper.get_attribute_value(attribute) for attribute in node.attribute}
    return _Step(node.op_type, list(node.input), node.output[0], attributes)


def _fused(steps: Sequence[_Step], arrays: dict[str, Any]) -> Iterator[_Step]:
    """Joins the runs of steps that PyTorch has one kernel for."""
    uses, place = Counter(name for step in steps for name in step.inputs), 0
    while place < len(steps):
        step, length = steps[place], 1
        operators = [later.operator for later in steps[place : place + len(_LAYER_NORM)]]
        if operators == _LAYER_NORM:
            length = len(_LAYER_NORM)
            epsilon, scale, shift = (steps[place + offset].inputs[1] for offset in (4, 7, 8))
            step = _Step("LayerNormalization", [step.inputs[0], scale, shift], "", {"epsilon": arrays[epsilon].item()})
        elif operators[: len(_GELU)] == _GELU:
            step, length = _Step("Gelu", step.inputs[:1], "", {}), len(_GELU)
        elif operators[:2] == ["Conv", "Add"] and len(step.inputs) == 2 and uses[step.output] == 1:
            summand, bias = steps[place + 1].inputs
            if summand == step.output and bias in arrays:
                step, length = step._replace(inputs=[*step.inputs, bias]), 2
        place += length
        yield step._replace(output=steps[place - 1].output)


def _padded(images: Tensor, size: Sequence[int], auto_pad: bytes, value: float) -> Tensor:
    """For a stride of one."""
    if auto_pad != b"SAME_UPPER":
        return images
    return functional.pad(images, [(side - 1 + end) // 2 for side in size[::-1] for end in (0, 1)], value=value)


def _convolution(images: Tensor, weights: Tensor, biases: Tensor | None = None, **settings: Any) -> Tensor:
    return functional.conv2d(
        _padded(images, weights.shape[2:], settings.get("auto_pad", b""), 0.0),
        weights,
        None if biases is None else biases.flatten(),
        settings.get("strides", 1),
        settings.get("pads", [0, 0])[:2],
        settings.get("dilations", 1),
        settings.get("group", 1),
    )


def _max_pool(images: Tensor, kernel_shape: list[int], strides: list[int], auto_pad: bytes = b"", **_: Any) -> Tensor:
    return functional.max_pool2d(_padded(images, kernel_shape, auto_pad, -math.inf), kernel_shape, strides)


def _slice(data: Any, starts: list[int], ends: list[int], axes: Sequence[int] = (0,), steps: Any = (1,)) -> Any:
    part = slice(starts[0], ends[0], steps[0])
    return data[(*[slice(None)] * axes[0], part)] if isinstance(data, Tensor) else data[part]


def _reshape(data: Any, shape: list[int], **_: Any) -> Any:
    if not isinstance(data, Tensor):
        return data
    return data.reshape([side or data.shape[axis] for axis, side in enumerate(shape)])


def _number(value: Any) -> Any:
    return value[0] if isinstance(value, list) else value


_OPERATORS: dict[str, Callable[..., Any]] = {
    "Add": lambda left, right: _number(left) + _number(right),
    "AveragePool": lambda images, kernel_shape, strides, **_: functional.avg_pool2d(images, kernel_shape, strides),
    "BatchNormalization": lambda images, scale, shift, mean, variance, epsilon=1e-5, **_: functional.batch_norm(
        images, mean, variance, scale, shift, eps=epsilon
    ),
    "Concat": lambda *parts, axis: (
        torch.cat(parts, axis) if isinstance(parts[0], Tensor) else [side for part in parts for side in part]
    ),
    "Conv": _convolution,
    "Gelu": functional.gelu,
    "HardSigmoid": lambda data, alpha=0.2, beta=0.5: (alpha * data + beta).clamp(0, 1),
    "LayerNormalization": lambda data, scale, shift, epsilon, **_: functional.layer_norm(
        data, scale.shape, scale, shift, epsilon
    ),
    "MatMul": torch.matmul,
    "MaxPool": _max_pool,
    "Mul": lambda left, right: _number(left) * _number(right),
    "ReduceMean": lambda data, axes, keepdims=1, **_: data.mean(axes, bool(keepdims)),
    "Relu": torch.relu,
    "Reshape": _reshape,
    "Shape": lambda data: list(data.shape),
    "Sigmoid": torch.sigmoid,
    "Slice": _slice,
    "Softmax": lambda data, axis=-1: data.softmax(axis),
    "Squeeze": lambda data, axes: data.squeeze(axes) if isinstance(data, Tensor) else data,
    "Transpose": lambda data, perm: data.permute(perm),
    "Unsqueeze": lambda data, axes: data.unsqueeze(axes[0]) if isinstance(data, Tensor) else data,
}
"""Sizes travel as lists, even a single one, so that they stay off the GPU."""
