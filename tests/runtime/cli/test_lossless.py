import json
from pathlib import Path

import numpy as np
import pytest

from tests.runtime.samples import UTM, gdal_read, gdal_view, gdal_write, scene, write


@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", "int16", "int32", "float32"])
def test_whole_numbers_come_back_exactly(onboard, dtype):
    image = scene(dtype="uint8").astype(dtype)
    image[:5] = 0
    gdal_write("a.tif", image, nodata=0, **UTM)
    assert onboard("encode", "a.tif", "a.obc", "--lossless", "--json").json["codec"] == "adaline"
    onboard("decode", "a.obc", "b.tif")
    np.testing.assert_array_equal(gdal_read("b.tif"), image, strict=True)
    assert gdal_view("b.tif") == gdal_view("a.tif")


def test_raw_comes_back_byte_for_byte(onboard):
    Path("a.raw").write_bytes(scene().astype(">u2").tobytes())
    geometry = "--width 45 --bands 3 --dtype u16be --interleave BIP"
    onboard("encode", "a.raw", "a.obc", "--lossless", *geometry.split())
    onboard("decode", "a.obc", "b.raw")
    assert Path("b.raw").read_bytes() == Path("a.raw").read_bytes()


def test_a_bounded_error(onboard):
    gdal_write("a.tif", scene())
    onboard("encode", "a.tif", "a.obc", "--max-error", 2)
    onboard("decode", "a.obc", "b.tif")
    assert onboard("compare", "a.tif", "b.tif", "--json").json["max_error"] == 2


def test_what_cannot_be_done_exactly_or_only_exactly(refused):
    gdal_write("f.tif", scene(dtype="float32"))
    assert "--max-error" in refused("encode", "f.tif", "a.obc", "--lossless")
    write(Path("p.tif"), scene(bands=1, dtype="uint8"), metadata={"palette": {"255": "ff0000ff"}})
    assert "palette indices" in refused("encode", "p.tif", "a.obc", "--max-error", 1)


def test_real_files_keep_their_samples_and_metadata(onboard, shared):
    forms = json.loads((shared / "formats" / "manifest.json").read_text())
    assert forms
    for form in forms:
        source = shared / form["files"][0]
        image = gdal_read(source)
        bound = 0.001 if image.dtype.kind == "f" else 0
        onboard("encode", shared / form["files"][-1], "a.obc", *(["--max-error", bound] if bound else ["--lossless"]))
        for target in ["b.tif", "b.img"] if form.get("driver") == "ENVI" else ["b.tif"]:
            onboard("decode", "a.obc", target)
            assert np.abs(gdal_read(target).astype(float) - image).max() <= bound, source
            assert gdal_view(target) == gdal_view(source), source
