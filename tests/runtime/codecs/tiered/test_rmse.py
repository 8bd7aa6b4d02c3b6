"""`rmse`: the loop on board, held to what the ground decodes."""

import numpy as np
import pytest

import onboard
from benchmarks.common import scenes_in
from tests.runtime.codecs.tiered import plain_payload
from tests.support.scenes import rmse, scene, uniform_noise


def coded(image, **options):
    """The stream, the decoded image and the encoder's counts."""
    encoder = onboard.Encoder(image.shape[1], image.shape[2], image.dtype, "tiered", second_stage=False, **options)
    data = encoder.push(image) + encoder.finish()
    return data, onboard.decode(data), encoder.counts


def by_strip(image, decoded):
    return np.array([rmse(image[top : top + 16], decoded[top : top + 16]) for top in range(0, len(image), 16)])


def by_block(image, decoded):
    lefts = range(0, image.shape[1], 128)
    return np.stack([by_strip(image[:, x : x + 128], decoded[:, x : x + 128]) for x in lefts], axis=1)


def patchwork(rows, columns, bands=3):
    """Land whose contrast jumps from one block to the next, so that each spills its error into unlike neighbours."""
    contrast = 2.0 ** (uniform_noise((rows // 16 + 1, columns // 128 + 1), np.uint8) / -100)
    gain = contrast.repeat(16, 0).repeat(128, 1)[:rows, :columns, None]
    return (32768 + gain * scene(rows, columns, bands, np.int16)).astype(np.uint16)


@pytest.mark.parametrize("shape", [(150, 1700, 3), (70, 300, 4), (9, 140, 2), (40, 3, 1)], ids=str)
@pytest.mark.parametrize("slack", [1.1, 1.6])
def test_a_target_within_reach_is_met_by_the_image_and_by_each_strip(shape, slack):
    image = patchwork(*shape)
    target = slack * by_strip(image, coded(image, tier=4)[1]).max()
    data, decoded, _ = coded(image, rmse=target)
    assert rmse(image, decoded) <= 1.02 * target and by_strip(image, decoded).max() <= 1.15 * target
    assert slack < 1.5 or len(data) < len(coded(image, tier=4)[0])


def test_each_block_takes_the_lowest_tier_that_meets_the_target():
    image = patchwork(160, 1024)
    errors = np.stack([by_block(image, coded(image, tier=tier)[1]) for tier in (1, 2, 3, 4)])
    target = 1.1 * errors[3].max()
    data, decoded, counts = coded(image, rmse=target)
    tiers, enough = plain_payload.read(data).tiers(), 1 + (errors > target / 1.15).sum(axis=0)  # neighbours have a say
    assert len(np.unique(tiers)) == 4 and (tiers <= enough).all()
    assert counts == {"blocks": 80, "missed_blocks": 0} and by_block(image, decoded).max() <= 1.05 * target


def test_the_error_measured_on_board_is_the_grounds():
    """One block, whose decoding on board involves no guess."""
    image = scene(13, 100, 3, np.uint16)
    error = rmse(image, coded(image, tier=2)[1])
    tiers = [plain_payload.read(coded(image, rmse=error * share)[0]).tiers().item() for share in (1.0001, 0.9999)]
    assert tiers == [2, 3]


def test_blocks_that_miss_are_counted_and_the_others_make_up_for_them():
    image = scene(96, 1024, 3, np.uint16)
    image[:, :128] ^= uniform_noise((96, 128, 3), np.uint16) >> 3
    target = 1.05 * by_strip(image, coded(image, tier=4)[1]).max()
    _, decoded, counts = coded(image, rmse=target)
    assert counts["missed_blocks"] == (by_block(image, decoded) > target).sum() == 6
    assert rmse(image, decoded) <= 1.02 * target
    with pytest.warns(UserWarning, match="6 of 48 blocks miss"):
        onboard.encode(image, "tiered", rmse=target)


def test_flat_ground_stays_at_tier_1_beside_blocks_that_miss():
    image = np.full((48, 512, 3), 90, np.uint8)
    image[:, :100] = uniform_noise((48, 100, 3), np.uint8)
    assert plain_payload.read(coded(image, rmse=4)[0]).tiers().tolist() == [[4, 1, 1, 1]] * 3


def test_masked_pixels_do_not_count_and_masked_blocks_go_unchecked():
    image, mask = scene(96, 512, 3, np.uint16), np.zeros((96, 512), bool)
    mask[32:64, 128:300] = True
    image[40:56, 140:290] ^= uniform_noise((16, 150, 3), np.uint16) >> 4
    target = 1.5 * rmse(image[~mask], coded(image, tier=4)[1][~mask])
    data, decoded, counts = coded(image, rmse=target, mask=mask)
    assert (plain_payload.read(data).tiers() == 1).tolist() == mask.reshape(6, 16, 4, 128).all(axis=(1, 3)).tolist()
    assert rmse(image[~mask], decoded[~mask]) <= 1.02 * target and counts["blocks"] == 24


def test_nodata_neither_counts_nor_dilutes_the_error():
    image = scene(64, 256, 3, np.uint16) | 1
    image[:, 20:230] = 0
    valid = image != 0
    target = 1.3 * rmse(image[valid], coded(image, tier=4, nodata=0)[1][valid])
    assert rmse(image[valid], coded(image, rmse=target, nodata=0)[1][valid]) <= 1.02 * target


@pytest.mark.parametrize("gap", [np.s_[:16], np.s_[:, :128], np.s_[:, 128:]], ids=["above", "left", "right"])
def test_a_block_of_nodata_is_not_left_to_spoil_its_neighbour(gap):
    image = scene(48, 256, 3, np.uint16) | 1
    image[gap] = 0
    errors = [rmse(image, coded(image, nodata=0, **options)[1]) for options in ({"rmse": 1}, {"tier": 4})]
    assert errors[0] == errors[1]


def test_real_scenes(shared):
    for name, whole in scenes_in(shared / "scenes" / "test"):
        image = whole[:112, :512, :7]
        target = 1.2 * by_strip(image, coded(image, tier=4)[1]).max()
        decoded = coded(image, rmse=target)[1]
        assert rmse(image, decoded) <= 1.02 * target and by_strip(image, decoded).max() <= 1.15 * target, name


def test_the_loop_fits_in_8_mib_at_2048_columns():
    assert onboard.Encoder(2048, 4, np.uint16, "tiered", rmse=9, nodata=0, mask=True).memory_bytes < 8 << 20
