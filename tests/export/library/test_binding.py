"""`library=`: a built library behind the Encoder."""

import subprocess
import sys

import numpy as np
import pytest

import onboard
from export.library import build
from onboard.codecs.registry import CODECS, FLIGHT_CODECS
from onboard.rasters import open_raster
from tests.export.library.calls import SETTINGS, host_library
from tests.support.scenes import scene, uniform_noise

IMAGE = scene(37, 150, 3, np.uint16, 12)
VARIANTS = {
    "scan": {"codec": "adaline", "predictor": "adaptive-2d", "scan": "snake"},
    "arithmetic": {"codec": "klt", "quantiser": "uniform", "arithmetic": True},
    "metadata": {"metadata": {"orbit": 812}},
}
FRESH = """
import sys, numpy, onboard
data = onboard.encode(numpy.load(sys.argv[1]), library=sys.argv[2])
assert not {"numba", "llvmlite"} & sys.modules.keys()
sys.stdout.buffer.write(data)
"""


def assert_exact(image, **options):
    assert onboard.encode(image, library=host_library().shared, **options) == onboard.encode(image, **options)


@pytest.mark.parametrize("setting", (SETTINGS | VARIANTS).values(), ids=SETTINGS | VARIANTS)
def test_the_library_gives_the_same_bytes(setting):
    extremes = (np.indices((18, 33, 2)).sum(0) % 2 * 65535).astype(np.uint16)
    shapes = scene(1, 1)[..., 0], scene(1, 300), scene(70, 1, 2, np.int8), scene(17, 1601, 1, np.int16)
    for image in (IMAGE, extremes, uniform_noise((20, 50, 2), np.uint8), *shapes):
        assert_exact(image, **setting)
    assert_exact(IMAGE, nodata=int(IMAGE[5, 5, 0]), bit_depth=12, **setting)


@pytest.mark.parametrize("codec", FLIGHT_CODECS)
def test_the_library_gives_the_same_bytes_for_real_scenes(shared, codec):
    paths = sorted((shared / "scenes" / "test").glob("*.tif"))[::4]
    assert paths
    for path in paths:
        with open_raster(path) as raster:
            assert_exact(raster.read(0, 50), codec=codec)


def test_masks_and_floats_pass_through():
    assert_exact(IMAGE, step=4, mask=np.indices(IMAGE.shape[:2])[1] > 40)
    assert_exact(IMAGE / np.float32(7), rmse=0.5)


def test_the_limit_and_the_quality_are_the_same():
    def run(**options):
        encoder = onboard.Encoder(150, 3, np.uint16, **options)
        first = encoder.push(IMAGE[:20])
        encoder.limit(300)
        return first + encoder.push(IMAGE[20:]) + encoder.finish(), encoder.quality

    limited, quality = run(library=host_library().folder)
    assert (limited, quality) == run()
    assert len(limited) < len(onboard.encode(IMAGE)) and "here" in quality


def test_a_fresh_process_needs_neither_numba_nor_llvm(tmp_path):
    np.save(tmp_path / "image.npy", IMAGE)
    command = [sys.executable, "-c", FRESH, tmp_path / "image.npy", host_library().shared]
    assert subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout == onboard.encode(IMAGE)


@pytest.mark.parametrize("codec", [name for name in CODECS if name not in FLIGHT_CODECS])
def test_a_codec_that_needs_onnxruntime_is_refused(codec):
    with pytest.raises(onboard.OptionError, match=f"{codec} needs onnxruntime"):
        onboard.encode(IMAGE, codec, library=host_library().shared)
    with pytest.raises(onboard.OptionError, match=f"{codec} needs onnxruntime"):
        build("host", [codec])


def test_what_cannot_be_done_is_explained(tmp_path):
    library = host_library().shared
    foreign = build("riscv64", ["btc"]).shared
    for options, error, message in [
        ({"library": tmp_path}, onboard.SetupError, "there is no library .*libonboard.so; build one"),
        ({"library": foreign}, onboard.SetupError, "not Onboard's shared library for this machine"),
        ({"library": host_library().static}, onboard.SetupError, "not Onboard's shared library"),
        ({"library": 3}, onboard.OptionError, "must be the path"),
        ({"library": build("host", ["btc"]).shared}, onboard.OptionError, "without pyramid; .* --codec pyramid"),
        ({"library": library, "threads": 2}, onboard.OptionError, "one thread"),
        ({"library": library, "bpp": 0.001}, onboard.OptionError, "below the least possible"),
        ({"library": library, "memory": 1000}, onboard.LimitError, "raise memory"),
    ]:
        with pytest.raises(error, match=message):
            onboard.encode(IMAGE, **options)
    with pytest.raises(onboard.LimitError, match="2 GiB"):
        onboard.Encoder(131_072, 2048, np.uint16, library=library)
