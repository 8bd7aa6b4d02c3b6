"""The fallback for noise: a tile's samples as they are, packed at the bit depth."""

from onboard.engine.image import Image, tile_columns
from onboard.kernels.access import peek, poke
from onboard.kernels.bits import BitStream, close_bits, get_bits, open_bits, put_bits
from onboard.kernels.integer import bit_length, ceil_div
from onboard.kernels.jit import Bytes, UInt16s, inline_kernel, kernel
from onboard.kernels.structs import local


@inline_kernel
def _code_bits(image: Image) -> int:
    """The bit depth, unless nodata lies beyond it."""
    return bit_length(max(image.peak, image.nodata))


@kernel
def verbatim_bytes(image: Image, rows: int, columns: int) -> int:
    return ceil_div(rows * columns * image.bands * _code_bits(image), 8)


@kernel
def write_verbatim(image: Image, tile: int, samples: UInt16s, out: Bytes) -> int:
    """Samples is (rows, width × bands). Returns the bytes written."""
    left, columns = tile_columns(image, tile)
    bits, size = local(BitStream), _code_bits(image)
    open_bits(bits, out)
    for row in range(len(samples)):
        for index in range(left * image.bands, (left + columns) * image.bands):
            put_bits(bits, peek(samples, (row, index)), size)
    return close_bits(bits)


@kernel
def read_verbatim(image: Image, tile: int, data: Bytes, samples: UInt16s) -> int:
    """Returns the bytes needed, which the caller compares with those that there are."""
    left, columns = tile_columns(image, tile)
    bits, size = local(BitStream), _code_bits(image)
    open_bits(bits, data)
    for row in range(len(samples)):
        for index in range(left * image.bands, (left + columns) * image.bands):
            code = get_bits(bits, size)
            poke(samples, (row, index), code if code == image.nodata else min(code, image.peak))
    return bits.position
