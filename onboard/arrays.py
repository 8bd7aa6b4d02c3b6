"""Whole images to streams and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onboard import models
from onboard.assembly import Assembly, Settings
from onboard.ceiling import MAX_BYTES, require_memory
from onboard.codecs.registry import fixed_sizes
from onboard.encoder import Encoder
from onboard.errors import OptionError
from onboard.inputs import as_image
from onboard.planning import sample_type
from onboard.scaling import needs_scaling, survey
from onboard.stream import End, Header, Parser, Piece, Segment
from onboard.summary import StreamInfo, Tally, as_chunks

_WINDOW_SAMPLES = 1 << 22  # of floats, converted at a time


@dataclass(frozen=True)
class Recovered:
    image: NDArray[Any]
    valid: NDArray[np.bool_]  # (height, width); False where a pixel is not as sent
    info: StreamInfo


def encode(image: ArrayLike, codec: str = "pyramid", **options: Any) -> bytes:
    """Compress a (height, width) or (height, width, bands) array. The options are those of `Encoder`."""
    array = as_image(image, options.get("nodata"))
    if options.get("mask") is True or options.keys() & {"width", "height", "bands", "dtype"}:
        raise OptionError("encode takes the geometry from the image, and a mask as a (height, width) array")
    cube = np.atleast_3d(array)
    height, width, bands = cube.shape
    rows = height
    if needs_scaling(sample_type(cube.dtype)):
        rows = max(_WINDOW_SAMPLES // (width * bands), 1)
    windows = [cube[top : top + rows] for top in range(0, height, rows)]
    if needs_scaling(cube.dtype) and options.get("value_range") is None:
        options["value_range"] = survey(windows, options.get("nodata"))
    encoder = Encoder(width, bands, cube.dtype, codec, height=height, _flat=array.ndim == 2, **options)
    return b"".join([*map(encoder.push, windows), encoder.finish()])


def decode(data: bytes, *, model: models.Model = None, threads: int = 1, max_bytes: int = MAX_BYTES) -> NDArray[Any]:
    """The image in a stream, in native byte order. StreamError if the stream is damaged in any way.

    `max_bytes` is the ceiling on the memory that a header may call for.
    """
    return _decode(data, Settings.checked(model, threads, max_bytes, strict=True, repair=False)).image


def recover(
    data: bytes, *, model: models.Model = None, threads: int = 1, max_bytes: int = MAX_BYTES, repair: bool = False
) -> Recovered:
    """Whatever is left of a stream whose header is readable. Gaps are filled for viewing, and False in `valid`.

    `repair` mends the blocks of a block codec that bit errors hit.
    """
    return _decode(data, Settings.checked(model, threads, max_bytes, strict=False, repair=repair))


def _in_order(pieces: list[Piece]) -> list[Segment | End]:
    """The segments up to the first end mark, sorted, and the rest as they came."""
    body = [piece for piece in pieces if not isinstance(piece, Header)]
    end = next((index for index, piece in enumerate(body) if isinstance(piece, End)), len(body))
    segments = [piece for piece in body[:end] if isinstance(piece, Segment)]
    return [*sorted(segments, key=lambda segment: (segment.strip, segment.tile, segment.damaged)), *body[end:]]


def _decode(data: bytes, settings: Settings) -> Recovered:
    parser, max_bytes, strict = Parser(fixed_sizes, settings.max_bytes), settings.max_bytes, settings.strict
    header, *rest = parser.read(as_chunks(data))
    assert isinstance(header, Header)
    pieces, forecast = _in_order(rest), Tally(header)
    for piece in pieces:
        forecast.accept(piece)
    expected = forecast.info(parser.size)
    size = expected.height * header.width * (header.bands * expected.dtype.itemsize + 1)
    require_memory(f"an image of {expected.height} × {header.width} × {header.bands}", size, max_bytes)
    assembly = Assembly(header, settings)
    require_memory("decoding this stream", size + assembly.renderer.memory_bytes, max_bytes)
    if parser.skipped or not expected.complete:
        assembly.fault(_fault(expected, forecast.ended))
    image = np.empty((expected.height, header.width, header.bands), expected.dtype)
    valid = np.empty((0 if strict else expected.height, header.width), np.bool_)
    for strips in (*map(assembly.add, pieces), assembly.close()):
        for top, samples, known in strips:
            image[top : top + len(samples)] = samples
            if not strict:
                valid[top : top + len(samples)] = known
    found = assembly.tally.info(parser.size)
    return Recovered(
        image[: found.height, :, 0] if header.flat else image[: found.height], valid[: found.height], found
    )


def _fault(info: StreamInfo, ended: bool) -> str:
    if info.missing:
        return f"{info.missing} of its {info.missing + info.segments} segments are missing or fail their CRC"
    return "it holds bytes that belong to no segment" if ended else "its end mark is missing"
