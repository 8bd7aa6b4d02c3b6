import dataclasses

import numpy as np
import pytest

import onboard
from onboard import models, tables
from onboard.codecs.registry import CODECS
from onboard.stream import frame
from tests.runtime.codecs.blocks.noisy import BLOCK_CODECS, with_errors
from tests.support.scenes import rmse, scene, uniform_noise
from tests.support.streams import header_of, segments_of, with_header

each_codec = pytest.mark.parametrize("codec", BLOCK_CODECS)


def error_of(image, codec, **options):
    return rmse(image, onboard.decode(onboard.encode(image, codec, **options)))


@each_codec
@pytest.mark.parametrize("depth", range(8, 17))
def test_the_payload_is_a_quarter_of_the_declared_bits(codec, depth):
    data = onboard.encode(scene(8, 1792, 3, np.uint16, depth), codec, bit_depth=depth)
    assert sum(len(segment.payload) for segment in segments_of(data)) == 8 * 1792 * 3 * depth // 32


@each_codec
@pytest.mark.parametrize("width", [1, 16, 17, 63, 65, 1601])
def test_the_header_foretells_every_payloads_size(codec, width):
    data = onboard.encode(scene(5, width, 2, np.int16, 10), codec, bit_depth=10)
    assert all(
        len(part.payload) == CODECS[codec].payload_bytes(header_of(data), part.tile) for part in segments_of(data)
    )


@each_codec
@pytest.mark.parametrize("value", [0, 1, 12345, 65535])
def test_a_constant_image_is_exact(codec, value):
    assert error_of(np.full((5, 70), value, np.uint16), codec) == 0


@each_codec
def test_unused_depth_is_spent_on_quality(codec):
    image = scene(64, 256, 1, np.uint16, 11)
    assert error_of(image, codec) < 0.8 * error_of(image, codec, bit_depth=11)
    assert error_of(image + 50_000, codec) == pytest.approx(error_of(image, codec), rel=0.02)


@each_codec
def test_the_arena_is_under_256_kib_at_2048_columns(codec):
    tables_bytes = len(models.for_encoding(CODECS[codec], None))
    assert onboard.Encoder(2048, 4, np.uint16, codec).memory_bytes - tables_bytes < 256 << 10


def test_sharing_bits_by_variance_beats_the_papers_form_and_block_truncation():
    image = scene(128, 256, 1)
    uniform, two_level = (error_of(image, "multi-klt", quantiser=name) for name in ("uniform", "two-level"))
    assert error_of(image, "multi-klt") < two_level < uniform
    assert error_of(image, "klt") < error_of(image, "btc")


@pytest.mark.parametrize("codec, goal", [("btc", 34), ("klt", 39.5), ("multi-klt", 40.5)])
def test_real_scenes_reach_their_goal(shared, codec, goal):
    tifffile = pytest.importorskip("tifffile")
    images = [tifffile.imread(path) for path in (shared / "scenes" / "test").glob("*.tif")]
    errors = [error_of(image[..., 1], codec) for image in images if image.dtype == np.uint8]
    assert np.mean(20 * np.log10(255 / np.array(errors))) >= goal


@pytest.mark.parametrize("quantiser", ["uniform", "two-level"])
def test_entropy_coding_shrinks_the_papers_form_and_changes_no_sample(quantiser):
    for image, share in ((scene(32, 1700, 2), 0.8), (uniform_noise((9, 5, 1), np.uint16), 1)):
        plain = onboard.encode(image, "multi-klt", quantiser=quantiser)
        coded = onboard.encode(image, "multi-klt", quantiser=quantiser, arithmetic=True, threads=2)
        assert len(coded) <= share * len(plain)
        assert np.array_equal(onboard.decode(coded, threads=2), onboard.decode(plain))
        assert onboard.info(coded).options == {"quantiser": quantiser, "arithmetic": True}


def test_a_hit_segment_that_is_entropy_coded_is_a_gap(monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    data = onboard.encode(scene(200, 150), "multi-klt", quantiser="uniform", arithmetic=True)
    result, first = onboard.recover(with_errors(data, 1e-4)), segments_of(data)[0]
    assert 0 < result.valid.mean() < 1
    assert np.array_equal(result.image[result.valid], onboard.decode(data)[result.valid])
    for size in range(0, len(first.payload), 7):
        forged = frame(0, 0, 0, np.random.default_rng(size).bytes(size))
        assert not onboard.recover(data[: first.offset] + forged + data[first.offset + first.size :]).valid[0].any()


@pytest.mark.parametrize(
    "codec, options, words",
    [
        ("wsync", {"code_book": "radar"}, "choose from adaptive, infrared, television"),
        ("klt", {"quantiser": 1}, "choose from variance, uniform, two-level"),
        ("klt", {"quantiser": "uniform", "arithmetic": "yes"}, "choose from False, True"),
        ("multi-klt", {"arithmetic": True}, "set quantiser to uniform or two-level"),
        ("btc", {"code_book": "infrared"}, "it is for wsync"),
        ("klt", {"bpp": 2}, "no option bpp"),
    ],
)
def test_bad_options_are_named(codec, options, words):
    with pytest.raises(onboard.OptionError, match=words):
        onboard.encode(scene(4, 4), codec, **options)


@each_codec
@pytest.mark.parametrize("parameters", [(3, 0, 0, 0), (0, 1, 0, 0), (1, 2, 0, 0), (0, 0, 0, 1)])
def test_unknown_settings_in_a_header_are_refused(codec, parameters):
    data = onboard.encode(scene(4, 4), codec)
    with pytest.raises(onboard.StreamError, match="upgrade Onboard"):
        onboard.decode(with_header(data, dataclasses.replace(header_of(data), parameters=parameters)))


@pytest.mark.parametrize(
    "name, value, words",
    [("counts", 20, "counts"), ("bases", 30000, "orthonormal"), ("spreads", -80, "spreads"), ("levels", -1, "levels")],
)
def test_tables_that_could_overflow_are_refused(name, value, words):
    shipped = tables.unpack(models.for_encoding(CODECS["klt"], None), "klt")
    arrays = {key: array.copy() for key, array in shipped.arrays.items()}
    arrays[name].flat[-1] = value
    with pytest.raises(onboard.ModelError, match=words):
        onboard.encode(scene(4, 4), "klt", model=tables.pack(shipped.codec, arrays))
