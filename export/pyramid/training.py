"""The schedule that trains a pyramid model, with checkpoints."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from export.checkpoints import Checkpoint
from export.descent import descend
from export.pyramid import graphs
from export.pyramid.batches import banks, draw, predictor_set
from export.pyramid.coding import Coder, Segments, token_probabilities
from export.pyramid.joint import joint_loss, plain_symbols
from export.pyramid.predictor import Predictor
from export.pyramid.transform import Transform
from export.pyramid.trellis import Trellis
from export.registry import Job
from export.scenes import Scenes
from onboard.codecs.pyramid.shape import BANKS, CHANNELS, MAX_TAPS, PREDICTOR_SETS

DEFAULT_STEPS = 8000
_JOINT_CROPS, _JOINT_ROWS = 4, 80
_POOL_ROWS, _MAX_POOL, _POOL_DRAWS = 48, 3000, 12
_PRUNING = {0.15: 3 * MAX_TAPS, 0.3: 2 * MAX_TAPS, 0.45: 3 * MAX_TAPS // 2, 0.6: MAX_TAPS}  # by share of the phase
_CALIBRATIONS = 3
_TRELLIS_ROUNDS, _TRELLIS_CROPS, _CROPS_AT_ONCE = 6, 600, 10


class Model(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.transform, self.predictor, self.coder = Transform(), Predictor(), Coder()
        self.trellis = Trellis()


@torch.no_grad()
def _sort_channels(transform: Transform, scenes: Scenes, random: np.random.Generator) -> None:
    latents = transform.analyse(draw(scenes, random, 100, _POOL_ROWS).planes, transform.matrices()[0])
    strength = (latents.abs().mean((2, 3)) + 0.1).log().mean(0)
    transform.order[1:] = 1 + strength[1:].argsort(descending=True, stable=True)


def _train_together(job: Job, checkpoint: Checkpoint, model: Model, scenes: Scenes) -> None:
    transform, predictor = model.transform, model.predictor
    rates = [(list(predictor.parameters()), 4e-2), ([transform.free_steps], 2e-3), ([transform.skew], 1e-3)]
    descend(
        job,
        checkpoint,
        "transform",
        rates,
        lambda _, random: joint_loss(transform, predictor, draw(scenes, random, _JOINT_CROPS, _JOINT_ROWS)),
    )


def _typical_inputs(pool: list[Segments]) -> Tensor:
    sums = torch.zeros(PREDICTOR_SETS, BANKS * CHANNELS)
    for batch in pool:
        magnitudes = banks(plain_symbols(batch.latents.abs()), batch.rank).mean((1, 3, 4))
        sums.index_add_(
            0, predictor_set(batch.rank), magnitudes / (magnitudes[:, :CHANNELS].mean(1, keepdim=True) + 0.2)
        )
    return sums + 1e-6


def _train_coding(job: Job, checkpoint: Checkpoint, model: Model, pool: list[Segments]) -> None:
    pruning, typical = {int(share * job.steps): count for share, count in _PRUNING.items()}, _typical_inputs(pool)

    def loss(step: int, random: np.random.Generator) -> Tensor:
        if step in pruning:
            model.predictor.prune(pruning[step], typical)
        model.coder.update_thresholds()
        chosen = [pool[index] for index in random.integers(len(pool), size=_POOL_DRAWS)]
        strips = [batch.latents[:, random.integers(batch.latents.shape[1])] for batch in chosen]
        return model.coder.loss(
            model.predictor, Segments(torch.cat(strips)[:, None], torch.cat([b.rank for b in chosen]))
        )

    rates = [(list(model.predictor.parameters()), 3e-2), (list(model.coder.parameters()), 5e-3)]
    descend(job, checkpoint, "predictors", rates, loss)


def train(job: Job) -> None:
    torch.set_num_threads(job.threads)
    torch.set_flush_denormal(True)
    scenes, model, random = Scenes(job.scenes), Model(), np.random.default_rng(job.seed)
    _sort_channels(model.transform, scenes, random)
    checkpoint = Checkpoint(job, model)
    _train_together(job, checkpoint, model, scenes)
    pool = [Segments.of(model.transform, draw(scenes, random, 1, _POOL_ROWS)) for _ in range(min(job.steps, _MAX_POOL))]
    _train_coding(job, checkpoint, model, pool)
    for index in checkpoint.steps("tables", _CALIBRATIONS):
        model.coder.calibrate(model.predictor, pool)
        job.progress("tables", index + 1, _CALIBRATIONS)
    model.coder.measure_energy(model.transform, [draw(scenes, random, 1, _JOINT_ROWS) for _ in pool[:500]])
    checkpoint.save()
    starts = range(0, min(len(pool), _TRELLIS_CROPS), _CROPS_AT_ONCE)
    for index in checkpoint.steps("trellis", _TRELLIS_ROUNDS):
        model.trellis.calibrate(model.predictor, [Segments.joined(pool[at : at + _CROPS_AT_ONCE]) for at in starts])
        job.progress("trellis", index + 1, _TRELLIS_ROUNDS)


def write_graphs(state: dict[str, Tensor], folder: Path) -> None:
    model = Model()
    model.load_state_dict(state)
    with torch.no_grad():
        model.predictor.prune(MAX_TAPS, torch.ones(PREDICTOR_SETS, BANKS * CHANNELS))  # a no-op once training is over
        transform, coder = model.transform.double(), model.coder
        mixing, unmixing = transform.matrices()
        tables = dict(coder.named_buffers()) | {
            "probabilities": token_probabilities(torch.cat([coder.logits, model.trellis.logits])),
            "centroids": torch.cat([coder.centroids, model.trellis.centroids]),
        }
        weights = {
            "steps": transform.steps(),
            "mixing": mixing,
            "unmixing": unmixing,
            **model.predictor.weights(),
            **tables,
        }
    graphs.write({name: value.detach().numpy() for name, value in weights.items()}, folder)
