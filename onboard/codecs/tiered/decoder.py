"""The tiered codec's ground program."""

import numpy as np

from onboard.codecs.pyramid.lifting import SCALE_BITS, Lines
from onboard.codecs.pyramid.pixels import place_lines, store_band, tile_cells
from onboard.codecs.pyramid.shape import HALO_CELLS, LATENT_ROWS, STRIP_ROWS
from onboard.codecs.tiered.layers import Work, carve_work
from onboard.codecs.tiered.payload import Coder, carve_coder, read_payload
from onboard.codecs.tiered.shape import CHANNELS, GROUP_BANDS, PLAIN_AT
from onboard.codecs.tiered.synthesis import carve_latents, carve_synthesis, feed, finish
from onboard.codecs.tiered.weights import ALL_CONTEXTS, Model, carve_model, frequencies_in, read_model, weights_of
from onboard.engine.decoding import Canvas, DecoderKernels, decoder_exports
from onboard.engine.image import parameter
from onboard.kernels.access import clear, copy
from onboard.kernels.arena import carve, carve_many
from onboard.kernels.jit import Address, Bytes, Int32s, kernel
from onboard.kernels.rans import Lookup, carve_lookup, fill_lookup
from onboard.kernels.structs import Many, Struct, axes


class Worker(Struct):
    work: Work
    coder: Coder


class Decoder(Struct):
    canvas: Canvas
    model: Model
    lookup: Lookup
    latents: Int32s = axes("group channel row column")  # of the newest strip
    means: Int32s = axes("band column")  # of the last row that arrived, which stand in for those that do not
    tiles: Many[Lines]
    workers: Many[Worker]


@kernel
def plan(state: Decoder, header: Address) -> int:
    canvas, arena, image = state.canvas, state.canvas.arena, state.canvas.image
    canvas.strip_rows = STRIP_ROWS
    carve_model(state.model, arena, image, parameter(header, PLAIN_AT) == 0)
    carve_lookup(state.lookup, arena, ALL_CONTEXTS)
    state.latents = carve_latents(arena, image, state.model.groups)
    state.means = carve(arena, np.int32, (image.bands, state.latents.shape[3]))
    state.tiles, state.workers = carve_many(arena, Lines, image.tiles), carve_many(arena, Worker, canvas.workers)
    for tile in range(image.tiles):
        place_lines(state.tiles[tile], image, tile)
        carve_synthesis(state.tiles[tile], arena, image.bands)
    for index in range(canvas.workers):
        carve_work(state.workers[index].work, arena, image.bands, tile_cells(image, 0)[1] + 2 * HALO_CELLS)
        carve_coder(state.workers[index].coder, arena)
    return 0


@kernel
def prepare(state: Decoder, tables: Address) -> None:
    read_model(state.model, tables)
    fill_lookup(state.lookup, frequencies_in(tables))
    for index in range(state.canvas.workers):
        coder = state.workers[index].coder
        coder.image, coder.model, coder.latents = state.canvas.image, state.model, state.latents


@kernel
def conceal(state: Decoder, tile: int) -> None:
    left, cells = tile_cells(state.canvas.image, tile)
    for group in range(state.model.groups):
        for channel in range(CHANNELS):
            for row in range(LATENT_ROWS):
                target = state.latents[group, channel, row][left : left + cells]
                if channel < weights_of(state.model, group).size:
                    copy(target, state.means[group * GROUP_BANDS + channel][left : left + cells])
                else:
                    clear(target)


@kernel
def read(state: Decoder, tile: int, worker: int, rows: int, payload: Bytes, verbatim: int) -> bool:
    if verbatim or not read_payload(state.workers[worker].coder, state.lookup, tile, payload):
        return False
    left, cells = tile_cells(state.canvas.image, tile)
    for band in range(state.canvas.image.bands):
        means = state.latents[band // GROUP_BANDS, band % GROUP_BANDS, LATENT_ROWS - 1]
        copy(state.means[band][left:], means[left : left + cells])
    return True


@kernel
def render(state: Decoder, tile: int, worker: int, turn: int, strips: int) -> None:
    canvas, lines, work = state.canvas, state.tiles[tile], state.workers[worker].work
    for group in range(state.model.groups):
        weights, band = weights_of(state.model, group), group * GROUP_BANDS
        feed(work, weights, lines, band, state.latents[group], turn, strips)
        finish(work, weights, turn, strips)
        for index in range(weights.size):
            store_band(work.planes[index], lines, canvas, tile, band + index, 1 << SCALE_BITS)


EXPORTS = decoder_exports(DecoderKernels(Decoder, plan, read, prepare, conceal, render))
