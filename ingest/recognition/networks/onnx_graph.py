"""Cuts the recogniser's ONNX graph before its last layer. It goes by structure, since exporters name tensors freely."""

from typing import NamedTuple

import numpy as np
import onnx
from onnx import numpy_helper

from kws_index.core.arrays import Floats

_PLAIN = {getattr(onnx.AttributeProto, kind) for kind in ("FLOAT", "FLOATS", "INT", "INTS", "STRING")}


class CutGraph(NamedTuple):
    trunk: onnx.ModelProto
    """Its outputs are the input of the last layer, and the convolutions' output before its rows are pooled."""
    weights: Floats
    biases: Floats
    """Of the last layer."""


def cut_graph(data: bytes) -> CutGraph:
    """Raises ValueError unless the graph pools its rows once, and ends in a linear layer and a softmax."""
    model = onnx.load_from_string(data)
    graph = model.graph
    _simplify(graph)
    tensors = {tensor.name: tensor for tensor in graph.initializer}
    makers = {name: node for node in graph.node for name in node.output}

    def inputs_of(name: str, operator: str) -> list[str]:
        """Weights come last."""
        if name not in makers or makers[name].op_type != operator:
            raise ValueError(f"its graph has no {operator} where one is expected")
        return sorted(makers[name].input, key=tensors.__contains__)

    (logits,) = inputs_of(graph.output[0].name, "Softmax")
    products, biases = inputs_of(logits, "Add")
    features, weights = inputs_of(products, "MatMul")
    pools = [node for node in graph.node if node.op_type == "AveragePool"]
    if len(pools) != 1 or not {weights, biases} <= tensors.keys():
        raise ValueError("its graph has other layers")
    last_layer = numpy_helper.to_array(tensors[weights]), numpy_helper.to_array(tensors[biases]).ravel()
    _end_at(graph, [features, pools[0].input[0]])
    del model.metadata_props[:]
    return CutGraph(model, *last_layer)


def stored_graph(trunk: onnx.ModelProto) -> bytes:
    """With its layers' weights in half precision."""
    return _with_precision(trunk, np.float32, np.float16).SerializeToString()


def runnable_graph(data: bytes) -> onnx.ModelProto:
    """Raises ValueError for a graph that would have other files read, since a model may come from anyone."""
    model = onnx.load_from_string(data)
    graph = model.graph
    has_inner_tensors = any(attribute.type not in _PLAIN for node in graph.node for attribute in node.attribute)
    is_outside = any(tensor.data_location or tensor.external_data for tensor in graph.initializer)
    if has_inner_tensors or is_outside or graph.sparse_initializer or model.functions:
        raise ValueError("its graph is more than layers and their weights")
    return _with_precision(model, np.float16, np.float32)


def _with_precision(model: onnx.ModelProto, old: type[np.floating], new: type[np.floating]) -> onnx.ModelProto:
    """In place. Biases and other small tensors stay as they are."""
    for tensor in model.graph.initializer:
        if sum(side > 1 for side in tensor.dims) > 1 and (array := numpy_helper.to_array(tensor)).dtype == old:
            tensor.CopyFrom(numpy_helper.from_array(array.astype(new), tensor.name))
    return model


def _simplify(graph: onnx.GraphProto) -> None:
    """Removes Identity nodes, and turns Constant nodes and reshaped constants into initializers."""
    same_as: dict[str, str] = {}
    tensors = {tensor.name: tensor for tensor in graph.initializer}
    nodes = []
    for node in graph.node:
        node.input[:] = [same_as.get(name, name) for name in node.input]
        if node.op_type == "Identity":
            same_as[node.output[0]] = node.input[0]
        elif node.op_type == "Constant":
            tensors[node.output[0]] = numpy_helper.from_array(
                numpy_helper.to_array(node.attribute[0].t), node.output[0]
            )
        elif node.op_type == "Reshape" and set(node.input) <= tensors.keys():
            array, shape = (numpy_helper.to_array(tensors[name]) for name in node.input)
            tensors[node.output[0]] = numpy_helper.from_array(array.reshape(shape), node.output[0])
        else:
            nodes.append(node)
    for output in graph.output:
        output.name = same_as.get(output.name, output.name)
    _replace(graph, nodes, list(tensors.values()))


def _end_at(graph: onnx.GraphProto, outputs: list[str]) -> None:
    """Drops all that these outputs do not need."""
    needed, nodes = set(outputs), []
    for node in reversed(graph.node):
        if needed.intersection(node.output):
            needed.update(node.input)
            nodes.append(node)
    _replace(graph, nodes[::-1], [tensor for tensor in graph.initializer if tensor.name in needed])
    del graph.output[:], graph.value_info[:]
    graph.output.extend(map(onnx.helper.make_empty_tensor_value_info, outputs))


def _replace(graph: onnx.GraphProto, nodes: list[onnx.NodeProto], tensors: list[onnx.TensorProto]) -> None:
    copies = onnx.GraphProto(node=nodes, initializer=tensors)
    del graph.node[:], graph.initializer[:]
    graph.MergeFrom(copies)
