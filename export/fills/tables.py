"""The fills run on the ground, in floats, so their tables are the ONNX file itself, named for the fill."""

import numpy as np
import onnx

from onboard.fills.network import NUMBER, check
from onboard.tables import Arrays

__all__ = ["NUMBER", "arrays_from", "check"]


def arrays_from(graphs: dict[str, onnx.ModelProto]) -> Arrays:
    name = "partial" if "partial" in graphs else "adversarial"
    return {name: np.frombuffer(graphs[name].SerializeToString(), np.uint8)}
