"""The streaming decoder."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard import models
from onboard.checks import whole_number
from onboard.errors import InputError, StreamError
from onboard.stream import Header, Parser, Segment
from onboard.stream.parser import Piece
from onboard.strips import Renderer, require_memory
from onboard.summary import StreamInfo, Tally, as_chunks

MAX_BYTES = 2 << 30
_GAP_BLOCK_SAMPLES = 1 << 20
_REMEDY = "onboard.recover, or `onboard decode`, gives what is left"


class Strip(NamedTuple):
    top: int
    image: NDArray[Any]  # (rows, width, bands)
    valid: NDArray[np.bool_]  # (rows, width); False where a pixel is not as sent


class Assembly:
    """Turns the pieces of one stream, in order, into strips."""

    def __init__(self, header: Header, model: models.Model, threads: int, max_bytes: int, strict: bool) -> None:
        self.tally = Tally(header)
        self._codec, self._strict, self._max_bytes = self.tally.codec, strict, max_bytes
        tables = models.for_decoding(self._codec, header, model)
        self.renderer = Renderer(header, self._codec, tables, threads, max_bytes)
        self._waiting: dict[int, Segment] = {}  # of this turn's strip, by tile
        self._turn = self._invented_bytes = 0

    def fault(self, what: str) -> None:
        if self._strict:
            raise StreamError(f"the stream is damaged: {what}; {_REMEDY}")

    def add(self, piece: Piece) -> Iterator[Strip]:
        tally = self.tally
        if isinstance(piece, Header) or not tally.accept(piece):
            self.fault("a segment or an end mark is out of its place")
        elif isinstance(piece, Segment):
            yield from self._advance(piece.strip)
            self._waiting[piece.tile] = piece
            if tally.height and piece.tile == tally.header.tiles - 1:  # otherwise the strip's row count is yet unknown
                yield from self._advance(piece.strip + 1)
        else:
            yield from self._advance(tally.strips + self._codec.lag)

    def close(self) -> Iterator[Strip]:
        tally = self.tally
        if not tally.ended:
            self.fault("it is cut short")
            tally.height = tally.height or self._rows_of_last_strip()
            # With lag, rows near the cut depend on strips that may have followed, so those count as lost.
            yield from self._advance(tally.strips + self._codec.lag, open_ended=not tally.header.height)
        self.renderer.close()

    def _rows_of_last_strip(self) -> int:
        """The height of a stream that never told it: only the true count of rows lets the last segments decode."""
        full = self._codec.strip_rows
        counts = (
            rows for rows in range(full, 0, -1) if set(self._waiting) - set(self.renderer.read(self._waiting, rows))
        )
        return self._turn * full + next(counts, full) if self._waiting else 0

    def _rows(self, strip: int) -> int:
        full, height = self._codec.strip_rows, self.tally.height
        return max(min(height - strip * full, full), 0) if height else full

    def _advance(self, stop: int, open_ended: bool = False) -> Iterator[Strip]:
        """Work the turns before stop. Once the filters have settled in a gap, its rows only repeat."""
        tally, lag, quiet = self.tally, self._codec.lag, 0
        while self._turn < stop and tally.strips:
            rows = self._rows(self._turn) or open_ended * self._codec.strip_rows
            if self.renderer.read(self._waiting, rows):
                self.fault(f"a segment of the strip at row {self._turn * self._codec.strip_rows} is missing or bad")
            known = tally.height and not open_ended
            samples, valid = self.renderer.render(self._turn, tally.strips if known else None)
            quiet = 0 if self._waiting else quiet + 1
            strip, self._waiting, self._turn = self._turn - lag, {}, self._turn + 1
            if strip >= 0:
                rows, image = self._rows(strip), tally.scaling.to_values(samples) if tally.scaling else samples
                yield Strip(strip * self._codec.strip_rows, image[:rows], valid[:rows])
                if quiet > 2 * lag:
                    yield from self._repeat(image[-1], min(stop, tally.strips - 1) - self._turn)

    def _repeat(self, row: NDArray[Any], strips: int) -> Iterator[Strip]:
        full = self._codec.strip_rows
        top, rows = (self._turn - self._codec.lag) * full, max(strips, 0) * full
        self._invented_bytes += rows * row.nbytes
        require_memory("filling this stream's gaps", self._invented_bytes, self._max_bytes)
        self._turn += rows // full
        block = max(_GAP_BLOCK_SAMPLES // row.size, full)
        for start in range(0, rows, block):
            count = min(block, rows - start)
            yield Strip(top + start, row[None].repeat(count, axis=0), np.zeros((count, len(row)), np.bool_))


class Decoder:
    """Takes a stream in any pieces and returns its rows as they become known, in memory independent of the height.

    A strict decoder raises StreamError at the first damage; another fills gaps for viewing and marks them in `valid`.
    `max_bytes` is the ceiling on its memory, and on the rows that it will invent for gaps.
    """

    def __init__(
        self, *, model: models.Model = None, threads: int = 1, max_bytes: int = MAX_BYTES, strict: bool = True
    ) -> None:
        self._settings = model, whole_number("threads", threads, 1), whole_number("max_bytes", max_bytes, 1), strict
        self._parser = Parser()
        self._assembly: Assembly | None = None
        self._finished = False
        self.valid: NDArray[np.bool_] = np.zeros((0, 0), np.bool_)
        """(rows, width) for the rows that `push` or `finish` last returned; False where a pixel is not as sent."""

    @property
    def info(self) -> StreamInfo | None:
        """What has been seen of the stream so far; None before its header."""
        return self._assembly.tally.info(self._parser.size) if self._assembly else None

    def push(self, data: bytes) -> NDArray[Any]:
        """Take bytes, and return the (rows, width, bands) that they complete, maybe none."""
        return self._joined(strip for chunk in as_chunks(data) for strip in self._strips(chunk))

    def finish(self) -> NDArray[Any]:
        """Declare the stream over, and return the remaining rows."""
        return self._joined(self._strips(None))

    def read(self, chunks: Iterable[bytes]) -> Iterator[Strip]:
        """Decode a whole stream strip by strip, so that memory stays bounded however much one chunk holds."""
        for chunk in as_chunks(chunks):
            yield from self._strips(chunk)
        yield from self._strips(None)

    def _strips(self, chunk: bytes | None) -> Iterator[Strip]:
        if self._finished:
            raise InputError("this decoder has ended; make a new one for another stream")
        self._finished = chunk is None
        for piece in self._parser.finish() if chunk is None else self._parser.push(chunk):
            if isinstance(piece, Header):
                self._assembly = Assembly(piece, *self._settings)
            elif self._assembly:
                yield from self._assembly.add(piece)
        if self._assembly and chunk is None:
            yield from self._assembly.close()
        if self._assembly and self._parser.skipped:
            self._assembly.fault("it holds bytes that fail their CRC or belong to no segment")

    def _joined(self, strips: Iterable[Strip]) -> NDArray[Any]:
        found, info = list(strips), self.info
        width, bands, dtype = (info.width, info.bands, info.dtype) if info else (0, 0, np.dtype(np.uint8))
        self.valid = np.concatenate([np.zeros((0, width), np.bool_), *(strip.valid for strip in found)])
        return np.concatenate([np.zeros((0, width, bands), dtype), *(strip.image for strip in found)])
