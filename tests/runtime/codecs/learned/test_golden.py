"""Pinned streams: their symbols exactly, and their pixels within one level. Run as a module to add missing ones."""

import hashlib
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import onboard
from onboard.codecs.learned import model, transforms
from tests.runtime.codecs.learned.watching import NAMES, flattened, with_symbols
from tests.support.scenes import scene

FOLDER = Path(__file__).parents[2] / "contract" / "golden" / "version-1" / "learned"
PICTURES = ("plain", "wide", "deep")
LEVELS = onnxruntime.GraphOptimizationLevel


def encode(codec, picture):
    if picture == "plain":
        return onboard.encode(scene(33, 40, 3), codec, quality=3)
    if picture == "wide":
        return onboard.encode(scene(2, 1030, 1)[..., 0], codec, quality=1)
    image = scene(19, 27, 5, np.int16, 12)
    image[:9, :13] = -9999
    return onboard.encode(image, codec, nodata=-9999, bit_depth=12)


def decode(data):
    """The pixels, and the digest of the symbols."""
    image, groups = with_symbols(lambda: onboard.decode(data))
    return image, hashlib.sha256(flattened(groups).astype("<i4").tobytes()).hexdigest()[:16]


def stored(codec, picture):
    """Each stream's name ends in the digest of its symbols."""
    return list(FOLDER.glob(f"{codec}.{picture}.*.obc"))


@pytest.fixture(
    params=[
        (1, LEVELS.ORT_ENABLE_ALL),
        (3, LEVELS.ORT_ENABLE_ALL),
        (2, LEVELS.ORT_ENABLE_BASIC),
        (1, LEVELS.ORT_DISABLE_ALL),
    ],
    ids=lambda param: f"{param[0]}-{param[1].name}",
)
def runtime(request, monkeypatch):
    """Onnxruntime with so many threads, and at such a level of optimisation."""
    options = transforms.session_options()
    options.intra_op_num_threads, options.graph_optimization_level = request.param
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    monkeypatch.setattr(transforms, "session_options", lambda: options)
    model.load_model.cache_clear()
    yield
    model.load_model.cache_clear()


def test_the_decoder_gives_the_pinned_symbols_and_pixels(codec, runtime):
    for picture in PICTURES:
        (path,) = stored(codec, picture)
        image, digest = decode(path.read_bytes())
        assert digest == path.name.split(".")[2]
        assert np.abs(image.astype(np.int64) - np.load(FOLDER / f"{codec}.{picture}.npy")).max() <= 1


def test_a_decoder_finds_the_symbols_of_an_encoder_that_ran_otherwise(codec, runtime, monkeypatch):
    data, sent = with_symbols(lambda: encode(codec, "deep"))
    monkeypatch.undo()
    assert np.array_equal(flattened(with_symbols(lambda: onboard.decode(data))[1]), flattened(sent))


def test_a_synthesis_that_goes_wrong_changes_no_symbol(codec, monkeypatch):
    (path,) = stored(codec, "plain")
    decode(path.read_bytes())
    run = transforms.Transform.run
    monkeypatch.setattr(transforms.Transform, "run", lambda *a, **k: [array * np.nan for array in run(*a, **k)])
    image, digest = decode(path.read_bytes())
    assert digest == path.name.split(".")[2] and not image.any()


@pytest.mark.parametrize("picture", PICTURES)
def test_the_encoder_still_writes_about_the_pinned_stream(codec, picture):
    """Floating point may tip a latent over a threshold on another processor, so the bytes themselves are not pinned."""
    (path,) = stored(codec, picture)
    assert len(encode(codec, picture)) == pytest.approx(path.stat().st_size, abs=6)


if __name__ == "__main__":
    for case in ((codec, picture) for codec in NAMES for picture in PICTURES):
        if not stored(*case):
            pixels, name = decode(stream := encode(*case))
            (FOLDER / f"{case[0]}.{case[1]}.{name}.obc").write_bytes(stream)
            np.save(FOLDER / f"{case[0]}.{case[1]}.npy", pixels)
