"""One row of a convolution: a sum of terms, each a pair of channels of some earlier layer at some offset.

That one form also serves Add, Concat, groups, SpaceToDepth and the sums of a transposed convolution.
"""

import numpy as np

from onboard.kernels.access import address_of, advance, peek, poke, view
from onboard.kernels.dense import Sums, multiply_add, pair_of, saturate, start_sums
from onboard.kernels.integer import ceil_div
from onboard.kernels.jit import Int32s, inline_kernel, kernel
from onboard.kernels.vector import LANES, Lanes, lane_numbers, load, multiply_high, select, store
from onboard.network import layout
from onboard.network.lanes import load_every
from onboard.network.state import TILE_VECTORS, Executor, Layer, aim, row_start
from onboard.network.weights import OUTPUTS

_TILE = TILE_VECTORS * LANES
SPACIOUS = 1


@inline_kernel
def _activate(value: Lanes, slope: int, shift: int, low: int, high: int) -> Lanes:
    if slope != layout.UNIT_SLOPE:
        value = select(value, multiply_high(value, slope) << 32 - layout.SLOPE_BITS, value)
    return saturate(value + (1 << shift >> 1) >> shift, low, high)


@inline_kernel
def _put(lines: Int32s, layer: Layer, line: int, x: int, sums: Sums, group: Int32s, both: int) -> None:
    """A group's four channels go to two lines, or to one if the layer ends there."""
    slope, low, high, pitch = peek(layer.parameters, 0), layer.low, layer.high, layer.pitch
    inside = lane_numbers() < layer.width - x
    first = _activate(sums[0], slope, peek(group, layout.SHIFTS), low, high)
    second = _activate(sums[1], slope, peek(group, layout.SHIFTS + 1), low, high)
    third = _activate(sums[2], slope, peek(group, layout.SHIFTS + 2), low, high)
    fourth = _activate(sums[3], slope, peek(group, layout.SHIFTS + 3), low, high)
    store(lines, line + x, pair_of(first, second) & inside)
    if both:
        store(lines, line + pitch + x, pair_of(third, fourth) & inside)


@inline_kernel
def _tile(net: Executor, layer: Layer, start: int, x: int, read: int, vectors: int) -> None:
    """All groups at one vector from x, or at a whole tile, while its inputs are in the cache."""
    lines, parameters, count = net.lines, address_of(layer.parameters), ceil_div(2 * layer.pairs, OUTPUTS)
    at = 1 + count * layout.GROUP_WORDS
    for index in range(count):
        group = view(advance(parameters, 4 * (1 + index * layout.GROUP_WORDS)), np.int32, layout.GROUP_WORDS)
        terms, places = peek(group, layout.TERM_COUNT), net.places[peek(group, layout.FIRST_TERM) :]
        weights = view(advance(parameters, 4 * at), np.int32, (1, terms, OUTPUTS))
        first = second = third = fourth = start_sums(group[layout.BIASES :], 0)
        for term in range(terms):
            place = peek(places, term) + read
            first = multiply_add(first, load(lines, place), weights, 0, term)
            if vectors > 1:
                second = multiply_add(second, load(lines, place + LANES), weights, 0, term)
                third = multiply_add(third, load(lines, place + 2 * LANES), weights, 0, term)
                fourth = multiply_add(fourth, load(lines, place + 3 * LANES), weights, 0, term)
        line, both = start + 2 * index * layer.pitch, 2 * index + 1 < layer.pairs
        _put(lines, layer, line, x, first, group, both)
        if vectors > 1:
            _put(lines, layer, line, x + LANES, second, group, both)
            _put(lines, layer, line, x + 2 * LANES, third, group, both)
            _put(lines, layer, line, x + 3 * LANES, fourth, group, both)
        at += terms * OUTPUTS


@kernel
def _stage(net: Executor, layer: Layer, x: int, vectors: int) -> None:
    """Copy every stride-th column of each term side by side."""
    lines, places, stride, stage = net.lines, net.places, layer.column_stride, net.stage
    terms = len(layer.terms)
    for term in range(terms):
        place = peek(places, terms + term) + x * stride
        for vector in range(vectors):
            store(
                lines, stage + term * _TILE + vector * LANES, load_every(lines, place + vector * LANES * stride, stride)
            )


@kernel
def convolve(net: Executor, layer: Layer) -> None:
    aim(net, layer)
    places, terms, strided = net.places, len(layer.terms), layer.column_stride > 1
    for term in range(terms if strided else 0):
        poke(places, terms + term, peek(places, term))
        poke(places, term, net.stage + term * _TILE)
    start, x = row_start(layer, layer.done), 0
    while x < layer.width:
        vectors = TILE_VECTORS if SPACIOUS and layer.width - x > _TILE - LANES else 1
        if strided:
            _stage(net, layer, x, vectors)
        if vectors > 1:
            _tile(net, layer, start, x, 0 if strided else x, TILE_VECTORS)
        else:
            _tile(net, layer, start, x, 0 if strided else x, 1)
        x += vectors * LANES
