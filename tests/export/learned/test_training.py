import re
import shlex
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import onboard
from export import pipeline
from export.registry import CHECKPOINT, TABLES, Job
from onboard import tables
from onboard.cli import main
from onboard.codecs.learned.passes import contexts_and_means
from tests.runtime.codecs.learned.watching import NAMES, with_symbols
from tests.support.scenes import rmse, scene

torch = pytest.importorskip("torch")

PAGE = Path(__file__).parents[3] / "docs" / "autoencoders.md"
IMAGE = scene(48, 64, 3, seed=5)


@pytest.fixture(scope="module", params=NAMES)
def trained(request, tmp_path_factory):
    scenes, out = tmp_path_factory.mktemp("scenes"), tmp_path_factory.mktemp("model")
    np.save(scenes / "plain.npy", scene(100, 200, 3))
    np.save(scenes / "deep.npy", scene(30, 90, 4, np.uint16, 12))
    pipeline.train(Job(request.param, scenes, out, 6))
    return request.param, out


def in_pytorch(codec, folder):
    from export.learned.autoencoder import Autoencoder

    model = Autoencoder(codec).requires_grad_(False)
    model.load_state_dict(torch.load(folder / CHECKPOINT)["model"])
    return model


def test_a_model_codes_well_from_its_first_steps(trained):
    codec, folder = trained
    data = onboard.encode(IMAGE, codec, model=folder / TABLES)
    assert len(data) < IMAGE.size / 5
    assert rmse(IMAGE, onboard.decode(data, model=folder / TABLES)) < 3.5
    with pytest.raises(onboard.ModelError, match="does not ship"):
        onboard.decode(data)


def test_a_move_that_rounding_hides_is_still_pulled_back():
    """Such moves would otherwise add up over a long run, until quiet channels cost bits."""
    from export.learned.autoencoder import Autoencoder

    torch.manual_seed(0)
    model, move = Autoencoder("channel-ar"), torch.tensor(0.02, requires_grad=True)
    model.transform.before.register_forward_hook(lambda _, __, latents: latents + move * (latents.abs() < 0.01))
    model(torch.full((1, 3, 16, 32), 0.4), torch.tensor([1])).backward()
    assert move.grad > 1e-3


def test_the_graphs_are_the_model(trained, tmp_path):
    from export.learned import graphs

    model, quality = in_pytorch(*trained), torch.tensor([2])
    torch.manual_seed(0)
    for weights in model.parameters():  # wakes the branches, which are still close to zero
        weights += 0.02 * torch.randn_like(weights)
    graphs.write(model, tmp_path)

    def run(graph, **inputs):
        session = onnxruntime.InferenceSession(tmp_path / f"{graph}.onnx")
        return session.run(None, {value.name: inputs[value.name].numpy() for value in session.get_inputs()})

    pixels, mixing = torch.from_numpy(IMAGE).permute(2, 0, 1)[None] / 255, model.transform.mixing()
    latents = model.transform.analyse(pixels, quality, mixing)
    side, found = model.side(latents), run("analysis", pixels=pixels, quality=quality, rows=torch.tensor([0, 3]))
    assert np.allclose(found[0], latents, atol=0.05) and np.allclose(found[1], side, atol=0.05)
    (decoded,) = run("synthesis", latents=latents.round(), side=side.round(), quality=quality)
    assert np.allclose(decoded, model.synthesise(latents.round(), side.round(), quality, mixing), atol=0.3 / 255)


def test_the_integer_priors_predict_as_the_model_does(trained, monkeypatch):
    from export.learned.autoencoder import with_differences
    from onboard.codecs.learned.passes import Passes

    (codec, folder), found, predict = trained, [], Passes._predict

    def watched(self, prior, *places):
        predictions = predict(self, prior, *places)
        found.extend((place, contexts) for place, (contexts, _) in zip(places, predictions, strict=True))
        return predictions

    monkeypatch.setattr(Passes, "_predict", watched)
    _, ((side, latents),) = with_symbols(lambda: onboard.encode(IMAGE[:16], codec, model=folder / TABLES))
    side, latents = (torch.from_numpy(part / 16).float().permute(2, 0, 1)[None] for part in (side[None], latents))
    outputs = torch.cat(in_pytorch(codec, folder).prior(side, with_differences(latents)), 1)[0].permute(1, 2, 0)
    expected = contexts_and_means((outputs * 64).round().short().numpy())[0]
    if codec == "joint-ar":
        errors = np.array([contexts - expected[place] for place, contexts in found])
    else:
        errors = np.concatenate([c for _, c in found], -1) - (expected[0, ::2] if codec == "vector-prior" else expected)
    assert np.abs(errors).max() <= 1 and np.mean(errors == 0) > 0.9 and expected.std() > 1


def test_the_graphs_alone_make_the_same_tables(trained):
    folder = trained[1]
    assert pipeline.make_tables(folder) == (folder / TABLES).read_bytes()


def test_a_missing_prior_is_named(trained, tmp_path):
    for path in trained[1].glob("*.onnx"):
        if not path.stem.startswith("prior"):
            (tmp_path / path.name).write_bytes(path.read_bytes())
    with pytest.raises(onboard.ModelError, match="lacks 'prior"):
        pipeline.make_tables(tmp_path)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_manuals_own_model_goes_through_the_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = PAGE.read_text(encoding="utf-8").partition("## A model of your own")[2]
    exec(re.findall(r"(?s)```python\n(.*?)```", section)[0], {})
    np.save("scene.npy", IMAGE)
    for line in re.findall(r"(?s)```sh\n(.*?)```", section)[0].splitlines():
        assert main(shlex.split(line.replace(".tif", ".npy"))[1:]) == 0
    assert onboard.info(Path("scene.obc").read_bytes()).model == tables.hash_of(Path("mine.obw").read_bytes()).hex()
    assert rmse(IMAGE, np.load("back.npy")) < 2
