"""A network in real numbers, as it is built up node by node.

A tensor is either `Channels` of layers that exist, or a `Sum` that is not a layer yet, so that what follows it (a
normalisation, an addition, an activation) can still become part of it.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard.network import layout
from onboard.network.layers import Layer, Link

Reals = NDArray[np.float64]
Pair = tuple[int, int]  # rows, then columns
Channels = list[tuple[int, int]]  # each a layer, and one of its channels
Tap = tuple[int, int, int]  # a layer, and an offset in rows and columns


class Blocks(NamedTuple):
    """Each place becomes a block, and `offset` and `growth` crop the result."""

    size: Pair
    offset: Pair = (0, 0)
    growth: Pair = (0, 0)


@dataclass(frozen=True)
class Sum:
    weights: dict[Tap, Reals]  # each (output, the layer's channel)
    biases: Reals
    growths: frozenset[tuple[int, Pair]]  # its links
    stride: Pair = (1, 1)
    slope: float = 1.0  # below zero; then come the limits
    limits: tuple[float, float] = (-math.inf, math.inf)
    blocks: Blocks | None = None  # if set, the outputs are (place in the block, channel)
    tensor: str = ""  # the ONNX tensor that has its range

    @property
    def is_linear(self) -> bool:
        return self.slope == 1 and self.limits == (-math.inf, math.inf)

    @property
    def places(self) -> int:
        return math.prod(self.blocks.size) if self.blocks else 1

    def rows(self, chosen: NDArray[np.intp]) -> "Sum":
        """The chosen outputs, in that order; -1 gives one that has no weights."""
        kept = chosen >= 0
        weights = {tap: matrix[chosen] * kept[:, None] for tap, matrix in self.weights.items()}
        return replace(self, weights=weights, biases=self.biases[chosen] * kept)


Value = Channels | Sum


@dataclass
class Draft:
    """Layers with their shapes settled. Convolutions have their weights in `sums`, and no parameters yet."""

    layers: list[Layer]
    sums: dict[int, Sum] = field(default_factory=dict)

    def add(self, layer: Layer) -> int:
        self.layers.append(layer)
        return len(self.layers) - 1

    def channels(self, value: Value) -> Channels:
        """Make a layer of it, if it is none yet."""
        if not isinstance(value, Sum):
            return value
        count = len(value.biases) // value.places
        even = np.arange(len(value.biases)).reshape(value.places, count)
        value = value.rows(np.pad(even, ((0, 0), (0, count % 2)), constant_values=-1).ravel())
        taps = [tap for tap, matrix in value.weights.items() if matrix.any()] or list(value.weights)[:1]
        value = replace(value, weights={tap: value.weights[tap] for tap in sorted(taps)})
        links = [
            Link(source, max((row for read, row, _ in taps if read == source), default=-layout.MAX_REACH), growth)
            for source, growth in sorted(value.growths)
        ]
        index = self.add(Layer(layout.CONVOLUTION, len(value.biases) // 2, value.stride, links))
        self.sums[index] = value
        if value.blocks:
            index = self.spread(index, value.blocks, (count + 1) // 2)
        return [(index, channel) for channel in range(count)]

    def spread(self, source: int, blocks: Blocks, step: int) -> int:
        links, terms = [Link(source, blocks.offset[0], blocks.growth)], np.array([(source, *blocks.offset, 0)])
        pairs = step or self.layers[source].pairs
        return self.add(Layer(layout.SPREAD, pairs, blocks.size, links, terms, np.array([step])))

    def convolution(self, value: Value, kernel: dict[Pair, Reals], stride: Pair, growths: list[Pair]) -> Sum:
        """The kernel has an (output, channel) matrix for each offset."""
        channels = self.channels(value)
        weights: dict[Tap, Reals] = {}
        for source in sorted({source for source, _ in channels}):
            selection = np.zeros((len(channels), 2 * self.layers[source].pairs))
            for index, (layer, channel) in enumerate(channels):
                if layer == source:
                    selection[index, channel] = 1
            weights |= {(source, *offset): matrix @ selection for offset, matrix in kernel.items()}
        links = frozenset((source, growth) for source, _ in channels for growth in growths)
        return Sum(weights, np.zeros(len(next(iter(kernel.values())))), links, stride)

    def as_sum(self, value: Value) -> Sum:
        """A sum of stride 1 that only copies the value."""
        channels = self.channels(value)
        return self.convolution(channels, {(0, 0): np.eye(len(channels))}, (1, 1), [(0, 0)])

    def linear(self, value: Value) -> Sum:
        return value if isinstance(value, Sum) and value.is_linear else self.as_sum(value)

    def one_layer(self, value: Value, tensor: str) -> tuple[int, int]:
        """A layer that holds just these channels, in order and at one scale, and their count."""
        channels = self.channels(value)
        index = channels[0][0]
        in_order = channels == [(index, channel) for channel in range(len(channels))]
        if not in_order or index != len(self.layers) - 1 or self.origin(index) == 0:
            index = self.channels(replace(self.as_sum(channels), tensor=tensor))[0][0]
        return index, len(channels)

    def origin(self, index: int) -> int:
        """The input or the convolution that sets a layer's scale."""
        while self.layers[index].kind not in (layout.INPUT, layout.CONVOLUTION):
            index = self.layers[index].links[0].source
        return index
