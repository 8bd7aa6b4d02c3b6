"""Fixed tiers: sizes known in advance, the second stage, masks, and the options."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import onboard
from benchmarks.common import scenes_in
from tests.runtime.codecs.tiered import plain_payload
from tests.support.scenes import rmse, scene, uniform_noise
from tests.support.streams import header_of, segments_of, with_header, without

TIERS = (1, 2, 3, 4)


def sizes(image, **options):
    return np.array([len(segment.payload) for segment in segments_of(onboard.encode(image, "tiered", **options))])


def round_trip(image, **options):
    return onboard.decode(onboard.encode(image, "tiered", **options))


@pytest.fixture(scope="module")
def manual():
    """What the examples of the codec's page define; they also run."""
    page, names = Path(__file__).parents[4] / "docs" / "tiered.md", {}
    exec("\n".join(re.findall(r"(?s)```python\n(.*?)```", page.read_text(encoding="utf-8"))), names)
    return names


@pytest.mark.parametrize(("tier", "bits_a_pixel", "bounds"), [(1, 0.75, 90), (2, 1.5, 106), (3, 3, 122), (4, 6, 138)])
def test_a_payload_is_the_tiers_bits_and_the_bounds(tier, bits_a_pixel, bounds):
    blocks = 8
    expected = (16 * 128 * bits_a_pixel + bounds) * blocks / 8 + 1
    for image in (scene(32, 128 * blocks), uniform_noise((32, 128 * blocks, 3), np.int16)):
        assert list(sizes(image, tier=tier, second_stage=False)) == [expected] * 2


@pytest.mark.parametrize("shape", [(1, 1, 1), (17, 129, 2), (5, 1543, 4), (33, 300, 3), (18, 600, 70)], ids=str)
@pytest.mark.parametrize("tier", TIERS)
def test_the_manuals_formula_gives_every_payload(manual, shape, tier):
    data = onboard.encode(scene(*shape), "tiered", tier=tier, second_stage=False)
    for segment in segments_of(data):
        columns = header_of(data).columns(segment.tile)
        assert len(segment.payload) == manual["payload_bytes"](columns.stop - columns.start, shape[2], tier)


@pytest.mark.parametrize("tier", TIERS)
def test_the_second_stage_changes_no_sample_and_never_adds_a_byte(tier):
    checkers = np.indices((32, 300, 3)).sum(axis=0) // 9 % 2 * 255
    image = np.concatenate([scene(48, 300), uniform_noise((48, 300, 3), np.uint8), checkers.astype(np.uint8)])
    for part in (image, image[:, :3]):
        assert (sizes(part, tier=tier) <= sizes(part, tier=tier, second_stage=False)).all()
        assert np.array_equal(round_trip(part, tier=tier), round_trip(part, tier=tier, second_stage=False))
    assert sizes(image, tier=tier)[0] < 0.9 * sizes(image, tier=tier, second_stage=False)[0]


def test_a_segment_that_the_second_stage_would_grow_goes_plain():
    data = onboard.encode(uniform_noise((160, 8, 1), np.uint8), "tiered", tier=1)
    assert not all(plain_payload.read(data).coded)


def awkward_images():
    spark = np.zeros((48, 200, 3), np.uint16)
    spark[20, 90] = 65535
    yield from (scene(48, 200, bands, np.uint16) for bands in (1, 2, 3))
    yield from (spark, uniform_noise((48, 200, 3), np.uint8), scene(48, 200, 3)[..., ::-1] ^ np.uint8([0, 255, 0]))


def falls_with_each_tier(image):
    return (np.diff([rmse(image, round_trip(image, tier=tier, second_stage=False)) for tier in TIERS]) < 0).all()


def test_the_error_falls_with_each_tier():
    assert all(map(falls_with_each_tier, awkward_images()))


def test_on_real_scenes_the_error_falls_and_the_second_stage_saves_22_percent(shared):
    kept = []
    for name, whole in scenes_in(shared / "scenes" / "test"):
        image = whole[:96, :512, :12]
        assert falls_with_each_tier(image), name
        kept += [sizes(image, tier=tier).sum() / sizes(image, tier=tier, second_stage=False).sum() for tier in TIERS]
    assert np.mean(kept) <= 0.78


