"""The grid codec's flight program."""

from onboard.codecs.grid.network import attach_weights, frequencies_in
from onboard.codecs.grid.segment import open_segment
from onboard.codecs.grid.shape import CONTEXTS, STRIP_ROWS
from onboard.codecs.grid.writing import Writer, plan_writer, send, write_with
from onboard.engine import status
from onboard.engine.encoding import EncoderKernels, encoder_exports
from onboard.engine.image import widest_tile
from onboard.engine.state import VERBATIM_IF_SMALLER, Engine, newest_samples, rows_of
from onboard.engine.verbatim import verbatim_bytes
from onboard.kernels.arena import carve_many
from onboard.kernels.jit import Address, Bytes, Int64s, kernel
from onboard.kernels.rans import carve_codes, fill_codes
from onboard.kernels.residuals import close_queue
from onboard.kernels.structs import Many, Struct, axes

_write = write_with(send)


class Encoder(Struct):
    engine: Engine
    codes: Int64s = axes("symbol field")
    writers: Many[Writer]


@kernel
def plan(state: Encoder, header: Address) -> int:
    engine, arena, image, needs = state.engine, state.engine.arena, state.engine.image, state.engine.needs
    state.codes = carve_codes(arena, CONTEXTS)
    state.writers = carve_many(arena, Writer, engine.workers)
    for worker in range(engine.workers):
        if not plan_writer(state.writers[worker], arena, image, header):
            return status.BAD_HEADER
        needs.error_bound = state.writers[worker].segment.mask_error
    needs.strip_rows, needs.fallback = STRIP_ROWS, VERBATIM_IF_SMALLER
    needs.payload_bytes = verbatim_bytes(image, STRIP_ROWS, widest_tile(image))
    return 0


@kernel
def prepare(state: Encoder, tables: Address) -> int:
    fill_codes(state.codes, frequencies_in(tables, state.writers[0].segment.interpolator))
    for worker in range(state.engine.workers):
        attach_weights(state.writers[worker].segment.network, tables)
    return 0


@kernel
def code(state: Encoder, tile: int, worker: int, payload: Bytes) -> int:
    engine, writer = state.engine, state.writers[worker]
    open_segment(writer.segment, tile, rows_of(engine, engine.turn), engine.marks, engine.mask)
    _write(writer, writer, newest_samples(engine), payload)
    return close_queue(writer.queue, state.codes)


EXPORTS = encoder_exports(EncoderKernels(Encoder, plan, code, prepare))
