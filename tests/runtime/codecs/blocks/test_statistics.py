import numpy as np
import pytest

import onboard
from tests.runtime.codecs.blocks.noisy import flipped_in_block
from tests.support.scenes import scene
from tests.support.streams import segments_of, streamed, without


def quarters_of(image):
    """(strip, quarter, band, sample), with the edges repeated as the encoder repeats them."""
    padded = np.pad(image, ((0, -len(image) % 4), (0, -image.shape[1] % 16), (0, 0)), mode="edge").astype(np.float64)
    grid = padded.reshape(len(padded) // 4, 4, -1, 16, image.shape[2])
    return grid.transpose(0, 2, 4, 1, 3).reshape(len(grid), -1, image.shape[2], 64)


@pytest.mark.parametrize("codec, classes", [("klt", 8), ("multi-klt", 20)])
@pytest.mark.parametrize("dtype", [np.uint8, np.int16])
def test_they_describe_the_decoded_picture(codec, classes, dtype):
    data = onboard.encode(scene(40, 1600, 2, dtype), codec)
    found, decoded = onboard.block_statistics(data), quarters_of(onboard.decode(data))
    assert found.valid.shape == (10, 100, 2) and found.valid.all()
    assert found.mean == pytest.approx(decoded.mean(axis=3), abs=0.3)
    assert np.sqrt(found.energy) == pytest.approx(decoded.std(axis=3), abs=0.3, rel=1e-3)
    assert 0 <= found.classes.min() < found.classes.max() < classes


def test_floats_are_described_in_their_own_units():
    image = scene(11, 70, 1, np.uint16).astype(np.float32) / 1000 - 7
    found = onboard.block_statistics(onboard.encode(image, "klt"))
    assert found.mean == pytest.approx(quarters_of(image).mean(axis=3), abs=0.2)
    assert found.energy == pytest.approx(quarters_of(image).var(axis=3), rel=0.2)


def test_the_class_tells_stripes_across_from_stripes_down():
    waves = (128 + 60 * np.sin(np.arange(64) * 1.3)).astype(np.uint8)
    image = np.vstack([np.tile(waves, (4, 1)), np.tile(waves[:4, None], (1, 64))])
    across, down = onboard.block_statistics(onboard.encode(image, "multi-klt")).classes
    assert not set(across.flat) & set(down.flat)


@pytest.mark.parametrize("known_height", [True, False])
def test_entropy_coding_and_nodata_do_not_hide_them(known_height):
    image = scene(22, 100).clip(1)
    plain = onboard.block_statistics(onboard.encode(image, "multi-klt", quantiser="uniform"))
    image[18:, 90:] = 0
    options = {"quantiser": "uniform", "arithmetic": True, "nodata": 0}
    found = onboard.block_statistics(streamed(image, "multi-klt", (5,), known_height=known_height, **options))
    assert found.valid.all()
    for name in ("mean", "energy", "classes"):
        assert np.array_equal(getattr(found, name)[:, :5], getattr(plain, name)[:, :5])


def test_an_outline_that_changes_from_strip_to_strip_hides_none():
    image = scene(64, 300, 1).clip(1)
    image[scene(64, 300, 1, seed=4) > 75] = 0
    found = onboard.block_statistics(onboard.encode(image, "klt", nodata=0))
    assert 0.1 < (image == 0).mean() < 0.9 and found.valid.all()


def test_damage_is_marked():
    data = onboard.encode(scene(16, 128, 1), "klt")
    found = onboard.block_statistics(without(flipped_in_block(data, 1, 1, [9, 12]), segments_of(data)[3]))
    assert found.valid[..., 0].all(axis=1).tolist() == found.valid[..., 0].any(axis=1).tolist() == [1, 0, 1, 0]
    lost = np.zeros((4, 8, 1), bool)
    lost[3] = lost[1, 4:] = True
    assert np.array_equal(np.isnan(found.mean), lost) and np.array_equal(found.classes < 0, lost)
    assert np.array_equal(found.energy[~lost], onboard.block_statistics(data).energy[~lost])


def test_other_codecs_and_outsize_streams_are_refused():
    with pytest.raises(onboard.InputError, match="encode with klt or multi-klt"):
        onboard.block_statistics(onboard.encode(scene(4, 4), "btc"))
    with pytest.raises(onboard.LimitError, match="max_bytes"):
        onboard.block_statistics(onboard.encode(scene(64, 64), "klt"), max_bytes=1000)
