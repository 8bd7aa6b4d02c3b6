import json

import numpy as np
import pytest

import onboard
from export import checkpoints, pipeline
from export.registry import Job
from onboard.cli import main
from tests.support.scenes import rmse, scene

STEPS = 25


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes")
    np.save(folder / "colour.npy", scene(120, 300, 3, seed=1))
    np.save(folder / "small grey.npy", scene(50, 60, 1, np.uint16, seed=2))
    return folder


@pytest.fixture(scope="module")
def trained(scenes, tmp_path_factory):
    out = tmp_path_factory.mktemp("model")
    assert main(["train", str(scenes), "--out", str(out), "--steps", str(STEPS)]) == 0
    return out


def test_a_trained_model_codes_and_is_needed_to_decode(trained):
    image, model = scene(60, 200, seed=3), trained / "model.obw"
    data = onboard.encode(image, step=6, model=model)
    assert rmse(image, onboard.decode(data, model=model)) < 2.5
    assert len(data) < 1.25 * len(onboard.encode(image, step=6))
    with pytest.raises(onboard.ModelError, match=onboard.info(data).model):
        onboard.decode(data)


def test_the_export_commands_remake_the_tables(trained, tmp_path, capsys):
    assert main(["export", "onnx", str(trained), "--out", str(tmp_path)]) == 0
    capsys.readouterr()
    assert main(["export", "tables", str(tmp_path / "analysis.onnx"), "--out", str(tmp_path / "a.obw"), "--json"]) == 0
    assert (tmp_path / "a.obw").read_bytes() == (trained / "model.obw").read_bytes()
    named = onboard.info(onboard.encode(scene(4, 4), model=tmp_path / "a.obw")).model
    assert json.loads(capsys.readouterr().out)["model"] == named


def test_an_interrupted_run_resumes_to_the_same_model(scenes, trained, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoints, "_SECONDS_BETWEEN", -1)
    steps = []

    def stop_once(phase, done, count):
        steps.append(phase)
        if len(steps) == 10:
            raise KeyboardInterrupt

    job = Job("pyramid", scenes, tmp_path, STEPS, progress=stop_once)
    with pytest.raises(KeyboardInterrupt):
        pipeline.train(job)
    pipeline.train(job)
    assert steps.count("transform") == STEPS + 1
    assert (tmp_path / "model.obw").read_bytes() == (trained / "model.obw").read_bytes()


def test_bad_input_gets_one_line(scenes, trained, tmp_path, capsys):
    (tmp_path / "flat").mkdir()
    np.save(tmp_path / "flat" / "flat.npy", np.zeros((40, 40), np.uint8))
    (tmp_path / "junk.pt").write_text("junk")
    out = ["--out", str(tmp_path / "out")]
    for arguments, cause in {
        ("train", str(tmp_path / "nowhere"), *out): "not a folder",
        ("train", str(tmp_path), *out): "holds no scenes",
        ("train", str(tmp_path / "flat"), *out): "flat",
        ("train", str(scenes), "--codec", "jpeg", *out): "no trainable codec",
        ("train", str(scenes), "--out", str(trained), "--steps", "26"): "other scenes or settings",
        ("export", "onnx", str(tmp_path / "junk.pt"), *out): "not a checkpoint",
        ("export", "tables", str(tmp_path / "flat"), *out): "no codec's graphs",
    }.items():
        assert main(arguments) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert cause in line


def test_without_pytorch_the_message_gives_the_install_command(scenes, tmp_path, monkeypatch):
    monkeypatch.setattr(pipeline.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(onboard.SetupError, match=r"pip install '\.\[train\]'"):
        pipeline.train(Job("pyramid", scenes, tmp_path, 1))
