import io
import sys
import warnings

import numpy as np
import pytest
from rasterio.env import get_gdal_config

from onboard.errors import InputError, OptionError
from onboard.rasters import RawFormat, open_raster
from tests.runtime.samples import UTM, gdal_open, gdal_write, read, scene

ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


@pytest.mark.parametrize(
    ("name", "bands", "profile"),
    [
        ("tiled.tif", 3, {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate"}),
        ("planar.TIFF", 3, {"interleave": "band", "compress": "lzw"}),
        ("big [1] (снимок) #2!.tif", 3, {"bigtiff": "yes", "endianness": "big"}),
        ("zip:odd name", 3, {}),
        ("a.jp2", 3, {"driver": "JP2OpenJPEG", "reversible": True, "quality": 100}),
        ("a.PNG", 3, {"driver": "PNG"}),
        ("a.pgm", 1, {"driver": "PNM"}),
    ],
)
def test_forms_and_names(tmp_path, monkeypatch, name, bands, profile):
    image = scene(bands=bands) * 300
    gdal_write(tmp_path / "written.pgm", image, **profile).rename(tmp_path / name)
    monkeypatch.chdir(tmp_path)
    np.testing.assert_array_equal(read(name), image, strict=True)


@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.png", "PNG"), ("a.pgm", "PNM")])
def test_a_plain_file_has_no_metadata(tmp_path, name, driver):
    with open_raster(gdal_write(tmp_path / name, scene(bands=1), driver)) as raster:
        assert (raster.metadata, raster.nodata, raster.bit_depth) == ({}, None, None)


def test_georeferencing_is_short_and_declarations_can_be_replaced(tmp_path):
    path = gdal_write(tmp_path / "a.tif", scene(), nodata=0, nbits=12, **UTM)
    with open_raster(path) as raster:
        assert raster.metadata == {"crs": 32633, "transform": [10, 0, 399960.5, 0, -10, 5000040]}
        assert (raster.nodata, raster.bit_depth) == (0, 12)
    with open_raster(path, nodata=7.0, bit_depth=10) as raster:
        assert (raster.nodata, raster.bit_depth) == (7, 10)
    with pytest.raises(OptionError, match="nodata -1 is no uint16 value"):
        read(path, nodata=-1)


def test_an_unknown_datum_is_not_taken_for_a_known_one(tmp_path):
    profile = UTM | {"crs": "+proj=utm +zone=12 +ellps=GRS80 +towgs84=0,0,0"}
    with open_raster(gdal_write(tmp_path / "a.tif", scene(), **profile)) as raster:
        assert raster.metadata["crs"].startswith("PROJCS")


def test_the_block_cache_is_small_only_while_a_file_is_open(tmp_path):
    before = get_gdal_config("GDAL_CACHEMAX")
    with open_raster(gdal_write(tmp_path / "a.tif", scene())):
        assert get_gdal_config("GDAL_CACHEMAX") <= 4 << 20
    assert get_gdal_config("GDAL_CACHEMAX") == before


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("driver", ["GTiff", "PNG", "PNM", "JP2OpenJPEG", "ENVI"])
def test_a_file_cut_short_is_an_error(tmp_path, driver, dtype):
    path = gdal_write(tmp_path / ("a.pgm" if driver == "PNM" else "a.img"), scene(200, 200, 1, dtype), driver)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match="whole copy"), open_raster(path) as raster:
        list(raster.windows())


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("absent.tif", None, "does not exist"),
        (".", None, "is a folder"),
        ("a.tif", b"", "is empty"),
        ("a.raw", bytes(100), "give --width and --dtype"),
        ("a.pgm", b"P2 2 1 255 7 9", "plain-text"),
        ("a.obc", bytes(100), "onboard decode"),
        ("a.npy", b"\x93NUMPY\x01\x00\x08\x00{'descr'", "damaged .npy header"),
        ("a.hdr", b"ENVI\nsamples = 1\n", "no data file"),
    ],
)
def test_what_is_no_image(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / name)


@pytest.mark.parametrize("interleave", ORDERS)
@pytest.mark.parametrize(("code", "stored"), [("u16be", ">u2"), ("uint8", "u1"), ("S16LE", "<i2"), ("f32be", ">f4")])
def test_raw_by_flags(tmp_path, interleave, code, stored):
    image = scene(dtype=np.dtype(stored).name)
    image.transpose(ORDERS[interleave]).astype(stored).tofile(tmp_path / "a.raw")
    found = read(tmp_path / "a.raw", raw=RawFormat(45, None, 3, code, interleave))
    np.testing.assert_array_equal(found, image, strict=True)


