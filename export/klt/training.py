"""The schedule that fits bases to a class of scenes. A step sorts the quarters into classes and refits each class."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from export.checkpoints import Checkpoint
from export.klt import graphs
from export.klt.classes import DETAILS, classify, draw_quarters, first_classes, refit, standardised
from export.klt.quantisers import fit_levels
from export.registry import Job
from export.scenes import Scenes
from onboard.codecs.klt.shape import MAX_CODE_BITS
from onboard.codecs.klt.spec import Klt, MultiKlt
from onboard.errors import InputError

DEFAULT_STEPS = 40
_CROPS_A_STEP, _MAX_CROPS = 500, 20_000
_CODECS = {codec.name: codec for codec in (Klt, MultiKlt)}


class Model(nn.Module):
    bases: Tensor
    spreads: Tensor
    levels: Tensor

    def __init__(self, bases: int, classes: int) -> None:
        super().__init__()
        shapes = {"bases": (bases, DETAILS, DETAILS), "spreads": (classes, DETAILS), "levels": (1 << MAX_CODE_BITS,)}
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.float64))


def train(job: Job) -> None:
    torch.set_num_threads(job.threads)
    codec, random = _CODECS[job.codec], np.random.default_rng(job.seed)
    model = Model(codec.bases, codec.classes)
    checkpoint = Checkpoint(job, model)
    quarters = draw_quarters(Scenes(job.scenes), random, min(job.steps * _CROPS_A_STEP, _MAX_CROPS))
    if len(quarters) < DETAILS:
        raise InputError("the scenes are almost flat; train on scenes with detail")
    bases, spreads, levels = model.bases.numpy(), model.spreads.numpy(), model.levels.numpy()
    for step in checkpoint.steps("bases", job.steps):
        labels, gains = classify(quarters, bases, spreads) if step else first_classes(quarters, codec.classes)
        bases[:], spreads[:] = refit(quarters, labels, gains, codec.bases, codec.classes)
        job.progress("bases", step + 1, job.steps)
    levels[:] = fit_levels(standardised(quarters, bases, spreads, random))
    checkpoint.save()


def write_graphs(state: dict[str, Tensor], folder: Path) -> None:
    bases, spreads, levels = (state[name].numpy() for name in ("bases", "spreads", "levels"))
    graphs.write(Klt.name if len(bases) == Klt.bases else MultiKlt.name, bases, spreads, levels, folder)
