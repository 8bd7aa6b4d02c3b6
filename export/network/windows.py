"""What each ONNX operator that slides a window does to a draft."""

import itertools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from export.network.draft import Blocks, Pair, Reals, Value
from export.network.operators import Call, rescaled
from export.network.source import Refusal
from onboard.network import layout
from onboard.network.layers import Layer, Link


class _Axis(NamedTuple):
    taps: int
    stride: int
    dilation: int
    before: int  # padding
    after: int

    @property
    def span(self) -> int:
        return (self.taps - 1) * self.dilation + 1

    @property
    def offsets(self) -> list[int]:
        return [tap * self.dilation - self.before for tap in range(self.taps)]

    def growth(self, rounds_up: bool = False) -> int:
        """With ceil_mode a last window may hang over the end, but not start beyond it."""
        growth = self.before + self.after - self.span + self.stride
        return min(growth, self.before) + self.stride - 1 if rounds_up else growth


def _axes(call: Call, taps: Any) -> tuple[_Axis, _Axis]:
    settings = call.settings
    if len(taps) != 2:
        raise Refusal("its window must have two axes")
    strides, dilations = settings.get("strides", (1, 1)), settings.get("dilations", (1, 1))
    pads, mode = settings.get("pads", (0, 0, 0, 0)), settings.get("auto_pad", "NOTSET")
    if mode.startswith("SAME"):
        if max(strides) > 1:
            raise Refusal(f"with a stride, auto_pad {mode} depends on the image's size; give explicit pads")
        totals = [(count - 1) * dilation for count, dilation in zip(taps, dilations, strict=True)]
        before = [(total + (mode == "SAME_LOWER")) // 2 for total in totals]
        pads = [*before, totals[0] - before[0], totals[1] - before[1]]
    down, across = (_Axis(taps[axis], strides[axis], dilations[axis], pads[axis], pads[axis + 2]) for axis in (0, 1))
    return down, across


def _ungrouped(weights: Any, groups: int) -> Reals:
    """From (first, second / groups, row, column) to (first, second, row, column), with zeros between groups."""
    first, second = len(weights) // groups, weights.shape[1]
    whole = np.zeros((len(weights), second * groups, *weights.shape[2:]))
    for group in range(groups):
        rows = slice(group * first, (group + 1) * first)
        whole[rows, group * second : (group + 1) * second] = weights[rows]
    return whole


def conv(call: Call) -> Value:
    weights = _ungrouped(call.constant(1), call.settings.get("group", 1))
    down, across = _axes(call, weights.shape[2:])
    places = itertools.product(enumerate(down.offsets), enumerate(across.offsets))
    kernel = {(row, column): weights[:, :, y, x] for (y, row), (x, column) in places}
    stride = down.stride, across.stride
    total = call.draft.convolution(call.joined(stride), kernel, stride, [(down.growth(), across.growth())])
    return rescaled(call, total, 1, call.constant(2, 0))


def conv_transpose(call: Call) -> Value:
    """A convolution that gives each place of a block its own outputs."""
    weights = _ungrouped(call.constant(1), call.settings.get("group", 1)).swapaxes(0, 1)
    if "output_shape" in call.settings or call.settings.get("auto_pad", "NOTSET").startswith("SAME"):
        raise Refusal("its padding must be given by pads, not by output_shape or auto_pad")
    down, across = axes = _axes(call, weights.shape[2:])
    kernel: dict[Pair, Reals] = {}
    for (y, row), (x, column) in itertools.product(enumerate(down.offsets), enumerate(across.offsets)):
        (up, inner_row), (left, inner_column) = divmod(row, down.stride), divmod(column, across.stride)
        matrix = kernel.setdefault((-up, -left), np.zeros((down.stride, across.stride, *weights.shape[:2])))
        matrix[inner_row, inner_column] = weights[:, :, y, x]
    extras = call.settings.get("output_padding", (0, 0))
    beyond = [a.span + extra - a.before - a.after - a.stride for a, extra in zip(axes, extras, strict=True)]
    more = -(-beyond[0] // down.stride), -(-beyond[1] // across.stride)  # whole blocks, which are then cropped
    cropping = beyond[0] - more[0] * down.stride, beyond[1] - more[1] * across.stride
    flat = {offset: matrix.reshape(-1, weights.shape[1]) for offset, matrix in kernel.items()}
    total = call.draft.convolution(call.channels, flat, (1, 1), [more])
    if down.stride * across.stride > 1:
        total = replace(total, blocks=Blocks((down.stride, across.stride), growth=cropping))
    return rescaled(call, total, 1, call.constant(2, 0))


def pool(call: Call) -> Value:
    if any(call.node.output[1:]):
        raise Refusal("it gives the indices of its maxima")
    down, across = _axes(call, call.settings["kernel_shape"])
    rounds_up = bool(call.settings.get("ceil_mode"))
    growth, is_average = (down.growth(rounds_up), across.growth(rounds_up)), call.node.op_type == "AveragePool"
    padding = np.array([down.before, across.before, down.after, across.after])
    counted = padding * call.settings.get("count_include_pad", 0) if is_average else padding[:0]
    channels, pooled = call.joined((down.stride, across.stride)), {}
    for source in sorted({source for source, _ in channels}):
        terms = np.array([(source, row, column, 0) for row in down.offsets for column in across.offsets])
        kind, pairs = layout.AVERAGE if is_average else layout.MAXIMUM, call.draft.layers[source].pairs
        links = [Link(source, down.offsets[-1], growth)]
        pooled[source] = call.draft.add(Layer(kind, pairs, (down.stride, across.stride), links, terms, counted))
    return [(pooled[source], channel) for source, channel in channels]


def pad(call: Call) -> Value:
    pads = np.zeros((2, 4), int)
    pads[:, call.constant(3, range(4))] = np.reshape(call.constant(1, call.settings.get("pads")), (2, -1))
    if not pads.any():
        return call.values[0]
    value = call.constant(2, call.settings.get("value", 0))
    if call.settings.get("mode", "constant") != "constant" or np.any(value) or pads[:, :2].any():
        raise Refusal("only rows and columns can be padded, and only with zeros")
    (top, left), (bottom, right) = pads[:, 2:].tolist()
    kernel = {(-top, -left): np.eye(len(call.channels))}
    return call.draft.convolution(call.channels, kernel, (1, 1), [(top + bottom, left + right)])
