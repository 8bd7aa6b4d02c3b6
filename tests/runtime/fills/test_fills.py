import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

from export.fills.holes import cloud_holes
from onboard import models, tables
from onboard.errors import ModelError, OptionError
from onboard.fills import FILLS, network, open_fill
from onboard.fills.features import noise_at
from onboard.fills.window import FADE, HEIGHT, STEP

INVENTING = FILLS[1:]
NETWORKS = FILLS[2:]


def ground(rows, columns, bands=1, level=1000, contrast=30):
    """Rough, and unrelated to the noise that the fills draw from at the same place."""
    planes = noise_at(200, 300, rows, columns).transpose(1, 2, 0)
    return level + contrast * (planes[..., 1:2] + 0.3 * planes[..., 2:] * np.cos(np.arange(bands)))


def clouds(rows, columns, size=60, cover=0.4):
    return cloud_holes(np.random.default_rng(1), rows, columns, size, cover)


def fill(name, image, holes, known=None, cuts=(), sample_range=(0, 65535), nodata=None, **options):
    filler = open_fill(name, *image.shape[1:], image.dtype, sample_range=sample_range, nodata=nodata, **options)
    known = ~holes if known is None else known
    parts = zip(*(np.split(array, cuts) for array in (image, holes, known)), strict=True)
    filled = np.concatenate([*(filler.push(*part) for part in parts), filler.finish()])
    assert (filled.shape, filled.dtype) == (image.shape, image.dtype)
    assert np.array_equal(filled[~holes], image[~holes], equal_nan=True)
    return filled


def roughness(image, axis=0):
    return np.abs(np.diff(image.astype(float), axis=axis))


@pytest.mark.parametrize("name", INVENTING)
def test_neither_the_cuts_nor_what_lay_in_the_holes_change_the_result(name):
    image, holes = ground(520, 40, 2).astype(np.uint16), clouds(520, 40)
    holes[:20] = holes[150:330] = False
    whole = fill(name, image, holes)
    image[holes] = 60000
    for cuts in (range(1, 520), [0, 7, 7, HEIGHT, 519]):
        assert np.array_equal(fill(name, image, holes, cuts=cuts), whole)


@pytest.mark.parametrize("name", INVENTING)
@pytest.mark.parametrize(
    ("dtype", "low", "high", "nodata"),
    [
        ("u1", 0, 255, 0),
        ("u1", 0, 255, 255),
        ("i1", -128, 127, -128),
        ("u2", 0, 63, 30),
        ("i2", -32768, 32767, 0),
        ("f4", -1.0, 1.0, -1.0),
        ("f8", 1e9, 1e9 + 1, np.nan),
    ],
)
def test_invented_samples_are_in_range_and_never_nodata(name, dtype, low, high, nodata):
    image = np.clip(ground(48, 56, 3, (low + high) / 2, (high - low) / 3), low, high).astype(dtype)
    holes = clouds(48, 56, 16)
    image[holes] = nodata
    invented = fill(name, image, holes, sample_range=(low, high), nodata=nodata)[holes]
    assert ((low <= invented) & (invented <= high) & (invented != nodata)).all()
    assert invented.std() > 0.1 * (high - low)


@pytest.mark.parametrize("name", INVENTING)
@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (300, 1), (2, 3), (STEP + 1, STEP + 1)])
def test_a_flat_image_of_any_size_stays_flat_and_an_empty_one_turns_grey(name, shape):
    image, holes = np.full((*shape, 2), 77, np.uint8), np.ones(shape, bool)
    assert (fill(name, image, holes, sample_range=(0, 200)) == 100).all()
    holes[0, -1] = False
    assert (fill(name, image, holes, sample_range=(0, 200)) == 77).all()


@pytest.mark.parametrize("name", INVENTING)
@pytest.mark.parametrize("nodata", [-9999.0, np.nan])
def test_gaps_and_nodata_are_neither_sources_nor_targets(name, nodata):
    image, holes = ground(64, 64, 2).astype(np.float32), clouds(64, 64, 16)
    gap = ~holes & (np.arange(64) < 20)
    image[40:, :, 1] = nodata
    options = {"known": ~holes & ~gap, "sample_range": (-1e4, 1e4), "nodata": nodata}
    filled = fill(name, image, holes, **options)
    assert np.abs(filled[holes] - 1000).max() < 400
    image[gap] = 9000
    assert np.array_equal(fill(name, image, holes, **options)[holes], filled[holes])


def test_the_smooth_fill_restores_a_slope_across_its_steps():
    slope = 100 + 20 * np.arange(400)[:, None, None] + 30 * np.arange(80)[:, None]
    holes = np.zeros((400, 80), bool)
    holes[20:380, 25:55] = True
    error = fill("smooth", slope.astype(np.uint16), holes) - slope
    assert np.abs(error).max() < 90  # three pixels' worth
    assert roughness(error).max() < 20


