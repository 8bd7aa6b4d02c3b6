"""What the coefficients of a KLT stream say about its blocks, without any of them being turned back into samples."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from onboard import models, native
from onboard.ceiling import MAX_BYTES, require_memory
from onboard.checks import whole_number
from onboard.codecs import fixed_sizes
from onboard.codecs.blocks.ground import Ground
from onboard.codecs.blocks.shape import HEAD_LOST, QUARTER_COLUMNS, ROWS
from onboard.codecs.klt.shape import FRACTION_BITS, POINTS, SUMMARY_FIELDS
from onboard.codecs.klt.spec import Klt
from onboard.errors import InputError
from onboard.stream import Header, Parser, Segment
from onboard.summary import Tally, as_chunks

_BYTES_A_QUARTER = 32  # of the results, and of the segments that wait for the height


@dataclass(frozen=True)
class BlockStatistics:
    """Arrays of (height / 4, width / 16, bands), rounded up: an entry for each 4 × 16 samples that are transformed."""

    mean: NDArray[np.float64]  # in the image's units; NaN where lost
    energy: NDArray[np.float64]  # the mean square about the mean; NaN where lost
    classes: NDArray[np.int8]  # the model's class, roughly from the smoothest to the roughest; -1 where lost
    valid: NDArray[np.bool_]  # False where the segment is lost or fails its CRC


def block_statistics(
    data: bytes | Iterable[bytes], *, model: models.Model = None, max_bytes: int = MAX_BYTES
) -> BlockStatistics:
    """The mean, energy and class of the blocks of a `klt` or `multi-klt` stream, which may be damaged."""
    header, *pieces = Parser(fixed_sizes).read(as_chunks(data))
    assert isinstance(header, Header)
    tally = Tally(header)
    if not isinstance(tally.codec, Klt):
        raise InputError(f"a {tally.codec.name} stream has no block statistics; encode with klt or multi-klt")
    accepted = [piece for piece in pieces if not isinstance(piece, Header) and tally.accept(piece)]
    shape = tally.strips, -(-header.width // QUARTER_COLUMNS), header.bands
    size = max(shape[0], ROWS) * shape[1] * shape[2] * _BYTES_A_QUARTER
    require_memory("describing this stream's blocks", size, whole_number("max_bytes", max_bytes, 1))
    ground = Ground(tally.codec.package, header, models.for_decoding(tally.codec, header, model))
    found = BlockStatistics(
        np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, -1, np.int8), np.zeros(shape, np.bool_)
    )
    marks = np.zeros(ROWS * header.width * header.bands, np.uint8)
    for segment in accepted:
        if isinstance(segment, Segment):
            _describe(ground, tally, segment, marks, found)
    return found


def _describe(ground: Ground, tally: Tally, segment: Segment, marks: NDArray[np.uint8], found: BlockStatistics) -> None:
    header, payload = tally.header, segment.payload
    first, quarters = (
        segment.tile * header.tile_width // QUARTER_COLUMNS,
        header.columns(segment.tile)[::QUARTER_COLUMNS],
    )
    rows = min(tally.height - segment.strip * ROWS, ROWS) if tally.height else ROWS
    summaries = np.empty((header.bands, len(quarters), SUMMARY_FIELDS), np.int64)
    buffers = native.address(marks), native.address(summaries)
    if segment.flags or ground.program.describe(ground.arena, segment.tile, rows, payload, len(payload), *buffers):
        return
    sums, squares, classes, verdicts = summaries.T
    offset, unit = (tally.scaling.offset, tally.scaling.unit) if tally.scaling else (header.sample_range[0], 1)
    place, lost = (segment.strip, slice(first, first + len(quarters))), verdicts == HEAD_LOST
    levels = (sums / (POINTS**0.5 * (1 << FRACTION_BITS))).clip(0, (1 << header.bit_depth) - 1)
    found.mean[place] = np.where(lost, np.nan, offset + unit * levels)
    found.energy[place] = np.where(lost, np.nan, unit**2 * squares / (POINTS << 2 * FRACTION_BITS))
    found.classes[place] = np.where(lost, -1, classes)
    found.valid[place] = ~lost & (not segment.damaged)
