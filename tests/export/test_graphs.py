import shutil

import onnx
import pytest

import onboard
from export import pipeline
from onboard import models


def test_two_models_in_one_folder_are_never_mixed(tmp_path):
    for name in ("klt-1", "pyramid-1"):
        for graph in (models.FOLDER / name).glob("*.onnx"):
            shutil.copy(graph, tmp_path / f"{name}-{graph.name}")
    for name in ("klt-1", "pyramid-1"):
        assert pipeline.make_tables(tmp_path / f"{name}-synthesis.onnx") == (models.FOLDER / f"{name}.obw").read_bytes()
    with pytest.raises(onboard.ModelError, match="graphs of klt and pyramid"):
        pipeline.make_tables(tmp_path)
    network = onnx.load(tmp_path / "klt-1-analysis.onnx")
    del network.metadata_props[:]
    onnx.save(network, tmp_path / "mine.onnx")
    with pytest.raises(onboard.ModelError, match="--calibrate"):
        pipeline.make_tables(tmp_path / "mine.onnx")
