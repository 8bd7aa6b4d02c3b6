"""What the grid codec promises beyond the contract."""

import dataclasses
import zlib

import numpy as np
import pytest

import onboard
from benchmarks.common import activity, geometric_mean, scenes_in
from onboard import tables
from onboard.codecs.registry import CODECS
from onboard.stream import layout
from tests.runtime.codecs.grid.twin import ARRAYS
from tests.support.scenes import noise, scene
from tests.support.streams import header_of, segments_of, with_header

LAND = scene(64, 300, 3, np.uint16, 12)
ZONE = np.tri(64, 300, 110, bool)


def size(image, **options):
    return sum(len(segment.payload) for segment in segments_of(onboard.encode(image, "grid", **options)))


def errors(image, data):
    return np.abs(onboard.decode(data).astype(np.float64) - image)


@pytest.mark.parametrize(
    ("options", "inside"), [({}, 2), ({"max_error": 3}, 17), ({"max_error": 3, "mask_error": 40}, 40)]
)
def test_a_mask_has_its_own_stated_error(options, inside):
    encoder = onboard.Encoder(300, 3, np.uint16, "grid", mask=ZONE, **options)
    data = encoder.push(LAND) + encoder.finish()
    assert errors(LAND, data)[ZONE].max() == inside == onboard.info(data).options["mask_error"]
    assert errors(LAND, data)[~ZONE].max() == options.get("max_error", 0)
    assert encoder.quality.endswith(f"inside the mask, error at most {inside}")
    assert len(data) < 0.9 * size(LAND, max_error=options.get("max_error", 0))


def test_each_tile_has_its_own_part_of_the_mask():
    image, mask = scene(20, 1700, 1), scene(20, 1700, 1, seed=5)[..., 0] > 90
    error = errors(image, onboard.encode(image, "grid", mask=mask, mask_error=9, threads=2))
    assert (error[mask].max(), error[~mask].max()) == (9, 0)


def test_masked_samples_near_nodata_keep_their_bound_and_stay_valid():
    image = (80 + noise((32, 90, 2)) % 40).astype(np.uint8)
    data = onboard.encode(image, "grid", nodata=100, mask=ZONE[:32, 70:160], mask_error=6)
    assert np.array_equal(onboard.decode(data) == 100, image == 100)
    assert (errors(image, data) <= 6 * ZONE[:32, 70:160, None]).all()


@pytest.mark.parametrize(("given", "inside"), [({}, 0.005), ({"mask_error": 0.0115}, 0.0115)])
def test_floats_have_the_masks_error_in_their_own_units(given, inside):
    image = (LAND / 4100).astype(np.float32)
    data = onboard.encode(image, "grid", max_error=0.001, mask=ZONE, **given)
    assert errors(image, data)[~ZONE].max() <= 0.001
    assert 0.9 * inside < errors(image, data)[ZONE].max() <= inside
    assert 0.9 * inside < onboard.info(data).options["mask_error"] <= inside


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mask_error": 5}, "needs a mask"),
        ({"mask_error": 5, "mask": ZONE, "discard": True}, "not discarded"),
        ({"mask_error": 5, "mask": ZONE, "max_error": 6}, "mask_error must be a whole number from 6"),
        ({"max_error": -1}, "max_error must be"),
        ({"interpolator": "cubic"}, "learned, bilinear"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(onboard.OptionError, match=message):
        onboard.encode(LAND, "grid", **options)


@pytest.mark.parametrize("parameters", [(65_536, 0, 0, 0), (5, 5, 0, 0), (0, 65_537, 0, 0), (0, 0, 2, 0), (0, 0, 0, 1)])
def test_unknown_settings_in_a_header_are_refused(parameters):
    data = onboard.encode(LAND[:4], "grid")
    with pytest.raises(onboard.StreamError, match="grid settings"):
        onboard.decode(with_header(data, dataclasses.replace(header_of(data), parameters=parameters)))


@pytest.mark.parametrize("layer", ["first", "second", "last"])
def test_weights_that_could_overflow_are_refused(layer):
    spoiled = {name: array.copy() for name, array in ARRAYS.items()}
    spoiled[layer][-1, -1, :, 0] = 0x7FFF_7FFF
    with pytest.raises(onboard.ModelError, match=f"the {layer} layer's sums could overflow"):
        onboard.encode(LAND, "grid", model=tables.pack(CODECS["grid"].number, spoiled))


def test_low_bits_that_never_change_cost_nothing():
    assert size(LAND * 16 + 5) < 1.002 * size(LAND)


def test_one_model_serves_every_contrast():
    land = scene(64, 300, 3, np.uint16)
    assert size(land, max_error=31 * 5 // 2 + 310) == pytest.approx(size(land // 31, max_error=12), rel=0.02)


def test_a_blend_of_earlier_bands_costs_little():
    first, second = (scene(64, 300, 1, np.int16, 12, seed) for seed in (1, 2))
    pair = np.dstack([first, second])
    blend = np.dstack([pair, 2000 + first // 2 - second])
    assert size(blend) - size(pair) < 0.4 * size(blend[..., 2])


def test_a_repeated_band_costs_next_to_nothing():
    assert size(LAND[..., [0, 0]]) < 1.03 * size(LAND[..., 0])


def test_a_flat_area_beside_land_costs_under_a_fifth_of_a_bit():
    saturated = np.pad(LAND[:, :20], ((0, 0), (0, 1000), (0, 1)), constant_values=4095)
    assert 8 * (size(saturated) - size(LAND[:, :20])) < 0.2 * 64 * 1000 * 3


@pytest.mark.parametrize("factor", [2, 4, 8])
def test_a_preview_is_the_full_decode_thinned_and_reads_only_the_coarse_grids(factor):
    """The last symbols lie first among the coder's words, which follow few raw bits at this error."""
    image = scene(16, 1000, 3)
    data = onboard.encode(image, "grid", max_error=1)
    (segment,) = segments_of(data)
    spoiled, start, stop = bytearray(data), segment.offset, segment.offset + segment.size - layout.CRC_BYTES
    spoiled[start + segment.size // 4 : start + segment.size // 2] = bytes(segment.size // 2 - segment.size // 4)
    spoiled[stop : stop + layout.CRC_BYTES] = zlib.crc32(spoiled[start:stop]).to_bytes(layout.CRC_BYTES, "little")
    assert np.array_equal(onboard.decode(spoiled, preview=factor), onboard.decode(data)[::factor, ::factor])
    with pytest.raises(onboard.StreamError):
        onboard.decode(spoiled)


def test_real_scenes_beat_jpeg_ls_and_bilinear(shared):
    codecs, ratios = pytest.importorskip("imagecodecs"), []
    for _, whole in scenes_in(shared / "scenes" / "test"):
        image = whole[:256]
        error = max(2, min(100, round(activity(image) / 2)))
        ours = len(onboard.encode(image, "grid", max_error=error))
        planes = np.ascontiguousarray(image.transpose(2, 0, 1))
        theirs = sum(len(codecs.jpegls_encode(plane, level=error)) for plane in planes)
        ratios.append(
            (ours / theirs, ours / len(onboard.encode(image, "grid", max_error=error, interpolator="bilinear")))
        )
    against_jpeg_ls, against_bilinear = map(geometric_mean, np.transpose(ratios))
    assert against_jpeg_ls <= 0.8 and against_bilinear <= 0.96
