from pathlib import Path

import numpy as np
import pytest
from rasterio.control import GroundControlPoint

import onboard as api
from tests.runtime.samples import UTM, gdal_open, gdal_read, gdal_view, gdal_write, scene

IMAGE = scene(70, 96) * 30
CLASSES = np.zeros((70, 96, 1), np.uint8)
CLASSES[10:40, 20:60], CLASSES[50:, :30] = 1, 2


@pytest.fixture(autouse=True)
def files(tmp_path):
    gdal_write(tmp_path / "a.tif", IMAGE, **UTM)
    gdal_write(tmp_path / "m.png", CLASSES, "PNG")


def masked_in(path):
    with gdal_open(path) as dataset:
        return dataset.dataset_mask() == 0


@pytest.mark.parametrize("fill", ["nodata", "smooth"])
def test_discarded_zones_are_marked_in_the_file_and_are_no_gaps(onboard, fill):
    encoded = onboard("encode", "a.tif", "a.obc", "--mask", "m.png", "--discard", "--json")
    assert encoded.json["counts"] == {"discarded_pixels": 1200} and "water, is kept" in encoded.err
    assert onboard("info", "a.obc", "--json").json["options"] == {"discard": True}
    report = onboard("decode", "a.obc", "b.tif", "--fill", fill, "--json").json
    assert report.items() >= {"discarded_pixels": 1200, "gap_pixels": 0, "fill": fill, "complete": True}.items()
    assert np.array_equal(masked_in("b.tif"), CLASSES[..., 0] == 1)
    assert np.array_equal(gdal_read("b.tif"), api.decode(Path("a.obc").read_bytes(), fill=fill))
    assert ("invented" in gdal_view("b.tif")["tags"]["ONBOARD_DISCARDED"]) == (fill == "smooth")
    assert ("invented" in onboard("decode", "a.obc", "b.npy", "--fill", fill).out) == (fill == "smooth")
    assert onboard("compare", "a.tif", "b.tif", "--json").json["samples"] == 3 * (70 * 96 - 1200)


@pytest.mark.parametrize(("names", "numbers"), [("water", [2]), ("Cloud, water", [1, 2])])
def test_the_classes_to_discard_can_be_named(onboard, names, numbers):
    assert not onboard("encode", "a.tif", "a.obc", "--mask", "m.png", "--discard", "--mask-classes", names).err
    onboard("decode", "a.obc", "b.tif")
    assert np.array_equal(masked_in("b.tif"), np.isin(CLASSES[..., 0], numbers))


def test_flags_that_make_no_sense_are_refused(onboard, refused):
    assert "needs a mask" in refused("encode", "a.tif", "a.obc", "--discard")
    assert "no option discard" in refused("encode", "a.tif", "a.obc", "--discard", "--codec", "btc")
    assert "2 bands are named" in refused("encode", "a.tif", "a.obc", "--bands", "red,green")
    onboard("encode", "a.tif", "a.obc")
    assert "no fill 'pretty'" in refused("decode", "a.obc", "b.tif", "--fill", "pretty")
    assert "2, 4 or 8" in refused("decode", "a.obc", "b.tif", "--preview", 3)


def test_named_bands_keep_their_names(onboard):
    onboard("encode", "a.tif", "a.obc", "--bands", "Blue, green,red")
    onboard("decode", "a.obc", "b.tif")
    assert gdal_view("b.tif")["descriptions"] == ("blue", "green", "red")


def test_a_preview_lies_where_the_image_does(onboard):
    onboard("encode", "a.tif", "a.obc")
    report = onboard("decode", "a.obc", "b.tif", "--preview", 4, "--json").json
    assert (report["height"], report["width"]) == gdal_read("b.tif").shape[:2] == (18, 24)
    with gdal_open("a.tif") as whole, gdal_open("b.tif") as small:
        assert small.xy(5, 7) == pytest.approx(whole.xy(20, 28), abs=1e-6) and small.crs == whole.crs


def test_a_preview_moves_the_control_points(onboard):
    points = [GroundControlPoint(row + 0.5, column + 0.5, column, row) for row, column in ((0, 0), (64, 8), (16, 80))]
    gdal_write("g.tif", IMAGE, gcps=points, crs="EPSG:4326")
    onboard("encode", "g.tif", "a.obc")
    onboard("decode", "a.obc", "b.tif", "--preview", 8)
    assert [point[:2] for point in gdal_view("b.tif")["gcps"]] == [(0.5, 0.5), (8.5, 1.5), (2.5, 10.5)]
