"""What each ONNX operator that works channel by channel, or on whole channels, does to a draft."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import onnx

from export.network.draft import Channels, Draft, Reals, Sum, Value
from export.network.source import Refusal, Source, attributes
from onboard.network import layout
from onboard.network.layers import Layer, Link

FINAL_KINDS = {"Sigmoid": layout.SIGMOID, "Softmax": layout.SOFTMAX, "ArgMax": layout.ARGMAX}


@dataclass
class Call:
    """One node, with the values of those of its inputs that depend on the samples."""

    node: onnx.NodeProto
    values: list[Value]
    draft: Draft
    source: Source

    @cached_property
    def settings(self) -> dict[str, Any]:
        return attributes(self.node)

    @cached_property
    def channels(self) -> Channels:
        """The first input, made into layers."""
        return self.draft.channels(self.values[0])

    def joined(self, stride: Sequence[int]) -> Channels:
        """`channels`, in one layer if a stride would hide that the parts of a Concat differ in size."""
        if max(stride) == 1 or len({layer for layer, _ in self.channels}) == 1:
            return self.channels
        return self.draft.channels(replace(self.draft.as_sum(self.channels), tensor=self.node.input[0]))

    def constant(self, position: int, default: Any = None) -> Any:
        return self.source.constant(self.node, position, default)

    def require_channel_axis(self, axis: int) -> None:
        if axis not in (1, -3):
            raise Refusal(f"it works along axis {axis}, and only the channels' axis, 1, can be")


def identity(call: Call) -> Value:
    if call.node.op_type == "Dropout" and call.constant(2, False):
        raise Refusal("it is in training mode; call eval() before exporting")
    return call.values[0]


def rescaled(call: Call, value: Value, gains: Any, offsets: Any) -> Sum:
    """Gains and offsets are one number, or one a channel."""
    total = call.draft.linear(value)
    count = len(total.biases) // total.places
    gains, offsets = (np.tile(np.broadcast_to(part, count), total.places) for part in (gains, offsets))
    weights = {tap: matrix * gains[:, None] for tap, matrix in total.weights.items()}
    return replace(total, weights=weights, biases=total.biases * gains + offsets)


def batch_normalization(call: Call) -> Value:
    if call.settings.get("training_mode") or len(call.node.output) > 1:
        raise Refusal("it is in training mode; call eval() before exporting")
    scale, bias, mean, variance = (call.constant(position).astype(np.float64) for position in range(1, 5))
    gains = scale / np.sqrt(variance + call.settings.get("epsilon", 1e-5))
    return rescaled(call, call.values[0], gains, bias - mean * gains)


def _by_channel(constant: Any) -> Reals:
    shape = (1,) * (4 - constant.ndim) + constant.shape
    if len(shape) > 4 or math.prod(shape) != shape[1]:
        raise Refusal("its constant must be one number, or one for each channel")
    return np.asarray(constant, np.float64).ravel()


def arithmetic(call: Call) -> Value:
    """Add and Sub of two tensors; Add, Sub, Mul and Div by a constant."""
    node, sign = call.node, -1.0 if call.node.op_type == "Sub" else 1.0
    tensors = [name for name in (*node.input, *node.output) if name in call.source.data]
    tensor_first, is_product = node.input[0] in tensors, node.op_type in ("Mul", "Div")
    if is_product and (len(call.values) > 1 or (node.op_type == "Div" and not tensor_first)):
        raise Refusal("a tensor can be multiplied or divided only by a constant")
    if call.source.settled(lambda found: len({found[name].shape for name in tensors})) > 1:
        raise Refusal("its tensors must have the same shape; none can be broadcast")
    if len(call.values) > 1:
        return _add(call, sign)
    constant = _by_channel(call.constant(int(tensor_first)))
    if is_product:
        with np.errstate(divide="ignore", invalid="ignore"):  # weights that are not finite are refused later
            return rescaled(call, call.values[0], constant if node.op_type == "Mul" else 1 / constant, 0)
    return rescaled(call, call.values[0], *((1, sign * constant) if tensor_first else (sign, constant)))


def _add(call: Call, sign: float) -> Sum:
    first, second = (call.draft.linear(value) for value in call.values)
    if first.stride != second.stride or first.blocks or second.blocks:
        first, second = (
            call.draft.as_sum(part) if part.blocks or part.stride != (1, 1) else part for part in (first, second)
        )
    weights = dict(first.weights)
    for tap, matrix in second.weights.items():
        weights[tap] = weights.get(tap, 0) + sign * matrix
    return Sum(weights, first.biases + sign * second.biases, first.growths | second.growths, first.stride)


def leaky_relu(call: Call) -> Value:
    slope = call.settings.get("alpha", 0.01)
    if abs(slope) > 1:
        raise Refusal(f"its slope, {slope:g}, is beyond 1")
    return replace(call.draft.linear(call.values[0]), slope=slope)


def clip(call: Call) -> Value:
    """Relu too."""
    low = 0.0 if call.node.op_type == "Relu" else call.constant(1, call.settings.get("min", -math.inf))
    high = call.constant(2, call.settings.get("max", math.inf))
    value = call.values[0] if isinstance(call.values[0], Sum) else call.draft.as_sum(call.values[0])
    limits = (min(max(limit, np.asarray(low).item()), np.asarray(high).item()) for limit in value.limits)
    return replace(value, limits=(next(limits), next(limits)))


def concat(call: Call) -> Value:
    call.require_channel_axis(call.settings["axis"])
    if len(call.values) < len(call.node.input):
        raise Refusal("it joins a constant")
    return [channel for value in call.values for channel in call.draft.channels(value)]


def slice_channels(call: Call) -> Value:
    starts, ends = (call.constant(position, call.settings.get(name)) for position, name in ((1, "starts"), (2, "ends")))
    axes = call.constant(3, call.settings.get("axes", range(len(starts))))
    channels = call.channels
    for start, end, axis, step in zip(starts, ends, axes, call.constant(4, [1] * len(starts)), strict=True):
        if (start, step) != (0, 1) or end < (1 << 31) - 1:
            call.require_channel_axis(axis)
            channels = channels[start:end:step]
    if not channels:
        raise Refusal("it leaves no channel")
    return channels


def split(call: Call) -> list[Value]:
    call.require_channel_axis(call.settings.get("axis", 0))
    counts = call.source.settled(lambda found: [found[name].shape[1] for name in call.node.output])
    return [call.channels[end - count : end] for count, end in zip(counts, np.cumsum(counts), strict=True)]


def final(call: Call) -> Value:
    """Sigmoid, Softmax or ArgMax."""
    node, kind = call.node, FINAL_KINDS[call.node.op_type]
    if kind != layout.SIGMOID:
        call.require_channel_axis(call.settings.get("axis", -1 if kind == layout.SOFTMAX else 0))
    if call.settings.get("select_last_index"):
        raise Refusal("of equal scores only the first can be chosen")
    scores, classes = call.draft.one_layer(call.values[0], node.input[0])
    channels = 1 if kind == layout.ARGMAX else classes
    links, terms = [Link(scores, 0, (0, 0))], np.array([(scores, 0, 0, 0)])
    index = call.draft.add(Layer(kind, (channels + 1) // 2, (1, 1), links, terms, np.array([classes, 0])))
    return [(index, channel) for channel in range(channels)]
