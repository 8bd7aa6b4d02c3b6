import numpy as np
import pytest
import rasterio

import onboard
from tests.support.scenes import noise, rmse, scene, uniform_noise
from tests.support.streams import segments_of, streamed, without


def worst_strip(image, decoded):
    return max(rmse(image[top : top + 16], decoded[top : top + 16]) for top in range(0, len(image), 16))


def real_scenes(shared):
    for path in sorted((shared / "scenes" / "test").glob("*.tif")):
        with rasterio.open(path) as file:
            yield path.stem, file.read().transpose(1, 2, 0)


@pytest.mark.parametrize("target", [0.5, 1, 2, 5])
@pytest.mark.parametrize("shape", [(200, 300, 3), (97, 1700, 1), (130, 100, 20)], ids=str)
def test_rmse_is_met_closely_in_every_strip(shape, target):
    image = scene(*shape)
    decoded = onboard.decode(onboard.encode(image, rmse=target))
    assert 0.85 * target <= rmse(image, decoded) <= 1.02 * target
    assert worst_strip(image, decoded) <= 1.15 * target


def awkward_images():
    rows, columns = np.indices((100, 150))
    busy = scene(100, 150, 1, np.uint16, 12)[..., 0]
    yield from (np.where(side, 1000, busy) for edge in (48, 53, 63) for side in (rows < edge, rows > edge))
    yield from ((rows + columns) % 2 * 60, rows % 2 * 60, rows * 37 + columns * 11, (noise(rows.shape) < 150) * 3000)
    yield from (np.full(rows.shape, value) for value in range(770, 780))
    yield from (busy[:height, :width] for height, width in ((1, 1), (3, 5), (1, 150), (100, 1), (100, 3), (49, 130)))


@pytest.mark.parametrize("target", [0.2, 0.7, 1.55, 6, 30])
def test_rmse_holds_on_awkward_images(target):
    for index, image in enumerate(awkward_images()):
        decoded = onboard.decode(onboard.encode(image.astype(np.uint16), rmse=target))
        assert rmse(image, decoded) <= 1.02 * target and worst_strip(image, decoded) <= 1.15 * target, index


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_rates_hold_on_real_scenes(shared):
    for name, image in real_scenes(shared):
        target = max(0.3 * rmse(image[:, 1:], image[:, :-1]), 0.6)
        decoded = onboard.decode(onboard.encode(image, rmse=target))
        assert 0.9 * target <= rmse(image, decoded) <= 1.02 * target, name
        assert worst_strip(image, decoded) <= 1.15 * target, name
        for bpp in (0.25 * image.shape[2], 1.5 * image.shape[2]):
            assert 0.95 <= len(onboard.encode(image, bpp=bpp)) / (bpp * image[..., 0].size / 8) <= 1, name


@pytest.mark.parametrize("known_height", [True, False])
@pytest.mark.parametrize("bpp", [0.3, 1, 6])
@pytest.mark.parametrize("shape", [(257, 200, 3), (33, 1700, 2), (16, 400, 4), (500, 120, 1)], ids=str)
def test_a_cap_is_used_and_never_exceeded(shape, bpp, known_height):
    image = scene(*shape, np.uint16)
    data = streamed(image, "pyramid", (16,), known_height=known_height, bpp=bpp)
    assert 0.95 <= len(data) / (bpp * shape[0] * shape[1] / 8) <= 1
    assert rmse(image, onboard.decode(data)) < image.std()


@pytest.mark.parametrize("known_height", [True, False])
def test_a_cap_holds_wherever_the_image_ends(known_height):
    image = np.concatenate([np.zeros((40, 160, 2), np.uint8), uniform_noise((60, 160, 2), np.uint8)])
    for height in range(9, 100):
        data = streamed(image[:height], "pyramid", (5,), known_height=known_height, bpp=0.6)
        assert len(data) <= 0.6 * height * 160 / 8


def test_a_cap_holds_with_nodata():
    image = scene(150, 300, 3) | 1
    image[100:, 200:][noise((50, 100)) < 3000] = 0
    data = onboard.encode(image, bpp=1, nodata=0)
    assert 0.95 <= len(data) / (150 * 300 / 8) <= 1
    with pytest.raises(onboard.OptionError, match="outline of its nodata"):
        onboard.encode(image, bpp=0.05, nodata=0)


def test_the_least_possible_cap_works_and_one_byte_less_is_an_error():
    image, least = scene(32, 64), 56 + 2 * 16 + 20
    assert len(onboard.encode(image, bpp=least / 256)) == least
    with pytest.raises(onboard.OptionError, match=r"below the least possible.*0\.42"):
        onboard.encode(image, bpp=(least - 1) / 256)


def test_an_image_too_short_for_its_cap_is_an_error_at_the_end():
    encoder = onboard.Encoder(64, 1, np.uint8, bpp=0.5)
    encoder.push(scene(2, 64, 1))
    with pytest.raises(onboard.OptionError, match="below the least possible"):
        encoder.finish()


