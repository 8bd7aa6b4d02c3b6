"""What the tests of every trainer share."""

import dataclasses

import pytest

from export import pipeline
from export.registry import CHECKPOINT, TABLES


def resumed_tables(job, phase, step=1):
    """The tables of a run that was interrupted at a step of a phase, and begun again."""

    def interrupt(*now):
        if now[:2] == (phase, step):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pipeline.train(dataclasses.replace(job, progress=interrupt))
    assert (job.out / CHECKPOINT).exists()
    pipeline.train(job)
    return (job.out / TABLES).read_bytes()
