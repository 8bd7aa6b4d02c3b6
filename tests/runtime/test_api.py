"""The public interface, and what it says to misuse."""

import tracemalloc

import numpy as np
import pytest

import onboard
from tests.support.scenes import scene

IMAGE = scene(40, 30, 2, np.uint16, 12)


def test_every_public_name_exists():
    assert all(getattr(onboard, name).__name__ == name for name in onboard.__all__)


@pytest.mark.parametrize(
    ("image", "options", "cause"),
    [
        (np.zeros(5, np.uint8), {}, "shape"),
        (np.zeros((0, 5), np.uint8), {}, "shape"),
        (np.zeros((2, 2, 2, 2), np.uint8), {}, "shape"),
        ([[1, 2], [3]], {}, "rectangular"),
        (np.zeros((2, 2), bool), {}, "bool"),
        (np.zeros((2, 2), complex), {}, "complex"),
        (np.array([[0, 70_000]]), {}, "more than 16 bits"),
        (np.array([[0, np.inf]]), {}, "infinite"),
        (np.zeros((1, 131_073), np.uint8), {}, "131,072"),
        (np.ma.masked_less(IMAGE, 2000), {}, "masked array"),
        (IMAGE, {"codec": "jpeg"}, "choose from pyramid"),
        (IMAGE, {"rsme": 2}, "did you mean rmse"),
        (IMAGE, {"bit_depth": 17}, "bit_depth"),
        (IMAGE, {"nodata": -1}, "nodata"),
        (IMAGE, {"nodata": 0.5}, "nodata"),
        (IMAGE, {"threads": 0}, "threads"),
        (IMAGE, {"memory": "lots"}, "memory"),
        (IMAGE, {"mask": np.zeros((30, 40), bool)}, r"\(40, 30\)"),
        (IMAGE, {"mask": True}, "mask"),
        (IMAGE, {"metadata": {"when": object()}}, "JSON"),
        (IMAGE / 7, {"bit_depth": 12}, "no meaning"),
        (IMAGE / 7, {"rmse": 1e-6}, "16 bits cannot hold"),
        (IMAGE / 7, {"codec": "adaline", "max_error": 1e-6}, "16 bits cannot hold"),
    ],
)
def test_bad_input_to_encode_gets_one_line(image, options, cause):
    with pytest.raises(onboard.OnboardError, match=cause) as caught:
        onboard.encode(image, **options)
    assert "\n" not in str(caught.value)


def test_a_refused_push_takes_no_row():
    encoder = onboard.Encoder(30, 2, np.uint16, height=40, bit_depth=12)
    pieces = [encoder.push(IMAGE[:5])]
    beyond = IMAGE[5:].copy()
    beyond[-1] = 5000
    for rows in (beyond, IMAGE, IMAGE[5:, :9], IMAGE[5:].astype(np.int16), IMAGE[5]):
        with pytest.raises(onboard.InputError):
            encoder.push(rows)
    with pytest.raises(onboard.InputError, match="only 5 rows"):
        encoder.finish()
    assert b"".join([*pieces, encoder.push(IMAGE[5:]), encoder.finish()]) == onboard.encode(IMAGE, bit_depth=12)
    for call in (encoder.finish, lambda: encoder.push(IMAGE)):
        with pytest.raises(onboard.InputError, match="has ended"):
            call()


def test_an_encoder_holds_no_more_than_it_says():
    rows = scene(16, 2048, 4, np.uint16)
    onboard.encode(rows)
    tracemalloc.start()
    encoder = onboard.Encoder(2048, 4, np.uint16, step=1, nodata=0)
    for _ in range(30):
        encoder.push(rows)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert encoder.memory_bytes <= held <= encoder.memory_bytes + 32_000
    assert encoder.memory_bytes <= 4 << 20


def test_floats_stream_once_their_range_is_known():
    image = IMAGE / 7
    with pytest.raises(onboard.InputError, match="value_range"):
        onboard.Encoder(30, 2, float)
    encoder = onboard.Encoder(30, 2, float, height=40, rmse=0.5, value_range=onboard.survey([image[:9], image[9:]]))
    with pytest.raises(onboard.InputError, match="not within value_range"):
        encoder.push(image * 9)
    assert encoder.push(image) + encoder.finish() == onboard.encode(image, rmse=0.5)


def test_a_masked_array_is_coded_with_its_nodata():
    masked = np.ma.masked_less(IMAGE, 2000)
    assert np.array_equal(onboard.decode(onboard.encode(masked, nodata=0)) == 0, masked.mask)


def test_info_tells_what_a_stream_holds():
    data = onboard.encode(IMAGE, rmse=2.5, bit_depth=12, nodata=9, metadata={"pass": 4})
    found = onboard.info(data[start : start + 50] for start in range(0, len(data), 50))
    assert (found.codec, found.options, found.metadata) == ("pyramid", {"rmse": 2.5}, {"pass": 4})
    assert (found.height, found.width, found.bands, found.dtype, found.bit_depth) == (40, 30, 2, np.uint16, 12)
    assert (found.nodata, found.size, found.segments, found.missing, found.complete) == (9, len(data), 3, 0, True)


@pytest.mark.parametrize("change", [lambda data: data[:-1], lambda data: data + b"x", lambda data: data * 2])
def test_decode_is_strict_where_recover_loses_nothing(change):
    data = onboard.encode(IMAGE)
    for decode in (onboard.decode, lambda stream: list(onboard.Decoder().read([stream]))):
        with pytest.raises(onboard.StreamError):
            decode(change(data))
    result = onboard.recover(change(data))
    assert result.valid.all() and np.array_equal(result.image, onboard.decode(data))


@pytest.mark.parametrize("data", ["scene.obc", None, 5])
def test_a_stream_must_be_bytes(data):
    with pytest.raises(onboard.InputError, match="bytes"):
        onboard.decode(data)


def test_a_lenient_decoder_marks_what_it_invents():
    data = onboard.encode(scene(200, 30))
    damaged = data[: len(data) // 2] + data[len(data) // 2 + 1 :]
    decoder, expected = onboard.Decoder(strict=False), onboard.recover(damaged)
    assert np.array_equal(decoder.push(damaged), expected.image)
    assert np.array_equal(decoder.valid, expected.valid) and not expected.valid.all()
