"""The faults that users of other codecs report."""

import dataclasses

import numpy as np
import pytest

import onboard
from onboard.codecs.registry import CODECS
from tests.support.scenes import noise, rmse, scene, uniform_noise
from tests.support.settings import assert_faithful, promised_rmse
from tests.support.streams import header_of, with_header

TYPES = ["u1", "i1", "u2", "i2"]


def round_trip(image, **options):
    return onboard.decode(onboard.encode(image, **options))


def worst(first, second):
    return np.abs(first.astype(np.float64) - second).max()


@pytest.mark.parametrize("dtype", TYPES)
def test_overshoot_is_clipped_not_wrapped(setting, dtype):
    limits = np.iinfo(dtype)
    cloud = noise((4, 6), 3).repeat(13, 0).repeat(13, 1) > 30000
    image = np.where(cloud, limits.max, limits.min).astype(dtype)
    assert worst(image, round_trip(image, **setting)) < 0.75 * 2**limits.bits


def test_overshoot_stays_within_the_declared_depth(codec):
    image = np.where(noise((9, 9)).repeat(5, 0).repeat(7, 1) > 30000, 1023, 0).astype(np.uint16)
    assert round_trip(image, codec=codec, bit_depth=10).max() <= 1023


@pytest.mark.parametrize("dtype", ["u1", "i2"])
def test_noise_hardly_grows(setting, dtype):
    image = uniform_noise((128, 512, 3), dtype)
    data = onboard.encode(image, **setting)
    assert len(data) <= 1.01 * image.nbytes
    if setting.keys() & {"step", "rmse", "max_error"}:
        assert_faithful(image, onboard.decode(data), setting)


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("end", ["min", "max"])
def test_a_constant_image(setting, dtype, end):
    image = np.full((40, 70, 2), getattr(np.iinfo(dtype), end), dtype)
    assert_faithful(image, round_trip(image, **setting), setting)


@pytest.mark.parametrize("dtype", TYPES)
def test_a_checkerboard_of_the_extremes(setting, dtype, bounds_checked):
    limits = np.iinfo(dtype)
    image = np.where(np.indices((40, 70, 2)).sum(axis=0) % 2, limits.max, limits.min).astype(dtype)
    decoded = round_trip(image, **setting)
    spec = CODECS[setting["codec"]]
    if (
        spec.fixed_length or "tier" in spec.options
    ):  # a fixed share of the bits cannot hold it, but must not turn it over
        assert rmse(image, decoded) < 0.6 * 2**limits.bits
    elif len(setting) > 1 or CODECS[setting["codec"]].is_lossless({}):
        assert_faithful(image, decoded, setting)
    else:
        assert rmse(image, decoded) < 0.15 * 2**limits.bits


@pytest.mark.parametrize(("dtype", "value"), [("u2", 4096), ("i2", -2049), ("i2", 2048)])
def test_a_sample_beyond_the_depth_is_named(codec, dtype, value):
    image = scene(20, 20, 2, dtype, 12)
    image[17, 3, 1] = value
    with pytest.raises(onboard.InputError, match=f"{value} at row 17, column 3, band 1"):
        onboard.encode(image, codec, bit_depth=12)


@pytest.mark.parametrize(
    ("dtype", "depth", "nodata"), [("u1", 8, 0), ("u1", 8, 255), ("i2", 12, -9999), ("u2", 10, 65535)]
)
def test_a_nodata_border_is_exact_and_does_not_bleed(setting, dtype, depth, nodata, bounds_checked):
    clean = scene(70, 150, 3, dtype, depth)
    rows, columns = np.indices(clean.shape[:2])
    border = (columns < 30 - rows // 3) | (columns > 140 - rows // 2) | (rows < 18) | (rows == 69)
    image = np.where(border[..., None], np.array(nodata, dtype), clean)
    image[40, 70, 1] = nodata
    decoded = round_trip(image, nodata=nodata, bit_depth=depth, **setting)
    assert np.array_equal(decoded == nodata, image == nodata)
    assert_faithful(image, decoded, setting, depth, nodata)


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 0), ("u1", 255), ("u1", 100), ("i2", 0)])
def test_no_valid_sample_decodes_as_nodata(setting, dtype, nodata):
    limits = np.iinfo(dtype)
    image = (nodata + noise((37, 66, 2)) % 9 - 4).clip(limits.min, limits.max).astype(dtype)
    decoded = round_trip(image, nodata=nodata, **setting)
    assert np.array_equal(decoded == nodata, image == nodata)
    assert worst(image, decoded) <= setting.get("max_error", 24)


