import json

import numpy as np
import pytest

from onboard.cli import main
from onboard.rasters import Layout, create_raster, open_raster
from onboard.screening.images import segment
from tests.runtime.screening.skies import cloudy

IMAGE = cloudy(300, 120)[0]
PLACE = {"crs": 32633, "transform": [10, 0, 500000, 0, -10, 4000000]}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, names in ("named.tif", {"names": ["x", "nir", "red", "green", "blue"]}), ("bare.tif", {}):
        with create_raster(name, Layout(120, 300, 5, IMAGE.dtype, metadata=PLACE | names)) as writer:
            writer.write(IMAGE[..., [0, 3, 2, 1, 0]])
    return tmp_path


@pytest.mark.parametrize("arguments", ["named.tif mask.png", "bare.tif mask.tif --bands x,nir,red,green,blue"])
def test_segment_writes_the_mask_and_its_shares(folder, capfd, arguments):
    assert main(["segment", *arguments.split(), "--json"]) == 0
    report, expected = json.loads(capfd.readouterr().out), segment(IMAGE)
    with open_raster(report["output"]) as mask:
        assert np.array_equal(mask.read(0, 300)[..., 0], expected)
        assert mask.metadata == (PLACE if "mask.tif" in arguments else {})
    assert report["cloud"] == pytest.approx((expected == 1).mean()) and report["cloud"] > 0.1


@pytest.mark.parametrize("arguments", ["bare.tif mask.png", "named.tif named.tif", "named.tif m.png --model none.obw"])
def test_segment_refuses_in_one_line_and_changes_no_file(folder, capfd, arguments):
    before = {file: file.read_bytes() for file in folder.iterdir()}
    assert main(["segment", *arguments.split()]) == 2
    assert capfd.readouterr().err.count("\n") == 1
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
