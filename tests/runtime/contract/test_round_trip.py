import numpy as np
import pytest

import onboard
from tests.support.scenes import scene
from tests.support.settings import assert_faithful
from tests.support.streams import streamed

ODD_SHAPES = [(1, 1, 1), (1, 37, 2), (37, 1, 3), (17, 9, 1), (33, 131, 4), (5, 1543, 1), (19, 23, 17), (3, 5, 70)]


@pytest.mark.parametrize("shape", ODD_SHAPES, ids=str)
def test_odd_shapes_stay_in_bounds(setting, shape, bounds_checked):
    image = scene(*shape, np.uint16, 12)
    data = onboard.encode(image, bit_depth=12, **setting)
    assert_faithful(image, onboard.decode(data), setting, 12)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2"])
def test_sample_types(setting, dtype):
    image = scene(45, 70, 3, dtype)
    assert_faithful(image, onboard.decode(onboard.encode(image, **setting)), setting)


@pytest.mark.parametrize("depth", [8, 9, 13, 15])
def test_signed_samples_of_a_declared_depth(codec, depth):
    image = scene(21, 70, 2, np.int16, depth)
    assert image.min() < 0 < image.max()
    assert_faithful(image, onboard.decode(onboard.encode(image, codec, bit_depth=depth)), {"codec": codec}, depth)


def test_the_most_bands(codec):
    image = scene(2, 3, 2048, np.uint16)
    assert_faithful(image, onboard.decode(onboard.encode(image, codec)), {"codec": codec})


def test_the_most_columns(codec):
    image = scene(1, 131_072, 1)
    assert_faithful(image, onboard.decode(onboard.encode(image, codec)), {"codec": codec})


def test_an_image_without_a_band_axis_comes_back_without_one(codec):
    image = scene(20, 30, 1)
    assert onboard.decode(onboard.encode(image[..., 0], codec)).shape == (20, 30)
    assert onboard.decode(onboard.encode(image, codec)).shape == (20, 30, 1)


def test_memory_layout_and_byte_order_change_nothing(codec):
    image = scene(22, 40, 3, np.int16)
    spaced = np.zeros((44, 40, 6), np.int16)[::-2, :, ::2]
    spaced[:] = image
    expected = onboard.encode(image, codec)
    for twin in (np.asfortranarray(image), image.astype(">i2"), spaced):
        assert onboard.encode(twin, codec) == expected


@pytest.mark.parametrize("cuts", [(1,), (3, 0, 20), (16,), (1000,)], ids=str)
def test_the_cut_of_the_rows_changes_no_byte(setting, cuts):
    image = scene(83, 150, 3, np.uint16, 11)
    options = {name: 3 if name == "bpp" else value for name, value in setting.items()} | {"nodata": int(image[9, 9, 0])}
    assert streamed(image, cuts=cuts, **options) == onboard.encode(image, **options)


@pytest.mark.parametrize("threads", [2, 3, 64])
def test_threads_change_no_byte(setting, threads):
    image = scene(53, 4700, 2)
    options = {name: 2 if name == "bpp" else value for name, value in setting.items()}
    data = onboard.encode(image, **options, threads=1)
    assert onboard.encode(image, **options, threads=threads) == data
    assert np.array_equal(onboard.decode(data, threads=threads), onboard.decode(data))


@pytest.mark.parametrize("height", [1, 16, 17, 70])
def test_the_height_may_be_unknown_until_the_end(setting, height):
    image = scene(height, 50)
    data = streamed(image, cuts=(7,), known_height=False, **setting)
    assert_faithful(image, onboard.decode(data), setting)


@pytest.mark.parametrize("known_height", [True, False])
@pytest.mark.parametrize("piece", [1, 997])
def test_a_decoder_streams_the_same_rows(codec, piece, known_height):
    data = streamed(scene(101, 40), codec, (16,), known_height=known_height)
    decoder = onboard.Decoder()
    rows = [decoder.push(data[start : start + piece]) for start in range(0, len(data), piece)] + [decoder.finish()]
    assert np.array_equal(np.concatenate([part for part in rows if len(part)]), onboard.decode(data))
    assert sum(map(len, rows[: len(rows) * 3 // 4])) >= 16, "rows come before the stream ends"


def test_memory_is_known_in_advance_and_independent_of_the_height(codec):
    sizes = {onboard.Encoder(2048, 4, np.uint16, codec, height=height).memory_bytes for height in (None, 1, 10**7)}
    (needed,) = sizes
    assert needed <= 4 << 20
    assert onboard.Encoder(2048, 4, np.uint16, codec, memory=needed).memory_bytes == needed
    with pytest.raises(onboard.LimitError, match=f"needs {needed}"):
        onboard.Encoder(2048, 4, np.uint16, codec, memory=needed - 1)