def test_an_image_of_nothing_but_nodata(setting):
    image = np.full((20, 40, 2), 7, np.uint16)
    assert np.array_equal(round_trip(image, nodata=7, **setting), image)


@pytest.mark.parametrize("dtype", ["f4", "f8", "i4"])
def test_whole_valued_floats_are_coded_as_their_integers(setting, dtype):
    whole = scene(30, 50, 2, np.int16, 12)
    decoded = round_trip(whole.astype(dtype), **setting)
    assert decoded.dtype == dtype and np.array_equal(decoded, np.rint(decoded))
    assert_faithful(whole, decoded.astype(np.int16), setting, 12)


@pytest.mark.parametrize("nodata", [None, -32768.0])
def test_other_floats_keep_the_stated_error_and_nan_is_nodata(setting, nodata):
    image = (scene(40, 60, 2, np.uint16) / 71234.5 - 0.25).astype(np.float32)
    gaps = noise(image.shape) < 3000
    image[gaps] = np.nan
    options = {
        name: value / 1000 if name in ("step", "rmse", "max_error") else value for name, value in setting.items()
    }
    if CODECS[setting["codec"]].is_lossless(options):
        with pytest.raises(onboard.OptionError, match="give a max_error"):
            onboard.encode(image, **options)
        return
    decoded = round_trip(image, nodata=nodata, **options)
    assert decoded.dtype == np.float32
    assert np.array_equal(np.isnan(decoded) if nodata is None else decoded == nodata, gaps)
    assert worst(image[~gaps], decoded[~gaps]) <= options.get("max_error", 0.25)
    promised = promised_rmse(image, options, ~gaps, nodata=nodata) if "rmse" in options else options.get("step", 0.03)
    assert rmse(image[~gaps], decoded[~gaps]) <= 1.02 * promised


def test_a_bands_first_array_is_pointed_out(codec):
    with pytest.warns(UserWarning, match="bands-first"):
        onboard.encode(np.zeros((3, 40, 50), np.uint8), codec)
    with pytest.raises(onboard.InputError, match="moveaxis"):
        onboard.encode(np.zeros((3, 4, 3000), np.uint8), codec)


def test_a_newer_version_is_named(codec):
    data = bytearray(onboard.encode(scene(4, 4), codec))
    data[4] = 77
    for read in (onboard.decode, onboard.recover, onboard.info):
        with pytest.raises(onboard.StreamError, match="version 77"):
            read(data)


def test_an_unknown_model_is_named(codec):
    data = onboard.encode(scene(4, 4), codec)
    changed = with_header(data, dataclasses.replace(header_of(data), model=bytes.fromhex("0123456789abcdef")))
    with pytest.raises(onboard.ModelError, match="0123456789abcdef"):
        onboard.decode(changed)


def test_a_header_cannot_call_for_more_than_the_ceiling(codec):
    data = onboard.encode(scene(4, 4), codec)
    for size in ({"height": 60_000_000, "width": 100}, {"width": 131_072, "bands": 2048, "height": 1}):
        with pytest.raises(onboard.LimitError, match="max_bytes"):
            onboard.recover(with_header(data, dataclasses.replace(header_of(data), **size)))


def test_an_option_that_would_be_ignored_is_an_error(codec):
    foreign = {"step", "rmse", "bpp", "max_error", "tier", "discard", "colour"} - CODECS[codec].options
    for name in foreign:
        with pytest.raises(onboard.OptionError, match=f"no option {name}"):
            onboard.encode(scene(4, 4), codec, **{name: 1})
