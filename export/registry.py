"""The models that can be trained, and the way from scenes to a checkpoint, to ONNX graphs, to weight tables.

Each has a package with two modules. `training` has `DEFAULT_STEPS`, `train(job)` and `write_graphs(state, folder)`.
`tables` needs no PyTorch, and has `arrays_from(graphs)`, which takes the ONNX models by name. For a model that is
no codec it also has the tables' `NUMBER`, and `check(arrays)`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

PACKAGES = {
    "pyramid": "export.pyramid",
    "adaline": "export.adaline",
    "klt": "export.klt",
    "multi-klt": "export.klt",
    "tiered": "export.tiered",
    "grid": "export.grid",
    "channel-ar": "export.learned",
    "joint-ar": "export.learned",
    "vector-prior": "export.learned",
    "cloud": "export.cloud",
    "fill-partial": "export.fills",
    "fill-adversarial": "export.fills",
    "restore": "export.restoration",
}

CHECKPOINT = "checkpoint.pt"
TABLES = "model.obw"
SCENE_SUFFIXES = {".tif", ".tiff", ".jp2", ".png", ".pgm", ".hdr", ".npy"}


@dataclass(frozen=True)
class Job:
    codec: str
    scenes: Path
    out: Path
    steps: int
    seed: int = 0
    threads: int = 1
    progress: Callable[[str, int, int], None] = lambda phase, done, count: None

    def scene_list(self) -> list[str]:
        return sorted(path.name for path in self.scenes.iterdir() if path.suffix.lower() in SCENE_SUFFIXES)
