"""Trains the restoration network for least squared error."""

from pathlib import Path

import torch
from torch import Tensor

from export.checkpoints import Checkpoint
from export.descent import fast_arithmetic
from export.registry import Job
from export.restoration.examples import Examples
from export.restoration.network import Restoration

DEFAULT_STEPS = 8000

_RATE, _DECAY = 0.01, 0.02
_WARM_UP = 50  # steps


def train(job: Job) -> None:
    torch.set_num_threads(job.threads)
    torch.manual_seed(job.seed)
    network, examples = Restoration(), Examples(job)
    optimiser = torch.optim.Muon(network.parameters(), _RATE, _DECAY)
    for step in Checkpoint(job, network).steps("network", job.steps, optimiser):
        batch = examples.batch(step)
        with fast_arithmetic():
            correction = network(batch.detail, batch.efforts)
        optimiser.zero_grad()
        ((correction - batch.error).square() * batch.weights).mean().backward()
        optimiser.param_groups[0]["lr"] = _RATE * min((step + 1) / _WARM_UP, 1 - step / job.steps)
        optimiser.step()
        job.progress("network", step + 1, job.steps)


def write_graphs(state: dict[str, Tensor], folder: Path) -> None:
    network = Restoration()
    network.load_state_dict(state)
    network.write_graph(folder)
