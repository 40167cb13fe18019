"""The recogniser as a PyTorch module that trains quickly.

The exported network has its normalisation layers folded into its convolutions, so their weights differ a hundredfold
in scale, and a step that suits one wrecks another. Each convolution therefore learns a change in standard units: as if
its inputs and outputs had zero mean and unit variance on the collection's own lines.
"""

import torch
from torch import Tensor
from torch.nn import Module, ModuleList, Parameter, ParameterList

from kws_index.core.arrays import Floats
from kws_index.ingest.recognition.networks.onnx_graph import runnable_graph, stored_graph
from kws_index.ingest.recognition.networks.recogniser import LastLayer, Recogniser
from kws_index.ingest.recognition.tuning.torch_graph import TorchGraph

_DEVIATION_FLOOR = 0.3  # of the layer's mean deviation, so that a channel that is all but dead takes no giant steps
_BIAS_PACE, _PLAIN_PACE = 0.3, 0.15  # learning rates, beside that of the convolutions' weights


class Pupil(Module):
    def __init__(self, recogniser: Recogniser, labels: tuple[str, ...], sample: Floats) -> None:
        """`sample` is a batch of lines. Raises ValueError for a graph that cannot be trained."""
        super().__init__()
        self._graph, self._labels = TorchGraph(runnable_graph(recogniser.trunk)), labels
        weights = self._graph.weights
        with torch.no_grad():
            values = self._graph.run(torch.tensor(sample), weights)
        self._standardised = [layer for layer in self._graph.convolutions if values[layer.output].shape[3] > 1]
        self.changes = ModuleList(
            _StandardChange(*(values[name] for name in (layer.input, layer.weights, layer.biases, layer.output)))
            for layer in self._standardised
        )
        taken = {name for layer in self._standardised for name in (layer.weights, layer.biases)}
        self._others = [name for name in weights if name not in taken]
        self.others = ParameterList(
            Parameter(weights[name], name not in self._graph.statistics) for name in self._others
        )
        _, *last_layer = recogniser.last_layer.for_labels(labels)
        self.last_layer = ParameterList(Parameter(torch.tensor(array)) for array in last_layer)

    def forward(self, images: Tensor, is_half: bool = False) -> Tensor:
        """The logits, as lines by frames by labels. `is_half` runs the trunk in bfloat16."""
        weights, (last_weights, last_biases) = self._weights(), self.last_layer
        with torch.autocast(images.device.type, torch.bfloat16, is_half):
            features = self._graph.run(images, weights)[self._graph.output]
        return features.float() @ last_weights + last_biases

    def parameter_groups(self, rate: float) -> list[dict[str, object]]:
        plain = [weights for weights in (*self.others, *self.last_layer) if weights.requires_grad]
        return [
            {"params": [change.of_weights for change in self.changes], "lr": rate},
            {"params": [change.of_biases for change in self.changes], "lr": rate * _BIAS_PACE},
            {"params": plain, "lr": rate * _PLAIN_PACE},
        ]

    def recogniser(self) -> Recogniser:
        weights, biases = (array.detach().cpu().numpy() for array in self.last_layer)
        return Recogniser(stored_graph(self._graph.to_onnx(self._weights())), LastLayer(self._labels, weights, biases))

    def _weights(self) -> dict[str, Tensor]:
        weights = dict(zip(self._others, self.others, strict=True))
        for layer, change in zip(self._standardised, self.changes, strict=True):
            weights[layer.weights], weights[layer.biases] = change()
        return weights


class _StandardChange(Module):
    """Gives a convolution's weights and biases. The biases make up for what the change does to an average input."""

    weights: Tensor
    biases: Tensor
    input_means: Tensor
    output_deviations: Tensor
    units: Tensor

    def __init__(self, inputs: Tensor, weights: Tensor, biases: Tensor, outputs: Tensor) -> None:
        super().__init__()
        by_input = (-1, 1, 1, 1) if weights.shape[1] == 1 else (1, -1, 1, 1)  # the first is depthwise
        fan_in, deviations = weights[0].numel(), _deviations(outputs)
        self.register_buffer("weights", weights)
        self.register_buffer("biases", biases)
        self.register_buffer("input_means", inputs.mean((0, 2, 3)).view(by_input))
        self.register_buffer("output_deviations", deviations)
        self.register_buffer("units", deviations.view(-1, 1, 1, 1) / _deviations(inputs).view(by_input) / fan_in**0.5)
        self.of_weights, self.of_biases = Parameter(torch.zeros_like(weights)), Parameter(torch.zeros_like(deviations))

    def forward(self) -> tuple[Tensor, Tensor]:
        change = self.of_weights * self.units
        shift = self.of_biases * self.output_deviations - (change * self.input_means).sum((1, 2, 3))
        return self.weights + change, self.biases + shift.view_as(self.biases)


def _deviations(images: Tensor) -> Tensor:
    deviations = images.std((0, 2, 3))
    return torch.hypot(deviations, _DEVIATION_FLOOR * deviations.mean())
