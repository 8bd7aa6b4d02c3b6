"""The adaline codec's ground program."""

import numpy as np

from onboard.codecs.adaline.predictors import plan_predictors
from onboard.codecs.adaline.reading import Reader, carve_reader, read_payload
from onboard.codecs.adaline.shape import CONTEXTS, STRIP_ROWS
from onboard.codecs.adaline.weights import frequencies_in, starts_in
from onboard.engine import status
from onboard.engine.decoding import Canvas, DecoderKernels, decoder_exports
from onboard.engine.image import NO_NODATA, tile_columns
from onboard.kernels.access import copy, peek, poke
from onboard.kernels.arena import carve, carve_many
from onboard.kernels.jit import Address, Bytes, UInt16s, kernel
from onboard.kernels.rans import Lookup, carve_lookup, fill_lookup
from onboard.kernels.structs import Many, Struct, axes


class Decoder(Struct):
    canvas: Canvas
    lookup: Lookup
    last_row: UInt16s = axes("sample")  # that arrived; it stands in for those that do not
    readers: Many[Reader]


@kernel
def plan(state: Decoder, header: Address) -> int:
    canvas, arena, image = state.canvas, state.canvas.arena, state.canvas.image
    canvas.strip_rows = STRIP_ROWS
    carve_lookup(state.lookup, arena, CONTEXTS)
    state.last_row = carve(arena, np.uint16, image.width * image.bands)
    state.readers = carve_many(arena, Reader, canvas.workers)
    for worker in range(canvas.workers):
        reader = state.readers[worker]
        if not plan_predictors(reader.predictors, arena, image, header):
            return status.BAD_HEADER
        carve_reader(reader, arena)
        canvas.error_bound = reader.predictors.max_error
    return 0


@kernel
def prepare(state: Decoder, tables: Address) -> None:
    fill_lookup(state.lookup, frequencies_in(tables))
    for index in range(len(state.last_row)):
        poke(state.last_row, index, state.canvas.image.peak // 2)
    for worker in range(state.canvas.workers):
        reader = state.readers[worker]
        reader.lookup, reader.predictors.front.starts = state.lookup, starts_in(tables)


@kernel
def read(state: Decoder, tile: int, worker: int, rows: int, payload: Bytes, verbatim: int) -> bool:
    canvas, image, reader = state.canvas, state.canvas.image, state.readers[worker]
    band, marks = reader.predictors.band, canvas.marks[: rows if image.nodata != NO_NODATA else 0]
    band.left, band.columns = tile_columns(image, tile)
    band.rows = rows
    if len(payload) > 0 if verbatim else not read_payload(reader, payload, marks, canvas.samples):
        return False
    last_row = (canvas.verbatim if verbatim else canvas.samples)[rows - 1]
    for index in range(band.left * image.bands, (band.left + band.columns) * image.bands):
        poke(state.last_row, index, min(peek(last_row, index), image.peak))
    return True


@kernel
def conceal(state: Decoder, tile: int) -> None:
    left, columns = tile_columns(state.canvas.image, tile)
    first, stop = left * state.canvas.image.bands, (left + columns) * state.canvas.image.bands
    for row in range(STRIP_ROWS):
        copy(state.canvas.samples[row][first:], state.last_row[first:stop])


@kernel
def render(state: Decoder, tile: int, worker: int, turn: int, strips: int) -> None:
    """With no filter across strips, `read` and `conceal` have already put the samples in place."""


EXPORTS = decoder_exports(DecoderKernels(Decoder, plan, prepare, read, conceal, render))
