"""Finds and checks weight tables. Those in this folder ship with the package and stay for good: streams name them."""

import os
from functools import cache, lru_cache
from pathlib import Path

from onboard.codecs.codec import Codec
from onboard.errors import ModelError
from onboard.stream import Header
from onboard.stream.header import NO_MODEL
from onboard.tables import hash_of, unpack

FOLDER = Path(__file__).parent
Model = str | os.PathLike[str] | bytes | None

_MAX_BYTES = 64 << 20


@cache
def _shipped(name: str) -> bytes:
    return (FOLDER / name).read_bytes()


@cache
def _shipped_by_hash(codec: Codec) -> dict[bytes, bytes]:
    """A codec's models are named for it, and numbered."""
    return {hash_of(data): data for data in (_shipped(path.name) for path in FOLDER.glob(f"{codec.name}-*.obw"))}


def read(model: Model) -> tuple[bytes, str]:
    if isinstance(model, bytes):
        return model, "the model"
    if not isinstance(model, str | os.PathLike):
        raise ModelError(f"model must be the path of an .obw file, or its bytes, not {type(model).__name__}")
    try:
        with Path(model).open("rb") as file:
            return file.read(_MAX_BYTES), str(model)
    except OSError as error:
        raise ModelError(f"cannot read the model {model}: {error.strerror}; give the path of an .obw file") from None


@lru_cache(maxsize=16)
def _checked(codec: Codec, data: bytes, source: str) -> bytes:
    tables = unpack(data, source)
    if tables.codec != codec.number:
        raise ModelError(f"{source} was made for another codec than {codec.name}; train one for it")
    try:
        codec.check_tables(tables.arrays)
    except ValueError as fault:
        raise ModelError(f"{source} does not suit {codec.name}: {fault}; export it again") from None
    return data


def for_encoding(codec: Codec, model: Model) -> bytes:
    """The tables to encode with; empty for a codec that has none."""
    if model is not None:
        return _checked(codec, *read(model))
    return _checked(codec, _shipped(codec.default_model), codec.default_model) if codec.default_model else b""


def for_decoding(codec: Codec, header: Header, model: Model) -> bytes:
    """The tables that a header names: the given ones, or ones that ship."""
    if header.model == NO_MODEL and not codec.default_model:
        return b""
    needed = header.model.hex()
    if model is not None:
        data, source = read(model)
        if hash_of(data) != header.model:
            raise ModelError(f"the stream needs the model {needed}, and {source} is {hash_of(data).hex()}")
        return _checked(codec, data, source)
    if header.model not in _shipped_by_hash(codec):
        raise ModelError(
            f"the stream needs the model {needed}, which does not ship with Onboard; give its file as model"
        )
    return _checked(codec, _shipped_by_hash(codec)[header.model], f"the model {needed}")
