"""The screen inside the encoder."""

from functools import cache

import numpy as np
import pytest

import onboard
from onboard import models
from onboard.cli import main
from onboard.codecs.registry import CODECS
from tests.runtime.samples import gdal_open, gdal_write
from tests.runtime.screening.skies import cloudy
from tests.support.streams import streamed

IMAGE = cloudy(96, 720)[0]


@cache
def classes():
    return onboard.segment(IMAGE)


@pytest.mark.parametrize("codec", [name for name, spec in CODECS.items() if "mask" in spec.options])
def test_auto_is_the_mask_that_segment_gives_however_the_rows_are_cut(codec):
    expected = onboard.encode(IMAGE, codec, mask=classes() == 1)
    assert onboard.encode(IMAGE, codec, mask="auto") == streamed(IMAGE, codec, (1, 20), mask="auto") == expected
    assert expected != onboard.encode(IMAGE, codec, mask=np.zeros(classes().shape, bool))


def test_a_models_path_the_bands_names_and_the_classes_are_heeded():
    names = ["nir", "red", "green", "blue"]
    options = {"mask": models.FOLDER / "cloud-1.obw", "band_names": names, "mask_classes": ["cloud", "water"]}
    data = streamed(IMAGE[..., ::-1], "pyramid", (7,), known_height=False, discard=True, **options)
    assert np.array_equal(onboard.recover(data).discarded, classes() != 0)


@pytest.mark.parametrize(("unit", "error"), [(1e-4, 0.03), (1, 300)], ids=["reflectance", "whole"])
def test_floats_get_the_mask_of_segment_however_coarsely_they_are_coded(unit, error):
    image = (IMAGE * unit).astype(np.float32)
    image[40:50, :9] = np.nan
    cloud, options = onboard.segment(image) == 1, {"max_error": error, "discard": True}
    expected = onboard.encode(image, "grid", mask=cloud, **options)
    assert cloud.any() and onboard.encode(image, "grid", mask="auto", **options) == expected
    assert streamed(image, "grid", (1, 20), mask="auto", value_range=onboard.survey([image]), **options) == expected


def test_the_screen_counts_against_the_memory_budget():
    plain = onboard.Encoder(512, 4, np.uint16, mask=True).memory_bytes
    screened = onboard.Encoder(512, 4, np.uint16, mask="auto").memory_bytes
    assert screened == plain + onboard.Screen(512, 4, np.uint16).memory_bytes
    with pytest.raises(onboard.LimitError, match=f"needs {screened}"):
        onboard.Encoder(512, 4, np.uint16, mask="auto", memory=plain)


@pytest.mark.parametrize("fill", ["partial", "adversarial"])
def test_a_run_finds_cloud_drops_it_and_says_what_it_invented(tmp_path, fill):
    scene = gdal_write(tmp_path / "a.tif", IMAGE[..., ::-1])
    flags = ["--mask", "auto", "--bands", "nir,red,green,blue", "--discard", "--fill", fill, "--lossless"]
    assert main(["run", str(scene), "--out", str(tmp_path / "out"), *flags]) == 0
    with gdal_open(tmp_path / "out" / "decoded.tif") as dataset:
        decoded, invented = dataset.read().transpose(1, 2, 0)[..., ::-1], dataset.dataset_mask() == 0
    assert np.array_equal(invented, classes() == 1) and np.array_equal(decoded[~invented], IMAGE[~invented])
    assert 0 < decoded[invented].mean() < IMAGE[invented].mean(), "ground, where there was cloud"
    page = (tmp_path / "out" / "report.html").read_text()
    assert f"{invented.sum():,} pixels, invented by the {fill} fill" in page and "discarded and invented" in page