def test_more_effort_gives_less_error_in_the_same_bytes_and_keeps_the_rates():
    image = scene(160, 400, 3, np.uint16, 12)
    plain, dense = (onboard.encode(image, bpp=4, effort=effort) for effort in (1, 2))
    assert len(dense) <= 4 * 160 * 400 / 8 and onboard.info(dense).options == {"bpp": 4, "effort": 2}
    assert rmse(image, onboard.decode(dense)) < 0.98 * rmse(image, onboard.decode(plain))
    for target in (0.7, 5, 30):
        assert (
            0.85 * target < rmse(image, onboard.decode(onboard.encode(image, rmse=target, effort=2))) <= 1.02 * target
        )
    with pytest.raises(onboard.OptionError, match="effort must be a whole number from 1 to 2"):
        onboard.encode(image, effort=3)


def test_a_coarser_step_is_smaller_and_worse():
    image = scene(100, 200, 4, np.uint16)
    streams = [onboard.encode(image, step=step) for step in (0.25, 1, 10, 100, 1000, 10_000, 1e9)]
    sizes, errors = [len(data) for data in streams], [rmse(image, onboard.decode(data)) for data in streams]
    assert sizes == sorted(set(sizes), reverse=True) and errors == sorted(set(errors))
    assert errors[0] < 0.02, "quality has no ceiling at 16 bits"


def test_with_no_rate_option_the_step_follows_the_scene_and_is_told():
    image = scene(100, 200, 3, np.uint16, 11)
    for gain in (1, 16):
        encoder = onboard.Encoder(200, 3, np.uint16)
        data = encoder.push(image * gain) + encoder.finish()
        step = float(encoder.quality.split()[-1])
        assert step == pytest.approx(np.abs(np.diff(image.astype(int) * gain, axis=1)).mean() / 2, rel=0.1)
        assert rmse(image * gain, onboard.decode(data)) == pytest.approx(0.28 * step, rel=0.2)


@pytest.mark.parametrize("rate", [{"step": 3}, {"rmse": 1}])
def test_masked_zones_are_coarse_and_the_rest_is_not(rate):
    image, mask = scene(160, 320), np.zeros((160, 320), bool)
    mask[21:, 133:] = True
    plain, masked = (onboard.encode(image, mask=given, **rate) for given in (None, mask))
    errors = [[rmse(image[zone], onboard.decode(data)[zone]) for zone in (~mask, mask)] for data in (plain, masked)]
    assert len(masked) < 0.75 * len(plain)
    assert errors[1][0] < 1.03 * errors[0][0] and errors[1][1] > 2 * errors[0][1]
    encoder = onboard.Encoder(320, 3, np.uint8, height=160, mask=True, **rate)
    pieces = [encoder.push(image[top : top + 7], mask[top : top + 7]) for top in range(0, 160, 7)]
    assert b"".join(pieces) + encoder.finish() == masked


def test_noise_between_quiet_rows_goes_verbatim_and_costs_them_no_quality():
    image = scene(160, 300, 2, np.uint16, 10)
    image[48:112] = uniform_noise((64, 300, 2), np.uint16)
    image[60:70, :40] = 0
    data = onboard.encode(image, step=1, nodata=0)
    decoded = onboard.decode(data)
    assert [segment.flags != 0 for segment in segments_of(data)] == [3 <= strip < 7 for strip in range(10)]
    assert np.array_equal(decoded[48:112], image[48:112]) and worst_strip(image, decoded) < 0.4


def test_tiles_and_strips_leave_no_seam():
    image = scene(320, 1600, 1)
    squared = (onboard.decode(onboard.encode(image, step=20)) - image.astype(float))[..., 0] ** 2
    edge = onboard.info(onboard.encode(image[:1])).tile_width
    assert squared[:, edge - 1 : edge + 1].mean() < 1.2 * squared.mean()
    assert squared.reshape(-1, 16, 1600).mean(axis=(0, 2)).max() < 1.2 * squared.mean()


@pytest.mark.parametrize("options", [{"step": 0}, {"rmse": -1}, {"bpp": np.nan}, {"step": "3"}, {"step": 1, "bpp": 1}])
def test_a_bad_rate_is_an_error(options):
    with pytest.raises(onboard.OptionError, match=next(iter(options))):
        onboard.encode(scene(4, 4), **options)


@pytest.mark.parametrize("rate", [{"step": 2}, {"rmse": 0.7}, {"bpp": 6}, {}], ids=str)
def test_a_limit_holds_each_strip_and_quality_returns_when_it_is_lifted(rate):
    image, encoder, pieces = scene(400, 300), onboard.Encoder(300, 3, np.uint8, height=400, **rate), []
    for strip in range(25):
        encoder.limit(1 if strip == 12 else 900 if 5 <= strip < 12 else None)
        pieces.append(encoder.push(image[16 * strip : 16 * strip + 16]))
    decoded = onboard.decode(b"".join(pieces) + encoder.finish())
    assert all(600 < len(piece) <= 900 for piece in pieces[5:12]) and len(pieces[12]) == 16
    unlimited = onboard.decode(onboard.encode(image, **rate))
    assert rmse(image[240:], decoded[240:]) < 1.05 * rmse(image[240:], unlimited[240:])


def test_empty_segments_do_not_depend_on_those_before_them():
    image, encoder = scene(200, 40), onboard.Encoder(40, 3, np.uint8, step=4)
    data = encoder.push(image[:64])
    encoder.limit(1)
    data += encoder.push(image[64:]) + encoder.finish()
    assert [bool(segment.payload) for segment in segments_of(data)[:4]] == [True, True, False, False]
    result = onboard.recover(without(data, segments_of(data)[1]))
    assert result.valid[100:].all() and np.array_equal(result.image[result.valid], onboard.decode(data)[result.valid])
