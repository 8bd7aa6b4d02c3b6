"""A strip's samples, from a segment's payload. The mirror of `writing.py` and `symbols.py`."""

import numpy as np

from onboard.codecs.adaline import forms
from onboard.codecs.adaline.band import Band, open_band, place_of, restore, set_quantiser, turn
from onboard.codecs.adaline.predictors import Predictors, predict_with
from onboard.codecs.adaline.shape import MAX_CHANGE, MAX_SPREAD_CODE, ROW_COUNT_BITS, SHIFT_BITS, SPREAD_CODE_BITS, TAPS
from onboard.codecs.adaline.wavefront import tap_count
from onboard.kernels.access import peek, poke
from onboard.kernels.arena import Arena, carve
from onboard.kernels.bits import BitStream, get_bits, get_golomb, open_bits
from onboard.kernels.integer import bit_length, clamp, unzigzag
from onboard.kernels.jit import Bytes, Int16s, Int32s, UInt16s, inline_kernel, kernel
from onboard.kernels.rans import Lookup, SymbolReader, decode_values, ends_cleanly, open_symbols
from onboard.kernels.structs import Struct, axes
from onboard.kernels.vector import LANES, Lanes, load, sign_bits, store


class Reader(Struct):
    predictors: Predictors
    bits: BitStream
    symbols: SymbolReader
    lookup: Lookup
    contexts: Int32s = axes("lane")
    values: Int32s = axes("lane")
    changes: Int16s = axes("tap")


@kernel
def carve_reader(reader: Reader, arena: Arena) -> None:
    reader.contexts, reader.values = carve(arena, np.int32, LANES), carve(arena, np.int32, LANES)
    reader.changes = carve(arena, np.int16, TAPS)


@kernel
def _decode_lanes(reader: Reader, lanes: int) -> None:
    """Decode a value for each lane whose bit is set, one run of neighbouring lanes at a time."""
    while lanes:
        carried = lanes + (lanes & -lanes)
        first, stop = bit_length(lanes & -lanes) - 1, bit_length(carried & -carried) - 1
        decode_values(reader.symbols, reader.lookup, reader.bits, reader.contexts[first:stop], reader.values[first:])
        lanes &= carried


@inline_kernel
def _receive(
    reader: Reader, band: Band, place: int, present: Lanes, nearest: Lanes, lean: Lanes, contexts: Lanes
) -> Lanes:
    store(reader.contexts, 0, contexts)
    _decode_lanes(reader, sign_bits(present))
    return restore(band, nearest, turn(load(reader.values, 0), lean))


_predict = predict_with(_receive)


@kernel
def _store_codes(band: Band, codes: UInt16s, index: int, varied: int) -> None:
    samples, bands, shift = band.samples, band.bands, band.shift
    shared = band.seed & (1 << shift) - 1 if varied else band.seed
    for row in range(band.rows):
        line = codes[row][band.left * bands + index :]
        for column in range(band.columns):
            poke(line, column * bands, shared | peek(samples, place_of(row, column)) << shift & -varied)


@kernel
def _read_band(reader: Reader, index: int, marks: Bytes, codes: UInt16s) -> bool:
    predictors, band, bits = reader.predictors, reader.predictors.band, reader.bits
    open_band(band, index, marks)
    band.seed = get_bits(bits, bit_length(predictors.peak))
    varied = get_bits(bits, 1)
    if varied:
        band.shift = get_bits(bits, SHIFT_BITS)
        spread_code = get_bits(bits, SPREAD_CODE_BITS)
        if band.shift >= bit_length(predictors.peak) or spread_code > MAX_SPREAD_CODE:
            return False
        band.spread = 1 << spread_code >> 1
        set_quantiser(band, predictors.peak, predictors.max_error)
        for tap in range(tap_count(band) if predictors.scanner.predictor == forms.INTERBAND else 0):
            high = get_golomb(bits)
            poke(reader.changes, tap, clamp(unzigzag(high << 1 | get_bits(bits, 1)), -MAX_CHANGE, MAX_CHANGE))
        _predict(predictors, reader.changes, reader)
        band.rank += 1
    _store_codes(band, codes, index, varied)
    return bits.position <= reader.symbols.position


@kernel
def read_payload(reader: Reader, payload: Bytes, marks: Bytes, codes: UInt16s) -> bool:
    """Decode the tile that the reader's band lies on. False if the payload is damaged or has other rows."""
    band, bits = reader.predictors.band, reader.bits
    open_bits(bits, payload)
    open_symbols(reader.symbols, payload, get_bits(bits, 1))
    if get_bits(bits, ROW_COUNT_BITS) != band.rows - 1:
        return False
    band.rank = 0
    for index in range(band.bands):
        if not _read_band(reader, index, marks, codes):
            return False
    return ends_cleanly(reader.symbols, bits)
