import numpy as np
import pytest

import onboard
from onboard.codecs.registry import CODECS
from tests.support.scenes import rmse, scene
from tests.support.streams import segments_of, streamed, without


@pytest.fixture(params=[name for name, spec in CODECS.items() if spec.previews])
def codec(request):
    return request.param


@pytest.fixture(params=[2, 4, 8])
def factor(request):
    return request.param


def waves(height, width, bands):
    """Level at the top and at the left, where a low-pass filter sees the image's mirror."""
    y, x, band = np.ogrid[:height, :width, :bands]
    return (9000 * np.cos(y / (19 + band)) * np.cos(x / 23) - 3000).astype(np.int16)


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 50, 2), (83, 101, 3), (41, 1601, 1)], ids=str)
def test_a_preview_lies_on_every_nth_pixel(codec, factor, shape, bounds_checked):
    image = waves(*shape)
    data = onboard.encode(image, codec, **({"step": 8} if "step" in CODECS[codec].options else {}))
    preview, expected = onboard.decode(data, preview=factor), image[::factor, ::factor]
    assert (preview.shape, preview.dtype) == (expected.shape, expected.dtype)
    assert rmse(preview, expected) < 20 * factor, "half a preview pixel's shift would make 90 × factor"


def test_nodata_zones_and_gaps_keep_their_places(codec, factor):
    image = scene(430, 1600, 2).clip(1)
    image[:21, 100:333] = 0
    mask = scene(430, 1600, 1, seed=3)[..., 0] > 80
    data = onboard.encode(image, codec, nodata=0, mask=mask, discard=True)
    segments = segments_of(data)
    damaged = without(data, segments[5], *segments[12:44])
    whole, small = onboard.recover(damaged), onboard.recover(damaged, preview=factor)
    assert 0 < whole.discarded.mean() < 0.5
    shown = np.s_[::factor, ::factor]
    assert np.array_equal(small.valid, whole.valid[shown]) and np.array_equal(small.discarded, whole.discarded[shown])
    assert np.array_equal((small.image == 0)[small.valid], (whole.image[shown] == 0)[small.valid])
    assert np.array_equal(small.image[small.valid], onboard.decode(data, preview=factor)[small.valid])


def test_a_decoder_streams_a_preview(codec, factor):
    data = streamed(scene(75, 43), codec, (9,), known_height=False)
    decoder = onboard.Decoder(preview=factor)
    rows = np.concatenate([decoder.push(data), decoder.finish()])
    assert np.array_equal(rows, onboard.decode(data, preview=factor))


@pytest.mark.parametrize("preview", [0, 3, 16, True, "2", None])
def test_other_sizes_are_refused(preview):
    with pytest.raises(onboard.OptionError, match="preview must be 2, 4 or 8"):
        onboard.Decoder(preview=preview)


def test_a_codec_without_previews_says_which_have_them():
    with pytest.raises(onboard.OptionError, match="preview is for pyramid"):
        onboard.decode(onboard.encode(scene(4, 4), "btc"), preview=2)
