"""The error that quantising causes, measured on the latents: the transform nearly keeps energy."""

import numpy as np

from onboard.codecs.pyramid.contexts import Predictors, block_count
from onboard.codecs.pyramid.quantiser import Quantiser, restored
from onboard.codecs.pyramid.shape import ENERGY_BITS, LATENT_ROWS
from onboard.kernels.access import peek
from onboard.kernels.arena import Arena, carve
from onboard.kernels.jit import Int32s, kernel
from onboard.kernels.structs import Struct, axes
from onboard.kernels.vector import LANES, absolute, dot_pairs, load, minimum, total, widen

ERROR_BITS = 7  # errors are scaled so that the target has this many
MAX_ERROR = (1 << 15) - 1  # scaled; no step is so coarse as to reach it
MAX_SUM = 1 << 52
FLAT_PENALTY_BITS = 2


class Meter(Struct):
    active: int
    shift: int  # from the latents' units to the errors'
    pixels: Int32s = axes("row column")  # that count in each cell
    error: int  # squared errors, times the pixels of their cells


@kernel
def carve_meter(meter: Meter, arena: Arena, columns: int) -> None:
    meter.pixels = carve(arena, np.int32, (LATENT_ROWS, columns))


@kernel
def add_error(meter: Meter, predictors: Predictors, quantiser: Quantiser, latents: Int32s, channel: int) -> None:
    """Add the error of the symbols at hand.

    In a flat block every pixel has the same error, and rounding them can double it: the means there count fourfold.
    """
    if not meter.active:
        return
    sums, shift = widen(0), meter.shift
    for block in range(block_count(predictors)):
        x, flat = block * LANES, channel == 0 and peek(predictors.kept, block) == 1
        for row in range(LATENT_ROWS):
            error = absolute(load(latents, (row, x)) - restored(quantiser, predictors, channel, row, x))
            error = minimum(error + (1 << shift >> 1) >> shift, MAX_ERROR)
            sums += widen(dot_pairs(error, error)) * widen(load(meter.pixels, (row, x)) << FLAT_PENALTY_BITS * flat)
    weighted = total(sums) * peek(predictors.weights.energy, channel) >> ENERGY_BITS
    meter.error = min(meter.error + weighted, MAX_SUM)
