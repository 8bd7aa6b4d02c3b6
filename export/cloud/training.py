"""Fits the U-Net to scenes with masks."""

from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from export.checkpoints import Checkpoint
from export.cloud import graphs
from export.cloud.batches import draw_batch
from export.cloud.labelled import read_groups
from export.cloud.landscapes import Landscapes
from export.cloud.unet import UNet
from export.descent import fast_arithmetic
from export.registry import Job

DEFAULT_STEPS = 11800
LEAST_PROBABILITIES = 0.8, 0.8  # of cloud and of water; well above a half, since a false discard destroys data

_NEW_CROPS, _REPEAT_AFTER = 8, 30  # a crop costs more to make than to learn from, so each serves again some steps on
_RATE, _DECAY, _WARM_STEPS = 0.012, 0.03, 40
_WATER_WEIGHT = 0.3


def _loss(logits: Tensor, shares: Tensor, known: Tensor) -> Tensor:
    cloud, water = functional.binary_cross_entropy_with_logits(logits, shares, known, reduction="none").mean((0, 2, 3))
    return cloud + _WATER_WEIGHT * water


def train(job: Job) -> None:
    torch.set_num_threads(job.threads)
    torch.manual_seed(job.seed)
    landscapes, model = Landscapes(read_groups(job.scenes)), UNet()
    optimiser = torch.optim.Muon(model.parameters(), weight_decay=_DECAY, momentum=0.9, adjust_lr_fn="match_rms_adamw")

    @lru_cache(4 * _REPEAT_AFTER)
    def crops(step: int) -> tuple[Tensor, Tensor, Tensor]:
        return draw_batch(np.random.default_rng([job.seed, step]), landscapes, _NEW_CROPS)

    for step in Checkpoint(job, model).steps("network", job.steps, optimiser):
        optimiser.param_groups[0]["lr"] = _RATE * min((step + 1) / _WARM_STEPS, 1, 1.4 * (1 - step / job.steps))
        features, shares, known = map(torch.cat, zip(crops(step), crops(step + _REPEAT_AFTER), strict=True))
        with fast_arithmetic():
            logits = model(features)
        optimiser.zero_grad()
        torch.autograd.backward(_loss(logits.float(), shares, known))
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        job.progress("network", step + 1, job.steps)


def write_graphs(state: dict[str, Tensor], folder: Path) -> None:
    graphs.write(
        {name.removeprefix("matrices."): matrix for name, matrix in state.items()}, LEAST_PROBABILITIES, folder
    )
