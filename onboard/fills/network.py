"""An imitator's ONNX graph: its place in weight tables, and its run in onnxruntime."""

from functools import lru_cache
from typing import Any

import numpy as np
import onnxruntime

from onboard import models
from onboard.errors import ModelError
from onboard.fills.features import COMPONENTS, QUANTUM, Planes
from onboard.fills.samples import Mask
from onboard.tables import Arrays, require, unpack

NUMBER = 66  # of the tables


class Network:
    def __init__(self, graph: bytes, threads: int) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = threads, 4
        options.enable_mem_pattern = options.enable_cpu_mem_arena = False  # they grow with every new size of tile
        self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])

    def correct(self, detail: Planes, known: Mask, noise: Planes) -> Planes:
        """What to add to the smooth fill, in the units of the detail."""
        mask = known.astype(np.float32)[None]
        inputs = {"detail": (detail * mask)[None], "known": mask[None], "noise": noise[None]}
        correction: Planes = self._session.run(["correction"], inputs)[0][0]
        return correction


def _tried(arrays: Arrays, threads: int) -> Network:
    require(list(arrays) in (["partial"], ["adversarial"]), "it holds no imitator")
    probe: Any = np.ones((COMPONENTS, QUANTUM, 2 * QUANTUM), np.float32)
    try:
        network = Network(next(iter(arrays.values())).tobytes(), threads)
        correction = network.correct(probe, np.tri(QUANTUM, 2 * QUANTUM, dtype=bool), probe)
    except Exception:  # onnxruntime's errors have no common base
        raise ValueError("onnxruntime cannot run its graph") from None
    require(correction.shape == probe.shape and bool(np.isfinite(correction).all()), "its graph gives no picture")
    return network


def check(arrays: Arrays) -> None:
    _tried(arrays, 1)


@lru_cache(maxsize=2)
def _loaded(name: str, data: bytes, source: str, threads: int) -> Network:
    tables = unpack(data, source)
    if tables.codec != NUMBER or name not in tables.arrays:
        raise ModelError(f"{source} was not made for the {name} fill; train one with `--codec fill-{name}`")
    try:
        return _tried(tables.arrays, threads)
    except ValueError as fault:
        raise ModelError(f"{source} does not suit the {name} fill: {fault}; export it again") from None


def load(name: str, model: models.Model, threads: int) -> Network:
    return _loaded(name, *models.read(models.FOLDER / f"fill-{name}-1.obw" if model is None else model), threads)
