from pathlib import Path

import numpy as np
import pytest

import onboard as api
from onboard.metrics import compare
from tests.runtime.samples import UTM, gdal_open, gdal_read, gdal_view, gdal_write, scene, write

IMAGE = scene(160, 96) * 30


@pytest.fixture(autouse=True)
def image_file(tmp_path):
    gdal_write(tmp_path / "a.tif", IMAGE, **UTM)


def test_there_and_back(onboard):
    encoded = onboard("encode", "a.tif", "a.obc", "--rmse", 20, "--json").json
    assert (encoded["codec"], encoded["size"]) == ("pyramid", Path("a.obc").stat().st_size)
    assert encoded["ratio"] == pytest.approx(IMAGE.nbytes / encoded["size"])

    info = onboard("info", "a.obc", "--json").json
    assert info.items() >= {"width": 96, "height": 160, "bands": 3, "dtype": "uint16", "complete": True}.items()
    assert (info["bpp"], info["metadata"]["crs"]) == (encoded["bpp"], 32633)

    assert onboard("decode", "a.obc", "b.tif", "--json").json["complete"]
    assert gdal_view("b.tif") == gdal_view("a.tif")
    np.testing.assert_array_equal(gdal_read("b.tif"), api.decode(Path("a.obc").read_bytes()))

    metrics = onboard("compare", "a.tif", "b.tif", "--json").json
    assert metrics == pytest.approx(compare(IMAGE, gdal_read("b.tif")).as_dict())
    assert 10 < metrics["rmse"] <= 20.4


def test_reports_in_words(onboard):
    assert "quality" in onboard("encode", "a.tif", "a.obc").out
    assert "96 x 160 pixels, 3 bands of uint16" in onboard("info", "a.obc").out
    assert "b.img" in onboard("decode", "a.obc", "b.hdr").out
    assert "SSIM" in onboard("compare", "a.tif", "b.hdr").out
    assert onboard("compare", "a.tif", "a.tif", "--json").json["psnr"] is None


def test_psnr_and_ratio_follow_the_bit_depth(onboard):
    onboard("encode", "a.tif", "a.obc", "--psnr", 40, "--bit-depth", 12)
    onboard("decode", "a.obc", "b.npy")
    assert 39.8 < compare(IMAGE, np.load("b.npy"), bit_depth=12).psnr < 41
    assert 8 <= onboard("encode", "a.tif", "a.obc", "--ratio", 8, "--bit-depth", 12, "--json").json["ratio"] < 9
    assert Path("a.obc").stat().st_size <= IMAGE.size * 12 / 8 / 8


def test_a_mask_file(onboard):
    mask = np.zeros((160, 96, 1), np.uint8)
    mask[:80], mask[80:96] = 1, 2
    plain = onboard("encode", "a.tif", "a.obc", "--step", 20, "--json").json
    masked = onboard("encode", "a.tif", "a.obc", "--step", 20, "--mask", write(Path("m.png"), mask), "--json").json
    assert masked["size"] < plain["size"]
    expected = api.decode(api.encode(IMAGE, step=20, mask=mask[..., 0] != 0))
    np.testing.assert_array_equal(api.decode(Path("a.obc").read_bytes()), expected)


def test_one_file_a_band_without_metadata(onboard):
    paths = [gdal_write(f"B{band}.TIF", IMAGE[..., [band]], **UTM) for band in range(3)]
    onboard("encode", *paths, "a.obc", "--step", 9, "--no-metadata")
    assert Path("a.obc").read_bytes() == api.encode(IMAGE, step=9)


@pytest.mark.parametrize("nodata", [-9999, np.nan])
def test_floats_and_their_nodata(onboard, nodata):
    image = (IMAGE / 10_000).astype(np.float32)
    image[:20, :30] = nodata
    gdal_write("f.tif", image, nodata=nodata)
    onboard("encode", "f.tif", "a.obc", "--rmse", 0.002)
    onboard("decode", "a.obc", "b.tif")
    metrics = onboard("compare", "f.tif", "b.tif", "--json").json
    assert (metrics["samples"], metrics["nodata_mismatches"]) == (IMAGE.size - 1800, 0)
    assert 0.001 < metrics["rmse"] <= 0.00204
    assert str(gdal_view("b.tif")["nodata"]) == str(float(nodata))
    assert float(onboard("info", "a.obc", "--json").json["nodata"]) == pytest.approx(nodata, nan_ok=True)