def chequered_mask(rows, columns):
    return (np.indices((rows, columns)).sum(axis=0) % 2 == 0).repeat(16, 0).repeat(128, 1)


def test_only_blocks_that_are_wholly_masked_take_tier_1():
    mask = chequered_mask(3, 3)[:40, :300]
    mask[5, 5] = False
    tiers = plain_payload.read(onboard.encode(scene(40, 300, 4), "tiered", tier=3, mask=mask, second_stage=False)).tiers
    assert tiers(0).tolist() == tiers(1).tolist() == [[3, 3, 1], [3, 1, 3], [1, 3, 1]]


def test_there_is_no_seam_between_tiers():
    """Against a montage of the two tiers' images, which has one: the error's step across an edge is no larger there."""
    image, mask = scene(192, 1024, 3, np.uint16), chequered_mask(12, 8)
    coarse, fine = (round_trip(image, tier=tier).astype(float) - image for tier in (1, 4))
    mixed, montage = round_trip(image, tier=4, mask=mask).astype(float) - image, np.where(mask[..., None], coarse, fine)
    for axis, pitch in ((0, 16), (1, 128)):
        edges = np.arange(pitch - 1, image.shape[axis] - 1, pitch)
        steps = [np.square(np.diff(error, axis=axis).take(edges, axis)).mean() for error in (mixed, coarse, montage)]
        assert steps[0] < steps[1] and steps[0] < 0.6 * steps[2]


def test_the_reach_is_no_wider_than_the_harm():
    """A lost segment of noise, beside tiles and strips on every side."""
    data = onboard.encode(uniform_noise((96, 3200, 1), np.uint16) // 2 + 16384, "tiered", tier=4, second_stage=False)
    lost = next(segment for segment in segments_of(data) if (segment.strip, segment.tile) == (2, 1))
    result = onboard.recover(without(data, lost))
    harmed = (result.image != onboard.decode(data))[..., 0]
    assert not harmed[result.valid].any()
    for axis in (0, 1):
        marked, changed = np.flatnonzero((~result.valid).any(axis)), np.flatnonzero(harmed.any(axis))
        assert changed[0] - marked[0] <= 4 and marked[-1] - changed[-1] <= 4  # the last taps round to nothing


@pytest.mark.parametrize(("options", "lag"), [({"tier": 1}, 2), ({"rmse": 9}, 3)])
def test_a_segment_leaves_after_the_stated_lag(options, lag):
    encoder, strip = onboard.Encoder(40, 3, np.uint8, "tiered", **options), scene(16, 40)
    pieces = [encoder.push(strip) for _ in range(5)]
    assert [bool(piece) for piece in pieces[1:]] == [turn >= lag for turn in range(1, 5)]
    assert onboard.codecs.registry.CODECS["tiered"].encoder_lag(header_of(b"".join(pieces))) == lag


def test_the_default_is_tier_3_and_says_so():
    assert onboard.encode(scene(9, 9), "tiered") == onboard.encode(scene(9, 9), "tiered", tier=3, second_stage=True)
    assert onboard.Encoder(9, 3, np.uint8, "tiered").quality.startswith("tier 3, the default: 3 bits")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tier": 0}, "from 1 to 4"),
        ({"tier": 2.5}, "from 1 to 4"),
        ({"tier": 2, "rmse": 3}, "give one of them"),
        ({"rmse": 0}, "above 0"),
        ({"second_stage": "no"}, "True or False"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(onboard.OptionError, match=cause):
        onboard.encode(scene(4, 4), "tiered", **options)


@pytest.mark.parametrize("parameters", [(0, 5, 0, 0), (2, 1, 0, 0), (0, 1, 2, 0), (0, 1, 0, 1)])
def test_unknown_settings_are_refused(parameters):
    data = onboard.encode(scene(4, 4), "tiered")
    with pytest.raises(onboard.StreamError, match="unknown"):
        onboard.decode(with_header(data, dataclasses.replace(header_of(data), parameters=parameters)))
