"""Finds the header, the whole segments and the end mark in bytes that arrive in any pieces, past any damage."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from onboard.errors import StreamError
from onboard.stream import layout
from onboard.stream.header import Header, header_size

_SYNC = layout.SYNC.to_bytes(2, "little")
_STREAM_START = layout.MAGIC + bytes([layout.VERSION])
_MAX_BYTES_PER_PIXEL_COLUMN = 128  # per band: four times what 16 rows of raw samples take
_SLACK_BYTES = 1 << 16
_RESCAN_ALLOWANCE = 4  # times the bytes seen


@dataclass(frozen=True)
class Segment:
    strip: int
    tile: int
    flags: int
    payload: bytes
    offset: int  # of its frame in the stream

    @property
    def size(self) -> int:
        return layout.FRAMING_BYTES + len(self.payload)


@dataclass(frozen=True)
class End:
    height: int
    offset: int

    @property
    def size(self) -> int:
        return layout.END_MARK_BYTES


Piece = Header | Segment | End


def frame(strip: int, tile: int, flags: int, payload: bytes) -> bytes:
    """A segment's bytes. The plain twin of what the flight code writes."""
    place = (tile | flags << layout.TILE_BITS).to_bytes(2, "little")
    head = _SYNC + place + strip.to_bytes(3, "little") + len(payload).to_bytes(4, "little")
    body = head + bytes([zlib.crc32(head) & 0xFF]) + payload
    return body + zlib.crc32(body).to_bytes(layout.CRC_BYTES, "little")


class Parser:
    """Holds at most one segment's worth of bytes beyond the piece just pushed."""

    def __init__(self) -> None:
        self.header: Header | None = None
        self.size = 0  # bytes pushed
        self.skipped = 0  # bytes that belong to no whole piece
        self._buffer = bytearray()
        self._rescanned = 0
        self._foreign = False  # another stream's header has come, and what follows it is not this image's

    def push(self, data: bytes) -> Iterator[Piece]:
        """The pieces that data completes. A bad header raises StreamError; other damage is only skipped."""
        self._buffer += data
        self.size += len(data)
        return self._pieces(final=False)

    def finish(self) -> Iterator[Piece]:
        """The pieces that were held back by an unfinished frame before them."""
        if self.size == 0:
            raise StreamError("the stream is empty")
        return self._pieces(final=True)

    def read(self, chunks: Iterable[bytes]) -> Iterator[Piece]:
        for chunk in chunks:
            yield from self.push(chunk)
        yield from self.finish()

    def _pieces(self, final: bool) -> Iterator[Piece]:
        if self.header is None:
            size = header_size(self._buffer)
            if not final and (size is None or len(self._buffer) < size):
                return
            self.header = Header.from_bytes(bytes(self._buffer[:size]))
            del self._buffer[:size]
            yield self.header
        while size := self._seek_frame(self.header, final):
            if piece := self._take_frame(size):
                yield piece

    def _skip(self, count: int) -> None:
        self.skipped += count
        del self._buffer[:count]

    def _number(self, start: int, stop: int) -> int:
        return int.from_bytes(self._buffer[start:stop], "little")

    def _seek_frame(self, header: Header, final: bool) -> int:
        """Drop bytes until a plausible frame lies whole at the buffer's start. Its size, or 0 if more must come."""
        buffer = self._buffer
        longest = _MAX_BYTES_PER_PIXEL_COLUMN * header.tile_width * header.bands + _SLACK_BYTES
        while len(buffer) >= layout.FRAMING_BYTES and not self._foreign:
            start = buffer.find(_SYNC)
            if start != 0:
                self._foreign = buffer.find(_STREAM_START, 0, start if start > 0 else None) >= 0
                self._skip(start if start > 0 else len(buffer) - len(_STREAM_START))
                continue
            size = layout.FRAMING_BYTES + self._number(layout.LENGTH_AT, layout.CHECK_AT)
            plausible = zlib.crc32(buffer[: layout.CHECK_AT]) & 0xFF == buffer[layout.CHECK_AT] and size <= longest
            if plausible and size <= len(buffer):
                return size
            if plausible and not final:
                return 0
            self._skip(1)
        if final or self._foreign:
            self._skip(len(buffer))
        return 0

    def _take_frame(self, size: int) -> Segment | End | None:
        buffer, offset = self._buffer, self.size - len(self._buffer)
        body = bytes(buffer[: size - layout.CRC_BYTES])
        if zlib.crc32(body) != self._number(len(body), size):
            # A cut frame may hide whole ones, so look inside it; but nested false frames must not take quadratic time.
            self._rescanned += size
            self._skip(1 if self._rescanned <= _RESCAN_ALLOWANCE * (offset + size) + (_SLACK_BYTES << 8) else size)
            return None
        flags, tile = divmod(self._number(layout.PLACE_AT, layout.STRIP_AT), 1 << layout.TILE_BITS)
        strip, payload = self._number(layout.STRIP_AT, layout.LENGTH_AT), body[layout.PAYLOAD_AT :]
        height = int.from_bytes(payload, "little") if len(payload) == layout.HEIGHT_BYTES else 0
        if flags == layout.END and 0 < height <= layout.MAX_HEIGHT:
            del buffer[:size]
            return End(height, offset)
        if flags in (0, layout.VERBATIM) and self.header and tile < self.header.tiles:
            del buffer[:size]
            return Segment(strip, tile, flags, payload, offset)
        self._skip(size)
        return None


def parse(data: bytes | Iterable[bytes]) -> Iterator[Piece]:
    """The header, then each whole segment and end mark, of a stream or of its chunks."""
    return Parser().read([bytes(data)] if isinstance(data, bytes | bytearray | memoryview) else data)
