import json

import numpy as np
import onnxruntime
import pytest
import torch
from torch.nn import functional

from export import pipeline
from export.checkpoints import read_checkpoint
from export.cloud import training
from export.cloud.batches import describe
from export.cloud.labelled import IS_WATER, WATER_KNOWN, read_groups
from export.cloud.unet import UNet
from export.registry import CHECKPOINT, TABLES, Job
from onboard import InputError, models
from onboard.rasters import Layout, create_raster
from onboard.screening.images import segment
from onboard.screening.shape import FEATURE_BITS
from tests.runtime.screening import twin
from tests.runtime.screening.skies import cloudy

IMAGE, OPACITY = cloudy()
ROLES = [2, 1, 0, 3]


def add_scene(folder, name, image, mask):
    np.save(folder / f"{name}.npy", image)
    with create_raster(folder / f"{name}.mask.png", Layout(*mask.shape[::-1], 1, np.dtype(np.uint8))) as writer:
        writer.write(mask.astype(np.uint8))


def graph_scores(path):
    features = describe(IMAGE, ROLES).transpose(1, 0, 2)[None] / np.float32(1 << FEATURE_BITS)
    return features, onnxruntime.InferenceSession(path).run(None, {"features": features})[0][0]


def decided(scores):
    return np.pad(scores, ((1, 0), (0, 0), (0, 0))).argmax(axis=0)


@pytest.mark.parametrize("roles", [ROLES, [0, 1, 2, -1]])
def test_the_front_end_equals_its_twin(roles):
    image = IMAGE[:95, :157].copy()
    image[:4], image[30:33, 7:20], image[60:, 100:] = 0, 0, 65535
    assert np.array_equal(describe(image, roles), twin.features(image, roles))


def test_the_logarithm_is_close():
    values = np.arange(1, 1 << 20)
    assert np.abs(twin.log(values) - 256 * np.log2(values)).max() < 5


def test_a_short_training_ranks_cloud_first_and_its_graph_is_the_network(tmp_path):
    add_scene(tmp_path, "cloudy", IMAGE, OPACITY > 0.1)
    add_scene(tmp_path, "clear", IMAGE[:, 120:], np.zeros((96, 40)))
    out = tmp_path / "run"
    pipeline.train(Job("cloud", tmp_path, out, steps=40))
    model, (features, scores) = UNet(), graph_scores(out / "unet.onnx")
    assert np.quantile(scores[0, OPACITY > 0.5], 0.2) > np.quantile(scores[0, OPACITY == 0], 0.8)
    assert (segment(IMAGE, model=out / TABLES) == decided(scores)).mean() > 0.99

    model.load_state_dict(read_checkpoint(out / CHECKPOINT)["model"])
    logits = functional.interpolate(model(torch.from_numpy(features)), scale_factor=2, mode="bilinear")[0]
    expected = logits - torch.tensor(training.LEAST_PROBABILITIES).logit()[:, None, None]
    assert np.allclose(scores[:, 1:-1, 1:-1], expected.detach()[:, 1:-1, 1:-1], atol=1e-3)


def test_the_shipped_tables_decide_as_the_shipped_graph():
    scores = graph_scores(models.FOLDER / "cloud-1" / "unet.onnx")[1]
    assert (segment(IMAGE) == decided(scores)).mean() > 0.998


def test_a_mask_without_water_does_not_teach_that_there_is_none(tmp_path):
    add_scene(tmp_path, "a", IMAGE, OPACITY > 0.1)
    add_scene(tmp_path, "b", IMAGE, np.where(np.arange(160) > 150, 2, OPACITY > 0.1))
    [dry], [wet] = read_groups(tmp_path)
    assert not dry.pixels[OPACITY == 0, WATER_KNOWN].any()
    assert wet.pixels[..., WATER_KNOWN].all() and wet.pixels[:, 151:, IS_WATER].all()


def test_the_manifest_names_the_bands(tmp_path):
    add_scene(tmp_path, "a", IMAGE[..., [0, 1, 2, 3, 3]], OPACITY > 0.1)
    with pytest.raises(InputError, match="manifest"):
        read_groups(tmp_path)
    entry = {"file": "a.npy", "group": "a", "bands": ["blue", "green", "red", "x", "y"]}
    (tmp_path / "manifest.json").write_text(json.dumps([entry]))
    assert not read_groups(tmp_path)[0][0].has_nir


@pytest.mark.parametrize(
    ("mask", "words"), [(OPACITY * 0, "no scene with cloud"), (OPACITY[1:], "size"), (OPACITY * 0 + 9, "no pixel")]
)
def test_masks_that_cannot_teach_are_refused(tmp_path, mask, words):
    add_scene(tmp_path, "a", IMAGE, mask)
    with pytest.raises(InputError, match=words):
        read_groups(tmp_path)
