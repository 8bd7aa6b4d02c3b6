"""Taking streams apart and putting them together."""

import onboard
from onboard.stream import Segment, parse


def segments_of(data):
    return [piece for piece in parse(data) if isinstance(piece, Segment)]


def without(data, *segments):
    for segment in sorted(segments, key=lambda segment: -segment.offset):
        data = data[: segment.offset] + data[segment.offset + segment.size :]
    return data


def with_header(data, header):
    """The same segments under another header."""
    return header.to_bytes() + data[segments_of(data)[0].offset :]


def header_of(data):
    return next(parse(data))


def streamed(image, codec, cuts, *, known_height=True, **options):
    """The stream that an Encoder makes of rows pushed in pieces of these sizes, over and over."""
    height, width, bands = image.shape
    encoder = onboard.Encoder(width, bands, image.dtype, codec, height=height if known_height else None, **options)
    pieces, top = [], 0
    while top < height:
        count = cuts[len(pieces) % len(cuts)]
        pieces.append(encoder.push(image[top : top + count]))
        top += count
    return b"".join(pieces) + encoder.finish()
