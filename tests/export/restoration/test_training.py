import numpy as np
import pytest

import onboard
from export import pipeline
from export.registry import CHECKPOINT, TABLES, Job
from onboard.restoration.features import COMPONENTS
from onboard.restoration.network import Network
from tests.support.scenes import rmse, scene

torch = pytest.importorskip("torch")

from export.restoration.network import Restoration, fold  # noqa: E402

STEPS = 30


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    scenes, out = tmp_path_factory.mktemp("scenes"), tmp_path_factory.mktemp("model")
    np.save(scenes / "land.npy", scene(200, 200, 3, np.uint16))
    pipeline.train(Job("restore", scenes, out, STEPS))
    return out


@pytest.mark.parametrize("effort", [1, 2])
def test_onnxruntime_gives_what_pytorch_does(trained, effort):
    network, detail = Restoration(), np.random.default_rng(0).normal(size=(COMPONENTS, 32, 48)).astype(np.float32)
    network.load_state_dict(torch.load(trained / CHECKPOINT)["model"])
    expected = network(fold(torch.from_numpy(detail)[None]), torch.tensor([effort])).detach()
    actual = fold(torch.from_numpy(Network(trained / TABLES, 1).correct(detail, effort))[None])
    assert (actual - expected).abs().max() < 1e-4 * expected.abs().max()


def test_a_short_run_already_lowers_the_error(trained):
    image = scene(96, 128, 3, np.uint16, seed=1)
    data = onboard.encode(image, step=4000)
    restored = onboard.decode(data, restore=True, restore_model=trained / TABLES)
    assert rmse(image, restored) < rmse(image, onboard.decode(data))
