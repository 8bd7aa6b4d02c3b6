"""The registry. A codec is a folder with a `spec`, an `encoder` and a `decoder`, and one line here."""

from onboard.codecs.codec import Codec
from onboard.codecs.pyramid.spec import Pyramid
from onboard.errors import OptionError, StreamError
from onboard.stream import Header

_ALL: list[Codec] = [
    Pyramid(),
]

CODECS = {codec.name: codec for codec in _ALL}


def codec_named(name: str) -> Codec:
    if not isinstance(name, str) or name not in CODECS:
        raise OptionError(f"there is no codec {name!r}; choose from {', '.join(CODECS)}")
    return CODECS[name]


def codec_of(header: Header) -> Codec:
    for codec in _ALL:
        if codec.number == header.codec:
            return codec
    raise StreamError(f"the stream needs codec number {header.codec}, which this Onboard lacks; upgrade Onboard")