@pytest.mark.parametrize("name", NETWORKS)
def test_2048_bands_that_are_mixtures_of_two_stay_so(name):
    image, holes = ground(32, 32, 2048).astype(np.float32), clouds(32, 32, 16)
    filled = fill(name, image, holes)[holes]
    assert np.abs(filled - fill("smooth", image, holes)[holes]).mean() > 1
    sizes = np.linalg.svd(filled - 1000.0, compute_uv=False)
    assert sizes[2] < 1e-4 * sizes[0]


@pytest.mark.parametrize("name", NETWORKS)
def test_the_gain_and_offset_of_a_band_do_not_matter(name):
    image, holes = ground(64, 64, 3), clouds(64, 64, 30)
    gains, offsets = np.array([1e-3, 1, 40]), np.array([5, -900, 0])
    scaled = fill(name, image * gains + offsets, holes, sample_range=(-1e6, 1e6))
    np.testing.assert_allclose((scaled - offsets) / gains, fill(name, image, holes), atol=0.05)


def test_a_hole_wider_than_a_tile_is_rough_throughout_and_shows_no_seam():
    side = 2 * STEP + FADE + 40
    image, holes = ground(side, side).astype(np.uint16), np.ones((side, side), bool)
    holes[:60] = False
    filled = fill("adversarial", image, holes)[70:]  # its rim is softer, as the docs say
    for axis in (0, 1):
        lines = roughness(filled, axis).mean(axis=(1 - axis, 2)) / roughness(image, axis).mean()
        assert lines.min() > 0.35 and lines.max() < 1.7


@pytest.mark.parametrize("name", INVENTING)
def test_rows_without_holes_come_back_at_once(name):
    filler = open_fill(name, 50, 1, np.uint16, sample_range=(0, 65535), nodata=None)
    for rows in np.split(ground(700, 50).astype(np.uint16), 7):
        assert np.array_equal(filler.push(rows, np.zeros((100, 50), bool), np.ones((100, 50), bool)), rows)
    assert len(filler.finish()) == 0


@pytest.mark.parametrize(
    ("name", "width", "bands", "dtype", "strips"),
    [
        ("smooth", 900, 1, "u1", 40),
        ("smooth", 1, 600, "f4", 12),
        ("smooth", 301, 9, "f8", 12),
        ("partial", 40, 200, "u2", 12),
    ],
)
def test_memory_stays_within_its_bound_and_none_is_taken_before_the_first_rows(name, width, bands, dtype, strips):
    rows, holes = ground(32, width, bands, 100, 9).astype(dtype), clouds(32, width)
    rows[0, :, 0] = 0
    open_fill(name, 1, 1, dtype, sample_range=(0, 255), nodata=0)  # imports, and the model
    tracemalloc.start()
    try:
        filler = open_fill(name, width, bands, dtype, sample_range=(0, 255), nodata=0)
        assert tracemalloc.get_traced_memory()[0] < 10_000
        for _ in range(strips):
            filler.push(rows, holes, ~holes)
        filler.finish()
        assert tracemalloc.get_traced_memory()[1] < filler.memory_bytes + 2 * rows.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", NETWORKS)
def test_each_shipped_network_is_small(name):
    assert (models.FOLDER / f"fill-{name}-1.obw").stat().st_size < 1.5 * 2**20


@pytest.mark.parametrize(
    ("name", "model", "error", "words"),
    [
        ("blur", None, OptionError, "choose from smooth, partial, adversarial"),
        ("smooth", b"", OptionError, "takes no model"),
        ("partial", "absent.obw", ModelError, "cannot read"),
        ("partial", models.FOLDER / "adaline-1.obw", ModelError, "not made for the partial fill"),
        ("partial", models.FOLDER / "fill-adversarial-1.obw", ModelError, "not made for the partial fill"),
        ("partial", tables.pack(network.NUMBER, {"partial": np.ones(9, np.uint8)}), ModelError, "cannot run its graph"),
    ],
    ids=range(6),
)
def test_a_wrong_name_or_model_is_refused(name, model, error, words):
    with pytest.raises(error, match=words):
        open_fill(name, 8, 1, np.uint8, sample_range=(0, 255), nodata=None, model=model)


def test_the_smooth_fill_does_without_onnxruntime():
    code = "import sys, onboard.fills as f; f.open_fill('smooth', 1, 1, 'u1', sample_range=(0, 9), nodata=0)"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'onnxruntime' not in sys.modules"], check=True)
