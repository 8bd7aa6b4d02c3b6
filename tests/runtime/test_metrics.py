import json
import math

import numpy as np
import pytest

from onboard.errors import InputError
from onboard.metrics import Comparison, compare
from tests.runtime.samples import scene


def by_the_formulas(a, b, peak, valid=None):
    """The mean SSIM, l, c, s and LCS, one window at a time."""
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    rows, columns = min(8, a.shape[0]), min(8, a.shape[1])
    figures = []
    for y, x, band in np.ndindex(a.shape[0] - rows + 1, a.shape[1] - columns + 1, a.shape[2]):
        window = np.s_[y : y + rows, x : x + columns]
        if valid is not None and not valid[window].all():
            continue
        p, q = (image[window][..., band].astype(float).ravel() for image in (a, b))
        (var_p, cov), (_, var_q) = np.cov(p, q) if p.size > 1 else np.zeros((2, 2))
        mp, mq, sp, sq = p.mean(), q.mean(), math.sqrt(var_p), math.sqrt(var_q)
        ssim = (2 * mp * mq + c1) * (2 * cov + c2) / ((mp**2 + mq**2 + c1) * (var_p + var_q + c2))
        luminance = (2 * mp * mq + c1) / (mp**2 + mq**2 + c1)
        contrast = (2 * sp * sq + c2) / (var_p + var_q + c2)
        structure = (cov + c2 / 2) / (sp * sq + c2 / 2)
        figures.append([ssim, luminance, contrast, structure, structure - (abs(mp - mq) + 6 * abs(sp - sq)) / peak])
    return np.mean(figures, axis=0)


def similarity(metrics):
    return [metrics.ssim, metrics.luminance, metrics.contrast, metrics.structure, metrics.lcs]


@pytest.mark.parametrize("shape", [(19, 21, 2), (8, 8, 1), (7, 20, 1), (20, 3, 2), (1, 9, 1), (1, 1, 3)])
def test_similarity_follows_the_formulas(shape):
    a, b = scene(*shape, "uint8"), scene(*shape, "uint8", seed=1) + 3
    assert similarity(compare(a, b)) == pytest.approx(by_the_formulas(a, b, 255))


def test_errors_of_a_known_pair():
    metrics = compare(np.array([[[0, 4], [3, 0]]], np.uint8), np.array([[[4, 4], [0, 3]]], np.uint8))
    assert metrics.rmse == pytest.approx(math.sqrt(34 / 4))
    assert metrics.psnr == pytest.approx(10 * math.log10(255**2 / (34 / 4)))
    assert (metrics.max_error, metrics.samples) == (4, 4)
    assert metrics.spectral_angle == pytest.approx((45 + 90) / 2)


def test_signed_extremes_do_not_wrap():
    assert compare(np.full((2, 2), -32768, np.int16), np.full((2, 2), 32767, np.int16)).max_error == 65535


def test_figures_scale_with_the_bit_depth():
    a, b = scene(dtype="uint8"), scene(dtype="uint8", seed=1)
    narrow, wide = compare(a, b), compare(a * np.uint16(257), b * np.uint16(257))
    assert [*similarity(wide), wide.psnr] == pytest.approx([*similarity(narrow), narrow.psnr])
    assert compare(a.astype(np.uint16), b.astype(np.uint16), bit_depth=8) == narrow


def test_floats_far_from_zero_keep_their_contrast():
    a, b = scene(dtype="float64"), scene(dtype="float64", seed=1)
    near, far = compare(a, b), compare(a + 1e10, b + 1e10)
    assert near.peak == np.ptp(a)
    assert (far.contrast, far.structure, far.lcs) == pytest.approx((near.contrast, near.structure, near.lcs))


def test_identical_images_give_valid_json():
    report = json.loads(json.dumps(compare(scene(), scene()).as_dict(), allow_nan=False))
    assert [report[name] for name in ("rmse", "psnr", "ssim", "lcs", "spectral_angle")] == [0, None, 1, 1, 0]


@pytest.mark.parametrize("rows", [1, 3, 8, 20])
@pytest.mark.parametrize("height", [5, 8, 37])
def test_the_cut_of_the_rows_changes_nothing(rows, height):
    a, b = scene(height), scene(height, seed=1)
    comparison = Comparison(65535)
    for top in range(0, height, rows):
        comparison.add(a[top : top + rows], b[top : top + rows])
    assert comparison.result().as_dict() == pytest.approx(compare(a, b).as_dict())


@pytest.mark.parametrize("marker", ["valid", "nodata", "nan"])
def test_missing_samples_are_left_out(marker):
    a, b = scene(20, 20, 2, "float32"), scene(20, 20, 2, "float32", seed=1)
    valid = np.ones((20, 20), bool)
    valid[:4] = valid[12, 15] = False
    expected, rmse = by_the_formulas(a, b, 255, valid), np.sqrt(np.mean((a - b)[valid] ** 2))
    b[~valid] = {"valid": 1e6, "nodata": -9999, "nan": np.nan}[marker]
    metrics = compare(a, b, bit_depth=8, valid=valid if marker == "valid" else None, nodata=-9999)
    assert [*similarity(metrics), metrics.rmse] == pytest.approx([*expected, rmse])
    assert metrics.nodata_mismatches == (0 if marker == "valid" else 2 * 81)


def test_nothing_to_compare_is_not_a_perfect_score():
    report = compare(np.full((9, 9), np.nan), np.full((9, 9), np.nan)).as_dict()
    assert [report[name] for name in ("samples", "rmse", "max_error", "ssim")] == [0, None, None, None]


def test_unlike_shapes_are_refused():
    assert compare(scene(bands=1), scene(bands=1)[..., 0]).rmse == 0
    with pytest.raises(InputError, match="shapes differ"):
        compare(scene(), scene(bands=1))
    with pytest.raises(InputError, match="one value a pixel"):
        compare(scene(), scene(), valid=np.ones(3))
