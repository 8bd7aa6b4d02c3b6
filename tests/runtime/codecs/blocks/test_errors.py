import itertools

import numpy as np
import pytest

import onboard
from onboard.codecs.registry import CODECS
from onboard.stream import frame
from tests.runtime.codecs.blocks.noisy import BLOCK_CODECS, flipped, flipped_in_block, with_errors
from tests.support.scenes import rmse, scene
from tests.support.streams import segments_of

pytestmark = pytest.mark.parametrize("codec", BLOCK_CODECS)

BLOCK = np.s_[4:8, 64:128]


def coded(codec, depth=8):
    """A stream of 3 × 3 blocks, and its picture."""
    data = onboard.encode(scene(12, 192, 1, np.uint16, depth), codec, bit_depth=depth)
    return data, onboard.decode(data)


@pytest.mark.parametrize("depth", [8, 16])
def test_one_error_under_a_check_byte_costs_nothing(codec, depth):
    (data, clean), (guards, head_bytes, *_) = coded(codec, depth), CODECS[codec].sizes(depth, 0)
    for bit in range(8 * (guards + head_bytes + 14 * (guards - 1))):
        result = onboard.recover(flipped_in_block(data, 1, 1, [bit], 8 * depth))
        assert np.array_equal(result.image, clean)
        assert not result.valid[4:8].any() and result.valid[:4].all()


def test_two_errors_in_a_head_repeat_the_row_above(codec):
    data, expected = coded(codec)
    expected[BLOCK] = expected[3, 64:128]
    for bits in itertools.combinations(range(0, 32, 3), 2):
        assert np.array_equal(onboard.recover(flipped_in_block(data, 1, 1, bits)).image, expected)


def test_an_error_stays_inside_its_block(codec):
    data, clean = coded(codec)
    changed = np.any(
        [onboard.recover(flipped_in_block(data, 1, 1, [bit])).image != clean for bit in range(512)], axis=0
    )
    assert changed[BLOCK].any() and changed.sum() == changed[BLOCK].sum()


@pytest.mark.parametrize("repair", [False, True])
def test_the_zeros_of_a_lost_frame_are_not_taken_for_black(codec, repair):
    data, clean = coded(codec)
    start = segments_of(data)[1].offset + 12 + 64
    result = onboard.recover(data[:start] + bytes(64) + data[start + 64 :], repair=repair)
    assert rmse(result.image[BLOCK], clean[BLOCK]) < 0.2 * clean[BLOCK].mean()


@pytest.mark.parametrize("dtype, bit_depth", [(np.uint8, 8), (np.uint16, 11)])
def test_errors_at_1e_4_cost_under_3_db(codec, dtype, bit_depth):
    image = scene(256, 512, 1, dtype, bit_depth)
    data = onboard.encode(image, codec)
    result = onboard.recover(with_errors(data, 1e-4))
    assert not result.valid.all()
    assert rmse(image, result.image) < 2**0.5 * rmse(image, onboard.decode(data))


@pytest.mark.parametrize("rate", [2e-3, 1e-2])
def test_the_filter_lessens_the_damage_and_vouches_for_nothing(codec, rate):
    data = onboard.encode(scene(96, 280, 2), codec)
    plain, repaired = (onboard.recover(with_errors(data, rate), repair=repair) for repair in (False, True))
    clean = onboard.decode(data)
    assert rmse(clean, repaired.image) < 0.95 * rmse(clean, plain.image)
    assert np.array_equal(repaired.valid, plain.valid)


def test_the_filter_rebuilds_a_lost_head_and_leaves_other_blocks_alone(codec):
    data, clean = coded(codec)
    plain, repaired = (onboard.recover(flipped_in_block(data, 1, 1, [15, 20]), repair=on).image for on in (False, True))
    assert rmse(clean, repaired) < 0.5 * rmse(clean, plain)
    repaired[BLOCK] = clean[BLOCK]
    assert np.array_equal(repaired, clean)


@pytest.mark.parametrize("depth", [8, 13])
def test_any_bytes_decode_within_bounds(codec, depth, monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    data, random = onboard.encode(np.zeros((400, 150, 2), np.uint16), codec, bit_depth=depth), np.random.default_rng(1)
    segments = segments_of(data)
    frames = [frame(segment.strip, 0, 0, random.bytes(len(segment.payload))) for segment in segments]
    image = onboard.decode(data[: segments[0].offset] + b"".join(frames) + data[-20:])
    assert 0 < image.max() < 1 << depth
    assert onboard.recover(with_errors(data[: segments[9].offset], 0.05), repair=True).image.max() < 1 << depth


@pytest.mark.parametrize("repair", [False, True])
def test_a_hit_segment_with_nodata_is_still_decoded(codec, repair):
    image = scene(12, 192, 1).clip(1)
    image[:, :9] = 0
    data = onboard.encode(image, codec, nodata=0)
    hit = segments_of(data)[1]
    result = onboard.recover(flipped(data, [8 * (hit.offset + hit.size - 4 - 64) + 9]), repair=repair)
    assert np.array_equal(result.image, onboard.decode(data)) and not result.valid[4:8].any()
