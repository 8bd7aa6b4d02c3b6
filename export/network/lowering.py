"""From an ONNX graph to a draft, node by node."""

import copy
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import onnx

from export.network import operators, shuffles, windows
from export.network.draft import Draft, Sum, Value
from export.network.operators import FINAL_KINDS, Call
from export.network.source import Refusal, Source, attributes
from onboard.errors import ModelError
from onboard.network import layout
from onboard.network.layers import Layer

_OPERATORS: dict[str, Callable[[Call], Any]] = {
    "Conv": windows.conv,
    "ConvTranspose": windows.conv_transpose,
    "MaxPool": windows.pool,
    "AveragePool": windows.pool,
    "Pad": windows.pad,
    "BatchNormalization": operators.batch_normalization,
    "Relu": operators.clip,
    "Clip": operators.clip,
    "LeakyRelu": operators.leaky_relu,
    **dict.fromkeys(("Add", "Sub", "Mul", "Div"), operators.arithmetic),
    "Concat": operators.concat,
    "Slice": operators.slice_channels,
    "Split": operators.split,
    "Resize": shuffles.resize,
    "DepthToSpace": shuffles.depth_to_space,
    "SpaceToDepth": shuffles.space_to_depth,
    **dict.fromkeys(("Identity", "Dropout", "Cast"), operators.identity),
    **dict.fromkeys(FINAL_KINDS, operators.final),
}


class Lowered(NamedTuple):
    draft: Draft
    channels: int
    scores: str  # the ONNX tensor before a final Sigmoid, Softmax or ArgMax; or else the output


def _refuse(node: onnx.NodeProto, reason: object) -> ModelError:
    return ModelError(f"the node {node.name or node.output[0]} ({node.op_type}) cannot run on board: {reason}")


def known_nodes(source: Source) -> list[onnx.NodeProto]:
    """The nodes, if the executor has them all."""
    nodes = _up_to_argmax(source.nodes)
    last = next((node for node in reversed(nodes) if node.op_type not in ("Identity", "Cast")), None)
    for node in nodes:
        if node.domain not in ("", "ai.onnx") or node.op_type not in (*_OPERATORS, *shuffles.RESHAPES):
            raise _refuse(node, "the executor has no such operator; docs/networks.md lists those that it has")
        if node.op_type == "Cast" and attributes(node)["to"] != onnx.TensorProto.FLOAT:
            raise _refuse(node, "only an ArgMax's classes can change their type")
        if node.op_type == "Softmax" and source.opset < 13:
            raise _refuse(node, "before opset 13 it cannot work along the channels; export with opset 13 or later")
        if node.op_type in FINAL_KINDS and node is not last:
            raise _refuse(node, "it can only be the last")
    return nodes


def _up_to_argmax(nodes: list[onnx.NodeProto]) -> list[onnx.NodeProto]:
    """Without what changes no class: a Softmax just before a final ArgMax, and changes of type or rank after it."""
    body = list(nodes)
    while body and body[-1].op_type in ("Identity", "Cast", "Squeeze", "Unsqueeze"):
        body.pop()
    if not body or body[-1].op_type != "ArgMax":
        return nodes
    if len(body) > 1 and body[-2].op_type == "Softmax" and attributes(body[-2]).get("axis") in (1, -3):
        choice = copy.deepcopy(body.pop())
        choice.input[0] = body.pop().input[0]
        body.append(choice)
    return body


def lower(source: Source) -> Lowered:
    nodes = known_nodes(source)
    source.probe()
    draft = Draft([Layer(layout.INPUT, (source.channels + 1) // 2)])
    values: dict[str, Value] = {source.input: [(0, channel) for channel in range(source.channels)]}
    chains: dict[str, list[onnx.NodeProto]] = {}  # for each tensor that is midway through reshapes
    readers = Counter(name for node in nodes for name in node.input)
    output = source.output
    for node in nodes:
        try:
            results = _apply(node, values, chains, draft, source)
            for name, value in zip(node.output, results, strict=False):
                if isinstance(value, Sum):
                    _require_runnable(value)
                    value = replace(value, tensor=name)
                values[name] = draft.channels(value) if readers[name] > 1 else value
            _require_limits(draft)
        except Refusal as reason:
            raise _refuse(node, reason) from None
        if node.op_type in FINAL_KINDS:
            return Lowered(draft, len(draft.channels(results[0])), node.input[0])
    if output in chains:
        raise _refuse(chains[output][0], "the output must be (batch, channels, rows, columns)")
    return Lowered(draft, draft.one_layer(values[output], output)[1], output)


def _apply(
    node: onnx.NodeProto,
    values: dict[str, Value],
    chains: dict[str, list[onnx.NodeProto]],
    draft: Draft,
    source: Source,
) -> list[Value]:
    if node.op_type in shuffles.RESHAPES and node.input[0] in source.data:
        chain = [*chains.get(node.input[0], []), node]
        if source.settled(lambda found: found[node.output[0]].ndim) != 4:
            chains[node.output[0]] = chain
            return []
        return [shuffles.rearranged(Call(node, [values[chain[0].input[0]]], draft, source), chain)]
    for name in node.input:
        if name in chains:
            raise _refuse(
                chains[name][0], "it is no part of a pixel shuffle, a pixel unshuffle or a shuffle of channels"
            )
    if node.op_type not in ("Add", "Sub", "Mul", "Div", "Concat") and not source.data.isdisjoint(node.input[1:]):
        raise Refusal("all its inputs but the first must be constants")
    result = _OPERATORS[node.op_type](
        Call(node, [values[name] for name in node.input if name in values], draft, source)
    )
    return result if node.op_type == "Split" else [result]


def _require_runnable(value: Sum) -> None:
    if not all(np.isfinite(part).all() for part in (value.biases, *value.weights.values())):
        raise Refusal("its weights are not all finite")
    reach = max(abs(offset) for _, *offsets in value.weights for offset in offsets)
    if max(*value.stride, *(value.blocks.size if value.blocks else ())) > layout.MAX_STRIDE or reach > layout.MAX_REACH:
        raise Refusal(f"a stride can be at most {layout.MAX_STRIDE}, and a window can reach {layout.MAX_REACH} places")


def _require_limits(draft: Draft) -> None:
    if max(draft.layers[-1].stride) > layout.MAX_STRIDE or len(draft.layers[-1].terms) > layout.MAX_WINDOW:
        raise Refusal(f"a stride can be at most {layout.MAX_STRIDE}, and a window {layout.MAX_WINDOW:,} places")
    if len(draft.layers) > layout.MAX_LAYERS:
        raise Refusal(f"a network can have {layout.MAX_LAYERS} layers")
