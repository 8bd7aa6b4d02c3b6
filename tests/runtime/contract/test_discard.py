import numpy as np
import pytest

import onboard
from onboard.codecs.registry import CODECS
from onboard.stream.layout import VERBATIM
from tests.support.scenes import noise, rmse, scene, uniform_noise
from tests.support.settings import SETTINGS, assert_faithful
from tests.support.streams import segments_of, streamed, without


@pytest.fixture(params=[name for name, spec in CODECS.items() if "discard" in spec.options])
def codec(request):
    return request.param


@pytest.fixture(params=[name for name, each in SETTINGS.items() if "discard" in CODECS[each["codec"]].options])
def setting(request):
    return SETTINGS[request.param]


def clouds(height, width, share=0.4):
    relief = scene(height, width, 1, np.uint16, seed=5)[..., 0]
    return relief > np.quantile(relief, 1 - share)


MASKS = {
    "clouds": clouds,
    "none": lambda *shape: np.zeros(shape, bool),
    "all": lambda *shape: np.ones(shape, bool),
    "specks": lambda *shape: noise(shape) < 2000,
    "noise": lambda *shape: noise(shape) < 32768,
}


@pytest.mark.parametrize("shape", [(1, 1, 1), (37, 1, 2), (50, 131, 3), (17, 1543, 1)], ids=str)
@pytest.mark.parametrize("kind", MASKS)
def test_the_zones_are_exact_and_the_rest_keeps_its_promise(setting, kind, shape, bounds_checked):
    image, mask = scene(*shape, np.uint16, 12), MASKS[kind](*shape[:2])
    data = onboard.encode(image, mask=mask, discard=True, bit_depth=12, **setting)
    result = onboard.recover(data)
    assert np.array_equal(result.discarded, mask) and np.array_equal(result.valid, ~mask)
    assert result.info.complete and result.info.options["discard"]
    assert np.array_equal(onboard.decode(data), result.image) and not result.image[mask].any()
    if not mask.all():
        assert_faithful(image[~mask], result.image[~mask], setting, 12)


@pytest.mark.parametrize("make", [scene, lambda *shape: uniform_noise(shape, np.uint8)], ids=["land", "noise"])
def test_nothing_of_a_zone_is_sent(setting, make):
    image, mask = make(70, 90, 3), clouds(70, 90, 0.05)
    other = np.where(mask[..., None], uniform_noise(image.shape, np.uint8, 1), image)
    options = {"mask": mask, "discard": True, **setting}
    assert onboard.encode(image, **options) == onboard.encode(other, **options)


def test_a_verbatim_segment_keeps_its_zones_and_its_nodata(codec, bounds_checked):
    image, mask = uniform_noise((48, 200, 2), np.uint8), noise((48, 200)) < 100
    rate = {"step": 0.25} if "step" in CODECS[codec].options else {}
    data = onboard.encode(image, codec, mask=mask, discard=True, nodata=7, **rate)
    assert any(segment.flags & VERBATIM for segment in segments_of(data))
    result = onboard.recover(data)
    assert np.array_equal(result.discarded, mask)
    assert np.array_equal(result.image, np.where(mask[..., None], 7, image))


def test_discarding_saves_most_of_what_the_zones_cost(codec):
    image, mask = scene(192, 384, 3), np.zeros((192, 384), bool)
    mask[21:171, 70:316] = True
    assert len(onboard.encode(image, codec, mask=mask, discard=True)) < 0.6 * len(onboard.encode(image, codec))


@pytest.mark.parametrize(("dtype", "nodata", "blank"), [("i2", -99, -99), ("i2", None, 0), ("f4", None, np.nan)])
def test_zones_come_back_as_nodata(codec, dtype, nodata, blank):
    image, mask = scene(40, 60, 2, np.int16, 10).astype(dtype), clouds(40, 60)
    decoded = onboard.decode(onboard.encode(image, codec, mask=mask, discard=True, nodata=nodata))
    np.testing.assert_array_equal(decoded[mask], np.full((mask.sum(), 2), blank, dtype))
    assert np.isfinite(decoded[~mask]).all() and (decoded[~mask] != nodata).all()


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_fill_invents_only_the_zones_and_they_stay_invalid(codec, dtype):
    image = (1000 + np.add.outer(np.arange(90) * 5, np.arange(70) * 3)[..., None] + [0, 500]).astype(dtype)
    image[30:50, :9, 1] = image[:3] = 1
    mask = clouds(90, 70, 0.2) | (np.arange(70) < 4)
    data = onboard.encode(image, codec, mask=mask, discard=True, nodata=1)
    plain, filled = onboard.recover(data), onboard.recover(data, fill="smooth")
    assert np.array_equal(filled.discarded, mask & (image != 1).any(2))
    assert np.array_equal(filled.valid, ~filled.discarded) and np.array_equal(filled.image == 1, image == 1)
    assert np.array_equal(filled.image[~mask], plain.image[~mask])
    assert rmse(filled.image[mask], image[mask]) < 30
    decoder = onboard.Decoder(fill="smooth")
    parts = [(decoder.push(data[at : at + 50]), decoder.discarded) for at in range(0, len(data), 50)]
    parts = [part for part in (*parts, (decoder.finish(), decoder.discarded)) if len(part[0])]
    assert np.array_equal(np.concatenate([rows for rows, _ in parts]), filled.image)
    assert np.array_equal(np.concatenate([zones for _, zones in parts]), filled.discarded)


def test_a_lost_segment_is_a_gap_and_no_zone(codec):
    mask = clouds(160, 60)
    data = onboard.encode(scene(160, 60), codec, mask=mask, discard=True)
    result = onboard.recover(without(data, segments_of(data)[5]), fill="smooth")
    mask[80:96] = False
    assert np.array_equal(result.discarded, mask) and not result.valid[80:96].any()


def test_cuts_and_threads_change_no_byte(codec):
    image, options = scene(53, 1700, 2), {"mask": clouds(53, 1700), "discard": True}
    assert streamed(image, codec, (3, 20), threads=2, **options) == onboard.encode(image, codec, **options)


def test_the_encoder_counts_what_it_discards(codec):
    encoder, mask = onboard.Encoder(30, 1, np.uint8, codec, mask=True, discard=True), clouds(20, 30)
    encoder.push(scene(20, 30, 1), mask)
    assert encoder.counts == {"discarded_pixels": mask.sum()}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discard": True}, "needs a mask"),
        ({"discard": np.ones((4, 4), bool)}, "True or False"),
        ({"band_names": ["red", "green", "blue"]}, "serves only a mask that is auto"),
        ({"mask": "auto", "mask_classes": "snow"}, "cloud, water or both"),
    ],
)
def test_options_that_make_no_sense_are_refused(codec, options, message):
    with pytest.raises(onboard.OptionError, match=message):
        onboard.encode(scene(4, 4), codec, **options)
