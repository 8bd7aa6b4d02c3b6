"""What each ONNX operator that only moves samples about does to a draft."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import onnx
from numpy.typing import NDArray

from export.network.draft import Blocks, Pair, Sum, Value
from export.network.operators import Call
from export.network.source import Refusal, Values, attributes

RESHAPES = ("Reshape", "Transpose", "Unsqueeze", "Squeeze", "Flatten")

_HALF = Fraction(1, 2)
_ROUNDINGS = {
    "floor": math.floor,
    "ceil": math.ceil,
    "round_prefer_floor": lambda place: math.ceil(place - _HALF),
    "round_prefer_ceil": lambda place: math.floor(place + _HALF),
}


def _to_space(call: Call, order: NDArray[np.intp]) -> Value:
    """Order is (row in the block, column in the block, channel), and names the input's channels."""
    value = call.values[0]
    total = value if isinstance(value, Sum) and not value.blocks else call.draft.as_sum(value)
    return replace(total.rows(order.ravel()), blocks=Blocks((order.shape[0], order.shape[1])))


def _to_depth(call: Call, block: Pair, picks: NDArray[np.intp]) -> Value:
    """Picks has a channel, and a row and a column of the block, for each output."""
    kernel = {(row, column): np.zeros((len(picks), len(call.channels))) for row, column in np.ndindex(block)}
    for output, (channel, row, column) in enumerate(picks.tolist()):
        kernel[row, column][output, channel] = 1
    whole_blocks = [(0, 0), (block[0] - 1, block[1] - 1)]  # rounding down and up agree only at a multiple
    return call.draft.convolution(call.channels, kernel, block, whole_blocks)


def depth_to_space(call: Call) -> Value:
    size = call.settings["blocksize"]
    order = np.arange(call.source.settled(lambda found: found[call.node.input[0]].shape[1]))
    if call.settings.get("mode", "DCR") == "DCR":
        return _to_space(call, order.reshape(size, size, -1))
    return _to_space(call, order.reshape(-1, size, size).transpose(1, 2, 0))


def space_to_depth(call: Call) -> Value:
    size, count = call.settings["blocksize"], len(call.channels)
    if call.settings.get("mode", "DCR") == "DCR":
        return _to_depth(call, (size, size), np.roll(np.indices((size, size, count)).reshape(3, -1).T, 1, axis=1))
    return _to_depth(call, (size, size), np.indices((count, size, size)).reshape(3, -1).T)


def _follow(chain: Sequence[onnx.NodeProto], found: Values) -> tuple[bool, Pair, Any]:
    """Send each sample's own place through the chain: whether it enlarges, by what block, and the order."""
    shape = found[chain[0].input[0]].shape
    moved = np.arange(math.prod(shape)).reshape(shape)
    for node in chain:
        is_transpose = node.op_type == "Transpose"
        moved = (
            moved.transpose(attributes(node).get("perm"))
            if is_transpose
            else moved.reshape(found[node.output[0]].shape)
        )
    enlarges = math.prod(moved.shape[2:]) > math.prod(shape[2:])
    large, small = (moved.shape, shape) if enlarges else (shape, moved.shape)
    block = large[2] // small[2], large[3] // small[3]
    if len(moved) == shape[0] and large[2:] == (small[2] * block[0], small[3] * block[1]):
        channels, rows, columns = np.unravel_index(moved[0] % math.prod(shape[1:]), shape[1:])
        y, x = np.indices(moved.shape[2:])
        if enlarges:
            order = channels[:, : block[0], : block[1]]
            expected = order[:, y % block[0], x % block[1]], y // block[0], x // block[1]
        else:
            order = np.stack([channels[:, 0, 0], rows[:, 0, 0], columns[:, 0, 0]])
            expected = (
                order[0, :, None, None],
                order[1, :, None, None] + y * block[0],
                order[2, :, None, None] + x * block[1],
            )
        if all((got == wanted).all() for got, wanted in zip((channels, rows, columns), expected, strict=True)):
            return enlarges, block, np.moveaxis(order, 0, -1).tolist()
    raise Refusal("it is no part of a pixel shuffle, a pixel unshuffle or a shuffle of channels")


def rearranged(call: Call, chain: Sequence[onnx.NodeProto]) -> Value:
    """Reshapes and transposes from one image to another, which is how PyTorch may write its shuffles."""
    enlarges, block, order = call.source.settled(lambda found: _follow(chain, found))
    if block == (1, 1):
        return [call.channels[channel] for channel, _, _ in order]
    return _to_space(call, np.array(order)) if enlarges else _to_depth(call, block, np.array(order))


def _factors(call: Call, found: Values) -> list[Fraction]:
    before, after = found[call.node.input[0]].shape, found[call.node.output[0]].shape
    name = call.node.input[min(2, len(call.node.input) - 1)]
    if not name or not found[name].size:
        return [Fraction(new, old) for new, old in zip(after, before, strict=True)]
    factors = [Fraction(1)] * 4
    for axis, scale in zip(call.settings.get("axes", range(4)), found[name].tolist(), strict=True):
        factors[axis] = Fraction(scale)
    return factors


def resize(call: Call) -> Value:
    settings, is_old = call.settings, call.source.opset < 11
    mapping = settings.get("coordinate_transformation_mode", "asymmetric" if is_old else "half_pixel")
    if settings.get("mode", "nearest") != "nearest":
        raise Refusal(f"its mode is {settings['mode']}, and only nearest can be; or use ConvTranspose")
    if mapping not in ("asymmetric", "half_pixel", "pytorch_half_pixel", "half_pixel_symmetric"):
        raise Refusal(f"its coordinate_transformation_mode, {mapping}, depends on the image's size")
    batch, depth, *factors = call.source.settled(lambda found: _factors(call, found))
    rounded = _ROUNDINGS[settings.get("nearest_mode", "floor" if is_old else "round_prefer_floor")]
    centre = 0 if mapping == "asymmetric" else _HALF

    def nearest(place: int, factor: Fraction) -> int:
        return int(rounded((place + centre) / factor - centre))

    if batch == depth == 1 and all(factor.denominator == 1 for factor in factors):
        # A whole block's sources add up to the offset: the sum of floor((place + offset) / factor) over a block.
        down, across = (sum(nearest(place, factor) for place in range(int(factor))) for factor in factors)
        blocks = Blocks((int(factors[0]), int(factors[1])), (down, across))
        spread = {source: call.draft.spread(source, blocks, 0) for source in sorted({s for s, _ in call.channels})}
        return [(spread[source], channel) for source, channel in call.channels]
    if batch == depth == 1 and all(factor.numerator == 1 for factor in factors):
        kernel = {(nearest(0, factors[0]), nearest(0, factors[1])): np.eye(len(call.channels))}
        stride = factors[0].denominator, factors[1].denominator
        return call.draft.convolution(call.joined(stride), kernel, stride, [(0, 0)])
    raise Refusal("it must enlarge or reduce rows and columns by whole factors")
