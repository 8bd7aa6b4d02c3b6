import numpy as np
import pytest
import torch

import onboard
from export import checkpoints, pipeline
from export.registry import CHECKPOINT, TABLES, Job
from export.tiered import training
from onboard.cli import main
from tests.support.scenes import rmse, scene

STEPS = 2


@pytest.fixture(scope="module", autouse=True)
def small_batches():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "_CROPS", 1)
        patch.setattr(training, "_POOL_BATCH", 6)
        yield


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    """None has three bands, so the model for three must make do."""
    folder = tmp_path_factory.mktemp("scenes")
    np.save(folder / "pair.npy", scene(120, 300, 2, seed=1))
    np.save(folder / "small grey.npy", scene(50, 60, 1, np.uint16, seed=2))
    return folder


@pytest.fixture(scope="module")
def trained(scenes, tmp_path_factory):
    out = tmp_path_factory.mktemp("model")
    assert main(["train", str(scenes), "--codec", "tiered", "--out", str(out), "--steps", str(STEPS)]) == 0
    return out


@pytest.mark.parametrize("bands", [1, 2])
def test_a_trained_model_codes_about_as_well_as_the_shipped_one(trained, bands):
    image, model = scene(60, 200, bands, seed=3), trained / TABLES
    for tier in (1, 2, 3):
        ours = onboard.decode(onboard.encode(image, "tiered", tier=tier, model=model), model=model)
        assert rmse(image, ours) < 1.25 * rmse(image, onboard.decode(onboard.encode(image, "tiered", tier=tier)))


def test_later_phases_leave_earlier_weights_alone_and_a_run_resumes(scenes, trained, tmp_path):
    def stop(phase, done, count):
        if phase == "tier 3 for 3 bands":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pipeline.train(Job("tiered", scenes, tmp_path, STEPS, progress=stop))
    early, final = (checkpoints.read_checkpoint(out / CHECKPOINT)["model"] for out in (tmp_path, trained))
    network = [name for name in early if name.startswith("parts.4.")]  # the autoencoder for three bands
    changed = {name.removeprefix("parts.4.") for name in network if not torch.equal(early[name], final[name])}
    assert changed == {"mixing.2", "mixing.3", "unmixing.2", "unmixing.3"}
    pipeline.train(Job("tiered", scenes, tmp_path, STEPS))
    assert (tmp_path / TABLES).read_bytes() == (trained / TABLES).read_bytes()
