"""Rows in: from the caller's buffer to the strip that the codec sees."""

import numpy as np

from onboard.engine.nodata import fill_row, find_marks, write_section
from onboard.engine.state import Engine, newest_samples, originals_of, rows_of, slot_of
from onboard.engine.status import BAD_ROWS, BAD_SAMPLE
from onboard.kernels.access import address_of, copy, peek, poke, view
from onboard.kernels.jit import Address, Integers, UInt16s, kernel
from onboard.kernels.vector import LANES, largest, load, maximum, select, splat, store
from onboard.stream.layout import MAX_HEIGHT


@kernel
def _convert(source: Integers, lowest: int, nodata: int, codes: UInt16s) -> int:
    """Turn samples into codes, and return the highest that is not nodata."""
    highest, whole = splat(0), len(source) // LANES
    for vector in range(whole):
        lanes = load(source, vector * LANES) - lowest & 0xFFFF
        store(codes, vector * LANES, lanes)
        highest = maximum(highest, select(lanes == nodata, 0, lanes))
    result = largest(highest)
    for index in range(whole * LANES, len(source)):
        code = peek(source, index) - lowest & 0xFFFF
        poke(codes, index, code)
        result = max(result, code if code != nodata else 0)
    return result


@kernel
def take_rows(engine: Engine, rows: Address, mask: Address, count: int) -> int:
    """Add rows to the newest strip. Returns how many more it has room for, or a status."""
    image = engine.image
    have = rows_of(engine, engine.turn)
    room = engine.needs.strip_rows - have
    if engine.ended or not 0 <= count <= min(room, (image.height or MAX_HEIGHT) - engine.rows_in):
        return BAD_ROWS
    size, strip = count * image.width * image.bands, originals_of(engine, engine.turn)
    codes = view(address_of(strip[have:]), np.uint16, size)
    if image.sample_bytes == 2:
        highest = _convert(view(rows, np.uint16, size), image.lowest, image.nodata, codes)
    elif image.lowest:
        highest = _convert(view(rows, np.int8, size), image.lowest, image.nodata, codes)
    else:
        highest = _convert(view(rows, np.uint8, size), image.lowest, image.nodata, codes)
    if highest > image.peak:
        return BAD_SAMPLE
    if image.masked:
        copy(engine.mask[have:], view(mask, np.uint8, (count, image.width)))
    engine.rows_in += count
    return room - count


@kernel
def _separate_nodata(engine: Engine, rows: int) -> None:
    image, filled, slot = engine.image, engine.filled, slot_of(engine, engine.turn)
    originals = originals_of(engine, engine.turn)[:rows]
    marked = find_marks(image, engine.needs.error_bound, originals, engine.marks)
    for tile in range(image.tiles):
        marks, out = engine.marks[: rows * marked], engine.sections[slot, tile]
        engine.section_sizes[slot, tile] = write_section(image, engine.needs.error_bound, tile, marks, out)
    if not marked:
        copy(filled, originals)
        return
    for row in range(rows):
        above = filled[row - 1 if row else len(filled) - 1]
        fill_row(image, originals[row], above if row or engine.turn else above[:0], filled[row])


@kernel
def complete_strip(engine: Engine) -> None:
    """Ready this turn's strip, if it has one, for the codec."""
    rows = rows_of(engine, engine.turn)
    if rows == 0:
        return
    engine.requested[slot_of(engine, engine.turn)] = 0
    if len(engine.filled):
        _separate_nodata(engine, rows)
    samples = newest_samples(engine)
    for row in range(rows, len(samples)):
        copy(samples[row], samples[rows - 1])
