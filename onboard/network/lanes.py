"""What the executor adds to the vector layer."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from onboard.kernels.jit import Int32s, inline_kernel
from onboard.kernels.spellings import pick
from onboard.kernels.structs import stack_space
from onboard.kernels.vector import LANES, NARROW, Lanes, gather, lane_numbers, load


def _shuffle(order: list[int]) -> Any:
    @intrinsic
    def shuffled(_: Any, first: Any, second: Any) -> Any:
        return NARROW(NARROW, NARROW), lambda context, builder, _, args: pick(builder, args[0], args[1], order)

    return shuffled


even_lanes = _shuffle(list(range(0, 2 * LANES, 2)))
interleave = _shuffle([lane // 2 + lane % 2 * LANES for lane in range(LANES)])  # the first halves of two vectors


@inline_kernel
def load_every(lines: Int32s, start: int, stride: int) -> Lanes:
    if stride == 1:
        return load(lines, start)
    if stride == 2:
        return even_lanes(load(lines, start), load(lines, start + LANES))
    return gather(lines, lane_numbers() * stride + start)


def stack_bytes(size: int) -> Any:
    """An intrinsic that gives the address of so many bytes in the calling kernel's frame."""

    @intrinsic
    def on_stack(_: Any) -> Any:
        return types.voidptr(), lambda context, builder, *_: stack_space(builder, size)

    return on_stack
