"""Which pixels matter: those inside the image that are neither masked nor nodata, counted cell by cell.

The counts weigh the error, and blocks far enough from any pixel that matters take a coarser step.
"""

import numpy as np

from onboard.codecs.pyramid.blocks import SCALE_CELLS
from onboard.codecs.pyramid.shape import CELL, LAG_STRIPS, LATENT_ROWS, STRIP_ROWS
from onboard.engine.state import Engine, rows_of
from onboard.engine.status import ABSENT
from onboard.kernels.access import clear, peek, poke
from onboard.kernels.arena import carve
from onboard.kernels.integer import ceil_div, clamp
from onboard.kernels.jit import Bytes, Int32s, inline_kernel, kernel, view_kernel

RING_ROWS = (LAG_STRIPS + 2) * LATENT_ROWS  # from the strip above the outgoing one to the newest
MAX_CLEARANCE = 2  # cells; a block with 1 gets 4 times the step, and one with 2 gets 8 times


@view_kernel
def carve_coverage(engine: Engine) -> Bytes:
    return carve(engine.arena, np.uint8, (RING_ROWS, ceil_div(engine.image.width, CELL)))


@inline_kernel
def _matters(engine: Engine, row: int, column: int) -> bool:
    if len(engine.mask) and peek(engine.mask, (row, column)):
        return False
    bands = engine.image.bands
    for band in range(bands):
        if not len(engine.marks) or peek(engine.marks, (row, column * bands + band)) != ABSENT:
            return True
    return False


@kernel
def count_newest(coverage: Bytes, engine: Engine) -> None:
    width, rows = engine.image.width, rows_of(engine, engine.turn)
    for half in range(LATENT_ROWS):
        counts = coverage[(engine.turn * LATENT_ROWS + half) % RING_ROWS]
        height = clamp(rows - half * CELL, 0, CELL)
        if len(engine.mask) == 0 and len(engine.marks) == 0:
            for cell in range(len(counts)):
                poke(counts, cell, height * min(CELL, width - cell * CELL))
            continue
        clear(counts)
        for row in range(half * CELL, half * CELL + height):
            for column in range(width):
                poke(counts, column >> 3, peek(counts, column >> 3) + _matters(engine, row, column))


@kernel
def copy_counts(coverage: Bytes, strip: int, first: int, cells: int, pixels: Int32s) -> None:
    clear(pixels)
    for row in range(LATENT_ROWS):
        for cell in range(cells):
            poke(pixels, (row, cell), peek(coverage, ((strip * LATENT_ROWS + row) % RING_ROWS, first + cell)))


@kernel
def pixels_in(coverage: Bytes, strip: int) -> int:
    count = 0
    for row in range(strip * LATENT_ROWS, (strip + 1) * LATENT_ROWS):
        for cell in range(coverage.shape[1]):
            count += peek(coverage, (row % RING_ROWS, cell))
    return count


@kernel
def _is_clear(coverage: Bytes, strip: int, cell: int, margin: int) -> bool:
    for row in range(max(strip * STRIP_ROWS // CELL - margin, 0), (strip + 1) * LATENT_ROWS + margin):
        for column in range(max(cell - margin, 0), min(cell + SCALE_CELLS + margin, coverage.shape[1])):
            if peek(coverage, (row % RING_ROWS, column)):
                return False
    return True


@kernel
def choose_scales(coverage: Bytes, strip: int, first: int, cells: int, scales: Int32s) -> None:
    """The filters carry a block's error beyond it, so a block is coarse only if those around it are masked too."""
    clear(scales)
    for block in range(ceil_div(cells, SCALE_CELLS)):
        cell, clearance = block * SCALE_CELLS, 0
        while clearance < MAX_CLEARANCE and _is_clear(coverage, strip, first + cell, clearance + 1):
            clearance += 1
        for column in range(cell, cell + SCALE_CELLS):
            scales[column] = clearance + 1 if clearance else 0
