import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import numpy_helper

import onboard
from export import pipeline
from export.graphs import constants
from export.registry import TABLES, Job
from onboard import models
from tests.support.scenes import noise, rmse, scene

pytest.importorskip("torch")

each_codec = pytest.mark.parametrize("codec", ["klt", "multi-klt"])
STEPS = 3


def woven(seed):
    """Unlike land: most of its energy is at the highest frequencies, whichever way it is turned."""
    land = scene(64, 128, 1, seed=seed).astype(np.int64)
    checks = 1 - 2 * (np.indices(land.shape).sum(axis=0) % 2)
    return (128 + checks * land // 3 + noise(land.shape, seed) % 3).astype(np.uint8)


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes")
    for seed in range(2):
        np.save(folder / f"{seed}.npy", woven(seed))
    return folder


def run(codec, graph, **inputs):
    return onnxruntime.InferenceSession(models.FOLDER / f"{codec}-1" / f"{graph}.onnx").run(None, inputs)


@each_codec
def test_bases_fitted_to_unusual_scenes_beat_the_shipped_ones_on_their_kin(codec, scenes, tmp_path):
    pipeline.train(Job(codec, scenes, tmp_path, STEPS))
    image, model = woven(9), tmp_path / TABLES
    own = onboard.decode(onboard.encode(image, codec, model=model), model=model)
    assert rmse(image, own) < 0.5 * rmse(image, onboard.decode(onboard.encode(image, codec)))


def test_an_interrupted_run_ends_in_the_same_tables(scenes, tmp_path, monkeypatch):
    def interrupt(phase, done, count):
        if done == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("export.checkpoints._SECONDS_BETWEEN", 0)
    with pytest.raises(KeyboardInterrupt):
        pipeline.train(Job("klt", scenes, tmp_path / "cut", STEPS, progress=interrupt))
    steps = []
    resumed = pipeline.train(Job("klt", scenes, tmp_path / "cut", STEPS, progress=lambda *now: steps.append(now[1])))
    assert steps == [2, 3] and resumed == pipeline.train(Job("klt", scenes, tmp_path / "whole", STEPS))


@each_codec
def test_the_shipped_tables_come_from_the_shipped_graphs(codec):
    assert pipeline.make_tables(models.FOLDER / f"{codec}-1") == (models.FOLDER / f"{codec}-1.obw").read_bytes()


@each_codec
def test_the_analysis_graph_chooses_the_classes_that_the_kernels_do(codec):
    image = scene(64, 256, 1)
    samples = image.reshape(16, 4, 16, 16).swapaxes(1, 2).reshape(-1, 64).astype(np.float32)
    classes, gains, coefficients = run(codec, "analysis", samples=samples)
    assert np.mean(classes == onboard.block_statistics(onboard.encode(image, codec)).classes.ravel()) > 0.9
    assert (coefficients[:, 1:] ** 2).sum(axis=1) == pytest.approx(64 * samples.var(axis=1), rel=1e-3)
    assert gains.min() > 0


@each_codec
def test_the_synthesis_graph_undoes_the_analysis(codec):
    samples = scene(20, 64, 1)[..., 0].astype(np.float32)
    classes, _, coefficients = run(codec, "analysis", samples=samples)
    weights = constants(onnx.load(models.FOLDER / f"{codec}-1" / "synthesis.onnx"))
    gains = (coefficients / weights["spreads"][classes] / weights["levels"][5]).astype(np.float32)
    (decoded,) = run(codec, "synthesis", classes=classes, places=np.full((20, 64), 5), gains=gains)
    assert decoded == pytest.approx(samples, abs=0.01)


def test_a_graph_whose_basis_is_not_orthonormal_is_refused(tmp_path):
    for name in ("analysis", "synthesis"):
        graph = onnx.load(models.FOLDER / "klt-1" / f"{name}.onnx")
        tensor = next(tensor for tensor in graph.graph.initializer if tensor.name == "bases")
        tensor.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(tensor) * np.float32(1.1), "bases"))
        onnx.save(graph, tmp_path / f"{name}.onnx")
    with pytest.raises(onboard.ModelError, match="not orthonormal"):
        pipeline.make_tables(tmp_path)
