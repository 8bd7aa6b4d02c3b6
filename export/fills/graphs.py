"""An imitator as an ONNX graph: its `forward` is traced, and translated call by call."""

import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from torch import fx, nn
from torch.nn import functional

from export.graphs import Graph
from onboard.fills.features import COMPONENTS

_PLAIN: dict[Callable[..., Any], str] = {
    operator.add: "Add",
    operator.sub: "Sub",
    operator.mul: "Mul",
    operator.truediv: "Div",
    torch.clamp: "Clip",
    torch.sigmoid: "Sigmoid",
    torch.sqrt: "Sqrt",
}


def _layer(graph: Graph, layer: Any, planes: str) -> str:
    match layer:
        case nn.Conv2d():
            weights = [graph.constant(tensor.detach().numpy()) for tensor in layer.parameters()]
            pads = [*layer.padding] * 2
            return graph.add("Conv", planes, *weights, strides=layer.stride, dilations=layer.dilation, pads=pads)
        case nn.AvgPool2d():
            shape = {"kernel_shape": [layer.kernel_size] * 2, "strides": [layer.stride] * 2}
            return graph.add("AveragePool", planes, pads=[layer.padding] * 4, count_include_pad=1, **shape)
        case nn.LeakyReLU():
            return graph.add("LeakyRelu", planes, alpha=layer.negative_slope)
    raise NotImplementedError(layer)


def _call(graph: Graph, function: Any, arguments: Any, options: Any) -> str:
    match function:
        case operator.getitem:
            channels = arguments[1][1]
            ends = ([channels.start or 0], [channels.stop or torch.iinfo(torch.int32).max], [1])
            return graph.add("Slice", arguments[0], *map(graph.constant, ends))
        case torch.cat:
            return graph.add("Concat", *arguments[0], axis=arguments[1])
        case functional.leaky_relu:
            return graph.add("LeakyRelu", arguments[0], alpha=options["negative_slope"])
        case functional.pixel_shuffle:
            return graph.add("DepthToSpace", arguments[0], blocksize=arguments[1], mode="CRD")
        case functional.interpolate:
            scales = graph.constant([1, 1, options["scale_factor"], options["scale_factor"]])
            return graph.add(
                "Resize", arguments[0], "", scales, coordinate_transformation_mode="asymmetric", nearest_mode="floor"
            )
    return graph.add(
        _PLAIN[function], *(value if isinstance(value, str) else graph.constant(value) for value in arguments)
    )


def write_graph(network: nn.Module, name: str, folder: Path) -> None:
    graph, names = Graph(f"fill-{name}", name), dict[fx.Node, str]()
    for node in fx.symbolic_trace(network).graph.nodes:
        arguments: Any = fx.node.map_arg(node.args, names.__getitem__)
        match node.op:
            case "placeholder":
                names[node] = graph.input(node.name, [1, 1 if node.name == "known" else COMPONENTS, "rows", "columns"])
            case "get_attr":
                names[node] = graph.constant(network.get_parameter(str(node.target)).detach().numpy())
            case "call_module":
                names[node] = _layer(graph, network.get_submodule(str(node.target)), arguments[0])
            case "call_function":
                names[node] = _call(graph, node.target, arguments, node.kwargs)
            case _:
                graph.output("correction", arguments[0], [1, COMPONENTS, "rows", "columns"])
    graph.save(folder)
