"""The encoder's side of a predictor: quantise the errors, write their raw bits, and queue their symbols."""

import numpy as np

from onboard.codecs.adaline.band import Band, restore, turn
from onboard.codecs.adaline.lanes import below
from onboard.kernels.access import peek, poke
from onboard.kernels.arena import Arena, carve
from onboard.kernels.bits import BitStream, put_bits
from onboard.kernels.integer import bit_length
from onboard.kernels.jit import Int32s, UInt16s, inline_kernel, kernel
from onboard.kernels.rans import put_value
from onboard.kernels.structs import Struct, axes
from onboard.kernels.vector import LANES, Lanes, absolute, leading_zeros, load, multiply_high, select, sign_bits, store
from onboard.tokens import DIRECT, ESCAPE_MAGNITUDE, FIRST_BUCKET, TOKENS

_ALL_LANES = (1 << LANES) - 1


class Queue(Struct):
    bits: BitStream
    symbols: UInt16s = axes("symbol")  # context × TOKENS + token
    count: int
    reciprocal: int  # of the quantiser's step, Q31, rounded down
    scratch: Int32s = axes("lane")  # two vectors, to be read lane by lane


@kernel
def carve_queue(queue: Queue, arena: Arena, samples: int) -> None:
    queue.symbols, queue.scratch = carve(arena, np.uint16, samples), carve(arena, np.int32, 2 * LANES)


@inline_kernel
def _quantise(error: Lanes, band: Band, reciprocal: int) -> Lanes:
    """The error in whole steps, to the nearest. The product with the reciprocal falls short by at most 1."""
    distance = absolute(error) + band.bound
    steps = multiply_high(distance << 1, reciprocal)
    return turn(steps - (distance - steps * band.step >= band.step), error)


@kernel
def _queue_lanes(queue: Queue, lanes: int) -> None:
    """Queue the values in the scratch's first vector, under the contexts in its second. Lanes has a bit for each."""
    scratch = queue.scratch
    while lanes:
        lane = bit_length(lanes & -lanes) - 1
        value = peek(scratch, lane)
        token = put_value(queue.bits, value)
        poke(queue.symbols, queue.count, peek(scratch, LANES + lane) * TOKENS + token)
        queue.count += 1
        lanes &= lanes - 1


@inline_kernel
def _queue_vector(queue: Queue, values: Lanes, contexts: Lanes) -> None:
    """The same for all lanes at once, none of them an escape. Raw bits go out two lanes at a time."""
    scratch, magnitude = queue.scratch, absolute(values)
    large = magnitude > DIRECT
    raw = 30 - leading_zeros(magnitude | DIRECT + 1)
    tokens = select(large, FIRST_BUCKET + 2 * (raw - 2) + (magnitude >> raw & 1), values + DIRECT)
    store(queue.symbols, queue.count, contexts * TOKENS + tokens)
    queue.count += LANES
    if sign_bits(large):
        count = raw + 1 & large
        bits = (2 * magnitude - (values < 0)) & (1 << count) - 1
        store(scratch, 0, bits | below(bits) << count)
        store(scratch, LANES, count + below(count))
        for pair in range(LANES // 2):
            put_bits(queue.bits, peek(scratch, 2 * pair), peek(scratch, LANES + 2 * pair))


@inline_kernel
def send(queue: Queue, band: Band, place: int, present: Lanes, nearest: Lanes, lean: Lanes, contexts: Lanes) -> Lanes:
    """Code one vector of the band's codes, and return the samples that a decoder will have."""
    samples = load(band.samples, place) >> band.shift
    steps = samples - nearest
    if band.bound:
        steps = _quantise(steps, band, queue.reciprocal)
        samples = restore(band, nearest, steps)
    values = turn(steps, lean)
    if sign_bits(present & (absolute(values) < ESCAPE_MAGNITUDE)) == _ALL_LANES:
        _queue_vector(queue, values, contexts)
    else:
        store(queue.scratch, 0, values)
        store(queue.scratch, LANES, contexts)
        _queue_lanes(queue, sign_bits(present))
    return samples
