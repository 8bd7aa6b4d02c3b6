"""The adaline codec's flight program."""

import numpy as np

from onboard.codecs.adaline.predictors import plan_predictors
from onboard.codecs.adaline.shape import CONTEXTS, STRIP_ROWS, TAPS
from onboard.codecs.adaline.weights import frequencies_in, starts_in
from onboard.codecs.adaline.writing import Writer, open_payload, write_band
from onboard.engine import status
from onboard.engine.encoding import EncoderKernels, encoder_exports
from onboard.engine.image import tile_columns, widest_tile
from onboard.engine.state import VERBATIM_IF_SMALLER, Engine, originals_of, rows_of
from onboard.engine.verbatim import verbatim_bytes
from onboard.kernels.arena import carve, carve_many
from onboard.kernels.jit import Address, Bytes, Int16s, Int64s, kernel
from onboard.kernels.rans import carve_codes, fill_codes
from onboard.kernels.residuals import carve_queue, close_queue
from onboard.kernels.structs import Many, Struct, axes


class Encoder(Struct):
    engine: Engine
    codes: Int64s = axes("symbol field")
    changes: Int16s = axes("tile band tap")  # the next strip's starting weights, less the trained ones
    writers: Many[Writer]


@kernel
def plan(state: Encoder, header: Address) -> int:
    engine, arena, image, needs = state.engine, state.engine.arena, state.engine.image, state.engine.needs
    state.codes = carve_codes(arena, CONTEXTS)
    state.changes = carve(arena, np.int16, (image.tiles, image.bands, TAPS))
    state.writers = carve_many(arena, Writer, engine.workers)
    for worker in range(engine.workers):
        writer = state.writers[worker]
        if not plan_predictors(writer.predictors, arena, image, header):
            return status.BAD_HEADER
        carve_queue(writer.queue, arena, STRIP_ROWS * widest_tile(image) * image.bands)
        needs.error_bound = writer.predictors.max_error
    needs.strip_rows, needs.fallback = STRIP_ROWS, VERBATIM_IF_SMALLER
    needs.payload_bytes = verbatim_bytes(image, STRIP_ROWS, widest_tile(image))
    return 0


@kernel
def prepare(state: Encoder, tables: Address) -> int:
    fill_codes(state.codes, frequencies_in(tables))
    for worker in range(state.engine.workers):
        writer = state.writers[worker]
        writer.predictors.front.starts = starts_in(tables)
        writer.codes, writer.marks = originals_of(state.engine, 0), state.engine.marks
    return 0


@kernel
def code(state: Encoder, tile: int, worker: int, payload: Bytes) -> int:
    engine, writer = state.engine, state.writers[worker]
    left, columns = tile_columns(engine.image, tile)
    open_payload(writer, rows_of(engine, engine.turn), left, columns, payload)
    for band in range(engine.image.bands):
        write_band(writer, band, state.changes[tile, band], engine.turn == 0)
    return close_queue(writer.queue, state.codes)


EXPORTS = encoder_exports(EncoderKernels(Encoder, plan, code, prepare))
