"""Nodata for every codec: its outline is sent exactly, and the codec sees a smooth stand-in.

A valid sample that decodes to the nodata value is moved off it by one. So that this cannot break a codec's error
bound, samples just under the nodata value are marked too: those move down, and all others up.

A tile's section is one bit (whether anything is marked); then its rows less 1, which a stream cut before its end
mark tells nowhere else; then, for ABSENT and, if needed, for JUST_UNDER, a plane for each band:
a two-bit form and what the form needs.
"""

from onboard.engine.image import Image, tile_columns
from onboard.engine.status import ABSENT, JUST_UNDER
from onboard.kernels.access import peek, poke
from onboard.kernels.bits import BitStream, close_bits, get_bits, get_golomb, open_bits, put_bits, put_golomb
from onboard.kernels.integer import ceil_div
from onboard.kernels.jit import Bytes, UInt16s, inline_kernel, kernel
from onboard.kernels.structs import Struct, axes, local

AS_BEFORE, RUNS, RUNS_OF_CHANGE, RAW = range(4)  # the forms; a change is against the row above
FORM_BITS = 2
ROWS_BITS = 4


class Plane(Struct):
    """One band of one tile, within an array of marks that is (rows, width × bands)."""

    marks: Bytes = axes("row sample")
    mark: int
    start: int
    stride: int
    columns: int


@inline_kernel
def _has(plane: Plane, row: int, column: int, bands_back: int) -> int:
    return int(row >= 0 and peek(plane.marks, (row, plane.start - bands_back + column * plane.stride)) == plane.mark)


@inline_kernel
def _mark_kinds(image: Image, error_bound: int) -> int:
    """At either end of the range there is only one way to move."""
    return 2 if error_bound and 0 < image.nodata < image.peak else 1


@kernel
def section_capacity(image: Image, rows: int, columns: int, error_bound: int) -> int:
    return ceil_div(1 + ROWS_BITS + _mark_kinds(image, error_bound) * image.bands * (FORM_BITS + rows * columns), 8)


@kernel
def find_marks(image: Image, error_bound: int, samples: UInt16s, marks: Bytes) -> bool:
    """Mark the samples, and say whether any is marked."""
    nodata, found = image.nodata, 0
    near = nodata - (error_bound if _mark_kinds(image, error_bound) == 2 else 0)
    for row in range(len(samples)):
        for index in range(samples.shape[1]):
            code = peek(samples, (row, index))
            mark = ABSENT * (code == nodata) | JUST_UNDER * ((near <= code) & (code < nodata))
            poke(marks, (row, index), mark)
            found |= mark
    return found != 0


@kernel
def _same_as_before(plane: Plane, band: int) -> bool:
    """Whether the plane equals the previous band's; the first band is compared with an empty one."""
    for row in range(len(plane.marks)):
        for column in range(plane.columns):
            if _has(plane, row, column, 0) != (_has(plane, row, column, 1) if band else 0):
                return False
    return True


@kernel
def _write_plane(bits: BitStream, plane: Plane, form: int) -> None:
    """Runs alternate, starting with unmarked; every run but the first is at least 1 long, and is sent less 1."""
    value = run = 0
    for row in range(len(plane.marks)):
        for column in range(plane.columns):
            bit = _has(plane, row, column, 0) ^ (_has(plane, row - 1, column, 0) if form == RUNS_OF_CHANGE else 0)
            if form == RAW:
                put_bits(bits, bit, 1)
            elif bit == value:
                run += 1
            else:
                put_golomb(bits, run)
                value, run = bit, 0
    if form != RAW:
        put_golomb(bits, run)


@kernel
def _shortest_form(plane: Plane, band: int) -> int:
    if _same_as_before(plane, band):
        return AS_BEFORE
    counter = local(BitStream)
    best, least = RAW, len(plane.marks) * plane.columns
    for form in range(RUNS, RAW):
        open_bits(counter, plane.marks[0][:0])
        _write_plane(counter, plane, form)
        if 8 * counter.position + counter.count < least:
            best, least = form, 8 * counter.position + counter.count
    return best


@kernel
def _read_plane(bits: BitStream, plane: Plane, band: int) -> None:
    form = get_bits(bits, FORM_BITS)
    value, run = 0, get_golomb(bits) if RUNS <= form < RAW else 0
    for row in range(len(plane.marks)):
        for column in range(plane.columns):
            if form == AS_BEFORE:
                bit = _has(plane, row, column, 1) if band else 0
            elif form == RAW:
                bit = get_bits(bits, 1)
            else:
                if run == 0:
                    value, run = 1 - value, 1 + get_golomb(bits)
                run -= 1
                bit = value ^ (_has(plane, row - 1, column, 0) if form == RUNS_OF_CHANGE else 0)
            if bit:
                poke(plane.marks, (row, plane.start + column * plane.stride), plane.mark)


@kernel
def write_section(image: Image, error_bound: int, tile: int, marks: Bytes, out: Bytes) -> int:
    """Marks may have no rows, for a strip with nothing marked. Returns the bytes written."""
    bits, plane = local(BitStream), local(Plane)
    left, plane.columns = tile_columns(image, tile)
    plane.marks, plane.stride = marks, image.bands
    open_bits(bits, out)
    put_bits(bits, len(marks) > 0, 1)
    put_bits(bits, len(marks) - 1, ROWS_BITS if len(marks) else 0)
    for mark in range(ABSENT, ABSENT + (_mark_kinds(image, error_bound) if len(marks) else 0)):
        for band in range(image.bands):
            plane.mark, plane.start = mark, left * image.bands + band
            form = _shortest_form(plane, band)
            put_bits(bits, form, FORM_BITS)
            if form != AS_BEFORE:
                _write_plane(bits, plane, form)
    return close_bits(bits)


@kernel
def read_section(image: Image, error_bound: int, tile: int, data: Bytes, marks: Bytes) -> int:
    """Set a tile's marks, which must be clear. Returns the bytes needed; too many if the rows are not the section's."""
    bits, plane = local(BitStream), local(Plane)
    left, plane.columns = tile_columns(image, tile)
    plane.marks, plane.stride = marks, image.bands
    open_bits(bits, data)
    marked = get_bits(bits, 1)
    if marked and get_bits(bits, ROWS_BITS) != len(marks) - 1:
        return len(data) + 1
    for mark in range(ABSENT, ABSENT + marked * _mark_kinds(image, error_bound)):
        for band in range(image.bands):
            plane.mark, plane.start = mark, left * image.bands + band
            _read_plane(bits, plane, band)
    return bits.position


@kernel
def fill_row(image: Image, row: UInt16s, above: UInt16s) -> None:
    """Put in each gap of a row the mean of the row above and of what lies to the side, so that edges fade.

    Without a row above, pass an empty one.
    """
    bands, nodata = image.bands, image.nodata
    for band in range(bands):
        first = 0
        while first < image.width and peek(row, first * bands + band) == nodata:
            first += 1
        if first < image.width:
            start = peek(row, first * bands + band)
        else:
            first, start = 0, peek(above, band) if len(above) else image.peak // 2
        side = start
        for turn in range(image.width):  # rightwards from the first valid sample, then leftwards from it
            column = first + turn if first + turn < image.width else image.width - 1 - turn
            index = column * bands + band
            side = start if column == first - 1 else side
            if peek(row, index) != nodata:
                side = peek(row, index)
            elif len(above):
                side = side + peek(above, index) + (side < peek(above, index)) * (column & 1) >> 1
            poke(row, index, side)
