import numpy as np
import pytest

from export import pipeline
from export.fills.holes import cloud_holes
from export.registry import CHECKPOINT, TABLES, Job
from onboard.errors import InputError
from onboard.fills import network
from onboard.fills.features import noise_at
from tests.support.training import resumed_tables

torch = pytest.importorskip("torch")

from export.fills import losses, networks  # noqa: E402

STEPS = 3


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes")
    np.save(folder / "rough.npy", (1000 + 30 * noise_at(0, 0, 200, 200).transpose(1, 2, 0)).astype(np.uint16))
    return folder


@pytest.fixture(scope="module", params=["partial", "adversarial"])
def trained(request, scenes, tmp_path_factory):
    out = tmp_path_factory.mktemp("model")
    pipeline.train(Job(f"fill-{request.param}", scenes, out, STEPS))
    return request.param, out


def test_onnxruntime_gives_what_pytorch_does(trained):
    name, out = trained
    model = torch.nn.ModuleDict({name: getattr(networks, name.title())()})
    assert not model.load_state_dict(torch.load(out / CHECKPOINT)["model"], strict=False).missing_keys
    known = ~cloud_holes(np.random.default_rng(0), 64, 96, 40, 0.5)
    detail, noise = noise_at(0, 0, 64, 96) * known, noise_at(99, 99, 64, 96)
    inputs = (torch.tensor(array, dtype=torch.float32)[None] for array in (detail, known[None], noise))
    expected = model[name](*inputs)[0].detach().numpy()
    actual = network.load(name, out / TABLES, 1).correct(detail, known, noise)
    assert np.abs(actual - expected).max() < 1e-3 * np.abs(expected).max()


def test_an_interrupted_run_ends_in_the_same_tables(trained, scenes, tmp_path, monkeypatch):
    name, out = trained
    monkeypatch.setattr("export.checkpoints._SECONDS_BETWEEN", -1)
    assert resumed_tables(Job(f"fill-{name}", scenes, tmp_path, STEPS), "picture", 2) == (out / TABLES).read_bytes()


def test_scenes_without_texture_are_refused(tmp_path):
    np.save(tmp_path / "flat.npy", np.full((200, 200, 1), 9, np.uint8))
    with pytest.raises(InputError, match="scenes with detail"):
        pipeline.train(Job("fill-partial", tmp_path, tmp_path / "out", STEPS))


def test_the_texture_loss_prefers_other_ground_to_a_blur():
    truth, other = (torch.from_numpy(noise_at(top, 0, 64, 64))[None] for top in (0, 200))
    holes = torch.ones(1, 1, 64, 64)
    assert losses.texture(other, truth, holes) < 0.2 * losses.texture(truth - losses.fine_part(truth), truth, holes)