@pytest.mark.parametrize("damage", ["hole", "cut"])
def test_a_damaged_stream_gives_an_image_with_masked_gaps(onboard, damage):
    onboard("encode", "a.tif", "a.obc", "--step", 20)
    data = Path("a.obc").read_bytes()
    data = data[: len(data) // 2] + (data[len(data) // 2 + 10 :] if damage == "hole" else b"")
    Path("a.obc").write_bytes(data)
    outcome, expected = onboard("decode", "a.obc", "b.tif", "--json", status=3), api.recover(data)
    assert "gaps" in outcome.err
    assert 0 < outcome.json["gap_pixels"] == np.count_nonzero(~expected.valid) < 96 * 160
    with gdal_open("b.tif") as dataset:
        np.testing.assert_array_equal(dataset.read_masks(1) != 0, expected.valid)
    metrics = onboard("compare", "a.tif", "b.tif", "--json").json
    assert metrics["samples"] == 3 * np.count_nonzero(expected.valid)
    assert metrics["rmse"] < 20
    assert not onboard("info", "a.obc", "--json").json["complete"]


def test_a_stream_of_unknown_height(onboard):
    encoder = api.Encoder(96, 3, np.uint16, step=20)
    body = encoder.push(IMAGE)
    Path("a.obc").write_bytes(body + encoder.finish())
    assert onboard("decode", "a.obc", "b.tif", "--json").json["height"] == 160
    Path("a.obc").write_bytes(body)
    assert not onboard("decode", "a.obc", "b.tif", "--json", status=3).json["complete"]


def test_a_short_last_strip_without_height_or_end_mark(onboard):
    encoder = api.Encoder(96, 3, np.uint16, step=20)
    data = (encoder.push(IMAGE[:70]) + encoder.finish())[:-1]
    Path("a.obc").write_bytes(data)
    expected = api.recover(data)
    onboard("decode", "a.obc", "b.tif", status=3)
    with gdal_open("b.tif") as dataset:
        assert np.count_nonzero(dataset.read_masks(1)) == np.count_nonzero(expected.valid) > 0
    np.testing.assert_array_equal(gdal_read("b.tif")[: len(expected.image)], expected.image)


def test_a_header_cannot_fill_the_disk_with_gaps(refused):
    Path("a.obc").write_bytes(api.Encoder(96, 3, np.uint16, height=50_000_000, step=20).push(IMAGE))
    assert "--max-bytes" in refused("decode", "a.obc", "b.tif")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("encode absent.tif a.obc", "does not exist"),
        ("encode a.tif absent/a.obc", "folder absent does not exist"),
        ("encode a.tif a.tif", "named like an image"),
        ("encode a.obc b.obc", "is a stream"),
        ("encode a.tif a.obc --codec jpeg", "pyramid"),
        ("encode a.tif a.obc --psnr 40 --bpp 2", "give one"),
        ("encode a.tif a.obc --lossless --rmse 2", "give one"),
        ("encode a.tif a.obc --lossless --codec pyramid", "no lossless mode"),
        ("encode a.tif a.obc --ratio 0", "above 0"),
        ("encode a.tif a.obc --rmse nan", "rmse"),
        ("encode a.tif a.obc --bpp 0.001", "bpp"),
        ("encode a.tif a.obc --memory 1KiB", "memory"),
        ("encode a.tif a.obc --bit-depth 10", "bit"),
        ("encode a.tif a.obc --bit-depth 0 --ratio 4", "bit"),
        ("encode a.tif a.obc --mask a.tif", "give one band"),
        ("encode a.tif a.obc --model absent", "absent"),
        ("encode a.tif a.obc --option colour=red", "colour"),
        ("encode a.tif a.obc --option colour", "NAME=VALUE"),
        ("encode a.tif a.obc --option width=3", "its flag"),
        ("decode a.tif b.tif", "not an Onboard stream"),
        ("decode a.obc a.obc", "no format"),
        ("decode a.obc b.tif --max-bytes 1KiB", "--max-bytes"),
        ("info a.tif", "not an Onboard stream"),
        ("compare a.tif small.tif", "one size"),
    ],
)
def test_bad_input(refused, line, message):
    Path("a.obc").write_bytes(api.encode(IMAGE))
    gdal_write("small.tif", scene())
    assert message in refused(*line.split())


def test_the_input_is_never_overwritten(refused):
    Path("a.tif").rename("scene")
    assert "is an input" in refused("encode", "scene", "scene")
    Path("stream.raw").write_bytes(api.encode(IMAGE))
    assert "is an input" in refused("decode", "stream.raw", "stream.raw")


def test_a_lossy_codec_is_refused_for_a_palette(refused):
    write(Path("p.tif"), scene(bands=1, dtype="uint8"), metadata={"palette": {"255": "ff0000ff"}})
    assert "palette indices" in refused("encode", "p.tif", "a.obc")
