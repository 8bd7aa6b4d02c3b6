"""Restoration runs on the ground, in floats, so its tables are the ONNX file itself."""

import numpy as np
import onnx

from onboard.restoration.network import NAME, NUMBER, check
from onboard.tables import Arrays

__all__ = ["NUMBER", "arrays_from", "check"]


def arrays_from(graphs: dict[str, onnx.ModelProto]) -> Arrays:
    return {NAME: np.frombuffer(graphs[NAME].SerializeToString(), np.uint8)}