def test_raw_by_name(tmp_path):
    scene().transpose(2, 0, 1).astype(">u2").tofile(path := tmp_path / "AVIRIS sc0-u16be-3x37x45.RAW")
    np.testing.assert_array_equal(read(path), scene(), strict=True)


def test_standard_input(tmp_path, monkeypatch):
    tiff = gdal_write(tmp_path / "a.tif", scene()).read_bytes()
    for data, raw in ((scene().tobytes(), RawFormat(45, None, 3, "uint16", "bip")), (tiff, None)):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        np.testing.assert_array_equal(read("-", raw=raw), scene())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(bytes(99))))
    with pytest.raises(InputError, match=r"^standard input has 99 bytes"):
        read("-", raw=RawFormat(10, dtype="u8"))


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (RawFormat(44, None, 3, "u16", "bip"), "has 9,990 bytes"),
        (RawFormat(45, 36, 3, "u16", "bip"), "make 9,720"),
        (RawFormat(45, None, 3, "u16"), "give --interleave"),
        (RawFormat(45, None, 1, "u12"), "sample type 'u12' is unknown"),
        (RawFormat(45), "give --width and --dtype"),
    ],
)
def test_raw_geometry_is_never_guessed(tmp_path, raw, message):
    scene().tofile(tmp_path / "a.raw")
    with pytest.raises((InputError, OptionError), match=message):
        read(tmp_path / "a.raw", raw=raw)


@pytest.mark.parametrize(
    "array", [scene(), scene().astype(">i2"), np.asfortranarray(scene()), scene()[..., 0].T, scene()[..., 0] > 70]
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(read(tmp_path / "a.npy"), np.atleast_3d(array))


def test_a_bands_first_array_is_taken_only_when_declared(tmp_path):
    np.save(tmp_path / "a.npy", scene().transpose(2, 0, 1))
    with pytest.raises(InputError, match=r"bands-first.*--interleave bsq"):
        read(tmp_path / "a.npy")
    np.testing.assert_array_equal(read(tmp_path / "a.npy", raw=RawFormat(interleave="bsq")), scene())


@pytest.mark.parametrize("array", [np.zeros(5), np.zeros((0, 4)), np.zeros((4, 4), complex), np.zeros((2, 2), object)])
def test_an_array_that_is_no_image(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match="save real numbers"):
        read(tmp_path / "a.npy")


def test_the_pages_of_a_tiff_are_not_dropped_silently(tmp_path):
    for band in range(3):
        gdal_write(tmp_path / "a.tif", scene()[..., [band]], APPEND_SUBDATASET=band > 0)
    with pytest.warns(UserWarning, match=r"3 pages .* as the bands"):
        np.testing.assert_array_equal(read(tmp_path / "a.tif"), scene())
    gdal_write(tmp_path / "a.tif", scene(5, 5), APPEND_SUBDATASET="YES")
    with pytest.warns(UserWarning, match="only the first"):
        np.testing.assert_array_equal(read(tmp_path / "a.tif"), scene()[..., :1])


def test_overviews_are_not_pages(tmp_path):
    with gdal_open(gdal_write(tmp_path / "a.tif", scene()), "r+") as dataset:
        dataset.build_overviews([2, 4])
    with warnings.catch_warnings(action="error", category=UserWarning):
        np.testing.assert_array_equal(read(tmp_path / "a.tif"), scene())


def test_one_file_a_band(tmp_path):
    paths = [gdal_write(tmp_path / f"B{band}.TIF", scene()[..., [band]], nodata=0, **UTM) for band in range(3)]
    with gdal_open(paths[1], "r+") as dataset:
        dataset.scales = [0.5]
        dataset.update_tags(gain="high")
    np.testing.assert_array_equal(read(*paths), scene())
    with open_raster(*paths) as raster:
        assert (raster.nodata, raster.metadata["crs"]) == (0, 32633)
        assert raster.metadata["names"] == ["B0", "B1", "B2"]
        assert raster.metadata["scales"] == [1, 0.5, 1]
        assert raster.metadata["band_tags"] == {"gain": [None, "high", None]}


@pytest.mark.parametrize(
    ("image", "profile", "message"),
    [
        (scene(20), UTM, "size"),
        (scene(dtype="uint8"), UTM, "sample type"),
        (scene(), UTM | {"nodata": 0}, "nodata"),
        (scene(), UTM | {"crs": "EPSG:32634"}, "georeferencing"),
    ],
)
def test_bands_that_do_not_belong_together(tmp_path, image, profile, message):
    with pytest.raises(InputError, match=f"differ in {message}"):
        read(gdal_write(tmp_path / "a.tif", scene(), **UTM), gdal_write(tmp_path / "b.tif", image, **profile))
