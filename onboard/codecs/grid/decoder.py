"""The grid codec's ground program."""

import numpy as np

from onboard.codecs.grid.network import attach_weights, frequencies_in
from onboard.codecs.grid.reading import Reader, read_payload
from onboard.codecs.grid.segment import codes_a_mask, open_segment, plan_segment
from onboard.codecs.grid.shape import CONTEXTS, STRIP_ROWS
from onboard.engine import status
from onboard.engine.decoding import Canvas, DecoderKernels, decoder_exports
from onboard.engine.image import has_marks
from onboard.kernels.arena import carve, carve_many
from onboard.kernels.jit import Address, Bytes, kernel
from onboard.kernels.rans import Lookup, carve_lookup, fill_lookup
from onboard.kernels.residuals import carve_source
from onboard.kernels.structs import Many, Struct, axes


class Decoder(Struct):
    canvas: Canvas
    lookup: Lookup
    mask: Bytes = axes("row column")
    readers: Many[Reader]


@kernel
def plan(state: Decoder, header: Address) -> int:
    canvas, arena, image = state.canvas, state.canvas.arena, state.canvas.image
    canvas.strip_rows = STRIP_ROWS
    carve_lookup(state.lookup, arena, CONTEXTS)
    state.mask = carve(arena, np.uint8, (STRIP_ROWS * codes_a_mask(image), image.width))
    state.readers = carve_many(arena, Reader, canvas.workers)
    for worker in range(canvas.workers):
        reader = state.readers[worker]
        if not plan_segment(reader.segment, arena, image, header):
            return status.BAD_HEADER
        carve_source(reader.source, arena)
        canvas.error_bound = reader.segment.mask_error
    return 0


@kernel
def prepare(state: Decoder, tables: Address) -> None:
    fill_lookup(state.lookup, frequencies_in(tables, state.readers[0].segment.interpolator))
    for worker in range(state.canvas.workers):
        state.readers[worker].source.lookup = state.lookup
        attach_weights(state.readers[worker].segment.network, tables)


@kernel
def read(state: Decoder, tile: int, worker: int, rows: int, payload: Bytes, verbatim: int) -> bool:
    canvas, reader = state.canvas, state.readers[worker]
    open_segment(reader.segment, tile, rows, canvas.marks[: rows * has_marks(canvas.image)], state.mask)
    return len(payload) == 0 if verbatim else read_payload(reader, payload, canvas.samples, canvas.shrink)


EXPORTS = decoder_exports(DecoderKernels(Decoder, plan, read, prepare))
